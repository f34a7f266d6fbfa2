"""The Fourier series of an array whose potential is linear across the gaps, summed to rounding error.

On the floor φ is piecewise linear with period P, and its slope changes by Δⱼ at each kink xⱼ. With k = 2πn / P and
w = x − xⱼ + iy, the complex potential under an insulating lid at height H is

    Ω = mean − (2 / P) Σⱼ Δⱼ Σₙ cos(k (w − iH)) / (k² cosh kH).

On the floor those terms fall only as 1 / n², and the terms of the field's gradient do not fall at all. So the series
for no lid, Σₙ exp(ikw) / k², is summed exactly, as a dilogarithm. What a lid adds converges like exp(−kH) everywhere.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.special
import sympy
from sympy import I, exp

import electrodekit as ek
from electrodekit.symbolic import Program, Special
from electrodekit_plugins.array_types import ComplexArray, FloatArray, PhasorArray
from electrodekit_plugins.solvers.fourier.exact_cell import ExactFourierCell

_MOST_TERMS = 50_000
_LAST_DECAY = 40  # kH of the last term: exp(−40) is below the rounding of a double
_TERMS_AT_ONCE = 2**16  # terms × points, to bound the memory
_K, _OFFSET, _HEIGHT = sympy.symbols("k offset height")


class Dilogarithm(Special):
    """Li₂(w) = Σ wⁿ / n²."""

    @staticmethod
    def with_numpy(w: ComplexArray) -> ComplexArray:
        return np.asarray(scipy.special.spence(1 - w))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return -LogOneMinus(self.args[0]) / self.args[0]


class LogOneMinus(Special):
    """ln(1 − w), which keeps its digits far above the array."""

    @staticmethod
    def with_numpy(w: ComplexArray) -> ComplexArray:
        return np.asarray(scipy.special.log1p(-w))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return -1 / (1 - self.args[0])


@functools.cache
def _term(order: int, lid: bool) -> Callable[..., Sequence[ComplexArray]]:
    """For one kink, in (k, w, H), a derivative of the sum for no lid, or of one term that a lid adds."""
    rising, falling = exp(-2 * _K * _HEIGHT - I * _K * _OFFSET), exp(-2 * _K * _HEIGHT + I * _K * _OFFSET)
    term = (rising - falling) / (1 + exp(-2 * _K * _HEIGHT)) if lid else Dilogarithm(exp(I * _K * _OFFSET))
    program = Program()
    outputs = program.share([term.diff(_OFFSET, order) / _K**2])
    run: Callable[..., Sequence[ComplexArray]] = program.compile([], [_K, _OFFSET, _HEIGHT], outputs)()
    return run


def _floor_potential(cell: ek.Cell, parity: tuple[int, int]) -> tuple[FloatArray, FloatArray]:
    """x and φ at the corners of the floor's potential, through one period."""
    _, floor, width, _ = cell.bounds
    known = {x: cell.sides[k] for run in cell.electrodes for k in run for x, y in cell.ends(k) if y == floor}
    xs = np.union1d(list(known), [0, width])
    values = np.interp(xs, sorted(known), np.array([known[x] for x in sorted(known)]))
    left, right = parity
    # One reflection makes a period if the mirrors are alike, and otherwise two do.
    for sign in (right,) if left == right else (right, left):
        xs, values = np.concatenate([xs, 2 * xs[-1] - xs[-2::-1]]), np.concatenate([values, sign * values[-2::-1]])
    return xs, values


class FourierCell(ek.CellSolution):
    """`parity` is 1 or −1 as the potential is even or odd about the left and the right mirror."""

    def __init__(self, cell: ek.Cell, parity: tuple[int, int]) -> None:
        super().__init__(cell)
        self._parity = parity
        _, self._floor, _, top = cell.bounds
        xs, values = _floor_potential(cell, parity)
        self._height, self._period = top - self._floor, xs[-1]
        slopes = np.diff(values) / np.diff(xs)
        kinks = slopes - np.roll(slopes, 1)
        is_kink = np.abs(kinks) > 1e-9 * np.abs(kinks).max()
        self._kinks = list(zip(xs[:-1][is_kink], -2 * kinks[is_kink] / self._period, strict=True))
        self._mean = np.trapezoid(values, xs) / self._period
        terms = math.ceil(_LAST_DECAY * self._period / (2 * math.pi * self._height))
        if terms > _MOST_TERMS:
            raise ek.UnsupportedError(f"a lid this low needs over {_MOST_TERMS} terms")
        self._wavenumbers = 2 * math.pi / self._period * np.arange(1, terms + 1)
        self._stream_origin: float | PhasorArray = 0.0
        with np.errstate(all="ignore"):
            self._stream_origin = self.stream_at(0)

    def _derivative(self, order: int, x: FloatArray, y: FloatArray) -> ComplexArray:
        total = (0 * x + (0j if order else self._mean - 1j * self._stream_origin)).astype(np.complex128)
        for position, weight in self._kinks:
            offset = x - position + 1j * (y - self._floor)
            total += weight * _term(order, False)(2 * math.pi / self._period, offset, self._height)[0]
            for some in np.array_split(self._wavenumbers, 1 + self._wavenumbers.size * x.size // _TERMS_AT_ONCE):
                total += weight * _term(order, True)(some[:, None], offset, self._height)[0].sum(axis=0)
        return total

    def analytic(self, orders: tuple[int, ...], x: FloatArray, y: FloatArray) -> Sequence[ComplexArray]:
        return [self._derivative(order, x, y) for order in orders]

    def fluxes(self) -> Sequence[float]:
        """Out of the electrodes alone. Here current also crosses the gaps, so these need not balance."""
        orientation = 1 if self.cell.counterclockwise else -1

        def stream(vertex: int) -> float:
            is_finite = self.cell.vertices[vertex][1] < math.inf
            return float(self.stream_at(vertex) if is_finite else -self._stream_origin)

        count = len(self.cell.sides)
        return [orientation * (stream((run[-1] + 1) % count) - stream(run[0])) for run in self.cell.electrodes]

    def exact(self, vertices: Sequence[tuple[sympy.Expr, sympy.Expr]]) -> ek.CellSolution:
        return ExactFourierCell(self.cell, self._parity, vertices)
