"""Real processes, killed in mid-sweep: nothing is lost, and nothing is mixed."""

import errno
import re
import signal
import subprocess
import sys

import numpy as np
import pytest

import electrodekit as ek
from electrodekit.sweeps.encoding import Encoding
from slow_sweeps import PLUGIN, STUDY, assert_equals_an_unbroken_run, wait_for
from support import close_to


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
    done = int(re.search(r"Resuming .*: (\d+) of 24", cli("sweep study.toml -o out.nc --force").stderr)[1])
    # A kill loses what was not yet synced. The first row is built again to plan, and the last finished one to check.
    assert done == 19 if blow == signal.SIGINT else 1 <= done <= 19
    built = {float(row) for row in (folder / "rows").read_text().split() if row != "height"}
    assert built == {1, *range(done, 25)}
    assert_equals_an_unbroken_run(cli)


@pytest.mark.parametrize("change", [("0.1,", "0.2,"), ("field_y *", "field_x *")], ids=["point", "formula"])
def test_a_changed_study_starts_afresh(stalled, folder, cli, change):
    stalled.kill()
    stalled.wait()
    (folder / "stall").unlink()
    (folder / "study.toml").write_text(STUDY.format(folder=folder, rows=24).replace(*change))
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
    assert run(2, overwrite=True).conductance.item() < first.conductance.item() == close_to(1)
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


@pytest.mark.parametrize(("edited", "said"), [(0.5, "Resuming"), (0.75, "afresh")])
def test_blocks_are_kept_only_if_an_edited_geometry_still_gives_them(edited, said, tmp_path, capsys):
    def run(share, stop, path):
        def problem(a):
            if a > stop:
                raise KeyboardInterrupt
            return ek.PlanarProblem([(0, 0), (share * a, 0), (a, 0), (a, 1), (0, 1)], [1j, None, None, 0, None])

        ek.register(ek.Geometry("edited", "", [ek.Size("a", "width", example=1)], problem))
        study = {"over": {"a": np.arange(1.0, 9)}, "quantities": "field", "points": {"x": 0.2, "y": [0.5, 2]}}
        return ek.sweep("edited", **study, path=path)

    with pytest.raises(KeyboardInterrupt):
        run(0.5, 5, tmp_path / "a.nc")
    with run(edited, 9, tmp_path / "a.nc") as finished:
        assert said in capsys.readouterr().err
        assert finished.equals(run(edited, 9, None))


def test_a_closed_dataset_reads_on_unless_its_archive_was_replaced(tmp_path):
    study = {"parameters": {"gap": 1, "height": "inf"}, "quantities": "conductance", "path": tmp_path / "a.nc"}
    first = ek.sweep("dep", over={"width": [1, 2]}, **study)
    first.close()
    with ek.open_sweep(study["path"]) as second:
        assert second.width.size == 2
    assert second.conductance[0].item() == close_to(1)
    ek.sweep("dep", over={"width": [3, 4]}, overwrite=True, **study).close()
    with pytest.raises(ek.ArchiveError, match="has been replaced"):
        first.conductance.load()
