"""One subdomain's series for the complex potential Ω = φ + iψ.

In a sector of angle α, with ζ = (r / ρ) exp(iθ) and θ measured from the first edge,

    Ω = V₁ − i (V₂ − V₁) ln ζ / α + Σ cₙ phaseₙ ζ^pₙ,        pₙ = (n + e / 2) π / α,  n = 0, 1, …

where e of the two edges are electrodes, at V₁ and V₂. The cₙ are real, and the phase is −i (a sine of θ) if the first
edge is an electrode, and otherwise 1 (a cosine). A disc has the Taylor series, with both. On the arc r = ρ the terms
are orthogonal, so the cₙ follow from equally spaced samples of φ by a discrete Fourier transform. A least-squares fit
to scattered points would be ill-conditioned.

Arrays have one column for each unit problem: one electrode at 1, and the others at 0.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from electrodekit_plugins.array_types import ComplexArray, FloatArray
from electrodekit_plugins.solvers.overlap.subdomains import CORE, Subdomain, polar

# ρ / R. Aliasing falls as (ρ / R)^2n and truncation as CORE^n, and this makes them equal.
_SAMPLED_AT = math.sqrt(CORE)


class _Basis(NamedTuple):
    """The terms of a series, and the matrix that takes φ at the sample `angles` to their coefficients."""

    angles: FloatArray
    powers: FloatArray
    phases: ComplexArray
    transform: FloatArray


@functools.lru_cache(maxsize=256)
def _basis(angle: float, is_electrode: tuple[bool, ...], highest_power: int) -> _Basis:
    """`is_electrode` has an item for each edge of the sector, and none for a disc."""
    count = math.ceil(highest_power * angle / math.pi) + 1 if is_electrode else 2 * highest_power + 1
    n = np.arange(count)
    angles = (n + 0.5) * angle / count
    if is_electrode:
        powers, phases = (n + sum(is_electrode) / 2) * math.pi / angle, np.full(count, -1j if is_electrode[0] else 1)
        # A whole power is regular at the vertex. The rounding of the angle must not make it singular.
        powers = np.where(np.abs(powers - np.rint(powers)) < 1e-12 * powers, np.rint(powers), powers)
    else:
        powers, phases = ((n + 1) // 2).astype(float), np.where((n % 2 == 0) & (n > 0), -1j, 1)
    values = (phases * np.exp(1j * np.outer(angles, powers))).real
    return _Basis(angles, powers, phases, values.T / np.sum(values**2, axis=0)[:, None])


class Series:
    """`voltages` has, for each edge of the sector, None or that side's voltage in each of the unit problems."""

    def __init__(
        self, subdomain: Subdomain, voltages: list[FloatArray | None], highest_power: int, problems: int
    ) -> None:
        self._subdomain, self._sampled_radius = subdomain, _SAMPLED_AT * subdomain.radius
        is_electrode = tuple(voltage is not None for voltage in voltages)
        angles, self._powers, self._phases, self._transform = _basis(subdomain.angle, is_electrode, highest_power)
        given = [voltage for voltage in voltages if voltage is not None] or [np.zeros(problems)]
        self.constant = given[0].astype(complex)  # V₁, and later i times the constant of ψ
        self._volts_per_radian = (given[-1] - given[0]) / subdomain.angle
        self.sample_points = subdomain.arc(_SAMPLED_AT, angles)
        self._particular = self.constant.real + np.outer(angles, self._volts_per_radian)  # φ there without the sum
        self._coefficients = np.zeros((len(self._powers), problems), complex)

    def interpolation(self, points: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """The matrix W and the offset b for which φ at the points is W @ (φ at the sample points) + b."""
        log_zeta = self._log_zeta(points)
        weights = (self._powers_of_zeta(log_zeta) * self._phases).real @ self._transform
        particular = self.constant.real + np.outer(log_zeta.imag, self._volts_per_radian)
        return weights, particular - weights @ self._particular

    def fit(self, samples: FloatArray) -> None:
        """Sets the coefficients from φ at the sample points."""
        self._coefficients = self._phases[:, None] * (self._transform @ (samples - self._particular))

    def stream_at_centre(self, voltages: FloatArray) -> FloatArray:
        """ψ at the centre, where every term is zero or real. It is infinite if two voltages meet there."""
        jump = self._volts_per_radian @ voltages
        return np.where(jump == 0, self.constant.imag @ voltages, np.copysign(np.inf, jump))

    def omega(self, points: ComplexArray, order: int, voltages: FloatArray) -> ComplexArray:
        """Ω or its first or second derivative, for each column of the electrodes' `voltages`."""
        log_zeta, jump = self._log_zeta(points), self._volts_per_radian @ voltages
        factors = np.prod([self._powers - k for k in range(order)], axis=0) if order else np.ones(len(self._powers))
        coefficients = factors[:, None] * (self._coefficients @ voltages)
        with np.errstate(all="ignore"):
            values: ComplexArray = self._powers_of_zeta(log_zeta, order) @ coefficients
            if jump.any():
                logarithm = log_zeta if order == 0 else (-1) ** (order - 1) * np.exp(-order * log_zeta)
                values += np.outer(-1j * logarithm, jump)
        if (centre := points == self._subdomain.centre).any():
            if order == 0:
                values.imag[centre] = np.where(jump == 0, values.imag[centre], np.copysign(np.inf, jump))
            elif jump.any() or ((self._powers < order) & (factors != 0)).any():
                values[centre] = complex(np.nan, np.nan)
            else:
                values[centre] = coefficients[self._powers == order].sum(axis=0)
        if order == 0:
            values += self.constant @ voltages
            return values
        return values / (self._sampled_radius * self._subdomain.direction) ** order

    def _log_zeta(self, points: ComplexArray) -> ComplexArray:
        sector = self._subdomain
        r, theta = polar(points - sector.centre, sector.direction, sector.angle)
        theta = np.where(r > 0, np.minimum(np.maximum(theta, 0), sector.angle), sector.angle / 2)
        log_zeta: ComplexArray = np.log(np.maximum(r / self._sampled_radius, 1e-300)) + 1j * theta
        return log_zeta

    def _powers_of_zeta(self, log_zeta: ComplexArray, order: int = 0) -> ComplexArray:
        """ζ^(pₙ − order), one row a point. The pₙ rise evenly, so two exponentials and a running product give all."""
        step = math.pi / self._subdomain.angle if self._subdomain.sides else 1.0
        steps = np.rint((self._powers - self._powers[0]) / step).astype(int)
        first = int(self._powers[0] == 0 and order > 0)  # a constant has no derivative, and ζ^−order could overflow
        table = np.empty((steps[-1] + 1, len(log_zeta)), complex)
        table[:first], table[first + 1 :] = 0, np.exp(step * log_zeta)
        table[first] = np.exp((self._powers[0] + first * step - order) * log_zeta)
        np.cumprod(table[first:], axis=0, out=table[first:])
        return (table if self._subdomain.sides else table[steps]).T  # a disc has each power twice
