"""ek.lambdify keeps its digits in doubles, on walls and in flat and tall cells, and uses mpmath only where it must."""

import numpy as np
import pytest
import sympy
import xarray

import electrodekit as ek
from electrodekit.arrays.backends import using_backend
from electrodekit.symbolic.lambdifying import _Function
from support import PLANAR, close_to, planar_case, relative_error

t = sympy.Symbol("t")


@pytest.fixture
def in_mpmath(monkeypatch):
    """The points that have been sent to mpmath."""
    points, at_point = [], _Function._at_point
    monkeypatch.setattr(_Function, "_at_point", lambda self, point: points.append(point) or at_point(self, point))
    return points


@pytest.mark.parametrize("quantity", ["potential", "field"])
@pytest.mark.parametrize("geometry", PLANAR)
def test_a_grid_with_its_walls_needs_no_mpmath(geometry, quantity, in_mpmath):
    form = ek.derive(geometry, quantity)
    function = ek.lambdify([*planar_case(geometry, 1, 1)[0], "x", "y"], form)
    for aspect in (1e-3, 0.03, 0.7, 1e3):
        parameters, width, _ = planar_case(geometry, aspect, 0.4)
        point = {"x": np.linspace(0, width, 5)[:, None], "y": np.linspace(0, parameters["height"], 5)}
        want = ek.model(geometry, **parameters).evaluate(quantity, **point)
        assert relative_error(function(**parameters, **point), want) < 1e-11, aspect
        assert in_mpmath == [], aspect


def test_a_potential_that_has_decayed_keeps_its_own_digits():
    model = ek.model("dep", width=2, gap=3, height=1000)
    y = np.linspace(1, 200, 21)
    got = ek.lambdify(["x", "y"], model.expression("potential"))(0.5, y)
    assert got == close_to(model.evaluate("potential", x=0.5, y=y), rel=1e-12)


@pytest.mark.parametrize(
    ("form", "points", "value"),
    [
        (1 - sympy.cos(t), np.geomspace(1e-12, 1e-8, 20), lambda t: t**2 / 2),
        (sympy.sqrt(t**2 + 1) - t, np.geomspace(1e8, 1e20, 20), lambda t: 1 / (2 * t)),
        (sympy.expand((t - 1) ** 7), 1 + np.geomspace(1e-9, 1e-2, 20), lambda t: (t - 1) ** 7),
        (-sympy.log(1 - sympy.tanh(t)), np.linspace(30, 900, 20), lambda t: 2 * t - np.log(2)),
    ],
    ids=["cosine", "root", "polynomial", "tanh"],
)
def test_lost_digits_are_found_among_many_points_too(form, points, value):
    assert ek.lambdify(t, form)(points) == close_to(value(points), rel=1e-12)


def test_complex_values_of_real_arguments():
    points = np.linspace(-4, 4, 30)
    assert ek.lambdify(t, sympy.sqrt(t) + sympy.log(t))(points) == close_to(
        np.sqrt(points + 0j) + np.log(points + 0j), rel=1e-13
    )
    assert ek.lambdify(t, t * sympy.root(-1, 3))(points) == close_to(points * np.exp(1j * np.pi / 3), rel=1e-14)


def test_the_fused_loop_gives_what_numpy_does():
    model = ek.model("dep", width=2, gap=3, height=np.inf)
    function = ek.lambdify(["x", "y"], model.expression("field"))
    point = {"x": np.linspace(0, 2.5, 12)[:, None], "y": np.linspace(0, 6, 7)}
    with using_backend("numba"):
        assert relative_error(function(**point), model.evaluate("field", **point)) < 1e-12


@pytest.mark.parametrize("unit", ["V/m", "meters", "V m-1", "dimensionless", "volt / meter ** 2"])
def test_an_array_in_si_units_is_taken_with_no_warning(unit):
    assert ek.lambdify(t, 2 * t)(xarray.DataArray([1.0], attrs={"units": unit})).tolist() == [2]


@pytest.mark.parametrize("unit", ["um", "ms", "V/cm"])
def test_an_array_in_other_units_is_used_as_it_is_with_a_warning(unit):
    class Quantity(np.ndarray):  # as those of astropy and unyt are
        units = unit

    for array in (xarray.DataArray([1.0], attrs={"units": unit}), np.ones(1).view(Quantity)):
        with pytest.warns(ek.ElectrodekitWarning, match=f"units of t are '{unit}'"):
            assert ek.lambdify(t, 2 * t)(array).tolist() == [2]


def test_a_component_that_is_nan_leaves_the_others_real():
    with pytest.warns(ek.AccuracyWarning, match="not finite"):
        missing, doubled = ek.lambdify(t, [sympy.nan, 2 * t])(3)
    assert np.isnan(missing) and doubled == 6 and np.isrealobj(doubled)


@pytest.mark.parametrize("name", ["asin", "acos", "atan", "asinh", "acosh", "atanh"])
def test_an_inverse_function_on_its_cuts_takes_sympy_s_side(name):
    points = np.outer([-2.5, -0.4, 0.4, 2.5], [1, 1j, 1 + 1j]).ravel()
    function = getattr(sympy, name)
    want = [complex(function(point).evalf()) for point in points]
    for sign in (1, -1):  # of the parts that are zero
        assert ek.lambdify(t, function(sign * t))(sign * points) == close_to(want, rel=1e-13)


def test_a_difference_is_not_taken_for_exact_when_both_terms_are_disturbed_alike():
    m = np.geomspace(1e-12, 1e-8, 100)
    difference = ek.lambdify(t, sympy.elliptic_k(t / 4) - sympy.elliptic_e(t / 4))(4 * m)
    assert difference / (np.pi * m / 4 * (1 + 3 * m / 8)) == close_to(np.ones(100), rel=1e-11)
