"""Values as people type them, and the errors that bad ones get."""

import math
import subprocess
import sys

import numpy as np
import pint
import pytest
import sympy

import electrodekit as ek
from electrodekit.inputs.units import read_number
from support import close_to

DEP = {"width": "20 um", "gap": "30 um", "height": "60 um"}
UNITS = pint.UnitRegistry()


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *(
            (text, "m", 60e-6)
            for text in ("60um", "60 µm", "60 μm", " 60 microns ", "60 UM", "0,06 mm", "6e1 um", "6e-5", "60\u00a0um")
        ),
        ("20,5 um", "m", 20.5e-6),
        ("0,125 mm", "m", 125e-6),
        ("2 inch", "m", 0.0508),
        ("Inf", "m", math.inf),
        ("5 MHz", "Hz", 5e6),
        ("3 uS/cm", "S/m", 3e-4),
        ("6.5e-6 cm2/s", "m^2/s", 6.5e-10),
        ("1 mM", "mol/m^3", 1.0),
        ("1+2j", "V", 1 + 2j),
        ("-j", "V", -1j),
        ("(1 - 2j) mV", "V", 1e-3 - 2e-3j),
        ("2 V @ 90 deg", "V", 2j),
        ("4 Vpp", "V", 2.0),
        ("500 mVrms", "V", math.sqrt(0.5)),
        (60 * UNITS.um, "m", 60e-6),
    ],
)
def test_text_is_read_exactly(text, unit, value):
    assert read_number(text, unit) == value


def test_atomic_mass():
    assert read_number("40 u", "kg") == close_to(6.642156e-26, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "value",
    [
        0,
        -1e-6,
        math.nan,
        math.inf,
        "20 5 um",
        "1,000 um",
        "20 V",
        "um",
        "",
        None,
        True,
        1j,
        [1, 2],
        "1e999",
        "2 m**9**9**9",
        "__import__('os')",
        1e-200,
        3 * UNITS.s,
    ],
)
def test_a_bad_size_is_refused_by_name(value):
    with pytest.raises(ek.ParameterError, match=r"^Invalid gap .*: .*\. (It must be a number > 0 in m|Write)"):
        ek.model("dep", **DEP | {"gap": value})


@pytest.mark.parametrize(("text", "unit"), [("5 MHZ", "Hz"), ("1 V @ 90", "V"), ("6 rad/s", "Hz"), ("20 degC", "K")])
def test_ambiguous_text_is_refused(text, unit):
    with pytest.raises(ValueError, match=r"could be|needs a unit|in Hz|own zero"):
        read_number(text, unit)


def test_wrong_and_missing_names():
    with pytest.raises(ek.ParameterError, match="'hieght'. Did you mean 'height'"):
        ek.model("dep", width=1, gap=1, hieght=1)
    with pytest.raises(ek.ParameterError, match="dep needs height"):
        ek.model("dep", width=1, gap=1)
    with pytest.raises(ek.ParameterError, match="Did you mean 'twdep'"):
        ek.model("twDEP", **DEP)
    with pytest.raises(ek.ParameterError, match="anode_width 2.0 m: .* at most width"):
        ek.model("cell", width=1, height=1, anode_width=2)
    model = ek.model("twdep", **DEP)
    for call, message in (
        (lambda: model.evaluate("feild", x=0, y=0), "Did you mean 'field'"),
        (lambda: model.evaluate("field", x=0), "give y"),
        (lambda: model.evaluate("field", x=0, y=0, z=0), "coordinate or parameter 'z'"),
        (lambda: model.evaluate("field", x=[0, 1], y=[0, 1, 2]), "do not broadcast"),
        (lambda: model.evaluate("field", x=1j, y=0), "Invalid x 1j"),
        (lambda: model.evaluate("conductance"), "exactly two voltages"),
    ):
        with pytest.raises(ek.ElectrodekitError, match=message):
            call()


def test_points_broadcast_and_may_have_units(monkeypatch):
    model = ek.model("dep", **DEP)
    x, y = np.linspace(-1e-4, 1e-4, 301), np.linspace(0, 60e-6, 211)
    grid = model.evaluate("field_gradient", x=x, y=y[:, None])
    assert grid.shape == (211, 301, 2, 2)
    assert grid[100, 17] == close_to(model.evaluate("field_gradient", x=x[17], y=y[100]), rel=1e-13)
    monkeypatch.setenv("ELECTRODEKIT_THREADS", "1")
    assert np.array_equal(model.evaluate("field_gradient", x=x, y=y[:, None]), grid, equal_nan=True)
    assert model.evaluate("field", x=[], y=0).shape == (0, 2)
    plain = model.evaluate("potential", x=[1e-6, 2e-6], y=60e-6)
    assert np.array_equal(model.evaluate("potential", x=["1 um", 2e-6], y="60um"), plain)
    assert np.array_equal(model.evaluate("potential", x=np.array([1, 2]) * UNITS.um, y=60 * UNITS.um), plain)


def test_models_display():
    model = ek.model("dep", **DEP)
    assert "width=2e-05" in repr(model) and "<td>gap</td>" in model._repr_html_()
    assert "V/m" in repr(model.quantities)


def test_importing_loads_nothing_heavy_and_hides_no_function():
    code = (
        "import sys, electrodekit as ek;"
        "print([m for m in ('sympy', 'xarray', 'pint', 'matplotlib') if m in sys.modules]);"
        "print([n for n in ek.__all__ if type(getattr(ek, n)) is type(sys)])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n[]\n"


def test_doubtful_values_inside_others():
    with pytest.raises(ek.ParameterError, match="comma is ambiguous"):
        ek.model("dep", width=1, gap=1, height=1, voltage="1,000+2j")
    with pytest.raises(ek.ParameterError, match="never positive"):
        ek.derive("dep", "conductance", width=-sympy.Symbol("a", positive=True))


@pytest.mark.parametrize("anode_width", [0.1 + 0.2, 0.7 - 0.4])
def test_an_anode_as_wide_as_its_cell_to_within_rounding(anode_width):
    model = ek.model("cell", width=0.3, height=0.6, anode_width=anode_width)
    assert model.evaluate("conductance") == close_to(0.5, rel=1e-14)
    assert float(model.expression("conductance")) == close_to(0.5, rel=1e-14)


@pytest.mark.parametrize("given", [{"voltage": "1 MV"}, {"voltage": "1 MVpp"}, {"conductivity": "58 MS/m"}])
def test_mega_is_never_read_as_milli(given):
    with pytest.raises(ek.ParameterError, match="milli or mega"):
        ek.model("dep", width="1 MM", gap=1, height=1, **given)
