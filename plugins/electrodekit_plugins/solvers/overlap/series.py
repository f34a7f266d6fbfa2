"""One block's series for Ω = φ + iψ. It is solved for all the electrodes' unit voltages at once."""

import functools
import math
from typing import Any

import numpy as np

from electrodekit_plugins.solvers.overlap.covers import CORE, Block, polar

# Sampling at the root of the core's depth makes aliasing as small as truncation.
SAMPLED_AT = math.sqrt(CORE)


@functools.lru_cache(maxsize=256)
def _modes(angle: float, fixed: tuple[bool, ...], terms: int) -> tuple[Any, Any, Any, Any]:
    """The sample angles; each mode's power and phase; and the matrix from samples to coefficients.

    `fixed` says for each edge of the wedge whether it is an electrode.
    """
    count = math.ceil(terms * angle / math.pi) + 1 if fixed else 2 * terms + 1
    n = np.arange(count)
    angles = (n + 0.5) * angle / count
    if fixed:
        powers, phases = (n + sum(fixed) / 2) * math.pi / angle, np.full(count, -1j if fixed[0] else 1)
        powers = np.where(np.abs(powers - np.rint(powers)) < 1e-12 * powers, np.rint(powers), powers)
    else:
        powers, phases = ((n + 1) // 2).astype(float), np.where((n % 2 == 0) & (n > 0), -1j, 1)
    values = (phases * np.exp(1j * np.outer(angles, powers))).real  # its columns are orthogonal
    return angles, powers, phases, values.T / np.sum(values**2, axis=0)[:, None]


class Series:
    """Ω = level − i jump ln ζ / angle + Σ c phase ζ^power, where ζ is 1 at the start of the sampled arc.

    `voltages` has, for each edge of the wedge, None or a row with that side's voltage in each problem.
    """

    def __init__(self, block: Block, voltages: list[Any], terms: int, problems: int) -> None:
        self.block, self._radius = block, SAMPLED_AT * block.reach
        fixed = tuple(voltage is not None for voltage in voltages)
        self._angles, self._powers, self._phases, self._analysis = _modes(block.angle, fixed, terms)
        given = [voltage for voltage in voltages if voltage is not None] or [np.zeros(problems)]
        self.level, self._jump = given[0].astype(complex), (given[-1] - given[0]) / block.angle
        self.samples = block.arc(SAMPLED_AT, self._angles)
        self._known = self.level.real + np.outer(self._angles, self._jump)
        self._coefficients = np.zeros((len(self._powers), problems), complex)

    def _logarithm(self, points: Any) -> Any:
        radius, theta = polar(points - self.block.centre, self.block.heading, self.block.angle)
        theta = np.where(radius > 0, np.clip(theta, 0, self.block.angle), self.block.angle / 2)
        return np.log(np.maximum(radius / self._radius, 1e-300)) + 1j * theta

    def _modes_at(self, logarithm: Any, order: int = 0) -> Any:
        """ζ^(power − order). The powers rise evenly, so two exponentials a point give them all."""
        step = math.pi / self.block.angle if self.block.sides else 1.0
        rungs = np.rint((self._powers - self._powers[0]) / step).astype(int)
        skipped = int(self._powers[0] == 0 and order > 0)  # a constant has no slope, and its power could overflow
        ladder = np.empty((rungs[-1] + 1, len(logarithm)), complex)
        ladder[:skipped], ladder[skipped + 1 :] = 0, np.exp(step * logarithm)
        ladder[skipped] = np.exp((self._powers[0] + skipped * step - order) * logarithm)
        np.cumprod(ladder[skipped:], axis=0, out=ladder[skipped:])
        return (ladder if self.block.sides else ladder[rungs]).T

    def interpolation(self, points: Any) -> tuple[Any, Any]:
        """φ at the points is the first times this block's samples, plus the second."""
        logarithm = self._logarithm(points)
        weights = (self._modes_at(logarithm) * self._phases).real @ self._analysis
        return weights, self.level.real + np.outer(logarithm.imag, self._jump) - weights @ self._known

    def fit(self, samples: Any) -> None:
        self._coefficients = self._phases[:, None] * (self._analysis @ (samples - self._known))

    def stream_at_centre(self, mix: Any) -> Any:
        """ψ at the block's centre, where every mode is zero or real. It is infinite if two voltages meet there."""
        jump = self._jump @ mix
        return np.where(jump == 0, self.level.imag @ mix, np.copysign(np.inf, jump))

    def omega(self, points: Any, order: int, mix: Any) -> Any:
        """A derivative of Ω, for each column of `mix`, which has the electrodes' voltages."""
        logarithm, jump = self._logarithm(points), self._jump @ mix
        factors = np.prod([self._powers - k for k in range(order)], axis=0) if order else np.ones(len(self._powers))
        coefficients = factors[:, None] * (self._coefficients @ mix)
        with np.errstate(all="ignore"):
            values = self._modes_at(logarithm, order) @ coefficients
            if jump.any():
                values += np.outer(
                    -1j * (logarithm if order == 0 else (-1) ** (order - 1) * np.exp(-order * logarithm)), jump
                )
        if (centre := points == self.block.centre).any():
            singular = jump.any() or ((self._powers < order) & (factors != 0)).any()
            if order:
                values[centre] = (
                    complex(np.nan, np.nan) if singular else coefficients[self._powers == order].sum(axis=0)
                )
            else:
                values.imag[centre] = np.where(jump == 0, values.imag[centre], np.copysign(np.inf, jump))
        return values + self.level @ mix if order == 0 else values / (self._radius * self.block.heading) ** order
