"""The closed form of a polygon with two electrodes, against exact values and the numerical solver."""

import numpy as np
import pytest
import sympy

import electrodekit as ek
from derivation_support import Reader
from support import close_to

ELL = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
ELL_SIDES = [1, None, None, None, 0, None]
HULL = {"anode_length": 64e-3, "near": 48e-3, "far": 127e-3}
THICK = {"generator_width": 10e-6, "collector_width": 23e-6, "gap": 4e-6, "thickness": 3e-6, "height": 17e-6}
# Clockwise, with a re-entrant corner, a sharp one, and an electrode that ends in the middle of a side.
ARROW = {"vertices": [(0, 0), (1, 2), (0, 5), (9, 2), (6, 1), (3, 0)], "sides": [None, 3, None, None, 1, 1]}


def conductance(vertices, sides):
    return ek.model("section", vertices=vertices, sides=sides).expression("conductance")


def test_an_ell_to_30_digits():
    assert abs(conductance(ELL, ELL_SIDES).evalf(30) * sympy.sqrt(3).evalf(40) - 1) < 1e-30


def test_the_hull_cell():
    assert float(ek.model("hull_cell", **HULL).expression("conductance")) == close_to(0.9480079647808249, 2e-16)


def test_a_bent_channel_of_100_to_1_to_30_digits():
    """Two arms in series with a corner of 1 − 2 ln 2 / π squares, up to terms in exp(−100π)."""
    vertices = [(0, 0), (51, 0), (51, 1), (1, 1), (1, 51), (0, 51)]
    squares = 101 - 2 * sympy.log(2) / sympy.pi
    form = conductance(vertices, [None, 1, None, None, 0, None])
    assert abs(form.evalf(30) * squares.evalf(40) - 1) < 1e-30
    dual = conductance(vertices, [1, None, 0, 0, None, 1])
    assert ek.lambdify([], dual)() == close_to(float(squares), 1e-13)


@pytest.mark.parametrize(
    ("geometry", "sizes", "other"),
    [
        ("hull_cell", HULL, [1, 100, 100.5]),
        ("hull_cell", HULL, [30, 0.2, 0.5]),
        ("thick_ida", THICK, [1, 30, 0.1, 2, 2.5]),
        ("thick_ida", THICK, [3, 1, 2, 0.05, 60]),
    ],
)
def test_a_form_in_symbols_holds_for_other_proportions(geometry, sizes, other):
    function = ek.lambdify([*sizes, "voltage"], ek.derive(geometry, "flux"))
    for values in (sizes, dict(zip(sizes, other, strict=True))):
        want = ek.model(geometry, **values, voltage=2j).evaluate("flux")
        assert function(**values, voltage=2j) == close_to(want, 3e-9)


def test_slopes_against_differences_of_the_solver():
    form, step = ek.derive("thick_ida", "conductance"), 1e-4
    slopes = ek.lambdify(list(THICK), [form.diff(name) * sympy.Symbol(name) for name in THICK])(**THICK)
    model = ek.model("thick_ida", **THICK, tolerance=1e-11)
    for (name, size), slope in list(zip(THICK.items(), slopes, strict=True))[2:4]:
        low, high = (model.replace(**{name: size * (1 + way * step)}).evaluate("conductance") for way in (-1, 1))
        assert slope == close_to((high - low) / (2 * step), abs=2e-7)
    assert abs(slopes.sum()) < 1e-12  # the size of the whole does not matter


def test_every_total_of_an_irregular_polygon():
    model = ek.model("section", **ARROW)
    for quantity in ("conductance", "flux", "conductance_matrix"):
        assert ek.lambdify([], model.expression(quantity))() == close_to(model.evaluate(quantity), 1e-9)


def test_symbols_that_are_a_rectangle_only_at_the_example_values():
    form = ek.derive("hull_cell", "conductance", anode_length="64 mm", far="48 mm")
    want = ek.model("hull_cell", anode_length="64 mm", near="127 mm", far="48 mm").evaluate("conductance")
    assert ek.lambdify("near", form)([0.127, 0.048]) == close_to([want, 64 / 48], 1e-9)


def test_a_common_size_drops_out():
    a = sympy.Symbol("a")
    form = ek.derive("section", "conductance", vertices=[(a * x / 3, a * y / 3) for x, y in ELL], sides=ELL_SIDES)
    assert form == conductance(ELL, ELL_SIDES)


def quadrature(integral):
    """Outward from each finite limit, by Gauss's rule in the logarithm of the distance."""
    ((variable, start, end),) = integral.limits
    distance = sympy.Dummy()
    nodes, weights = np.polynomial.legendre.leggauss(40)

    def outward(limit, step, reach):
        integrand = sympy.lambdify(distance, integral.function.xreplace({variable: limit + step * distance}))
        u = np.exp(np.arange(-150, reach)[:, None] + (nodes + 1) / 2)
        return complex(step) * np.sum(integrand(u + 0j) * u * weights / 2)

    if start.is_infinite or end.is_infinite:
        return outward(start, 1, 150) if start.is_finite else -outward(end, -1, 150)
    return outward(start, (end - start) / 2, 0) - outward(end, (start - end) / 2, 0)


A, B = sympy.symbols("a b")
SYMBOLIC = {"vertices": [(0, 0), (0, A), (B, 2 * A), (B, 0)], "sides": [1, None, 0, None]}


@pytest.mark.parametrize(
    ("geometry", "fixed", "values", "parameters", "point"),
    [
        ("hull_cell", {}, HULL | {"voltage": 2}, HULL | {"voltage": 2}, 0.4 + 0.7j),
        ("thick_ida", {}, THICK | {"voltage": 2}, THICK | {"voltage": 2}, -0.6 + 0.5j),
        ("section", ARROW, {}, ARROW, 1.3 + 0.2j),
        # Nothing says which way these run, and clockwise it is the lower half plane that maps onto them.
        ("section", SYMBOLIC, {"a": 2, "b": 3}, SYMBOLIC | {"vertices": [(0, 0), (0, 2), (3, 4), (3, 0)]}, 0.5 - 1j),
    ],
)
def test_a_reader_can_follow_the_derivation(geometry, fixed, values, parameters, point):
    derivation, model = ek.derivation(geometry, **fixed), ek.model(geometry, **parameters)
    reader = Reader(derivation, **values, T=point, x=1e-6, y=1e-6)
    assert reader.undefined() == set()
    assert reader["G"] == close_to(model.evaluate("conductance"), 1e-9)

    def value(expression):
        known = reader.written_out(expression, keep=["C"])
        known = known.xreplace({one: sympy.sympify(quadrature(one)) for one in known.atoms(sympy.Integral)})
        return complex(known.subs("C", constant) if known.free_symbols else known)

    constant = value(derivation["C"])
    lengths = [(left, right) for left, right in reader.equations if isinstance(left, sympy.Abs)]
    assert len(lengths) == len(model.problem.vertices) - 1
    assert [value(right) for _, right in lengths] == close_to([value(left) for left, _ in lengths], 1e-8)
    z = value(derivation["f(T)"])
    field = model.evaluate("field", x=z.real, y=z.imag)
    assert value(derivation["phi"]) == close_to(model.evaluate("potential", x=z.real, y=z.imag), 1e-8)
    assert value(derivation["E"]) == close_to(complex(*field).conjugate(), 1e-8)


@pytest.mark.parametrize(
    ("vertices", "sides", "quantity", "reason"),
    [
        (ELL, [1, None, 2, None, 0, None], "flux", "only if it has two electrodes, and this has 3"),
        (ELL, [1, None, 0, None, 0, None], "conductance", "only if it has two electrodes, and this has 3"),
        (ELL, [1, 0, None, None, None, None], "conductance", "touch at vertex 1, so the flux between them is infinite"),
        (ELL, ELL_SIDES, "field", "explicit inverse only if the outline is a rectangle"),
    ],
)
def test_where_there_is_no_form_it_says_why(vertices, sides, quantity, reason):
    with pytest.raises(ek.UnsupportedError, match=reason):
        ek.model("section", vertices=vertices, sides=sides).expression(quantity)


def test_too_many_vertices_are_refused():
    circle = [(np.cos(angle), np.sin(angle)) for angle in np.arange(65) * 2 * np.pi / 65]
    (cell,) = ek.PlanarProblem(circle, [1, None, 0] + [None] * 62).cells
    with pytest.raises(ek.UnsupportedError, match="more than 64 vertices"):
        ek.ExactPolygon(cell, circle)


def test_an_approximate_solver_does_not_claim_the_exact_form():
    with pytest.raises(ek.UnsupportedError, match="this solver is numerical"):
        ek.model("hull_cell", "fem", **HULL).expression("conductance")
