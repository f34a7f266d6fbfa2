"""The flux on a band with a surface admittance, as Legendre polynomials on panels that shrink towards the edges.

A surface impedance z rounds the flux's singularity off within about zκ of an edge, and leaves a term r ln r there. One
polynomial across the band would need a degree of √(width / zκ) just to see that layer, and would then converge only
algebraically. Panels in geometric progression converge exponentially for any z.

A function is half of Pₙ(v) / (panel's width) on a panel of the right half, and ± its mirror image. Positions are kept
as the distance s = 1 − |u| from the nearer edge, since u cannot resolve the smallest panels.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from electrodekit_plugins.array_types import BoolArray, ComplexArray, FloatArray, IntArray, PhasorArray
from electrodekit_plugins.solvers.galerkin import bessel, chebyshev_basis

GRADING = 4  # each panel's outer end is so many times nearer to the edge than its inner end
_NEAR = 1.6  # within the Bernstein ellipse of this size the upward recurrence loses under 1.6^degree ulps
_FAR_NODES = 48  # of the Gauss rule outside it, whose error is 1.6^(degree − 96)
_FAR_FROM_BAND = 1.5  # in half-widths from the centre; the Chebyshev series there falls as 2.6^−m
_FAR_ORDERS = np.arange(40)

gauss = functools.cache(legendre.leggauss)


@dataclass(frozen=True)
class GradedBasis:
    """The functions of one `parity`, with `terms` polynomials on each of `panels` panels, counted from the edge."""

    panels: int
    terms: int
    parity: int

    @property
    def size(self) -> int:
        return self.panels * self.terms

    @property
    def breaks(self) -> FloatArray:
        """The panels' ends, as distances from the edge."""
        return np.append(0.0, float(GRADING) ** np.arange(1 - self.panels, 1))

    @property
    def tail(self) -> BoolArray:
        """The functions whose share of the solution measures the error: the last two of each panel."""
        return np.tile(np.arange(self.terms) >= self.terms - 2, self.panels)

    def transforms(self, z: FloatArray) -> FloatArray:
        """∫ f cos(zu) du for an even basis and ∫ f sin(zu) du for an odd one, by z (rising) and function."""
        columns = []
        for start, width in zip(self.breaks, np.diff(self.breaks), strict=False):
            wave = np.exp(1j * z) * np.exp(-1j * z * (start + width / 2))
            turns = np.array([wave.real, wave.imag, -wave.real, -wave.imag])
            columns.append(
                bessel.spherical(self.terms, z * width / 2) * turns[(np.arange(self.terms) + self.parity) % 4]
            )
        return np.concatenate(columns).T

    def moments(self, orders: IntArray) -> FloatArray:
        """Each function's Chebyshev coefficients, by order and function."""
        return _moments(self, int(orders[-1]) + 1)[orders]

    def logarithms(self) -> FloatArray:
        """−∬ f(u) ln|u − v| g(v) du dv for each pair of functions."""
        same_side, other_side = _logarithms(self.panels, self.terms)
        return np.asarray(-(same_side + (-1) ** self.parity * other_side) / 2)

    def squares(self) -> FloatArray:
        """∫ f² du, the weight of a surface impedance on each function. The functions are orthogonal."""
        return np.ravel(0.5 / np.outer(np.diff(self.breaks), 2 * np.arange(self.terms) + 1))

    def complex_potential(
        self, coefficients: PhasorArray, left: ComplexArray, right: ComplexArray, derivative: int
    ) -> ComplexArray:
        """∫ flux(u) ln(ζ − u) du or a derivative by ζ, where `left` is ζ + 1 and `right` is ζ − 1."""
        result, near = np.empty(left.shape, complex), np.abs(left + right) < 2 * _FAR_FROM_BAND
        series = np.asarray(self.moments(_FAR_ORDERS) @ coefficients)
        result[~near] = chebyshev_basis.complex_potential(series, left[~near], right[~near], derivative)
        if near.any():
            # The right half is the left one seen from −ζ, which adds to ln only an iπ that the two sides of y cancel.
            halves = [self._of_half(coefficients, s[near], derivative) for s in (left, -right)]
            result[near] = ((-1) ** self.parity * halves[0] + (-1) ** derivative * halves[1]) / 2
        return result

    def _of_half(self, coefficients: PhasorArray, s: ComplexArray, derivative: int) -> ComplexArray:
        total = np.zeros(s.shape, complex)
        for panel, series in enumerate(coefficients.reshape(self.panels, self.terms)):
            start, stop = self.breaks[panel : panel + 2]
            half = (stop - start) / 2
            integrals = _legendre_integrals(self.terms, (s - start) / half, (s - stop) / half, derivative)
            total += integrals @ series / half**derivative + (derivative == 0) * series[0] * np.log(half)
            # The true flux is continuous, so the logarithms and the poles that two panels have at their common end
            # cancel. Next to that end the slight jump between them would dominate, and both are cut off there.
            for end, sign, value in ((start, 1, legendre.legval(-1, series)), (stop, -1, series.sum())):
                distance, strength = np.abs(s - end), sign * value / (2 * half)
                if derivative == 1:
                    total += strength * np.log(np.maximum(end / 100 / distance, 1))
                elif derivative == 2:
                    total += np.where(distance >= end / 100, strength / (s - end), 0)
        return total


def _legendre_integrals(terms: int, left: ComplexArray, right: ComplexArray, derivative: int) -> ComplexArray:
    """½ ∫ Pₙ(v) ln(ζ − v) dv, or its first derivative Qₙ(ζ), or its second without the poles at ±1. By point and n."""
    functions = _second_kind(terms + 1, left, right)
    if derivative == 1:
        return functions[:, :-1]
    if derivative == 2:  # by parts, it is the first derivative for Pₙ′
        return np.asarray(functions[:, : terms - 1] @ legendre.legder(np.eye(terms)))
    far = np.abs(left) > 4  # there the closed form of the mean logarithm cancels
    nodes, weights = gauss(_FAR_NODES)
    mean = (left * np.log(left) - right * np.log(right)) / 2 - 1
    mean[far] = np.log(right[far, None] + (1 - nodes)) @ weights / 2
    return np.column_stack([mean, (functions[:, 2:] - functions[:, :-2]) / (2 * np.arange(1, terms) + 1)])


def _second_kind(count: int, left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """Legendre's Qₙ(ζ), by point and n."""
    centre, functions = (left + right) / 2, np.empty((len(left), count), complex)
    near = np.abs(left) + np.abs(right) < _NEAR + 1 / _NEAR
    nodes, weights = gauss(_FAR_NODES)
    functions[~near] = 1 / (centre[~near, None] - nodes) @ (legendre.legvander(nodes, count - 1) * weights[:, None] / 2)
    centre = centre[near]
    columns = [(np.log(left[near]) - np.log(right[near])) / 2]
    columns.append(centre * columns[0] - 1)
    for n in range(1, count - 1):
        columns.append(((2 * n + 1) * centre * columns[n] - n * columns[n - 1]) / (n + 1))
    functions[near] = np.column_stack(columns)
    return functions


@functools.lru_cache(maxsize=64)
def _moments(basis: GradedBasis, count: int) -> FloatArray:
    nodes, weights = gauss((count + basis.terms) // 2 + 1)
    s = basis.breaks[:-1, None] + np.diff(basis.breaks)[:, None] * (1 + nodes) / 2
    orders = np.arange(count)[:, None]
    chebyshev = np.cos(orders[..., None] * 2 * np.arcsin(np.sqrt(s / 2)))  # Tₘ(1 − s)
    means = chebyshev @ (legendre.legvander(nodes, basis.terms - 1) * weights[:, None] / 2)
    return np.asarray(means.reshape(count, -1) * np.where(orders > 0, 2, 1) * (orders % 2 == basis.parity))


@functools.lru_cache(maxsize=64)
def _logarithms(panels: int, terms: int) -> list[FloatArray]:
    """The mean of ln|distance| between two panels' polynomials, on one half of the band and on opposite halves.

    The inner integral is exact. The outer one has terms x ln x at the panel's ends, and takes the tanh-sinh rule.
    """
    step = 1 / (6 + terms // 2)
    t = step * np.arange(-round(3.2 / step), round(3.2 / step) + 1)  # at 3.2 the nodes are 2e-17 from the ends
    rising, falling = (1 / (1 + np.exp(sign * np.pi * np.sinh(t))) for sign in (-1, 1))
    weights = legendre.legvander(rising - falling, terms - 1).T * (step * np.pi * np.cosh(t) * rising * falling)
    breaks = GradedBasis(panels, terms, 0).breaks
    starts, stops = breaks[:-1, None], breaks[1:, None]
    after_start, before_stop = (stops - starts) * rising, (stops - starts) * falling

    def from_point(point: float) -> FloatArray:
        """Each node's distance past a point, which is measured from the nearer end of the node's panel."""
        return np.asarray(np.where(starts >= point, starts - point + after_start, stops - point - before_stop))

    def means(left: FloatArray, right: FloatArray, half: float) -> FloatArray:
        inner = _legendre_integrals(
            terms, (left / half).astype(complex).ravel(), (right / half).astype(complex).ravel(), 0
        ).real
        inner[:, 0] += np.log(half)
        return np.asarray(weights @ inner.reshape(panels, len(t), terms)).reshape(-1, terms)

    same, other = [], []
    for start, stop in itertools.pairwise(breaks):
        same.append(means(from_point(start), from_point(stop), (stop - start) / 2))
        other.append(means(-from_point(2 - start), -from_point(2 - stop), (stop - start) / 2))
    # Of two unequal panels the smaller is the better one to integrate over, and it comes first.
    return [np.triu(matrix) + np.triu(matrix, 1).T for matrix in (np.hstack(same), np.hstack(other))]
