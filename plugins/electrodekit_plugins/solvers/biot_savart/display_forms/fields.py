"""The closed form of a whole problem: the sum of its patches' forms, with their images in a cover."""

import functools

import sympy
from sympy import Expr, Matrix

import electrodekit as ek
from electrodekit_plugins.solvers.biot_savart.conventions import Patch, Y, Z, gradients, tensor_indices
from electrodekit_plugins.solvers.biot_savart.display_forms.derivatives import Derivatives
from electrodekit_plugins.solvers.biot_savart.display_forms.disc_gradients import disc_gradients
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
    tensors = [(voltage, _tensor(patch, order, contour_only=contour_only)) for voltage, patch in driven]
    totals = [sympy.Add(*(voltage * tensor[k] for voltage, tensor in tensors)) for k in range(3**order)]
    # Each derivative along z changes the sign that a component has in the mirror image.
    with_images = functools.cache(lambda total, parity: _with_images(total, problem.cover_height, parity))
    parities = [-((-1) ** index.count(2)) for index in tensor_indices(order)]
    return [with_images(total, parity) for total, parity in zip(totals, parities, strict=True)]


def _tensor(patch: Patch, order: int, *, contour_only: bool) -> list[Expr]:
    """The components of one patch's field, or of its gradients."""
    forms = forms_of(patch)
    if order > 1 and isinstance(forms, PolarForms) and forms.is_whole_disc:
        return [forms.pieces[0][0] * one for one in disc_gradients(forms.radius, order)]
    field, derivative = list(forms.field(contour_only=contour_only)), Derivatives()
    if contour_only or order <= 2:
        return gradients(field, order, derivative)

    @functools.cache
    def entry(axes: tuple[int, ...]) -> Expr:
        """The tensor of a potential is symmetric, and by Laplace's equation ∂²/∂z² = −∂²/∂x² − ∂²/∂y²."""
        if len(axes) > 2 and axes[-2:] == (2, 2):
            return -sum(entry(tuple(sorted((axis, axis, *axes[:-2])))) for axis in (0, 1))
        return derivative(entry(axes[1:]), axes[0]) if len(axes) > 1 else field[axes[0]]

    return [entry(tuple(sorted(index))) for index in tensor_indices(order)]


def _with_images(uncovered: Expr, cover: Expr, parity: int) -> Expr:
    """A grounded cover adds the electrodes' images in both planes."""
    if cover in (sympy.oo, float("inf")) or uncovered == 0:
        return uncovered
    n = sympy.Symbol("n", integer=True, positive=True)
    above, below = (uncovered.xreplace({Z: 2 * n * cover + sign * Z}) for sign in (1, -1))
    return uncovered + sympy.Sum(above + parity * below, (n, 1, sympy.oo))
