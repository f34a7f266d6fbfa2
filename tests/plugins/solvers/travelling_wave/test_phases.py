"""Travelling waves of N phases, against the conformal solver, a polygon solver, mpmath and their own closed forms."""

import math

import mpmath
import numpy as np
import pytest
import sympy

import electrodekit as ek
from support import close_to, planar_case, relative_error

EXTREMES = [(1e-3, 1e-3), (1e-3, 1e3), (1e3, 1e-3), (1e3, 1e3), (0.49, 0.4), (0.51, 3), (math.inf, 1e-3), (math.inf, 3)]


def points_of(parameters, pitch, edges):
    """Beside the edges, on the floor and the lid, and in other periods."""
    top = min(parameters["height"], 3 * pitch)
    near = min(top, edges[0], edges[1] - edges[0]) / 4
    x = [
        0,
        edges[0] - near,
        edges[0] + near,
        edges[0],
        edges[0] + 1.5 * near,
        -edges[1] + near,
        5.25 * pitch,
        -2.125 * pitch,
    ]
    return np.array(x)[:, None], np.array([0, near, top / 2, top])


@pytest.mark.parametrize(("aspect", "ratio"), EXTREMES)
def test_four_phases_agree_with_the_conformal_solver(aspect, ratio):
    parameters, pitch, edges = planar_case("twdep", aspect, ratio)
    problem = ek.TravellingWaveProblem.of_bands(phases=4, **parameters)
    ek.register(ek.Geometry("four", "four phases by the general method", [], lambda: problem))
    general, conformal = ek.model("four"), ek.model("twdep", **parameters)
    assert (general.solver, conformal.solver) == ("travelling_wave", "conformal")
    assert relative_error(general.evaluate("flux"), conformal.evaluate("flux")) < 1e-11
    x, y = points_of(parameters, pitch, edges)
    for name in ("potential", "stream_function"):
        assert relative_error(*(model.evaluate(name, x=x, y=y) for model in (general, conformal))) < 1e-11
    for name, tolerance in (("field", 1e-11), ("field_gradient", 1e-10)):
        got, want = (model.evaluate(name, x=x, y=y).reshape(32, -1) for model in (general, conformal))
        finite = np.isfinite(want).all(axis=1)
        assert (np.isfinite(got).all(axis=1) == finite).all() and finite.sum() == 31
        assert max(map(relative_error, got[finite], want[finite])) < tolerance, name


@pytest.mark.parametrize(("phases", "height"), [(3, 1.2), (6, 4), (7, 0.9)])
def test_a_lid_agrees_with_the_polygon_solver(phases, height):
    model = ek.model("twdep", width=2, gap=1, height=height, phases=phases, voltage=2 - 1j)
    other, point = model.replace(solver="overlap"), {"x": np.array([0.4, 1.7, -5.1, 13.3]), "y": 0.6}
    for name in ("potential", "stream_function", "field"):
        assert relative_error(model.evaluate(name, **point), other.evaluate(name, **point)) < 1e-8
    assert relative_error(model.evaluate("flux"), other.evaluate("flux")) < 1e-9


@pytest.mark.parametrize(("phases", "height"), [(3, 0.3), (12, 0.8), (5, 2)])
def test_a_lid_agrees_with_theta_functions_in_mpmath(phases, height):
    """The square of f has no branch. Its constant is left to the tests of the boundary conditions."""

    def square(z):
        theta = [mpmath.jtheta(1, mpmath.pi * u, mpmath.exp(-2 * mpmath.pi * height)) for u in shifts(z)]
        return complex(mpmath.exp(4j * mpmath.pi * z / phases) * theta[0] ** 2 / (theta[1] * theta[2]))

    def shifts(z):
        return z + mpmath.mpc(0, 2 * height) / phases, z - 0.125, z + 0.125

    z = np.array([0.05, 0.3, -1.6, 0.7]) + 1j * height * np.array([0.1, 0.02, 0.9, 0.5])
    field = ek.model("twdep", width=0.25, gap=0.75, height=height, phases=phases).evaluate("field", x=z.real, y=z.imag)
    with mpmath.workdps(40):
        ratios = (field @ [1j, 1]) ** 2 / [square(mpmath.mpc(one)) for one in z]
    assert ratios == close_to([ratios[0]] * 4, 1e-12)


@pytest.mark.parametrize("phases", [3, 8, 12])
@pytest.mark.parametrize(("aspect", "ratio"), EXTREMES[:4])
def test_every_band_has_its_phase_and_the_walls_carry_no_current(phases, aspect, ratio):
    parameters, pitch, edges = planar_case("twdep", aspect, ratio)
    model, bands = ek.model("twdep", **parameters, phases=phases), np.arange(-phases, phases)
    phasors = np.exp(2j * np.pi * bands / phases)
    assert relative_error(model.evaluate("potential", x=bands * pitch - edges[0] / 2, y=0), 1.5 * phasors) < 1e-12
    middle = model.evaluate("potential", x=np.nextafter(pitch / 2, [0, 1]), y=0)
    assert relative_error(middle[0], middle[1]) < 1e-11
    flux = model.evaluate("flux")
    assert relative_error(flux, flux[0].real * phasors[:phases]) < 1e-14
    assert model.problem.nearest_electrode(bands * pitch, 0.0 * bands).tolist() == list(model.electrodes) * 2
    for y in (0, min(parameters["height"], 1e3 * pitch)):
        along, normal = model.evaluate("field", x=edges[0] + 0.3 * parameters["gap"], y=y)
        assert abs(normal) <= 1e-11 * abs(along)


@pytest.mark.parametrize(("phases", "width"), [(3, 2), (5, 1e-3), (12, 1e3)])
def test_the_closed_forms_with_no_lid(phases, width):
    values = {"width": width, "gap": 1, "voltage": 1 + 2j}
    model = ek.model("twdep", height="inf", phases=phases, **values)
    point = {"x": np.array([0.3, -1.2, 4.1]) * (width + 1), "y": np.array([0.5, 0.7, 1]) * (width + 1)}
    for name in ("field", "field_gradient", "flux", "potential"):
        form, at = ek.derive("twdep", name, height="inf", phases=phases), {} if name == "flux" else point
        if form.has(sympy.Sum):
            form = form.xreplace({sympy.oo: 10})
        got = ek.lambdify([*values, *at], form)(**values, **at)
        assert relative_error(got, model.evaluate(name, **at)) < 1e-11, name
    assert not ek.derive("twdep", "field", height="inf", phases=phases).has(sympy.Sum, sympy.Integral)


def test_outside_is_nan_and_a_lid_has_no_closed_form():
    model = ek.model("twdep", width=2, gap=1, height=2, phases=3)
    for name in ("potential", "stream_function", "field"):
        assert np.isnan(model.evaluate(name, x=[0, 0, math.inf, math.nan], y=[-0.1, 2.1, 1, 1])).all()
    with pytest.raises(ek.UnsupportedError, match="found numerically"):
        model.expression("field")
    with pytest.raises(ek.ParameterError, match="not equal bands"):
        uneven = ek.TravellingWaveProblem.of_bands(2, 1, 2, 3)
        uneven.vertices[3] = (3.9, 0)
        uneven.validate()


@pytest.mark.parametrize("height", ["40 um", "inf"])
def test_it_passes_the_checks(height):
    assert ek.check_plugin("twdep", phases=3, height=height).passed


def test_phases_can_be_swept_beside_sizes():
    over, fixed = {"phases": [3, 4, 6], "gap": [1, 2]}, {"width": 2, "height": 3}
    swept = ek.sweep("twdep", parameters=fixed, over=over, quantities=["potential", "flux"], points={"x": 1.3, "y": 1})
    for phases in over["phases"]:
        model, row = ek.model("twdep", **fixed, gap=2, phases=phases), swept.sel(phases=phases, gap=2)
        assert row.potential.item() == model.evaluate("potential", x=[1.3], y=1)
        assert row.flux.dropna("electrode").values.tolist() == model.evaluate("flux").tolist()
