"""Planar problems: a cross-section whose sides are electrodes or insulating, with its symmetry."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from electrodekit.arrays.types import BoolArray, FloatArray
from electrodekit.errors import ParameterError
from electrodekit.problems.base import BoundaryCondition, Outline, Problem, Window, plain_numbers
from electrodekit.problems.cells import Cell
from electrodekit.problems.outlines import check_outline

if TYPE_CHECKING:
    from electrodekit.problems.planar_walls import Walls

_NUMERIC = ("vertices", "sides", "voltage", "quadrature")


@dataclass(frozen=True)
class PlanarProblem(Problem):
    """Side k joins vertex k to the next, and is held at `voltage` × `sides[k]`, or is insulating if that is None.

    Neighbouring sides at one voltage are one electrode. The top of a rectangle may be at y = inf.

    If `periodic`, the outline is one cell of an array along x. Its walls at x = 0, where the first vertex lies, and at
    the far right are mirrors: the potential is even about an insulating wall and odd about one at 0. `quadrature`
    gives the sides of a travelling wave's imaginary part, whose mirrors differ from those of the real part.
    `names` labels the whole electrodes of one period.
    """

    coordinates = ("x", "y")

    vertices: Sequence[tuple[Any, Any]]
    sides: Sequence[Any]
    _: KW_ONLY
    voltage: Any = 1
    names: Sequence[str] = ()
    periodic: bool = False
    quadrature: Sequence[Any] | None = None

    def validate(self) -> None:
        for sides in (self.sides, self.quadrature or self.sides):
            if len(sides) != len(self.vertices):
                raise ParameterError(f"There are {len(self.vertices)} vertices but {len(sides)} sides: give one each.")
            if all(side is None for side in sides):
                raise ParameterError("All the sides are insulating. At least one must have a voltage.")
        if not self.cells[0].is_box:
            check_outline(np.array(self.vertices, float))
        if self.quadrature is not None and not self.periodic:
            raise ParameterError("Only a periodic problem has a quadrature part; give complex sides instead.")
        if self.periodic and (self.vertices[0][0] != 0 or self.cells[0].bounds[0] != 0):
            raise ParameterError("A periodic cell's first vertex lies on its left wall, at x = 0.")
        if self.names and len(self.names) != len(self.flux_weights):
            raise ParameterError(f"There are {len(self.flux_weights)} electrodes but {len(self.names)} names.")

    @property
    def electrode_names(self) -> tuple[str, ...]:
        # The number of its lowest side stays an electrode's own when other sides change, as they may in a sweep.
        numbers = range(len(self.flux_weights)) if self.periodic else map(min, self.cells[0].electrodes)
        return tuple(self.names) or tuple(f"electrode_{number}" for number in numbers)

    def _in_numbers(self) -> "PlanarProblem":
        changes: dict[str, Any] = {name: plain_numbers(getattr(self, name)) for name in _NUMERIC}
        return replace(self, **changes)

    def window(self, fixed: Mapping[str, float]) -> Window:
        left, bottom, right, top = self.cells[0].bounds
        if self.periodic:
            half_period = right * self._images_per_period / 2
            left, right = -half_period, half_period * (3 if half_period == right else 1)
        # Above an array the field dies away, so a very high lid is left out.
        ceiling = bottom + (right - left) * (0.6 if self.periodic else 2)
        top = ceiling if top > 1.5 * ceiling - 0.5 * bottom and (self.periodic or top == np.inf) else top
        return {"x": (left, right), "y": (bottom, top)} | dict(fixed)

    @property
    def cell_width(self) -> Any:
        """The distance between the two mirrors."""
        return self.cells[0].bounds[2]

    @cached_property
    def two_voltages(self) -> tuple[int, int] | None:
        """If there are just two voltages, a side at the driven (higher) one and a side at the other."""
        first_at = {side: index for index, side in reversed(list(enumerate(self.sides))) if side is not None}
        if self.quadrature is not None or len(first_at) != 2:
            return None
        low, high = sorted(first_at, key=lambda side: (side.real, side.imag))
        if high == 0 and self.periodic:  # an odd mirror must stay at zero
            low, high = high, low
        return first_at[high], first_at[low]

    def drive(self, values: "PlanarProblem") -> tuple[Any, Any]:
        """The scale and offset that take the potential of `cells` to volts, in the numbers or symbols of `values`."""
        if self.two_voltages is None:
            return values.voltage, 0
        high, low = (values.sides[side] for side in self.two_voltages)
        return values.voltage * (high - low), values.voltage * low if low != 0 else 0

    @cached_property
    def cells(self) -> tuple[Cell, ...]:
        """The real problems to solve: one, or the real and the imaginary part. Two voltages become 1 and 0."""
        vertices = [tuple(vertex) for vertex in self.vertices]
        if self.quadrature is not None:
            return tuple(Cell(vertices, sides, _runs(sides)) for sides in (self.sides, self.quadrature))
        if self.two_voltages is not None:
            high = self.sides[self.two_voltages[0]]
            parts: list[Any] = [lambda side: float(side == high)]
        else:
            parts = [np.real, np.imag] if any(isinstance(side, complex) for side in self.sides) else [np.real]
        runs = _runs(self.sides)
        return tuple(
            Cell(vertices, [None if s is None else float(part(s)) for s in self.sides], runs) for part in parts
        )

    @cached_property
    def walls(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The sides that make up the left and the right mirror."""
        cell = self.cells[0]
        left, right = (
            tuple(k for k in range(len(self.sides)) if self.periodic and all(x == wall for x, _ in cell.ends(k)))
            for wall in (0, self.cell_width)
        )
        return left, right

    @property
    def mirrors(self) -> tuple[int, ...]:
        """The sides of both walls. They are planes of symmetry, and bound nothing."""
        return self.walls[0] + self.walls[1]

    @cached_property
    def parities(self) -> tuple[tuple[int, int], ...]:
        """For each of the cells, 1 or -1 as its potential is even or odd about the left and the right wall."""

        def parity(sides: Sequence[Any], wall: tuple[int, ...]) -> int:
            if (kinds := {sides[side] for side in wall}) not in ({None}, {0}):
                raise ParameterError("Each wall of a periodic cell is upright, and either insulating or all at 0.")
            return 1 if kinds == {None} else -1

        if not self.periodic:
            return ((1, 1),) * len(self.cells)
        given = (self.sides, self.quadrature or self.sides)[: len(self.cells)]
        return tuple((parity(sides, self.walls[0]), parity(sides, self.walls[1])) for sides in given)

    @property
    def _images_per_period(self) -> int:
        """How many mirror images of the cell make one period."""
        return 1 if not self.periodic else 2 if all(left == right for left, right in self.parities) else 4

    @cached_property
    def _whole_electrodes(self) -> list[tuple[tuple[int, ...], range]]:
        """Each whole electrode of one period, as its sides in the cell and the numbers of the images that it spans."""
        if not self.periodic:
            return [(run, range(1)) for run in self.cells[0].electrodes]
        given = list(zip(self.sides, self.quadrature or self.sides, strict=True))
        bands = _runs([None if k in self.mirrors or pair[0] is None else pair for k, pair in enumerate(given)])
        count, whole = self._images_per_period, []
        for band in bands:
            left, right = self._touches_mirrors(band)
            # Across a mirror that it touches, a band is joined to its image.
            size, start = count if left and right else 1 + (left or right), -(left and not right)
            whole += [(band, range(first, first + size)) for first in range(start, start + count, size)]
        return sorted(whole, key=lambda electrode: electrode[1].start)

    def _touches_mirrors(self, band: Sequence[int]) -> tuple[bool, bool]:
        xs = [x for side in band for x, _ in self.cells[0].ends(side)]
        return bool(min(xs) == 0), bool(max(xs) == self.cell_width)

    @cached_property
    def flux_weights(self) -> list[list[tuple[int, int, int]]]:
        """Each whole electrode of one period, as (cell, electrode of that cell, weight) for the fluxes that it sums."""
        return [
            [
                (part, next(k for k, run in enumerate(cell.electrodes) if band[0] in run), weight)
                for part, (cell, (left, right)) in enumerate(zip(self.cells, self.parities, strict=True))
                if (weight := sum(left ** (n // 2 % 2) * right ** ((n + 1) // 2 % 2) for n in images))
            ]
            for band, images in self._whole_electrodes
        ]

    def required_features(self) -> frozenset[str]:
        left, bottom, right, _ = self.cells[0].bounds
        is_open = left == -math.inf or right == math.inf or bottom == -math.inf
        return frozenset({"open ends"} if is_open else ())

    @cached_property
    def _solid_walls(self) -> "Walls":
        from electrodekit.problems.planar_walls import Walls

        return Walls(self.cells[0], self.mirrors)

    def _electrode_of(self, side: int, image: int) -> str:
        count = self._images_per_period
        for name, (band, images) in zip(self.electrode_names, self._whole_electrodes, strict=True):
            if side in band and any((image - n) % count == 0 for n in images):
                return name
        return ""

    def contains_points(self, *point: FloatArray) -> BoolArray:
        x, y = np.atleast_1d(*point)
        with np.errstate(invalid="ignore"):
            located, _ = self.cells[0].locate(self._solid_walls.folded(x)[0], y, x)
        return np.asarray(np.isfinite(located)).reshape(np.shape(located) if np.ndim(point[0]) else ())

    def domain_limits(self) -> dict[str, tuple[float, float]]:
        left, bottom, right, top = self.cells[0].bounds
        return {"x": (-math.inf, math.inf) if self.periodic else (left, right), "y": (bottom, top)}

    def distance_to_wall(self, *point: FloatArray, open_ends: bool = False) -> FloatArray:
        x, y = point
        return self._solid_walls.distance(x, y, open_ends)

    def nearest_electrode(self, *point: FloatArray) -> NDArray[np.str_]:
        sides, images = self._solid_walls.nearest_side(*point)
        return np.asarray(np.vectorize(self._electrode_of, otypes=[object])(sides, images), str)

    def smallest_feature(self) -> float | FloatArray:
        size = self._solid_walls.smallest_feature(self.sides)
        return size if size.ndim else float(size)

    def outlines_to_draw(self, window: Window) -> list[Outline]:
        (left, right), (bottom, top) = (np.broadcast_to(window[name], 2) for name in self.coordinates)
        segments = self._solid_walls.segments(left, bottom, right, top)
        return [(ends, self._electrode_of(side, image) or None) for ends, side, image in segments]

    def _boundary_conditions(self) -> list[BoundaryCondition]:
        left, bottom, right, _ = self.cells[0].bounds
        parts: list[tuple[Sequence[complex | None], complex | None]] = [(self.sides, None)]
        if self.quadrature is not None:
            parts = [(self.sides, self.voltage), (self.quadrature, 1j * self.voltage)]
        conditions = []
        for side in (*self._solid_walls.sides, *self.mirrors):
            ends = np.array(self.cells[0].ends(side), float)
            ends[ends == math.inf] = max(bottom, ends[:, 1].min()) + 2 * (right - left)
            along = ends[1] - ends[0]
            points, normal = ends[0] + np.outer([0.21, 0.53, 0.87], along), np.array([along[1], -along[0]])
            for sides, phase in parts:
                level, drive = sides[side], self.voltage if phase is None else phase
                conditions.append(BoundaryCondition(points, None if level is None else level * drive, normal, phase))
        return conditions


def _runs(sides: Sequence[Any]) -> list[tuple[int, ...]]:
    """The runs of neighbouring sides at one voltage, starting with the one that has the lowest side."""
    runs: list[tuple[int, ...]] = []
    for index, side in enumerate(sides):
        if side is not None and index and sides[index - 1] == side:
            runs[-1] += (index,)
        elif side is not None:
            runs.append((index,))
    if len(runs) > 1 and sides[0] is not None and sides[0] == sides[-1]:
        runs[0] = runs.pop() + runs[0]
    return runs
