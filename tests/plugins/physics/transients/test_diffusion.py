"""Transients against Cottrell's law, the limiting current, and finite elements."""

import math

import numpy as np
import pytest
import scipy.constants

import electrodekit as ek
from support import close_to, relative_error

FARADAY, DIFFUSIVITY = scipy.constants.value("Faraday constant"), 6.5e-10
SIZES = {"generator_width": 10e-6, "collector_width": 20e-6, "gap": 5e-6, "height": 25e-6}
TOTAL_LENGTH = 100 * 2e-3


def array(**changes):
    chemistry = {"diffusivity": DIFFUSIVITY, "concentration": 1, "electrons": 1, "fingers": 201, "length": 2e-3}
    return ek.model("ida", **SIZES | chemistry | changes)


@pytest.mark.parametrize("time", [1e-12, 1.6e-5])
def test_early_on_it_is_cottrells_current_with_oldhams_term_for_the_edges(time):
    """Each edge adds half of nFDc per unit length, until it feels another."""
    generator, collector = array().evaluate("transient_current", time=time)
    cottrell = SIZES["generator_width"] / math.sqrt(math.pi * DIFFUSIVITY * time)
    assert generator == close_to(FARADAY * DIFFUSIVITY * TOTAL_LENGTH * (cottrell + 1), 1e-8)
    assert abs(collector) < 1e-8 * generator


@pytest.mark.parametrize("changes", [{}, {"height": 1e-7, "gap": 40e-6}, {"gap": 2e-7}])
def test_late_it_is_the_limiting_current(changes):
    model = array(electrons=2, concentration=0.3, **changes)
    limit = model.evaluate("limiting_current")
    assert model.evaluate("transient_current", time=200) == close_to([limit, -limit], 1e-8)


def test_with_no_lid_the_net_current_is_cottrells_for_the_mean_concentration():
    """Equal bands hold the plane at half the step on average, and the generator takes half of that flux."""
    model, time = array(collector_width=10e-6, height="inf"), 1e7
    net = FARADAY * TOTAL_LENGTH * 30e-6 * 0.5 * math.sqrt(DIFFUSIVITY / (math.pi * time))
    assert model.evaluate("transient_current", time=time).sum() == close_to(net, 1e-4)


def test_against_finite_elements():
    """The values are from NGSolve's hp elements."""
    currents = [[4.030718020976764e-05, -1.5890242941832371e-06], [2.279890715521757e-05, -9.766608648462105e-06]]
    assert relative_error(array().evaluate("transient_current", time=[0.01, 0.1]), currents) < 1e-7
    mutual = -9.563373086175218e-11 + 5.422772379284274e-11j
    matrix = [
        [2.3986488649865614e-10 + 7.336328346679002e-11j, mutual],
        [mutual, 3.3977707821375104e-10 + 1.66226440265814e-10j],
    ]
    assert relative_error(array().evaluate("diffusion_admittance", frequency=1), matrix) < 1e-7


def test_two_hyperbolas_agree_where_they_meet():
    meeting = 1e-11 / DIFFUSIVITY
    before, after = array().evaluate("transient_current", time=meeting * np.array([1 - 1e-12, 1 + 1e-12]))
    assert not np.array_equal(before, after)
    assert relative_error(before, after) < 1e-8


def test_the_admittance_runs_from_the_steady_flux_to_warburgs():
    model = array()
    slow, fast = model.evaluate("diffusion_admittance", frequency=[1e-10, 1e6])
    assert relative_error(slow, model.evaluate("limiting_current") / FARADAY * np.array([[1, -1], [-1, 1]])) < 1e-8
    warburg = np.array([10e-6, 20e-6]) * np.sqrt(2j * math.pi * 1e6 / DIFFUSIVITY)
    assert relative_error(fast, DIFFUSIVITY * TOTAL_LENGTH * np.diag(warburg + 1)) < 1e-8


@pytest.mark.parametrize(("quantity", "at"), [("diffusion_admittance", {"frequency": 1}), ("limiting_current", {})])
def test_few_fingers_warn_and_point_to_comb(quantity, at):
    with pytest.warns(ek.AccuracyWarning, match="`comb`"):
        array(fingers=4).evaluate(quantity, **at)


def test_a_solver_named_for_the_steady_field_does_not_stop_the_transients():
    named, plain = (one.evaluate("diffusion_admittance", frequency=1) for one in (array(solver="conformal"), array()))
    assert np.array_equal(named, plain)


def test_bad_input():
    with pytest.raises(ek.UsageError, match="needs time"):
        array().evaluate("transient_current")
    with pytest.raises(ek.ParameterError, match="time"):
        array().evaluate("transient_current", time=0)
    assert "transient_current" not in ek.model("dep", width=1, gap=1, height=1).quantities
