"""SymPy's limit, series, nsolve and srepr, and pickle, on our functions and forms."""

import pickle

import mpmath
import pytest
import sympy
from sympy import I, Rational, exp, log, oo, pi, sqrt

import electrodekit as ek
from electrodekit import symbolic
from electrodekit.symbolic import (
    AbsSquared,
    CarlsonRD,
    CarlsonRF,
    CarlsonRJ,
    Conjugate,
    EllipticKPrime,
    Fold,
    Im,
    JacobiCN,
    JacobiDN,
    JacobiSN,
    JacobiTheta,
    MirrorSign,
    Periods,
    Re,
)
from reduction_support import value_of
from support import close_to, relative_error

x, gap = sympy.symbols("x gap")
THIRD = Rational(1, 3)


@pytest.mark.parametrize(
    ("form", "point", "side", "want"),
    [
        (EllipticKPrime(x) / log(x), 0, "+", -0.5),
        (EllipticKPrime(x) + log(x) / 2, 0, "+", log(4)),
        (EllipticKPrime(exp(-x)) / x, oo, "-", 0.5),
        ((1 - JacobiCN(x, THIRD)) / x**2, 0, "+", 0.5),
        (JacobiSN(x, THIRD) / (x - 2 * sympy.elliptic_k(THIRD)), 2 * sympy.elliptic_k(THIRD), "+", -1),
        (JacobiTheta(1, x, I) / (x - pi), pi, "+", -mpmath.jtheta(1, 0, mpmath.exp(-mpmath.pi), 1)),
        (CarlsonRF(x, 1, 1), 0, "+", pi / 2),
        (Fold(x) / x, 0, "-", -1),
        (MirrorSign(x, -1, -1), 1, "-", 1),
        (MirrorSign(x, -1, -1), 1, "+", -1),
        (Periods(x), 1, "-", 0),
        (Im(sqrt(-1 + I * x)), 0, "-", -1),
        (Re(log(I * x)) / log(x), 0, "+", 1),
        (AbsSquared(x + I * x) / x**2, 0, "+", 2),
    ],
    ids=str,
)
def test_limits(form, point, side, want):
    assert complex(sympy.limit(form, x, point, side)) == close_to(complex(want), rel=1e-13)


@pytest.mark.parametrize(
    ("form", "point"),
    [
        (EllipticKPrime(x), 0),
        (EllipticKPrime(x), 1),
        (EllipticKPrime(x), THIRD),
        (JacobiDN(x, THIRD), THIRD),
        (1 / JacobiTheta(1, x, 2 * I), 0),
        (JacobiTheta(3, x, I * (1 + x)), THIRD),
        (CarlsonRF(x, 2, 3), 1),
        (Im(1 / (x + I * x**2)), 0),
        (Conjugate(exp(I * x)), 0),
        (AbsSquared(1 / x + I * exp(x)), 0),
    ],
    ids=str,
)
def test_a_series_leaves_an_error_of_its_order(form, point):
    step = Rational(1, 10**6)
    series = sympy.series(form, x, point, 3).removeO()
    value, approximation = (one.subs(x, point + step).evalf(40) for one in (form, series))
    assert abs(value - approximation) < 100 * step**3


@pytest.mark.parametrize(
    ("form", "point"),
    [
        (JacobiTheta(3, 0, I * x) * sqrt(x), 0),
        (JacobiTheta(2, 0, I * x) * exp(pi * x / 4), oo),
        (JacobiSN(x, THIRD), oo),
        (CarlsonRF(x, x, 1) / log(x), 0),
        (CarlsonRF(-1 - I * x, 1, 2), 0),
        (CarlsonRD(1, 2, x) * sqrt(x), 0),
        (CarlsonRJ(1, 2, 3, x) * x, oo),
        (Periods(x) / x, oo),
    ],
    ids=str,
)
def test_poles_cuts_and_infinite_arguments_are_refused(form, point):
    for verb in (sympy.limit, sympy.series):
        with pytest.raises(ek.UnsupportedError, match="no series or limit"):
            verb(form, x, point)


def test_the_logarithm_of_a_narrow_gap():
    form = ek.derive("dep", "conductance", width=1, height="inf")
    assert sympy.limit(form / log(gap), gap, 0) == -2 / pi


def test_nsolve_finds_a_gap_or_says_why_not():
    sizes = {"generator_width": 2e-5, "collector_width": 1e-5, "height": 6e-5, "fingers": 201, "length": 1e-3}
    sizes |= {"permittivity": 80, "substrate_permittivity": 4}
    target = ek.model("ida", gap=7e-6, **sizes).evaluate("capacitance")
    root = sympy.nsolve(ek.derive("ida", "capacitance", **sizes) / target - 1, gap, (6e-6, 6.5e-6))
    assert complex(root) == close_to(7e-6, rel=1e-10)
    with pytest.raises(ek.ParameterError, match="two starting values"):
        sympy.nsolve(ek.derive("dep", "conductance", width=2e-5, height=6e-5) - 1.5, gap, 6e-6)


def test_nsolve_keeps_the_digits_of_a_constant():
    with mpmath.workdps(40):
        root = sympy.nsolve(x - JacobiTheta(3, 0, I), x, 1)
        assert abs(root / (mpmath.pi**0.25 / mpmath.gamma(0.75)) - 1) < 1e-38


@pytest.mark.parametrize(
    ("geometry", "quantity", "fixed"),
    [
        ("cell", "potential", {}),
        ("ida", "capacitance", {}),
        ("ida", "limiting_current", {"height": "inf"}),
        ("dep", "force", {}),
        ("twdep", "stream_function", {}),
        ("facing_electrodes", "field", {}),
        ("disc", "potential", {}),
        ("disc", "field", {"voltage": "cos(phi)"}),
        ("polar", "potential", {"radius": "2 + cos(phi)"}),
        ("polygon", "field", {"vertices": [(0, 0), (1, 0), (0, 1)]}),
        ("koch", "potential", {"level": 0}),
        ("ring", "field", {}),
        ("five_wire", "pseudopotential", {}),
    ],
)
def test_a_form_comes_back_from_srepr_and_pickle(geometry, quantity, fixed):
    form = ek.derive(geometry, quantity, **fixed)
    public = {name: getattr(symbolic, name) for name in symbolic.__all__}
    assert sympy.sympify(sympy.srepr(form), locals=public) == form
    assert pickle.loads(pickle.dumps(form)) == form


SIZES = {"width": 20, "gap": 33, "height": 17, "anode_width": 7, "generator_width": 11, "collector_width": 19}
SIZES |= {"channel_length": 90, "bottom_width": 20, "top_width": 31, "voltage": 1.5}
POINTS = [SIZES | {"x": along, "y": up} for along, up in ((3.1, 4.3), (19, 16.5), (12, 0), (2, 0), (5, 17), (0, 9))]


@pytest.mark.parametrize(
    ("geometry", "quantity"),
    [("ida", "conductance"), ("dep", "field"), ("ida", "field"), ("cell", "potential"), ("facing_electrodes", "field")],
)
def test_theta_quotients_become_jacobis_functions(geometry, quantity):
    form = ek.derive(geometry, quantity)
    rewritten = form.rewrite(ek.symbolic.JacobiSN)
    assert rewritten.has(ek.symbolic.JacobiSN)
    assert {theta.args[1] for theta in rewritten.atoms(ek.symbolic.JacobiTheta)} == {0}  # those of the parameter m
    for values in POINTS:
        assert relative_error(value_of(rewritten, values), value_of(form, values)) < 1e-11


@pytest.mark.parametrize(("quantity", "fixed"), [("field", {}), ("grad_field_squared", {"height": "inf"})])
def test_doit_gives_sympys_own_parts_once_the_symbols_are_real(quantity, fixed):
    ours = (ek.symbolic.Re, ek.symbolic.Im, ek.symbolic.Conjugate, ek.symbolic.AbsSquared)
    form = ek.derive("dep", quantity, **fixed)
    assert form.doit() == form
    unfolded = form.xreplace({one: sympy.Symbol(one.name, real=True) for one in form.free_symbols}).doit()
    assert unfolded.has(sympy.re)
    assert not unfolded.has(*ours)
    assert relative_error(value_of(unfolded, POINTS[0]), value_of(form, POINTS[0])) < 1e-13


def test_doit_works_out_a_short_part():
    a, b = sympy.symbols("a b", real=True)
    assert ek.symbolic.Re(sympy.exp(a + sympy.I * b)).doit() == sympy.exp(a) * sympy.cos(b)
    assert ek.symbolic.AbsSquared(a + sympy.I * b).doit() == a**2 + b**2


@pytest.mark.parametrize(("quantity", "fixed"), [("conductance", {}), ("field", {"x": 0}), ("half_plane_map", {})])
def test_simplify_keeps_the_value(quantity, fixed):
    form = ek.derive("cell", quantity, **fixed)
    assert relative_error(value_of(sympy.simplify(form), POINTS[0]), value_of(form, POINTS[0])) < 1e-13


def test_the_series_of_a_discs_field_about_its_axis_follows_from_laplaces_equation():
    rho, z = sympy.symbols("rho z", positive=True)
    field = ek.derive("disc", "field", radius=1, voltage=1, x=rho, y=0, z=z)[2]
    on_axis = (1 + z**2) ** Rational(-3, 2)
    known = on_axis - rho**2 / 4 * on_axis.diff(z, 2)
    series = field.subs(z, Rational(3, 4)).series(rho, 0, 3).removeO()
    assert sympy.expand(series - known.subs(z, Rational(3, 4))) == 0
    off_axis = field.subs(z, 1)
    slope = off_axis.series(rho, Rational(1, 2), 2).removeO().diff(rho)
    assert float(slope) == close_to(float(off_axis.diff(rho).subs(rho, Rational(1, 2))), rel=1e-13)


@pytest.mark.parametrize(
    ("geometry", "size"), [("coplanar_strips", "height"), ("facing_electrodes", "channel_length"), ("cell", "width")]
)
def test_an_infinite_size_put_in_by_subs_gives_nan_and_no_wrong_number(geometry, size):
    assert ek.derive(geometry, "conductance").subs(size, oo) is sympy.nan
