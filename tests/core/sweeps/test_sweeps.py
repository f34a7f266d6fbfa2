"""Sweeps give what models give, with names and units."""

import itertools
import math
import multiprocessing
import os
import threading

import numpy as np
import pytest
import xarray as xr

import electrodekit as ek
from electrodekit.arrays.blocks import in_parallel
from support import close_to, field_quantities, relative_error


@pytest.mark.parametrize("geometry", ["dep", "twdep"])
@pytest.mark.parametrize("stored", [False, True])
def test_a_sweep_equals_its_models(geometry, stored, tmp_path):
    """The heights take in flat, tall and lidless cells, which run different code."""
    over = {"height": [math.inf, 1e-7, 9e-6, 30e-6, 2e-3], "width": [30e-6, 1e-6, 8e-6], "voltage": [1, -2]}
    names = list(field_quantities(ek.model(geometry, width=1, gap=1, height=1)))
    x, y = np.array([-41e-6, 0, 4e-6, 17e-6]), np.array([0, 5e-8, 10e-6])
    dataset = ek.sweep(
        geometry,
        parameters={"gap": "20 um"},
        over=over,
        quantities=names,
        points={"x": x, "y": y},
        path=tmp_path / "a.nc" if stored else None,
    )
    assert dataset.width.values.tolist() == [1e-6, 8e-6, 30e-6]
    assert dataset.field_gradient_xy.attrs["units"] == "V/m^2" and "band" in dataset.width.attrs["long_name"]
    for values in itertools.product(*over.values()):
        row = dict(zip(over, values, strict=True))
        model, there = ek.model(geometry, gap=20e-6, **row), dataset.sel(row)
        for name, quantity in field_quantities(model).items():
            want = model.evaluate(name, **{"x": x, "y": y[:, None]} if quantity.pointwise else {})
            got = np.stack([one.values for one in there.values() if one.attrs["quantity"] == name], -1).reshape(
                want.shape
            )
            finite = np.isfinite(want)
            assert np.array_equal(np.isfinite(got), finite)
            assert relative_error(got[finite], want[finite]) < 1e-12, name
    assert tuple(dataset.electrode.values) == model.electrodes


def test_sweeps_are_vectorised():
    calls = []

    def problem(height):
        calls.append(np.size(height))
        return ek.PlanarProblem([(0, 0), (1, 0), (1, height), (0, height)], [1, None, 0, None])

    ek.register(ek.Geometry("plates", "", [ek.Size("height", "height", example=1)], problem, vectorised=True))
    dataset = ek.sweep("plates", over={"height": np.geomspace(1e-3, 1e3, 20_000)}, quantities="conductance")
    np.testing.assert_allclose(dataset.conductance, 1 / dataset.height, rtol=1e-13)
    assert len(calls) < 60


def test_a_geometry_that_is_not_vectorised_gets_plain_numbers():
    def problem(angle):
        return ek.PlanarProblem([(0, 0), (1, 0), (1, math.cos(angle)), (0, math.cos(angle))], [1, None, 0, None])

    ek.register(ek.Geometry("plates", "", [ek.Number("angle", "angle", example=1)], problem))
    dataset = ek.sweep("plates", over={"angle": [0.1, 0.5, 1]}, quantities="conductance")
    np.testing.assert_allclose(dataset.conductance, 1 / np.cos(dataset.angle), rtol=1e-13)


def test_many_points_and_scattered_points(tmp_path):
    parameters = {"width": 2, "gap": 3, "height": 4}
    points = np.random.default_rng(0).uniform(0, 4, (300_000, 2))
    dataset = ek.sweep(
        "twdep", parameters=parameters, quantities=["field", "flux"], points=points, path=tmp_path / "a.nc"
    )
    want = ek.model("twdep", **parameters, backend="numpy").evaluate("field", x=points[:, 0], y=points[:, 1])
    assert dataset.field_x.dims == ("point",) and np.array_equal(dataset.x, points[:, 0])
    np.testing.assert_allclose(dataset.field_y, want[:, 1], rtol=1e-12)
    with xr.open_dataset(tmp_path / "a.nc") as plain:
        assert np.array_equal(plain.field_y_imag, dataset.field_y.values.imag)


def test_ranges_single_values_and_phasors(tmp_path):
    dataset = ek.sweep(
        "dep",
        parameters={"width": "20 um", "gap": "20 um"},
        over={
            "height": {"start": "1 um", "stop": "1 mm", "count": 4, "spacing": "log"},
            "voltage": [1, "2 V @ 90 deg"],
        },
        quantities=["potential"],
        points={"x": {"start": "-4 um", "stop": "4 um", "count": 81}, "y": 0},
        path=tmp_path / "a.nc",
    )
    assert dataset.height.values.tolist() == [1e-6, 1e-5, 1e-4, 1e-3]
    assert dataset.potential.sel(x=0.3e-6, height=1e-5, voltage=2j).item() == close_to(2j)


@pytest.mark.parametrize("stored", [False, True])
def test_an_invalid_combination_is_nan_with_a_reason(stored, tmp_path):
    with pytest.warns(ek.ElectrodekitWarning, match="3 of 9 combinations") as caught:
        dataset = ek.sweep(
            "cell",
            parameters={"height": 1},
            over={"width": [1, 2, 3], "anode_width": [1, 2, 3]},
            quantities=["conductance", "potential"],
            points={"x": [0.5], "y": 0.5},
            path=tmp_path / "a.nc" if stored else None,
        )
    assert len(caught) == 1
    invalid = (dataset.anode_width > dataset.width).transpose("width", ...)
    assert (dataset.conductance.isnull() == invalid).all() and (dataset.potential.isnull() == invalid).all()
    with pytest.raises(ek.ParameterError, match="anode_width") as refusal:
        ek.model("cell", width=2.0, anode_width=3.0, height=1)
    assert str(refusal.value) == dataset.failure_reason.sel(width=2, anode_width=3).item()
    assert dataset.failure_reason.sel(width=2, anode_width=2).item() == ""


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"over": {"widht": [1]}}, "Did you mean 'width'"),
        ({"over": {"width": [1, -1]}}, "Invalid width -1.0"),
        ({"over": {"width": [1, math.nan]}}, "Invalid width nan"),
        ({"points": {"x": {"start": -1e308, "stop": 1e308, "count": 3}}}, "too wide"),
        ({"over": {"width": []}}, "no values of width"),
        ({"over": {"width": [1], "gap": [1]}}, "gap is given twice"),
        ({"over": {"width": {"start": 1, "stop": 2, "num": 3}}}, "'num'"),
        ({"over": {}}, "needs width"),
        ({"quantities": ["field"]}, "give x and y"),
        ({"quantities": []}, "quantities"),
        ({"points": {"x": [0], "y": [0]}}, "none of conductance"),
    ],
)
def test_a_bad_study_is_refused(change, message):
    study = {"parameters": {"gap": 1, "height": 1}, "over": {"width": [1, 2]}, "quantities": ["conductance"]}
    with pytest.raises(ek.ParameterError, match=message):
        ek.sweep("dep", **study | change)


def test_a_fixed_value_is_recorded_for_the_plugin_that_used_it():
    fixed = {"width": 2e-5, "gap": 1e-5, "height": 5e-5, "conductivity": 0.01, "particles.conductivity": 0.5}
    dataset = ek.sweep("dep", parameters=fixed, quantities="resistance")
    assert "conductivity" not in dataset.coords
    assert (dataset["electrochemistry.conductivity"], dataset["particles.conductivity"]) == (0.01, 0.5)


@pytest.mark.parametrize("order", [1, -1])
def test_rows_with_fewer_electrodes_are_padded(order):
    square, sides = (
        [(0, 0), (2, 0), (2, 1), (1, 1), (0.7, 1), (0, 1)],
        [[1, None, 0, 0, 0, None], [1, None, 0, None, 2, None]],
    )
    flux = ek.sweep("section", parameters={"vertices": square}, over={"sides": sides[::order]}, quantities="flux").flux
    two, three = flux.transpose("sides", "electrode").values[::order]
    assert two[:2] == close_to([2, -2]) and np.isnan(two[2])
    assert three == close_to(ek.model("section", vertices=square, sides=sides[1]).evaluate("flux"))


def test_the_solver_cannot_be_swept():
    with pytest.raises(ek.UsageError, match="solver cannot be swept"):
        ek.sweep("dep", over={"solver": ["fourier", "conformal"]}, quantities="flux")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_has_threads_of_its_own():
    def meet():
        barrier = threading.Barrier(2, timeout=60)  # only two threads at once can pass it
        with ek.limit_threads(2):
            in_parallel(lambda job: barrier.wait(), [0, 1])

    meet()
    child = multiprocessing.get_context("fork").Process(target=meet)
    child.start()
    child.join()
    assert child.exitcode == 0


def test_curves_of_a_phasor_keep_its_signs_and_say_when_a_value_is_out_of_range():
    study = {"parameters": {"gap": 1, "height": 2}, "over": {"width": [1, 3]}, "quantities": "potential"}
    swept = ek.sweep("twdep", **study, points={"x": np.linspace(0, 8, 9), "y": 0.5})
    with pytest.warns(ek.ElectrodekitWarning, match="beyond the sweep's range"):
        axes = ek.plot(swept, width=60).axes[0]
    real, imaginary = (line.get_ydata() for line in axes.lines)
    assert "(mV)" in axes.get_ylabel()
    assert real + 1j * imaginary == close_to(1e3 * swept.potential.sel(width=3).values)


@pytest.mark.parametrize(("start", "stop"), [(-40, 40), (-300, 7), (1, 99)])
def test_a_range_holds_the_values_that_a_person_would_type(start, stop):
    x = {"start": f"{start} um", "stop": f"{stop} um", "count": 10 * (stop - start) + 1}
    swept = ek.sweep("disc", parameters={"radius": 1}, points={"x": x, "y": 0, "z": 1}, quantities="potential")
    assert swept.x.values.tolist() == [float(f"{tenths}e-7") for tenths in range(10 * start, 10 * stop + 1)]
