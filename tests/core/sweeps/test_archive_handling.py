"""An archive survives what people do with any xarray dataset."""

import copy
import gc
import os
import pickle
import shutil
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import electrodekit as ek
from electrodekit.sweeps import netcdf_files

pytestmark = [pytest.mark.usefixtures("cli"), pytest.mark.filterwarnings("ignore:2 of 8 combinations")]

# It has complex values, labels, a complex axis, scattered points and failed rows.
STUDY = {
    "parameters": {"height": 1, "anode_width": 1.5},
    "over": {"width": [1, 2, 3, 4], "voltage": [1, 2j]},
    "points": [(0.1, 0.2), (0.5, 0.5), (0.7, 0.1)],
    "quantities": ["field", "flux", "conductance"],
}


@pytest.fixture
def right(cli):
    """The sweep in memory. Its archive is a.nc."""
    ek.sweep("cell", **STUDY, path="a.nc").close()
    return ek.sweep("cell", **STUDY)


@pytest.mark.parametrize("read", [lambda d: d.load(), lambda d: d.field_x.values, lambda d: None])
def test_a_closed_archive_can_be_saved_over(read, right):
    with ek.open_sweep("a.nc") as dataset:
        read(dataset)
    dataset.isel(width=[1, 3]).to_netcdf("a.nc", auto_complex=True)
    with ek.open_sweep("a.nc") as saved:
        xr.testing.assert_equal(saved, right.isel(width=[1, 3]))
    xr.testing.assert_equal(dataset, right)


def test_an_open_archive_is_not_saved_over(right):
    with ek.open_sweep("a.nc") as dataset, pytest.raises(OSError):
        dataset.to_netcdf("a.nc", auto_complex=True)
    with ek.open_sweep("a.nc") as again:
        xr.testing.assert_equal(again, right)


def test_a_large_archive_that_has_changed_is_not_read_as_the_old_one(right, monkeypatch):
    monkeypatch.setattr(netcdf_files, "_BYTES_OF_COPIES", 0)
    netcdf_files._copies.clear()
    (dataset := ek.open_sweep("a.nc")).close()
    right.isel(width=[3, 2, 1, 0]).assign_attrs(dataset.attrs).to_netcdf("a.nc", auto_complex=True)
    with pytest.raises(ek.ArchiveError, match="has been replaced"):
        dataset.conductance.load()


@pytest.mark.parametrize("path", [None, "b.nc"])
def test_an_edit_stays_in_the_dataset(path):
    with ek.sweep("cell", **STUDY, path=path) as dataset:
        for name, value in {"conductance": 7, "field_x": 7j, "x": 7, "failure_reason": "edited"}.items():
            dataset[name].values[0] = value
            assert (dataset[name].values[0] == value).all() if dataset[name].ndim > 1 else dataset[name][0] == value
        dataset.field_y[1] = 3
        assert (dataset.field_y[1] == 3).all()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda dataset: pickle.loads(pickle.dumps(dataset))])
def test_copies_outlive_their_original(duplicate, right):
    with ek.open_sweep("a.nc") as dataset:
        whole, part = duplicate(dataset), duplicate(dataset.field_x.isel(point=1))
    del dataset
    gc.collect()
    xr.testing.assert_equal(whole, right)
    xr.testing.assert_equal(part, right.field_x.isel(point=1))
    xr.testing.assert_equal(duplicate(right), right)


@pytest.mark.parametrize("where", [{"point": [0, 2]}, {"voltage": 1, "electrode": 0}, {"width": slice(None, None, -2)}])
def test_a_saved_slice_comes_back(where, right):
    with ek.open_sweep("a.nc") as dataset, xr.open_dataset("a.nc") as plain:
        dataset.isel(where).to_netcdf("ours.nc", auto_complex=True)
        plain.isel(where).to_netcdf("plain.nc")
    for path in ("ours.nc", "plain.nc"):
        with ek.open_sweep(path) as saved:
            xr.testing.assert_equal(saved, right.isel(where))


def test_a_real_part_alone_does_not_pass_for_the_whole(right):
    with xr.open_dataset("a.nc") as plain:
        plain[["field_x_real", "field_y_imag"]].to_netcdf("parts.nc")
    with ek.open_sweep("parts.nc") as saved:
        assert list(saved) == ["field_x_real", "field_y_imag"]


def test_one_archive_can_be_open_many_times_and_many_at_once(right, monkeypatch):
    monkeypatch.setattr(netcdf_files, "_MOST_OPEN_FILES", 2)
    first = ek.open_sweep("a.nc")
    for _ in range(3):
        ek.open_sweep("a.nc").close()
    others = [ek.open_sweep(shutil.copy("a.nc", f"{number}.nc")) for number in range(4)]
    for dataset in (first, *others):
        xr.testing.assert_equal(dataset, right)
        dataset.close()


def test_threads_write_and_read_at_once():
    """In a process of its own, since the fault is a crash. Half of the archives are left for the collector to close."""
    code = f"""
import warnings, electrodekit as ek
from concurrent.futures import ThreadPoolExecutor
warnings.simplefilter("ignore")
right = ek.sweep("cell", **{STUDY}, path="shared.nc").load()

def work(number):
    written = ek.sweep("cell", **{STUDY}, path=f"{{number}}.nc")
    with ek.open_sweep("shared.nc") as shared:
        return written.equals(right) and shared.equals(right)

with ThreadPoolExecutor(4) as pool:
    assert all(pool.map(work, range(12)))
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=200)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
@pytest.mark.parametrize("name", [b"gr\xf6sse", "größe µ".encode()])
def test_a_file_name_in_any_encoding(name, right, cli):
    name = os.fsdecode(name)
    cli(f"sweep a.nc -o '{name}.nc'")
    cli(f"export '{name}.nc'")
    assert os.path.getsize(f"{name}.csv")
    with ek.open_sweep(f"{name}.nc") as archive:
        xr.testing.assert_equal(archive, right)


@pytest.mark.parametrize("path", ["", ".", "a\0.nc", "x" * 300, "no/folder.nc", 3])
def test_a_bad_path_gets_a_message(path):
    with pytest.raises(ek.ArchiveError):
        ek.sweep("cell", **STUDY, path=path)
    with pytest.raises(ek.ArchiveError):
        ek.open_sweep(path)


LONG = {"start": 1, "stop": 2, "count": 10**8}


@pytest.mark.parametrize("path", [None, "a.nc"])
@pytest.mark.parametrize(
    "study",
    [
        {"over": {"width": LONG, "gap": LONG}},
        {"over": {"width": range(1, 10**8), "gap": range(1, 10**8)}},
        {"points": {"x": LONG, "y": range(10**8)}},
        {"designs": {"width": np.arange(1, 1000) * 1e-6}, "over": {"gap": LONG}, "points": np.ones((1000, 2))},
    ],
)
def test_a_sweep_that_is_too_large_is_refused_before_its_axes_are_built(study, path):
    tracemalloc.start()
    try:
        with pytest.raises(ek.ArchiveError, match="GB"):
            ek.sweep("dep", **study, quantities="field", path=path)
        assert tracemalloc.get_traced_memory()[1] < 10**8
    finally:
        tracemalloc.stop()
