"""Surface solutions against the Green's function in mpmath, in the places where formulas usually fail."""

import itertools
import math

import mpmath
import numpy as np
import pytest
import sympy

import electrodekit as ek
from support import at_50_digits, close_to, relative_error

ELL = [(0, 0), (1, 0), (1, 0.4), (0.4, 0.4), (0.4, 1), (0, 1)]
KITE = [(-0.5, -0.25), (1, -0.5), (0.25, 0.75), (-0.5, 0.5)]
RAIL = [(-5e5, 0), (5e5, 0), (5e5, 1), (-5e5, 1)]
TOLERANCES = {"potential": 1e-11, "field": 1e-11, "field_gradient": 1e-10}


def rectangles(boxes):
    """The potential of rectangles (x0, x1, y0, y1), from the classic sum over corners."""

    def potential(x, y, z):
        corners = [(box[i], box[2 + j], (-1) ** (i + j)) for box in boxes for i in (0, 1) for j in (0, 1)]
        angles = (s * mpmath.atan((a - x) * (b - y) / (z * mpmath.norm([a - x, b - y, z]))) for a, b, s in corners)
        return sum(angles) / (2 * mpmath.pi)

    return potential


def derivatives(potential, point, quantity):
    order = list(TOLERANCES).index(quantity)
    with mpmath.workdps(90):
        at = [mpmath.mpf(value) for value in point]
        values = [mpmath.diff(potential, at, [index.count(k) for k in range(3)]) for index in np.ndindex(*[3] * order)]
    return np.array(values, float).reshape([3] * order) * (-1 if order else 1)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize(
    ("vertices", "boxes", "points"),
    [
        (
            ELL,
            [(0, 1, 0, 0.4), (0, 0.4, 0.4, 1)],
            [
                (0.2, 0.3, 0.5),
                (0.7, 0.4, 1e-9),
                (0.4, 0.4, 1e-9),
                (0.7, 0.7, 1e-9),
                (0.2, 0.2, 1e-9),
                (3, 0, 1e-7),
                (4e5, -7e5, 1e6),
                (1e6, 0.1, 1e-3),
                (0, 0, 1e6),
            ],
        ),
        (RAIL, [(-5e5, 5e5, 0, 1)], [(0, 0.9, 1), (3, 1, 1e-6), (1e3, 2e4, 50), (7e5, 0.5, 2), (2e11, 1e12, 3e11)]),
    ],
    ids=["ell", "rail"],
)
def test_polygons(vertices, boxes, points, backend):
    model = ek.model("polygon", vertices=vertices, backend=backend)
    for quantity, tolerance in TOLERANCES.items():
        if quantity == "field_gradient" and backend == "numba":
            points = points[:1]  # the others would compile a double-double loop that only repeats NumPy's
        for point, got in zip(
            points, model.evaluate(quantity, **dict(zip("xyz", np.transpose(points), strict=True))), strict=True
        ):
            assert relative_error(got, derivatives(rectangles(boxes), point, quantity)) < tolerance, (quantity, point)


def test_higher_derivatives():
    potential, model = rectangles([(0, 1, 0, 0.4), (0, 0.4, 0.4, 1)]), ek.model("polygon", vertices=ELL)
    for order, name in ((3, "third_derivatives"), (4, "fourth_derivatives")):
        got = model.evaluate(name, x=0.3, y=0.5, z=0.2)
        for index in [(0, 1, 2, 2)[:order], (2,) * order, (1, 0, 1, 0)[:order]]:
            with mpmath.workdps(40):
                want = mpmath.diff(potential, [0.3, 0.5, 0.2], [index.count(k) for k in range(3)])
            assert abs(got[index] - want) < 1e-12 * np.abs(got).max()


def by_wedges(radius, voltage, breaks, point):
    """The potential and the field of r < radius(β), from the Green's function integrated along each ray by hand."""
    with mpmath.workdps(70):
        x, y, z = map(mpmath.mpf, point)
        azimuth, width = mpmath.atan2(y, x) % (2 * mpmath.pi), z / (mpmath.hypot(x, y) + z)
        graded = [
            (azimuth + s * width * 3**k) % (2 * mpmath.pi) for k in range(20) for s in (-1, 1) if width * 3**k < 1
        ]
        cuts = sorted({*breaks, *graded, azimuth, *mpmath.linspace(0, 2 * mpmath.pi, 17)})
        nodes = mpmath.calculus.quadrature.GaussLegendre(mpmath.mp).get_nodes(-1, 1, 4, 240)
        step, total = z * mpmath.mpf(10) ** -12, np.zeros(4, object)
        for low, high in itertools.pairwise(cuts):
            for node, weight in nodes:
                beta = (low + high + (high - low) * node) / 2
                (cosine, sine), length = mpmath.cos_sin(beta), radius(beta)

                def wedge(x, y, z, cosine=cosine, sine=sine, length=length):
                    p, square = x * cosine + y * sine, x * x + y * y + z * z
                    return (
                        z
                        * (
                            mpmath.sqrt(square)
                            - (square - p * length) / mpmath.sqrt(square - 2 * p * length + length**2)
                        )
                        / (square - p * p)
                    )

                slopes = [
                    (wedge(*([x, y, z] - move)) - wedge(*(move + np.array([x, y, z])))) / (2 * step)
                    for move in np.eye(3, dtype=int) * step
                ]
                total += np.array([wedge(x, y, z), *slopes]) * (weight * (high - low) * voltage(beta) / (4 * mpmath.pi))
    return float(total[0]), total[1:].astype(float)


GAUSSIAN = "0.2 + exp(-(phi - pi)^2)"
SECTORS = [1.0, -0.5, 2.0]


def gaussian(beta):
    return mpmath.mpf("0.2") + mpmath.exp(-((beta - mpmath.pi) ** 2))


def kite_radius(beta):
    sides = zip(KITE, KITE[1:] + KITE[:1], strict=True)
    return 1 / max(
        ((y1 - y0) * mpmath.cos(beta) - (x1 - x0) * mpmath.sin(beta)) / (x0 * y1 - x1 * y0)
        for (x0, y0), (x1, y1) in sides
    )


def kite_arc(beta):
    tip, corners = kite_radius(beta) * mpmath.expj(beta), [mpmath.mpc(*vertex) for vertex in KITE]
    side = max(range(4), key=lambda k: -(mpmath.arg(tip / corners[k]) % (2 * mpmath.pi)))
    return sum(abs(corners[k + 1] - corners[k]) for k in range(side)) + abs(tip - corners[side])


KITE_ANGLES = [mpmath.mpf(math.atan2(y, x) % (2 * math.pi)) for x, y in KITE]
CASES = {
    "uniform": ("disc", {"radius": 1}, lambda b: 1, lambda b: 1, []),
    "sectors": (
        "disc",
        {"radius": 1, "voltage": SECTORS, "angles": [0, 1, 4]},
        lambda b: 1,
        lambda b: SECTORS[(b > 1) + (b > 4)],
        [1, 4],
    ),
    "gaussian": ("disc", {"radius": 1, "voltage": GAUSSIAN}, lambda b: 1, gaussian, []),
    "cardioid": (
        "polar",
        {"radius": "(1 - cos(phi))/2", "voltage": "1 + phi"},
        lambda b: (1 - mpmath.cos(b)) / 2,
        lambda b: 1 + b,
        [],
    ),
    "spiral": (
        "polar",
        {"radius": "0.5 + phi/9", "voltage": [2, 1]},
        lambda b: 0.5 + b / 9,
        lambda b: 1 + (b < mpmath.pi),
        [],
    ),
    "kite in s": (
        "polygon",
        {"vertices": KITE, "voltage": "exp(-s)"},
        kite_radius,
        lambda b: mpmath.exp(-kite_arc(b)),
        KITE_ANGLES,
    ),
    "kite in phi": (
        "polygon",
        {"vertices": KITE[::-1], "voltage": "1 + abs(phi - 2)"},
        kite_radius,
        lambda b: 1 + abs(b - 2),
        [*KITE_ANGLES, 2],
    ),
}
POINTS = [(0, 0, 0.3), (-0.6, 0.8, 1e-4), (-0.2, 0.1, 1e-8), (1.5, 0.5, 1e-7), (9, -11, 3), (3e5, -4e5, 1e6)]


@pytest.mark.parametrize("case", CASES)
def test_discs_outlines_and_formulas(case):
    geometry, parameters, *reference = CASES[case]
    model, tolerance = ek.model(geometry, **parameters), 1e-11 if case == "uniform" else 1e-10
    for point in POINTS:
        at = dict(zip("xyz", point, strict=True))
        potential, field = by_wedges(*reference, point)
        assert relative_error(model.evaluate("potential", **at), potential) < tolerance, point
        assert relative_error(model.evaluate("field", **at), field) < tolerance, point


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_is_that_of_the_field(case):
    """Round a small sphere, a harmonic function's first moment is its gradient. So divergence and curl vanish."""
    geometry, parameters, *_ = CASES[case]
    model = ek.model(geometry, **parameters)
    heights, weights = np.polynomial.legendre.leggauss(7)
    rings = np.sqrt(1 - heights**2)[:, None] * np.exp(2j * np.pi * np.arange(14) / 14)
    normals = np.stack(np.broadcast_arrays(rings.real, rings.imag, heights[:, None]), -1)
    for centre in np.array([(0, 0, 0.3), (-0.6, 0.8, 0.01), (20, 30, 40), (3e5, -4e5, 1e6)]):
        radius = 0.1 * centre[2]
        field = model.evaluate("field", **dict(zip("xyz", np.moveaxis(centre + radius * normals, -1, 0), strict=True)))
        gradient = model.evaluate("field_gradient", **dict(zip("xyz", centre, strict=True)))
        assert relative_error(gradient, np.einsum("a,abi,abj->ij", weights, field, normals) * 3 / (28 * radius)) < 1e-10
        assert max(abs(np.trace(gradient)), np.abs(gradient - gradient.T).max()) < 1e-10 * np.abs(gradient).max()


@pytest.mark.parametrize(
    ("geometry", "parameters"),
    [
        ("disc", {"radius": 1.5, "voltage": 2}),
        ("disc", {"radius": 1.5, "voltage": [1, 2j, -1]}),
        ("disc", {"radius": 1.5, "voltage": [1, 3], "angles": [-1, 0.5, 4]}),
        ("polygon", {"vertices": KITE[::-1], "voltage": [1, 2, 2, -1]}),
        ("koch", {"side": 2, "level": 0}),
        ("disc", {"radius": 1.5, "voltage": [1, 3, 2], "solver": "series", "terms": 4}),
        ("polygon", {"vertices": KITE, "solver": "series", "terms": 3}),
    ],
)
@pytest.mark.filterwarnings("ignore:The series has not converged")
def test_numbers_equal_the_closed_form(geometry, parameters):
    model = ek.model(geometry, **parameters)
    x, y, z = np.transpose([(0.3, -0.4, 0.5), (-1.5, 0, 0.2), (1, 2, 0.1)])
    for name in ("potential", "field", "contour_field", "spherical_field"):
        if name in model.quantities:
            assert (
                relative_error(
                    model.evaluate(name, x=x, y=y, z=z), ek.lambdify(["x", "y", "z"], model.expression(name))(x, y, z)
                )
                < 1e-11
            ), name
    assert (
        relative_error(
            model.evaluate("field", x=0.3, y=-0.4, z=0.5), at_50_digits(model.expression("field"), x=0.3, y=-0.4, z=0.5)
        )
        < 1e-12
    )


def test_derived_forms_in_free_symbols():
    x, y, z, radius, a, b = sympy.symbols("x y z radius a b")
    on_axis = {x: 0, y: 0, z: 3, radius: 4, "voltage": 1}
    assert ek.derive("disc", "potential").subs(on_axis) == sympy.Rational(2, 5)
    assert list(ek.derive("disc", "field").subs(on_axis)) == [0, 0, sympy.Rational(16, 125)]
    disc = ek.model("disc", radius=1.5)
    for name in ("field_gradient", "grad_field_squared"):
        got = ek.lambdify([x, y, z], ek.derive("disc", name, radius=1.5, voltage=1))(0.3, 1.2, 0.4)
        assert relative_error(got, disc.evaluate(name, x=0.3, y=1.2, z=0.4)) < 1e-11
    triangle = ek.lambdify(
        [a, b],
        ek.derive("polygon", "potential", vertices=[(0, 0), (a, 0), (0, b)], voltage=1).subs({x: 0.2, y: 0.1, z: 0.5}),
    )
    for sizes in ((1, 2), (1, -2)):
        want = ek.model("polygon", vertices=[(0, 0), (sizes[0], 0), (0, sizes[1])]).evaluate(
            "potential", x=0.2, y=0.1, z=0.5
        )
        assert triangle(*sizes) == close_to(want, rel=1e-12)
    with pytest.raises(ek.ParameterError, match="depends on its vertices"):
        ek.derive("polygon", "field")
    assert {"Contour term", "Radial term"} <= {step.title for step in ek.derivation("polar", voltage="cos(phi)")}


@pytest.mark.parametrize("case", ["gaussian", "cardioid", "kite in s"])
def test_a_formula_gives_an_integral_with_the_right_value(case):
    from scipy.integrate import quad

    geometry, parameters, *_ = CASES[case]
    model = ek.model(geometry, **parameters)
    for name in ("potential", "field"):
        expression = model.expression(name).subs({"x": 0.3, "y": -0.2, "z": 0.4})
        assert expression.has(sympy.Integral)
        values = {
            one: quad(
                sympy.lambdify(one.variables, one.function, "math"), *map(float, one.limits[0][1:]), epsabs=1e-13
            )[0]
            for one in expression.atoms(sympy.Integral)
        }
        got = np.array(sympy.sympify(expression.xreplace(values)).evalf(), float).squeeze()
        assert relative_error(got, model.evaluate(name, x=0.3, y=-0.2, z=0.4)) < 1e-9


@pytest.mark.parametrize("scale", [1e-7, 1e3])
def test_the_multipole_series_of_a_formula(scale):
    """From 16 reaches on, a thin rectangle with a formula that is 1 everywhere equals the sum over its edges."""
    vertices = scale * np.array([(0, 0), (1, 0), (1, 1e-3), (0, 1e-3)])
    formula, edges = (ek.model("polygon", vertices=vertices, voltage=v) for v in ("sin(phi)^2 + cos(phi)^2", 1))
    for distance, direction in itertools.product((16.01, 1e3, 1e6), [(1, 0, 0), (-0.6, 0, 0.8), (0, 0, 1)]):
        at = dict(zip("xyz", scale * distance * np.array(direction), strict=True))
        for name in ("field", "field_gradient", "fourth_derivatives"):
            assert relative_error(formula.evaluate(name, **at), edges.evaluate(name, **at)) < 1e-10, (name, at)
