"""A grounded plane at the height H, by images.

With φ the uncovered potential, the images add Σ φ(2nH + z) − φ(2nH − z), which converges only like 1/n². Beyond the
first few, the sum is −sinh(zD) / sinh(HD) of φ at the next odd multiple of H, where D = ∂/∂z. That operator is applied
to a polynomial through samples of φ there, so the cost is the same for a cover at any height.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

_IMAGES = 5
_NODES = [sympy.Rational(round(400 * np.cos(np.pi * k / 16)), 100) for k in range(17)]  # in units of H


@functools.cache
def _weights() -> Any:
    """For each node, its weight as a polynomial in z/H, lowest power first."""
    u = sympy.Symbol("u")
    table = sympy.zeros(len(_NODES), len(_NODES) + 1)
    for power in range(0, len(_NODES), 2):
        moment = sympy.Poly(2 ** (power + 1) * sympy.bernoulli(power + 1, (1 + u) / 2) / (power + 1), u)
        for (degree,), coefficient in moment.terms():
            table[power, degree] = coefficient
    vandermonde = sympy.Matrix([[node**power for node in _NODES] for power in range(len(_NODES))])
    return np.array(vandermonde.to_DM().to_field().lu_solve(table.to_DM().to_field()).to_Matrix(), float).T


def under_cover(free: Callable[..., Any], cover: float, order: int, x: Any, y: Any, z: Any) -> Any:
    """`free(order, x, y, z)` is the uncovered potential, field or gradient."""

    def at_heights(order: int, heights: Any) -> Any:
        shaped = np.broadcast_arrays(x, y, heights)
        return free(order, *(axis.ravel() for axis in shaped)).reshape(3**order, *shaped[0].shape)

    indices = list(itertools.product(range(3), repeat=order))
    odd = np.array([index.count(2) % 2 == 1 for index in indices])
    centres = 2 * cover * np.arange(_IMAGES + 1)[:, None]
    total = at_heights(order, centres + z).sum(axis=1) + np.where(odd, 1, -1)[:, None] * at_heights(
        order, centres[1:] - z
    ).sum(axis=1)
    samples = cover * (2 * _IMAGES + 1 + np.array(_NODES, float)[:, None])
    weights = np.polynomial.polynomial.polyval(z / cover, _weights())
    total[~odd] -= (at_heights(order, samples)[~odd] * weights).sum(axis=1)
    if order:
        # One derivative along z falls on the weights, and the rest on the samples. The field is minus the first.
        lower = list(itertools.product(range(3), repeat=order - 1))
        rows = [lower.index(tuple(sorted(index))[:-1]) for index in itertools.compress(indices, odd)]
        slopes = np.polynomial.polynomial.polyval(z / cover, np.polynomial.polynomial.polyder(_weights())) / cover
        total[odd] -= (-1 if order == 1 else 1) * (at_heights(order - 1, samples)[rows] * slopes).sum(axis=1)
    return total
