"""The Fourier approximation, and what the DEP paper's text claims."""

import math

import numpy as np
import pytest

import electrodekit as ek
from support import close_to

PAPER = {"width": 20e-6, "gap": 20e-6, "height": 60e-6}


@pytest.mark.parametrize("height", [0.05, 2, math.inf])
@pytest.mark.parametrize(("geometry", "phase"), [("dep", -1), ("twdep", 1j)])
def test_it_is_the_series_of_a_piecewise_linear_floor(geometry, phase, height):
    model = ek.model(geometry, "fourier", width=1, gap=2, height=height)
    assert model.approximate
    x = np.arange(24_000) / 2000
    floor = np.interp(
        x, [3 * n + side for n in range(5) for side in (-0.5, 0.5)], np.repeat(np.power(phase + 0j, range(5)), 2)
    )
    assert np.abs(model.evaluate("potential", x=x[::200], y=0) - floor[::200]).max() < 1e-12
    k, y = 2 * np.pi * np.fft.fftfreq(x.size, x[1]), min(0.4 * height, 0.5)
    decay = np.exp(-np.abs(k) * y)
    if height < math.inf:
        decay = (decay + np.exp(-np.abs(k) * (2 * height - y))) / (1 + np.exp(-2 * np.abs(k) * height))
    want = np.fft.ifft(-1j * k * decay * np.fft.fft(floor))
    assert np.abs(model.evaluate("field", x=x[::200], y=y)[:, 0] - want[::200]).max() < 1e-4


def test_its_far_field_is_thirteen_per_cent_high():
    model = ek.model("dep", width=20e-6, gap=20e-6, height=math.inf)
    fields = [one.evaluate("field", x=3e-6, y=200e-6) for one in (model.replace(solver="fourier"), model)]
    assert fields[0] @ fields[0] / (fields[1] @ fields[1]) == close_to(1.1293, abs=5e-5)
    assert model.evaluate("force_ratio", x=3e-6, y=200e-6) == close_to(1.1293, abs=5e-5)
    cosines = model.evaluate("force_cosine", x=15e-6, y=[200e-6, 2e-6])
    assert cosines[0] == close_to(1) and cosines[1] < 0.999
    with pytest.raises(ek.UnsupportedError, match="periodic array"):
        ek.model("cell", "fourier", width=1, height=1, anode_width=0.5)


def test_the_field_vanishes_at_the_lid_above_a_band():
    assert np.abs(ek.model("dep", **PAPER).evaluate("field", x=[0, 40e-6], y=60e-6)).max() < 1e-10


def test_equal_bands_and_gaps_are_symmetric_about_the_edge_only_with_no_lid():
    def asymmetry(height):
        sizes = np.linalg.norm(
            ek.model("dep", **PAPER | {"height": height}).evaluate("field", x=[3e-6, 17e-6], y=30e-6), axis=1
        )
        return abs(sizes[0] / sizes[1] - 1)

    assert asymmetry(math.inf) < 1e-14 and asymmetry(60e-6) > 1e-3


def test_the_travelling_wave_term_reverses_near_the_floor():
    model, x = ek.model("twdep", **PAPER), np.linspace(0, 40e-6, 41)
    assert (model.evaluate("curl_field_cross", x=x, y=np.linspace(11e-6, 59e-6, 25)[:, None])[..., 0] < 0).all()
    assert (model.evaluate("curl_field_cross", x=[0, 5e-6, 15e-6, 20e-6], y=1e-6)[:, 0] > 0).all()


@pytest.mark.filterwarnings("ignore:The series has not converged")
def test_the_disc_s_series_converges_more_slowly_near_the_plane():
    exact = ek.model("disc", radius=1, voltage="0.2 + exp(-(phi - pi)^2)")
    theta = np.array([np.pi / 4, np.pi / 3, 2 * np.pi / 5])
    at = {"x": -np.sin(theta), "y": 0, "z": np.cos(theta)}
    errors = np.abs(
        exact.replace(solver="series", terms=25).evaluate("field", **at) - exact.evaluate("field", **at)
    ).max(axis=1)
    assert 100 * errors[0] < 10 * errors[1] < errors[2]


def test_there_is_no_comparison_where_the_force_vanishes():
    model = ek.model("dep", width=2e-5, gap=2e-5, height=6e-5)
    for quantity in ("force_ratio", "force_cosine"):
        assert np.isnan(model.evaluate(quantity, x=[0, 2e-5, 1e-5], y=6e-5)).tolist() == [True, True, False]
