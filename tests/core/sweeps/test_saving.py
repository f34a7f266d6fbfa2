"""`ek.save_sweep` writes archives whose study gives their rows, and `describe` tells what one holds."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import electrodekit as ek
from support import close_to

FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "format_1.nc"
SQUARE = {"width": 1, "anode_width": 1, "height": 1}
JOIN = {"coords": "different", "compat": "equals", "data_vars": "all", "join": "outer"}


def tied(widths=(1e-5, 2e-5, 3e-5), gap="pitch - width", per_length="conductance / pitch", **parameters):
    return ek.sweep(
        "dep",
        parameters={"pitch": "40 um", "gap": gap} | parameters,
        over={"width": widths, "height": [3e-5, 6e-5]},
        quantities=["conductance", "field"],
        points={"x": [1e-6, 5e-6], "y": "width / 2"},
        formulas={"per_length": per_length},
    )


@pytest.fixture
def repeated(cli):
    """Saves a dataset and repeats the archive. Returns the archive, once the repeat has given it again."""

    def run(dataset):
        ek.save_sweep(dataset, "saved.nc")
        assert cli("sweep saved.nc -o again.nc").stderr == ""
        with ek.open_sweep("saved.nc") as saved, ek.open_sweep("again.nc") as again:
            for name in saved.data_vars:
                assert np.sort(saved[name], axis=None) == close_to(np.sort(again[name], axis=None), rel=1e-13)
            return saved.load()

    return run


def test_a_slice_s_study_holds_only_its_rows_and_results(repeated):
    part = tied().isel(width=[0, 2], height=1)[["per_length", "conductance"]]
    saved = repeated(part)
    xr.testing.assert_equal(saved.per_length, part.per_length)
    study = json.loads(saved.attrs["study"])
    assert study["over"] == {"width": [1e-5, 3e-5]} and study["quantities"] == ["conductance", "per_length"]
    assert study["parameters"]["height"] == 6e-5 and study["parameters"]["gap"] == "pitch - width"
    assert "points" not in study


@pytest.mark.parametrize(
    "make",
    [
        lambda: tied().isel(width=1, height=0, x=1),
        lambda: tied()[["field_y"]].isel(x=[1]),
        lambda: xr.concat([tied([3e-5]), tied([1e-5, 2e-5])], "width", **JOIN),
        lambda: xr.concat([tied(), tied(pitch="50 um")], "pitch", **JOIN),
        lambda: xr.concat([tied(), tied(voltage=3)], "run", **JOIN),
        lambda: xr.concat([tied([1e-5]), tied([2e-5], gap="pitch - width / 2")], "width", **JOIN),
        lambda: tied().isel(width=xr.Variable("pick", [0, 2]), height=xr.Variable("pick", [1, 0])),
    ],
    ids=["one", "component", "longer", "free", "unnamed", "unlike ties", "diagonal"],
)
def test_slices_and_joins_repeat(make, repeated):
    dataset = make()
    assert np.sort(repeated(dataset).field_y, axis=None).tolist() == np.sort(dataset.field_y, axis=None).tolist()


def test_rows_that_form_no_grid_become_a_table_in_the_usual_order(repeated):
    saved = repeated(tied().stack(row=["width", "height"]).isel(row=[0, 3, 4]))
    assert saved.field_y.dims == ("design", "x") and saved.gap.values == close_to([3e-5, 2e-5, 1e-5], rel=1e-14)


def test_a_formula_is_never_repeated_as_the_quantity_of_its_name(repeated):
    """The first release reads only `quantities`, and must find there a name that it refuses."""
    saved = repeated(ek.sweep("cell", parameters=SQUARE, formulas={"flux": "2 * conductance"}))
    assert json.loads(saved.attrs["study"])["quantities"] == ["conductance", "formulas.flux"]
    assert saved.flux.item() == close_to(2, rel=1e-12)


def test_a_slice_of_a_format_1_archive_keeps_its_phasors_labels_and_failures(cli):
    with ek.open_sweep(FORMAT_1) as old:
        part = old.isel(design=[2, 1], point=[1]).assign(mine=lambda one: one.conductance.variable * 2)
        ek.save_sweep(part, "part.nc")
        with ek.open_sweep("part.nc") as saved:
            xr.testing.assert_equal(saved, part)
    assert "4 of 8 combinations" in cli("sweep part.nc -o again.nc").stderr


def test_what_no_study_gives_is_refused(cli):
    swept = tied()
    unlike = xr.concat([tied([1e-5]), tied([2e-5], per_length="2 * conductance / pitch")], "width", **JOIN)
    for dataset, message in [
        (swept.assign(conductance=swept.conductance.copy(data=2 * swept.conductance.values)), "conductance is not"),
        (unlike, "per_length is not the same"),
        (swept.mean("width", keep_attrs=True), "lost the coordinate width"),
        (swept.mean("x", keep_attrs=True), "may be averaged"),
        (swept.drop_attrs(), "lost its study"),
        (swept.isel(width=[]), "no values along width"),
    ]:
        with pytest.raises(ek.ArchiveError, match=message):
            ek.save_sweep(dataset, "saved.nc")
    assert not list(Path().iterdir())


def test_an_archive_is_replaced_only_on_request(cli):
    ek.save_sweep(tied(), "a.nc")
    with ek.open_sweep("a.nc") as archive:
        with pytest.raises(ek.ElectrodekitError, match="exists"):
            ek.save_sweep(archive, "a.nc")
        ek.save_sweep(archive.isel(width=[1]), "a.nc", overwrite=True)
    with ek.open_sweep("a.nc") as archive:
        xr.testing.assert_equal(archive, tied([2e-5]))


def test_describe_tells_the_study_dimensions_units_failures_and_versions(cli):
    with pytest.warns(ek.ElectrodekitWarning, match="2 of 4"):
        ek.save_sweep(tied([1e-5, 5e-5]), "a.nc")
    text = " ".join(cli("describe a.nc").stdout.split())
    for expected in ("width 2 1e-05, 5e-05 m", "gap = pitch - width", "per_length 1/m", "Failures: 2 rows", "format 1"):
        assert expected in text
    facts = json.loads(cli(f"describe {FORMAT_1} --json").stdout)
    assert facts["dimensions"]["design"] == 3 and facts["failures"]["count"] == 4
    assert facts["variables"]["field_y"]["unit"] == "V/m" and facts["study"]["geometry"] == "cell"
    assert "no archive" in cli("describe missing.nc", status=1).stderr


@pytest.mark.parametrize(
    "points", [{"x": 0, "y": [0.1, 0.5]}, {"x": "width / 4", "y": [0.1, 0.5]}, [(0, 0.1), (0, 0.5)]]
)
@pytest.mark.parametrize("kept", ["conductance", "twice", "moment"])
def test_a_slice_may_keep_a_point_that_none_of_its_results_needs(points, kept, repeated):
    swept = ek.sweep(
        "dep",
        parameters={"gap": 1, "height": 3},
        over={"width": [1, 2]},
        points=points,
        quantities=["conductance", "potential"],
        formulas={"twice": "2 * conductance", "moment": "y * conductance"},
    )
    part = swept.isel(y=0, point=0, missing_dims="ignore")[[kept]]
    saved = repeated(part)
    assert saved[kept].values.tolist() == part[kept].values.tolist()
    assert ("points" in saved.attrs["study"]) == (kept == "moment")


def test_describe_does_not_call_a_tied_or_swept_part_of_a_list_fixed(cli):
    parameters = {"edges": [[0, "2 * w"], [5, 6]], "voltages": [1, 0], "length": 1, "above": [["inf", 2]]}
    ek.sweep(
        "bands", parameters=parameters, over={"w": [1, 2], "edges.1.1": [7]}, quantities="capacitance", path="a.nc"
    )
    assert "edges [[0.0, '…'], [5.0, '…']]" in " ".join(cli("describe a.nc").stdout.split())
