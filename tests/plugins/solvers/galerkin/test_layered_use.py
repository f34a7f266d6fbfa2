"""Layers as people type, sweep and mistype them."""

import numpy as np
import pytest

import electrodekit as ek
from electrodekit_plugins.solvers.galerkin import assembly
from support import close_to

SENSOR = {
    "generator_width": "10 um",
    "collector_width": "20 um",
    "gap": "5 um",
    "fingers": 4,
    "length": "2 mm",
    "above": [["1 um", 3.1], ["inf", 78.4, "1.5 S/m"]],
    "frequency": "1 kHz",
}
STUDY = """
geometry = "comb"
quantities = ["impedance", "capacitance_matrix", "potential"]

[parameters]
generator_width = "10 um"
collector_width = "20 um"
gap = "5 um"
length = "2 mm"
above = [{ thickness = "5 um", permittivity = 3.1 }, ["inf", 78.4, "1.5 S/m"]]

[over]
fingers = [4, "inf"]
frequency = ["1 kHz", "1 MHz"]
"above.0.thickness" = ["1 um", "2 um"]

[points]
x = "1 um"
y = "3 um"
"""


@pytest.mark.parametrize("geometry", ["comb", "bands"])
def test_check_plugin(geometry):
    assert ek.check_plugin(geometry).results["boundary conditions"][0] == "passed"


@pytest.mark.parametrize(("below", "outcome"), [([], "skipped"), ([["inf", 4]], "passed")])
def test_check_plugin_holds_no_uniaxial_layer_to_laplaces_equation(below, outcome):
    checks = ek.check_plugin("comb", fingers="inf", above=[["inf", [3, 5]]], below=below)
    assert checks.results["Laplace's equation"][0] == outcome


def test_a_study_sweeps_a_layer_and_its_archive_repeats(cli, tmp_path):
    (tmp_path / "sensor.toml").write_text(STUDY)
    cli("sweep sensor.toml -o sensor.nc")
    cli("sweep sensor.nc -o again.nc")
    model = ek.model("comb", **SENSOR)
    with ek.open_sweep("sensor.nc") as first, ek.open_sweep("again.nc") as again:
        row = first.sel({"fingers": 4, "frequency": 1e3, "above.0.thickness": 1e-6})
        assert row.impedance.item() == close_to(model.evaluate("impedance"), 1e-12)
        assert row.potential.item() == close_to(model.evaluate("potential", x=1e-6, y=3e-6), 1e-12)
        assert first.impedance.attrs["units"] == "ohm"
        assert np.array_equal(first.capacitance_matrix, again.capacitance_matrix)


def test_layers_on_the_command_line(cli):
    sizes = "generator_width=10um collector_width=20um gap=5um fingers=4 length=2mm frequency=1kHz"
    printed = cli(f"eval comb -q capacitance {sizes} above=[[3um,3.1],[inf,78.4,1.5S/m]] above.0.thickness=1um").output
    assert float(printed.split()[2]) == close_to(ek.model("comb", **SENSOR).evaluate("capacitance"), 1e-11)


def test_arrays_of_a_dotted_key_and_of_frequencies_broadcast():
    model, thicknesses, frequencies = ek.model("comb", **SENSOR), [5e-7, 2e-6], [10, 1e5, 1e7]
    table = model.evaluate("impedance", frequency=frequencies, **{"above.0.thickness": np.c_[thicknesses]})
    single = model.replace(frequency=1e5, **{"above.0.thickness": 2e-6}).evaluate("impedance")
    assert (table.shape, table[1, 1]) == ((2, 3), close_to(single, 1e-12))


@pytest.mark.parametrize("way", ["evaluate", "sweep"])
def test_a_spectrum_makes_its_tables_no_more_often_than_its_refinement_needs(way):
    frequencies = np.geomspace(10, 1e7, 40)
    assembly._kept_assembly.cache_clear()
    if way == "evaluate":
        ek.model("comb", **SENSOR).evaluate("impedance", frequency=frequencies)
    else:
        fixed = {name: value for name, value in SENSOR.items() if name != "frequency"}
        ek.sweep("comb", parameters=fixed, over={"frequency": frequencies}, quantities=["impedance"], progress=False)
    assert 1 <= assembly._kept_assembly.cache_info().misses <= 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"above": [["inf", 3], ["1 um", 78]]}, "above.0 is endless, but is not the last"),
        ({"above": []}, "no path for flux"),
        ({"above": None}, "no path for flux"),
        ({"frequency": 0}, "no current enters above.0"),
        ({"frequency": None}, "needs a frequency, because the layer above.1 conducts"),
        ({"top": "grounded"}, "above.1 is endless"),
        ({"bottom": "grounded"}, "below has no layers"),
        ({"above": [["1 um", 3], ["1 um", -2]]}, "item 1, in permittivity"),
        ({"above": [["1 um", 3]] * 51}, "51 items"),
        ({"fingers": 1001}, "≤ 1000"),
        ({"above.0.thickness": 1e-12}, "above.0 is too thin"),
        ({"gap": 1e-12}, "gap is too narrow"),
        ({"charge_transfer_resistance": [1, 2, 3]}, "2 electrodes, but charge_transfer_resistance lists 3"),
        ({"cpe_exponent": 0.8}, "Give double_layer_capacitance too"),
        ({"charge_transfer_resistance": "inf"}, "impedance is infinite"),
    ],
)
def test_a_bad_comb_is_refused(changes, message):
    with pytest.raises(ek.ElectrodekitError, match=message):
        ek.model("comb", **SENSOR | changes).evaluate("impedance")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"edges": [[4, 5], [0, 2], [1, 3]]}, "Bands 1 and 2 overlap"),
        ({"edges": [[0, 1], [3, 2], [4, 5]]}, "Band 1 has no width"),
        ({"period": 5}, "Band 2 overlaps or touches band 0 of the next period"),
        ({"voltages": [1, 0]}, "3 electrodes, but voltages lists 2"),
        ({}, "exactly two electrodes"),
    ],
)
def test_bad_bands_are_refused(changes, message):
    bands = {"edges": [[0, 1], [2, 3], [4, 5]], "voltages": [1, 0, 0], "length": 1, "above": [["inf", 1]]}
    with pytest.raises(ek.ElectrodekitError, match=message):
        ek.model("bands", **bands | changes).evaluate("capacitance")


def test_there_is_no_capacitance_at_dc():
    with pytest.raises(ek.NoResultError, match="frequency 0"):
        ek.model("comb", **SENSOR | {"above": [["inf", 78, 1]], "frequency": 0}).evaluate("capacitance")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"frequency": "100 GHz"}, "quasi-static"),
        ({"tolerance": 1e-15}, "over the tolerance"),
        ({"above": [["1 um", 78, 1]], "top": "grounded", "gap": "1 mm"}, "shielded"),
    ],
)
def test_a_doubtful_number_warns(changes, message):
    with pytest.warns(ek.AccuracyWarning, match=message):
        ek.model("comb", **SENSOR | changes).evaluate("impedance")


def test_there_is_no_field_outside_the_layers_or_on_an_edge():
    model = ek.model("bands", edges=[[0, 1], [2, 3]], voltages=[1, 0], length=1, above=[[2, 1]])
    assert np.isnan(model.evaluate("field", x=[0.5, 0.5, 1, np.inf], y=[-0.1, 2.1, 0, 1])).all()
    assert model.evaluate("potential", x=[1, 1.5], y=[0, 2]) == close_to([1, 0.5], 1e-8)
