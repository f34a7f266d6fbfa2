"""The Fourier series as a SymPy Sum, against the numerical solver, which sums it as dilogarithms."""

import numpy as np
import pytest
import sympy

import electrodekit as ek
from derivation_support import Reader
from support import close_to, relative_error

ARRAY = {"width": 0.6, "gap": 1.1}
SIZES = {"dep": ARRAY, "twdep": ARRAY, "ida": {"generator_width": 0.4, "collector_width": 0.7, "gap": 0.5}}
LIDS = pytest.mark.parametrize("height", [0.9, np.inf])
ARRAYS = pytest.mark.parametrize("geometry", SIZES)


def truncated(form, terms):
    return form.xreplace({one: sympy.Sum(one.function, (*one.limits[0][:2], terms)) for one in form.atoms(sympy.Sum)})


@LIDS
@ARRAYS
def test_a_truncated_sum_approaches_the_series(geometry, height):
    values = SIZES[geometry] | {"voltage": 1.5 - 1j}
    model = ek.model(geometry, "fourier", **values, height=height)
    point = {"x": np.array([-4.3, 0.2, 1.5, 2.9]), "y": 0.5}
    for quantity in ("potential", "field", "grad_field_squared" if geometry == "ida" else "field_cross"):
        form = truncated(ek.derive(geometry, quantity, "fourier", height=height), 45)
        summed = ek.lambdify([*values, *point], form)(**values, **point)
        assert relative_error(summed, model.evaluate(quantity, **point)) < 1e-11, quantity


@LIDS
@ARRAYS
def test_the_steps_lead_to_the_series(geometry, height):
    values, point = SIZES[geometry] | {"voltage": 1.5 - 1j}, {"x": -2.3, "y": 0.5}
    model = ek.model(geometry, "fourier", **values, height=height)
    reader = Reader(ek.derivation(geometry, "fourier", height=height), **values, **point)
    assert reader.undefined() == set()
    assert reader["phi"] == close_to(model.evaluate("potential", **point), rel=1e-11)
    assert [reader["E_x"], reader["E_y"]] == close_to(model.evaluate("field", **point), rel=1e-11)
    # On the floor the terms fall as 1/n², and the reader stops at 60.
    fluxes = [reader[name] for name in reader.definitions if name.startswith("flux_")]
    assert fluxes == close_to(model.evaluate("flux"), rel=2e-2)
