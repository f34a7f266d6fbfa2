"""Pictures of sweeps with tied parameters, and of tables of designs."""

from pathlib import Path

import numpy as np
import pytest

import electrodekit as ek
from support import close_to

FIGURE_6 = Path(__file__).parents[3] / "datasets" / "dep_figure_6.nc"


def dep(parameters=(), quantities="conductance", **study):
    return ek.sweep("dep", parameters={"height": "60 um", **dict(parameters)}, quantities=quantities, **study)


def conductance(width, gap):
    return ek.model("dep", width=width * 1e-6, gap=gap * 1e-6, height=60e-6).evaluate("conductance")


def texts(labels):
    return [label.get_text() for label in labels]


def test_figure_6_of_the_dep_paper(cli):
    """Its text: near the floor the strongest field moves from the band's middle to the gap's, as the band widens."""
    assert len(FIGURE_6.with_suffix(".toml").read_text("utf-8").splitlines()) <= 25
    axes = ek.plot(FIGURE_6, height="60 um", y="10 um").axes[0]
    assert texts(axes.get_legend().get_texts()) == ["10 µm", "20 µm", "30 µm"]
    assert [line.get_xdata()[line.get_ydata().argmax()] for line in axes.lines] == close_to([0, 10, 20], abs=0.01)
    cli(f"plot {FIGURE_6} --along gap x=0 height=inf -o gap.png")


def test_curves_along_a_tie_of_two_variables():
    ties = {"width": "share * pitch", "gap": "pitch - width"}
    swept = dep(ties, over={"pitch": ["40 um", "80 um"], "share": [0.25, 0.5, 0.75]})
    axes = ek.plot(swept, along="gap").axes[0]
    assert axes.get_xlabel() == "gap (µm)" and texts(axes.get_legend().get_texts()) == ["40 µm", "80 µm"]
    for line, pitch in zip(axes.lines, (40, 80), strict=True):
        gaps = pitch * np.array([0.25, 0.5, 0.75])
        assert line.get_xdata() == close_to(gaps, rel=1e-12)
        assert line.get_ydata() == close_to([conductance(pitch - gap, gap) for gap in gaps], rel=1e-12)
    with pytest.raises(ek.ParameterError, match="gap is a single value"):
        ek.plot(swept, along="gap", pitch="40 um", share=0.5)
    with pytest.raises(ek.ParameterError, match="'gapp'.*gap"):
        ek.plot(swept, along="gapp")


def test_a_tie_that_turns_back_is_drawn_in_the_order_of_what_is_swept():
    swept = dep({"gap": "5 um + abs(width - 20 um)"}, over={"width": ["10 um", "20 um", "25 um"]})
    assert ek.plot(swept, along="gap").axes[0].lines[0].get_xdata() == close_to([15, 5, 10], rel=1e-12)


def test_curves_along_a_column_and_a_choice_of_rows_by_another():
    swept = dep(designs={"gap (um)": [30, 10, 20, 10], "width (um)": [5, 5, 5, 8]})
    assert ek.plot(swept, along="gap").axes[0].lines[0].get_linestyle() == "None"  # two designs share a gap
    axes = ek.plot(swept, along="gap", width="5 um").axes[0]
    assert axes.lines[0].get_linestyle() == "-" and "width 5 µm" in axes.get_title()
    assert axes.lines[0].get_ydata() == close_to([conductance(5, gap) for gap in (10, 20, 30)], rel=1e-12)


def test_unnamed_designs_are_labelled_by_the_values_that_differ():
    designs = {"gap (um)": [30, 10, 10], "width (um)": [5, 5, 8], "voltage": [2, 2, 2]}
    swept = dep(quantities=["conductance", "potential"], designs=designs, points={"x": np.arange(5) * 1e-6, "y": 1e-6})
    names = ["gap 30 µm, width 5 µm", "gap 10 µm, width 5 µm", "gap 10 µm, width 8 µm"]
    assert texts(ek.plot(swept, "potential").axes[0].get_legend().get_texts()) == names
    assert texts(ek.plot(swept, "conductance").axes[0].get_xticklabels()) == [n.replace(", ", "\n") for n in names]


def test_a_map_whose_points_are_tied_to_a_free_variable():
    over, points = {"width": ["10 um", "30 um"], "part": np.linspace(0, 1, 9)}, {"y": np.linspace(0, 2e-5, 6)}
    swept = dep({"gap": "40 um - width"}, "potential", over=over, points=points | {"x": "part * 2 * width"})
    axes = ek.plot(swept, width="30 um").axes[0]
    assert axes.get_xlabel() == "x (µm)" and axes.get_xlim() == close_to((0, 60), abs=1e-9)
    assert "Lines show" in axes.get_title() and "gap 10 µm" in axes.get_title()
    with pytest.warns(ek.ElectrodekitWarning, match="9 of 18"):
        swept = dep({"gap": "20 um - width"}, "potential", over=over, points=points | {"x": "part * 2 * width"})
    with pytest.warns(ek.ElectrodekitWarning, match="its row failed"):
        ek.plot(swept, width="30 um")


def test_a_map_with_no_values_says_why():
    points = {"x": np.linspace(0, 2e-5, 5), "y": np.linspace(7e-5, 9e-5, 5)}
    with pytest.warns(ek.ElectrodekitWarning, match="1 of 2"):
        swept = dep({"gap": "20 um - width"}, "potential", over={"width": ["10 um", "30 um"]}, points=points)
    assert "every point lies outside the domain" in ek.plot(swept, width="10 um").axes[0].get_title()
    with pytest.warns(ek.ElectrodekitWarning, match="empty, since its row failed.*20 um - width"):
        assert "This row failed. Invalid gap" in ek.plot(swept, width="30 um").axes[0].get_title()
