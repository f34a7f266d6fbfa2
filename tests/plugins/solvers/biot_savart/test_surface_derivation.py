"""The steps of a surface derivation, put into each other."""

import warnings

import numpy as np
import pytest
import sympy

import electrodekit as ek
from derivation_support import Reader, defines, number
from support import close_to, relative_error

POINT = {"x": 0.3, "y": -0.4, "z": 0.7}
KITE = [(-1, -1), (0.5, 2), (2, 0), (1, -0.8)]  # clockwise
CASES = [
    ("disc", {"radius": 1.3, "voltage": 1.5}, {}),
    ("disc", {"radius": 1.3}, {"voltage": [1, -2], "angles": [0.5, 1.5, 4]}),
    ("disc", {"radius": 1.3}, {"voltage": "1 + phi"}),
    ("polar", {"voltage": 2}, {"radius": "1 + cos(2*phi)/4"}),
    ("polygon", {}, {"vertices": KITE, "voltage": [1, 2, 0, 3]}),
    ("koch", {"side": 2, "voltage": 2}, {"level": 1}),
    ("five_wire", {"ground_width": 1, "rf_width": 1.7, "voltage": 3}, {}),
    ("ring", {"inner_radius": 1, "outer_radius": 1.7, "voltage": 3}, {}),
]


def as_array(expression):
    return np.array(number(expression), complex).ravel()


@pytest.mark.parametrize(("geometry", "sizes", "fixed"), CASES)
def test_the_steps_lead_to_the_field(geometry, sizes, fixed):
    reader = Reader(ek.derivation(geometry, **fixed), **sizes, **POINT)
    assert reader.undefined() == set()
    model = ek.model(geometry, **sizes, **fixed)
    field = model.evaluate("field", **POINT)
    assert reader["phi"] == close_to(model.evaluate("potential", **POINT), rel=1e-10)
    assert relative_error(reader["E"], field) < 1e-10
    for left, right in reader.equations:
        if not defines(left):  # a general formula, which the problem's own terms must satisfy
            sides = [as_array(reader.written_out(side)) for side in (left, right)]
            assert sides[0] == close_to(sides[1], abs=1e-8 * np.abs(field).max()), right


def test_the_first_side_and_the_first_strip_are_those_of_the_problem():
    total = np.zeros(4, complex)
    for first in range(4):
        reader = Reader(ek.derivation("polygon", vertices=np.roll(KITE[::-1], first, axis=0), voltage=1), **POINT)
        total += [reader["phi_edge"], *reader["E_edge"]]
    kite = ek.model("polygon", vertices=KITE)
    assert total == close_to([kite.evaluate("potential", **POINT), *kite.evaluate("field", **POINT)], rel=1e-12)
    rails = ek.model("five_wire", ground_width=1, rf_width=1.7)
    both = [Reader(rails.derivation(), x=0, y=y, z=0.7)["phi_strip"] for y in (0.4, -0.4)]
    assert sum(both) == close_to(rails.evaluate("potential", x=0, y=0.4, z=0.7), rel=1e-13)


def test_the_field_of_a_disc_is_the_curl_of_its_vector_potential():
    def theta(rho, z):
        return Reader(derivation, radius=1.3, voltage=2, x=rho, y=0, z=z)["Theta"]

    derivation, step = ek.derivation("disc"), 1e-5
    along_rho = -(theta(0.5, 0.7 + step) - theta(0.5, 0.7 - step)) / (2 * step)
    along_z = ((0.5 + step) * theta(0.5 + step, 0.7) - (0.5 - step) * theta(0.5 - step, 0.7)) / (2 * step * 0.5)
    field = ek.model("disc", radius=1.3, voltage=2).evaluate("field", x=0.5, y=0, z=0.7)
    assert [along_rho, along_z] == close_to(field[::2], rel=1e-8)


@pytest.mark.parametrize(
    ("geometry", "fixed"),
    [("disc", {"radius": 1.3, "voltage": [1, -2, 4]}), ("polygon", {"vertices": KITE, "voltage": [1, 2, 0, 3]})],
)
def test_the_steps_of_a_series_lead_to_its_truncated_field(geometry, fixed):
    model = ek.model(geometry, "series", terms=4, **fixed)
    reader = Reader(model.derivation(), **POINT)
    assert reader.undefined() == set()
    with warnings.catch_warnings(action="ignore", category=ek.AccuracyWarning):
        assert relative_error(reader["E"], model.evaluate("field", **POINT)) < 1e-9
    left, right = next(sides for sides in reader.equations if sides[1].has(sympy.oo))
    (variable,) = left.base.args
    sides = [as_array(reader.written_out(side).xreplace({variable: sympy.Rational(1, 2)})) for side in (left, right)]
    assert sides[0] == close_to(sides[1], rel=1e-10)


def test_a_voltage_that_is_only_named_keeps_its_name():
    voltage, radius = sympy.Function("V")(sympy.Symbol("phi")), sympy.Symbol("R")
    plain, doubled = (ek.derivation("disc", radius=radius, voltage=factor * voltage).text() for factor in (1, 2))
    assert "V(beta) =" not in plain and "R = " not in plain
    assert "V_0(beta) = 2*V(beta)" in doubled
