"""Formulas that jump, have cusps or nest deeply, and the field at their electrodes' edges."""

import math

import mpmath
import numpy as np
import pytest
import sympy
from scipy.integrate import quad

import electrodekit as ek
from support import close_to, relative_error

SQUARE = [(1, 0), (1, 1), (-1, 1), (-1, 0), (-1, -1), (1, -1)]
POINTS = dict(zip("xyz", np.transpose([(0.3, -0.4, 0.2), (0, 0, 1), (-0.5, 1e-3, 1e-6), (30, 4, 9)]), strict=True))
AT, PI = {"x": 0.3, "y": -0.4, "z": 0.2}, math.pi


@pytest.mark.parametrize(
    ("voltage", "smooth", "steps", "angles"),
    [
        ("atan2(sin(phi), cos(phi))", "phi", [0, -2 * PI], None),
        ("atan(tan(phi))", "phi", [0, -PI, -PI, -2 * PI], None),
        ("atan(tan(phi - 0.3))", "phi - 0.3", [0, -PI, -2 * PI], [0.3 + PI / 2, 0.3 + 3 * PI / 2]),
        ("atan2(0, cos(phi))", 0, [0, PI, PI, 0], None),
        ("abs(phi - 1)/(phi - 1)", 0, [-1, 1], [1]),
        ("2 + abs(sin(phi))/sin(phi)", 2, [1, -1], None),
        ("2 + cos(phi) + 1e-8*atan2(0, pi - phi)", "2 + cos(phi)", [0, 1e-8 * PI], None),
    ],
)
def test_a_jump_is_a_smooth_formula_plus_sectors(voltage, smooth, steps, angles):
    models = [ek.model("disc", radius=1, voltage=v) for v in (voltage, smooth)]
    models.append(ek.model("disc", radius=1, voltage=steps, angles=angles))
    for quantity in ("potential", "field", "contour_field"):
        for got, *parts in zip(*(model.evaluate(quantity, **POINTS) for model in models), strict=True):
            assert np.abs(got - sum(parts)).max() < 1e-10 * np.abs(parts).max(), quantity


def test_jumps_on_a_polygon_in_a_radius_and_in_a_series():
    saw = "atan2(sin(phi), cos(phi))"
    parts = [ek.model("polygon", vertices=SQUARE, voltage=v) for v in ("phi", [0, 0, 0, -2 * PI, -2 * PI, -2 * PI])]
    got = ek.model("polygon", vertices=SQUARE[1:3] + SQUARE[4:], voltage=saw).evaluate("field", **POINTS)
    assert relative_error(got, sum(part.evaluate("field", **POINTS) for part in parts)) < 1e-10
    stepped, spiral = ek.model("polar", radius=f"2 + {saw}/3"), ek.model("polar", radius="2 + (phi - pi)/3")
    for quantity in ("field", "contour_field"):
        turned = spiral.evaluate(quantity, x=-POINTS["x"], y=-POINTS["y"], z=POINTS["z"]) * [-1, -1, 1]
        assert relative_error(stepped.evaluate(quantity, **POINTS), turned) < 1e-10
    halves = [ek.model("disc", radius=radius, voltage=voltage) for radius, voltage in ((3, [1, 0]), (1, [0, 1]))]
    got = ek.model("polar", radius="2 + abs(sin(phi))/sin(phi)").evaluate("field", **POINTS)
    assert relative_error(got, sum(half.evaluate("field", **POINTS) for half in halves)) < 1e-10
    series = ek.model("disc", radius=1, voltage=saw, solver="series", terms=200).evaluate("field", **AT)
    assert relative_error(series, ek.model("disc", radius=1, voltage=saw).evaluate("field", **AT)) < 1e-10


@pytest.mark.parametrize(
    "parameters", [{"radius": 1, "voltage": "atan2(sin(phi), cos(phi))"}, {"radius": "2 + atan2(sin(phi), cos(phi))/3"}]
)
def test_the_closed_form_has_the_jump_too(parameters):
    model = ek.model("polar", **parameters)
    expression = model.expression("field").subs(AT)
    values = {
        one: quad(sympy.lambdify(one.variables, one.function, "math"), 0, 2 * PI, points=[PI], epsabs=1e-12)[0]
        for one in expression.atoms(sympy.Integral)
    }
    assert relative_error(np.array(expression.xreplace(values), float)[:, 0], model.evaluate("field", **AT)) < 1e-10


def field_by_wedges(radius, voltage, breaks, point):
    """The Green's function integrated along each ray by hand, and differentiated by a complex step."""

    def integrand(beta, x, y, z):
        length, p, square = radius(beta), x * mpmath.cos(beta) + y * mpmath.sin(beta), x * x + y * y + z * z
        along = mpmath.sqrt(square) - (square - p * length) / mpmath.sqrt(square - 2 * p * length + length**2)
        return -voltage(beta) * (z * along / (square - p * p)).imag * 1e40 / (2 * mpmath.pi)

    with mpmath.workdps(17):
        cuts = sorted({0, *breaks, math.atan2(point[1], point[0]) % (2 * PI), 2 * mpmath.pi})
        moved = [list(map(mpmath.mpc, point + step)) for step in 1e-40j * np.eye(3)]
        return [float(mpmath.quad(lambda beta, at=at: integrand(beta, *at), cuts)) for at in moved]


def root(value):
    return mpmath.sqrt(max(value, 0))


@pytest.mark.parametrize(
    ("parameters", "radius", "voltage", "breaks"),
    [
        ({"voltage": "sqrt(phi*(2*pi - phi))"}, None, lambda b: root(b * (2 * mpmath.pi - b)), [3]),
        ({"voltage": "sqrt(abs(phi - 1))"}, None, lambda b: root(abs(b - 1)), [1, 3]),
        ({"voltage": "abs(phi - 1)^0.1"}, None, lambda b: abs(b - 1) ** 0.1, [1, 3]),
        ({"voltage": "sqrt(max(0, cos(phi)))"}, None, lambda b: root(mpmath.cos(b)), [PI / 2, 3 * PI / 2]),
        ({"radius": "1 + sqrt(abs(phi - 1))"}, lambda b: 1 + root(abs(b - 1)), None, [1, 3]),
        ({"radius": "sqrt(max(0, cos(2*phi)))"}, lambda b: root(mpmath.cos(2 * b)), None, np.arange(1, 8, 2) * PI / 4),
        (
            {"radius": "sqrt(abs(cos(2*phi)))"},
            lambda b: root(abs(mpmath.cos(2 * b))),
            None,
            np.arange(1, 8, 2) * PI / 4,
        ),
    ],
    ids=lambda value: str(*value.values()) if isinstance(value, dict) else "",
)
def test_cusps(parameters, radius, voltage, breaks):
    model = ek.model("polar", **{"radius": 1} | parameters)
    want = field_by_wedges(radius or (lambda b: 1), voltage or (lambda b: 1), breaks, np.array([0.3, 0.4, 0.2]))
    assert relative_error(model.evaluate("field", x=0.3, y=0.4, z=0.2), want) < 1e-10
    for gradient in model.evaluate("field_gradient", x=[0, 0.3], y=[0, 0.4], z=[1, 0.01]):
        assert max(abs(np.trace(gradient)), np.abs(gradient - gradient.T).max()) < 1e-10 * np.abs(gradient).max()


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("abs(1 - {})", lambda v, b: abs(1 - v)),
        ("max(0.1, min(phi, 2 - {}))", lambda v, b: np.maximum(0.1, np.minimum(b, 2 - v))),
        ("sqrt(1 + sin({}))", lambda v, b: np.sqrt(1 + np.sin(v))),
    ],
)
def test_deep_nesting(text, step):
    beta = (np.arange(10**5) + 0.5) * (2 * PI / 10**5)
    formula, values = "phi/2", beta / 2
    for _ in range(19):
        formula, values = text.format(formula), step(values, beta)
    model = ek.model("disc", radius=1, voltage=formula)
    assert model.evaluate("field", x=0, y=0, z=1)[2] == close_to(values.mean() / 2**1.5, rel=1e-8)
    with pytest.raises(ek.UnsupportedError, match="nests over"):
        model.expression("field")


@pytest.mark.parametrize(
    ("geometry", "parameters", "edges", "others"),
    [
        ("disc", {"radius": 1, "voltage": "2 + cos(phi)"}, [(1, 0), (0.6, -0.8), (0, 0)], [(0.5, 0), (1.001, 0)]),
        ("disc", {"radius": 1, "voltage": "abs(sin(phi))"}, [(0.5, 0), (-0.5, 0)], [(0, 0.5), (2, 0)]),
        ("disc", {"radius": 1, "voltage": "sqrt(abs(cos(phi)))"}, [(0, 0.5)], [(0.5, 0), (0, 2)]),
        ("disc", {"radius": 1, "voltage": [1, 2]}, [(-0.5, 0), (0, 1), (0, 0)], [(-2, 0), (0, 0.5)]),
        ("polar", {"radius": "1 + cos(phi)"}, [(2, 0), (0, 1), (0, 0)], [(1, 0), (-1, 0)]),
        ("polar", {"radius": "1 + cos(phi - 0.3)"}, [(0, 0)], []),
        ("polar", {"radius": "sqrt(abs(cos(2*phi)))"}, [(0, 0), (1, 0)], [(0.5, 0.5)]),
        ("polar", {"radius": "1 + sqrt(abs(phi - 1))"}, [(2, 0)], [(0, 0)]),
        ("polar", {"radius": "1 + phi/6"}, [(1.5, 0)], [(0.5, 0), (0, 0), (3, 0)]),
        ("polygon", {"vertices": SQUARE, "voltage": "phi"}, [(1, 1), (0.2, 1), (0.5, 0), (0, 0)], [(0.5, 0.5), (2, 1)]),
    ],
)
def test_the_field_is_not_finite_at_an_edge_and_only_there(geometry, parameters, edges, others):
    model, (x, y) = ek.model(geometry, **parameters), np.transpose(edges + others)
    field = model.evaluate("field", x=x, y=y, z=0)
    assert np.isfinite(field).all(axis=1).tolist() == [False] * len(edges) + [True] * len(others)
    for got, (x, y) in zip(field[len(edges) :], others, strict=True):
        assert relative_error(got, model.evaluate("field", x=x, y=y, z=1e-12)) < 1e-9


@pytest.mark.parametrize("name", "ij")
def test_a_constant_may_not_be_the_imaginary_unit(name):
    with pytest.raises(ek.ParameterError, match="imaginary unit"):
        ek.model("disc", radius=1, voltage=f"1+{name}", constants={name: 3})


def test_the_contour_term_of_a_radius_that_jumps_has_no_closed_form():
    with pytest.raises(ek.UnsupportedError, match="radius that may jump"):
        ek.model("polar", radius="2 + abs(sin(phi))/sin(phi)").expression("contour_field")
