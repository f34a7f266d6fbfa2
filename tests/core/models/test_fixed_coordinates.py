"""`ek.derive` with coordinates fixed."""

import pytest
import sympy
from sympy import cosh, pi, sinh

import electrodekit as ek
from reduction_support import evaluated, is_reduced, value_of
from support import relative_error

width, gap, height, d, r, theta, x, y, z, voltage = sympy.symbols("width gap height d r theta x y z voltage")
UM = 1e-6
SIZES = {"width": 20, "gap": 33, "height": 17, "anode_width": 7, "generator_width": 11, "collector_width": 19, "d": 13}
SIZES |= {"radius": 50, "inner_radius": 30, "outer_radius": 170, "ground_width": 80, "rf_width": 110, "side": 90}
SIZES |= {"x": 3.1, "y": 4.3, "z": 21, "r": 37}
VALUES = {name: size * UM for name, size in SIZES.items()} | {"theta": 0.7, "phi": 0.4, "voltage": 1.5}
NO_LID = {"height": "inf"}


def test_the_field_on_a_discs_axis_comes_back_in_the_callers_symbols():
    radius, up = sympy.symbols("R z", positive=True)
    field = ek.derive("disc", "field", radius=radius, voltage=1, x=0, y=0, z=up)
    assert list(field) == [0, 0, radius**2 / (radius**2 + up**2) ** sympy.Rational(3, 2)]


def test_the_force_above_a_bands_edge_is_one_line():
    force = ek.derive("dep", "grad_field_squared", width=d, gap=d, x=d / 2, **NO_LID)[1]
    angle = pi * y / d
    known = -(voltage**2) * sympy.gamma(-sympy.S(1) / 4) ** 4 * cosh(angle) / (128 * d**3 * sinh(angle) ** 2)
    assert relative_error(value_of(force, VALUES), value_of(known, VALUES)) < 1e-14
    assert sympy.count_ops(force) <= 25


ELEMENTARY = [
    ("dep", "field", {"x": 0, **NO_LID}),
    ("dep", "field", {"y": 0, **NO_LID}),
    ("dep", "field", {"x": width / 2, **NO_LID}),
    ("dep", "field", {"x": (width + gap) / 2, **NO_LID}),
    ("dep", "potential", {"x": 0, **NO_LID}),
    ("disc", "potential", {"x": 0, "y": 0}),
    ("disc", "potential", {"r": r, "theta": theta, "phi": 0}),
    ("disc", "field", {"theta": 0}),
    ("disc", "field", {"z": 0}),
    ("five_wire", "field", {"y": 0}),
    ("ring", "field", {"x": 0, "y": 0}),
    ("koch", "field", {"level": 0, "x": 0, "y": 0}),
]


@pytest.mark.parametrize(("geometry", "quantity", "fixed"), ELEMENTARY, ids=str)
def test_a_form_on_a_line_is_real_and_equals_evaluate(geometry, quantity, fixed):
    form = ek.derive(geometry, quantity, **fixed)
    assert is_reduced(form)
    assert relative_error(value_of(form, VALUES), evaluated(geometry, quantity, fixed, VALUES)) < 1e-12
