"""The stable forms against the closed forms, and both against textbook formulas in mpmath."""

import itertools
import math

import mpmath
import numpy as np
import pytest
import sympy

import electrodekit as ek
from support import at_50_digits, close_to, field_quantities, planar_case, planar_cases, relative_error

TOLERANCES = {"potential": 1e-11, "field": 1e-11, "field_gradient": 1e-10, "stream_function": 1e-11}


def exactly(parameters):
    return {name: value if value == math.inf else sympy.Rational(value) for name, value in parameters.items()}


def probes(random, width, height, edges):
    """Points near each edge, on the floor, the lid and a wall, and anywhere."""
    near = min(height, *np.diff([0, *edges, width]))
    top = min(height, 3 * width)
    points = [(edge + near * random.uniform(-0.9, 0.9), near * random.choice([0, 1e-3, 0.5])) for edge in edges]
    points += [(random.uniform(0, width), y) for y in (0, random.uniform(0, top), top)]
    return [*points, (random.choice([0, width]), random.uniform(0, top))]


@pytest.mark.parametrize(("geometry", "aspect", "ratio"), planar_cases(seed=1, count=1))
def test_numbers_equal_the_closed_form_at_50_digits(geometry, aspect, ratio):
    parameters, width, edges = planar_case(geometry, aspect, ratio)
    model = ek.model(geometry, **exactly(parameters))
    flux = at_50_digits(model.expression("flux"))
    assert relative_error(model.evaluate("flux"), flux) < 1e-11
    points = probes(np.random.default_rng(2), width, parameters["height"], edges)
    x, y = np.transpose(points)
    for quantity, tolerance in TOLERANCES.items():
        expression = model.expression(quantity)
        wanted = ek.lambdify(["x", "y"], expression)(x, y)
        wanted = [at_50_digits(expression, x=x[0], y=y[0]), *wanted[1:]]
        floor = {"potential": 1.5, "stream_function": np.abs(flux).max()}.get(quantity, 1e-290)
        for got, want in zip(model.evaluate(quantity, x=x, y=y), wanted, strict=True):
            assert np.abs(got - want).max() <= tolerance * max(np.abs(want).max(), floor), quantity


@pytest.mark.parametrize("geometry", ["cell", "ida", "dep", "twdep"])
@pytest.mark.parametrize("aspect", [0.4, 2.5])
def test_every_derived_quantity_holds_in_every_cell(geometry, aspect):
    parameters, width, _ = planar_case(geometry, aspect, 0.6)
    model = ek.model(geometry, **parameters | {"voltage": 2 - 1j})
    x = width * (np.array([0.2, 0.9]) if geometry == "cell" else np.array([-2.7, -1.2, -0.3, 0.2, 1.0, 1.6, 2.2, 3.9]))
    point = {"x": x, "y": 0.3 * parameters["height"]}
    for name, quantity in field_quantities(model).items():
        values = parameters | {"voltage": 2 - 1j} | (point if quantity.pointwise else {})
        want = ek.lambdify(list(values), ek.derive(geometry, name))(**values)
        assert relative_error(model.evaluate(name, **point if quantity.pointwise else {}), want) < 1e-11, name


@pytest.mark.parametrize("heights", [0.01, 0.13, 1, 7, 60])
def test_dep_field_against_jacobi_functions_at_high_precision(heights):
    """E ∝ 1/√(sn²a − sn²z), typed as it stands, with enough digits to survive the subtraction."""
    band, gap = 1.0, 3.0
    width, height = 2.0, 2.0 * heights
    model = ek.model("dep", width=band, gap=gap, height=height)
    with mpmath.workdps(40 + int(3 * max(heights, 1 / heights))):
        m = mpmath.mfrom(q=mpmath.exp(-mpmath.pi * mpmath.mpf(height) / width))
        quarter = mpmath.ellipk(m)
        sn, dn = (mpmath.ellipfun(kind, quarter * band / 2 / width, m=m) for kind in ("sn", "dn"))
        parameter = (1 - m) * sn**2 / dn**2
        assert model.evaluate("conductance") == close_to(
            float(mpmath.ellipk(parameter) / mpmath.ellipk(1 - parameter)), rel=1e-13
        )
        for x, y in ((0.45, 0.004), (0.52, 0.015), (1.7, 0.9 * height)):
            root = mpmath.sqrt(sn**2 - mpmath.ellipfun("sn", quarter * mpmath.mpc(x, y) / width, m=m) ** 2)
            want = complex(1j * dn * quarter / width / mpmath.ellipk(1 - parameter) / mpmath.conj(root))
            assert complex(*model.evaluate("field", x=x, y=y)) == close_to(want, rel=1e-12, abs=0)


@pytest.mark.parametrize("band", [1e-3, 1.0, 3.996])
def test_the_field_keeps_its_digits_at_every_distance_from_an_edge_and_the_lid(band):
    """A long array of points, since the kernels redo only those at which a difference has cancelled."""
    width, height = 2.0, 2.5
    model = ek.model("dep", width=band, gap=4 - band, height=height)
    steps = np.geomspace(1e-12, 0.9, 100)
    x = np.concatenate([band / 2 * (1 - steps), band / 2 + (width - band / 2) * steps, steps])
    y = np.concatenate([steps * band / 2, 0.1 * steps * (width - band / 2), height - steps])
    with mpmath.workdps(60):
        m = mpmath.mfrom(q=mpmath.exp(-mpmath.pi * height / width))
        rate = mpmath.ellipk(m) / width
        sn, dn = (mpmath.ellipfun(kind, rate * band / 2, m=m) for kind in ("sn", "dn"))
        gain = 1j * dn * rate / mpmath.ellipk(1 - (1 - m) * sn**2 / dn**2)
        images = (mpmath.ellipfun("sn", rate * mpmath.mpc(*point), m=m) for point in zip(x, y, strict=True))
        want = np.array([complex(gain / mpmath.conj(mpmath.sqrt(sn**2 - image**2))) for image in images])
    np.testing.assert_allclose(model.evaluate("field", x=x, y=y) @ [1, 1j], want, rtol=1e-12)


def test_a_very_flat_cell_is_an_endless_strip():
    """Beside the anode's edge the far walls do not matter, and the strip has an elementary solution."""
    height, edge, voltage = 5.13e-8, 1.83e-5, 0.562
    model = ek.model("cell", width=5.03e-5, height=height, anode_width=edge, voltage=voltage)
    with mpmath.workdps(400):
        for x, y in ((1.97807e-5, 2.439e-8), (3.91557e-5, 2.588e-8), (1.83127e-5, 5.284e-9)):
            wave = mpmath.exp(mpmath.pi * mpmath.mpc(mpmath.mpf(x) - edge, y) / height)
            potential = 2 * voltage / mpmath.pi * mpmath.asin(1 / mpmath.sqrt(wave)).real
            field = mpmath.conj(voltage / height / mpmath.sqrt(wave - 1))
            assert model.evaluate("potential", x=x, y=y) == close_to(float(potential), rel=1e-12, abs=0)
            assert complex(*model.evaluate("field", x=x, y=y)) == close_to(complex(field), rel=1e-12, abs=0)


def test_the_unit_square_gives_the_published_numbers():
    model = ek.model("cell", width=1, height=1, anode_width=0.5)
    with mpmath.workdps(30):  # the worksheet's 0.819644188480505 is this ratio, with its last digit off by 2
        ratio = mpmath.ellipk(1 - mpmath.sqrt(0.5)) / mpmath.ellipk(mpmath.sqrt(0.5))
    assert float(ratio) == close_to(0.819644188480505, abs=3e-15)
    assert model.evaluate("conductance") == close_to(float(ratio), rel=2e-15)
    assert model.evaluate("potential", x=1, y=0) == close_to(0.54147517960447046235, rel=2e-15)
    assert model.evaluate("field", x=0, y=0)[1] == close_to(1.161311530233258689567781, rel=2e-15)
    half = sympy.sqrt(2) / 2
    assert model.expression("conductance") == sympy.elliptic_k(1 - half) / sympy.elliptic_k(half)
    corner = model.expression("potential").subs({"x": 1, "y": 0}).evalf(30)
    assert abs(corner - sympy.Float("0.54147517960447046235", 30)) < 1e-20


@pytest.mark.parametrize("aspect", [1e-9, 1e-5, 1e5, 1e12])
def test_beyond_the_promised_heights_the_limits_are_right(aspect):
    model = ek.model("ida", generator_width=1, collector_width=2, gap=0.5, height=2 * aspect)
    if aspect < 1:
        effective = 0.5 + 4 * math.log(2) / math.pi * 2 * aspect  # each edge adds (2 ln 2 / π) H to the gap
        assert model.evaluate("conductance") == close_to(2 * aspect / effective, rel=1e-13)
        assert relative_error(model.evaluate("field", x=0.7, y=aspect), [1 / effective, 0]) < 1e-13
        assert model.evaluate("potential", x=0.75, y=0) == close_to(0.5, abs=1e-13)
    else:
        lidless = ek.model("ida", generator_width=1, collector_width=2, gap=0.5, height=math.inf)
        for quantity in TOLERANCES:
            assert relative_error(*(one.evaluate(quantity, x=0.7, y=0.2) for one in (model, lidless))) < 1e-13


def test_a_gap_lost_in_rounding_is_refused_and_its_closed_form_still_works():
    model = ek.model("dep", width=1, gap=1e-9, height=math.inf)
    with pytest.raises(ek.UnsupportedError, match="too short"):
        model.evaluate("conductance")
    assert float(model.expression("conductance")) == close_to(2 / math.pi * math.log(8e9 / math.pi), rel=1e-9)


@pytest.mark.parametrize("aspect", [1e-3, 1, math.inf])
@pytest.mark.parametrize("widths", [(1e3, 1e-3), (1e-3, 1e3), (100, 2e-3)])
def test_bands_at_opposite_ends_of_the_range(widths, aspect):
    gap = 1.3e-6
    sizes = {"generator_width": widths[0] * gap, "collector_width": widths[1] * gap, "gap": gap}
    model = ek.model("ida", **exactly(sizes | {"height": aspect * gap * (1 + sum(widths) / 2)}))
    assert relative_error(model.evaluate("flux"), at_50_digits(model.expression("flux"))) < 1e-11
    point = {"x": (widths[0] / 2 + 0.4) * gap, "y": 0.04 * gap}
    assert relative_error(model.evaluate("field", **point), at_50_digits(model.expression("field"), **point)) < 1e-11


def layouts():
    """Every way to choose four ends among the corners and one or two points on each side."""
    boundary = [
        (0, 0),
        (0.25, 0),
        (0.625, 0),
        (1, 0),
        (1, 0.375),
        (1, 0.75),
        (1, 1),
        (0.75, 1),
        (0.125, 1),
        (0, 1),
        (0, 0.5),
        (0, 0.25),
    ]
    chosen = list(itertools.combinations(range(12), 4))
    random = np.random.default_rng(5)
    for index in random.choice(len(chosen), 24, replace=False):
        ends = np.roll(chosen[index], random.integers(4))
        sides = [None] * 12
        for voltage, start, stop in ((1, *ends[:2]), (0, *ends[2:])):
            for step in range((stop - start) % 12):
                sides[(start + step) % 12] = voltage
        height = float(random.choice([0.0625, 0.75, 1.25, 16]))
        vertices = [(2 + x, y * height - 1) for x, y in boundary]
        if random.random() < 0.5:
            vertices, sides = vertices[::-1], [*sides[-2::-1], sides[-1]]
        yield vertices, sides, height


@pytest.mark.parametrize(("vertices", "sides", "height"), list(layouts()))
def test_any_two_arcs_on_a_rectangle(vertices, sides, height):
    ek.register(ek.Geometry("arcs", "", [], lambda: ek.PlanarProblem(vertices, sides)))
    model = ek.model("arcs")
    assert model.solver == "conformal"
    starts = np.array(vertices, float)
    along = np.roll(starts, -1, axis=0) - starts
    x, y = (starts + 0.3 * along).T
    potential, field = model.evaluate("potential", x=x, y=y), model.evaluate("field", x=x, y=y)
    for k, side in enumerate(sides):
        tangent = along[k] / np.hypot(*along[k])
        if side is not None:
            assert potential[k] == close_to(side, abs=1e-13)
        zero = field[k] @ tangent if side is not None else field[k, 0] * tangent[1] - field[k, 1] * tangent[0]
        assert abs(zero) <= 1e-12 * np.hypot(*field[k])
    x, y = np.append(x, [2.4, 2.8]), np.append(y, [0.2 * height - 1, 0.9 * height - 1])
    assert model.evaluate("stream_function", x=vertices[0][0], y=vertices[0][1]) == close_to(0, abs=1e-12)
    for quantity in (*TOLERANCES, "half_plane_map"):
        want = ek.lambdify(["x", "y"], model.expression(quantity))(x, y)
        assert relative_error(model.evaluate(quantity, x=x, y=y), want) < 1e-11, quantity
