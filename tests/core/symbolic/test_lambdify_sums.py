"""ek.lambdify on sums, against their known values and against the numerical solvers."""

import numpy as np
import pytest
import sympy
from sympy import Sum, oo

import electrodekit as ek
from support import close_to, relative_error

t, n, k = sympy.symbols("t n k")
ANGLES = np.array([0.05, 1.0, 3.0, 5.5])


@pytest.mark.parametrize(
    ("total", "value"),
    [
        (Sum(sympy.sin(n * t) / n, (n, 1, oo)), (np.pi - ANGLES) / 2),
        (Sum(sympy.cos(n * t) / n**2, (n, 1, oo)), np.pi**2 / 6 - np.pi * ANGLES / 2 + ANGLES**2 / 4),
        (Sum(t**n / sympy.factorial(n), (n, 0, oo)), np.exp(ANGLES)),
        (Sum(t / n**2, (n, 1, oo)), ANGLES * np.pi**2 / 6),
        (Sum((-1) ** n * t / (2 * n + 1), (n, 0, oo)), ANGLES * np.pi / 4),
        (Sum(1 / (n**2 + t**2), (n, -oo, oo)), np.pi / ANGLES / np.tanh(np.pi * ANGLES)),
        (Sum(sympy.exp((sympy.I - 1) * n * t), (n, 0, oo)), 1 / (1 - np.exp((1j - 1) * ANGLES))),
        (Sum(sympy.exp(-n * t), (n, 0, 2999)), np.expm1(-3000 * ANGLES) / np.expm1(-ANGLES)),
        (Sum(Sum(t**k, (k, 0, n)), (n, 0, 5)), sum((6 - power) * ANGLES**power for power in range(6))),
    ],
    ids=lambda one: str(one) if isinstance(one, Sum) else "",
)
def test_a_sum_has_its_known_value(total, value):
    assert ek.lambdify(t, total)(ANGLES) == close_to(value, rel=1e-11)


@pytest.mark.parametrize("term", [t / n, (-1) ** n * t, t**n], ids=str)
def test_a_sum_that_diverges_is_nan_with_a_warning(term):
    with pytest.warns(ek.AccuracyWarning, match="diverges"):
        assert np.isnan(ek.lambdify(t, Sum(term, (n, 1, oo)))(1.5))


def test_a_sum_whose_first_terms_underflow_is_periodic_as_it_should_be():
    values = ek.lambdify(t, Sum(sympy.exp(-((n - t) ** 2)), (n, -oo, oo)))([0.25, 100.25, -1000.75])
    assert values == close_to(np.full(3, np.sqrt(np.pi)), rel=1e-11)


def test_an_infinite_sum_whose_digits_cancel_gives_a_warning():
    with pytest.warns(ek.AccuracyWarning, match="falls short"):
        ek.lambdify(t, Sum(t / n**2, (n, 1, oo)) - t * sympy.pi**2 / 6 + t / 10**12)(1.0)


def test_a_finite_sum_whose_terms_cancel_goes_to_mpmath():
    binomial = Sum(
        (-1) ** n * (t + n) ** 4 * sympy.Piecewise((1, n < 1), (4, n < 2), (6, n < 3), (4, n < 4), (1, True)), (n, 0, 4)
    )
    assert ek.lambdify(t, binomial)([1e7, 0.3]) == close_to([24, 24], rel=1e-11)


def test_sums_that_would_be_too_slow_are_refused():
    with pytest.raises(ek.UnsupportedError, match="two indices"):
        ek.lambdify(t, Sum(t / (n * k) ** 2, (n, 1, oo), (k, 1, oo)))
    with pytest.raises(ek.UnsupportedError, match="no NumPy code for zeta"):
        ek.lambdify(t, Sum(sympy.zeta(n) * t**n, (n, 2, oo)))


@pytest.mark.parametrize(("geometry", "height"), [("dep", 0.9), ("dep", np.inf), ("twdep", 0.9)])
def test_the_fourier_series_on_the_floor_and_above_it(geometry, height):
    sizes, point = {"width": 0.6, "gap": 1.1, "voltage": 1.5}, {"x": [[0], [0.2], [0.85], [-2.9]], "y": [0, 0.01, 0.9]}
    model = ek.model(geometry, "fourier", **sizes, height=height)
    for quantity in ("potential", "field"):
        function = ek.lambdify([*sizes, *point], ek.derive(geometry, quantity, "fourier", height=height))
        assert relative_error(function(**sizes, **point), model.evaluate(quantity, **point)) < 1e-11


def test_the_images_in_a_cover():
    model = ek.model("layout", electrodes={"a": [(0, 0), (2, 0), (0, 1)]}, voltages={"a": 1}, cover_height=3)
    point = {"x": [0.3, 2.5], "y": 0.2, "z": [0.5, 2.0]}
    function = ek.lambdify(list(point), model.expression("potential"))
    assert function(**point) == close_to(model.evaluate("potential", **point), rel=1e-10)


def test_the_legendre_series_of_a_travelling_wave_on_its_floor():
    sizes, x = {"width": 1, "gap": 0.7, "voltage": 1}, np.linspace(0, 3.1, 6)
    function = ek.lambdify([*sizes, "x", "y"], ek.derive("twdep", "potential", phases=3, height="inf"))
    want = ek.model("twdep", **sizes, phases=3, height="inf").evaluate("potential", x=x, y=0)
    assert function(**sizes, x=x, y=0) == close_to(want, rel=1e-11)
