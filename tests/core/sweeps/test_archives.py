"""Archives describe themselves, follow the CF conventions, repeat, and go on opening."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker

import electrodekit as ek
from support import close_to

DATASETS = Path(__file__).parents[3] / "datasets"
FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "format_1.nc"


def assert_follows_cf(path, report):
    CheckSuite.load_all_available_checkers()
    passed, crashed = ComplianceChecker.run_checker(str(path), ["cf:1.11"], 0, "normal", output_filename=str(report))
    assert passed and not crashed, report.read_text()


def assert_same_values(first, second):
    assert set(first.variables) == set(second.variables)
    for name, variable in first.variables.items():
        assert variable.dims == second[name].dims
        if name == "error_estimate":  # it is made of a series' last terms, in which rounding leaves few digits
            np.testing.assert_allclose(variable.values, second[name].values, rtol=1e-2, err_msg=name)
        elif variable.dtype.kind in "fc":
            scale = np.abs(variable.values[np.isfinite(variable.values)]).max(initial=0)
            # At an edge, whether the field is inf or NaN is no part of the promise.
            pair = (np.where(np.isfinite(values), values, np.nan) for values in (variable.values, second[name].values))
            np.testing.assert_allclose(*pair, rtol=0, atol=1e-11 * scale, err_msg=name)
        elif name == "failure_reason":  # its wording may change
            assert (variable == "").equals(second[name].variable == "")
        else:
            assert variable.values.tolist() == second[name].values.tolist()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("study", sorted(DATASETS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_committed_dataset_equals_a_fresh_run_and_follows_cf(study, cli, tmp_path):
    assert cli(f"sweep {study} -o fresh.nc --quiet").stderr == ""
    with ek.open_sweep("fresh.nc") as fresh, ek.open_sweep(study.with_suffix(".nc")) as committed:
        assert_same_values(fresh, committed)
        assert fresh.attrs["study"] == committed.attrs["study"]
    assert_follows_cf("fresh.nc", tmp_path / "report.txt")
    assert f"`{study.stem}`" in (DATASETS / "README.md").read_text()


def test_the_datasets_are_small():
    assert sum(path.stat().st_size for path in DATASETS.iterdir()) < 5e6


def test_format_1_opens_whole():
    """This file was written by the first release. Never remake it."""
    with ek.open_sweep(FORMAT_1) as dataset:
        assert dataset.attrs["format_version"] == 1
        assert dict(dataset.sizes) == {"design": 3, "voltage": 2, "height": 2, "point": 2, "electrode": 2}
        assert dataset.design.values.tolist() == ["narrow", "wide", "impossible"]
        assert dataset["wafer no."].values.tolist() == ["007", "=1+1", "µ"]
        assert dataset.voltage.values.tolist() == [1, 2j] and dataset.x.values.tolist() == [0, 0.25]
        there = dataset.sel(design="wide", height=1, voltage=2j)
        assert there.conductance.item() == close_to(0.819644188480505, rel=1e-14)
        assert there.field_y[0].item() == close_to(2j * 1.161311530233259, rel=1e-14)
        assert there.flux.sel(electrode="cathode").item() == close_to(-2j * 0.819644188480505, rel=1e-14)
        assert there.field_y.attrs["units"] == "V/m" and r"\vartheta" in there.conductance.attrs["closed_form"]
        failed = dataset.sel(design="impossible")
        assert failed.conductance.isnull().all() and "anode_width" in failed.failure_reason[0, 0].item()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_archive_repeats(cli, tmp_path):
    assert "4 of 12 combinations" in cli(f"sweep {FORMAT_1} -o again.nc").stderr
    with ek.open_sweep(FORMAT_1) as old, ek.open_sweep("again.nc") as new:
        assert_same_values(old, new)
        assert json.loads(new.attrs["plugins"])["geometry cell"]["version"] == ek.__version__
        assert new.attrs["solver"] == "conformal"
    assert_follows_cf("again.nc", tmp_path / "report.txt")
    with xr.open_dataset("again.nc") as plain:
        assert {"field_x_real", "field_x_imag"} <= set(plain)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "points", [np.random.default_rng(0).uniform(0.1, 1, (1500, 3)), {"x": np.arange(1200.0), "y": 0, "z": [1, 2]}]
)
def test_long_lists_and_lists_of_lists_repeat(points, cli, tmp_path):
    ek.sweep(
        "disc",
        parameters={"radius": 1},
        over={"voltage": [1, [1, 2j], "cos(phi)"]},
        quantities="potential",
        points=points,
        path="a.nc",
    )
    cli("sweep a.nc -o b.nc")
    with ek.open_sweep("a.nc") as first, ek.open_sweep("b.nc") as second:
        assert len(first.attrs["study"]) < 1000 and first.potential.dtype == complex
        xr.testing.assert_equal(first, second)
    assert_follows_cf("b.nc", tmp_path / "report.txt")


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"format_version": 2}, "format version 2, which is newer"),
        ({"sweep_status": "unfinished"}, "unfinished"),
        ({"format_version": "one"}, "not an electrodekit archive"),
        ({"study": "__import__('os').mkdir('ran')"}, "damaged"),
        (
            {
                "study": json.dumps(
                    {
                        "geometry": "disc",
                        "solver": None,
                        "quantities": ["field"],
                        "parameters": {"voltage": "__import__('os').mkdir('ran')"},
                    }
                )
            },
            "not allowed",
        ),
    ],
)
def test_a_strange_archive_gets_a_message_and_is_never_run(attributes, message, cli):
    shutil.copy(FORMAT_1, "strange.nc")
    with netCDF4.Dataset("strange.nc", "r+") as file:
        file.setncatts(attributes)
    assert message in cli("sweep strange.nc -o new.nc", status=1).stderr
    assert not Path("ran").exists()


def test_a_truncated_archive(tmp_path):
    (tmp_path / "cut.nc").write_bytes(FORMAT_1.read_bytes()[:3000])
    with pytest.raises(ek.ArchiveError, match="not a readable"):
        ek.open_sweep(tmp_path / "cut.nc")


def test_reading_is_lazy():
    import tracemalloc

    with ek.open_sweep(DATASETS / "twdep.nc") as dataset:
        tracemalloc.start()
        value = dataset.field_x.isel(x=3, y=4).item()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert not any(variable._in_memory for variable in dataset.data_vars.values())
        assert value == dataset.field_x.values[4, 3] and peak < dataset.field_x.nbytes
