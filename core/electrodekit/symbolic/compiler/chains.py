"""Records a function that calls several compiled programs, so that all of it becomes one loop.

A field goes from the point to its image in the cell, through the cell's program, to a quantity's formula and perhaps a
force. Fused one by one, each would still make its own pass over memory.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from electrodekit.arrays.types import FloatArray, IntArray, PhasorArray
from electrodekit.symbolic.compiler.fusion import Link, Source, Step, as_doubles, fused, kind_of
from electrodekit.symbolic.compiler.instructions import NotFusable
from electrodekit.symbolic.compiler.numpy_code import Code


class Placeholder(NDArrayOperatorsMixin):
    """Stands for an array with a value at each point. It can go into arithmetic, a ufunc or a compiled program."""

    def __init__(self, chain: "Chain", place: int) -> None:
        self.chain, self.place = chain, place

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: object, **options: object) -> "Placeholder":
        if method != "__call__" or options or ufunc.nout != 1:
            raise NotFusable(f"{ufunc.__name__} is fused only as a plain call.")
        return self.chain.follow(ufunc, operands)[0]

    def __array__(self, *arguments: object, **options: object) -> None:
        raise NotFusable("A placeholder has no elements.")

    def __bool__(self) -> bool:
        raise NotFusable("Fused code cannot branch.")


def require(condition: object) -> None:
    """Leave to the chain's caller the points at which a placeholder for truth values does not hold."""
    if not isinstance(condition, Placeholder):
        raise NotFusable("The condition does not depend on the point.")
    condition.chain.required.append(condition.place)


class Chain:
    """What a function does to so many real coordinates. Raises NotFusable if that cannot be followed."""

    def __init__(self, function: Callable[..., Sequence[object]], coordinates: int) -> None:
        self._links: list[Link] = [Source("variable", "f")] * coordinates
        self._count = coordinates
        self._uniforms: list[float] = []
        self.required: list[int] = []
        outputs = tuple(map(self._place, function(*(Placeholder(self, place) for place in range(coordinates)))))
        self.code = fused(tuple(self._links), outputs, tuple(self.required), True)
        self.components, self._table = len(outputs), np.array([self._uniforms])

    def _place(self, value: object) -> int:
        if isinstance(value, Placeholder):
            return value.place
        number: ArrayLike = value  # type: ignore[assignment]
        if (kind := kind_of(number)) is None or np.ndim(number):
            raise NotFusable("Only single numbers can go into a chain.")
        self._links.append(Source("uniform", kind))
        self._uniforms += as_doubles([number], [kind])
        self._count += 1
        return self._count - 1

    def follow(self, function: Code | np.ufunc, arguments: Sequence[object]) -> list[Placeholder]:
        """Adds a step, and returns its outputs."""
        self._links.append(Step(function, tuple(map(self._place, arguments))))
        first = self._count
        self._count += len(function.needs) if isinstance(function, Code) else 1
        return [Placeholder(self, place) for place in range(first, self._count)]

    def at_point(self, point: Sequence[float]) -> PhasorArray | None:
        """The components at one point, or None if it is left to the caller."""
        return self.code.at_point(self._uniforms, point)

    def fill(self, out: PhasorArray, point: Sequence[FloatArray]) -> IntArray:
        """Fills `out`, which has a row for each point. Returns the points that are left to the caller."""
        assert self.code.loop is not None
        if self.code.loop.run(self._table, point, [out]):
            return np.flatnonzero(np.isnan(out[:, 0].real))
        return np.empty(0, np.intp)
