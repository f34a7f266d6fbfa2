"""Polynomials that stand in for a formula beside a cusp.

There the slope is infinite, or changes so fast that the rounding of the variable spoils its integral. A polynomial
through the formula's values, in the panel's own coordinate, has a slope that integrates to exactly their difference.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from electrodekit_plugins.solvers.biot_savart.quadrature import ORDER

_FRACTIONS = (1 + chebyshev.chebpts2(ORDER)) / 2


class Interpolants:
    """One for each function on each panel. `functions(t)` takes a row of t a panel. Some panels are `straight`.

    The samples run from `low` to `high`, which may stop a rounding short of the panel's `width`.
    """

    def __init__(self, functions: Callable[[Any], Any], low: Any, high: Any, width: Any, straight: Any) -> None:
        span = (high - low)[:, None]
        t = np.minimum(low[:, None] + span * _FRACTIONS, high[:, None])
        # The nodes are taken where rounding has put them.
        fractions = np.where(straight[:, None], _FRACTIONS, (t - low[:, None]) / span)
        values = np.moveaxis(functions(t), 0, -1)
        self._first = values[:, :1]
        rises = values - self._first
        rises[straight] = rises[straight, -1:] * _FRACTIONS[:, None]
        self._values = np.linalg.solve(chebyshev.chebvander(2 * fractions - 1, ORDER - 1), rises)
        self._slopes = chebyshev.chebder(self._values, axis=1) * (2 / width[:, None, None])

    def __call__(self, which: Any, fraction: Any) -> list[Any]:
        """Each function and then its derivative. `fraction` has a row for each entry of `which`."""
        basis = chebyshev.chebvander(2 * fraction - 1, ORDER - 1)
        values, slopes = self._first[which] + basis @ self._values[which], basis[..., :-1] @ self._slopes[which]
        return [part[..., k] for k in range(values.shape[-1]) for part in (values, slopes)]
