"""No curve is lost without a word, and a user's names stay text."""

import numpy as np
import pytest
import xarray as xr

import electrodekit as ek


def table(values, rows="row", labels=None, along="gap", positions=None):
    values = np.asarray(values)
    labels = np.arange(len(values), dtype=float) if labels is None else labels
    positions = np.arange(values.shape[1], dtype=float) if positions is None else positions
    return xr.Dataset({"result": ((rows, along), values)}, {rows: labels, along: positions})


def drawn(dataset, along="gap"):
    figure = ek.plot(dataset, "result", along=along)
    figure.draw_without_rendering()
    return figure.axes[0]


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_every_curve_is_drawn_or_counted():
    axes = drawn(table(np.ones((30, 3))))
    assert len(axes.lines) == 30 and "10 of 30" in axes.get_legend().get_title().get_text()
    axes = ek.plot(table(np.ones((201, 3))), "result", along="gap").axes[0]
    assert "200 of the 201 curves" in axes.get_title() and legend(axes)[-1] == "200"


def test_a_narrow_peak_and_a_lone_value_are_seen_and_missing_values_are_counted():
    values = np.full((3, 12_000), np.nan)
    values[0], values[0, 7], values[1, 5] = 1, 9, 2
    axes = drawn(table(values))
    assert axes.lines[0].get_ydata().max() == 9
    assert axes.lines[1].get_marker() == "o" and np.flatnonzero(axes.lines[1].get_markevery()).tolist() == [5]
    assert "1 of the 3 curves" in axes.get_title()


def test_joined_values_are_put_in_order_and_both_parts_keep_their_limit():
    axes = drawn(table([[3 + 30j, 4 + 40j, 1 + 10j]], positions=[3, np.inf, 1]))
    assert [list(line.get_ydata()) for line in axes.lines] == [[1, 3, 4], [4, 4], [10, 30, 40], [40, 40]]


def test_close_values_get_different_names():
    assert legend(drawn(table(np.ones((2, 3)), labels=[1.00001, 1.00002]))) == ["1.00001", "1.00002"]


NAMES = ["a$_$b", "_nolegend_", r"$\bad{$", "a very long name that goes on for more than forty characters"]


@pytest.mark.parametrize("name", [*NAMES[:3], "fate", "design", "point", "height", "time"])
def test_a_name_is_plain_text_wherever_it_stands(name):
    axes = drawn(table(np.ones((4, 3)), rows=name, labels=NAMES))
    assert legend(axes) == NAMES and axes.get_legend().get_title().get_text() == name
    axes = drawn(table(np.ones((1, 3)), labels=[name], along=name), name)
    assert (axes.get_xlabel(), axes.get_title(), axes.lines[0].get_linestyle()) == (name, f"row {name}", "-")


def test_a_name_is_plain_text_on_ticks_and_a_colour_bar():
    assert [text.get_text() for text in drawn(table(np.ones((4, 1)), labels=NAMES), "row").get_xticklabels()] == NAMES
    figure = ek.plot(table(np.eye(5), rows="y", along="x").rename(result=NAMES[0]), NAMES[0])
    figure.draw_without_rendering()
    assert figure.axes[0].child_axes[0].get_ylabel() == NAMES[0]


def test_designs_with_a_label_called_fate_are_not_trajectories():
    designs = {"fate": ["kept", "_lost"], "width": [1e-6, 2e-6], "gap": [1e-6, 1e-6]}
    swept = ek.sweep("dep", designs=designs, parameters={"height": 1e-6}, quantities=["conductance"], progress=False)
    axes = ek.plot(swept).axes[0]
    assert (axes.get_ylabel(), axes.lines[0].get_linestyle()) == ("conductance", "None")
    assert [text.get_text() for text in axes.get_xticklabels()] == ["kept", "_lost"]
    assert "fate _lost" in ek.plot(xr.concat([swept, swept], "run"), design=1).axes[0].get_title()


def test_a_path_of_any_fate_is_drawn():
    place = (("particle", "time"), [[0.0, 1.0], [1.0, 2.0]])
    paths = xr.Dataset({"x": place, "y": place, "fate": ("particle", ["wall", "_caught"])})
    assert legend(ek.plot(paths).axes[0]) == ["wall", "_caught"]
    assert legend(ek.plot(paths.isel(particle=1)).axes[0]) == ["_caught"]


def test_a_format_that_needs_tex_is_refused_without_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ek.ElectrodekitError, match="Cannot write"):
        ek.plot(table(np.ones((1, 3))), "result", path=tmp_path / "curve.pgf")


def test_a_user_may_relabel_the_axes_with_mathematics():
    axes = drawn(table(np.ones((1, 3))))
    assert axes.set_xlabel("$g$").get_parse_math() and axes.set_title("$G$").get_parse_math()
