"""Planar problems: a cross-section whose sides are electrodes or insulating."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from electrodekit.arrays.types import BoolArray, FloatArray
from electrodekit.errors import ParameterError
from electrodekit.problems.base import BoundaryCondition, Outline, Problem, Window, plain_numbers
from electrodekit.problems.cells import Cell, Scalar, SideVoltages, Vertex, runs_of_equal_sides
from electrodekit.problems.outlines import check_outline, check_vertices, is_list, is_number
from electrodekit.problems.planar_fingers import FingerArray
from electrodekit.problems.planar_mirrors import MirrorSymmetry, Parity, SingleMirror
from electrodekit.problems.planar_open_ends import (
    check_open_outline,
    is_open_only_upwards,
    joined_at_infinity,
    open_window,
)
from electrodekit.problems.planar_walls import Walls

if TYPE_CHECKING:
    import sympy


@dataclass(frozen=True)
class PlanarProblem(Problem):
    """A cross-section in x and y, each of whose sides is held at a voltage or is insulating.

    The values are numbers in a model, columns in a vectorised sweep, and SymPy when a closed form is derived.

    Parameters
    ----------
    vertices : sequence of (x, y)
        The corners of a simple polygon in m, either way round. A coordinate may be ±inf, which makes a channel, a
        quarter plane or a half plane. A side that reaches infinity lies along x or y.
    sides : sequence of complex or None
        Side k joins vertex k to the next. It is at `voltage` × `sides[k]`, or is insulating if that is None.
        Sides at one voltage that are neighbours, or meet at infinity, are one electrode. Give None for a side that
        lies wholly at infinity.
    voltage : complex, default 1
        The peak voltage in V that multiplies every side's.
    names : sequence of str, optional
        A label for each electrode, or in an array for each whole electrode of one period.
    periodic : bool, default False
        Whether the outline is one cell of an array along x. Its walls at x = 0, where the first vertex lies, and at
        the far right are then mirrors: the potential is even about an insulating wall and odd about one at 0.
    quadrature : sequence of float or None, optional
        The sides of a travelling wave's imaginary part, whose mirrors differ from those of the real part.
    mirror : bool, default False
        Whether the outline is the half x ≥ 0 of a symmetric device. Its wall at x = 0, where the first vertex lies,
        is then a mirror: even if it is insulating, and odd if it is at 0. An electrode and its reflection are one
        electrode if they are at one voltage. Fluxes and the conductance are those of the whole device.

    Examples
    --------
    Half a band and half a gap, with an odd mirror in mid-gap, make an array of bands at +1 and −1 V:

    >>> corners = [(0, 0), (1, 0), (3, 0), (3, 5), (0, 5)]
    >>> array = ek.PlanarProblem(corners, [1, None, 0, None, None], periodic=True)
    >>> array.electrode_names, array.electrode_levels, array.electrode_lengths(array)
    (('electrode_0', 'electrode_1'), (1, -1), [2, 2])
    """

    coordinates = ("x", "y")

    vertices: Sequence[tuple[Scalar, Scalar]]
    sides: SideVoltages
    _: KW_ONLY
    voltage: "complex | Scalar" = 1
    names: Sequence[str] = ()
    periodic: bool = False
    quadrature: SideVoltages | None = None
    mirror: bool = False

    def validate(self) -> None:
        check_vertices(self.vertices)
        if not is_number(self.voltage):
            raise ParameterError(f"Invalid voltage {self.voltage!r:.60}. Give a number in V.")
        for sides in (self.sides, self.quadrature or self.sides):
            _check_sides(sides)
            if len(sides) != len(self.vertices):
                raise ParameterError(f"There are {len(self.vertices)} vertices but {len(sides)} sides: give one each.")
            if all(side is None for side in sides):
                raise ParameterError("All the sides are insulating. At least one must have a voltage.")
        if self._has_open_ends:
            if self.periodic:
                raise ParameterError("A periodic cell may reach infinity only as a rectangle that is open at the top.")
            check_open_outline(self.cells[0], self.sides)
        elif not self.cells[0].is_box:
            check_outline(np.array(self.vertices, float))
        if self.mirror and self.periodic:
            raise ParameterError("The walls of a periodic cell are mirrors already. Give periodic or mirror, not both.")
        if self.mirror and (self.vertices[0][0] != 0 or self.cells[0].bounds[0] != 0):
            raise ParameterError("With a mirror the outline is the half x ≥ 0, and its first vertex lies at x = 0.")
        if self.mirror and not self._symmetry.electrodes:
            raise ParameterError("Only the mirror has a voltage. At least one other side must have one.")
        if self.quadrature is not None and not self.periodic:
            raise ParameterError("Only a periodic problem has a quadrature part; give complex sides instead.")
        if self.periodic and (self.vertices[0][0] != 0 or self.cells[0].bounds[0] != 0):
            raise ParameterError("A periodic cell's first vertex lies on its left wall, at x = 0.")
        if self.names and len(self.names) != (count := len(self._symmetry.electrodes)):
            raise ParameterError(f"There are {count} electrodes but {len(self.names)} names: give one each.")

    @property
    def electrode_names(self) -> tuple[str, ...]:
        # An electrode is numbered by its lowest-numbered side, so its name survives a sweep that changes other sides.
        is_half = self.periodic or self.mirror
        numbers = range(len(self._symmetry.electrodes)) if is_half else map(min, self.cells[0].electrodes)
        return tuple(self.names) or tuple(f"electrode_{number}" for number in numbers)

    def _in_numbers(self) -> Self:
        numeric = ("vertices", "sides", "voltage", "quadrature")
        changes: dict[str, Any] = {name: plain_numbers(getattr(self, name)) for name in numeric}
        return replace(self, **changes)

    # What a solver needs.

    @cached_property
    def two_voltages(self) -> tuple[int, int] | None:
        """If there are just two voltages, a side at the driven (higher) one and a side at the other."""
        first_at = {side: index for index, side in reversed(list(enumerate(self.sides))) if side is not None}
        if self.quadrature is not None or len(first_at) != 2:
            return None
        low, high = sorted(first_at, key=lambda side: (side.real, side.imag))
        if high == 0 and (self.periodic or self.mirror):  # an odd mirror must stay at zero
            low, high = high, low
        return first_at[high], first_at[low]

    def drive(self, values: "PlanarProblem") -> tuple["complex | sympy.Expr", "complex | sympy.Expr"]:
        """The scale and offset that take the potential of `cells` to volts, in the numbers or symbols of `values`."""
        if self.two_voltages is None:
            return values.voltage, 0
        high, low = (cast(complex, values.sides[side]) for side in self.two_voltages)
        return values.voltage * (high - low), values.voltage * low if low != 0 else 0

    @cached_property
    def cells(self) -> tuple[Cell, ...]:
        """The real problems to solve: one, or the real and the imaginary part. Two voltages become 1 and 0."""
        vertices = cast(list[Vertex], [tuple(vertex) for vertex in self.vertices])

        def cell(sides: SideVoltages, part: Callable[[complex], float]) -> Cell:
            return Cell(vertices, [None if s is None else float(part(s)) for s in sides], runs_of_equal_sides(sides))

        if self.quadrature is not None:
            parts = cast(list[Sequence[float | None]], [self.sides, self.quadrature])
            return tuple(Cell(vertices, sides, runs_of_equal_sides(sides)) for sides in parts)
        if self.two_voltages is not None:
            high = self.sides[self.two_voltages[0]]
            return (cell(self._joined_sides, lambda side: side == high),)
        if any(isinstance(side, complex) for side in self.sides):
            return cell(self._joined_sides, np.real), cell(self._joined_sides, np.imag)
        return (cell(self._joined_sides, np.real),)

    @cached_property
    def _outline(self) -> Cell:
        return Cell(cast(list[Vertex], self.vertices), [None] * len(self.vertices), [])

    @cached_property
    def _joined_sides(self) -> SideVoltages:
        if self.periodic or not self._outline.is_open:
            return self.sides
        if is_open_only_upwards(self._outline) and len(self.names) == len(runs_of_equal_sides(self.sides)):
            return self.sides  # a half-strip's two walls stay apart if each has a name of its own
        return joined_at_infinity(self._outline, self.sides)

    @property
    def _has_open_ends(self) -> bool:
        return self.cells[0].is_open and not is_open_only_upwards(self.cells[0])

    @cached_property
    def _symmetry(self) -> MirrorSymmetry:
        voltages = [self._joined_sides] if self.quadrature is None else [self.sides, self.quadrature]
        return (SingleMirror if self.mirror else MirrorSymmetry)(self.cells, voltages, self.periodic)

    @property
    def cell_width(self) -> float:
        """The distance between the two mirrors, in m."""
        return self.cells[0].bounds[2]

    @property
    def walls(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The sides that make up the left and the right mirror."""
        return self._symmetry.walls

    @property
    def mirrors(self) -> tuple[int, ...]:
        """The sides of both walls. They are planes of symmetry, and bound nothing."""
        return self.walls[0] + self.walls[1]

    @property
    def parities(self) -> tuple[Parity, ...]:
        """For each of the cells, 1 or -1 as its potential is even or odd about the left and the right wall."""
        return self._symmetry.parities

    @cached_property
    def flux_weights(self) -> list[list[tuple[int, int, int]]]:
        """Each whole electrode of one period, as (cell, electrode of that cell, weight) for the fluxes that it sums."""
        return [self._symmetry.flux_weights(electrode) for electrode in self._symmetry.electrodes]

    def _with_reflection(self, conductance: Scalar) -> Scalar:
        """The whole device's conductance: two cells, in parallel across an even `mirror` or in series if it is odd."""
        if not self.mirror:
            return conductance
        return 2 * conductance if self.parities[0][0] > 0 else conductance / 2

    def required_features(self) -> frozenset[str]:
        features = {"open ends": self._has_open_ends, "mirror line": self.mirror}
        return frozenset(name for name, is_needed in features.items() if is_needed)

    # What physics asks about the electrodes. `values` is this problem itself, or the same in SymPy.

    @property
    def electrode_levels(self) -> tuple[complex, ...]:
        """The voltage of each of `electrode_names`, as a multiple of `voltage`."""
        return tuple(map(self._symmetry.voltage_of, self._symmetry.electrodes))

    def electrode_lengths(self, values: "PlanarProblem") -> list[Scalar]:
        """How long the outline of each of `electrode_names` is, in m, in the numbers or symbols of `values`."""
        return [
            len(electrode.images) * sum(self.cells[0].side_length(side, values.vertices) for side in electrode.sides)
            for electrode in self._symmetry.electrodes
        ]

    @cached_property
    def finger_array(self) -> FingerArray | None:
        """The arrangement and the conductance of the fingers, if this is an array with two terminals."""
        return FingerArray.of(self._symmetry) if self.periodic and self.two_voltages is not None else None

    def finger_widths_and_gaps(self, values: "PlanarProblem") -> tuple[list[Scalar], list[Scalar]]:
        """Those of one period of `finger_array`, in m, in the numbers or symbols of `values`."""
        return self.finger_array.widths_and_gaps(values.vertices) if self.finger_array else ([], [])

    # What every problem says about its shape.

    def window(self, fixed: Mapping[str, float]) -> Window:
        if self._has_open_ends:
            left, bottom, right, top = open_window(self.cells[0], self.mirror)
            return {"x": (left, right), "y": (bottom, top)} | dict(fixed)
        (left, right), (bottom, top) = self.domain_limits().values()
        if self.periodic:
            half_period = self.cell_width * self._symmetry.images_per_period / 2
            left, right = -half_period, half_period * (3 if half_period == self.cell_width else 1)
        # Above an array the field dies away, so a very high lid is left out.
        ceiling = bottom + (right - left) * (0.6 if self.periodic else 2)
        if top > 1.5 * ceiling - 0.5 * bottom and (self.periodic or top == math.inf):
            top = ceiling
        return {"x": (left, right), "y": (bottom, top)} | dict(fixed)

    @cached_property
    def _solid_walls(self) -> Walls:
        return Walls(self.cells[0], self.mirrors, self.periodic)

    def _electrode_of(self, side: int, image: int) -> str:
        number = self._symmetry.electrode_at(side, image)
        return "" if number is None else self.electrode_names[number]

    def contains_points(self, *point: FloatArray) -> BoolArray:
        x, y = np.atleast_1d(*point)
        with np.errstate(invalid="ignore"):
            located, _ = self.cells[0].locate(self._solid_walls.folded(x), y, x)
        return np.asarray(np.isfinite(located)).reshape(np.shape(located) if np.ndim(point[0]) else ())

    def domain_limits(self) -> dict[str, tuple[float, float]]:
        left, bottom, right, top = self.cells[0].bounds
        left = -right if self.mirror else left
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

    def _period(self) -> float | None:
        return self.cell_width * self._symmetry.images_per_period if self.periodic else None

    def _boundary_conditions(self) -> list[BoundaryCondition]:
        outline = self.cells[0].truncated(2)
        voltage = cast(complex, self.voltage)
        parts: list[tuple[SideVoltages, complex | None]] = [(self.sides, None)]
        if self.quadrature is not None:
            parts = [(self.sides, voltage), (self.quadrature, 1j * voltage)]
        conditions = []
        for side in (*self._solid_walls.sides, *self.mirrors):
            ends = np.array(outline.ends(side), float)
            along = ends[1] - ends[0]
            points, normal = ends[0] + np.outer([0.21, 0.53, 0.87], along), np.array([along[1], -along[0]])
            for sides, phase in parts:
                level, drive = sides[side], voltage if phase is None else phase
                conditions.append(BoundaryCondition(points, None if level is None else level * drive, normal, phase))
        return conditions


def _check_sides(sides: SideVoltages) -> None:
    advice = "a number, which multiplies the voltage, or None if it is insulating"
    if not is_list(sides):
        raise ParameterError(f"Invalid sides {sides!r:.60}. Give a list that has for each side {advice}.")
    for index, side in enumerate(sides):
        if side is not None and not is_number(side):
            raise ParameterError(f"Invalid side {index}, {side!r:.60}. Give {advice}.")
