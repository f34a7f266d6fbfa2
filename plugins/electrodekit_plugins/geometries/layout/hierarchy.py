"""Cells placed within cells (DXF's blocks), and flattening them.

A few hundred bytes of nested arrays can stand for 1e12 polygons, and a cell can contain itself. So the cells are first
sorted and counted, which costs only as much as the file is long, and then only those on the way to the chosen layer
are expanded. A shape is outlined once in its cell's own frame, and its copies are affine images of that outline, which
holds under any mirroring and uneven scaling.

Everything here is in the file's own unit. A transform is a 3 × 3 matrix that acts on columns (x, y, 1).
"""

import collections
import graphlib
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.geometries.layout.contents import Label, Remarks
from electrodekit_plugins.geometries.layout.polygons import Area, Geometries

# A model at these limits takes about 2 GB.
MOST_SHAPES = 200_000
MOST_VERTICES = 4_000_000
MOST_LABELS = 200_000

Shape = TypeVar("Shape")  # as the format's library gives it


class Clip(NamedTuple):
    """A boundary outside which a placed cell is hidden, or inside which if it is `inverted`."""

    boundary: Area
    inverted: bool


class Repetition(NamedTuple):
    """The copies in an array. Their offsets, shaped (copies, 2), are computed only if they are needed."""

    copies: int = 1
    offsets: Callable[[], FloatArray] = lambda: np.zeros((1, 2))


@dataclass(eq=False)
class Cell(Generic[Shape]):
    name: str
    shapes: dict[str, list[Shape]] = field(default_factory=dict)  # by layer
    labels: list[Label] = field(default_factory=list)
    references: "list[Reference[Shape]]" = field(default_factory=list)


@dataclass(frozen=True)
class Reference(Generic[Shape]):
    """A cell placed in another. `adjust` may correct the transforms to the top cell, given those of the parent."""

    cell: Cell[Shape]
    transform: FloatArray = field(default_factory=lambda: np.eye(3))
    repetition: Repetition = field(default_factory=Repetition)
    clip: Clip | None = None  # in the frame of `cell`
    adjust: Callable[[FloatArray, FloatArray], FloatArray] | None = None

    def transforms(self, parents: FloatArray) -> FloatArray:
        """From each copy to the top cell, shaped (n, 3, 3), given those of the parent's copies."""
        own = np.tile(self.transform, (self.repetition.copies, 1, 1))
        own[:, :2, 2] += self.repetition.offsets()
        composed = (parents[:, None] @ own).reshape(-1, 3, 3)
        return self.adjust(composed, parents.repeat(len(own), axis=0)) if self.adjust else composed


def top_down(tops: Sequence[Cell[Shape]]) -> list[Cell[Shape]]:
    """These cells and all within them, each before those that it contains."""
    children: dict[Cell[Shape], list[Cell[Shape]]] = {}
    waiting = list(tops)
    while waiting:
        if (cell := waiting.pop()) not in children:
            children[cell] = [reference.cell for reference in cell.references]
            waiting += children[cell]
    try:
        return list(graphlib.TopologicalSorter(children).static_order())[::-1]
    except graphlib.CycleError as error:
        loop = " → ".join(cell.name for cell in reversed(error.args[1]))
        raise ek.ParameterError(f"Its cells or blocks refer to each other in a loop: {loop}. Break it.") from None


class Hierarchy(Generic[Shape]):
    """A top cell, with the number of `copies` of each cell in it."""

    def __init__(self, top: Cell[Shape]) -> None:
        self.cells = top_down([top])
        self.copies = collections.Counter({top: 1})
        self.first_transform = {top: np.eye(3)}
        for cell in self.cells:
            for reference in cell.references:
                self.copies[reference.cell] += self.copies[cell] * reference.repetition.copies
                if reference.cell not in self.first_transform:
                    self.first_transform[reference.cell] = self.first_transform[cell] @ reference.transform

    def shape_counts(self) -> collections.Counter[str]:
        """How many shapes each layer would have if it were flattened."""
        counts: collections.Counter[str] = collections.Counter()
        for cell in self.cells:
            for layer, shapes in cell.shapes.items():
                counts[layer] += self.copies[cell] * len(shapes)
        return +counts

    def outlined(
        self, layer: str, outline: Callable[[Shape], list[shapely.Geometry]]
    ) -> dict[Cell[Shape], list[list[shapely.Geometry]]]:
        """The geometries of each shape on a layer, by cell. A layer too large to flatten is refused."""
        _check_size(layer, self.shape_counts()[layer], MOST_SHAPES, "shapes")
        outlines: dict[Cell[Shape], list[list[shapely.Geometry]]] = {}
        vertices = 0
        for cell in self.cells:
            for shape in cell.shapes.get(layer, ()) if self.copies[cell] else ():
                outlines.setdefault(cell, []).append(geometries := outline(shape))
                vertices += self.copies[cell] * shapely.count_coordinates(geometries)
                _check_size(layer, vertices, MOST_VERTICES, "vertices or more")
        return outlines

    def placements(self, wanted: Collection[Cell[Shape]]) -> Iterator[tuple[Cell[Shape], FloatArray, tuple[Clip, ...]]]:
        """The wanted cells, with the transforms of their copies and the clips that those copies share."""
        needed = set(wanted)
        for cell in reversed(self.cells):
            if any(reference.cell in needed for reference in cell.references):
                needed.add(cell)
        waiting: dict[Cell[Shape], dict[tuple[Clip, ...], list[FloatArray]]] = {self.cells[0]: {(): [np.eye(3)[None]]}}
        for cell in self.cells:
            for clips, batches in waiting.pop(cell, {}).items():
                parents = np.concatenate(batches)
                if cell in wanted:
                    yield cell, parents, clips
                for reference in cell.references:
                    if reference.cell not in needed or not reference.repetition.copies:
                        continue
                    transforms, child = reference.transforms(parents), waiting.setdefault(reference.cell, {})
                    if (clip := reference.clip) is None:
                        child.setdefault(clips, []).append(transforms)
                        continue
                    for transform, boundary in zip(transforms, transformed([clip.boundary], transforms), strict=True):
                        child.setdefault((*clips, Clip(boundary, clip.inverted)), []).append(transform[None])

    def labels(self, metres: Callable[[FloatArray], FloatArray], remarks: Remarks) -> list[Label]:
        """The visible labels, in metres. Past the limit, those of the most repeated cells are left out."""
        wanted, total, labels = set(), 0, []
        for cell in sorted(self.cells, key=self.copies.__getitem__):
            count = self.copies[cell] * len(cell.labels)
            if total + count > MOST_LABELS:
                where = transformed([cell.labels[0].point], self.first_transform[cell][None])[0]
                remark = f"Labels past the limit of {MOST_LABELS:,} were left out: {{}}."
                remarks.add(remark, shapely.transform(where, metres), count)
            elif count:
                wanted.add(cell)
                total += count
        for cell, transforms, clips in self.placements(wanted):
            points = transformed([label.point for label in cell.labels], transforms)
            visible = np.ones(len(points), bool)
            for clip in clips:
                visible &= shapely.intersects(clip.boundary, points) != clip.inverted
            copies = zip(cell.labels * len(transforms), shapely.transform(points, metres), visible, strict=True)
            labels += [label._replace(point=point) for label, point, shown in copies if shown]
        return labels


def transformed(geometries: Sequence[shapely.Geometry], transforms: FloatArray) -> Geometries:
    """All the geometries under the first transform, then all under the second, and so on."""
    points = shapely.get_coordinates(geometries) @ transforms[:, :2, :2].mT + transforms[:, None, :2, 2]
    if not (abs(points) < 1e30).all():
        raise ek.ParameterError("It is damaged: a coordinate is huge or not a number. Export it again.")
    copies: Geometries = np.tile(np.array(geometries, object), len(transforms))
    shapely.set_coordinates(copies, points.reshape(-1, 2))
    return copies


def _check_size(layer: str, count: int, most: int, things: str) -> None:
    if count > most:
        raise ek.ParameterError(
            f"Its layer {layer} has {count:,} {things}, and the limit is {most:,}. "
            "Read a smaller cell, or move the fill patterns to another layer."
        )
