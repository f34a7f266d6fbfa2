"""`ek.asymptotic`. Each family of limits is held to the rate at which its error must fall."""

import mpmath
import pytest
import sympy
from sympy import Rational, log, oo, pi

import electrodekit as ek
from electrodekit.symbolic import CarlsonRF, EllipticKPrime, JacobiSN, JacobiTheta, Re
from electrodekit.symbolic.asymptotics import elementary, expander
from electrodekit.symbolic.precision import Circuit
from support import close_to

t, w, g, h = sympy.symbols("t w g h", positive=True)
NO_LID = {"height": "inf"}
TRIANGLE = {"vertices": [(0, 0), (1, 0), (0, 2)]}
VALUES = {
    "width": 3,
    "gap": 2,
    "anode_width": 1.25,
    "generator_width": 3,
    "collector_width": 7,
    "height": 4,
    "bottom_width": 2,
    "top_width": 3,
    "channel_length": 8,
    "voltage": -1.5,
    "x": -8.3,
    "y": 0.7,
    "z": 1.1,
    "radius": 2,
    "inner_radius": 1,
    "outer_radius": 2.5,
    "rf_width": 2,
    "ground_width": 1.5,
    "w": 3,
    "g": 2,
    "h": 4,
    "permittivity": 78,
    "conductivity": 0.01,
    "frequency": 1e6,
    "particle_radius": 0.1,
    "particle_permittivity": 3,
    "particle_conductivity": 0.2,
    "length": 2,
    "fingers": 11,
}


def errors(form, terms, name, steps, **values):
    """The size of each component's error, at each value of the variable."""
    differences = list(form - terms) if isinstance(form, sympy.MatrixBase) else [form - terms]
    symbols = list(form.free_symbols)
    circuit = Circuit(symbols, differences)
    points = [VALUES | values | {name: step} for step in steps]
    return [mpmath.norm(circuit.in_mpmath([point[str(one)] for one in symbols], 30)[0]) for point in points]


def expanded(form, name, limit, order):
    terms = ek.asymptotic(form, name, limit, order)
    assert not terms.has(JacobiTheta, sympy.Order, sympy.Dummy)
    assert terms.free_symbols <= form.free_symbols
    return terms


@pytest.mark.parametrize(
    ("geometry", "quantity", "fixed", "name", "limit", "order", "power"),
    [
        ("dep", "conductance", NO_LID, "gap", 0, 3, 3),
        ("ida", "capacitance", NO_LID, "gap", 0, 1, 1),
        ("ida", "conductance", {"generator_width": 3, "collector_width": 7, "height": 4}, "gap", 0, 2, 2),
        ("twdep", "flux", NO_LID, "gap", 0, 2, 2),
        ("ida", "conductance", {}, "height", 0, 3, 4),
        ("ida", "conductance", {}, "gap", oo, 2, -3),
        ("facing_electrodes", "conductance", {}, "height", oo, 2, -3),
        ("disc", "potential", {}, "z", oo, 2, -6),
        ("disc", "potential", {}, "radius", 0, 1, 4),
        ("ring", "field", {}, "z", oo, 1, -5),
        ("five_wire", "field", {}, "rf_width", 0, 2, 3),
        ("polygon", "potential", TRIANGLE, "z", oo, 2, -6),
    ],
)
def test_the_error_falls_as_the_next_power(geometry, quantity, fixed, name, limit, order, power):
    form = ek.derive(geometry, quantity, **fixed)
    step = 1e-4 if limit == 0 else 1e4
    first, second = errors(form, expanded(form, name, limit, order), name, [step, 2 * step])
    assert float(mpmath.log(second / first, 2)) == close_to(power, rel=2e-3)


@pytest.mark.parametrize(
    ("geometry", "quantity", "fixed", "name", "order", "decay"),
    [
        # With the pitch p = 5, dep has the odd modes of exp(−πy/p), and twdep those of exp(−πy/2p).
        ("dep", "potential", NO_LID, "y", 2, 5 / 5),
        ("dep", "field", NO_LID, "y", 1, 3 / 5),
        ("twdep", "field", NO_LID, "y", 1, 3 / 10),
        ("ida", "potential", NO_LID, "y", 2, 4 / 14),
        ("dep", "conductance", {}, "height", 2, 4 / 5),
        ("ida", "conductance", {}, "height", 1, 4 / 14),
        ("dep", "field", {}, "height", 1, 2 / 5),
        ("dep", "potential", {}, "height", 1, 2 / 5),
        ("cell", "conductance", {}, "width", 2, 2 / 4),
    ],
)
def test_the_error_falls_as_the_next_exponential(geometry, quantity, fixed, name, order, decay):
    form = ek.derive(geometry, quantity, **fixed)
    first, second = errors(form, expanded(form, name, oo, order), name, [60, 70])
    assert float(mpmath.log(first / second) / (10 * mpmath.pi)) == close_to(decay, rel=1e-4)


def test_a_narrow_band_is_the_reciprocal_of_a_logarithm():
    form = ek.derive("ida", "conductance", **NO_LID)
    terms = expanded(form, "generator_width", 0, 1)
    steps = [1e-6, 1e-9]
    first, second = errors(form, terms, "generator_width", steps)
    values = [float(terms.subs(VALUES | {"generator_width": step})) for step in steps]
    assert float(first / second) == close_to(1000 * (values[0] / values[1]) ** 2, rel=1e-4)


def test_each_component_of_a_force_has_its_own_first_term():
    form = ek.derive("dep", "force", **NO_LID)
    terms = expanded(form, "y", oo, 1)
    for component, decay in ((0, 6 / 5), (1, 4 / 5)):
        first, second = errors(form[component], terms[component], "y", [30, 35])
        assert float(mpmath.log(first / second) / (5 * mpmath.pi)) == close_to(decay, rel=1e-4)


@pytest.mark.parametrize(("anode_width", "rate"), [(0.5, 4 * 0.5), (2.5, 2 * (3 - 2.5))])
def test_which_exponential_leads_in_a_flat_cell_depends_on_the_anode(anode_width, rate):
    form = ek.derive("cell", "conductance")
    terms = expanded(form, "height", 0, 3)
    first, second = errors(form, terms, "height", [1 / 40, 1 / 50], anode_width=anode_width)
    assert float(mpmath.log(first / second) / (10 * mpmath.pi)) == close_to(rate, rel=1e-3)


def test_a_case_that_only_very_unequal_sizes_reach_is_found():
    form = ek.derive("facing_electrodes", "conductance")
    terms, shorter = (expanded(form, "height", 0, order) for order in (3, 2))
    for bottom, top in ((1, 2), (1, 7), (2, 1), (7, 1)):
        sizes = {"bottom_width": bottom, "top_width": top}
        (error,), (earlier,) = (errors(form, one, "height", [0.05], **sizes) for one in (terms, shorter))
        assert error < 1e-9 * earlier


def test_known_limits_come_out_as_they_are_printed():
    assert (
        ek.asymptotic(ek.derive("dep", "conductance", width=w, gap=g, **NO_LID), g, 0) == 2 * log(8 * w / pi / g) / pi
    )
    assert ek.asymptotic(ek.derive("cell", "conductance", anode_width=w, height=h), h, 0, 2) == w / h + 2 * log(2) / pi
    x, y, z = sympy.symbols("x y z")
    dipole = ek.asymptotic(ek.derive("disc", "potential", radius=w, voltage=1), "w", 0)
    assert dipole == w**2 * z / (2 * (x**2 + y**2 + z**2) ** Rational(3, 2))


def test_tied_sizes_keep_within_the_geometry():
    pitch = sympy.Symbol("pitch")
    form = ek.derive("dep", "conductance", width=w, gap=pitch - w, height=h)
    assert ek.asymptotic(form, h, 0) == 2 * h / (pitch - w)


def test_an_open_channel_in_sympys_own_functions():
    modulus = sympy.tanh(pi * g / (4 * h)) / sympy.tanh(pi * (g + 2 * w) / (4 * h))
    form = sympy.elliptic_k(1 - modulus**2) / sympy.elliptic_k(modulus**2)
    assert ek.asymptotic(form, h, 0) == 2 * h / g
    first, second = errors(form, expanded(form, h, oo, 2), "h", [1e3, 2e3])
    assert float(first / second) == close_to(16, rel=1e-3)


@pytest.mark.parametrize(
    ("form", "power"),
    [
        (CarlsonRF(1 + t, 1 - 2 * t, 1 + t**2), 3),
        (CarlsonRF(1 + t, 2 + 3 * t, 5 - t), 3),
        (CarlsonRF(2 + t, 2 - t, 5 + t), 3),
        (CarlsonRF(t, 2 + t, 5), 1.5),
        (JacobiSN(w, t), 3),
        (JacobiTheta(1, w + t, sympy.I / t, 1) * sympy.exp(pi / (4 * t)), 3),
        (EllipticKPrime(Rational(1, 3) + t), 3),
        (sympy.sqrt(-1 - sympy.I * t), 3),
        (Re(sympy.I * log(-1 - sympy.I * t)), 5),
        (sympy.besselj(0, t) * sympy.erf(t) + sympy.acos(t), 5),
    ],
    ids=str,
)
def test_three_terms_of_other_functions(form, power):
    first, second = errors(form, expanded(form, t, 0, 3), "t", [1e-6, 2e-6])
    assert float(mpmath.log(second / first, 2)) == close_to(power, rel=2e-3)


def test_an_exact_form_has_fewer_terms():
    assert ek.asymptotic(w / t + 1, t, 0, order=4) == w / t + 1
    assert ek.asymptotic(sympy.Matrix([sympy.sin(t) ** 2 + sympy.cos(t) ** 2 - 1, w]), t, 0) == sympy.Matrix([0, w])


def test_a_real_symbol_may_be_negative():
    x = sympy.Symbol("x")
    assert ek.asymptotic(sympy.sqrt(x**2 + t), t, 0) == abs(x)


@pytest.mark.parametrize(
    ("geometry", "quantity", "name", "limit"),
    [
        ("cell", "conductance", "width", 0),
        ("cell", "conductance", "anode_width", oo),
        ("facing_electrodes", "conductance", "top_width", oo),
        ("dep", "field", "y", oo),
        ("dep", "potential", "height", 0),
        ("ring", "potential", "outer_radius", 0),
    ],
)
def test_a_limit_that_leaves_the_geometry_is_refused(geometry, quantity, name, limit):
    with pytest.raises(ek.ParameterError, match="leaves the valid geometry"):
        ek.asymptotic(ek.derive(geometry, quantity), name, limit)


@pytest.mark.parametrize(
    ("form", "reason"),
    [
        (sympy.sin(1 / t), "oscillates"),
        (sympy.exp(-1 / t**2), "exponent"),
        (t**w, "no rational number"),
        (sympy.besselj(0, 1 / t), "grows without bound"),
        (sympy.Integral(sympy.exp(w * t), (w, 0, 1)), "unevaluated Integral"),
        (sympy.Function("f")(t), "unevaluated f"),
        (JacobiTheta(1, t, sympy.I * h), "theta functions"),
    ],
    ids=str,
)
def test_what_has_no_expansion_is_refused(form, reason):
    with pytest.raises(ek.UnsupportedError, match=f"as t tends to 0: .*{reason}"):
        ek.asymptotic(form, "t", 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("1/t", "t", 0), "Invalid form"),
        ((w / t, "tt", 0), "Did you mean 't'"),
        ((w / t, "t", 1), "Invalid limit"),
        ((w / t, "t", -oo), "Invalid limit"),
        ((w / t, "t", [0]), "Invalid limit"),
        ((w / t, "t", 0, 0), "Invalid order"),
        ((w / t, "t", 0, 1.5), "Invalid order"),
        ((t + sympy.Symbol("t"), "t", 0), "2 different symbols"),
    ],
)
def test_invalid_arguments(arguments, message):
    with pytest.raises(ek.ParameterError, match=message):
        ek.asymptotic(*arguments)


def test_a_wrong_rule_is_caught_by_the_numerical_test(monkeypatch):
    monkeypatch.setitem(expander._RULES, sympy.sin, lambda series: elementary.sine(series) + series**3)
    with pytest.raises(ek.UnsupportedError, match="fail a numerical test"):
        ek.asymptotic(sympy.sin(w * t), t, 0, order=2)
