"""A problem whose author has already solved it."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from electrodekit.arrays.types import BoolArray, FloatArray
from electrodekit.errors import ParameterError
from electrodekit.problems.base import BoundaryCondition, Outline, Problem, Window

if TYPE_CHECKING:
    import sympy
    from numpy.typing import NDArray
    from sympy.logic.boolalg import Boolean

_ROUNDING = 2e-15  # of the region's size: a point this near to the domain belongs to it


@dataclass(frozen=True)
class PotentialProblem(Problem):
    """A potential that is known in closed form.

    Parameters
    ----------
    potential : sympy.Expr
        In V, in the plain symbols x, y and z, and in symbols named after the keys of `values`.
    values : mapping
        The value of each of those symbols, in SI.
    region : mapping
        A (low, high) pair in m for x and y, and for z in three dimensions. Pictures show it and checks probe it.
    inside : SymPy condition, optional
        Where the potential holds. Elsewhere every quantity is NaN.
    electrodes : mapping, optional
        For each name, some points of that electrode in m, and its voltage. `check_plugin` holds the potential to
        them, and in two dimensions a map joins them with a line.

    Examples
    --------
    >>> import sympy
    >>> x, y, radius = sympy.symbols("x y radius")
    >>> box = {"x": (-1e-3, 1e-3), "y": (-1e-3, 1e-3)}
    >>> ek.PotentialProblem((x**2 - y**2) / radius**2, {"radius": 1e-3}, region=box).coordinates
    ('x', 'y')
    """

    potential: "sympy.Expr"
    values: Mapping[str, "complex | sympy.Expr"]
    _: KW_ONLY
    region: Mapping[str, tuple[float, float]]
    inside: "Boolean | bool" = True
    electrodes: Mapping[str, tuple[Sequence[Sequence[float]], complex]] = field(default_factory=dict)

    @property
    def coordinates(self) -> tuple[str, ...]:
        return ("x", "y", "z")[: len(self.region)]

    def validate(self) -> None:
        if set(self.region) not in ({"x", "y"}, {"x", "y", "z"}):
            raise ParameterError(f"region has {', '.join(self.region)}. It must have x and y, or x, y and z.")
        if not hasattr(self.potential, "free_symbols"):
            raise ParameterError(f"Invalid potential {self.potential!r:.60}. It must be a SymPy expression.")
        symbols = self.potential.free_symbols | getattr(self.inside, "free_symbols", set())
        if missing := sorted({symbol.name for symbol in symbols} - {*self.values, *self.region}):
            raise ParameterError(f"The potential depends on {', '.join(missing)}, which values does not have. Add it.")

    @property
    def electrode_names(self) -> tuple[str, ...]:
        return tuple(self.electrodes)

    def window(self, fixed: Mapping[str, float]) -> Window:
        middle = {"y": sum(self.region["y"]) / 2} if "z" in self.region and not fixed else {}
        return dict(self.region) | middle | dict(fixed)

    def contains_points(self, *point: FloatArray) -> BoolArray:
        """Where `inside` holds, or would after a rounding of the point."""
        finite = super().contains_points(*point)
        if self.inside is True:
            return finite
        names, indicator = _indicator(self.inside)
        slack = _ROUNDING * max(abs(end) for span in self.region.values() for end in span)
        steps = np.vstack([np.zeros(len(point)), slack * np.eye(len(point)), -slack * np.eye(len(point))])
        moved = [np.add.outer(np.where(finite, axis, 0), step) for axis, step in zip(point, steps.T, strict=True)]
        values = {**self.values, **dict(zip(self.coordinates, moved, strict=True))}
        holds = np.broadcast_to(indicator(*(values[name] for name in names)) > 0, moved[0].shape)
        return np.asarray(finite & holds.any(axis=-1))

    def outlines_to_draw(self, window: Window) -> list[Outline]:
        if len(self.coordinates) > 2:  # a few points do not tell where an electrode cuts the picture's plane
            return []
        return [(np.array(points, float), name) for name, (points, _) in self.electrodes.items()]

    def _boundary_conditions(self) -> list[BoundaryCondition]:
        electrodes = self.electrodes.values()
        return [BoundaryCondition(np.array(points, float), complex(voltage)) for points, voltage in electrodes]


@functools.lru_cache(maxsize=64)
def _indicator(condition: "Boolean") -> tuple[list[str], Callable[..., "NDArray[np.inexact]"]]:
    """The names in a condition, and a function of them that is 1 where it holds and −1 elsewhere."""
    import sympy

    from electrodekit.symbolic.lambdifying import lambdify

    sign = sympy.Piecewise((1, condition), (-1, True))
    names = sorted({symbol.name for symbol in sign.free_symbols})
    return names, lambdify(names, sign)
