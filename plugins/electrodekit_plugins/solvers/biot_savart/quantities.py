"""The quantities of a surface problem. Each is one tensor of the whole field or of its contour term."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import sympy
from sympy import Expr, Piecewise

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray, PhasorArray
from electrodekit_plugins.solvers.biot_savart.conventions import POINT, CompiledProgram, X, Y, Z, compiled

SPHERICAL = ek.Axis("spherical", lambda model: ("r", "theta", "phi"), components=True)


@dataclass(frozen=True)
class SurfaceQuantity:
    declaration: ek.Quantity
    order: int
    contour_only: bool = False
    negated: bool = False  # derivatives of the potential are minus those of the field

    @property
    def per_electrode(self) -> bool:
        return ek.ELECTRODE in self.declaration.axes

    def from_form(self, tensor: Sequence[Expr]) -> list[Expr]:
        if SPHERICAL in self.declaration.axes:
            return _spherical(tensor)
        return [-component if self.negated else component for component in tensor]

    def from_components(self, components: Sequence[PhasorArray], point: Sequence[FloatArray]) -> Sequence[PhasorArray]:
        if SPHERICAL in self.declaration.axes:
            return _spherical_program()(*point, *components)
        return [-component for component in components] if self.negated else components

    def from_tensor(self, tensor: PhasorArray, point: Sequence[FloatArray]) -> Sequence[PhasorArray]:
        if SPHERICAL in self.declaration.axes:
            return self.from_components(list(tensor), point)
        return cast(Sequence[PhasorArray], -tensor if self.negated else tensor)  # the rows, which are stored at once


def _spherical(field: Sequence[Expr]) -> list[Expr]:
    """The components along r, θ and φ. On the axis φ is taken as 0, and at the origin θ too."""
    rho, r = sympy.sqrt(X**2 + Y**2), sympy.sqrt(X**2 + Y**2 + Z**2)
    cos_phi, sin_phi = Piecewise((X / rho, rho > 0), (1, True)), Piecewise((Y / rho, rho > 0), (0, True))
    cos_theta, sin_theta = Piecewise((Z / r, r > 0), (1, True)), Piecewise((rho / r, r > 0), (0, True))
    outward, around = cos_phi * field[0] + sin_phi * field[1], cos_phi * field[1] - sin_phi * field[0]
    return [sin_theta * outward + cos_theta * field[2], cos_theta * outward - sin_theta * field[2], around]


@functools.cache
def _spherical_program() -> CompiledProgram:
    field = sympy.symbols("e:3")
    return compiled([*POINT, *field], _spherical(field))


def _vector(name: str, meaning: str, axis: ek.Axis, *, contour_only: bool) -> SurfaceQuantity:
    return SurfaceQuantity(ek.Quantity(name, meaning, unit="V/m", axes=(axis,)), 1, contour_only)


def _derivatives(ordinal: str, order: int) -> SurfaceQuantity:
    name, meaning = f"{ordinal}_derivatives", f"{ordinal} derivatives of the potential"
    declaration = ek.Quantity(name, meaning, unit=f"V/m^{order}", axes=(ek.SPACE,) * order)
    return SurfaceQuantity(declaration, order, negated=True)


def _per_volt(name: str, meaning: str, unit: str, order: int) -> SurfaceQuantity:
    axes = (ek.ELECTRODE, *[ek.SPACE] * order)
    return SurfaceQuantity(ek.Quantity(name, f"{meaning} per volt on each electrode", unit=unit, axes=axes), order)


QUANTITIES = {
    quantity.declaration.name: quantity
    for quantity in (
        SurfaceQuantity(ek.FIELD_QUANTITIES["potential"], 0),
        SurfaceQuantity(ek.FIELD_QUANTITIES["field"], 1),
        SurfaceQuantity(ek.FIELD_QUANTITIES["field_gradient"], 2),
        _vector("contour_field", "Biot–Savart-like contour term of the field", ek.SPACE, contour_only=True),
        _vector("spherical_field", "electric field", SPHERICAL, contour_only=False),
        _vector("spherical_contour_field", "contour term of the field", SPHERICAL, contour_only=True),
        _derivatives("third", 3),
        _derivatives("fourth", 4),
        _per_volt("unit_potential", "potential", "1", 0),
        _per_volt("unit_field", "field", "1/m", 1),
        _per_volt("unit_field_gradient", "field gradient", "1/m^2", 2),
    )
}
