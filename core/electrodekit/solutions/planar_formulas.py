"""Every pointwise planar quantity, from the complex potential Ω = φ + iψ of one cell and its derivatives.

These formulas are given placeholders to make the code that runs, and closed forms to make what is shown.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sympy import I, S

from electrodekit.symbolic.nodes import AbsSquared, Conjugate, Im, Re


@dataclass(frozen=True)
class Part:
    """The real or the imaginary part of a phasor problem, at the point's image in the first cell."""

    omega: dict[int, Any]  # Ω and its derivatives, by order
    parity: tuple[int, int]
    wall_stream: Any  # ψ on the right wall, if that is an even mirror


@dataclass(frozen=True)
class Terms:
    """What the formulas are made of."""

    parts: Sequence[Part]
    scale: Any
    offset: Any
    sign: Callable[[int, int], Any]  # of a function with these parities about the two walls
    periods: Any

    def phasor(self, of_part: Callable[[Part], Any]) -> Any:
        return self.scale * sum(I**index * of_part(part) for index, part in enumerate(self.parts))

    def like_potential(self, part: Part) -> Any:
        return self.sign(*part.parity)

    def like_stream(self, part: Part) -> Any:
        return self.sign(-part.parity[0], -part.parity[1])


def potential(terms: Terms) -> list[Any]:
    return [terms.offset + terms.phasor(lambda part: terms.like_potential(part) * Re(part.omega[0]))]


def _stream(terms: Terms, part: Part) -> Any:
    mirrored = terms.like_stream(part) * Im(part.omega[0])
    if part.parity == (1, 1):  # current that leaves the cell through its lid adds up from period to period
        return mirrored + 2 * terms.periods * part.wall_stream
    return mirrored + (1 - terms.like_stream(part)) * part.wall_stream


def stream_function(terms: Terms) -> list[Any]:
    return [terms.phasor(lambda part: _stream(terms, part))]


def plate_map(terms: Terms) -> list[Any]:
    part = terms.parts[0]
    level = terms.offset / terms.scale if terms.offset != 0 else 0
    if terms.sign(-1, -1) == 1:
        return [level + part.omega[0]]
    return [level + terms.like_potential(part) * Re(part.omega[0]) + I * _stream(terms, part)]


def field(terms: Terms) -> list[Any]:
    return [
        terms.phasor(lambda part: -terms.like_stream(part) * Re(part.omega[1])),
        terms.phasor(lambda part: terms.like_potential(part) * Im(part.omega[1])),
    ]


def field_gradient(terms: Terms) -> list[Any]:
    stretch = terms.phasor(lambda part: terms.like_potential(part) * Re(part.omega[2]))
    shear = terms.phasor(lambda part: terms.like_stream(part) * Im(part.omega[2]))
    return [-stretch, shear, shear, stretch]


def grad_field_squared(terms: Terms) -> list[Any]:
    gradient = sum(part.omega[1] * Conjugate(part.omega[2]) for part in terms.parts)
    strength = 2 * AbsSquared(terms.scale)
    return [strength * terms.sign(-1, -1) * Re(gradient), strength * Im(gradient)]


def _cross_sign(terms: Terms, flip: int) -> Any:
    (left, right), (other_left, other_right) = (part.parity for part in terms.parts)
    return AbsSquared(terms.scale) * terms.sign(flip * left * other_left, flip * right * other_right)


def field_cross(terms: Terms) -> list[Any]:
    if len(terms.parts) == 1:
        return [S.Zero]
    real, imaginary = (part.omega for part in terms.parts)
    return [_cross_sign(terms, -1) * Im(real[1] * Conjugate(imaginary[1]))]


def curl_field_cross(terms: Terms) -> list[Any]:
    if len(terms.parts) == 1:
        return [S.Zero, S.Zero]
    real, imaginary = (part.omega for part in terms.parts)
    first, second = real[2] * Conjugate(imaginary[1]), real[1] * Conjugate(imaginary[2])
    return [_cross_sign(terms, -1) * Re(first - second), -_cross_sign(terms, 1) * Im(first + second)]


# Each formula, and the derivatives of Ω that it reads.
FORMULAS: dict[str, tuple[Callable[[Terms], list[Any]], tuple[int, ...]]] = {
    "potential": (potential, (0,)),
    "field": (field, (1,)),
    "field_gradient": (field_gradient, (2,)),
    "grad_field_squared": (grad_field_squared, (1, 2)),
    "field_cross": (field_cross, (1,)),
    "curl_field_cross": (curl_field_cross, (1, 2)),
    "stream_function": (stream_function, (0,)),
    "plate_map": (plate_map, (0,)),
}
