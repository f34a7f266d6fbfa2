"""A voltage or a radius that is only named, as in equation (2) of the surface-electrode paper."""

import numpy as np
import pytest
import sympy
from scipy.integrate import quad

import electrodekit as ek
from support import close_to

PHI, ARC = sympy.symbols("phi s")
V, R = sympy.Function("V"), sympy.Function("R")
POINT = {"x": 0.3, "y": -0.4, "z": 0.5}
TRIANGLE = [(-1, -1), (2, 0), (0.5, 2)]
STAR = 1 + sympy.cos(3 * PHI) / 4


def by_quadrature(form):
    def number(integral):
        ((variable, low, high),) = integral.limits
        return quad(sympy.lambdify(variable, integral.function, "math"), low, high, epsabs=1e-13, limit=200)[0]

    form = sympy.Matrix([form]).xreplace({sympy.Symbol(name): sympy.Float(value) for name, value in POINT.items()})
    return np.array(form.xreplace({one: number(one) for one in form.atoms(sympy.Integral)}), float).ravel()


@pytest.mark.parametrize("quantity", ["potential", "field", "contour_field"])
@pytest.mark.parametrize(
    ("geometry", "general", "particular", "variable"),
    [
        ("disc", {"radius": 1.5}, {}, PHI),
        ("polar", {"radius": R(PHI)}, {"radius": STAR}, PHI),
        ("polygon", {"vertices": TRIANGLE}, {}, PHI),
        ("polygon", {"vertices": TRIANGLE}, {}, ARC),
    ],
)
def test_a_particular_voltage_in_the_general_formula(geometry, general, particular, variable, quantity):
    voltage = 2 + sympy.sin(variable) + variable / 3  # which jumps where the outline closes
    form = ek.derive(geometry, quantity, voltage=V(variable), **general)
    assert form.has(V)
    assert not any(one.has(V) for one in form.atoms(sympy.Derivative))
    form = form.replace(V, sympy.Lambda(variable, voltage)).replace(R, sympy.Lambda(PHI, STAR))
    form = form.xreplace({one: one.doit() for one in form.atoms(sympy.Derivative)})
    expected = ek.model(geometry, voltage=voltage, **general | particular).evaluate(quantity, **POINT)
    assert by_quadrature(form) == close_to(np.ravel(expected), rel=1e-9)


def test_a_model_needs_a_voltage_that_is_defined():
    with pytest.raises(ek.ParameterError, match="voltage"):
        ek.model("disc", radius=1, voltage=V(PHI))
