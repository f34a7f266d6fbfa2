"""Every surface quantity, from the potential, the field and its gradients. The formulas are shown, and compiled."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import sympy

import electrodekit as ek
from electrodekit.symbolic import Conjugate, Program, Re

POINT = X, Y, Z = sympy.symbols("x y z")
SPHERICAL = ek.Axis("spherical", lambda model: ("r", "theta", "phi"), components=True)

Tensors = Callable[[str, int], Any]  # from "whole" or "contour", and the order


def _spherical(field: Sequence[Any]) -> list[Any]:
    rho = sympy.sqrt(X**2 + Y**2)
    r = sympy.sqrt(X**2 + Y**2 + Z**2)
    # On the axis phi is taken as 0, and at the origin theta too.
    cosine, sine = sympy.Piecewise((X / rho, rho > 0), (1, True)), sympy.Piecewise((Y / rho, rho > 0), (0, True))
    up, out = sympy.Piecewise((Z / r, r > 0), (1, True)), sympy.Piecewise((rho / r, r > 0), (0, True))
    outward = cosine * field[0] + sine * field[1]
    return [out * outward + up * field[2], up * outward - out * field[2], cosine * field[1] - sine * field[0]]


def _grad_field_squared(field: Sequence[Any], gradient: Sequence[Any]) -> list[Any]:
    return [2 * Re(sum(Conjugate(field[i]) * gradient[3 * i + j] for i in range(3))) for j in range(3)]


def _negative(tensor: Sequence[Any]) -> list[Any]:
    return [-component for component in tensor]


# Each quantity, the tensors that it takes, and its formula if it is not just the first of them.
_TABLE: list[tuple[ek.Quantity, list[tuple[str, int]], Any]] = [
    (ek.FIELD_QUANTITIES["potential"], [("whole", 0)], None),
    (ek.FIELD_QUANTITIES["field"], [("whole", 1)], None),
    (ek.FIELD_QUANTITIES["field_gradient"], [("whole", 2)], None),
    (ek.FIELD_QUANTITIES["grad_field_squared"], [("whole", 1), ("whole", 2)], _grad_field_squared),
    (
        ek.Quantity("contour_field", "Biot–Savart-like contour term of the field", unit="V/m", axes=(ek.SPACE,)),
        [("contour", 1)],
        None,
    ),
    (ek.Quantity("spherical_field", "electric field", unit="V/m", axes=(SPHERICAL,)), [("whole", 1)], _spherical),
    (
        ek.Quantity("spherical_contour_field", "contour term of the field", unit="V/m", axes=(SPHERICAL,)),
        [("contour", 1)],
        _spherical,
    ),
    (
        ek.Quantity("third_derivatives", "third derivatives of the potential", unit="V/m^3", axes=(ek.SPACE,) * 3),
        [("whole", 3)],
        _negative,
    ),
    (
        ek.Quantity("fourth_derivatives", "fourth derivatives of the potential", unit="V/m^4", axes=(ek.SPACE,) * 4),
        [("whole", 4)],
        _negative,
    ),
]
QUANTITIES = {quantity.name: quantity for quantity, _, _ in _TABLE}
_RECIPES = {quantity.name: (needs, formula) for quantity, needs, formula in _TABLE}


def expression(quantity: str, tensors: Tensors) -> Sequence[Any]:
    needs, formula = _RECIPES[quantity]
    components: Sequence[Any] = (formula or list)(*(tensors(*need) for need in needs))
    return components


@functools.cache
def _compiled(quantity: str) -> Callable[..., Any]:
    needs, formula = _RECIPES[quantity]
    placeholders = [sympy.symbols(f"t{order}_:{3**order}") for _, order in needs]
    program = Program()
    inputs = [*POINT, *(symbol for tensor in placeholders for symbol in tensor)]
    run: Callable[..., Any] = program.compile([], inputs, program.share(formula(*placeholders)))()
    return run


def evaluate(quantity: str, tensors: Tensors, point: Sequence[Any]) -> Sequence[Any]:
    needs, formula = _RECIPES[quantity]
    rows = [row for need in needs for row in tensors(*need)]
    components: Sequence[Any] = _compiled(quantity)(*point, *rows) if formula else rows
    return components


UNIT_QUANTITIES = {
    name: ek.Quantity(
        name, f"{meaning} per volt on each electrode", unit=unit, axes=(ek.ELECTRODE, *[ek.SPACE] * order)
    )
    for order, (name, meaning, unit) in enumerate(
        [
            ("unit_potential", "potential", "1"),
            ("unit_field", "field", "1/m"),
            ("unit_field_gradient", "field gradient", "1/m^2"),
        ]
    )
}
