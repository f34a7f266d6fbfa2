"""Recognises a channel, a quarter plane or a half plane as a rectangle with some of its sides at infinity.

Quarter turns bring each into a standard position: it lies above a floor at y = 0 and runs to x = +∞. It may have a lid,
and it may be closed by a wall at x = 0. The places of rectangles.py are those of a cell that runs upwards, so there the
floor is the RIGHT side, the lid the LEFT side, and the closing wall the FLOOR.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import electrodekit as ek
from electrodekit_plugins.solvers.conformal.rectangles import Length, Rectangle, check_electrodes, places_of

Points = Sequence[tuple[Length, Length]]


@dataclass(frozen=True)
class OpenFrame:
    """How a cell comes into the standard position. Vertices are known by their numbers, which hold in SymPy too."""

    turns: int  # clockwise
    on_floor: int
    on_lid: int | None
    on_wall: int | None

    @classmethod
    def of(cls, cell: ek.Cell) -> "OpenFrame":
        """Raises UnsupportedError if this solver cannot take the cell."""
        check_electrodes(cell)
        if not cell.is_box:
            raise ek.UnsupportedError("the outline is not a straight channel, a quarter plane or a half plane")
        for turns in range(4):
            xs, ys = zip(*(_turned(x, y, turns) for x, y in cell.vertices), strict=True)
            if max(xs) == math.inf and min(ys) > -math.inf:
                break
        return cls(turns, _vertex_at(ys, min(ys)) or 0, _vertex_at(ys, max(ys)), _vertex_at(xs, min(xs)))

    def turned(self, x: Length, y: Length) -> tuple[Length, Length]:
        """A point after the quarter turns."""
        return _turned(x, y, self.turns)

    def origin(self, vertices: Points) -> tuple[Length, Length]:
        """The point that the standard position puts at (0, 0), after the turns."""
        wall = 0 if self.on_wall is None else self.turned(*vertices[self.on_wall])[0]
        return wall, self.turned(*vertices[self.on_floor])[1]

    def standard(self, x: Length, y: Length, vertices: Points) -> tuple[Length, Length]:
        """A point in the standard position."""
        (x, y), (wall, floor) = self.turned(x, y), self.origin(vertices)
        return x - wall, y - floor

    def rectangle(self, cell: ek.Cell, vertices: Points) -> Rectangle:
        """The cell with these `vertices`, as points (across, along). Its width is the distance from floor to lid."""
        places = places_of([_turned(x, y, self.turns + 3) for x, y in cell.vertices])
        points = [self.standard(x, y, vertices)[::-1] for x, y in vertices]
        width = math.inf if self.on_lid is None else points[self.on_lid][0]
        return Rectangle.with_places(cell, width, math.inf, points, places)


def _turned(x: Length, y: Length, turns: int) -> tuple[Length, Length]:
    for _ in range(turns % 4):
        x, y = y, -x
    return x, y


def _vertex_at(values: Sequence[Length], bound: Length) -> int | None:
    """A vertex on the side that has this coordinate, unless that is at infinity."""
    return None if abs(bound) == math.inf else next(k for k, value in enumerate(values) if value == bound)
