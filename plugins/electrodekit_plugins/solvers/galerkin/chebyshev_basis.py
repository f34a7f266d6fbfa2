"""The flux on a band of ideal metal, as a sum of Tₘ(u) / (π √(1 − u²)), where u runs from −1 to 1 across the band.

The weight is the flux's own singularity at an edge, so the series converges geometrically. Only the term m = 0 has a
net flux, which is 1. The Fourier transforms are Bessel functions, and the logarithmic kernel is diagonal.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from electrodekit_plugins.array_types import BoolArray, ComplexArray, FloatArray, IntArray, PhasorArray
from electrodekit_plugins.solvers.galerkin import bessel


def transforms(orders: IntArray, z: FloatArray) -> FloatArray:
    """∫ f cos(zu) du for an even function and ∫ f sin(zu) du for an odd one, by z (rising) and order."""
    return np.asarray((bessel.cylindrical(orders[-1] + 1, z)[orders] * (-1.0) ** (orders // 2)[:, None]).T)


def quadrature(orders: IntArray, count: int) -> tuple[FloatArray, FloatArray]:
    """Gauss–Chebyshev nodes u, and by order and node the weights that integrate a smooth function against each f."""
    angles = (np.arange(count) + 0.5) * math.pi / count
    return np.cos(angles), np.cos(np.outer(orders, angles)) / count


def convergence_rate(distance: complex | PhasorArray) -> FloatArray:
    """The λ for which a series falls as exp(−λm), with a singularity so many half-widths beyond an edge."""
    return np.asarray(np.arccosh(1 + 0j + distance).real)


def complex_potential(series: PhasorArray, left: ComplexArray, right: ComplexArray, derivative: int) -> ComplexArray:
    """∫ flux(u) ln(ζ − u) du or a derivative by ζ, for the coefficients of orders 0, 1, 2 and so on.

    `left` is ζ + 1 and `right` is ζ − 1. They are given apart, since ζ would lose a point's distance to an edge.
    """
    root, centre = np.sqrt(left) * np.sqrt(right), (left + right) / 2
    inverse, orders = 1 / (centre + root), np.arange(len(series))

    def summed(coefficients: NDArray[np.number]) -> ComplexArray:
        if inverse.size < len(coefficients):  # for few points a loop over the orders is the slower way
            return np.asarray(inverse[:, None] ** orders @ coefficients)
        return np.asarray(np.polynomial.polynomial.polyval(inverse, coefficients))

    if derivative == 0:
        return np.asarray(-series[0] * np.log(2 * inverse) - summed(series * (orders > 0) / np.maximum(orders, 1)))
    if derivative == 1:
        return np.asarray(summed(series) / root)
    return np.asarray(-(summed(orders * series) + summed(series) * centre / root) / root**2)


@dataclass(frozen=True)
class ChebyshevBasis:
    """The functions of one `parity` (0 for even, 1 for odd) among the orders below `count`."""

    count: int
    parity: int

    @property
    def orders(self) -> IntArray:
        return np.arange(self.parity, self.count, 2)

    @property
    def size(self) -> int:
        return len(self.orders)

    @property
    def tail(self) -> BoolArray:
        """The functions whose share of the solution measures the error: the last fifth, and at least two."""
        return np.arange(self.size) >= self.size - max(self.size // 5, 2)

    def transforms(self, z: FloatArray) -> FloatArray:
        return transforms(self.orders, z)

    def moments(self, orders: IntArray) -> FloatArray:
        """Each function's Chebyshev coefficients, by order and function."""
        return np.asarray(np.equal.outer(orders, self.orders), float)

    def logarithms(self) -> FloatArray:
        """−∬ f(u) ln|u − v| g(v) du dv for each pair of functions."""
        return np.diag(np.where(self.orders > 0, 0.5 / np.maximum(self.orders, 1), math.log(2)))

    def squares(self) -> FloatArray:
        """The weight of a surface impedance on each function. Ideal metal has none."""
        return np.zeros(self.size)

    def complex_potential(
        self, coefficients: PhasorArray, left: ComplexArray, right: ComplexArray, derivative: int
    ) -> ComplexArray:
        series = np.zeros(self.count, coefficients.dtype)
        series[self.parity :: 2] = coefficients
        return complex_potential(series, left, right, derivative)
