"""The logarithmic kernel between two bands, and the periodic images of a band.

A periodic array has ln|2 sin(πr/P)| in place of ln r. The band and its two nearest images are integrated exactly.
What is left is smooth: with z = r/P it is −2 ln 2π − Σ (ζ(2j) − 1) z²ʲ / j, from the product for the sine.
"""

import functools
import math

import numpy as np
import scipy.special

from electrodekit_plugins.array_types import FloatArray, IntArray, PhasorArray
from electrodekit_plugins.solvers.galerkin import chebyshev_basis

_TERMS = 48  # the series falls as (|z| / 2)²ʲ, and |z| stays below 1.3
# The farther images are at least 3 half-widths from a band's centre, where its series falls as 5.8⁻ᵐ.
SMOOTH_ORDERS = 24


@functools.cache
def _series(derivative: int) -> FloatArray:
    j = np.arange(1, _TERMS)
    coefficients = np.zeros(2 * _TERMS)
    coefficients[0], coefficients[2 * j] = -2 * math.log(math.tau), -scipy.special.zetac(2 * j) / j
    return np.asarray(np.polynomial.polynomial.polyder(coefficients, derivative)[derivative % 2 :: 2])


def farther_images(z: PhasorArray, derivative: int = 0) -> PhasorArray:
    """ln(2 sin πz) less ln(2π(z − n)) for n = −1, 0 and 1, or a derivative of that."""
    return np.asarray(np.polynomial.polynomial.polyval(z * z, _series(derivative)) * z ** (derivative % 2))


def between_bands(
    half_widths: tuple[float, float], offsets: FloatArray, orders: IntArray, log_length: float, period: float | None
) -> FloatArray:
    """−∬ fₘ(x) ln(|x − x′| / `log_length`) fₙ(x′) dx dx′ / π for Chebyshev functions, by offset, m and n.

    An offset is the first band's centre less the second's, and at most half a period. An offset of 0 stands for a band
    and its own images, without the band itself.
    """
    first, second = half_widths
    nodes, weights = chebyshev_basis.quadrature(orders, 2 * int(orders[-1]) + SMOOTH_ORDERS)
    means = np.zeros((len(offsets), len(nodes), len(orders)))  # over the second band, at each node of the first
    for shift in (-period, 0, period) if period else (0,):
        if shift or offsets.any():
            centres = ((offsets + shift)[:, None] + first * nodes) / second
            inverse = 1 / (centres + np.copysign(np.sqrt((centres - 1) * (centres + 1)), centres))
            powers = np.polynomial.polynomial.polyvander(inverse, orders[-1])[..., orders] / -np.maximum(orders, 1)
            powers[..., orders == 0] = np.log(second / log_length / np.abs(2 * inverse))[..., None]
            means += powers
    blocks = weights @ means
    if period:
        few = orders[orders < SMOOTH_ORDERS]
        nodes, weights = chebyshev_basis.quadrature(few, SMOOTH_ORDERS)
        distances = offsets[:, None, None] + first * nodes[:, None] - second * nodes
        blocks[:, : len(few), : len(few)] += weights @ farther_images(distances / period).real @ weights.T
    return np.asarray(blocks / -math.pi)
