"""The integrator on motions with exact solutions, and every way of running it against SciPy's."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import electrodekit as ek
from electrodekit_plugins.physics.particles.integrator import integrate
from support import close_to

RADIUS = 1e-6


def above_floor(points):
    return points[:, 1] - RADIUS


@pytest.mark.parametrize("tolerance", [1e-3, 1e-7])
def test_samples_within_the_long_steps_of_a_settled_particle_keep_the_tolerance(tolerance):
    starts, rest, times = np.array([(3e-6, 10e-6), (0, 50e-6)]), np.array([0, 30e-6]), np.linspace(0, 300, 2001)
    rates = np.array([0.01, 1])
    got, ended = integrate(lambda at: (rest - at) * rates, above_floor, RADIUS, starts, times, tolerance * RADIUS)
    want = rest + (starts - rest)[:, None] * np.exp(-np.outer(times, rates))
    assert got == close_to(want, abs=1.5 * tolerance * RADIUS)
    assert np.isnan(ended).all()


def test_the_moment_of_contact_under_an_inverse_square_pull():
    """y³ falls at a steady rate."""
    heights, times = np.array([1.001, 2, 30, 400]) * RADIUS, np.linspace(0, 1e4, 50)
    starts = np.column_stack([0 * heights, heights])
    got, ended = integrate(lambda at: [0, -(RADIUS**3)] / at[:, 1:] ** 2, above_floor, RADIUS, starts, times, 1e-15)
    assert ended[:3] == close_to(((heights[:3] / RADIUS) ** 3 - 1) / 3, rel=1e-6)
    assert np.isnan(ended[3])
    cubes = np.maximum(heights[:, None] ** 3 - 3 * RADIUS**3 * times, RADIUS**3)
    assert got[..., 1] == close_to(np.cbrt(cubes), rel=1e-8)
    assert (got[..., 1] >= RADIUS).all()


def test_particles_that_advance_in_several_groups_keep_their_places():
    heights, times = np.linspace(2, 30, 13) * RADIUS, np.linspace(0, 20.5, 10**5)
    starts = np.column_stack([heights, heights])
    got, ended = integrate(lambda at: 0 * at - [0, RADIUS], above_floor, RADIUS, starts, times, 1e-15)
    assert np.abs(got[..., 1] - np.maximum(heights[:, None] - RADIUS * times, RADIUS)).max() < 1e-15
    assert ended[:9] == close_to(heights[:9] / RADIUS - 1, rel=1e-9) and np.isnan(ended[9:]).all()


def test_a_particle_that_only_grazes_a_corner_stops():
    starts, times = np.array([(-50, 0.999), (-50, 1.001)]) * RADIUS, np.array([0, 100.0])
    _, ended = integrate(
        lambda at: 0 * at + [RADIUS, 0], lambda at: np.hypot(*at.T) - RADIUS, RADIUS, starts, times, 1e-13
    )
    assert ended[0] == close_to(50 - math.sqrt(1 - 0.999**2), rel=1e-7)
    assert np.isnan(ended[1])


@pytest.mark.parametrize(("backend", "count"), [("numpy", 6), ("auto", 6), ("auto", 2)])
def test_numpy_the_loop_and_plain_python_follow_the_force(backend, count):
    bead = {"particle_radius": RADIUS, "particle_permittivity": 2.5, "particle_conductivity": 0, "gravity": 0}
    water = {"permittivity": 78, "conductivity": 1e-3, "viscosity": 1e-3, "frequency": 1e7}
    model = ek.model("dep", width=20e-6, gap=30e-6, height=60e-6, voltage=2, backend=backend, **bead, **water)
    starts = np.column_stack([np.linspace(0, -70e-6, count), np.linspace(3e-6, 20e-6, count)])
    paths = model.trajectories(starts, 2)

    def velocity(_, state):
        x, y = state.reshape(2, -1)
        return model.evaluate("force", x=x, y=y).T.ravel() / (6 * math.pi * 1e-3 * RADIUS)

    want = solve_ivp(velocity, (0, 2), starts.T.ravel(), t_eval=paths.time, rtol=1e-11, atol=1e-17, method="LSODA")
    assert np.vstack([paths.x, paths.y]) == close_to(want.y, abs=2e-7 * RADIUS)
