"""Sweeps on real Dask clusters of processes, whose workers die, join, or cannot do the work."""

import importlib
import os
import signal
import sys
import threading
import time

import pytest
import sympy
import xarray as xr
from distributed import Client, LocalCluster

import electrodekit as ek
from electrodekit.sweeps.clusters import connect
from slow_sweeps import assert_equals_an_unbroken_run, wait_for
from support import close_to

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")


def test_a_dask_worker_dies_in_mid_run(folder, cli):
    def kill_the_stalled_worker():
        wait_for(folder / "stalled")
        os.kill(int((folder / "stalled").read_text()), signal.SIGKILL)
        (folder / "stall").unlink()

    (folder / "stall").touch()
    killer = threading.Thread(target=kill_the_stalled_worker)
    with connect(None, 2) as client:
        assert client.scheduler.address.startswith("tcp://127.0.0.1:")
        killer.start()
        cli(f"sweep study.toml -o out.nc --scheduler {client.scheduler.address}")
        killer.join()
    assert (folder / "rows").read_text().split().count("20.0") >= 2
    assert_equals_an_unbroken_run(cli)


def test_local_workers(folder, cli):
    cli("sweep study.toml -o out.nc --workers 2")
    assert_equals_an_unbroken_run(cli)


@pytest.fixture
def client():
    with connect(None, 1) as client:
        yield client


def test_a_worker_joins_late(folder, cli, client):
    """The study reaches the newcomer from a worker that has already computed on it."""
    (first,) = client.nthreads()

    def add_a_worker():
        wait_for(folder / "stalled")
        try:
            client.cluster.scale(2)
            client.wait_for_workers(2)
            client.sync(client.scheduler.replicate, keys=list(client.has_what()[first]), n=2, callback_timeout=30)
        finally:
            (folder / "stall").unlink()

    (folder / "stall").touch()
    operator = threading.Thread(target=add_a_worker)
    operator.start()
    cli(f"sweep study.toml -o out.nc --scheduler {client.scheduler.address}")
    operator.join()
    assert_equals_an_unbroken_run(cli)


def test_formulas_in_sympy_and_in_a_table_reach_a_worker():
    study = {
        "parameters": {"height": 3 * sympy.Symbol("gap")},
        "designs": {"width": [1e-5, 2e-5, 5e-5], "gap": ["2 * width", "5 um", "40 um - width"]},
        "formulas": {"no_lid": ek.derive("dep", "conductance", height=sympy.oo), "ratio": "conductance / no_lid"},
    }
    with (
        LocalCluster(n_workers=1, processes=True, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
        pytest.warns(ek.ElectrodekitWarning, match="1 of 3"),
    ):
        xr.testing.assert_equal(ek.sweep("dep", **study, client=client), ek.sweep("dep", **study))


def test_a_cluster_that_cannot_compute_says_why(client, tmp_path, monkeypatch):
    def run(geometry, **fixed):
        return ek.sweep(geometry, parameters=fixed, over={"width": [1, 2]}, quantities="conductance", client=client)

    (tmp_path / "only_here.py").write_text(
        "import electrodekit as ek\n"
        "def problem(width): return ek.PlanarProblem([(0, 0), (width, 0), (width, 1), (0, 1)], [1, None, 0, None])"
    )
    monkeypatch.syspath_prepend(tmp_path)
    width = ek.Size("width", "width", example=1)
    ek.register(ek.Geometry("local", "", [width], importlib.import_module("only_here").problem))
    with pytest.raises(ek.ElectrodekitError, match="worker lacks a module.*only_here"):
        run("local")

    lock = threading.Lock()
    ek.register(ek.Geometry("local", "", [width], lambda width: lock and sys.modules["only_here"].problem(width)))
    with pytest.raises(ek.ElectrodekitError, match="cannot be sent.*lock"):
        run("local")

    ek.register(ek.Geometry("local", "", [width], lambda width: None))
    monkeypatch.setattr("electrodekit.sweeps.clusters._SECONDS_OF_PATIENCE", 0.1)
    client.cluster.scale(0)
    while client.nthreads():
        time.sleep(0.02)
    told = []
    monkeypatch.setattr(
        "electrodekit.sweeps.clusters.print",
        lambda text, file: told.append(text) or client.cluster.scale(1),
        raising=False,
    )
    assert run("dep", gap=1, height="inf").conductance[0] == close_to(1)
    assert "no workers" in told[0]
