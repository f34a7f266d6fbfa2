"""SymPy's own lambdify on the built-in forms, against the numerical solvers."""

import numpy as np
import pytest
import sympy

import electrodekit as ek
from support import PLANAR, close_to, planar_case, relative_error


def with_sympy(form, **values):
    result = sympy.lambdify(list(values), form, modules=ek.symbolic.NUMPY_MODULES)(*values.values())
    return np.moveaxis(result[:, 0], 0, -1) if form.is_Matrix else result


@pytest.mark.parametrize("quantity", ["potential", "field"])
@pytest.mark.parametrize("geometry", PLANAR)
def test_a_planar_form_on_a_grid_with_its_walls(geometry, quantity):
    parameters, width, _ = planar_case(geometry, 0.7, 0.4)
    point = {"x": np.linspace(0, width, 5)[:, None], "y": np.linspace(0, parameters["height"], 4)}
    want = ek.model(geometry, **parameters).evaluate(quantity, **point)
    assert relative_error(with_sympy(ek.derive(geometry, quantity), **parameters, **point), want) < 1e-12


@pytest.mark.parametrize("quantity", ["potential", "field"])
@pytest.mark.parametrize("voltage", [1, [1, 2, 0]])
def test_legendre_s_integrals_in_a_disc_s_forms(voltage, quantity):
    model, point = ek.model("disc", radius=1, voltage=voltage), {"x": np.array([0.1, -2.0]), "y": 0.3, "z": 0.4}
    assert relative_error(with_sympy(model.expression(quantity), **point), model.evaluate(quantity, **point)) < 1e-12


def test_constant_entries_broadcast_and_roots_may_be_imaginary():
    t = sympy.Symbol("t")
    got = with_sympy(sympy.Matrix([0, sympy.sqrt(t)]), t=np.array([4.0, -9.0]))
    assert got == close_to(np.array([[0, 2], [0, 3j]]), rel=1e-15)


def test_a_conductance_is_real():
    sizes = {"width": 2, "gap": 3, "height": 1}
    got = with_sympy(ek.derive("dep", "conductance"), **sizes)
    assert np.isrealobj(got) and got == close_to(ek.model("dep", **sizes).evaluate("conductance"), rel=1e-13)
