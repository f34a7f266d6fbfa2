"""Real processes, killed in mid-sweep: nothing is lost, and nothing is mixed."""

import errno
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import electrodekit as ek
from electrodekit.sweeps.encoding import Encoding

# A plugin that logs each row that it builds, and that stalls at row 20 while the file `stall` exists.
PLUGIN = """
import os, pathlib, time
import electrodekit as ek

def problem(height, folder):
    folder = pathlib.Path(folder)
    with open(folder / "rows", "a") as log:
        print(height, file=log)
    time.sleep(0.04)
    if height == 20 and (folder / "stall").exists():
        (folder / "pid").write_text(str(os.getpid()))
        (folder / "pid").rename(folder / "stalled")
        while (folder / "stall").exists():
            time.sleep(0.02)
    return ek.PlanarProblem([(0, 0), (0.3, 0), (1, 0), (1, height), (0, height)], [1, None, None, 0, None])

ek.register(ek.Geometry("slow", "", [ek.Size("height", "height", example=1), ek.Text("folder", "log")], problem))
"""
STUDY = """
geometry = "slow"
quantities = ["conductance", "field"]
parameters = {{ folder = "{folder}" }}
over = {{ height = {{ start = "1 m", stop = "{rows} m", count = {rows} }} }}
points = {{ x = [0.1, 0.5], y = 0.5 }}
"""


@pytest.fixture
def folder(cli, tmp_path):
    exec(PLUGIN, {"__name__": "__main__"})
    (tmp_path / "study.toml").write_text(STUDY.format(folder=tmp_path, rows=24))
    return tmp_path


def wait_for(path):
    for _ in range(6000):
        if path.exists():
            return
        time.sleep(0.02)
    raise AssertionError(f"{path} never appeared")


@pytest.fixture
def stalled(folder):
    """A sweep in another process, which has done 19 rows, and is about to replace an older file."""
    (folder / "stall").touch()
    (folder / "out.nc").write_text("older")
    code = (
        PLUGIN
        + "import signal; signal.signal(2, signal.default_int_handler); from electrodekit.cli import main; main()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code, "sweep", "study.toml", "-o", "out.nc", "--force"],
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            wait_for(folder / "stalled")
            yield process
        finally:
            process.kill()


def assert_equals_an_unbroken_run(cli):
    cli("sweep study.toml -o unbroken.nc")
    with ek.open_sweep("out.nc") as resumed, ek.open_sweep("unbroken.nc") as unbroken:
        xr.testing.assert_equal(resumed, unbroken)
    assert not list(Path().glob("out.nc.*"))


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_sweep_resumes(stalled, folder, cli, blow):
    assert "Another run is already writing" in cli("sweep study.toml -o out.nc --force", status=1).stderr
    stalled.send_signal(blow)
    assert stalled.wait(60) != 0 and "Traceback" not in stalled.stderr.read()
    assert (folder / "out.nc").read_text() == "older"
    with pytest.raises(ek.ArchiveError, match="unfinished"):
        ek.open_sweep("out.nc.partial")
    (folder / "stall").unlink()
    (folder / "rows").unlink()
    with open("out.nc.journal", "ab") as journal:
        journal.write(b'{"block": 23, "fail')  # as if the kill had cut a line short
    assert "Resuming" in cli("sweep study.toml -o out.nc --force").stderr
    assert len((folder / "rows").read_text().split()) < 20
    assert_equals_an_unbroken_run(cli)


def test_a_changed_study_starts_afresh(stalled, folder, cli):
    stalled.kill()
    stalled.wait()
    (folder / "stall").unlink()
    (folder / "study.toml").write_text(STUDY.format(folder=folder, rows=24).replace("0.1,", "0.2,"))
    assert "afresh" in cli("sweep study.toml -o out.nc --force").stderr
    assert_equals_an_unbroken_run(cli)


def test_a_full_disk(folder, cli, monkeypatch):
    write = Encoding.write

    def fill_up(self, file, name, where, values):
        if isinstance(where, tuple) and where[:1] == (slice(10, 11),):
            raise OSError(errno.ENOSPC, "No space left on device")
        write(self, file, name, where, values)

    with monkeypatch.context() as patch:
        patch.setattr(Encoding, "write", fill_up)
        assert "disk may be full" in cli("sweep study.toml -o out.nc", status=1).stderr
    with pytest.raises(ek.ArchiveError, match="unfinished"):
        ek.open_sweep("out.nc")
    assert "10 of 24 blocks" in cli("sweep study.toml -o out.nc").stderr
    assert_equals_an_unbroken_run(cli)


def test_an_archive_is_replaced_only_when_asked_even_while_it_is_open(tmp_path):
    def run(gap, **options):
        return ek.sweep(
            "dep",
            parameters={"width": 1, "height": "inf", "gap": gap},
            quantities="conductance",
            path=tmp_path / "a.nc",
            **options,
        )

    first = run(1)
    with pytest.raises(ek.ArchiveError, match="--force"):
        run(2)
    assert run(2, overwrite=True).conductance.item() < first.conductance.item() == pytest.approx(1)
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]


@pytest.mark.parametrize(("path", "message"), [(None, "of memory"), ("huge.nc", "its disk has")])
def test_a_study_too_large_is_refused_at_once(path, message, tmp_path):
    axis = np.linspace(1, 2, 10_000)
    with pytest.raises(ek.ArchiveError, match=message):
        ek.sweep(
            "dep",
            parameters={"height": 3},
            over={"width": axis, "gap": axis},
            quantities="field",
            points={"x": axis, "y": axis},
            path=path and tmp_path / path,
        )
    assert not list(tmp_path.iterdir())


def test_a_long_run_shows_the_time_left(folder, cli):
    (folder / "study.toml").write_text(STUDY.format(folder=folder, rows=60))
    assert "left" in cli("sweep study.toml").stderr


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_dask_worker_dies_in_mid_run(folder, cli):
    from electrodekit.sweeps.clusters import connect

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


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_local_workers(folder, cli):
    cli("sweep study.toml -o out.nc --workers 2")
    assert_equals_an_unbroken_run(cli)
