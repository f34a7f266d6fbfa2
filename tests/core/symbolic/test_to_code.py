"""Exported C, MATLAB and Python, run and compared with the numerical solvers and with SymPy's own values."""

import json
import subprocess
import sys

import numpy as np
import pytest
import sympy
from sympy import I, Piecewise, Rational

import electrodekit as ek
from electrodekit.symbolic import VACUUM_PERMITTIVITY, CarlsonRD, JacobiCN, JacobiDN, JacobiSN, JacobiTheta, Special
from export_support import LANGUAGES, run_exported
from support import PLANAR, at_50_digits, close_to, planar_case, relative_error

u, m, n = sympy.symbols("u m n")
EVERY_LANGUAGE = pytest.mark.parametrize("language", LANGUAGES)


@EVERY_LANGUAGE
@pytest.mark.parametrize("geometry", PLANAR)
def test_planar_forms_from_flat_to_tall_cells_with_their_walls(geometry, language):
    proportions = [(1e-3, 1e-3), (1e-3, 1e3), (1e3, 1e-3), (1e3, 1e3), (0.03, 3.0), (0.9, 0.4), (1.2, 5.0)]
    cases = [planar_case(geometry, *one) for one in proportions]
    across = np.array([0, 0.13, 0.47, 0.93, 1] + ([] if geometry == "cell" else [-2.3, 3.6]))
    points = [
        {"x": width * across[:, None], "y": np.array([0, 0.3 * min(width, sizes["height"]), sizes["height"]])}
        for sizes, width, _ in cases
    ]
    sizes = {name: np.array([case[0][name] for case in cases]) for name in cases[0][0]}
    grid = {name: column[:, None, None] for name, column in sizes.items()}
    grid |= {"x": np.array([one["x"] for one in points]), "y": np.array([one["y"] for one in points])[:, None]}
    jobs = {"potential": grid, "field": grid} | ({} if geometry == "twdep" else {"conductance": sizes})
    results = run_exported(language, [(ek.derive(geometry, quantity), columns) for quantity, columns in jobs.items()])
    for quantity, result in zip(jobs, results, strict=True):
        for got, case, point in zip(result.reshape(len(cases), -1), cases, points, strict=True):
            want = ek.model(geometry, **case[0]).evaluate(quantity, **({} if quantity == "conductance" else point))
            assert relative_error(got, np.ravel(want)) < 1e-11, (quantity, case)


@EVERY_LANGUAGE
def test_other_geometries_and_derived_quantities(language):
    above = {"x": np.array([0.1, -0.7, 2.5]), "y": np.array([0.3, 0.2, -1.0]), "z": np.array([0.4, 0.05, 3.0])}
    beside = {"x": np.array([0.1, -1.7, 2.5]), "y": np.array([0.3, 0.02, 0.9])}
    cases = [
        (ek.model("dep", width=1, gap=2, height=1), "grad_field_squared", beside),
        (ek.model("dep", width=1, gap=2, height="inf"), "field_gradient", beside),
        (ek.model("twdep", width=1, gap=2, height="inf", phases=3), "field", beside),
        (ek.model("coplanar_strips", width=1, gap=2, height=1), "potential", beside),
        (ek.model("disc", radius=1), "potential", above),
        (ek.model("disc", radius=1, voltage=[1, 2, 0]), "field", above),
        (ek.model("polygon", vertices=[(0, 0), (2, 0), (0, 1)]), "potential", above),
    ]
    results = run_exported(language, [(model.expression(quantity), point) for model, quantity, point in cases])
    for got, (model, quantity, point) in zip(results, cases, strict=True):
        assert relative_error(got.ravel(), model.evaluate(quantity, **point).ravel()) < 1e-11, quantity


def test_limits_and_a_polygon_of_fixed_shape():
    flat = ek.asymptotic(ek.derive("dep", "conductance"), "height", 0, order=2)
    ell = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
    bend = ek.derive("section", "conductance", vertices=ell, sides=[1, None, None, None, 0, None])
    sizes = {"width": 1, "gap": 2, "height": 0.01}
    limit, exact = run_exported("python", [(flat, sizes), (bend * u, {"u": 1})])
    assert limit[0, 0] == close_to(ek.model("dep", **sizes).evaluate("conductance"), rel=1e-4)
    assert exact[0, 0] == close_to(3**-0.5, rel=1e-14)


FORMS = [
    -u / (m * (u + 2)) - (u - m) * 3 / 7 - 1 / (u * m) ** 2,
    -(u**2) + (-u) ** 3 + 2**u + m**u - (u + 4) ** Rational(-2, 3) + m ** Rational(3, 2),
    (u + I * m) ** Rational(-3, 2) + (m - I) ** u + sympy.log(u + I * m) + sympy.atanh(u + I),
    sympy.Abs(sympy.sqrt(u - 5)) + sympy.arg(u + I * m) + sympy.conjugate(sympy.exp(I * u)),
    sympy.cosh(900 * u) / sympy.sinh(900 * u + m) + sympy.erf(u) * sympy.gamma(m) + sympy.asin(m),
    Piecewise((1, (u > 0) & ~(m >= Rational(1, 2))), (m, sympy.Xor(u < 0, m > 0)), (3, sympy.Ne(u, m))) / 2,
    sympy.sign(u) + sympy.Heaviside(u) + sympy.Mod(u, m) + sympy.ceiling(u) + sympy.Max(u, m, 1) - sympy.Min(u, m),
    sympy.elliptic_f(3 * u, m) + sympy.elliptic_e(3 * u, m) + sympy.elliptic_pi(m / 2, 3 * u, m),
    sympy.elliptic_k(m) * sympy.elliptic_e(m) + CarlsonRD(u + I, m, 2),
    JacobiSN(u + I, m) + JacobiCN(u, m) * JacobiDN(u, m) + JacobiTheta(2, u, I * m, 2),
    sympy.Sum(u**n / sympy.factorial(n), (n, 0, 5)) * VACUUM_PERMITTIVITY * 10**11 + u * 10**20 * I / 3**41,
    sympy.legendre(Rational(-1, 3), 1 - 2 * m) * sympy.legendre(Rational(-1, 12), m / 1000 - Rational(9, 10)),
    sympy.Matrix([inverse(I * u * sympy.sqrt(m - 2)) for inverse in (sympy.asin, sympy.acos, sympy.acosh)]),
    sympy.factorial(m) * sympy.sinc(u),
    sympy.sqrt(2) * sympy.E + sympy.elliptic_k(Rational(1, 3)),
    sympy.Matrix([[u, 1, m], [0, u * m, -u]]),
]


@EVERY_LANGUAGE
def test_every_kind_of_expression(language):
    columns = {"u": np.array([-1.3, 0.45, 2.2]), "m": np.array([0.3, 0.8, 0.25])}
    for form, got in zip(FORMS, run_exported(language, [(form, columns) for form in FORMS]), strict=True):
        for row, point in zip(got, zip(*columns.values(), strict=True), strict=True):
            assert relative_error(row, np.ravel(at_50_digits(form, u=point[0], m=point[1]))) < 1e-12, form


@EVERY_LANGUAGE
def test_a_point_outside_the_real_domain_is_nan_and_spoils_no_other(language):
    forms = sympy.sqrt(u) + Piecewise((1, sympy.log(u) < 1), (0, True)), 1 + sympy.cosh(sympy.log(u))
    for got, want in zip(
        run_exported(language, [(one, {"u": [-1, 0.04]}) for one in forms]), (1.2, 13.52), strict=True
    ):
        assert np.isnan(got[0, 0]) and got[1, 0] == close_to(want, rel=1e-14)


@EVERY_LANGUAGE
def test_names_that_the_language_cannot_use_are_changed(language):
    names = ["lambda", "lambda_", "end", "double", "I", "pi", "np", "φ", "phi", "above.0.thickness", "2x", "t1"]
    names += ["result", "sin", "f0", "f0_decay", "decay", "M_PI", "_", "x); exit(1", '"""\n*/ \\', "a" * 70, "a" * 71]
    symbols = list(map(sympy.Symbol, names))
    form = sympy.sin(sum(k * one for k, one in enumerate(symbols, 1))) * sympy.pi * sympy.cosh(symbols[0]) * I
    values = np.linspace(0.1, 0.7, len(names))
    (got,) = run_exported(language, [(form, dict(zip(names, values, strict=True)))])
    assert got[0, 0] == close_to(1j * np.pi * np.sin(values @ np.arange(1, len(names) + 1)) * np.cosh(0.1), rel=1e-12)
    assert "exit(" not in ek.to_code(symbols, form, language)


@pytest.mark.parametrize(
    ("language", "name"),
    [("c", "y1"), ("c", "double"), ("c", "f(); g"), ("matlab", "end"), ("matlab", "choose"), ("python", "lambda")],
)
def test_a_function_s_name_must_be_free(language, name):
    with pytest.raises(ek.ParameterError, match="Invalid name"):
        ek.to_code(u, u, language, name=name)


def test_what_cannot_be_exported_is_refused():
    class Mystery(Special):
        with_numpy = staticmethod(np.expm1)

    for form, reason in [
        (sympy.Sum(u / n**2, (n, 1, sympy.oo)), "Sum cannot be exported"),
        (sympy.Integral(sympy.exp(u * n**3), (n, 0, 1)), "Integral cannot be exported"),
        (sympy.besselj(0, u), "no C code for besselj"),
        (sympy.erf(u + I), "no C code for erf of a complex number"),
        (sympy.legendre(Rational(1, 3), u), "no C code for legendre"),
        (sympy.zeta(u), "no C code for zeta"),
        (Mystery(u), "no C code for Mystery"),
    ]:
        with pytest.raises(ek.UnsupportedError, match=reason):
            ek.to_code(u, form, "c")
    with pytest.raises(ek.UsageError, match="Unknown language"):
        ek.to_code(u, u, "fortran")
    with pytest.raises(ek.ParameterError, match="also depends on m"):
        ek.to_code(u, u * m, "c")
    with pytest.raises(ek.ParameterError, match="never run"):
        ek.to_code(u, "u + 1", "python")


def test_the_python_broadcasts_and_refuses_complex_arguments():
    exec(ek.to_code([u, m], [u, sympy.besselj(0, m), 2], "python"), namespace := {})
    assert namespace["formula"]([[1], [2]], m=[0, 0, 0]).tolist() == [[[1, 1, 2]] * 3, [[2, 1, 2]] * 3]
    with pytest.raises(TypeError, match="must be real"):
        namespace["formula"](np.array([1j]), 0)


def test_the_command_writes_a_module_that_needs_no_electrodekit(cli):
    code = cli("derive dep height=inf -q field --format python").stdout
    assert "def dep_field(width, gap, voltage, x, y):" in code
    call = "import sys; assert not {'electrodekit', 'sympy'} & set(sys.modules)\n"
    call += "print(dep_field(1, 2, 3, .2, .4).tolist())"
    printed = subprocess.run([sys.executable, "-c", code + call], capture_output=True, check=True).stdout
    want = ek.model("dep", width=1, gap=2, height="inf", voltage=3).evaluate("field", x=0.2, y=0.4)
    assert json.loads(printed) == close_to(want, rel=1e-12)
    assert "double cell_conductance(double width," in json.loads(cli("derive cell conductance -f c --json").stdout)["c"]
