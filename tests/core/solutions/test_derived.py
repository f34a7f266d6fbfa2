"""A solver's better-conditioned form of a derived quantity equals the core's."""

import types

import numpy as np
import pytest
import sympy

import electrodekit as ek
from electrodekit.solutions.derived import derived_quantities
from support import relative_error

ARRAY = {"width": 2e-5, "gap": 3.5e-5, "height": 4e-5, "voltage": 1 + 2j}


@pytest.mark.parametrize("geometry", ["dep", "twdep"])
@pytest.mark.parametrize(
    "quantity", derived_quantities({"field", "field_gradient", "field_magnitude"}, 2), ids=lambda one: one.name
)
def test_the_planar_forms_equal_the_general_ones(geometry, quantity):
    model = ek.model(geometry, **ARRAY)
    for x in (7e-6, -4e-5, 8e-5, 1.3e-4):
        field, gradient = (model.evaluate(name, x=x, y=6e-6) for name in ("field", "field_gradient"))
        terms = types.SimpleNamespace(field=sympy.Matrix(field), field_gradient=sympy.Matrix(gradient))
        general = [float(one) for one in sympy.flatten([quantity.formula(terms)])]
        size = abs(field).max() * abs(gradient if quantity.axes else field).max()
        assert relative_error([size, *model.evaluate(quantity.name, x=x, y=6e-6).flat], [size, *general]) < 1e-13


def test_the_magnitude_of_a_phasor_field_counts_both_parts():
    model, point = ek.model("twdep", **ARRAY), {"x": [7e-6, 3e-5], "y": 6e-6}
    field = model.evaluate("field", **point)
    want = np.sqrt((field.real**2 + field.imag**2).sum(axis=-1))
    assert relative_error(model.evaluate("field_magnitude", **point), want) < 1e-15
    assert relative_error(ek.lambdify(["x", "y"], model.expression("field_magnitude"))(**point), want) < 1e-11
