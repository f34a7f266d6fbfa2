"""Reads GDSII and OASIS. gdstk parses them; the paths are outlined and the cells flattened here."""

import functools
import itertools
import math
import os
import re
import warnings
from collections.abc import Callable
from decimal import Decimal

import gdstk
import numpy as np
import shapely
from shapely.ops import substring

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.geometries.layout import raw_records
from electrodekit_plugins.geometries.layout.contents import Label, LayerContents, Remarks, choose
from electrodekit_plugins.geometries.layout.curves import arc
from electrodekit_plugins.geometries.layout.hierarchy import (
    Cell,
    Hierarchy,
    Reference,
    Repetition,
    top_down,
    transformed,
)
from electrodekit_plugins.geometries.layout.labels import UNREADABLE
from electrodekit_plugins.geometries.layout.polygons import Area, repaired
from electrodekit_plugins.geometries.layout.wide_paths import SQUARED_CORNERS, Segment, wide_path

Shape = gdstk.Polygon | gdstk.FlexPath

_ABSOLUTE = (
    "Absolute magnifications, angles or widths within magnified or turned cells were kept as GDSII defines them: {}. "
    "Some viewers and mask writers ignore them, so check the plot."
)


def read_gdsii_or_oasis(file: str, oasis: bool, layer: str | None, cell: str | None, remarks: Remarks) -> LayerContents:
    library, records = _library(file, oasis, remarks)
    # Whole steps of the grid, divided by a power of ten, give the lengths that the designer typed.
    steps, per_metre = library.unit / library.precision, float(1 / Decimal(f"{library.precision:.12g}"))

    def metres(points: FloatArray) -> FloatArray:
        return np.round(points * steps, 3) / per_metre

    def note_absolute(points: FloatArray) -> None:
        if len(points):
            remarks.add(_ABSOLUTE, shapely.Point(metres(points[0])), len(points))

    cells = _Cells(library, records, by_datatype=layer is not None and "/" in layer, note_absolute=note_absolute)
    hierarchy = Hierarchy(cells.top(cell))
    for one in hierarchy.cells:
        if missing := cells.missing.get(one):
            raise ek.ParameterError(
                f"Its cell {one.name} refers to the cell {missing}, which is not in the file. "
                "Export the layout with all its cells."
            )
    counts = sorted(hierarchy.shape_counts().items(), key=lambda item: tuple(map(int, item[0].split("/"))))
    chosen = choose("layer", layer, {name: f"{count} polygons" for name, count in counts})

    outlines, placed = hierarchy.outlined(chosen, lambda shape: [_outline(shape)]), []
    for one, transforms, _ in hierarchy.placements(outlines):
        scaled = []
        for shape, (outline,) in zip(one.shapes[chosen], outlines[one], strict=True):
            if isinstance(shape, gdstk.FlexPath) and not shape.scale_width and outline.area:
                placed += _with_absolute_width(shape, transforms, note_absolute)
            else:
                scaled.append(outline)
        placed += list(transformed(scaled, transforms))
    drawn = shapely.transform(np.array(placed, object), metres)
    areas = repaired(drawn)
    empty = shapely.area(areas) == 0
    for shape in drawn[empty]:
        remarks.add("Polygons and paths with no area were left out: {}.", shapely.extract_unique_points(shape))
    # Labels are placed only once, so an absolute reference that holds some is not counted twice.
    cells.note_absolute = lambda points: None
    return LayerContents(chosen, list(areas[~empty]), hierarchy.labels(metres, remarks), library.precision)


def _library(file: str, oasis: bool, remarks: Remarks) -> tuple[gdstk.Library, list[raw_records.CellRecords]]:
    if not raw_records.ends_properly(file, oasis):
        raise ek.ParameterError(
            f"It is truncated: its {os.path.getsize(file)} bytes do not close with an end record. Copy it again."
        )
    records = [] if oasis else raw_records.cell_records(file)
    try:
        with warnings.catch_warnings(record=True, action="always") as complaints:
            if oasis and gdstk.oas_validate(file)[0] is False:
                raise ek.ParameterError("It is damaged: it fails its own checksum. Export or copy it again.")
            if oasis and raw_records.crashes_gdstk(file):
                raise ek.ParameterError("It is damaged: its records cannot be read. Export it again, or as GDSII.")
            library = gdstk.read_oas(file) if oasis else gdstk.read_gds(file)
    except (OSError, RuntimeError, MemoryError) as error:
        raise ek.ParameterError(f"It is damaged or truncated: {error}") from None
    if not (0 < library.precision < math.inf and 0 < library.unit < math.inf):
        raise ek.ParameterError("It is damaged: it states no unit. Export it again.")
    # What gdstk skips in GDSII is no metal, but in OASIS it may be a program's own kind of shape.
    if oasis and any(re.search("Unsupported|Overflow|Invalid", str(one.message)) for one in complaints or ()):
        remarks.add("Records that extend OASIS, such as XGEOMETRY, or that are damaged were left out. Check the plot.")
    return library, records


class _Cells:
    """A library's cells in the form that `Hierarchy` takes."""

    def __init__(
        self,
        library: gdstk.Library,
        records: list[raw_records.CellRecords],
        by_datatype: bool,
        note_absolute: Callable[[FloatArray], None],
    ) -> None:
        self.by_datatype, self.note_absolute = by_datatype, note_absolute
        self.sources = [cell for cell in library.cells if isinstance(cell, gdstk.Cell)]
        self.missing: dict[Cell[Shape], str] = {}
        try:
            self.cells: dict[str, Cell[Shape]] = {source.name: Cell(source.name) for source in self.sources}
            for source, own in itertools.zip_longest(self.sources, records[: len(self.sources)]):
                self._fill(self.cells[source.name], source, own or raw_records.CellRecords())
        except TypeError:  # what gdstk raises for other bytes than UTF-8
            raise ek.ParameterError("A cell's name is not in ASCII or UTF-8. Rename it.") from None

    def top(self, wanted: str | None) -> Cell[Shape]:
        placed = {reference.cell.name for cell in self.cells.values() for reference in cell.references}
        options = {
            source.name: f"{len(source.polygons) + len(source.paths)} shapes, {len(source.references)} references"
            for source in self.sources
            # KLayout keeps its own records in a cell whose name starts with $$$.
            if wanted or not (source.name in placed or source.name.startswith("$$$"))
        }
        if not wanted:
            top_down(list(self.cells.values()))  # a loop would hide its cells from this choice
        return self.cells[choose("cell" if wanted else "top cell", wanted, options)]

    def _fill(self, cell: Cell[Shape], source: gdstk.Cell, records: raw_records.CellRecords) -> None:
        paths = [path for path in source.paths if isinstance(path, gdstk.FlexPath)]
        for path, has_width in zip(paths, records.has_width, strict=False):
            if not has_width:
                self._add(cell, gdstk.Polygon(path.spine()[:1].tolist(), path.layers[0], path.datatypes[0]))
        shapes: list[Shape] = [*source.polygons, *itertools.compress(paths, records.has_width or [True] * len(paths))]
        for shape in shapes:
            self._add(cell, shape)
        for label in source.labels:
            try:
                text = label.text
            except TypeError:
                text = UNREADABLE
            _holder(cell, label.repetition).labels.append(Label(text, shapely.Point(label.origin)))
        for reference, strans in zip(source.references, records.strans or itertools.repeat(0), strict=False):
            if reference.cell_name not in self.cells:
                self.missing[cell] = reference.cell_name
                continue
            cosine, sine = math.cos(reference.rotation), math.sin(reference.rotation)
            transform = np.eye(3)
            transform[:2, :2] = reference.magnification * np.array([[cosine, -sine], [sine, cosine]])
            transform[:2, 1] *= -1 if reference.x_reflection else 1
            transform[:2, 2] = reference.origin
            absolute = strans & (raw_records.ABSOLUTE_MAGNIFICATION | raw_records.ABSOLUTE_ANGLE)
            adjust = functools.partial(self._absolute, absolute, reference.rotation) if absolute else None
            child = self.cells[reference.cell_name]
            cell.references.append(Reference(child, transform, _repetition(reference.repetition), adjust=adjust))

    def _add(self, cell: Cell[Shape], shape: Shape) -> None:
        if isinstance(shape, gdstk.Polygon):
            layer, datatype = shape.layer, shape.datatype
        else:
            layer, datatype = shape.layers[0], shape.datatypes[0]
        name = f"{layer}/{datatype}" if self.by_datatype else str(layer)
        _holder(cell, shape.repetition).shapes.setdefault(name, []).append(shape)

    def _absolute(self, flags: int, angle: float, transforms: FloatArray, parents: FloatArray) -> FloatArray:
        """Takes the magnification or the rotation of the enclosing cells out of a reference's transforms."""
        result = transforms.copy()
        if flags & raw_records.ABSOLUTE_MAGNIFICATION:
            result[:, :2, :2] /= _magnifications(parents)[:, None, None]
        if flags & raw_records.ABSOLUTE_ANGLE:
            mirror = np.sign(np.linalg.det(result))
            rotation = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
            result[:, :2, :2] = _magnifications(result)[:, None, None] * rotation
            result[:, :2, 1] *= mirror[:, None]
        changed = np.abs(result - transforms).max(axis=(1, 2)) > 1e-9 * _magnifications(result)
        self.note_absolute(result[changed, :2, 2])
        return result


def _magnifications(transforms: FloatArray) -> FloatArray:
    return np.hypot(transforms[:, 0, 0], transforms[:, 1, 0])


def _repetition(repetition: gdstk.Repetition) -> Repetition:
    return Repetition(repetition.size, repetition.get_offsets) if repetition.size else Repetition()


def _holder(cell: Cell[Shape], repetition: gdstk.Repetition) -> Cell[Shape]:
    """The cell to put an element in. OASIS repeats single elements, and each of those gets a cell of its own."""
    if not repetition.size:
        return cell
    cell.references.append(Reference(Cell(""), repetition=_repetition(repetition)))
    return cell.references[-1].cell


def _outline(shape: Shape) -> Area:
    return _polygon(np.asarray(shape.points)) if isinstance(shape, gdstk.Polygon) else _path_outline(shape, 1)


def _polygon(points: FloatArray) -> shapely.Polygon:
    """With too few points, the first is repeated, so that the polygon has a position though it has no area."""
    return shapely.polygons(points if len(points) > 3 else np.vstack([points, points[:1].repeat(3, axis=0)]))


def _path_outline(path: gdstk.FlexPath, width_scale: float) -> Area:
    spine, width, ends = path.spine(), float(path.widths()[0, 0]) * width_scale, path.ends[0]
    spine = spine[np.append(True, np.diff(spine, axis=0).any(axis=1))]
    if not width:
        return _polygon(spine[:1])
    before, after = ends if isinstance(ends, tuple) else (width / 2, width / 2) if ends == "extended" else (0, 0)
    steps = np.diff(spine, axis=0) if len(spine) > 1 else np.array([[1.0, 0.0]])  # a lone point lies along x
    backward, forward = -steps[0] / math.hypot(*steps[0]), steps[-1] / math.hypot(*steps[-1])
    parts = []
    if ends == "round":
        for point, (x, y) in ((spine[0], backward), (spine[-1], forward)):
            # The cap reaches a little way into the path, so that rounding leaves no crack between the two.
            cap = arc(point, width / 2, math.atan2(y, x) - math.pi / 2, math.pi)
            parts.append(shapely.Polygon([*cap, point - 1e-6 * width * np.array([x, y])]))
    line = np.vstack([spine[0] + max(before, 0) * backward, spine[1:-1], spine[-1] + max(after, 0) * forward])
    if min(before, after) < 0:
        whole = shapely.LineString(line)
        start, end = max(-before, 0), whole.length + min(after, 0)
        line = shapely.get_coordinates(substring(whole, start, end)) if start < end else line[:1]
    if segments := [Segment(a, b, width, width) for a, b in itertools.pairwise(line) if (a != b).any()]:
        parts.append(wide_path(segments, closed=False, corners=SQUARED_CORNERS))
    if len(parts) > 1:
        return shapely.union_all(parts).simplify(1e-9 * width)
    return parts[0] if parts else _polygon(spine[:1])


def _with_absolute_width(
    path: gdstk.FlexPath, transforms: FloatArray, note: Callable[[FloatArray], None]
) -> list[Area]:
    """The copies of a path whose WIDTH is negative, which means that no magnification applies to it."""
    magnifications, copies = _magnifications(transforms), []
    for magnification in np.unique(magnifications[magnifications > 0]):
        alike = transforms[magnifications == magnification]
        copies += list(transformed([_path_outline(path, 1 / magnification)], alike))
        if not math.isclose(magnification, 1):
            note(shapely.get_coordinates(transformed([shapely.Point(path.spine()[0])], alike)))
    return copies
