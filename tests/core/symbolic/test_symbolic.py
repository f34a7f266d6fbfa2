"""Special functions against mpmath, and ek.lambdify against cancellation."""

import math
import pickle
import re

import mpmath
import numpy as np
import pytest
import sympy
import xarray

import electrodekit as ek
from electrodekit.symbolic import CarlsonRD, CarlsonRF, EllipticKPrime, JacobiCN, JacobiDN, JacobiSN, JacobiTheta
from electrodekit.symbolic.abbreviations import abbreviate, width
from support import close_to, relative_error

u, m = sympy.symbols("u m")
FUNCTIONS = [
    *(
        (JacobiTheta(j, u, sympy.I * m), lambda u, m, j=j: mpmath.jtheta(j, u, mpmath.exp(-mpmath.pi * m)))
        for j in (1, 2, 3, 4)
    ),
    *((f(u, m), lambda u, m, f=f: mpmath.ellipfun(f.kind, u, m=m)) for f in (JacobiSN, JacobiCN, JacobiDN)),
    (CarlsonRF(u, m, 2), lambda u, m: mpmath.elliprf(u, m, 2)),
    (CarlsonRD(2, u, m), lambda u, m: mpmath.elliprd(2, u, m)),
    (u * EllipticKPrime(m), lambda u, m: u * mpmath.ellipk(1 - m)),
    (u * sympy.elliptic_k(m) * sympy.elliptic_e(m), lambda u, m: u * mpmath.ellipk(m) * mpmath.ellipe(m)),
    (sympy.elliptic_f(u, m) + sympy.elliptic_e(u, m), lambda u, m: mpmath.ellipf(u, m) + mpmath.ellipe(u, m)),
]


@pytest.mark.parametrize(("function", "reference"), FUNCTIONS, ids=lambda item: str(item)[:12])
def test_values_and_derivatives(function, reference):
    us, ms = np.array([0.4 + 0.3j, 2.2 - 0.6j, 0.9, 0.3 + 0.1j]), np.array([0.3, 0.85, 0.1 + 0.2j, 1.7 + 0.1j])
    for orders in ((0, 0), (1, 0), (0, 1), (2, 0)):
        derivative = function.diff(u, orders[0]).diff(m, orders[1])
        with mpmath.workdps(30):
            want = [complex(mpmath.diff(reference, point, orders)) for point in zip(us, ms, strict=True)]
        np.testing.assert_allclose(ek.lambdify([u, m], derivative)(us, ms), want, rtol=1e-12, atol=1e-25)
    with mpmath.workdps(70):
        want = reference(mpmath.mpc(2, 1) / 5, mpmath.mpf(3) / 10)
        got = function.subs({u: (2 + sympy.I) / 5, m: sympy.Rational(3, 10)}).evalf(60)._to_mpmath(250)
        assert abs(got / want - 1) < 1e-58
    assert "Jacobi" not in sympy.latex(function**2) and "Carlson" not in sympy.latex(function)


@pytest.mark.parametrize("geometry", ["dep", "ida"])
def test_the_slope_of_the_conductance_in_flat_and_tall_cells(geometry):
    sizes = {"width": 20e-6} if geometry == "dep" else {"generator_width": 20e-6, "collector_width": 7e-6}
    conductance = ek.derive(geometry, "conductance")
    assert {symbol.name for symbol in conductance.free_symbols} == {*sizes, "gap", "height"}
    assert not conductance.atoms(sympy.Float)
    heights = 25e-6 * np.array([1e-3, 1e-2, 0.3, 1, 40, 1e3])
    values, slopes = ek.lambdify([*sizes, "gap", "height"], [conductance, conductance.diff("gap")])(
        *sizes.values(), 30e-6, heights
    ).T

    def numerically(gap):
        return np.array(
            [ek.model(geometry, **sizes, gap=gap, height=height).evaluate("conductance") for height in heights]
        )

    assert np.abs(values / numerically(30e-6) - 1).max() < 1e-11
    step = 3e-8
    stencil = sum(weight * numerically(30e-6 + k * step) for k, weight in ((-2, 1), (-1, -8), (1, 8), (2, -1))) / (
        12 * step
    )
    assert np.abs(slopes / stencil - 1).max() < 1e-9


def test_lambdify_survives_cancellation_and_underflow():
    assert ek.lambdify([u], (1 - sympy.cos(u)) / u**2)([1e-9, 1e-200]) == close_to([0.5, 0.5], rel=1e-14)
    crowded = sympy.elliptic_k(1 - sympy.exp(-u))
    assert ek.lambdify([u], crowded)([60.0, 700.0]) == close_to(math.log(4) + np.array([30, 350]), rel=1e-14)
    assert ek.lambdify([u], sympy.log(sympy.exp(-u) + sympy.exp(-2 * u)))(3000.0) == close_to(-3000)
    assert ek.lambdify([u], sympy.log(1 / (1 - sympy.tanh(u))))(1500.0) == close_to(3000 - math.log(2))


def test_lambdify_shapes_names_and_errors():
    assert ek.lambdify([u], sympy.Integer(3))(np.zeros((2, 4))).tolist() == [[3] * 4] * 2
    assert ek.lambdify([u, "m"], sympy.Matrix([u, m]))([1, 2, 3], m=5).tolist() == [[1, 5], [2, 5], [3, 5]]
    assert ek.lambdify(sympy.Symbol("u", positive=True), sympy.gamma(u))(5) == close_to(24)
    with pytest.raises(ek.ParameterError, match="also depends on m"):
        ek.lambdify([u], u * m)
    with pytest.raises(ek.ParameterError, match="never run"):
        ek.lambdify([u], "u + 1")
    with pytest.raises(ek.UnsupportedError, match="no way to compute"):
        ek.lambdify([u], sympy.Function("mystery")(u))
    with pytest.warns(ek.AccuracyWarning, match="not finite"):
        assert not np.isfinite(ek.lambdify([u], 1 / u)(0.0))


def test_lambdify_makes_a_grid_of_data_arrays_along_different_dimensions():
    across, up = xarray.DataArray([1, 2], dims="x"), xarray.DataArray([10, 20], dims="y")
    assert ek.lambdify([u, m], u + m)(across, up).tolist() == [[11, 21], [12, 22]]


def test_k_prime_of_a_fraction_too_small_for_a_double():
    assert float(EllipticKPrime(sympy.Rational(1, 10**400))) == close_to(math.log(4) + 200 * math.log(10), rel=1e-14)


def test_a_model_s_expression_is_exact():
    model = ek.model("dep", width="20 um", gap=30e-6, height="60 µm", voltage=0.3)
    field = model.expression("field")
    assert field.shape == (2, 1) and not field.atoms(sympy.Float)
    assert {symbol.name for symbol in field.free_symbols} == {"x", "y"}
    assert (
        relative_error(
            np.array(field.subs({"x": 4e-6, "y": 9e-6}).evalf(), float).ravel(), model.evaluate("field", x=4e-6, y=9e-6)
        )
        < 1e-13
    )
    assert ek.derive("dep", "conductance", width=sympy.Symbol("gap"), height=math.inf) == 1
    assert ek.derive("cell", "conductance", anode_width=3).free_symbols == set(sympy.symbols("width height"))


def test_a_derivation_prints_three_ways():
    derivation = ek.derivation("twdep")
    assert "Schwarz-Christoffel" in str(derivation) and "Prevertices" in derivation.text()
    assert r"\vartheta_{1}" in derivation.latex() and derivation.latex().isascii()
    assert derivation._repr_markdown_().count("$$") % 2 == 0 and r"\operatorname{sn}" in derivation.markdown()


def test_exact_zeros_and_singular_points():
    cell = ek.model("cell", width=2, anode_width=1, height=1)
    assert cell.expression("potential").subs({"x": 0, "y": 1}).evalf(50) == 0
    field = ek.lambdify(["x", "y"], ek.model("dep", width=2e-5, gap=3e-5, height=6e-5).expression("field"))
    assert np.abs(field(0, 6e-5)).max() < 1e-9
    with pytest.warns(ek.AccuracyWarning, match="1 of 2 points"):
        assert np.isfinite(field([1e-5, 1.001e-5], 0)).all(axis=1).tolist() == [False, True]
    disc = ek.model("disc", radius=1)
    assert ek.lambdify(["x", "y", "z"], disc.expression("field"))(0, 0, 1) == close_to([0, 0, 2**-1.5])
    with pytest.warns(ek.AccuracyWarning):
        assert np.isnan(ek.lambdify(["x", "y", "z"], disc.expression("potential"))(0.5, 0, 0))
    with pytest.raises(ek.ParameterError, match="do not broadcast"):
        field([1, 2], [1, 2, 3])


def test_a_form_follows_every_change_and_refuses_what_a_model_would():
    at = {"x": 0.1, "y": 0.2, "z": 1}
    vertices = [(-1, -1), (2, -1), (sympy.Integer(0), 2)]
    for model in (
        ek.model("polygon", vertices=vertices).replace(**{"vertices.2.1": 5}),
        ek.model("polygon", vertices=vertices, **{"vertices.2.1": 5}),
    ):
        assert float(model.expression("potential").subs(at)) == close_to(model.evaluate("potential", **at), rel=1e-13)
    with pytest.raises(ek.ParameterError, match="at most width"):
        ek.derive("cell", "conductance", width=1, anode_width=2)


def test_models_and_functions_pickle():
    model = ek.model("twdep", width=1, gap=2, height=3)
    restored, function = pickle.loads(pickle.dumps((model, ek.lambdify(["x", "y"], model.expression("potential")))))
    assert restored.evaluate("potential", x=1, y=1) == model.evaluate("potential", x=1, y=1) == close_to(function(1, 1))


@pytest.mark.parametrize(
    ("geometry", "quantity", "fixed"),
    [
        ("twdep", "grad_field_squared", {}),
        ("ida", "potential", {}),
        ("disc", "field", {"voltage": [1, 2, 0]}),
        ("disc", "potential", {"voltage": "exp(-phi^2)"}),
        ("polygon", "field", {"vertices": [(0, 0), (sympy.Symbol("v_1"), 0), (0, 1)]}),
    ],
)
def test_an_abbreviated_form_fits_a_line_and_means_the_same(geometry, quantity, fixed):
    whole = ek.derive(geometry, quantity, **fixed)
    (_, short), *definitions = equations = abbreviate(quantity, whole)
    assert max(width(right) for _, right in equations) < 70 < width(whole)
    for name, part in definitions:
        short = short.xreplace({name: part})
    sizes = {"width": 1.1, "gap": 0.7, "generator_width": 0.9, "collector_width": 0.5, "height": 1.3, "radius": 1.2}
    values = sizes | {"voltage": 2, "v_1": 1.5, "x": 0.3, "y": 0.4, "z": 0.6}
    for integral in short.atoms(sympy.Integral) | whole.atoms(sympy.Integral):  # their integrands are what may differ
        short, whole = (one.xreplace({integral: integral.function}) for one in (short, whole))
        values[str(integral.variables[0])] = 0.8
    assert short.free_symbols == whole.free_symbols
    assert ek.lambdify(values, short)(**values) == close_to(ek.lambdify(values, whole)(**values), rel=1e-11)


def test_a_derivation_names_each_part_once():
    lefts = re.findall(r"^ +(v_\d+) = ", ek.derivation("disc", voltage=[1, 2, 0]).text(), re.MULTILINE)
    assert len(lefts) == len(set(lefts)) > 5


def test_bessel_functions_and_finite_sums_run_in_numpy():
    r, n = sympy.symbols("r n")
    form = sympy.Sum(sympy.besselj(n, r) * sympy.sech(n * r), (n, 0, 5)) + sympy.besselk(1, r) * sympy.erf(r)
    points = np.linspace(0.1, 9, 500)  # enough for a warning, if any function had no NumPy code
    want = [float(form.doit().subs(r, point).evalf(20)) for point in points[::100]]
    assert ek.lambdify(r, form)(points)[::100] == close_to(want, rel=1e-12)
    with pytest.raises(ek.ElectrodekitWarning, match="no NumPy code for zeta"):
        ek.lambdify(r, sympy.zeta(r))(points)
