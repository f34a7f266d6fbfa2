"""Files of numbers: blanks, comments, headers and grouped digits."""

import warnings

import numpy as np
import pytest

import electrodekit as ek
from electrodekit.inputs.point_tables import read_points

MICRONS = np.array([[-50, 1.5], [100, 200], [0, 125]])
METRES = (MICRONS / 1e6).tolist()


@pytest.fixture
def path(tmp_path):
    with warnings.catch_warnings(action="error"):
        yield tmp_path / "table.txt"


@pytest.mark.parametrize("delimiter", [" ", "\t", ",", ", ", ";", "   "])
@pytest.mark.parametrize(
    ("header", "values"),
    [
        *((header, METRES) for header in ("", "x y", "x,y", "x\ty", "drawn in um", "pad in the x y plane\n\nx y")),
        ("a long preamble\n" * 80 + "y x", np.fliplr(METRES)),
        *(
            (header, MICRONS)
            for header in ("x[um] y[um]", "X (µm)  Y (µm)", "x / um, y / um", "x_um y_um", "x y [um]", "x, y in um")
        ),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_points_from_savetxt(header, values, delimiter, path):
    np.savetxt(path, values, "%12.6e", delimiter, header=header, footer="the end, at last")
    assert read_points(path, "xyz").tolist() == METRES


@pytest.mark.parametrize(
    "text",
    [
        "x y\num um\n-50 1.5\n100 200\n0 125",
        "# x y\n# [um] [um]\n-50 1.5\n100 200\n0 125",
        "% Model: pad\n% x (um)    y (um)\n  -50   1.5\n  100   200\n    0   125\n",
        "-50 um 1.5 um # first corner\n100um 200um\n# 7 7\n\n0 0.125 mm",
        "x [um],y [um]\n-50,1.5 # first, of three\n100,200\n0,125",
        "-50e-6 1,5e-6\n0,0001 0,0002\n0 0,000125",
        'name x_um y_um\n"corner A" -50 1.5\n# no 7 7\n#2 100 200\nC 0 125 # last',
    ],
)
def test_points_between_blanks_and_comments(text, path):
    path.write_text(text, "utf-8")
    assert read_points(path, "xyz").tolist() == METRES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# r phi\n1 0\n1 1", "no header that names x and y"),
        ("# columns: y then x\n1 0\n1 1", "no header that names x and y"),
        ("x y\n1 0\n1 200 1", "line 3: there are 3 cells"),
        ("x y z\n1 0 1\n1 1", "line 3: there are 2 cells"),
    ],
)
def test_doubtful_columns_are_refused(text, message, path):
    path.write_text(text)
    with pytest.raises(ek.ParameterError, match=message):
        read_points(path, "xyz")


@pytest.mark.parametrize("text", ["# all in mm\n0.1 0.2", "# x y\n# units: mm\n0.1 0.2", "x,y [mm]\n0.1,0.2"])
def test_a_unit_that_is_not_used_is_told(text, path):
    path.write_text(text)
    with pytest.warns(ek.ElectrodekitWarning, match=r'Head the column "x \[mm\]"'):
        assert read_points(path, "xy")[0, 0] == 0.1


def widths(path):
    swept = ek.sweep("dep", parameters={"height": 1e-4}, designs=path, quantities="conductance")
    return swept.width.values.tolist()


def test_designs_from_savetxt(path):
    np.savetxt(path, [[10, 20], [30, 40]], header="width and gap of the second batch\nwidth [um] gap [um]")
    assert widths(path) == [10e-6, 30e-6]


@pytest.mark.parametrize(
    ("rows", "width"),
    [
        ("1\u00a0200;10", 1200e-6),
        ("1 200,5;10", 1200.5e-6),
        ("1'200.5;10", 1200.5e-6),
        ("1.200,5;10", 1200.5e-6),
        ("1.200;1.000,5", 1200e-6),
        ("1,200;1,000.5", 1200e-6),
        ("1,200;1 000,5", 1.2e-6),
        ("1.200;10.5", 1.2e-6),
        ("1.200;0.500", 1.2e-6),
    ],
)
def test_other_cells_show_what_a_mark_means(rows, width, path):
    path.write_text(f"width [um];gap [um]\n{rows}\n", "utf-8")
    assert widths(path) == [width]


def test_a_point_that_may_group_digits_is_told_only_between_semicolons(path):
    for text in ("x [um],y [um]\n1.200,10", "x [um]\ty [um]\n1.200\t10"):
        path.write_text(text)
        assert read_points(path, "xy")[0, 0] == 1.2e-6
    path.write_text("x [um];y [um]\n1.200;10")
    with pytest.warns(ek.ElectrodekitWarning, match="line 2: x = '1.200' .* Write 1200 or 1.2000"):
        assert read_points(path, "xy")[0, 0] == 1.2e-6


def test_a_formula_under_a_header_with_a_unit_is_told():
    designs = {"radius": ["1 m"], "voltage [mV]": ["2 + cos(phi)"]}
    with pytest.warns(ek.ElectrodekitWarning, match="formula, whose numbers are in V and not in mV"):
        ek.sweep("disc", designs=designs, points=[(0, 0, 1)], quantities="potential")


def test_a_label_may_start_like_a_comment(path):
    path.write_text("#id,width [um],gap [um]\n#1,10,20\n# a note, with a comma\n#2,30,40\n")
    assert widths(path) == [10e-6, 30e-6]
