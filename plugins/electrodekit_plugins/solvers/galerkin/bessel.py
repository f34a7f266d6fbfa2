"""Tables of Bessel functions of many orders, by recurrence. SciPy's, taken order by order, cost fifty times as much.

The upward recurrence is stable only while the order is below the argument. Past that, the ratio of each order to the
one before comes from a continued fraction, taken downward (Miller's method).
"""

import numpy as np
import scipy.special

from electrodekit_plugins.array_types import FloatArray


def cylindrical(count: int, z: FloatArray) -> FloatArray:
    """Jₘ(z) for m < `count` and z > 0, by order and argument."""
    return _by_recurrence(count, z, 0, scipy.special.j0(z), scipy.special.j1(z))


def spherical(count: int, z: FloatArray) -> FloatArray:
    """jₘ(z) for m < `count` and z > 0, by order and argument."""
    zeroth = np.sin(z) / z
    return _by_recurrence(count, z, 1, zeroth, (zeroth - np.cos(z)) / z)


def _by_recurrence(count: int, z: FloatArray, shift: int, zeroth: FloatArray, first: FloatArray) -> FloatArray:
    """Solve f[m + 1] = (2m + shift) f[m] / z − f[m − 1], for arguments that rise."""
    table = np.empty((max(count, 2), len(z)))
    table[0], table[1] = zeroth, first
    # Past the turning point the functions fall as an Airy function does, by 1e-8 within 7 ∛z orders.
    highest = count + 6 + int(8 * count ** (1 / 3))
    smaller = np.searchsorted(z, np.arange(highest + 1))  # how many arguments lie below each order
    ratio, low = np.zeros(smaller[count]), z[: smaller[count]]
    for order in range(highest, 0, -1):
        some = min(smaller[order], len(low))
        ratio = low[:some] / (2 * order + shift - low[:some] * ratio[:some])
        if order < count:
            table[order, :some] = ratio
    for order in range(1, count):
        some = smaller[order]
        table[order, :some] *= table[order - 1, :some]
        if order > 1:
            table[order, some:] = (2 * order - 2 + shift) / z[some:] * table[order - 1, some:] - table[order - 2, some:]
    return table[:count]
