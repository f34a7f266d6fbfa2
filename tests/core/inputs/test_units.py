"""Units and digits, as a laboratory writes them."""

import subprocess
import sys

import numpy as np
import pint
import pytest

import electrodekit as ek
from electrodekit.inputs import unit_names
from electrodekit.inputs.units import base_unit_of, read_array, read_number
from support import close_to

UNITS = pint.UnitRegistry()


@pytest.mark.parametrize(
    ("given", "value", "unit"),
    [
        ("5 mil", 127e-6, "m"),
        ("5 mils", 127e-6, "m"),
        ("5 MIL", 127e-6, "m"),
        (5 * UNITS.mil, 127e-6, "m"),
        ("2 V/mil", 2 / 25.4e-6, "V/m"),
        ("1 mil2", 25.4e-6**2, "m^2"),
        ("5 MM", 5e-3, "m"),
        ("5 /mm", 5e3, "1/m"),
        ("3 uS/cm", 3e-4, "S/m"),
        ("180º", np.pi, "rad"),
        (180 * UNITS.deg, np.pi, "rad"),
        (5 * UNITS.kHz, 5e3, "Hz"),
        ("0.9 mPas", 9e-4, "Pa s"),
        ("0.9 cp", 9e-4, "Pa s"),
        ("3 kOhm cm2", 0.3, "ohm m^2"),
        ("3 Ωcm²", 3e-4, "ohm m^2"),
        ("20 µF/cm^2", 0.2, "F/m^2"),
        ("1.05 g/cm3", 1050, "kg/m^3"),
        ("5 %", 0.05, "1"),
    ],
)
def test_a_unit_means_the_same_whether_or_not_its_dimension_is_known(given, value, unit):
    assert base_unit_of(given) == unit
    assert [read_number(given, unit), read_number(given, "SI")] == close_to([value, value], rel=1e-14)


@pytest.mark.parametrize("value", [5, "5", "1+2j", "1 200", np.float32(2)])
def test_a_bare_number_has_no_unit(value):
    assert base_unit_of(value) is None


@pytest.mark.parametrize(("text", "cause"), [("5 k", "prefix"), ("5 G", "Gaussian"), ("5 degC", "own zero")])
def test_a_name_that_pint_would_misread_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_number(text, "SI")


def test_a_declared_unit_that_no_factor_reaches():
    for unit in ("degC", "no_such_unit"):
        with pytest.raises(ek.ParameterError, match=unit):
            ek.Number("temperature", "", unit=unit).read("300 K")


def test_a_mil_is_no_angle():
    with pytest.raises(ValueError, match="wrong dimension"):
        read_number("1 V @ 5 mil", "V")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *((f"1{mark}200", 1200) for mark in " \u00a0\u202f\u2009'’_"),
        ("-12 345 678,5", -12345678.5),
        ("1 200,500", 1200.5),
        ("1,200.5", 1200.5),
        ("1.200,5", 1200.5),
        ("1.200,500", 1200.5),
        ("1,200,000", 1.2e6),
        ("1.200.000", 1.2e6),
        ("0.000 025", 25e-6),
        ("1 234.567 8", 1234.5678),
        ("1.200", 1.2),
    ],
)
def test_grouped_digits(text, value):
    assert read_number(text, "V") == read_number(f"{text} V", "V") == value


@pytest.mark.parametrize("text", ["1 20", "12 3456", "1234 567", "1,20,000", "1.2.3", "1 200 30", "1'20 V", "0 200"])
def test_digits_that_are_not_in_threes_are_not_taken_for_a_unit(text):
    with pytest.raises(ValueError, match="grouped in threes"):
        read_number(text, "V")


def test_an_array_that_carries_its_unit_as_astropy_does():
    class Lengths(np.ndarray):
        unit = "um"

    assert read_array("x", np.array([1.0, 60.0]).view(Lengths), "m").tolist() == [1e-6, 60e-6]


def test_masked_values_are_not_used():
    values = np.ma.masked_array([1.0, 2.0], [False, True])
    assert np.array_equal(read_array("x", values, "m"), [1, np.nan], equal_nan=True)
    with pytest.raises(ek.ParameterError, match="not finite"):
        ek.Size("gap", "").read(values[1])


def test_common_units_load_neither_pint_nor_xarray():
    code = (
        "import sys; from electrodekit.inputs.units import read_array;"
        "read_array('y', ['5 µm', '1 mil', 2.0], 'm');"
        "print([name for name in ('pint', 'xarray', 'pandas') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_a_right_unit_is_not_blamed_when_pint_cannot_be_imported(monkeypatch):
    monkeypatch.setitem(sys.modules, "pint", None)
    monkeypatch.setattr(unit_names, "_registry", unit_names._registry.__wrapped__)  # past the cache
    with pytest.raises(ek.ElectrodekitError, match="pint, which reads units, could not be imported"):
        read_number("3 nautical_mile", "m")
