"""The moments ∫ V wᵃ w̄ᵇ dA of electrodes, where w = x + iy, with those that vanish exactly zero.

Integrated in doubles, a moment that should vanish would keep a rounding of the unsigned one, and far away that would
swamp the true field. So those of sectors and polygons are found in higher or exact arithmetic.

Each function gives an array [2, a, b] for a + b ≤ degree, in a unit of length: the moments, and bounds on their errors.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import mpmath
import numpy as np
import sympy
from numpy.typing import NDArray

from electrodekit_plugins.array_types import ComplexArray, FloatArray
from electrodekit_plugins.solvers.biot_savart.conventions import EPSILON
from electrodekit_plugins.solvers.biot_savart.outlines.profiles import Profile
from electrodekit_plugins.solvers.biot_savart.outlines.quadrature import WEIGHTS, nodes

_DIGITS, _ZERO = 80, 1e-70  # of the sums over sectors, and what counts as zero in them
_PHASE_PER_PANEL = 12  # rad: a panel's nodes can follow two waves
_NODES_AT_ONCE = 2048
_FINEST = 2**400  # the largest common denominator, which bounds the work

BigIntegers = NDArray[np.object_]


def _from_harmonics(table: ComplexArray) -> ComplexArray:
    """From [2, n, m], for the degree n = a + b and the harmonic m = a − b ≥ 0."""
    degree = int(table.shape[1]) - 1
    a, b = np.indices((degree + 1, degree + 1))
    moments: ComplexArray = table[:, np.minimum(a + b, degree), np.abs(a - b)] * (a + b <= degree)
    return np.where(a < b, moments.conj(), moments)


def of_sectors(
    radius: float, angles: Sequence[sympy.Expr], voltages: Sequence[float], unit: float, degree: int
) -> ComplexArray:
    """A disc's, from sums to 80 digits. `angles` are the sectors' bounds in SymPy, so that equal ones are equal."""
    mp = mpmath.MPContext()
    mp.dps = _DIGITS
    bounds = [mp.mpf(str(angle.evalf(mp.dps))) for angle in angles]
    terms = [mp.mpf(before) - after for before, after in zip((0, *voltages), (*voltages, 0), strict=True)]
    turns, sums = [mp.expj(bound) for bound in bounds], [mp.fdot(terms, bounds)]
    for m in range(1, degree + 1):
        terms = [term * turn for term, turn in zip(terms, turns, strict=True)]
        sums.append(mp.fsum(terms) / (1j * m))
    harmonics = np.array(sums, complex)
    harmonics[np.abs(harmonics) < _ZERO * np.abs(voltages).sum()] = 0
    powers = np.arange(2, degree + 3)[:, None]
    table = (radius / unit) ** powers / powers * harmonics
    return _from_harmonics(np.array([table, EPSILON * np.abs(table)]))


def of_profile(profile: Profile, unit: float, degree: int) -> ComplexArray:
    """A polar region's. A formula is known only in doubles, so a moment below its rounding is taken as zero."""
    widths = profile.widths
    counts = np.ceil(widths * degree / _PHASE_PER_PANEL).astype(int)
    panel = np.repeat(np.arange(len(counts)), counts)
    index = np.concatenate([np.arange(count) for count in counts])
    fraction = nodes(index / counts[panel], (index + 1) / counts[panel])
    samples = profile.integrable(panel[:, None], fraction)
    radius, _, voltage, _ = (np.broadcast_to(value, fraction.shape).ravel() for value in samples)
    beta = (profile.low[panel, None] + widths[panel, None] * fraction).ravel()
    weights = ((widths / counts)[panel, None] * WEIGHTS).ravel()
    n = np.arange(degree + 1)[:, None]
    table, noise = np.zeros((degree + 1, degree + 1), complex), np.zeros((degree + 1, 1))
    for some in (slice(start, start + _NODES_AT_ONCE) for start in range(0, beta.size, _NODES_AT_ONCE)):
        density = voltage[some] * (radius[some] / unit) ** (n + 2) / (n + 2)
        table += (density * weights[some]) @ np.exp(1j * n.T * beta[some, None])
        # The values are rounded, and so are the angles, which moves each rise and fall.
        noise += (4 + n) * (np.abs(density) @ weights[some])[:, None] + np.abs(np.diff(density)).sum(axis=1)[:, None]
    noise *= EPSILON
    kept = np.abs(table) > 2 * noise
    return _from_harmonics(np.array([table * kept, noise / 2 * kept]))


def of_edges(table: FloatArray, centre: tuple[float, float], unit: float, degree: int) -> ComplexArray:
    """Those of closed loops of edges, in whole numbers and so exactly. `unit` is a power of two.

    The triangle 0, A, B has the moments (A × B) a! b! / (a + b + 2)! times the coefficients of uᵃ vᵇ in
    1 / ((1 − uA − vĀ)(1 − uB − vB̄)).
    """
    ends = [[(Fraction(v) - Fraction(centre[k % 2])) / Fraction(unit) for v in table[:, k]] for k in range(4)]
    (ax, ay, bx, by), denominator = _over_one_denominator(ends)
    (weights,), weight_denominator = _over_one_denominator([list(map(Fraction, table[:, 4]))])
    area, moments = weights * (ax * by - ay * bx), np.zeros((degree + 1, degree + 1), complex)
    first = both = np.array([[0 * ax + 1], [0 * ax]])  # the real and imaginary parts of one degree's coefficients
    for n in range(degree + 1):
        if n:
            first = _times_vertex(first, ax, ay)
            both = first + _times_vertex(both, bx, by)
        for a, (real, imaginary) in enumerate((both @ area).T):
            divisor = denominator ** (n + 2) * weight_denominator * (n + 2) * (n + 1) * math.comb(n, a)
            moments[a, n - a] = complex(real / divisor, imaginary / divisor)
    return np.array([moments, EPSILON * np.abs(moments)])


def _over_one_denominator(rows: list[list[Fraction]]) -> tuple[BigIntegers, int]:
    """Binary fractions as Python's integers over one denominator."""
    denominator = min(max(value.denominator for row in rows for value in row), _FINEST)
    return np.array([[round(value * denominator) for value in row] for row in rows], object), denominator


def _times_vertex(coefficients: BigIntegers, x: BigIntegers, y: BigIntegers) -> BigIntegers:
    """A polynomial in u and v of one degree, times u (x + iy) + v (x − iy)."""
    along, across = coefficients * x, coefficients[::-1] * np.array([-y, y])[:, None]
    raised = np.zeros((2, coefficients.shape[1] + 1, len(x)), object)
    raised[:, 1:] += along + across
    raised[:, :-1] += along - across
    return raised
