"""The series, summed to the end.

The floor's potential is piecewise linear, so its n-th coefficient is a sum over the kinks, divided by n². With no lid
that sums to a dilogarithm for each kink. A lid adds a series that converges like exp(−k H), even on the floor.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.special
import sympy
from sympy import I, exp

import electrodekit as ek
from electrodekit.symbolic import Program, Special

_MOST_TERMS = 50_000
_K, _OFFSET, _HEIGHT = sympy.symbols("k offset height")


class Dilogarithm(Special):
    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        return scipy.special.spence(1 - arguments[0])

    def fdiff(self, argindex: int = 1) -> Any:
        return -LogOneMinus(self.args[0]) / self.args[0]


class LogOneMinus(Special):
    """ln(1 − w), which keeps its digits far above the array."""

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        return scipy.special.log1p(-arguments[0])

    def fdiff(self, argindex: int = 1) -> Any:
        return -1 / (1 - self.args[0])


@functools.cache
def _term(order: int, lid: bool) -> Callable[..., Any]:
    """For one kink, at `offset` from the point: the whole lidless series, or one term of what the lid adds."""
    rising, falling = exp(-2 * _K * _HEIGHT - I * _K * _OFFSET), exp(-2 * _K * _HEIGHT + I * _K * _OFFSET)
    term = (rising - falling) / (1 + exp(-2 * _K * _HEIGHT)) if lid else Dilogarithm(exp(I * _K * _OFFSET))
    program = Program()
    run: Callable[..., Any] = program.compile(
        [], [_K, _OFFSET, _HEIGHT], program.share([term.diff(_OFFSET, order) / _K**2])
    )()
    return run


class FourierCell(ek.CellSolution):
    def __init__(self, cell: ek.Cell, parity: tuple[int, int]) -> None:
        super().__init__(cell)
        _, self._floor, width, top = cell.bounds
        self._height, self._period = top - self._floor, width * (2 if parity[0] == parity[1] else 4)
        known = {x: cell.sides[k] for run in cell.electrodes for k in run for x, y in cell.ends(k) if y == self._floor}
        xs = np.union1d(list(known), [0, width])
        values = np.interp(xs, sorted(known), [known[x] for x in sorted(known)])
        # Mirror the floor's potential through one period.
        for wall in parity[::-1][: round(math.log2(self._period / width))]:
            xs, values = np.concatenate([xs, 2 * xs[-1] - xs[-2::-1]]), np.concatenate([values, wall * values[-2::-1]])
        slopes = np.diff(values) / np.diff(xs)
        kinks = slopes - np.roll(slopes, 1)
        real = np.abs(kinks) > 1e-9 * np.abs(kinks).max()
        self._kinks = list(zip(xs[:-1][real], -2 * kinks[real] / self._period, strict=True))
        self._mean = np.trapezoid(values, xs) / self._period
        terms = math.ceil(40 * self._period / (2 * math.pi * self._height))
        if terms > _MOST_TERMS:
            raise ek.UnsupportedError(f"a lid this low needs over {_MOST_TERMS} terms")
        self._wavenumbers = 2 * math.pi / self._period * np.arange(1, terms + 1)
        self._stream_origin = 0.0
        with np.errstate(all="ignore"):
            self._stream_origin = self.stream_at(0)

    def _derivative(self, order: int, x: Any, y: Any) -> Any:
        total = 0 * x + (0j if order else self._mean - 1j * self._stream_origin)
        for position, weight in self._kinks:
            offset = x - position + 1j * (y - self._floor)
            total += weight * _term(order, False)(2 * math.pi / self._period, offset, self._height)[0]
            for some in np.array_split(self._wavenumbers, 1 + self._wavenumbers.size * x.size // 2**16):
                total += weight * _term(order, True)(some[:, None], offset, self._height)[0].sum(axis=0)
        return total

    def analytic(self, orders: tuple[int, ...], x: Any, y: Any) -> Sequence[Any]:
        return [self._derivative(order, x, y) for order in orders]

    def fluxes(self) -> Sequence[Any]:
        """Out of the electrodes alone. Here current also crosses the gaps, so these need not balance."""
        turn = 1 if self.cell.counterclockwise else -1

        def stream(vertex: int) -> Any:
            return self.stream_at(vertex) if self.cell.vertices[vertex][1] < math.inf else -self._stream_origin

        return [turn * (stream((run[-1] + 1) % len(self.cell.sides)) - stream(run[0])) for run in self.cell.electrodes]
