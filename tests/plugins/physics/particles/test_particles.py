"""Forces against direct time averages, polarisability against the boundary-value problem, and motion."""

import math

import numpy as np
import pytest
from scipy.constants import epsilon_0
from scipy.integrate import solve_ivp

import electrodekit as ek
from support import close_to, relative_error

BEAD = {
    "particle_radius": 0.5e-6,
    "particle_permittivity": 2.56,
    "particle_conductivity": 3.128e-3,
    "permittivity": 78,
    "conductivity": 1e-3,
}
CELL = {
    "particle_radius": 4e-6,
    "particle_permittivity": 50,
    "particle_conductivity": 0.2,
    "permittivity": 78,
    "conductivity": 0.01,
}
CELL["shells"] = [[8e-9, 6, 2.5e-7], [2.2e-7, 60, 0.014]]
ARRAY = {"width": 20e-6, "gap": 30e-6, "height": 60e-6, "voltage": 2}
WATER = {"density": 1000, "particle_density": 1050, "viscosity": "1 mPa s"}


@pytest.mark.parametrize(
    ("geometry", "parameters", "point"),
    [
        ("twdep", ARRAY, {"x": 37e-6, "y": 9e-6}),
        ("dep", ARRAY | {"voltage": "3 Vrms @ 30 deg"}, {"x": -7e-6, "y": 9e-6}),
        ("disc", {"radius": 50e-6, "voltage": [1, 1j, -1, -1j]}, {"x": 7e-6, "y": 9e-6, "z": 12e-6}),
    ],
)
def test_force_and_torque_are_time_averages(geometry, parameters, point):
    model = ek.model(geometry, **parameters, **CELL, frequency="300 kHz")
    field, gradient = model.evaluate("field", **point), model.evaluate("field_gradient", **point)
    moment = 4 * math.pi * 78 * epsilon_0 * 4e-6**3 * model.evaluate("clausius_mossotti") * field
    forces, torques = [], []
    for phase in np.exp(2j * np.pi * np.arange(8) / 8):
        p, e = (np.pad((phase * phasor).real, (0, 3 - len(field))) for phasor in (moment, field))
        forces.append((phase * gradient).real @ p[: len(field)])
        torques.append(np.cross(p, e))
    assert relative_error(model.evaluate("force", **point), np.mean(forces, axis=0)) < 1e-8
    torque = np.mean(torques, axis=0)[2 if len(field) == 2 else ...]
    assert np.abs(model.evaluate("torque", **point) - torque).max() < 1e-8 * np.abs(moment).max() * np.abs(field).max()
    closed = ek.lambdify(list(point), model.expression("torque" if geometry == "disc" else "force"))(**point)
    assert relative_error(closed, model.evaluate("torque" if geometry == "disc" else "force", **point)) < 1e-10


def test_shells_against_the_matching_conditions():
    """In each layer φ = (A r + B / r²) cos θ. Carry φ and ε ∂φ/∂r outwards."""
    omega, radii = 2 * math.pi * 2e5, 4e-6 - np.array([2.28e-7, 2.2e-7, 0])
    layers = [e - 1j * s / (omega * epsilon_0) for e, s in ((50, 0.2), (6, 2.5e-7), (60, 0.014), (78, 0.01))]
    amplitudes = np.array([1, 0j])
    for r, inside, outside in zip(radii / 4e-6, layers, layers[1:], strict=False):
        before, after = (np.array([[r, r**-2], [e, -2 * e * r**-3]]) for e in (inside, outside))
        amplitudes = np.linalg.solve(after, before @ amplitudes)
    model = ek.model("dep", **ARRAY, **CELL, frequency=2e5)
    assert model.evaluate("clausius_mossotti") == close_to(-amplitudes[1] / amplitudes[0], rel=1e-8)


def test_crossovers():
    bead = ek.model("dep", **ARRAY, **BEAD)
    assert bead.evaluate("crossover_frequencies") == close_to([543e3], rel=1e-3)
    assert float(bead.expression("crossover_frequencies")[0]) == close_to(
        bead.evaluate("crossover_frequencies")[0], rel=1e-14
    )
    coated = bead.replace(particle_conductivity=0, surface_conductance=3.128e-3 * 0.25e-6)
    assert coated.evaluate("crossover_frequencies") == close_to(bead.evaluate("crossover_frequencies"))
    assert np.isnan(bead.replace(conductivity=1).evaluate("crossover_frequencies")).all()
    found = ek.model("dep", **ARRAY, **CELL).evaluate("crossover_frequencies")
    frequencies = np.geomspace(1, 1e12, 2001)
    factor = ek.sweep(
        "dep", parameters=ARRAY | CELL, over={"frequency": frequencies}, quantities="clausius_mossotti"
    ).clausius_mossotti
    changes = frequencies[np.flatnonzero(np.diff(np.sign(factor.values.real)))]
    assert len(changes) == 2 and found[np.isfinite(found)] == close_to(changes, rel=0.015)


def test_a_sweep_over_frequency_gap_and_a_shell():
    over = {"frequency": [1e4, 1e6], "gap": [20e-6, 30e-6], "shells.0.thickness": [5e-9, 8e-9]}
    fixed = {key: value for key, value in (ARRAY | CELL).items() if key != "gap"}
    swept = ek.sweep("twdep", parameters=fixed, over=over, quantities="force", points={"x": [3e-6, 40e-6], "y": 9e-6})
    want = ek.model("twdep", **ARRAY, **CELL, frequency=1e6).evaluate("force", x=40e-6, y=9e-6)
    assert swept.force_x[1, 1, 1, 1] == close_to(want[0], rel=1e-12, abs=0)
    assert r"\varepsilon_{0}" in swept.force_x.attrs["closed_form"]


def test_warnings_and_errors():
    model = ek.model("dep", **ARRAY, **CELL, frequency=1e6)
    with pytest.warns(ek.AccuracyWarning, match="dipole approximation"):
        model.replace(particle_radius=9e-6).evaluate("force", x=0, y=2e-5)
    with pytest.raises(ek.ParameterError, match="leaves no core"):
        model.replace(particle_radius=2e-7).evaluate("force", x=0, y=2e-5)
    with pytest.raises(ek.ParameterError, match="no core"):
        model.replace(particle_radius=2e-7).expression("clausius_mossotti")
    with pytest.raises(ek.ParameterError, match="needs frequency"):
        ek.model("dep", **ARRAY, **CELL).evaluate("force", x=0, y=2e-5)
    with pytest.raises(ek.NoResultError, match="sinks"):
        model.replace(**WATER).evaluate("levitation_height")


def test_a_geometry_s_name_wins_a_clash():
    def problem(frequency):
        return ek.PlanarProblem([(0, 0), (1, 0), (1, 1 / frequency), (0, 1 / frequency)], [1, None, 0, None])

    ek.register(ek.Geometry("ripples", "", [ek.Number("frequency", "per metre", unit="1/m")], problem))
    model = ek.model("ripples", frequency=4, **BEAD, **{"particles.frequency": "1 MHz"})
    assert model.evaluate("conductance") == close_to(4)
    assert model.evaluate("clausius_mossotti") == ek.model("dep", **ARRAY, **BEAD, frequency=1e6).evaluate(
        "clausius_mossotti"
    )


def test_levitation_rises_with_the_logarithm_of_the_voltage():
    """Far above a lidless array the force falls as exp(−2πy / pitch)."""
    model = ek.model("dep", **ARRAY | {"height": "inf", "voltage": 20}, **BEAD, **WATER, frequency="10 MHz")
    low, high = (model.replace(voltage=voltage).evaluate("levitation_height") for voltage in (20, 40))
    assert high - low == close_to(50e-6 / math.pi * math.log(2), rel=1e-3)
    assert model.evaluate("force", x=0, y=low)[1] == close_to(
        50 * 9.80665 * 4 / 3 * math.pi * 0.5e-6**3, rel=1e-10, abs=0
    )


def test_settling_in_a_flow_has_its_exact_path():
    model = ek.model("dep", **ARRAY | {"voltage": 0}, **CELL, **WATER, frequency=1e6, flow_speed="10 um/s")
    paths = model.trajectories([[0, 50e-6], [0, 4e-6]], duration="40 s")
    speed = 2 * 50 * 9.80665 * 4e-6**2 / 9e-3
    assert paths.end_time.values == close_to([46e-6 / speed, 0], rel=1e-6)
    carried = [1e-5 * 60e-6 / speed * (3 * level**2 - 2 * level**3) for level in (50 / 60, 4 / 60)]
    assert paths.x[0, -1] == close_to(carried[0] - carried[1], rel=1e-6)
    assert paths.fate.values.tolist() == [
        "wall" if 10e-6 < paths.x[0, -1] % 50e-6 < 40e-6 else "electrode",
        "electrode",
    ]


def test_trajectories_against_scipy_and_their_picture():
    model = ek.model("dep", **ARRAY, **CELL, frequency=1e6, viscosity=1e-3, gravity=0)
    starts = np.column_stack([np.linspace(2e-6, 90e-6, 12), np.full(12, 30e-6)])
    paths = model.trajectories(starts, 20)
    assert set(paths.fate.values) <= {"electrode", "wall"} and paths.y[:, -1].values == close_to(4e-6, rel=1e-5)

    def touches(_, point):
        return point[1] - 4e-6

    touches.terminal = True
    drag = 6 * math.pi * 1e-3 * 4e-6
    want = solve_ivp(
        lambda _, p: model.evaluate("force", x=p[0], y=p[1]) / drag,
        (0, 20),
        starts[1],
        events=touches,
        rtol=1e-9,
        atol=1e-15,
    )
    assert (paths.end_time[1].item(), paths.x[1, -1].item()) == close_to((want.t[-1], want.y[0, -1]), rel=1e-5)
    assert len(ek.plot(model, paths=paths).axes[0].lines) > len(ek.plot(paths).axes[0].lines) > 12
    with pytest.raises(ek.ParameterError, match="point 0.* outside"):
        model.trajectories([0, 1], 1)


def pad(left, right):
    return [(x * 1e-6, y * 1e-6) for x, y in ((left, 0), (right, 0), (right, 200), (left, 200))]


HOURGLASS = np.array([(0, 0), (100, 0), (52, 100), (100, 200), (0, 200), (48, 100)]) * 1e-6


@pytest.mark.parametrize(
    ("geometry", "parameters"),
    [
        ("layout", {"electrodes": {"a": pad(0, 200), "b": pad(204, 400)}, "voltages": {"a": 1}}),
        ("layout", {"electrodes": {"a": pad(0, 200)}, "voltages": {"a": 1}, "cover_height": 4e-6}),
        ("ring", {"inner_radius": 46e-6, "outer_radius": 50e-6}),
        ("section", {"vertices": HOURGLASS, "sides": [1, None, None, 0, None, None]}),
    ],
)
def test_the_dipole_warning_sees_every_narrow_place(geometry, parameters):
    medium = {"frequency": 1e6, "permittivity": 78, "conductivity": 1e-3}
    model = ek.model(geometry, **parameters, **medium, particle_permittivity=2.5, particle_conductivity=0)
    point = dict(zip(model.coordinates, (50e-6, 30e-6, 2e-6), strict=False))
    assert np.isfinite(model.replace(particle_radius=0.9e-6).evaluate("force", **point)).all()
    with pytest.warns(ek.AccuracyWarning, match="too large"):
        model.replace(particle_radius=1.1e-6).evaluate("force", **point)


IDLE = {"frequency": 1e6, "permittivity": 78, "conductivity": 1e-3, "viscosity": 1e-3, "particle_radius": 1e-6}
IDLE |= {"particle_permittivity": 2.5, "particle_conductivity": 0, "particle_density": 1050, "density": 1000}


@pytest.mark.parametrize("speed", [1e-5, -1e-5])
def test_a_flow_carries_a_particle_from_inlet_to_outlet(speed):
    vertices = np.array([(0, 0), (100, 0), (100, 30), (0, 30)]) * 1e-6
    channel = ek.model("section", vertices=vertices, sides=[1, None, 0, None], flow_speed=speed, gravity=0, **IDLE)
    paths = channel.trajectories([0 if speed > 0 else vertices[1, 0], 15e-6], 20)
    assert paths.fate.item() == "outlet"
    assert paths.end_time.item() == close_to(99e-6 / 1.5e-5, rel=1e-6)
    with pytest.warns(ek.AccuracyWarning, match="ignores steps and slopes"):
        channel.replace(**{"vertices.2.1": 20e-6}).trajectories([5e-5, 1e-5], 1e-3, samples=2)
    for place, message in ((1e-3, "no room"), ([1e-5, 1e-5], "x alone")):
        with pytest.raises(ek.ParameterError, match=message):
            channel.replace(levitation_above=place).evaluate("levitation_height")


def test_sweeps_of_shell_counts_and_of_the_levitation_line():
    fixed = IDLE | {"width": 2e-5, "gap": 2e-5, "height": 1e-4}
    shells = [[], [[8e-9, 6, 1e-7]]]
    cell = fixed | {"particle_permittivity": 60, "particle_conductivity": 0.5}
    found = ek.sweep("dep", parameters=cell, over={"shells": shells}, quantities="crossover_frequencies")
    for row, one in zip(found.crossover_frequencies.transpose("shells", ...).values, shells, strict=True):
        alone = ek.model("dep", **cell, shells=one).evaluate("crossover_frequencies")
        assert row[np.isfinite(row)] == close_to(alone[np.isfinite(alone)])
    heights = ek.sweep("dep", parameters=fixed, over={"levitation_above": ["5 um", 0]}, quantities="levitation_height")
    want = ek.model("dep", **fixed, levitation_above=5e-6).evaluate("levitation_height")
    assert heights.levitation_height.sel(levitation_above=5e-6) == close_to(want)


@pytest.mark.parametrize(("solver", "height"), [("overlap", 3e-4), ("conformal", 3e-4), ("conformal", "inf")])
def test_neither_noise_nor_underflow_holds_up_a_weightless_particle(solver, height):
    sizes = {"generator_width": 1e-5, "collector_width": 1e-5, "gap": 1e-5, "height": height}
    model = ek.model("ida", solver, **sizes, **BEAD, **WATER, frequency="10 MHz", voltage=20)
    with pytest.raises(ek.NoResultError, match="floats away"):
        model.replace(gravity=0).evaluate("levitation_height")
    want = model.replace(solver="conformal", height="inf").evaluate("levitation_height")
    assert model.evaluate("levitation_height") == close_to(want, rel=1e-6)
