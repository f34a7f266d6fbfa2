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
