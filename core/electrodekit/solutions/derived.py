"""Quantities that follow from the field and its gradient, written once for every solver.

With phasors Re[E exp(+iωt)], and G[i, j] = ∂Eᵢ/∂xⱼ:

    field_magnitude      √(E · E*), which underflows to 0 below 1e-154 V/m
    grad_field_squared   ∇(|Re E|² + |Im E|²) = 2 Re(E* · G)
    field_cross          the z component of Re E × Im E, in two dimensions
    curl_field_cross     its curl, (∂/∂y, −∂/∂x) of it

A solution that lists one of these among its own quantities supplies a better-conditioned form, and that is used.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

from electrodekit.solutions.quantities import FIELD_QUANTITIES, Quantity

if TYPE_CHECKING:
    import sympy


class _Field(Protocol):
    field: "sympy.Matrix"
    field_gradient: "sympy.Matrix"


def _field_magnitude(m: _Field) -> "sympy.Expr":
    import sympy

    from electrodekit.symbolic import AbsSquared

    return sympy.sqrt(sum(map(AbsSquared, m.field)))


def _grad_field_squared(m: _Field) -> list["sympy.Expr"]:
    from electrodekit.symbolic import Conjugate, Re

    # A product of matrices would ask of every entry whether it is zero, which for a long form takes seconds.
    conjugates, columns = list(map(Conjugate, m.field)), zip(*m.field_gradient.tolist(), strict=True)
    return [2 * Re(sum(a * b for a, b in zip(conjugates, column, strict=True))) for column in columns]


def _cross(first: "sympy.Matrix", second: "sympy.Matrix") -> "sympy.Expr":
    """The z component of Re `first` × Im `second`."""
    from electrodekit.symbolic import Im, Re

    return Re(first[0]) * Im(second[1]) - Re(first[1]) * Im(second[0])


def _field_cross(m: _Field) -> "sympy.Expr":
    return _cross(m.field, m.field)


def _curl_field_cross(m: _Field) -> list["sympy.Expr"]:
    slopes = [m.field_gradient[:, axis] for axis in (0, 1)]
    along_x, along_y = (_cross(slope, m.field) + _cross(m.field, slope) for slope in slopes)
    return [along_y, -along_x]


def _derived(name: str, formula: Callable[[_Field], object]) -> Quantity:
    return replace(FIELD_QUANTITIES[name], formula=formula)


# Each quantity, those that it needs, and the numbers of dimensions in which it exists.
_DERIVED = [
    (_derived("field_magnitude", _field_magnitude), {"field"}, (1, 2, 3)),
    (_derived("grad_field_squared", _grad_field_squared), {"field", "field_gradient"}, (1, 2, 3)),
    (_derived("field_cross", _field_cross), {"field"}, (2,)),
    (_derived("curl_field_cross", _curl_field_cross), {"field", "field_gradient"}, (2,)),
]


def derived_quantities(given: Collection[str], dimensions: int) -> list[Quantity]:
    """The quantities that follow from those `given`, and are not among them."""
    return [
        quantity
        for quantity, needs, exists_in in _DERIVED
        if quantity.name not in given and needs.issubset(given) and dimensions in exists_in
    ]
