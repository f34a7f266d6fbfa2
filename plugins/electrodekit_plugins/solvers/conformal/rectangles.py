"""Recognises a rectangle with two electrode arcs, and says where on it their four ends lie."""

import enum
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import sympy

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray

# A number, a column of numbers in a vectorised sweep, or a SymPy expression in a closed form.
Length: TypeAlias = float | FloatArray | sympy.Expr
_TURNING_ERROR = 2e-15  # of a vertex that was turned there and back, as a fraction of its distance from the origin


class Place(enum.IntEnum):
    """The sides and corners, in the order in which the half-plane map T runs from -∞ to ∞ along them."""

    LEFT = 0
    ORIGIN = 1
    FLOOR = 2
    RIGHT_FOOT = 3
    RIGHT = 4
    RIGHT_TOP = 5
    LID = 6
    LEFT_TOP = 7

    @property
    def on_wall(self) -> bool:
        return self in (Place.LEFT, Place.RIGHT)

    @property
    def on_top(self) -> bool:
        return self >= Place.RIGHT_TOP

    @property
    def on_right(self) -> bool:
        return Place.RIGHT_FOOT <= self <= Place.RIGHT_TOP


CORNERS = (Place.ORIGIN, Place.RIGHT_FOOT, Place.RIGHT_TOP, Place.LEFT_TOP)
# By whether a point is at the low end, between, or at the high end of x and then of y.
_PLACES = {
    (0, 1): Place.LEFT,
    (0, 0): Place.ORIGIN,
    (1, 0): Place.FLOOR,
    (2, 0): Place.RIGHT_FOOT,
    (2, 1): Place.RIGHT,
    (2, 2): Place.RIGHT_TOP,
    (1, 2): Place.LID,
    (0, 2): Place.LEFT_TOP,
}


@dataclass(frozen=True)
class Rectangle:
    """A cell in its own frame, 0 ≤ x ≤ width and 0 ≤ y ≤ height."""

    width: Length
    height: Length
    points: Sequence[tuple[Length, Length]]  # every vertex of the cell
    places: Sequence[Place]
    ends: Sequence[int]  # the vertices at which the electrodes end, in the order of T
    driven: int  # the electrode at 1 runs from ends[driven - 1] to ends[driven]
    order: Sequence[int]  # all the vertices, in the order of T

    @classmethod
    def of(cls, cell: ek.Cell, points: Sequence[tuple[Length, Length]]) -> "Rectangle":
        """`points` are the cell's vertices in the frame, which may be a mirror image."""
        width, height = (max(values) for values in zip(*points, strict=True))
        places = [_PLACES[_low_middle_or_high(x, 0, width), _low_middle_or_high(y, 0, height)] for x, y in points]
        rectangle = cls.with_places(cell, width, height, points, places)
        if height == math.inf and (Place.LID in places or sum(places[end].on_top for end in rectangle.ends) > 1):
            raise ek.UnsupportedError(
                "with no lid, only one electrode's end may lie at infinity: two voltages that meet there have an "
                "infinite flux, and an electrode that lies wholly there has no single solution"
            )
        return rectangle

    @classmethod
    def with_places(
        cls, cell: ek.Cell, width: Length, height: Length, points: Sequence[tuple[Length, Length]], places: list[Place]
    ) -> "Rectangle":
        """The same, given the place of each vertex."""
        count, first = len(points), places.index(Place.LEFT_TOP)
        forward = places[(first + 1) % count] <= Place.ORIGIN
        order = [(first + (step if forward else -step)) % count for step in range(1, count + 1)]
        arcs = {cell.sides[run[0]]: (run[0], (run[-1] + 1) % count) for run in cell.electrodes}
        ends = [vertex for vertex in order if vertex in arcs[0] + arcs[1]]
        return cls(width, height, points, places, ends, ends.index(arcs[1][1 if forward else 0]), order)

    def offset(self, vertex: int) -> Length:
        """The one coordinate of a vertex that its place leaves open; 0 for a corner."""
        place = self.places[vertex]
        return 0 if place in CORNERS else self.points[vertex][place.on_wall]

    def end_on_streamline(self, vertex: int) -> int | None:
        """An end that shares a vertex's insulating arc, and so its streamline, if there is one."""
        if vertex in self.ends:
            return self.ends.index(vertex)
        if self.points[vertex][1] == math.inf:  # both corners of a missing lid are one point
            for index, end in enumerate(self.ends):
                if self.places[end].on_top:
                    return index
        side = sum(self.order.index(end) < self.order.index(vertex) for end in self.ends) % 4
        return side if (side - self.driven) % 2 else None


def _low_middle_or_high(value: Length, low: Length, high: Length) -> int:
    return 0 if value == low else 2 if value == high else 1


def places_of(points: Sequence[tuple[Length, Length]]) -> list[Place]:
    """Where each vertex lies on a rectangle along the axes, whose sides may be at infinity."""
    xs, ys = ((min(values), max(values)) for values in zip(*points, strict=True))
    return [_PLACES[_low_middle_or_high(x, *xs), _low_middle_or_high(y, *ys)] for x, y in points]


def check_electrodes(cell: ek.Cell) -> None:
    """Raise UnsupportedError unless the cell maps onto a parallel-plate capacitor."""
    runs = cell.electrodes
    if len(runs) != 2 or {cell.sides[run[0]] for run in runs} != {0, 1}:
        raise ek.UnsupportedError("it needs exactly two electrodes, at different voltages")
    if any(cell.sides[run[0] - 1] is not None for run in runs):
        raise ek.UnsupportedError("the two electrodes touch")


@dataclass(frozen=True)
class Frame:
    """Where a cell's rectangle lies: the vertex at its origin, and the one along its floor if that is not level."""

    origin: int
    along: int | None

    @classmethod
    def of(cls, cell: ek.Cell) -> tuple["Frame", Sequence[tuple[Length, Length]]]:
        """The frame and the vertices in it. Raises UnsupportedError if this solver cannot take the cell."""
        check_electrodes(cell)
        if cell.is_box:
            left, bottom, _, _ = cell.bounds
            origin = next(k for k, (x, y) in enumerate(cell.vertices) if x == left and y == bottom)
            return cls(origin, None), [(x - left, y - bottom) for x, y in cell.vertices]
        return cls._tilted(cell)

    @classmethod
    def _tilted(cls, cell: ek.Cell) -> tuple["Frame", Sequence[tuple[Length, Length]]]:
        """Turns the outline, by at most 45°, until its longest side lies along an axis."""
        corners = [complex(*vertex) for vertex in cell.vertices]
        slack = _TURNING_ERROR * max(map(abs, corners))
        heading = max((after - before for before, after in itertools.pairwise(corners)), key=abs)
        heading = max((heading * 1j**turn / abs(heading) for turn in range(4)), key=lambda unit: unit.real)
        turned = [corner / heading for corner in corners]
        xs, ys = _from_edge([z.real for z in turned], slack), _from_edge([z.imag for z in turned], slack)
        points = list(zip(xs, ys, strict=True))
        if not ek.Cell(points, cell.sides, cell.electrodes).is_box:
            raise ek.UnsupportedError("the outline is not a rectangle")
        return cls(points.index((0, 0)), points.index((max(xs), 0))), points


def _from_edge(values: list[float], slack: float) -> list[float]:
    """Coordinates counted from the lowest. Those within `slack` of either extreme are put on it."""
    low, high = min(values), max(values)
    return [0.0 if value - low <= slack else high - low if high - value <= slack else value - low for value in values]
