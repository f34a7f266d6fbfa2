"""The moments ∫ V wᵃ w̄ᵇ dA of electrodes, where w = x + iy, with those that vanish exactly zero.

Each function gives an array [2, a, b] for a + b ≤ degree, in a unit of length: the moments, and bounds on their errors.
"""

import math
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from electrodekit_plugins.solvers.biot_savart.profiles import EPSILON, Profile
from electrodekit_plugins.solvers.biot_savart.quadrature import WEIGHTS, nodes


def _from_harmonics(table: Any) -> Any:
    """From [2, n, m], for the degree n = a + b and the harmonic m = a − b ≥ 0."""
    degree = table.shape[1] - 1
    a, b = np.indices((degree + 1, degree + 1))
    moments = table[:, np.minimum(a + b, degree), np.abs(a - b)] * (a + b <= degree)
    return np.where(a < b, moments.conj(), moments)


def of_sectors(radius: float, angles: Any, voltages: Any, unit: float, degree: int) -> Any:
    """A disc's, from sums to 80 digits. `angles` are the sectors' bounds in SymPy, so that equal ones are equal."""
    mp = mpmath.MPContext()
    mp.dps = 80
    bounds = [mp.mpf(str(angle.evalf(mp.dps))) for angle in angles]
    terms = [mp.mpf(before) - after for before, after in zip((0, *voltages), (*voltages, 0), strict=True)]
    turns, sums = [mp.expj(bound) for bound in bounds], [mp.fdot(terms, bounds)]
    for m in range(1, degree + 1):
        terms = [term * turn for term, turn in zip(terms, turns, strict=True)]
        sums.append(mp.fsum(terms) / (1j * m))
    harmonics = np.array(sums, complex)
    harmonics[np.abs(harmonics) < 1e-70 * np.abs(voltages).sum()] = 0
    powers = np.arange(2, degree + 3)[:, None]
    table = (radius / unit) ** powers / powers * harmonics
    return _from_harmonics(np.array([table, EPSILON * np.abs(table)]))


def of_profile(profile: Profile, unit: float, degree: int) -> Any:
    """A fan's. A formula is known only in doubles, so a moment that is lost in its rounding is taken as zero."""
    widths = profile.high - profile.low
    counts = np.ceil(widths * degree / 12).astype(int)  # a panel's nodes can follow two waves
    panel = np.repeat(np.arange(len(counts)), counts)
    index = np.concatenate([np.arange(count) for count in counts])
    fraction = nodes(index / counts[panel], (index + 1) / counts[panel])
    samples = profile.integrable(panel[:, None], fraction)
    radius, _, voltage, _ = (np.broadcast_to(value, fraction.shape).ravel() for value in samples)
    beta = (profile.low[panel, None] + widths[panel, None] * fraction).ravel()
    weights = ((widths / counts)[panel, None] * WEIGHTS).ravel()
    n = np.arange(degree + 1)[:, None]
    table, noise = np.zeros((degree + 1, degree + 1), complex), np.zeros((degree + 1, 1))
    for some in (slice(start, start + 2048) for start in range(0, beta.size, 2048)):
        density = voltage[some] * (radius[some] / unit) ** (n + 2) / (n + 2)
        table += (density * weights[some]) @ np.exp(1j * n.T * beta[some, None])
        # The values are rounded, and so are the angles, which moves each rise and fall.
        noise += (4 + n) * (np.abs(density) @ weights[some])[:, None] + np.abs(np.diff(density)).sum(axis=1)[:, None]
    noise *= EPSILON
    kept = np.abs(table) > 2 * noise
    return _from_harmonics(np.array([table * kept, noise / 2 * kept]))


def of_edges(table: Any, centre: tuple[float, float], unit: float, degree: int) -> Any:
    """Those of closed loops of edges, in whole numbers and so exactly. `unit` is a power of two.

    The triangle 0, A, B has the moments (A × B) a! b! / (a + b + 2)! times the coefficients of uᵃ vᵇ in
    1 / ((1 − uA − vĀ)(1 − uB − vB̄)).
    """
    ends = [[(Fraction(v) - Fraction(centre[k % 2])) / Fraction(unit) for v in table[:, k]] for k in range(4)]
    (ax, ay, bx, by), step = _whole(ends)
    (weights,), weight_step = _whole([list(map(Fraction, table[:, 4]))])
    area, moments = weights * (ax * by - ay * bx), np.zeros((degree + 1, degree + 1), complex)
    first = both = np.array([[0 * ax + 1], [0 * ax]])  # the real and imaginary parts of one degree's coefficients
    for n in range(degree + 1):
        if n:
            first = _raised(first, ax, ay)
            both = first + _raised(both, bx, by)
        for a, (real, imaginary) in enumerate((both @ area).T):
            below = step ** (n + 2) * weight_step * (n + 2) * (n + 1) * math.comb(n, a)
            moments[a, n - a] = complex(real / below, imaginary / below)
    return np.array([moments, EPSILON * np.abs(moments)])


def _whole(rows: list[list[Fraction]]) -> tuple[Any, int]:
    """Binary fractions as Python's integers over one denominator."""
    step = min(max(value.denominator for row in rows for value in row), 2**400)
    return np.array([[round(value * step) for value in row] for row in rows], object), step


def _raised(coefficients: Any, x: Any, y: Any) -> Any:
    """A polynomial in u and v of one degree, times u (x + iy) + v (x − iy)."""
    along, across = coefficients * x, coefficients[::-1] * np.array([-y, y])[:, None]
    raised = np.zeros((2, coefficients.shape[1] + 1, len(x)), object)
    raised[:, 1:] += along + across
    raised[:, :-1] += along - across
    return raised
