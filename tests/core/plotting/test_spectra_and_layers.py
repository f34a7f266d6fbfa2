"""Bode and Nyquist diagrams, and the cross-section of a stack."""

import math

import numpy as np
import pytest
import xarray as xr

import electrodekit as ek
from support import close_to

SENSOR = {"generator_width": 1e-5, "collector_width": 2e-5, "gap": 5e-6, "fingers": "inf", "length": 1e-3}
LAYERS = {"above": [[1e-6, 3.1], ["inf", 78.4, 1.5]], "below": [["inf", [9.3, 11.5]]]}


@pytest.fixture
def circuits():
    """A resistor beside a capacitor, with the frequencies out of order and one of them 0."""
    frequency = xr.DataArray([1e3, 0, 10, 100, 1e4], dims="frequency", attrs={"units": "Hz"})
    resistance = xr.DataArray([50.0, 200.0], dims="resistance", attrs={"units": "ohm"})
    impedance = (1 / (1 / resistance + 2j * math.pi * frequency * 1e-5)).assign_attrs(units="ohm")
    return xr.Dataset({"z": impedance, "r": impedance.real}, {"frequency": frequency, "resistance": resistance})


def test_a_bode_diagram_has_the_modulus_and_the_phase(circuits):
    left, right = ek.plot(circuits, diagram="bode").axes
    frequencies, modulus = (values[1:] for values in left.lines[1].get_data())
    product = 2 * math.pi * frequencies * 200 * 1e-5
    assert frequencies.tolist() == [10, 100, 1e3, 1e4]
    assert modulus == close_to(200 / np.hypot(1, product), 1e-12)
    assert right.lines[1].get_ydata()[1:] == close_to(-np.degrees(np.arctan(product)), 1e-12)
    assert (left.get_xscale(), left.get_yscale(), left.get_ylabel()) == ("log", "log", "|z| (ohm), solid")
    assert [text.get_text() for text in left.get_legend().texts] == ["50 ohm", "200 ohm"]
    assert "Not drawn: 2 of 10" in left.get_title()


def test_a_nyquist_diagram_is_a_semicircle_above_the_axis(circuits):
    (axes,) = ek.plot(circuits, "z", diagram="nyquist", resistance=200).axes
    real, upward = axes.lines[0].get_data()
    assert np.hypot(real - 100, upward) == close_to(np.full(5, 100), 1e-12)
    assert (upward >= 0).all()
    assert (axes.get_ylabel(), axes.get_aspect()) == ("−Im z (ohm)", 1)
    assert "100 Hz" in [text.get_text() for text in axes.texts]


@pytest.mark.parametrize(
    ("quantity", "where", "whole", "index"),
    [
        (None, {}, "impedance", ()),
        ("field_y", {"x": 2e-6, "y": 3e-6}, "field", (1,)),
        ("admittance_matrix", {"electrode": "generator", "driven_electrode": "collector"}, "admittance_matrix", (0, 1)),
    ],
)
def test_a_models_spectrum(quantity, where, whole, index):
    model = ek.model("comb", **SENSOR, **LAYERS)
    _, right = ek.plot(model, quantity, frequency=("1 kHz", "10 MHz"), **where).axes
    frequencies, phases = right.lines[0].get_data()
    last = model.evaluate(whole, frequency=1e7, **{name: where[name] for name in "xy" if name in where})[index]
    assert frequencies[[0, -1]] == close_to([1e3, 1e7], 1e-12)
    assert np.exp(1j * np.radians(phases[-1])) == close_to(last / abs(last), 1e-9)


def test_a_diagram_from_the_command_line(cli, tmp_path):
    bead = "particle_radius=1um particle_permittivity=2.5 particle_conductivity=0.01 permittivity=78 conductivity=1e-3"
    cli(f"plot dep -q clausius_mossotti --diagram nyquist frequency=[1kHz,1GHz] width=20um gap=20um height=inf {bead}")
    assert (tmp_path / "dep.png").stat().st_size > 10_000


def test_what_has_no_spectrum_is_refused(circuits):
    model = ek.model("comb", **SENSOR, **LAYERS)
    for source, quantity, options, message in [
        (circuits, "r", {"diagram": "bode"}, "r is real"),
        (circuits, "z", {"diagram": "smith"}, "nyquist"),
        (circuits, "z", {"diagram": "bode", "frequency": 10}, "several values of frequency"),
        (model, None, {"diagram": "bode"}, "range of frequencies"),
        (model, "field", {"frequency": (1, 10), "x": 0, "y": 3e-6}, "Name one component"),
    ]:
        with pytest.raises(ek.ElectrodekitError, match=message):
            ek.plot(source, quantity, **options)


def test_a_cross_section_names_its_layers_and_draws_their_faces():
    axes = ek.plot(ek.model("comb", frequency=1e6, **SENSOR, **LAYERS)).axes[0]
    labels = {text.get_text() for text in axes.texts}
    assert labels == {"above.0: ε 3.1, 1 µm", "above.1: ε 78.4, 1.5 S/m", "below.0: ε 9.3 and 11.5"}
    assert sorted({line.get_ydata()[0] for line in axes.lines}) == close_to([0, 1], 1e-12)
    assert "Lines show the direction of the electric field" in axes.get_title()
