"""The quadrature of (1/π) ∫ kernel(k) cos(kr) dk over k > 0, or for a periodic array the sum over its harmonics.

A single rule would need span ÷ film nodes, since it must follow cos(kr) across the whole array as far as the k of the
thinnest film. But large k acts only nearby: the kernel is analytic for |arg k| < π/4, so once a smooth window has taken
out what is below 1/r, the rest is exponentially small beyond the distance r. The integral is therefore split into
levels, each of which reaches an eighth as far as the last and takes a thousand nodes or so.

Within an octave of k the kernel is a polynomial to rounding. So it is evaluated at a few `samples`, and spread from
those to the many `nodes` at which the oscillating factors are needed. All weights are real, so that a small imaginary
part, such as the capacitance of a conducting liquid, keeps its own relative accuracy.

At k = 0 the kernel may be infinite, or huge. There the oscillating factor is interpolated in k² instead, and the node
k = 0 is kept apart: it multiplies the net flux, and adds a constant to the potential of the plane.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.special

from electrodekit_plugins.array_types import FloatArray, PhasorArray

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(24)
_PHASE_OF_A_PANEL = 32  # in radians; 24 Gauss nodes integrate so much of a wave, times a window, to 1e-14
_LEVEL_RATIO = 8
# A window falls as erfc((k − 6.5σ) / σ) / 2 with σ = 11.5 / reach. It is within 1e-17 of 1 below 0.5σ and of 0 above
# 12.5σ, and its transform at the reach is exp(−11.5² / 4) = 4e-15.
_WINDOW_WIDTH, _WINDOW_START, _WINDOW_MIDDLE, _WINDOW_STOP = 11.5, 0.5, 6.5, 12.5
_LOW_PHASE, _LOW_NODES = 2, 8  # cos(kr) for kr ≤ 2 is a polynomial of degree 8 in k², to 3e-16
_LOW_E_FOLDS = 56  # how far towards k = 0 the kernel is followed: a contrast of 1e15 moves its knee 35 e-folds down
_NEARLY_ZERO = 1e-40  # of the first harmonic: the k at which a periodic array's mean is taken


class Part(NamedTuple):
    """The weights at `nodes` are kernel(`samples`) @ `spread`, or times `spread` if the samples are the nodes."""

    samples: FloatArray
    nodes: FloatArray
    spread: FloatArray

    def to_nodes(self, at_samples: PhasorArray) -> PhasorArray:
        return np.asarray(at_samples * self.spread if self.spread.ndim == 1 else at_samples @ self.spread)

    def to_samples(self, at_nodes: PhasorArray) -> PhasorArray:
        """The transpose of `to_nodes`, along the last axis."""
        return np.asarray(at_nodes * self.spread if self.spread.ndim == 1 else at_nodes @ self.spread.T)


class Origin(NamedTuple):
    """The node k = 0, whose weight is kernel(`samples`) @ `weights`.

    Without that node, the logarithmic part 1/k of the kernel is −ln(r / `log_length`) / π.
    """

    samples: FloatArray
    weights: FloatArray
    log_length: float


@dataclass(frozen=True)
class Level:
    """What acts no farther than `reach`, less what the next level takes, which acts no farther than `next_reach`.

    It follows cos(kr) for r up to `extent`, and k up to `cutoff`. Only the first level has a `period`. A kernel that
    is `algebraic` falls as 1/k³ and not exponentially, and what lies past the cutoff is then extrapolated.
    """

    reach: float
    next_reach: float
    extent: float
    cutoff: float
    period: float | None
    algebraic: bool

    def window(self, k: FloatArray) -> FloatArray:
        share = _low_pass(k, self.next_reach) - _low_pass(k, self.reach)
        if not self.algebraic:
            return share
        # With the transforms the integrand falls as 1/k⁴, so half the cutoff leaves out 8 times as much (Richardson).
        reach = _WINDOW_STOP * _WINDOW_WIDTH / self.cutoff
        return share * (8 * _low_pass(k, reach) - _low_pass(k, 2 * reach)) / 7


def _low_pass(k: FloatArray, reach: float) -> FloatArray:
    """The window past which the kernel acts no farther than `reach`."""
    if reach in (0, math.inf):
        return np.full(k.shape, float(reach == 0))
    return np.asarray(scipy.special.erfc(k * reach / _WINDOW_WIDTH - _WINDOW_MIDDLE) / 2)


def levels(
    extent: float,
    period: float | None,
    half_width: float,
    cutoff: float,
    extent_within: Callable[[float], float],
    algebraic: bool = False,
) -> Iterator[Level]:
    """The levels by falling reach, for distances up to `extent`, between bands of at most this `half_width`.

    `extent_within` gives the longest distance that a level of some reach must follow.
    """
    reach, next_reach = math.inf, (period or extent) / _LEVEL_RATIO
    # A reach below a band's width saves nothing. And a band's own images must stay beyond the second level's reach.
    while next_reach > half_width * (2 if period else 1) and _WINDOW_STOP * _WINDOW_WIDTH / next_reach < cutoff:
        yield Level(reach, next_reach, extent, cutoff, period, algebraic)
        reach, next_reach, extent, period = next_reach, next_reach / _LEVEL_RATIO, extent_within(next_reach), None
    yield Level(reach, 0, extent, cutoff, period, algebraic)


@functools.lru_cache(maxsize=32)
def parts_of(level: Level) -> list[Part]:
    """The level's quadrature, in the order of rising nodes."""
    stop = min(level.cutoff, _WINDOW_STOP * _WINDOW_WIDTH / level.next_reach) if level.next_reach else level.cutoff
    parts = []
    if level.period:
        start = math.pi / level.period
    elif level.reach < math.inf:
        start = _WINDOW_START * _WINDOW_WIDTH / level.reach
    else:
        start = _LOW_PHASE / level.extent
        samples, nodes, spread = _near_zero()
        parts.append(Part(start * samples, start * nodes[1:], start * spread[:, 1:]))
    stop = max(stop, 3 * start)
    ends = [*start * 2.0 ** np.arange(math.ceil(math.log2(stop / start))), stop]
    for low, high in itertools.pairwise(ends):
        nodes, weights = _harmonics(low, high, level.period) if level.period else _panels(low, high, level.extent)
        weights = weights * level.window(nodes)
        if len(nodes) > 2 * len(_GAUSS_NODES):
            spread = _interpolation((2 * nodes - low - high) / (high - low)) * weights
            parts.append(Part((low + high) / 2 + (high - low) / 2 * _GAUSS_NODES, nodes, spread))
            continue
        if parts and parts[-1].spread.ndim == 1:
            _, earlier_nodes, earlier_weights = parts.pop()
            nodes, weights = np.append(earlier_nodes, nodes), np.append(earlier_weights, weights)
        parts.append(Part(nodes, nodes, weights))
    return [part for part in parts if len(part.nodes)]


def origin_of(first: Level) -> Origin:
    """The node k = 0 that goes with a first level."""
    if first.period:
        return Origin(np.array([_NEARLY_ZERO / first.period]), np.array([1 / first.period]), first.period / math.tau)
    samples, _, spread = _near_zero()
    start = _LOW_PHASE / first.extent
    # −ln(r start) − γ is the integral of cos(kr) / k, less 1/k below `start`.
    shift = math.pi * (spread[:, 1:].sum(axis=1) / samples).sum() - np.euler_gamma
    return Origin(start * samples, start * spread[:, 0], math.exp(shift) / start)


def by_part(parts: Sequence[Part], values: PhasorArray, at: str) -> list[PhasorArray]:
    """The `values` at all the "samples" or all the "nodes", cut along their last axis into those of each part."""
    ends = itertools.accumulate((len(getattr(part, at)) for part in parts), initial=0)
    return [values[..., start:stop] for start, stop in itertools.pairwise(ends)]


def _harmonics(low: float, high: float, period: float) -> tuple[FloatArray, FloatArray]:
    # The ends of an octave may lie on a harmonic, and both neighbours must then round alike.
    first, last = (math.floor(end * period / math.tau + 0.25) + 1 for end in (low, high))
    return math.tau / period * np.arange(first, last, dtype=float), np.full(last - first, 2 / period)


def _panels(low: float, high: float, extent: float) -> tuple[FloatArray, FloatArray]:
    count = math.ceil((high - low) * extent / _PHASE_OF_A_PANEL)
    width = (high - low) / count
    nodes = low + width * (np.arange(count)[:, None] + (1 + _GAUSS_NODES) / 2)
    return nodes.ravel(), np.tile(_GAUSS_WEIGHTS * width / math.tau, count)


@functools.cache
def _legendre_coefficients() -> FloatArray:
    return np.asarray(np.linalg.inv(np.polynomial.legendre.legvander(_GAUSS_NODES, len(_GAUSS_NODES) - 1)).T)


def _interpolation(points: FloatArray) -> FloatArray:
    """The Lagrange polynomials of the Gauss nodes, by node and point."""
    return np.asarray(_legendre_coefficients() @ np.polynomial.legendre.legvander(points, len(_GAUSS_NODES) - 1).T)


@functools.cache
def _near_zero() -> tuple[FloatArray, FloatArray, FloatArray]:
    """For 0 < k < 1: samples that are even in ln k, the nodes from k = 0 on, and the spread between them."""
    gauss_nodes, gauss_weights = np.polynomial.legendre.leggauss(14)
    samples = np.exp(np.arange(-_LOW_E_FOLDS, 0)[:, None] + (1 + gauss_nodes) / 2).ravel()
    weights = samples * np.tile(gauss_weights, _LOW_E_FOLDS) / math.tau
    nodes = np.sin(np.linspace(0, math.pi / 2, _LOW_NODES + 1))
    lagrange = [
        np.prod([(samples**2 - other**2) / (node**2 - other**2) for other in nodes if other != node], axis=0)
        for node in nodes
    ]
    return samples, nodes, np.column_stack(lagrange) * weights[:, None]
