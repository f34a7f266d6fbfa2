"""Prevertices against theta functions, hypergeometric sides and symmetry."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy
from sympy import I

import electrodekit as ek
from electrodekit import symbolic
from electrodekit.symbolic import Prevertex
from support import close_to

h, far = sympy.symbols("h far")
RECTANGLE = Prevertex(1, 0, 2, 3, 0, 1, 1 + I * h, I * h)
TRAPEZIUM = Prevertex(2, 1, 3, 0, 64 * I, 0, far, 48 + 64 * I)


def of_rectangle(height):
    return mpmath.mfrom(q=mpmath.exp(-mpmath.pi * height))


def of_trapezium(length):
    """The sides over (0, m) and (m, 1) are Euler's integrals of the hypergeometric function."""
    angle = mpmath.atan2(64, length - 48) / mpmath.pi
    a, b, c = -mpmath.mpf(1) / 2, angle - 1, -angle

    def excess(m):
        floor = m ** (a + b + 1) * mpmath.beta(a + 1, b + 1) * mpmath.hyp2f1(-c, a + 1, a + b + 2, m)
        slant = (1 - m) ** (b + c + 1) * mpmath.beta(c + 1, b + 1) * mpmath.hyp2f1(-a, c + 1, b + c + 2, 1 - m)
        return floor / slant - length / mpmath.hypot(64, length - 48)

    return mpmath.findroot(excess, (0.5, 0.6))


def error(form, reference, digits):
    return abs(form.evalf(digits)._to_mpmath(mpmath.mp.prec) / reference - 1)


@pytest.mark.parametrize(("height", "digits"), [(sympy.sqrt(2), 70), (sympy.Rational(1, 7), 30)])
def test_a_rectangle_has_the_parameter_of_its_nome(height, digits):
    with mpmath.workdps(digits + 10):
        reference = of_rectangle(height._to_mpmath(mpmath.mp.prec))
        assert error(RECTANGLE.subs(h, height), reference, digits) < mpmath.mpf(10) ** -digits


def test_a_trapezium_and_its_derivatives_as_an_angle_changes():
    with mpmath.workdps(45):
        for order in (0, 1, 2):
            reference = mpmath.diff(of_trapezium, 127, order)
            assert error(TRAPEZIUM.diff(far, order).subs(far, 127), reference, 30) < 1e-30


def test_a_prevertex_that_is_crowded_against_1_has_a_derivative():
    complement = Prevertex(1, 2, 0, 3, *RECTANGLE.args[4:])
    with mpmath.workdps(30):
        reference = mpmath.pi * of_rectangle(60)  # 1 − m is 16 exp(−πh), to 80 digits
        assert ek.lambdify(h, complement.diff(h))(60) == close_to(float(reference), 1e-11)


def test_any_three_may_be_placed_whichever_way_the_vertices_run():
    """The prevertices of a regular polygon are equally spaced on a circle."""
    heptagon = np.exp(2j * np.pi * np.arange(7) / 7)
    for k, a, b, c in [(0, 1, 2, 3), (5, 0, 3, 1), (2, 6, 1, 4), (6, 4, 5, 0), (3, 2, 0, 6)]:
        z, zero, one, infinity = heptagon[[k, a, b, c]]
        want = ((z - zero) * (one - infinity) / ((one - zero) * (z - infinity))).real
        for vertices in (heptagon, 5 + 3j * heptagon.conj()):
            assert Prevertex.with_numpy(k, a, b, c, *vertices) == close_to(want, 1e-13)
    assert [Prevertex(k, 0, 2, 3, *RECTANGLE.args[4:]) for k in (0, 2, 3)] == [0, 1, sympy.oo]


def test_lambdify_goes_past_the_range_of_doubles():
    heights = np.array([0.3, 2, 100, 215])
    with mpmath.workdps(30):
        want = [float(mpmath.log(of_rectangle(mpmath.mpf(height)))) for height in heights]
    assert ek.lambdify(h, sympy.log(RECTANGLE))(heights) == close_to(want, 1e-11)


def test_a_series_has_the_derivatives():
    series = TRAPEZIUM.series(far, 127, 2).removeO()
    with mpmath.workdps(30):
        want = of_trapezium(127) + 3 * mpmath.diff(of_trapezium, 127)
    assert float(series.subs(far, 130)) == close_to(float(want), 1e-14)
    with pytest.raises(ek.UnsupportedError, match="no series or limit of Prevertex"):
        RECTANGLE.series(h, 0, 2)


def test_what_is_no_simple_polygon_has_no_prevertices():
    assert TRAPEZIUM.subs(far, -5).evalf() is sympy.nan
    with pytest.warns(ek.AccuracyWarning, match="2 of 3 points"):
        assert np.isnan(ek.lambdify(far, TRAPEZIUM)([-5, 0, 5])).tolist() == [True, True, False]
    with pytest.raises(ek.UnsupportedError, match="too slender"):
        RECTANGLE.subs(h, 10**6).evalf()
    for labels in [(1, 0, 0, 3), (4, 0, 2, 3), (h, 0, 2, 3)]:
        with pytest.raises(ek.ParameterError, match="three different vertices"):
            Prevertex(*labels, 0, 1, 1 + I, I)


def test_they_can_be_kept_and_printed():
    form = TRAPEZIUM**2 + TRAPEZIUM.diff(far)
    assert pickle.loads(pickle.dumps(form)) == form == sympy.sympify(sympy.srepr(form), locals=vars(symbolic))
    assert sympy.latex(RECTANGLE**2) == (
        r"{\operatorname{prevertex}_{1 \mid 0, 2, 3}\left(0, 1, i h + 1, i h\right)}^{2}"
    )
