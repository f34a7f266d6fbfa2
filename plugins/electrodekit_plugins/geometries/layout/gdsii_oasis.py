"""Reads GDSII and OASIS, with gdstk."""

import collections
import os
import re
import warnings
from decimal import Decimal
from typing import Any

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_plugins.geometries.layout.metal import Drawing, choose
from electrodekit_plugins.geometries.layout.patches import area_of, place


def _is_whole(file: str, oasis: bool) -> bool:
    """gdstk can crash on a file that is cut short, so its last record is looked at first."""
    with open(file, "rb") as stream:
        stream.seek(max(os.path.getsize(file) - (256 if oasis else 4100), 0))
        tail = stream.read()
    if oasis:
        # END is record 2 and fills 256 bytes: perhaps 12 table offsets, padding with its length, and a checksum.
        number = rb"[\x80-\xff]*[\x00-\x7f]"
        for offsets in (0, 12):
            if match := re.match(rb"\x02(?:%b){%d}(%b)" % (number, offsets, number), tail):
                end = match.end() + sum((byte & 127) << 7 * k for k, byte in enumerate(match[1]))
                if len(tail) == 256 and (end, tail[end : end + 1]) in ((255, b"\0"), (251, b"\1"), (251, b"\2")):
                    return True
        return False
    return (tail.rstrip(b"\0") + b"\0").endswith(b"\x00\x04\x04\x00")


def read_mask(file: str, oasis: bool, layer: str | None, cell: str | None) -> Drawing:
    gdstk = ek.require_extra("gdstk", "layout", "Reading GDSII or OASIS")
    if not _is_whole(file, oasis):
        raise ek.ParameterError(f"It is truncated: its {os.path.getsize(file)} bytes do not close with an end record.")
    try:
        with warnings.catch_warnings(action="ignore"):
            library = (gdstk.read_oas if oasis else gdstk.read_gds)(file)
    except (OSError, RuntimeError, MemoryError) as error:
        raise ek.ParameterError(f"It is damaged or truncated: {error}") from None
    try:
        sizes = {
            one.name: f"{len(one.polygons) + len(one.paths)} shapes, {len(one.references)} references"
            for one in library.cells
        }
    except TypeError:
        raise ek.ParameterError("A cell's name is not in ASCII or UTF-8. Rename it.") from None
    candidates = library.cells if cell else [top for top in library.top_level() if not top.name.startswith("$$$")]
    top = library[choose("cell" if cell else "top cell", cell, {one.name: sizes[one.name] for one in candidates})]
    for one in (top, *top.dependencies(True)):
        if missing := [reference.cell for reference in one.references if isinstance(reference.cell, str)]:
            raise ek.ParameterError(f"Its cell {one.name} refers to the cell {missing[0]}, which is not in the file.")
    polygons = top.get_polygons(apply_repetitions=True, include_paths=True)
    keys = [f"{one.layer}/{one.datatype}" if layer and "/" in layer else str(one.layer) for one in polygons]
    counts = collections.Counter(sorted(keys, key=lambda key: tuple(map(int, key.split("/")))))
    chosen = choose("layer", layer, {key: f"{count} polygons" for key, count in counts.items()})
    # Whole steps of the grid, divided by a power of ten, give the lengths that the designer typed.
    steps, per_metre = library.unit / library.precision, float(1 / Decimal(f"{library.precision:.12g}"))

    def metres(points: Any) -> Any:
        return np.round(np.asarray(points) * steps, 3) / per_metre

    areas = [
        area_of(metres(one.points))
        for one, key in zip(polygons, keys, strict=True)
        if key == chosen and len(one.points) > 2
    ]
    labels = []
    for label in top.get_labels():
        point = shapely.Point(metres(label.origin))
        try:
            labels.append((label.text, point))
        except TypeError:  # what gdstk raises for other bytes than UTF-8
            if shapely.intersects(areas, point).any():
                raise ek.ParameterError(f"The label at {place(point)} is not in ASCII or UTF-8. Retype it.") from None
    return Drawing(chosen, areas, labels, library.precision)
