"""Currents and capacitances against elementary limits and published numbers."""

import math

import numpy as np
import pytest
from scipy.constants import epsilon_0

import electrodekit as ek
from support import close_to

SENSOR = {
    "fingers": 51,
    "length": "2 mm",
    "permittivity": 78,
    "substrate_permittivity": 78,
    "diffusivity": "6.5e-6 cm^2/s",
    "concentration": "2 mM",
    "electrons": 3,
}
ARRAY_QUANTITIES = ("cell_constant", "capacitance", "substrate_capacitance", "limiting_current")


@pytest.mark.parametrize(("share", "twice"), [(0.2, 0.6194483930), (0.5, 1), (0.8, 1.6143394855)])
def test_equal_bands_with_no_lid(share, twice):
    """The same fingers are the same sensor, whether they are described as ida or as dep."""
    sizes = {"gap": (1 - share) * 1e-5, "height": math.inf}
    ida = ek.model("ida", generator_width=share * 1e-5, collector_width=share * 1e-5, **sizes, **SENSOR)
    assert 2 * ida.evaluate("conductance") == close_to(twice, abs=1e-10)
    factor = 50 * 2e-3 * twice / 2
    want = [1 / factor, 78 * epsilon_0 * factor, 78 * epsilon_0 * factor, 3 * 96485.33212 * 6.5e-10 * 2 * factor]
    for model in (ida, ek.model("dep", width=share * 1e-5, **sizes, **SENSOR)):
        assert [model.evaluate(name) for name in ARRAY_QUANTITIES] == close_to(want, rel=1e-8, abs=0)
        assert [float(model.expression(name)) for name in ARRAY_QUANTITIES] == close_to(want, rel=1e-8, abs=0)


def test_the_substrate_knows_nothing_of_the_lid_or_the_thickness():
    sizes = {"generator_width": 3e-6, "collector_width": 7e-6, "gap": 2e-6}
    want = ek.model("ida", **sizes, height="inf", **SENSOR).evaluate("capacitance")
    thick = ek.model("thick_ida", **sizes, thickness=1e-6, height=3e-6, **SENSOR)
    assert thick.evaluate("substrate_capacitance") == close_to(want, rel=1e-13, abs=0)
    swept = ek.sweep(
        "ida", parameters=sizes | SENSOR, over={"height": [1e-7, 1e-6, math.inf]}, quantities=ARRAY_QUANTITIES
    )
    assert swept.substrate_capacitance.values == close_to([want] * 3, rel=1e-13, abs=0)
    assert (np.diff(swept.limiting_current) > 0).all()


def test_the_unit_square():
    model = ek.model("cell", width=1, height=1, anode_width=0.5, conductivity=2)
    assert model.evaluate("mean_current_density") == close_to(2 * 1.639288376961014, rel=1e-14)
    assert model.replace(voltage=-1).evaluate("mean_current_density") == close_to(2 * 0.819644188480505, rel=1e-14)
    assert model.evaluate("resistance") == close_to(1.22004159128347 / 2, rel=1e-14)
    assert model.evaluate("current_density", x=0, y=0)[1] == close_to(2 * 1.1613115302332587, rel=1e-14)
    derived = ek.derive("cell", "mean_current_density", voltage=1)
    assert float(derived.subs({"width": 1, "height": 1, "anode_width": 0.5, "conductivity": 1})) == close_to(
        1.639288376961014
    )
    with pytest.raises(ek.UnsupportedError, match="periodic array of two combs"):
        model.evaluate("capacitance")


@pytest.mark.parametrize(
    ("geometry", "parameters", "length"),
    [
        ("dep", {"width": 2, "gap": 3, "height": 4}, 2),
        ("twdep", {"width": 2, "gap": 3, "height": 4}, 2),
        (
            "section",
            {"vertices": [(0, 0), (3, 4), (3, 6), (0, 9), (-2, 6), (-2, 2)], "sides": [5, None, 1, None, 2, None]},
            5,
        ),
    ],
)
def test_the_mean_density_is_the_flux_over_the_length(geometry, parameters, length):
    model = ek.model(geometry, **parameters, conductivity=3)
    assert model.evaluate("mean_current_density") == close_to(3 * model.evaluate("flux")[0] / length)


@pytest.mark.parametrize("phase", [1, 89, 91, 179, 270])
def test_the_mean_current_density_turns_with_the_phase(phase):
    sensor = ek.model("ida", generator_width=1, collector_width=3, gap=1, height=2, conductivity=1)
    turned = sensor.replace(voltage=f"1 V @ {phase} deg").evaluate("mean_current_density")
    assert turned == close_to(sensor.evaluate("mean_current_density") * np.exp(1j * np.radians(phase)))
    plates = {"vertices": [(0, 0), (3, 0), (3, 2), (0, 2)], "sides": [f"1 V @ {phase} deg", None, 0, None]}
    density = ek.model("section", **plates, conductivity=1).evaluate("mean_current_density")
    assert density == close_to(np.exp(1j * np.radians(phase)) / 2)


def array(vertices, sides, **parameters):
    """A periodic cell, drawn in µm, with 2001 fingers of 1 m in a vacuum."""
    problem = ek.PlanarProblem((np.array(vertices) * 1e-6).tolist(), sides, periodic=True)
    ek.register(ek.Geometry(name := f"array_{len(vertices)}_{abs(hash(str(problem)))}", "", [], lambda: problem))
    return ek.model(name, **{"fingers": 2001, "length": 1, "permittivity": 1, "substrate_permittivity": 1} | parameters)


def test_bands_under_a_plate_and_bands_that_face_each_other():
    """The plane midway between equal bands that face each other is a plate, at half the voltage."""
    plate = array([(0, 0), (1, 0), (3, 0), (3, 2), (0, 2)], [1, None, None, 0, None])
    one_band = epsilon_0 * plate.evaluate("flux")[0]
    assert plate.evaluate("capacitance") == close_to(2001 * one_band, 1e-9)
    hanging = array([(0, 0), (3, 0), (3, 2), (2, 2), (0, 2)], [5, None, 3, None, None])
    assert hanging.evaluate("capacitance") == close_to(2001 * one_band, 1e-9)
    facing = array([(0, 0), (1, 0), (3, 0), (3, 4), (1, 4), (0, 4)], [1, None, None, None, 0, None], fingers=2000)
    assert facing.evaluate("capacitance") == close_to(1000 * one_band / 2, 1e-9)
    for model in (plate, facing):
        with pytest.raises(ek.UnsupportedError, match="stand on the floor"):
            model.evaluate("substrate_capacitance")
    assert "capacitance" not in array([(0, 0), (1, 0), (1, 1), (0, 1)], [1, None, 0, None]).quantities


def test_a_band_between_two_odd_mirrors_is_the_same_comb():
    between = array([(0, 0), (1.5, 0), (3.5, 0), (5, 0), (5, 4), (0, 4)], [None, 1, None, 0, None, 0], solver="overlap")
    same = array([(0, 0), (1, 0), (4, 0), (5, 0), (5, 4), (0, 4)], [1, None, 0, None, None, None])
    for name in ("capacitance", "substrate_capacitance"):
        assert between.evaluate(name) == close_to(same.evaluate(name), 1e-8)
    unequal = array([(0, 0), (0.5, 0), (3, 0), (5, 0), (5, 30), (0, 30)], [None, 1, None, 0, None, 0], solver="overlap")
    assert unequal.evaluate("substrate_capacitance") == close_to(unequal.evaluate("capacitance"), 1e-8)


@pytest.mark.parametrize(
    ("geometry", "sizes"),
    [
        ("cell", {"width": 1, "height": 1, "anode_width": 0.5}),
        ("dep", {"width": 2e-6, "gap": 3e-6, "height": 4e-6}),
        ("ida", {"generator_width": 1e-6, "collector_width": 3e-6, "gap": 1e-6, "height": 2e-6}),
    ],
)
def test_the_closed_form_of_the_mean_density_holds_at_any_voltage(geometry, sizes):
    form = ek.derive(geometry, "mean_current_density", **sizes, conductivity=1)
    for voltage in (-2.0, -1e-7, 0.0, 3.0, -1 + 0.01j):
        want = ek.model(geometry, **sizes, conductivity=1, voltage=voltage).evaluate("mean_current_density")
        assert ek.lambdify(["voltage"], form)(voltage) == close_to(want, 1e-12)
        assert complex(form.subs("voltage", voltage)) == close_to(want, 1e-12)
        assert want.real >= 0 or voltage.imag


def test_the_mean_density_of_an_array_with_three_voltages():
    model = array([(0, 0), (1, 0), (2, 0), (3, 0), (3, 2), (0, 2)], [1, None, 3, None, 0, None], conductivity=1)
    assert model.evaluate("mean_current_density") == close_to(model.evaluate("flux").max() / 2e-6, 1e-12)
