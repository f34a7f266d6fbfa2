"""Laws that every planar solution must obey, at seeded random and extreme proportions."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import electrodekit as ek
from support import close_to, field_quantities, planar_case, planar_cases, relative_error

CASES = planar_cases(seed=7, count=3)
RING = np.exp(2j * np.pi * np.arange(48) / 48)


def circle(geometry, aspect, ratio):
    """A model, and a circle close to an edge, well inside the domain."""
    parameters, width, edges = planar_case(geometry, aspect, ratio)
    size = min(parameters["height"], *np.diff([0, *edges, width]))
    centre, radius = edges[0] + size * (0.2 + 0.5j), 0.2 * size
    points = centre + radius * RING
    return (
        ek.model(geometry, **parameters),
        {"x": centre.real, "y": centre.imag},
        {"x": points.real, "y": points.imag},
        radius,
    )


def gradient_from_circle(values, radius):
    """For a harmonic function the first Fourier coefficient round a circle is its gradient, to rounding."""
    return np.stack([np.tensordot(wave, values, 1) for wave in (RING.real, RING.imag)], -1) * 2 / (len(RING) * radius)


@pytest.mark.parametrize("case", CASES)
def test_laplace_and_the_derivatives(case):
    model, centre, around, radius = circle(*case)
    potential, field = model.evaluate("potential", **around), model.evaluate("field", **around)
    assert abs(potential.mean() - model.evaluate("potential", **centre)) < 1e-12
    at_centre, gradient = model.evaluate("field", **centre), model.evaluate("field_gradient", **centre)
    assert np.abs(gradient_from_circle(potential, radius) + at_centre).max() < 1e-11 / radius
    assert relative_error(gradient_from_circle(field, radius), gradient) < 1e-9
    stream = model.evaluate("stream_function", **around)
    turned = gradient_from_circle(stream, radius)
    assert np.abs(turned - [at_centre[1], -at_centre[0]]).max() < 1e-11 * max(1, np.abs(stream).max()) / radius
    assert (
        relative_error(model.evaluate("grad_field_squared", **centre), 2 * (at_centre.conj() @ gradient).real) < 1e-13
    )
    real, imaginary = at_centre.real, at_centre.imag
    slope = (
        gradient.real[0] * imaginary[1]
        + real[0] * gradient.imag[1]
        - gradient.real[1] * imaginary[0]
        - real[1] * gradient.imag[0]
    )
    size = np.abs(at_centre).max()
    assert (
        abs(model.evaluate("field_cross", **centre) - (real[0] * imaginary[1] - real[1] * imaginary[0]))
        < 1e-13 * size**2
    )
    assert (
        np.abs(model.evaluate("curl_field_cross", **centre) - [slope[1], -slope[0]]).max()
        < 1e-13 * size * np.abs(gradient).max()
    )


@pytest.mark.parametrize("case", CASES)
def test_boundary_conditions(case):
    geometry = case[0]
    parameters, width, edges = planar_case(*case)
    model, fractions = ek.model(geometry, **parameters), np.array([0, 0.3, 0.99])
    pitch = 2 * width if geometry == "dep" else width
    for n in [0] if geometry == "cell" else range(-3, 6):
        voltage = 1.5 * {"cell": 1, "ida": 1 - n % 2, "dep": (-1) ** n, "twdep": 1j**n}[geometry]
        x = n * pitch + edges[0] * fractions
        field = model.evaluate("field", x=x, y=0)
        assert np.abs(model.evaluate("potential", x=x, y=0) - voltage).max() < 1e-12
        assert (np.abs(field[:, 0]) <= 1e-11 * np.abs(field[:, 1]) + 1e-290).all()
    gap = edges[0] + ([*edges, width][1] - edges[0]) * np.array([0.01, 0.4, 0.9])
    walls = [(gap, 0)] + ([(gap, parameters["height"])] if geometry != "cell" and case[1] < math.inf else [])
    for x, y in walls:
        field = model.evaluate("field", x=x, y=y)
        assert (np.abs(field[:, 1]) <= 1e-11 * np.abs(field[:, 0]) + 1e-290).all()
    if geometry == "cell":
        assert np.abs(model.evaluate("potential", x=width * fractions, y=parameters["height"])).max() < 1e-12


@pytest.mark.parametrize("case", [case for case in CASES if case[1] > 0.02 and 0.02 < case[2] < 50])
def test_flux_is_conserved_and_is_the_integral_of_the_field(case):
    parameters, _, edges = planar_case(*case)
    model = ek.model(case[0], **parameters)
    flux = model.evaluate("flux")
    assert abs(flux.sum()) < 1e-14 * abs(flux[0])

    def normal_field(angle):  # x = a sin(angle) takes out the edge's singularity
        return model.evaluate("field", x=edges[0] * math.sin(angle), y=0)[1].real * edges[0] * math.cos(angle)

    half = quad(normal_field, 0, math.pi / 2, epsabs=0, epsrel=1e-11)[0]
    assert flux[0] == close_to(half * (1 if case[0] == "cell" else 2), rel=1e-10)
    if case[0] != "twdep":
        assert model.evaluate("conductance") == close_to(half / 1.5, rel=1e-10)


@pytest.mark.parametrize("case", CASES[::3])
def test_scaling(case):
    parameters, _, _ = planar_case(*case)
    model, centre, _, _ = circle(*case)
    larger = ek.model(case[0], **{name: 37 * value for name, value in parameters.items()} | {"voltage": -4.5})
    for quantity, factor in (("potential", -3), ("field", -3 / 37), ("grad_field_squared", 9 / 37**3)):
        got = larger.evaluate(quantity, x=37 * centre["x"], y=37 * centre["y"])
        assert relative_error(got, factor * model.evaluate(quantity, **centre)) < 1e-10


@pytest.mark.parametrize("geometry", ["ida", "dep", "twdep"])
def test_stream_function_starts_at_zero_and_is_continuous(geometry):
    parameters, width, _ = planar_case(geometry, 0.8, 0.4)
    model, walls = ek.model(geometry, **parameters), width * np.arange(-4, 5)
    assert abs(model.evaluate("stream_function", x=0, y=0)) < 1e-14
    left, right = (model.evaluate("stream_function", x=walls + side * 1e-9 * width, y=0.3 * width) for side in (-1, 1))
    assert np.abs(left - right).max() < 1e-7


def test_the_maps_send_corners_where_they_should():
    model = ek.model("cell", width=2, height=3, anode_width=0.7, voltage=5)
    corners = model.evaluate("half_plane_map", x=[0, 2, 0], y=[0, 0, 3])
    assert corners[:2] == close_to([0, 1], abs=1e-14)
    assert np.isinf(corners[2])
    plates = model.evaluate("plate_map", x=[0, 0.7, 2, 0], y=[0, 0, 3, 3])
    conductance = model.evaluate("conductance")
    assert plates == close_to([1, 1 + 1j * conductance, 1j * conductance, 0], abs=1e-14)


def test_edges_are_singular_outside_is_nan_and_rounding_is_inside():
    model = ek.model("dep", width="20 um", gap="20 um", height="60 um")
    edges = np.array([-10e-6, 10e-6, 30e-6, 50e-6, 70e-6, 1010e-6])
    assert not np.isfinite(model.evaluate("field", x=edges, y=0)).all(axis=-1).any()
    assert model.evaluate("potential", x=edges, y=0) == close_to([1, 1, -1, -1, 1, -1], abs=1e-14)
    for name, quantity in field_quantities(model).items():
        if quantity.pointwise:
            assert np.isnan(model.evaluate(name, x=[1e-6, 1e-6, np.nan, np.inf], y=[-1e-12, 61e-6, 0, 0])).all(), name
    assert np.isfinite(model.evaluate("field", x=3e-6, y=[np.nextafter(60e-6, 1), -1e-22])).all()
    plates = ek.model("cell", width=2, height=4, anode_width=2)
    inside, outside = plates.evaluate("field", x=[1, 3], y=1)
    assert relative_error(inside, [0, 0.25]) < 1e-15 and np.isnan(outside).all()
    assert plates.evaluate("field_gradient", x=1, y=1) == close_to(np.zeros((2, 2)))


def test_a_plugins_array_may_lose_current_through_its_lid():
    def problem():
        return ek.PlanarProblem([(0, 0), (0.3, 0), (1, 0), (1, 2), (0, 2)], [1, None, None, 0, None], periodic=True)

    ek.register(ek.Geometry("under_a_cathode", "", [], problem))
    model = ek.model("under_a_cathode")
    conductance = ek.model("cell", width=1, height=2, anode_width=0.3).evaluate("conductance")
    assert model.evaluate("flux") == close_to([2 * conductance, -2 * conductance])
    assert model.evaluate("stream_function", x=[-2, 3, 4], y=1) == close_to(conductance * np.array([-2, 3, 4]))
