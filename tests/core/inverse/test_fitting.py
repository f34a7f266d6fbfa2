"""`ek.fit`, its readers and `electrodekit fit`."""

import json
import math
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray as xr

import electrodekit as ek
from support import close_to

FINGERS = {"generator_width": "10 um", "collector_width": "20 um", "gap": "5 um", "fingers": "inf", "length": "2 mm"}
COMB = ek.model("comb", **FINGERS, above=[["200 nm", 4, 0], ["inf", 78, 0.05]], below=[["inf", 3.9, 0]])
TRUTH = {"above.0.thickness": 2e-7, "above.1.conductivity": 0.05}
FREQUENCIES = np.geomspace(1e3, 1e8, 11)
Z = COMB.evaluate("impedance", frequency=FREQUENCIES)
HEIGHTS = np.linspace(0.2, 3, 15)


def on_axis(potential):
    return {"x": 0 * HEIGHTS, "y": 0 * HEIGHTS, "z [m]": HEIGHTS, "potential": potential}


def disc_potential(radius):
    return 1 - HEIGHTS / np.hypot(radius, HEIGHTS)


@pytest.mark.parametrize("factors", [(3, 1 / 3), (1 / 3, 1 / 3), (3, 3)])
def test_it_converges_from_three_times_off(factors):
    start = COMB.replace(**{key: value * factor for (key, value), factor in zip(TRUTH.items(), factors, strict=True)})
    best = ek.fit(start, {"frequency": FREQUENCIES, "impedance": Z}, "impedance", vary=list(TRUTH))
    assert list(best.values.values()) == close_to(list(TRUTH.values()), rel=1e-7)
    assert np.all(np.abs(best.residuals) < 1e-7 * np.abs(Z)) and best.model.parameters["gap"] == 5e-6


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Freq (Hz),Z' (Ohm),Z'' (Ohm)", [FREQUENCIES, Z.real, Z.imag]),
        ("f [kHz];Z′ [kΩ];−Z″ [kΩ]", [FREQUENCIES / 1e3, Z.real / 1e3, -Z.imag / 1e3]),
        ("freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\tcycle", [FREQUENCIES, Z.real, -Z.imag, 0 * FREQUENCIES]),
        ("frequency,|Z| (MOhm),-Phase (°)", [FREQUENCIES, abs(Z) / 1e6, -np.angle(Z, deg=True)]),
        ("Time(Sec),Freq(Hz),R (Ohm),X (Ohm)", [0 * FREQUENCIES, FREQUENCIES, Z.real, Z.imag]),
        ("Freq Zmod Zphz", [FREQUENCIES, abs(Z), np.angle(Z, deg=True)]),
        ("frequency,impedance [ohm],phase [rad]", [FREQUENCIES, abs(Z), np.angle(Z)]),
        ("frequency [Hz],impedance_imag [ohm]", [FREQUENCIES, Z.imag]),
    ],
)
def test_impedances_as_people_head_them(header, columns, tmp_path):
    delimiter = next(mark for mark in ",;\t " if mark in header)
    np.savetxt(
        tmp_path / "z.csv", np.column_stack(columns), "%.12e", delimiter, header=header, comments="", encoding="utf-8"
    )
    best = ek.fit(COMB, tmp_path / "z.csv", "impedance", vary="above.0.thickness")
    assert best.values["above.0.thickness"] == close_to(2e-7, rel=1e-8)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Z'": Z.real, "Z''": -Z.imag}, "inductive.*head it \"-Z''\""),
        ({"Z'": Z.real, "-Z''": Z.imag}, "inductive.*head it \"Z''\""),
        ({"impedance": Z.conj()}, "complex conjugate"),
        ({"|Z|": abs(Z), "phase": np.angle(Z)}, "degrees or radians"),
        ({"impedance": abs(Z)}, "is complex here.*impedance_modulus"),
        ({"resistance": Z.real}, "needs a column for impedance"),
        ({"impedance": Z, "above.0.thickness": FREQUENCIES}, "cannot also vary it"),
        ({"impedance": Z, "uncertainty": 0 * FREQUENCIES}, "must be a positive"),
    ],
)
def test_what_is_ambiguous_is_refused(columns, message):
    with pytest.raises(ek.ParameterError, match=message):
        ek.fit(COMB, {"frequency": FREQUENCIES} | columns, "impedance", vary=list(TRUTH))


def test_a_misspelt_column_is_told():
    with pytest.warns(ek.ElectrodekitWarning, match="Did you mean voltage"):
        ek.fit(ek.model("disc", radius=1), on_axis(disc_potential(2)) | {"voltge": HEIGHTS}, "potential", vary="radius")


def test_a_part_that_is_not_recognised_is_told():
    with pytest.warns(ek.ElectrodekitWarning, match="Only the real part is fitted"):
        ek.fit(COMB, {"f": FREQUENCIES, "Z'": Z.real, "Zquad": Z.imag}, "impedance", vary="above.1.conductivity")


def test_wide_bounds_and_a_column_of_percentages_leave_the_errors_as_they_are():
    start, data = ek.model("disc", radius=1), {"x": 0, "y": 0, "z [m]": HEIGHTS, "potential": disc_potential(0.8)}
    free = ek.fit(start, data, "potential", vary=["radius", "voltage"], uncertainty="2 %")
    bounded = ek.fit(start, data | {"uncertainty (%)": 2}, "potential", {"radius": (0, 1e6), "voltage": (-1e6, 1e6)})
    assert bounded.errors == close_to(free.errors, rel=1e-6)


def test_a_sweep_and_a_data_frame_are_data():
    sizes = {"generator_width": 1, "collector_width": 2, "height": 0.7}
    swept = ek.sweep(
        "ida",
        parameters=sizes,
        over={"gap": [1, 2], "voltage": [1, 3]},
        points={"x": [0.1, 0.4], "y": 0.2},
        quantities="field",
    )
    start = ek.model("ida", **sizes | {"height": 2, "gap": 1})
    assert ek.fit(start, swept, "field_y", vary="height").values["height"] == close_to(0.7, rel=1e-8)
    frame = pandas.DataFrame(on_axis(disc_potential(2)))
    assert ek.fit(ek.model("disc", radius=1), frame, "potential", vary="radius").values == {
        "radius": close_to(2, rel=1e-9)
    }


@pytest.mark.parametrize("uncertainty", [None, 0.01])
def test_the_error_bars_cover_the_truth_two_times_in_three(uncertainty):
    noise, start = np.random.default_rng(18).normal(0, 0.01, (100, len(HEIGHTS))), ek.model("disc", radius=1)
    fits = [
        ek.fit(
            start,
            on_axis(1.3 * disc_potential(0.8) + one),
            "potential",
            vary="radius",
            scale=True,
            uncertainty=uncertainty,
        )
        for one in noise
    ]
    for name, truth in (("radius", 0.8), ("scale", 1.3)):
        assert 58 <= sum(abs(one.values[name] - truth) < one.errors[name] for one in fits) <= 78


def test_errors_and_correlation_equal_those_of_the_formula():
    best = ek.fit(
        ek.model("disc", radius=1),
        on_axis(2 * disc_potential(0.8)),
        "potential",
        vary=["radius", "voltage"],
        uncertainty="5 mV",
    )
    jacobian = np.column_stack([2 * 0.8 * HEIGHTS / np.hypot(0.8, HEIGHTS) ** 3, disc_potential(0.8)]) / 5e-3
    covariance = np.linalg.inv(jacobian.T @ jacobian)
    errors = np.sqrt(np.diag(covariance))
    assert list(best.errors.values()) == close_to(errors, rel=1e-6)
    assert best.correlation == close_to(covariance / np.outer(errors, errors), rel=1e-6)


def test_parameters_that_the_data_cannot_tell_apart_get_no_error_bars():
    sizes = {"generator_width": 1e-5, "collector_width": 1e-5, "gap": 1e-5, "height": 8e-6, "fingers": 2001}
    sensor, gaps = ek.model("ida", **sizes, permittivity=78, length=2e-3), np.array([3, 5, 10, 20, 40]) * 1e-6
    data = {"gap": gaps, "capacitance": sensor.evaluate("capacitance", gap=gaps)}
    with pytest.warns(ek.ElectrodekitWarning, match="cannot tell apart permittivity and length:"):
        best = ek.fit(
            sensor.replace(length=1e-3, height=2e-5),
            data,
            "capacitance",
            vary=["permittivity", "length", "height"],
            uncertainty="1 %",
        )
    assert best.errors["permittivity"] == best.errors["length"] == math.inf
    assert best.values["height"] == close_to(8e-6, rel=1e-7) and 0 < best.errors["height"] < 1e-6
    with pytest.warns(ek.ElectrodekitWarning, match="do not depend on voltage"):
        assert "undetermined" in repr(ek.fit(sensor, data, "capacitance", vary=["length", "voltage"]))


def test_a_membrane_s_thickness_and_permittivity_get_no_small_errors_from_a_dep_spectrum():
    """Only their ratio shows, until the membrane is so thick that it seems to explain some of the noise."""
    medium = {"permittivity": 78, "conductivity": 0.01, "particle_radius": "8 um", "particle_conductivity": 0.1}
    cell = ek.model("dep", width=1, gap=1, height=1, **medium, particle_permittivity=60, shells=[["5 nm", 10, 0]])
    f = np.geomspace(2e3, 2e7, 20)
    response = cell.evaluate("clausius_mossotti", frequency=f, particle_permittivity=110).real
    data = {"frequency": f, "Re(clausius_mossotti)": 3 * response + np.random.default_rng(3).normal(0, 0.25, 20)}
    with pytest.warns(ek.ElectrodekitWarning, match="(hardly determine|cannot tell apart) shells.0.thickness"):
        best = ek.fit(cell, data, "clausius_mossotti", vary=["shells.0.thickness", "shells.0.permittivity"], scale=True)
    assert best.errors["shells.0.thickness"] > best.values["shells.0.thickness"]


@pytest.mark.parametrize("uncertainty", [None, "0.1 %"])
def test_a_wrong_model_is_a_poor_fit(uncertainty):
    frequencies = np.geomspace(1e3, 1e8, 31)
    data = {"frequency": frequencies, "impedance": COMB.evaluate("impedance", frequency=frequencies)}
    with pytest.warns(ek.ElectrodekitWarning, match="The fit is poor"):
        ek.fit(
            COMB.replace(**{"above.1.conductivity": 0.06}),
            data,
            "impedance",
            vary="above.0.thickness",
            uncertainty=uncertainty,
        )


def test_a_bound_that_is_reached_is_told():
    with pytest.warns(ek.ElectrodekitWarning, match="radius ends on its bound, 1.99 m"):
        ek.fit(
            ek.model("disc", radius=1),
            on_axis(disc_potential(2)),
            "potential",
            vary={"radius": (0.1, 1.99)},
            uncertainty=0.1,
        )


def test_the_command_saves_the_data_and_the_model_and_draws_them(cli):
    Path("runs").mkdir()
    np.savetxt("runs/z.csv", np.column_stack([FREQUENCIES, Z.real, -Z.imag]), header="f Z' -Z''")
    Path("runs/film.toml").write_text(
        'geometry = "comb"\n[parameters]\n'
        + "".join(f'{name} = "{value}"\n' for name, value in FINGERS.items())
        + 'above = [["90 nm", 4, 0], ["inf", 78, 0.05]]\nbelow = [["inf", 3.9, 0]]\n'
        '[fit]\ndata = "z.csv"\nquantity = "impedance"\nvary.above.0.thickness = ["10 nm", "1 um"]\nuncertainty = "1 %"'
    )
    assert "above.0.thickness  200.00 ± 0." in cli("fit runs/film.toml -o film.nc --draw film.png").stdout
    assert Path("film.png").stat().st_size and "already exists" in cli("fit runs/film.toml -o film.nc", status=1).stderr
    with xr.open_dataset("film.nc") as saved:
        model = ek.model(saved.geometry, solver=saved.solver, **json.loads(saved.parameters))
        assert saved.measured_imag.values == close_to(Z.imag, rel=1e-15) and saved.frequency.units == "Hz"
        assert model.evaluate("impedance", frequency=saved.frequency).real == close_to(
            saved.fitted_real.values, rel=1e-9
        )
    assert json.loads(cli("fit runs/film.toml --json").stdout)["values"]["above.0.thickness"] == close_to(
        2e-7, rel=1e-7
    )
