"""Chebyshev interpolants that stand in for a formula beside a cusp, such as that of √|φ − 1|.

There the derivative is infinite, or changes so fast that the rounding of the variable spoils its integral. A
polynomial through the formula's values, in the panel's own coordinate, has a derivative that integrates to exactly
their difference.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from electrodekit_plugins.array_types import BoolArray, FloatArray, IntArray
from electrodekit_plugins.solvers.biot_savart.outlines.quadrature import NODE_COUNT

_DEGREE = NODE_COUNT - 1
_FRACTIONS = (1 + chebyshev.chebpts2(NODE_COUNT)) / 2


class Interpolants:
    """One for each function on each panel. `functions(t)` takes a row of t a panel. Some panels are `straight` lines.

    The samples run from `low` to `high`, which may stop a rounding short of the panel's `width`.
    """

    def __init__(
        self,
        functions: Callable[[FloatArray], FloatArray],
        low: FloatArray,
        high: FloatArray,
        width: FloatArray,
        straight: BoolArray,
    ) -> None:
        span = (high - low)[:, None]
        t = np.minimum(low[:, None] + span * _FRACTIONS, high[:, None])
        # The nodes are taken where rounding has put them.
        fractions = np.where(straight[:, None], _FRACTIONS, (t - low[:, None]) / span)
        values = np.moveaxis(functions(t), 0, -1)
        self._first = values[:, :1]
        rises = values - self._first
        rises[straight] = rises[straight, -1:] * _FRACTIONS[:, None]
        self._rises = np.linalg.solve(chebyshev.chebvander(2 * fractions - 1, _DEGREE), rises)
        self._derivatives = chebyshev.chebder(self._rises, axis=1) * (2 / width[:, None, None])

    def __call__(self, which: IntArray, fraction: FloatArray) -> list[FloatArray]:
        """Each function and then its derivative. `fraction` has a row for each entry of `which`."""
        basis = chebyshev.chebvander(2 * fraction - 1, _DEGREE)
        values = self._first[which] + basis @ self._rises[which]
        derivatives = basis[..., :-1] @ self._derivatives[which]
        return [part[..., k] for k in range(values.shape[-1]) for part in (values, derivatives)]
