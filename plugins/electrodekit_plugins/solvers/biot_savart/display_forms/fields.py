"""The closed form of a whole problem: the sum of its patches' forms, with their images in a cover."""

import sympy
from sympy import Expr, Matrix

import electrodekit as ek
from electrodekit_plugins.solvers.biot_savart.conventions import POINT, Patch, Y, Z, gradients
from electrodekit_plugins.solvers.biot_savart.display_forms.elements import ZERO
from electrodekit_plugins.solvers.biot_savart.display_forms.polar import PolarForms
from electrodekit_plugins.solvers.biot_savart.display_forms.polygons import PolygonForms
from electrodekit_plugins.solvers.biot_savart.display_forms.user_formulas import refuse_if_long
from electrodekit_plugins.solvers.biot_savart.terms import kernels

_MOST_PIECES = 800  # sides or sectors, for the field. Each gradient makes a form about four times as long.


class StripForms:
    def __init__(self, patch: ek.StripPatch) -> None:
        self._voltage, self._arguments = patch.voltage, (Y - patch.low, Y - patch.high, patch.high - patch.low, Z)

    def potential(self) -> Expr:
        return self._voltage * kernels.strip(*self._arguments, order=0)[0]

    def contour(self) -> Matrix:
        return self._voltage * Matrix(kernels.strip(*self._arguments, order=1))

    def radial(self) -> Matrix:
        return ZERO

    def field(self, *, contour_only: bool) -> Matrix:
        return self.contour()


def forms_of(patch: Patch) -> PolygonForms | PolarForms | StripForms:
    refuse_if_long(patch)
    if isinstance(patch, ek.StripPatch):
        return StripForms(patch)
    return PolygonForms(patch) if isinstance(patch, ek.PolygonPatch) else PolarForms(patch)


def piece_count(patch: Patch) -> int:
    """The number of sides or sectors."""
    return len(patch.vertices if isinstance(patch, ek.PolygonPatch) else patch.voltages)


def field_form(problem: ek.SurfaceProblem, order: int, *, contour_only: bool) -> list[Expr]:
    """The components of the potential (order 0), the field (1) or its gradients."""
    driven = [(problem.voltage_of(name), patch) for name, patches in problem.patches.items() for patch in patches]
    driven = [(voltage, patch) for voltage, patch in driven if voltage != 0]
    pieces = sum(piece_count(patch) for _, patch in driven)
    if pieces * 4 ** max(order - 1, 0) > _MOST_PIECES:
        raise ek.UnsupportedError(f"with {pieces} sides or sectors it would be too long to use")
    if order == 0:
        potential = sum((voltage * forms_of(patch).potential() for voltage, patch in driven), sympy.S.Zero)
        return [_with_images(potential, problem.cover_height, -1)]
    field = sum((voltage * forms_of(patch).field(contour_only=contour_only) for voltage, patch in driven), ZERO)
    field = [_with_images(one, problem.cover_height, parity) for one, parity in zip(field, (-1, -1, 1), strict=True)]
    return gradients(field, order, lambda component, axis: component.diff(POINT[axis]))


def _with_images(uncovered: Expr, cover: Expr, parity: int) -> Expr:
    """A grounded cover adds the electrodes' images in both planes."""
    if cover in (sympy.oo, float("inf")) or uncovered == 0:
        return uncovered
    n = sympy.Symbol("n", integer=True, positive=True)
    above, below = (uncovered.xreplace({Z: 2 * n * cover + sign * Z}) for sign in (1, -1))
    return uncovered + sympy.Sum(above + parity * below, (n, 1, sympy.oo))
