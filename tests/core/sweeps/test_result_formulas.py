"""The user's own results in a study, as text and as SymPy."""

from pathlib import Path

import numpy as np
import pytest
import sympy
import xarray as xr
from scipy.special import ellipk

import electrodekit as ek
from support import close_to

POINTS = {"x": ["1 um", "9 um"], "y": "3 um"}


def dep(formulas, **more):
    study = {"parameters": {"gap": "20 um", "height": "inf"}, "over": {"width": ["10 um", "30 um"]}}
    return ek.sweep("dep", **study | more, formulas=formulas)


def test_values_units_and_dimensions_follow_from_the_parts():
    formulas = {
        "twice": "2 * moment",
        "moment": "field_x * x / voltage",
        "slope": "atan2(field_y, field_x)",
        "share": "width / (width + gap)",
        "current": "0.1 [S/m] * 2 mm * flux",
        "stated": {"formula": "conductance + width", "unit": "1/m"},
    }
    swept = dep(formulas, points=POINTS)
    model = ek.model("dep", width=30e-6, gap=20e-6, height="inf")
    field, row = model.evaluate("field", x=[1e-6, 9e-6], y=3e-6), swept.isel(width=1)
    assert row.twice.values == close_to(2 * field[:, 0] * [1e-6, 9e-6], rel=1e-13)
    assert row.slope.values == close_to(np.arctan2(field[:, 1], field[:, 0]), rel=1e-13)
    assert row.current.values == close_to(2e-4 * model.evaluate("flux"), rel=1e-13)
    assert [swept[name].units for name in formulas] == ["1", "1", "1", "1", "A", "1/m"]
    assert swept.share.dims == ("width",) and swept.current.dims == ("electrode", "width")


def test_phasors():
    formulas = {"half": "field_x / 2", "size": "sqrt(abs(field_x)^2 + abs(field_y)^2)", "lag": "arg(potential)"}
    sizes = {"width": 2e-5, "gap": 1e-5, "height": 5e-5}
    swept = ek.sweep("twdep", parameters=sizes, quantities="field_magnitude", points=POINTS, formulas=formulas)
    assert swept.half.values == close_to(swept.field_x.values / 2, rel=1e-15) and swept.half.dtype == complex
    assert swept["size"].values == close_to(swept.field_magnitude.values, rel=1e-14) and swept["size"].dtype == float
    assert swept.lag.values == close_to(np.angle(swept.potential.values), rel=1e-15)


def test_closed_forms_and_their_limits_are_archived_beside_the_exact_value_and_repeat(cli):
    exact = ek.derive("dep", "conductance", height=sympy.oo)
    formulas = {
        "exact": exact,
        "narrow": ek.asymptotic(exact, "gap", 0),
        "error": "abs(narrow / conductance - 1)",
        "along_y": ek.derive("dep", "field", height=sympy.oo)[1],
    }
    parameters, over = {"width": "20 um", "height": "inf"}, {"gap": ["20 nm", "200 nm"]}
    with dep(formulas, parameters=parameters, over=over, quantities="field", points=POINTS, path="a.nc") as swept:
        m = np.sin(np.pi / 2 * 20 / np.array([20.02, 20.2])) ** 2
        assert swept.exact.values == close_to(ellipk(m) / ellipk(1 - m), rel=1e-10)
        assert swept.along_y.values == close_to(swept.field_y.values, rel=1e-11)
        assert 0 < swept.error[0] < swept.error[1] / 5 < 1e-3
        assert [swept[name].units for name in formulas] == ["1", "1", "1", "V/m"]
        assert cli("sweep a.nc -o b.nc").stderr == ""
        with ek.open_sweep("b.nc") as again:
            xr.testing.assert_equal(swept, again)


def test_a_form_with_theta_functions_in_the_caller_s_symbols():
    width = sympy.Symbol("width", positive=True)
    form = ek.derive("dep", "field", width=width)[0]
    swept = dep({"form": form}, parameters={"gap": 2e-5, "height": 3e-5}, quantities="field", points=POINTS)
    assert swept.form.values == close_to(swept.field_x.values, rel=1e-11) and swept.form.units == "V/m"


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        ({"a": "2 * b", "b": "a + conductance"}, "circle"),
        ({"a": "conductanse / gap"}, "'conductanse / gap'.*conductance"),
        ({"a": "gap + voltage"}, "'gap \\+ voltage'.*adds"),
        ({"a": "field / 2"}, "field_x, field_y"),
        ({"a": "field_z"}, "field_x"),
        ({"a": {"formula": "gap", "unit": "um"}}, "in SI"),
        ({"a": sympy.Matrix([1, 2])}, "several components"),
        ({"a b": "gap"}, "Invalid name"),
        ({"gap": "2 * conductance"}, "gap"),
        ({"conductance": "2 * conductance"}, "conductance"),
        ({"a": "open('ran', 'w')"}, "Invalid a .*function"),
    ],
)
def test_a_bad_formula_is_refused_before_any_work(formulas, message, cli):
    with pytest.raises(ek.ParameterError, match=message):
        dep(formulas, quantities="potential", points=POINTS, path="out.nc")
    assert not list(Path().iterdir())


def test_a_form_that_was_derived_at_a_default_which_the_study_changes_gets_a_warning():
    form, sizes = ek.derive("twdep", "field", height=sympy.oo)[0], {"width": 1e-5, "gap": 2e-5, "height": "inf"}
    ek.sweep("twdep", parameters=sizes | {"phases": 4}, points=POINTS, formulas={"form": form})
    with pytest.warns(ek.ElectrodekitWarning, match="ignores the study's phases"):
        ek.sweep("twdep", parameters=sizes | {"phases": 3}, points=POINTS, formulas={"form": form})


def test_a_formula_of_position_needs_points():
    with pytest.raises(ek.ParameterError, match="Give x in points"):
        dep({"a": "x / width"})


def test_a_formula_sees_its_row_s_value_in_every_block_of_points(monkeypatch, tmp_path):
    monkeypatch.setattr("electrodekit.sweeps.plans._MOST_BYTES_IN_A_BLOCK", 100)
    points = {"x": np.linspace(0, 1e-5, 9), "y": [1e-6, 2e-6]}
    with dep({"a": "potential * conductance * y"}, points=points, path=tmp_path / "a.nc") as swept:
        assert swept.a.values == close_to((swept.potential * swept.conductance * swept.y).values, rel=1e-15)
