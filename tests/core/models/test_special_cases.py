"""Tied sizes give the short forms that textbooks print."""

import mpmath
import pytest
import sympy

import electrodekit as ek
from electrodekit.symbolic import EllipticKPrime
from reduction_support import evaluated, value_of
from support import close_to, relative_error

width, height, y, voltage = sympy.symbols("width height y voltage")
EQUAL = {"generator_width": width, "collector_width": width}


@pytest.mark.parametrize("gap", [1e-3, 0.4, 1e3])
def test_equal_bands_with_no_lid_are_one_ratio_of_complete_integrals(gap):
    form = ek.derive("ida", "conductance", height="inf", **EQUAL)
    assert len(form.atoms(EllipticKPrime)) == 2
    assert sympy.count_ops(form) <= 20
    with mpmath.workdps(30):
        m = mpmath.sin(mpmath.pi / 2 / (1 + mpmath.mpf(gap))) ** 2
        known = float(mpmath.ellipk(m) / mpmath.ellipk(1 - m) / 2)
    assert value_of(form, {"width": 1.0, "gap": gap})[0] == close_to(known, rel=1e-13)


def test_equal_bands_under_a_lid():
    values = {"width": 7e-6, "gap": 3e-6, "height": 2e-6}
    form = ek.derive("ida", "conductance", **EQUAL)
    assert relative_error(value_of(form, values), evaluated("ida", "conductance", EQUAL, values)) < 1e-13


@pytest.mark.parametrize("size", [width, "10 um"])
def test_equal_bands_and_gaps_give_one_half(size):
    sizes = dict.fromkeys(["generator_width", "collector_width", "gap"], size)
    assert ek.derive("ida", "conductance", height="inf", **sizes) == sympy.Rational(1, 2)


def test_an_anode_that_covers_the_floor_makes_a_parallel_plate_capacitor():
    assert ek.derive("cell", "conductance", anode_width=width) == width / height
    assert list(ek.derive("cell", "field", anode_width=width)) == [0, voltage / height]
    assert sympy.expand(ek.derive("cell", "potential", anode_width=width)) == voltage - voltage * y / height


@pytest.mark.parametrize("driven", range(4))
def test_parallel_plates_in_each_direction(driven):
    sides = [None] * 4
    sides[driven], sides[driven - 2] = 3, 1
    outline = {"vertices": [(1, 1), (3, 1), (3, 6), (1, 6)], "sides": sides}
    model, point = ek.model("section", **outline), {"x": 1.7, "y": 2.9}
    for quantity in ("potential", "field", "stream_function", "flux"):
        known = model.evaluate(quantity, **point if model.quantities[quantity].pointwise else {})
        assert relative_error(value_of(ek.derive("section", quantity, **outline), point), known) < 1e-13
