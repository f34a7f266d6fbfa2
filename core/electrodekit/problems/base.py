"""What every kind of problem has, and the questions about its shape that physics, plots and checks may ask."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, SupportsComplex

import numpy as np
from numpy.typing import NDArray

from electrodekit.arrays.types import BoolArray, FloatArray
from electrodekit.errors import UnsupportedError

Window = dict[str, float | tuple[float, float]]  # for each coordinate, one value or a (low, high) pair, in m
Outline = tuple[FloatArray, str | None]  # a line of points, one a row, and its electrode's name or None for a wall


@dataclass(frozen=True)
class BoundaryCondition:
    """What holds at some `points` of the boundary, one a row: the potential is `voltage`, or else E · `normal` is 0.

    `normal` is as long as the side. With a `phase`, the condition holds only for the real part of value ÷ `phase`.
    Where the voltage varies along the boundary, the potential must equal its own value at the points `same_as`.
    """

    points: FloatArray
    voltage: complex | None = None
    normal: FloatArray | None = None
    phase: complex | None = None
    same_as: FloatArray | None = None


class Problem(ABC):
    """A boundary-value problem. It holds numbers, or SymPy when a closed form is being derived.

    A new kind gives `coordinates`, `electrode_names`, `validate` and `window`, and comes with a Solver. The other
    methods have defaults. A kind that overrides them gets walls in its plots, and particles that stop at those walls.
    They are asked only of a problem in numbers. A `point` is one array for each coordinate, all of one shape, in m.

    Examples
    --------
    >>> import numpy as np
    >>> problem = ek.model("dep", width="20 um", gap="30 um", height="60 um").problem
    >>> x, y = np.array([0, 25e-6, 50e-6]), np.full(3, 2e-6)
    >>> problem.nearest_electrode(x, y).tolist(), problem.smallest_feature()
    (['electrode_0', '', 'electrode_1'], 2e-05)
    """

    @property
    @abstractmethod
    def coordinates(self) -> tuple[str, ...]:
        """The names of the coordinates. The last one points up."""

    @abstractmethod
    def validate(self) -> None:
        """Raise ParameterError unless this problem, in numbers, is well posed."""

    @property
    @abstractmethod
    def electrode_names(self) -> tuple[str, ...]:
        """The labels along `electrode`."""

    @abstractmethod
    def window(self, fixed: Mapping[str, float]) -> Window:
        """A region worth looking at: for each coordinate a (low, high) pair or one value, as those `fixed` are."""

    def required_features(self) -> frozenset[str]:
        """What a solver must list among its `features` to be given this problem, such as "open ends"."""
        return frozenset()

    def contains_points(self, *point: FloatArray) -> BoolArray:
        """Whether each point lies in the domain, which includes its boundary. By default that is `domain_limits`."""
        limits = self.domain_limits().values()
        within = [np.isfinite(v) & (low <= v) & (v <= high) for v, (low, high) in zip(point, limits, strict=True)]
        return np.asarray(np.all(within, axis=0))

    def domain_limits(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each coordinate in the domain, in m. They may be infinite."""
        return dict.fromkeys(self.coordinates, (-math.inf, math.inf))

    def distance_to_wall(self, *point: FloatArray, open_ends: bool = False) -> FloatArray:
        """How far each point is from the nearest wall or electrode, in m. A plane of symmetry is no wall.

        With `open_ends`, the insulating walls that close a channel at its least and greatest x do not count either.
        """
        raise UnsupportedError(f"A {type(self).__name__} does not say where its walls are.")

    def nearest_electrode(self, *point: FloatArray) -> NDArray[np.str_]:
        """The name of the electrode that the boundary nearest to each point belongs to, or "" if it is a wall."""
        raise UnsupportedError(f"A {type(self).__name__} does not say where its electrodes are.")

    def smallest_feature(self) -> float | FloatArray:
        """The size of the smallest electrode, gap or channel, in m. By default it is a quarter of the window.

        In a vectorised sweep it has one value for each row.
        """
        return min(float(np.ptp(span)) for span in self.window({}).values() if np.ndim(span)) / 4

    def outlines_to_draw(self, window: Window) -> list[Outline]:
        """The electrodes and walls that a picture of `window` shows.

        Each is an array of points, with a column for each coordinate, and the electrode's name or None for a wall.
        """
        return []

    def _boundary_conditions(self) -> list[BoundaryCondition]:
        """Samples of the boundary conditions, for `check_plugin`."""
        return []

    def _box_to_probe(self) -> tuple[FloatArray, FloatArray]:
        """The lowest and the highest corner of the region that `check_plugin` and `verify` sample."""
        window = self.window({})
        # A window is a plane, so the range of a third coordinate comes from a plane across it.
        free = next(name for name in self.coordinates if np.ndim(window[name]))
        across = self.window({free: float(np.mean(window[free]))})
        spans = [window[name] if np.ndim(window[name]) else across[name] for name in self.coordinates]
        low, high = np.array([np.broadcast_to(span, 2) for span in spans], float).T
        return low, high

    def _period(self) -> float | None:
        """The distance along x after which an array repeats, voltages and all."""
        return None

    def _is_isotropic_at(self, *point: FloatArray) -> BoolArray:
        """Whether the medium at each point is the same in every direction, so that the potential is harmonic."""
        return np.ones(point[0].shape, bool)

    def _has_voltages(self) -> bool:
        """False for electrodes that have yet to be given voltages. A plot then shows them alone, with their names."""
        return True

    def _in_numbers(self) -> Self:
        """The same without the SymPy numbers that a geometry leaves if it calls, say, `sympy.tan`."""
        return self


def plain_numbers(value: object) -> object:
    """A value, or nested lists of values, with each SymPy number as a float or a complex.

    A value that has none is returned itself.
    """
    if type(value) is list or type(value) is tuple:
        items = type(value)(map(plain_numbers, value))
        return value if all(map(operator.is_, items, value)) else items
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.array(plain_numbers(value.tolist())).view(type(value))
    if getattr(value, "is_number", False) and isinstance(value, SupportsComplex):
        return number if (number := complex(value)).imag else number.real
    return value
