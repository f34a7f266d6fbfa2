"""A particle's medium is the layer that holds it."""

import math

import numpy as np
import pytest

import electrodekit as ek
from support import close_to, relative_error

BEAD = {"particle_radius": 0.5e-6, "particle_permittivity": 2.56, "particle_conductivity": 3e-3, "frequency": 5e6}
WEIGHT = {"particle_density": 1050, "density": 1000, "viscosity": 1e-3}
FINGERS = {"generator_width": 20e-6, "collector_width": 12e-6, "gap": 15e-6, "voltage": 3}
WATER = {"permittivity": 78, "conductivity": 1e-3}


def comb(above, **changes):
    return ek.model("comb", fingers="inf", length=1e-3, above=above, **FINGERS | BEAD | changes)


def test_the_force_in_each_layer_is_that_of_its_own_medium():
    model = comb([[2e-6, 3.9], [40e-6, 78, 1e-3], ["inf", 4.6]], below=[["inf", [9.3, 11.5]]])
    for y, permittivity, conductivity in [(1e-6, 3.9, 0), (7e-6, 78, 1e-3), (50e-6, 4.6, 0)]:
        loss = -1j / (math.tau * BEAD["frequency"] * 8.8541878188e-12)
        bead, medium = 2.56 + 3e-3 * loss, permittivity + conductivity * loss
        moment = 4 * math.pi * 0.5e-6**3 * 8.8541878188e-12 * permittivity * (bead - medium) / (bead + 2 * medium)
        field, gradient = (model.evaluate(name, x=8e-6, y=y) for name in ("field", "field_gradient"))
        assert (
            relative_error(model.evaluate("force", x=8e-6, y=y), (gradient.conj() @ (moment * field)).real / 2) < 1e-8
        )
    # The sphere would overlap the film, and then lie in a uniaxial layer.
    assert np.isnan(model.evaluate("force", x=8e-6, y=[2.2e-6, -5e-6])).all()


def test_a_film_of_the_liquid_itself_changes_nothing():
    """The film is too thin for the bead, so the liquid is the next layer."""
    model = comb([[0.4e-6, 78, 1e-3], [59.6e-6, 78, 1e-3]], **WEIGHT)
    plain = ek.model("ida", height=60e-6, **FINGERS, **BEAD, **WATER, **WEIGHT)
    point = {"x": [3e-6, 14e-6], "y": [2e-6, 20e-6]}
    assert relative_error(model.evaluate("force", **point), plain.evaluate("force", **point)) < 1e-7
    for name in ("clausius_mossotti", "crossover_frequencies", "levitation_height"):
        assert model.evaluate(name) == close_to(plain.evaluate(name), 1e-7)


def test_the_liquid_flows_between_the_film_and_the_lid():
    model = comb([[2e-6, 3.9], [40e-6, 78, 1e-3], ["inf", 4.6]], voltage=0, gravity=0, viscosity=1e-3, flow_speed=1e-5)
    paths = model.trajectories([[0, 22e-6], [0, 12e-6]], 1, samples=2)
    assert paths.x.values[:, -1] == close_to([1.5e-5, 1.125e-5], 1e-9)


def test_a_spectrum_of_forces_is_that_of_single_models():
    model, frequencies = comb([[0.2e-6, 3.9], ["inf", 78, 1e-3]]), [1e4, 1e7]
    singles = [model.replace(frequency=one).evaluate("force", x=9e-6, y=3e-6) for one in frequencies]
    assert model.evaluate("force", x=9e-6, y=3e-6, frequency=frequencies) == close_to(np.array(singles), 1e-10)


@pytest.mark.parametrize("key", ["permittivity", "conductivity", "particles.permittivity"])
def test_a_separate_medium_is_refused(key):
    with pytest.raises(ek.ParameterError, match="each layer has its own"):
        comb([["inf", 78]], **{key: 2})


@pytest.mark.parametrize(
    ("above", "message"),
    [
        ([[5e-6, 2], ["inf", 4]], "above.0 and above.1 could be the liquid"),
        ([[0.5e-6, 78]], "No layer has room"),
        ([["inf", [5, 7]]], "one permittivity"),
    ],
)
def test_layers_with_no_plain_liquid_are_refused(above, message):
    with pytest.raises(ek.ParameterError, match=message):
        comb(above).evaluate("clausius_mossotti")
