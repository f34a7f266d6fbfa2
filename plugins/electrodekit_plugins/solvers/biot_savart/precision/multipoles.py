"""The multipole series of the Green's function integral (3), beyond the electrodes' reach.

With ζ = x + iy, the moment (a, b) multiplies the coefficient of uᵃ vᵇ in the Green's function at ζ − u and ζ̄ − v.
A derivative along x or y only shifts those indices, and so do two along z, by Laplace's equation. A moment that
vanishes adds nothing, not even its rounding, which a sum over the electrodes' parts cannot achieve.
"""

import math

import numpy as np

from electrodekit_plugins.array_types import ComplexArray, FloatArray
from electrodekit_plugins.solvers.biot_savart.conventions import TURN, tensor_indices


def _derivative(moments: ComplexArray, axes: tuple[int, ...]) -> ComplexArray:
    """Moments, with their errors, that give minus the derivative along each of `axes`: x, y, or 2 for z twice."""
    for axis in axes:
        moments = np.pad(moments, ((0, 0), (0, 1), (0, 1)))
        count = np.arange(moments.shape[1])
        along_u, along_v = np.roll(moments, 1, axis=1) * count[:, None], np.roll(moments, 1, axis=2) * count
        if axis == 2:
            moments = 4 * np.roll(along_u, 1, axis=2) * count
        else:
            moments = along_u + along_v
            if axis == 1:
                moments[0] = 1j * (along_u[0] - along_v[0])
    return moments


def _series(
    tables: list[ComplexArray], power: float, degree: int, zeta: ComplexArray, square: FloatArray
) -> ComplexArray:
    """Each table's sum against the coefficients of r^(−2 power), by Gegenbauer's recurrence, and the sum's error."""
    stacked = np.array([np.pad(one, ((0, 0), *[(0, degree + 1)] * 2))[:, : degree + 1, : degree + 1] for one in tables])
    sums = np.zeros((2, len(tables), zeta.size), complex)
    before, current, inverse = np.zeros((0, zeta.size), complex), square[None] ** -power + 0j, zeta / square
    for n in range(degree + 1):
        if n:
            following, factor = np.zeros((n + 1, zeta.size), complex), (n - 1 + power) / n * inverse
            following[1:] = current * factor.conj()
            following[:-1] += current * factor
            following[1:-1] -= before * ((n - 2 + 2 * power) / n / square)
            before, current = current, following
        a = np.arange(n + 1)
        if (moments := stacked[:, :, a, n - a]).any():
            sums[0] += moments[:, 0] @ current
            sums[1] += moments[:, 1].real @ np.abs(current)
    return sums


def truncation(degree: int, order: int, ratio: FloatArray) -> FloatArray:
    """A bound on the terms beyond `degree`, against the field of the unsigned electrodes. `ratio` is reach ÷ r."""
    return (degree + 3.0) ** (order + 2) * ratio ** (degree + 1) / (1 - ratio) ** (order + 1)


def expansion(
    moments: ComplexArray, unit: float, degree: int, order: int, x: FloatArray, y: FloatArray, z: FloatArray
) -> tuple[ComplexArray, FloatArray]:
    """The potential (order 0), the field or its gradients, and a bound on what the moments' errors do to them.

    The moments are in the `unit` of length, and the point is measured from their centre.
    """
    x, y, z = x / unit, y / unit, z / unit
    a, b = np.indices((degree + 1, degree + 1))
    moments = moments[:, : degree + 1, : degree + 1] * (a + b <= degree)
    indices = [tuple(sorted(index)) for index in tensor_indices(order)]
    found = {}
    # The Green's function z / r³ is minus the derivative of 1 / r along z.
    for odd, power, factor in ((0, 1.5, z), (1, 0.5, -1)):
        if distinct := sorted({index for index in indices if index.count(2) % 2 == odd}):
            steps = [(*index[: order - index.count(2)], *[2] * math.ceil(index.count(2) / 2)) for index in distinct]
            tables = [_derivative(moments, axes) for axes in steps]
            sums = _series(tables, power, degree + order + odd, x + 1j * y, x * x + y * y + z * z) * factor / TURN
            for index, axes, value, error in zip(distinct, steps, *sums, strict=True):
                found[index] = value * (-1) ** (len(axes) + (order > 0)), np.abs(error)
    values, errors = zip(*(found[index] for index in indices), strict=True)
    return np.array(values) / unit**order, np.max(errors, axis=0) / unit**order
