"""Ties between parameters and points. Each is held to models that are built one by one from the same numbers."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import sympy
import xarray as xr

import electrodekit as ek
from electrodekit.sweeps.computing import Computer
from support import close_to

STUDY = """
geometry = "dep"
quantities = ["conductance", "field_magnitude"]
[parameters]
width = "share * pitch"
gap = "pitch - width"
height = "1.5 * pitch + 2 um"
[over]
pitch = ["30 um", "50 um"]
share = [0.25, 0.6]
[points]
x = "width / 2"
y = "5 um"
[formulas]
per_length = "conductance / pitch"
"""
WIDTHS = {"width": ["10 um", "15 um", "30 um"]}


def dep(parameters, over=WIDTHS, quantities="conductance", **more):
    return ek.sweep("dep", parameters={"height": "60 um"} | parameters, over=over, quantities=quantities, **more)


def conductance(width, gap, height=60e-6):
    return ek.model("dep", width=width, gap=gap, height=height).evaluate("conductance")


def test_a_study_file_with_ties_free_variables_a_tied_point_and_a_formula(cli):
    Path("study.toml").write_text(STUDY)
    assert cli("sweep study.toml").stderr == cli("sweep study.nc -o again.nc").stderr == ""
    with ek.open_sweep("study.nc") as swept, ek.open_sweep("again.nc") as again:
        xr.testing.assert_equal(swept, again)
        assert swept.attrs["study"] == again.attrs["study"]
        assert dict(swept.sizes) == {"pitch": 2, "share": 2}
        assert swept.height.dims == ("pitch",) and swept.gap.dims == swept.x.dims == ("pitch", "share")
        assert [swept[name].units for name in ("pitch", "share", "gap", "per_length")] == ["m", "1", "m", "1/m"]
        for pitch, share in itertools.product((30e-6, 50e-6), (0.25, 0.6)):
            row = swept.sel(pitch=pitch, share=share)
            model = ek.model("dep", width=share * pitch, gap=(1 - share) * pitch, height=1.5 * pitch + 2e-6)
            field = model.evaluate("field", x=share * pitch / 2, y=5e-6)
            assert row.field_magnitude.item() == close_to(np.hypot(*field), rel=1e-13)
            assert row.per_length.item() == close_to(model.evaluate("conductance") / pitch, rel=1e-13)


@pytest.mark.parametrize(
    "gap",
    [
        "40um - width",
        "4e-5 - Width",
        "0.04 mm − width",
        "40\u00a0µm\u00a0–\u00a0width",
        "2 [um/V] * 20 V * voltage / 1 V - width",
        "sqrt((40 um)^2) - abs(width)",
        {"formula": "40e-6 * voltage - width", "unit": "m"},
        sympy.Rational(4, 10**5) - sympy.Symbol("width", positive=True),
    ],
)
def test_spellings_of_one_tie(gap):
    swept = dep({"gap": gap})
    assert swept.gap.values == close_to([30e-6, 25e-6, 10e-6], rel=1e-14)
    assert swept.conductance[1].item() == close_to(conductance(15e-6, 25e-6), rel=1e-13)


def test_after_an_operator_a_name_is_a_name_and_not_a_unit():
    swept = dep({"h": "4 um", "m": 2, "gap": "8 um * 1 um / h + m * 1 mm"})
    assert swept.gap.item() == close_to(2.002e-3, rel=1e-14)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"gap": "height / 2", "height": "3 * gap"}, "circle.*gap = 'height / 2'"),
        ({"gap": "2 * gap"}, "circle"),
        ({"gap": "pich - width", "pitch": "40 um"}, "'pich - width'.*unknown name 'pich'.*pitch"),
        ({"gap": "2 * widht"}, "'2 \\* widht'.*width"),
        ({"gap": "20 um", "pitch": "40 um"}, "Unknown dep parameter 'pitch'"),
        ({"gap": "width + voltage"}, "'width \\+ voltage'.*adds a value in . and a value in ."),
        ({"gap": "width * width"}, r"gives a value in m\^2, and gap is a value in m"),
        ({"gap": "width * exp(width)"}, "exp takes a pure number"),
        ({"gap": "pitch - width", "pitch": "40 V"}, "adds"),
        ({"gap": "2 um^2 / width"}, "ambiguous"),
        ({"gap": "2 width"}, r"products with \*"),
        ({"gap": "2 * particle_radius"}, "particle_radius has no value"),
        ({"gap": "__import__('os').mkdir('ran') * width"}, "Invalid gap .*not a"),
        ({"gap": "width * 9^9^9"}, "exponent"),
        ({"gap": sympy.Function("mine")(sympy.Symbol("width"))}, "cannot hold the function mine"),
        ({"gap": {"sympy": [["eval", "1"]]}}, "no known function"),
        ({"gap": "10-20 um"}, "Invalid gap"),
        ({"gap": "1 um", "voltage": "1 V - 5 V"}, "Invalid voltage"),
        ({"gap": "max(1,5 um, width)"}, "comma in 1,5 is ambiguous"),
        ({"gap": "none"}, "must be a number > 0"),
    ],
)
def test_a_bad_tie_is_refused_before_any_work(parameters, message, cli):
    with pytest.raises(ek.ParameterError, match=message):
        dep(parameters, path="out.nc")
    assert not list(Path().iterdir())


def test_a_parameter_cannot_follow_a_point_and_an_axis_is_no_formula():
    with pytest.raises(ek.ParameterError, match="cannot depend on the point's x"):
        dep({"gap": "2 * x"}, quantities="potential", points={"x": ["1 um", "2 um"], "y": 0})
    with pytest.raises(ek.ParameterError, match="sweep a free variable"):
        dep({}, over=WIDTHS | {"gap": ["width", "2 * width"]})


def test_a_tie_that_gives_an_invalid_row():
    with pytest.warns(ek.ElectrodekitWarning, match="1 of 3 combinations"):
        swept = dep({"gap": "25 um - width"}, formulas={"twice": "2 * width"})
    assert np.isnan(swept.conductance.values).tolist() == np.isnan(swept.twice.values).tolist() == [False, False, True]
    assert "gap" in swept.failure_reason.values[2] and "25 um - width" in swept.failure_reason.values[2]
    assert swept.conductance[1].item() == close_to(conductance(15e-6, 10e-6), rel=1e-13)


def test_a_tied_sweep_has_the_bits_of_a_table_and_builds_as_few_models(monkeypatch):
    built, build = [], Computer.model
    monkeypatch.setattr(Computer, "model", lambda self, index: built.append(1) or build(self, index))
    widths, study = np.linspace(1e-6, 39e-6, 2000), {"quantities": "field", "points": {"x": 1e-6, "y": 2e-6}}
    tied = dep({"gap": "pitch - width", "pitch": 40e-6}, {"width": widths}, **study)
    for_ties = len(built)
    table = dep({}, None, designs={"width": widths, "gap": 40e-6 - widths}, **study)
    assert for_ties == len(built) - for_ties < 5
    assert tied.field_y.values.tolist() == table.field_y.values.tolist()


def test_points_that_move_with_the_rows_and_along_a_free_variable():
    points = {"x": "along * (width + gap)", "y": ["2 um", "7 um"]}
    swept = dep({"gap": "20 um"}, WIDTHS | {"along": [0.1, 0.2, 0.45]}, "potential", points=points)
    assert swept.x.dims == ("width", "along")
    for width in swept.width.values:
        x = np.array([[0.1], [0.2], [0.45]]) * (width + 20e-6)
        expected = ek.model("dep", width=width, gap=20e-6, height=60e-6).evaluate("potential", x=x, y=[2e-6, 7e-6])
        assert swept.potential.sel(width=width).values == close_to(expected, rel=1e-13)


def test_free_variables_and_formulas_in_a_table(cli):
    Path("devices.csv").write_text(
        "design;Pitch (µm);width [um];gap;wafer\nA;40;10;pitch - width;07\nB;50,5;20;5 um;08"
    )
    study = {"parameters": {"height": "2 * pitch"}, "designs": "devices.csv", "quantities": "conductance"}
    with ek.sweep("dep", **study, path="a.nc") as swept:
        expected = [conductance(10e-6, 30e-6, 80e-6), conductance(20e-6, 5e-6, 101e-6)]
        assert swept.conductance.values == close_to(expected, rel=1e-13)
        assert swept.wafer.values.tolist() == ["07", "08"] and swept.pitch.units == "m"
        assert cli("sweep a.nc -o b.nc").stderr == ""
        with ek.open_sweep("b.nc") as again:
            xr.testing.assert_equal(swept, again)
    cells = [sympy.Max(sympy.Symbol("width") / 2, 7e-6), 3e-6]
    assert dep({}, None, designs={"width": [1e-5, 2e-5], "gap": cells}).gap.values == close_to([7e-6, 3e-6], rel=1e-15)
    assert isinstance(cells[0], sympy.Max)
    with pytest.raises(ek.ParameterError, match="row 1.*'width \\+ voltage'"):
        dep({}, None, designs={"width": [1e-5, 2e-5], "gap": ["width", "width + voltage"]})
    with pytest.raises(ek.ParameterError, match="Invalid gap '1/2/2024'"):
        dep({}, None, designs={"width": [1e-5, 2e-5], "gap": ["width", "1/2/2024"]})


def test_a_count_a_phasor_and_a_part_of_a_list_may_be_tied():
    sizes = {"generator_width": 1e-5, "collector_width": 2e-5, "height": "inf", "length": 1e-3, "conductivity": 1}
    tied = sizes | {"fingers": "1.2 mm / (15 um + gap)"}
    swept = ek.sweep("ida", parameters=tied, over={"gap": [5e-6, 15e-6]}, quantities="resistance")
    assert swept.fingers.values.tolist() == [60, 40]
    expected = ek.model("ida", **sizes, gap=15e-6, fingers=40).evaluate("resistance")
    assert swept.resistance[1].item() == close_to(expected, rel=1e-13)

    drive = sympy.exp(sympy.I * sympy.Symbol("lag"))
    swept = dep({"gap": 1e-5, "width": 1e-5, "voltage": drive}, {"lag": [0, 1]}, "potential", points={"x": 0, "y": 0})
    assert swept.potential.values == close_to(np.exp([0, 1j]), rel=1e-13)

    triangle = {"vertices": [[0, 0], ["side", 0], [0, "side / 2"]]}
    study = {"over": {"side": ["1 mm", "3 mm"]}, "quantities": "potential", "points": {"x": 0, "y": 0, "z": 1e-3}}
    model = ek.model("polygon", vertices=[[0, 0], [3e-3, 0], [0, 1.5e-3]])
    swept = ek.sweep("polygon", parameters=triangle, **study)
    assert swept.potential[1].item() == close_to(model.evaluate("potential", x=0, y=0, z=1e-3), rel=1e-13)


def test_a_surface_s_own_formula_keeps_its_meaning_beside_a_tie():
    parameters = {"voltage": "a * cos(phi)", "constants": {"a": "2 * b"}, "radius": "b * 1 mm"}
    point = {"x": 1e-3, "y": 0, "z": 1e-3}
    swept = ek.sweep("disc", parameters=parameters, over={"b": [1, 3]}, quantities="potential", points=point)
    expected = ek.model("disc", radius=3e-3, voltage="6 * cos(phi)").evaluate("potential", **point)
    assert swept.potential[1].item() == close_to(expected, rel=1e-12)


def test_a_tied_layer_and_its_archive(cli):
    Path("comb.toml").write_text("""
        geometry = "comb"
        quantities = ["capacitance"]
        [parameters]
        generator_width = "10 um"
        collector_width = "6 um"
        fingers = "inf"
        length = "1 mm"
        above = [{ thickness = "1 um", permittivity = 3 }, { thickness = "inf", permittivity = 80 }]
        below = [{ thickness = "2 * gap", permittivity = 4 }]
        "above.0.thickness" = "share * gap"
        [over]
        gap = ["4 um", "8 um"]
        share = [0.1, 0.5]
        [formulas]
        per_thickness = "capacitance / above.0.thickness"
    """)
    assert cli("sweep comb.toml").stderr == cli("sweep comb.nc -o again.nc").stderr == ""
    fixed = {"generator_width": 1e-5, "collector_width": 6e-6, "fingers": "inf", "length": 1e-3, "gap": 8e-6}
    model = ek.model("comb", **fixed, above=[[4e-6, 3, 0], ["inf", 80, 0]], below=[[16e-6, 4, 0]])
    with ek.open_sweep("comb.nc") as swept, ek.open_sweep("again.nc") as again:
        xr.testing.assert_equal(swept, again)
        assert swept["above.0.thickness"].dims == ("gap", "share") and swept["below.0.thickness"].dims == ("gap",)
        assert swept.per_thickness[1, 1].item() == close_to(model.evaluate("capacitance") / 4e-6, rel=1e-12)
        assert swept.per_thickness.units == "F/m"


def test_a_bare_free_length_gets_the_warning_of_a_bare_size(cli):
    Path("study.toml").write_text(STUDY.replace('["30 um", "50 um"]', "[30, 50]"))
    assert "pitch" in cli("sweep study.toml").stderr


def test_columns_that_are_tied_to_each_other_in_different_rows_say_what_to_do():
    designs = [{"width": "5 um", "gap": "2 * width"}, {"width": "3 * gap", "gap": "2 um"}]
    with pytest.raises(ek.UsageError, match="a value in every row of the designs"):
        ek.sweep("dep", designs=designs, parameters={"height": "inf"}, quantities=["conductance"])
