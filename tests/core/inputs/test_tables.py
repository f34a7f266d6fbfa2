"""Studies and tables as people and spreadsheets save them."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import electrodekit as ek
from support import close_to

CLEAN = "name,width [um],gap [um],note\nA,20.5,10,µ test\nB,1250,2.25,=1+1\n"
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("[um]", "(µm)").replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "three decimals": "name;width [mm];gap [um];note\nA;0,0205;10;µ test\nB;1,250;2,25;=1+1\n",
    "quoted commas": 'name,width [um],gap [um],note\nA,"20,5" ,10,µ test\nB,1250, "2,25",=1+1\n',
    "case and spaces": CLEAN.replace("width [um]", " WIDTH  [UM] ").replace("gap [um]", "Gap/μm").replace(",1", " , 1"),
    "title and blanks": 'sep=,\nWidth and gap of 2" wafers, batch 3\n\n,,,\n'
    + CLEAN.replace("\nB", "\n,,,\n\n# second lot\nB")
    + "\n\n",
    "units in cells": "name,width,gap_um,note\nA,20.5 microns,10,µ test\nB,1.25mm,2250 nm,=1+1\n",
    "a line of units": "name,width,gap,note\n,um,[um],\nA,20.5,10,µ test\nB,1250,2.25,=1+1\n",
    "empty columns": CLEAN.replace("\n", ",,\n"),
}


def sweep(designs):
    return ek.sweep("dep", parameters={"height": "60 um"}, designs=designs, quantities="conductance")


def assert_is_the_clean_result(dataset):
    assert dataset.width.values.tolist() == [20.5e-6, 1250e-6] and dataset.gap.values.tolist() == [10e-6, 2.25e-6]
    assert dataset["name"].values.tolist() == ["A", "B"] and dataset.note.values.tolist() == ["µ test", "=1+1"]
    want = ek.model("dep", width=20.5e-6, gap=10e-6, height=60e-6).evaluate("conductance")
    assert dataset.conductance.dims == ("design",) and dataset.conductance[0] == close_to(want, rel=1e-14)


@pytest.mark.parametrize("form", FORMS)
def test_designs_in_any_form(form, tmp_path):
    (tmp_path / "d.csv").write_bytes(FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode())
    assert_is_the_clean_result(sweep(tmp_path / "d.csv"))


def test_designs_from_a_dataframe(tmp_path):
    (tmp_path / "d.csv").write_text(CLEAN, "utf-8")
    assert_is_the_clean_result(sweep(pd.read_csv(tmp_path / "d.csv", index_col="name")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('width [um],gap [um]\n1,2\n"1,000",2\n', "line 3: Invalid width '1,000 um': .* ambiguous"),
        ("width [um];gap [um]\n1.250;2,5\n", "line 2: width = '1.250' is ambiguous"),
        ("width [um],gap [um]\n20,5,10\n", "line 2: there are 3 cells"),
        ("title\nwidth [um],gap [um]\n\n20,\n", "line 4: gap is empty"),
        ("width [um],gap [V]\n20,3\n", "line 2: Invalid gap '3 V': .* wrong dimension"),
        ("width [um],gap [um]\n20,-3\n", "line 2: Invalid gap"),
        ("width [um],gap [um],Voltge [V]\n20,3,5\n", "meant to be voltage"),
        ("width [um],gap [um],Width [mm]\n20,3,5\n", "two columns for width"),
        ('width [um],gap [um],note\n20,3,"open\n30,4,next\n', "line 2: the quotes"),
        ("width [um],gap [um]\n#DIV/0!,3\n", "line 2: Invalid width"),
        ("width [um],gap [um]\n10²,3\n", "line 2: Invalid width"),
        ("name,width [um],gap [um]\nA,2,3\nTotal,2,3\n", "line 3: 'Total' looks like a summary"),
        ("a,b\n1,2\n", "no header that names a parameter"),
        ("width [um],gap [um]\n", "no rows"),
        ("", "no header"),
    ],
)
def test_a_doubtful_table_gets_file_line_and_cause(text, message, tmp_path):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(ek.ParameterError, match=f"d.csv.*{message}"):
        sweep(tmp_path / "d.csv")


def test_bare_numbers_draw_a_warning():
    with pytest.warns(ek.ElectrodekitWarning, match="width = 20 has no unit"):
        sweep({"width": [20], "gap [m]": [20]})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_in_any_form_with_tables_beside_it(encoding, cli):
    Path("lab/data").mkdir(parents=True)
    Path("lab/data/outline.csv").write_text("0 0\n1e-4 0\n0 1e-4\n")
    Path("lab/points.csv").write_text("Z (µm);X (µm);Y (µm)\n12,5;10;20\n", encoding)
    study = "Geometry = ' Polygon'\nQUANTITIES = ['Potential']\n"
    study += "points = 'points.csv'\n[Parameters]\nVertices = 'data\\outline.csv'\n"
    study += "[Over]\nVoltage = { Start = '1 V', Stop = '2000 µV', Count = 2 }\n"
    Path("lab/study.toml").write_text(study, encoding, newline="\r\n")
    cli("sweep lab/study.toml")
    want = ek.model("polygon", vertices=[(0, 0), (1e-4, 0), (0, 1e-4)]).evaluate(
        "potential", x=10e-6, y=20e-6, z=12.5e-6
    )
    with ek.open_sweep("study.nc") as dataset:
        assert dataset.potential.values.ravel() == close_to([2e-3 * want, want], rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('geometry = "dep"\nquantity = ["field"]', "Did you mean 'quantities'"),
        ('geometry = "dep"\n[parameters]\ngap = 20 um', "line 3"),
        ('geometry = "dep"\n[parameters]\nquantities = ["field"]', "Move it to the top"),
        ('geometry = "dep"\nquantities = ["field"]\n[parameters]\ngap = "1,000 um"', "Invalid gap '1,000 um'"),
        ('geometry = "dep"\nquantities = ["field"]\nparameters = 3', "Give a table"),
        ('geometry = "dep"\nquantities = ["field"]\ndesigns = "none.csv"', "Cannot read none.csv"),
        ("quantities = []", "names no geometry"),
    ],
)
def test_a_bad_study_file(text, message, cli):
    Path("s.toml").write_text(text)
    error = cli("sweep s.toml", status=1).stderr
    assert "s.toml" in error and message in error


def test_a_band_of_twenty_metres_draws_a_warning(cli):
    Path("s.toml").write_text(
        'geometry = "dep"\nquantities = ["conductance"]\n[parameters]\nwidth = 20\ngap = "20 m"\nheight = "inf"'
    )
    assert cli("sweep s.toml").stderr.count("20 metres") == 1


def test_export_keeps_labels_as_text(cli):
    designs = {"width [um]": [20, 30], "=note": ["=1+1", "@x"], "conductance": ["-a", "plain"]}
    dataset = ek.sweep(
        "twdep",
        parameters={"gap": 2e-5, "height": 6e-5},
        designs=designs,
        quantities=["potential"],
        points={"x": [-1e-6, 2e-6], "y": 1e-6},
        path="a.nc",
    )
    cli("export a.nc")
    assert "--force" in cli("export a.nc", status=1).stderr
    with open("a.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["'=note"] for row in rows] == ["'=1+1", "'=1+1", "'@x", "'@x"]
    assert [float(row["x [m]"]) for row in rows] == [-1e-6, 2e-6] * 2
    assert np.array_equal([float(row["potential_imag [V]"]) for row in rows], dataset.potential.values.imag.ravel())


def test_the_header_s_unit_reaches_every_spelling_of_a_number():
    designs = {"width [um]": ["２０", 20, "2e1"], "gap": ["1 um"] * 3, "voltage [mV]": ["−5", "1+2j", "4 @ 90 deg"]}
    dataset = sweep(designs)
    assert dataset.width.values.tolist() == [20e-6] * 3
    assert dataset.voltage.values.tolist() == [-5e-3, 1e-3 + 2e-3j, 4e-3j]


def test_another_code_page_is_refused(tmp_path):
    (tmp_path / "d.csv").write_text(CLEAN.replace("µ test", "образец"), "cp1251")
    with pytest.raises(ek.ParameterError, match="Save it as UTF-8"):
        sweep(tmp_path / "d.csv")


def test_lists_in_cells_and_a_label_that_looks_like_a_parameter(tmp_path):
    (path := tmp_path / "discs.csv").write_text('radius [um],voltage [mV]\n5,"[1000, 3000]"\n')
    study = {"designs": path, "quantities": "potential", "points": [(0, 0, 12e-6)]}
    assert ek.sweep("disc", **study).potential.item() == close_to(2 * (1 - 12 / 13))
    path.write_text("radius [um],Drive voltage [V]\n5,3\n")
    with pytest.warns(ek.ElectrodekitWarning, match="only a label, so voltage has its default"):
        ek.sweep("disc", **study)


def test_dotted_and_design_columns_in_any_case_but_not_misspelt():
    cell = {"particle_radius": 4e-6, "particle_permittivity": 60, "particle_conductivity": 0.5, "permittivity": 78}
    fixed = cell | {"conductivity": 0.01, "shells": [[8e-9, 6, 1e-6]], "width": 1e-5, "gap": 1e-5, "height": 1e-4}

    def run(title):
        table = pd.DataFrame({"Design": ["A", "B"], "Particles.Frequency [kHz]": [50, 90], title: [5, 10]})
        return ek.sweep("dep", parameters=fixed, designs=table, quantities="clausius_mossotti")

    want = ek.model("dep", **fixed | {"shells": [[1e-8, 6, 1e-6]]}, frequency=9e4).evaluate("clausius_mossotti")
    assert run("Shells.0.Thickness [nm]").clausius_mossotti.sel(design="B").item() == close_to(want)
    for title in ("shells.0.thicknes [nm]", "shell.0.thickness [nm]", "shells[0].thickness"):
        with pytest.raises(ek.ParameterError, match="a part of shells"):
            run(title)
    with pytest.warns(ek.ElectrodekitWarning, match="height keeps the study's value"):
        run("Heigth [um]")
