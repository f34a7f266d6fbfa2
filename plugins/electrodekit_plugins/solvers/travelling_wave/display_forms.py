"""The closed forms of a travelling wave with no lid.

The theta quotient becomes G(t) = 1 / (√(1 − t e^{iΔ}) √(1 − t e^{−iΔ})), the generating function of the Legendre
polynomials Pₙ(cos Δ). Mehler's integral gives the amplitude and the flux as Legendre functions of degree −1 / N.
"""

from dataclasses import dataclass

import sympy
from sympy import I, cos, exp, legendre, pi, sin, sqrt

import electrodekit as ek
from electrodekit.symbolic import Step

X, Y = sympy.symbols("x y")


@dataclass(frozen=True)
class _Terms:
    """The pieces of the formulas: in full for a closed form, or as symbols for a derivation."""

    s: sympy.Rational
    pitch: sympy.Expr
    delta: sympy.Expr
    amplitude: sympy.Expr
    u: sympy.Expr
    u_bar: sympy.Expr

    @classmethod
    def of(cls, problem: ek.TravellingWaveProblem, pitch: sympy.Expr, delta: sympy.Expr) -> "_Terms":
        s = sympy.Rational(1, problem.phases)
        amplitude = 2 * problem.voltage * sin(pi * s) / (pitch * legendre(-s, -cos(delta)))
        return cls(s, pitch, delta, amplitude, 2 * pi * (I * X - Y) / pitch, 2 * pi * (-I * X - Y) / pitch)

    def parts(self) -> list[sympy.Expr]:
        """f and b."""
        return [
            self.amplitude * exp(s * u) / (sqrt(1 - exp(u + I * self.delta)) * sqrt(1 - exp(u - I * self.delta)))
            for s, u in ((self.s, self.u), (1 - self.s, self.u_bar))
        ]

    def potential(self) -> sympy.Expr:
        """Its Fourier series, of forward and backward harmonics."""
        n = sympy.Symbol("n", integer=True, nonnegative=True)
        first, second = (exp((n + s) * u) / (n + s) for s, u in ((self.s, self.u), (1 - self.s, self.u_bar)))
        total = sympy.Sum(legendre(n, cos(self.delta)) * (first + second), (n, 0, sympy.oo))
        return self.amplitude * self.pitch / (2 * pi) * total

    def flux(self) -> sympy.Expr:
        """Out of band 0."""
        return self.amplitude * self.pitch * legendre(-self.s, cos(self.delta))


def closed_form(quantity: str, problem: ek.TravellingWaveProblem) -> list[sympy.Expr]:
    """The components of a quantity."""
    width, gap, _ = problem.band_sizes
    terms = _Terms.of(problem, width + gap, pi * width / (width + gap))
    if quantity == "flux":
        return [terms.flux() * exp(2 * pi * I * n * terms.s) for n in range(problem.phases)]
    if quantity == "potential":
        return [terms.potential()]
    f, b = terms.parts()
    field = [sympy.factor_terms(one) for one in (-I * (f - b), f + b)]
    return field if quantity == "field" else [component.diff(axis) for component in field for axis in (X, Y)]


def derivation_steps(problem: ek.TravellingWaveProblem) -> list[Step]:
    """The steps that lead to those closed forms."""
    width, gap, _ = problem.band_sizes
    pitch, delta, amplitude, u, u_bar, f, b = sympy.symbols("p Delta A u ubar f b")
    full = _Terms.of(problem, pitch, delta)
    short = _Terms(full.s, pitch, delta, amplitude, u, u_bar)
    fluxes = [(f"Q_{n}", short.flux() * exp(2 * pi * I * n * full.s)) for n in range(problem.phases)]
    return [
        Step(
            "Variables",
            "p is the pitch. Each pitch adds a phase of 2 pi i to u, and the edges of a band lie at u = +-i Delta.",
            [(pitch, width + gap), (delta, pi * width / pitch), (u, full.u), (u_bar, full.u_bar)],
        ),
        Step(
            "Amplitude",
            "Across a gap the potential goes from one band's phasor to the next. That gives Legendre's function P.",
            [(amplitude, full.amplitude)],
        ),
        Step(
            "Forward and backward waves",
            "Each dies away upwards, and has an inverse square root at every edge. They are equal on a band, where "
            "the field is normal, and opposite in a gap, where it is tangential.",
            list(zip((f, b), short.parts(), strict=True)),
        ),
        Step(
            "Potential and field",
            "The roots generate the Legendre polynomials, so the field integrates term by term.",
            list(zip(sympy.symbols("phi E_x E_y"), (short.potential(), -I * (f - b), f + b), strict=True)),
        ),
        Step("Flux", "Q_n is the flux out of band n, per unit depth.", [(sympy.Symbol(q), one) for q, one in fluxes]),
    ]
