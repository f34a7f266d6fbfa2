"""The command line, and the pictures that it draws."""

import json
from pathlib import Path

import numpy as np
import pytest

import electrodekit as ek

DEP = "dep width=20um gap=20um height=60um"
STUDY = Path(__file__).parents[3] / "datasets" / "dep.toml"


def test_list_and_describe(cli):
    assert {"cell", "ida", "dep", "twdep"} <= {
        row["name"] for row in json.loads(cli("list --json").stdout)["geometries"]
    }
    assert "electrodekit_plugins.solvers.conformal" in cli("list").stdout
    text = cli("describe ida").stdout
    assert "collector_width" in text and "or inf" in text and "generator, collector" in text
    assert json.loads(cli("describe dep --json").stdout)["parameters"][0]["unit"] == "m"


def test_eval(cli):
    assert cli(f"eval {DEP} -q conductance").stdout == "conductance = 0.999852509403\n"
    result = json.loads(cli(f"eval tw{DEP} 'x=[1um, 2um]' y=3um -q field -q flux --json").stdout)
    want = ek.model("twdep", width=20e-6, gap=20e-6, height=60e-6).evaluate("field", x=[1e-6, 2e-6], y=3e-6)
    assert np.array_equal(np.array(result["field"]["value"]) + 1j * np.array(result["field"]["imag"]), want)
    assert "20 metres" in cli("eval dep width=20 gap=20m height=inf -q conductance").stderr


def test_derive(cli):
    assert "Prevertices" in cli("derive cell").stdout
    assert cli("derive dep --format markdown").stdout.startswith("# dep")
    assert r"\sin" in cli("derive dep height=inf -q conductance -f latex").stdout
    assert "elliptic_k(sqrt(2)/2)" in cli("derive cell conductance width=1 height=1 anode_width=0.5").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("eval dep width=20um gap=20um -q conductance", "needs height"),
        ("eval dep width=20 um -q conductance", "not name=value"),
        (f"eval {DEP} voltage=high -q conductance", "Invalid voltage 'high'"),
        (f"eval {DEP} 'x=[1,' y=0 -q field", "not a list"),
        ("describe dpe", "Did you mean 'dep'"),
        ("sweep nothing.toml", "Cannot read the study"),
        ("plot nothing.nc", "no archive"),
        (f"plot {DEP} -o picture.doc", "picture format"),
        (f"plot {DEP} -q conductance", "no map"),
    ],
)
def test_a_mistake_gets_one_message(cli, line, message):
    result = cli(line, status=1)
    assert message in result.stderr and result.stdout == "" and result.stderr.count("Error:") == 1


def test_from_study_to_archive_to_picture(cli):
    assert "conductance" in cli(f"sweep {STUDY} -o out.nc").stdout
    cli("plot out.nc -q field height=40um")
    cli("plot out.nc -q conductance -o curves.svg")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG") and "<svg" in Path("curves.svg").read_text()
    axes = ek.plot("out.nc", "field", height="40 um", width="20 um").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x (µm)", "y (µm)")
    bands = sorted({round(x, 6) for line in axes.lines if line.get_linewidth() > 2 for x in line.get_xdata()})
    assert bands == [-10, 0, 10, 30, 40, 50]
    assert len(axes.collections) == 2  # the colours and the field lines
    curves = ek.plot("out.nc", "conductance").axes[0]
    assert curves.get_xlabel() == "width (µm)"
    with ek.open_sweep("out.nc") as dataset:
        assert np.array_equal(curves.lines[0].get_ydata(), dataset.conductance.isel(height=0))


@pytest.mark.parametrize(
    "arguments", [DEP, f"tw{DEP} -q potential", "cell width=1m height=1mm anode_width=0.3m", f"{DEP} y=5um -q field_y"]
)
def test_a_geometry_plots(cli, arguments):
    cli(f"plot {arguments} -o picture.png")
    assert Path("picture.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ("dep width=20um gap=10um height=60um x=1,2 y=3um", "x = 1.2 has no unit"),
        ("polygon 'vertices=[(0,0), (100,0), (0,100)]' x=1um y=1um z=1um", "vertices = 100 has no unit"),
        ("disc radius=1m x=0.5 y=0 z=30", None),
        ("dep width=20um gap=10um height=60um x=5e-5 y=3e-6", None),
    ],
)
def test_a_forgotten_unit_of_a_point(cli, arguments, warning):
    stderr = cli(f"eval {arguments} -q potential").stderr
    assert warning in stderr if warning else not stderr


def test_a_table_never_replaces_an_archive(cli, tmp_path):
    ek.sweep("dep", parameters={"width": 1, "gap": 1, "height": 1}, quantities="flux", path="a.nc").close()
    (tmp_path / "b.dat").write_bytes(whole := (tmp_path / "a.nc").read_bytes())
    for target in ("a.nc", "b.dat"):
        assert "is an archive" in cli(f"export a.nc -o {target} --force", status=1).stderr
        assert (tmp_path / target).read_bytes() == whole
