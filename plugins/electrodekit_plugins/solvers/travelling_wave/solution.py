"""The quantities of a travelling wave, from its two analytic parts.

They are computed in half a pitch, 0 ≤ x ≤ p / 2, for 1 V. The rest follows from φ(−x) = conj φ(x), and from the phase
that each pitch adds. With I = ∫ f dz and J = ∫ b dz̄, both from the edge, φ = 1 + i (I − J) and ψ = I + J + a constant.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Step
from electrodekit_plugins.array_types import ComplexArray, FloatArray
from electrodekit_plugins.solvers.travelling_wave import display_forms
from electrodekit_plugins.solvers.travelling_wave.waves import Wave

_ROUNDING = 4 * float(np.finfo(float).eps)
_CEILING = 200  # periods: above this the field is below the smallest double
# For each component, whether it keeps (1) or changes (−1) its sign in the mirror x = 0, beside being conjugated.
_PARITIES = {"potential": [1], "stream_function": [-1], "field": [-1, 1], "field_gradient": [1, -1, -1, 1]}


class TravellingWaveSolution(ek.Solution):
    block = 4096  # the potential takes 16 values of the field for each panel of each point

    def __init__(self, problem: ek.TravellingWaveProblem) -> None:
        width, gap, self._height = map(float, problem.band_sizes)
        self._edge, self._pitch, self._voltage = width / 2, width + gap, complex(problem.voltage)
        self._phasors = np.exp(2j * np.pi * np.arange(problem.phases) / problem.phases)
        s = 1 / problem.phases
        self._forward, self._backward = (Wave(one, width, gap, self._height) for one in (s, 1 - s))

    @property
    def quantities(self) -> Sequence[ek.Quantity]:
        return [ek.FIELD_QUANTITIES[name] for name in (*_PARITIES, "flux", "error_estimate")]

    def why_not(self, quantity: str) -> str | None:
        if quantity in ("conductance", "conductance_matrix"):
            return "its bands are at more than two voltages; ask for flux instead"
        return "only the cell of four phases maps onto two plates" if quantity.endswith("_map") else None

    def evaluate(self, quantity: str, *point: FloatArray) -> Sequence[ComplexArray | complex]:
        if quantity == "error_estimate":
            return [0.0]
        if quantity == "flux":
            return list(self._voltage * self._flux * self._phasors)
        x, y = point
        band = np.rint(np.nan_to_num(x, posinf=0, neginf=0) / self._pitch)
        across = x - band * self._pitch
        phase = self._phasors[(band % len(self._phasors)).astype(int)]
        values = self._in_half_pitch(quantity, self._located(np.abs(across), y, np.abs(x)))
        values = [
            phase * np.where(across < 0, parity * value.conj(), value)
            for parity, value in zip(_PARITIES[quantity], values, strict=True)
        ]
        origin = self._in_half_pitch(quantity, np.zeros(1, complex))[0] if quantity == "stream_function" else 0
        return [self._voltage * (value - origin) for value in values]

    def _located(self, x: FloatArray, y: FloatArray, reach: FloatArray) -> ComplexArray:
        """x + iy, moved onto the floor, the lid or the edge if it is within rounding of it, and NaN outside."""
        slack = _ROUNDING * min(self._pitch, self._height)
        inside = np.isfinite(x + y) & (y >= -slack) & (y <= self._height * (1 + _ROUNDING))
        y = np.clip(y, 0, min(self._height, _CEILING * len(self._phasors) * self._pitch))
        on_edge = np.maximum(np.abs(x - self._edge), y) <= _ROUNDING * reach
        return np.where(inside, np.where(on_edge, self._edge, np.minimum(x, self._pitch / 2) + 1j * y), np.nan)

    def _in_half_pitch(self, quantity: str, z: ComplexArray) -> list[ComplexArray]:
        if quantity in ("potential", "stream_function"):
            first, second = self._forward.integral(z), self._backward.integral(z).conj()
            return [1 + 1j * (first - second) if quantity == "potential" else first + second + self._stream_in_gap]
        order = int(quantity == "field_gradient")
        f, b = self._forward.derivative(order, z), self._backward.derivative(order, z).conj()
        along_x, along_y = -1j * (f - b), f + b
        return [along_x, along_y, along_y, -along_x] if order else [along_x, along_y]

    @cached_property
    def _flux(self) -> float:
        """Out of band 0, on which E_y = 2f."""
        return float(-4 * self._forward.integral(np.zeros(1, complex))[0].real)

    @property
    def _stream_in_gap(self) -> complex:
        """ψ in the first gap, counted from the lid. It steps by the flux across a band, and gains a pitch's phase."""
        return complex(self._flux / (1 - self._phasors[-1]))

    def expression(self, quantity: str, exact: ek.TravellingWaveProblem) -> Sequence[sympy.Expr]:
        self._refuse_lid()
        if quantity == "stream_function":
            raise ek.UnsupportedError("its value at the origin is found numerically")
        return [sympy.S.Zero] if quantity == "error_estimate" else display_forms.closed_form(quantity, exact)

    def steps(self, exact: ek.TravellingWaveProblem) -> Sequence[Step]:
        self._refuse_lid()
        return display_forms.derivation_steps(exact)

    def _refuse_lid(self) -> None:
        if self._height < math.inf:
            raise ek.UnsupportedError('under a lid its amplitude is found numerically. With height="inf" there is one')
