"""Turns the shapes and labels of a layout file into named electrodes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapely

import electrodekit as ek
from electrodekit_layout.regions import place, refuse_overlaps, rings_of


@dataclass(frozen=True)
class Drawing:
    """One layer's areas, and the labels of every layer, in metres."""

    layer: str
    areas: list[Any]
    labels: list[tuple[str, Any]]


def choose(kind: str, wanted: str | None, options: Mapping[str, str]) -> str:
    """The one that is wanted, or the only one. `options` says what each holds."""
    listing = ", ".join(f"{name} ({holds})" for name, holds in options.items())
    if not options:
        raise ek.ParameterError("It has no polygons.")
    if wanted is None and len(options) > 1:
        raise ek.ParameterError(f"It has {len(options)} {kind}s: {listing}. Choose one with {kind.split()[-1]}=.")
    alike = [name for name in options if wanted is None or name.casefold() == wanted.casefold()]
    if not alike:
        raise ek.ParameterError(f"It has no {kind} {wanted!r} with polygons. It has: {listing}.")
    return wanted if wanted in alike else alike[0]


def read_layout(file: str, layer: str | None, cell: str | None, unit: float | None) -> tuple[dict[str, Any], str]:
    """The outlines of each electrode, and a few words on where they came from."""
    try:
        with open(file, "rb") as stream:
            start = stream.read(16)
    except OSError as error:
        raise ek.ParameterError(f"Cannot read the layout file {file}: {error.strerror}.") from None
    try:
        if start.startswith((b"\x00\x06\x00\x02", b"%SEMI-OASIS")):
            from electrodekit_layout.masks import read_mask

            drawing = read_mask(file, start.startswith(b"%"), layer, cell)
        elif Path(file).suffix.lower() == ".dxf":
            from electrodekit_layout.drawings import read_drawing

            drawing = read_drawing(file, layer, unit)
        else:
            raise ek.ParameterError("It is not a GDSII, OASIS or DXF file, or its start is cut off.")
        regions = _named(drawing)
    except ek.ParameterError as error:
        raise ek.ParameterError(f"{file}: {error}") from None
    return {
        name: [ring for ring, _ in rings_of(region)] for name, region in regions.items()
    }, f"{Path(file).name}, layer {drawing.layer}"


def _named(drawing: Drawing) -> dict[str, Any]:
    areas = [area for area in drawing.areas if area.area > 0]
    names: list[set[str]] = [set() for _ in areas]
    tree = shapely.STRtree(areas)
    for text, point in drawing.labels:
        touched = tree.query(point, predicate="intersects")
        for index in tree.query(point, predicate="within") if len(touched) > 1 else touched:
            names[index] |= {text.strip()} - {""}
    groups: dict[str, list[Any]] = {}
    for area, found in zip(areas, names, strict=True):
        if len(found) > 1:
            overlapping = " Another polygon overlaps it." * (len(tree.query(area, predicate="overlaps")) > 0)
            raise ek.ParameterError(
                f"The polygon at {place(area)} has {len(found)} names: {', '.join(sorted(found))}.{overlapping}"
            )
        groups.setdefault(next(iter(found), ""), []).append(area)
    # The unnamed are numbered by position, so the order in the file does not matter.
    unnamed = sorted(
        {area.normalize().wkb: area for area in groups.pop("", [])}.values(), key=lambda area: (area.bounds, area.area)
    )
    spare = (name for number in range(len(areas) + 1) if (name := f"electrode_{number}") not in groups)
    ordered = sorted(
        groups, key=lambda name: [part.zfill(12) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]
    )
    regions = {name: shapely.union_all(groups[name]) for name in ordered} | dict(zip(spare, unnamed, strict=False))
    refuse_overlaps(regions, " If they are one piece of metal, label both with one name.")
    return regions
