"""Every pointwise planar quantity, from the complex potential Ω = φ + iψ of one cell and its derivatives.

With Ω′ = dΩ/d(x + iy), the field is Eₓ − iE_y = −Ω′, and ∇|E|², as a complex number, is 2 Ω′ conj(Ω″). These products
keep their digits where sums over the field's components would cancel. In a mirror image of the cell, φ changes sign at
an odd mirror and ψ at an even one; each derivative along x exchanges the two behaviours.

The formulas are given placeholders to make the code that runs, and closed forms to make what is shown.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sympy import Expr, I, Piecewise, S

from electrodekit.problems.planar_mirrors import Parity
from electrodekit.symbolic.nodes import AbsSquared, Conjugate, Im, Re


@dataclass(frozen=True)
class Part:
    """The real or the imaginary part of a phasor problem, at the point's image in the first cell."""

    omega: dict[int, Expr]  # Ω and its derivatives, by order
    parity: Parity
    wall_stream: Expr  # ψ on the right wall, if that is an even mirror


@dataclass(frozen=True)
class Terms:
    """What the formulas are made of. The potential in volts is `offset` + `scale` × that of the `parts`."""

    parts: Sequence[Part]
    scale: Expr
    offset: Expr
    sign: Callable[[int, int], Expr]  # of a function with these parities about the two walls
    periods: Expr  # how many pairs of images lie between the point and the first cell

    def phasor(self, of_part: Callable[[Part], Expr]) -> Expr:
        """The real part's value plus i times the imaginary part's, in volts."""
        return self.scale * sum(I**index * of_part(part) for index, part in enumerate(self.parts))

    def potential_sign(self, part: Part) -> Expr:
        """The sign of φ in the point's image of the cell."""
        return self.sign(*part.parity)

    def stream_sign(self, part: Part) -> Expr:
        """The sign of ψ, and of ∂φ/∂x, there."""
        return self.sign(-part.parity[0], -part.parity[1])


def folded_once(x: Expr) -> tuple[Expr, Callable[[int, int], Expr]]:
    """|x| and the `sign` of Terms, for one mirror at x = 0. Unlike SymPy's Abs and sign, these differentiate."""
    side = Piecewise((-1, x < 0), (1, True))
    return side * x, lambda parity, _: side if parity < 0 else S.One


def potential(terms: Terms) -> list[Expr]:
    return [terms.offset + terms.phasor(lambda part: terms.potential_sign(part) * Re(part.omega[0]))]


def _stream(terms: Terms, part: Part) -> Expr:
    """ψ, with the constants that make it continuous across the mirrors."""
    mirrored = terms.stream_sign(part) * Im(part.omega[0])
    if part.parity == (1, 1):  # current that leaves the cell through its lid adds up from period to period
        return mirrored + 2 * terms.periods * part.wall_stream
    return mirrored + (1 - terms.stream_sign(part)) * part.wall_stream


def stream_function(terms: Terms) -> list[Expr]:
    return [terms.phasor(lambda part: _stream(terms, part))]


def plate_map(terms: Terms) -> list[Expr]:
    part = terms.parts[0]
    level = terms.offset / terms.scale if terms.offset != 0 else 0
    if terms.sign(-1, -1) == 1:
        return [level + part.omega[0]]
    return [level + terms.potential_sign(part) * Re(part.omega[0]) + I * _stream(terms, part)]


def field(terms: Terms) -> list[Expr]:
    return [
        terms.phasor(lambda part: -terms.stream_sign(part) * Re(part.omega[1])),
        terms.phasor(lambda part: terms.potential_sign(part) * Im(part.omega[1])),
    ]


def field_gradient(terms: Terms) -> list[Expr]:
    stretch = terms.phasor(lambda part: terms.potential_sign(part) * Re(part.omega[2]))
    shear = terms.phasor(lambda part: terms.stream_sign(part) * Im(part.omega[2]))
    return [-stretch, shear, shear, stretch]


def grad_field_squared(terms: Terms) -> list[Expr]:
    gradient = sum(part.omega[1] * Conjugate(part.omega[2]) for part in terms.parts)
    strength = 2 * AbsSquared(terms.scale)
    return [strength * terms.sign(-1, -1) * Re(gradient), strength * Im(gradient)]


def _cross_sign(terms: Terms, flip: int) -> Expr:
    """The scale and sign of a product of the two parts. `flip` is −1 if it has an odd number of derivatives along x."""
    (left, right), (other_left, other_right) = (part.parity for part in terms.parts)
    return AbsSquared(terms.scale) * terms.sign(flip * left * other_left, flip * right * other_right)


def field_cross(terms: Terms) -> list[Expr]:
    if len(terms.parts) == 1:
        return [S.Zero]
    real, imaginary = (part.omega for part in terms.parts)
    return [_cross_sign(terms, -1) * Im(real[1] * Conjugate(imaginary[1]))]


def curl_field_cross(terms: Terms) -> list[Expr]:
    if len(terms.parts) == 1:
        return [S.Zero, S.Zero]
    real, imaginary = (part.omega for part in terms.parts)
    first, second = real[2] * Conjugate(imaginary[1]), real[1] * Conjugate(imaginary[2])
    return [_cross_sign(terms, -1) * Re(first - second), -_cross_sign(terms, 1) * Im(first + second)]


# Each formula, and the derivatives of Ω that it reads.
FORMULAS: dict[str, tuple[Callable[[Terms], list[Expr]], tuple[int, ...]]] = {
    "potential": (potential, (0,)),
    "field": (field, (1,)),
    "field_gradient": (field_gradient, (2,)),
    "grad_field_squared": (grad_field_squared, (1, 2)),
    "field_cross": (field_cross, (1,)),
    "curl_field_cross": (curl_field_cross, (1, 2)),
    "stream_function": (stream_function, (0,)),
    "plate_map": (plate_map, (0,)),
}
