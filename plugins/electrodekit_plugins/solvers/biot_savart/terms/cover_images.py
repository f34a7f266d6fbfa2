"""A grounded plane at the height H, by images.

With φ the uncovered potential, the images add Σ φ(2nH + z) − φ(2nH − z), which converges only like 1/n². Beyond the
first few, the sum is −sinh(zD) / sinh(HD) of φ at the next odd multiple of H, where D = ∂/∂z (the Euler–Maclaurin
formula). That operator is applied to a polynomial through samples of φ there, so the cost is the same for a cover at
any height.
"""

import functools
import itertools

import numpy as np
import sympy
from numpy.polynomial import polynomial

from electrodekit_plugins.array_types import FloatArray, PhasorArray
from electrodekit_plugins.solvers.biot_savart.conventions import PhasorField, tensor_indices

# These many pairs of images and these samples give the promised 1e-9. The samples lie at Chebyshev points within 4H
# of that odd multiple, rounded so that their weights can be found in exact arithmetic.
_IMAGE_PAIRS = 5
_NODES = [sympy.Rational(round(400 * np.cos(np.pi * k / 16)), 100) for k in range(17)]


@functools.cache
def _weights() -> FloatArray:
    """For each node, its weight as a polynomial in z/H, lowest power first."""
    u = sympy.Symbol("u")
    table = sympy.zeros(len(_NODES), len(_NODES) + 1)
    for power in range(0, len(_NODES), 2):  # the operator takes each even power to a Bernoulli polynomial
        moment = sympy.Poly(2 ** (power + 1) * sympy.bernoulli(power + 1, (1 + u) / 2) / (power + 1), u)
        for (degree,), coefficient in moment.terms():
            table[power, degree] = coefficient
    vandermonde = sympy.Matrix([[node**power for node in _NODES] for power in range(len(_NODES))])
    return np.array(vandermonde.to_DM().to_field().lu_solve(table.to_DM().to_field()).to_Matrix(), float).T


def under_cover(
    uncovered: PhasorField, cover: float, order: int, x: FloatArray, y: FloatArray, z: FloatArray
) -> PhasorArray:
    """The field between the electrodes and a cover at the height `cover`."""

    def at_heights(order: int, heights: FloatArray) -> PhasorArray:
        grid = np.broadcast_arrays(x, y, heights)
        return uncovered(order, *(axis.ravel() for axis in grid)).reshape(3**order, *grid[0].shape)

    indices = tensor_indices(order)
    odd_in_z = np.array([index.count(2) % 2 == 1 for index in indices])
    centres = 2.0 * cover * np.arange(_IMAGE_PAIRS + 1.0)[:, None]
    mirrored = np.where(odd_in_z, 1, -1)[:, None] * at_heights(order, centres[1:] - z).sum(axis=1)
    total: PhasorArray = at_heights(order, centres + z).sum(axis=1) + mirrored
    samples = cover * (2 * _IMAGE_PAIRS + 1 + np.array(_NODES, float)[:, None])
    total[~odd_in_z] -= (at_heights(order, samples)[~odd_in_z] * polynomial.polyval(z / cover, _weights())).sum(axis=1)
    if order:
        # One derivative along z falls on the weights, and the rest on the samples. The field is minus the first.
        lower = tensor_indices(order - 1)
        rows = [lower.index(tuple(sorted(index))[:-1]) for index in itertools.compress(indices, odd_in_z)]
        derivatives = polynomial.polyval(z / cover, polynomial.polyder(_weights())) / cover
        total[odd_in_z] -= (-1 if order == 1 else 1) * (at_heights(order - 1, samples)[rows] * derivatives).sum(axis=1)
    return total
