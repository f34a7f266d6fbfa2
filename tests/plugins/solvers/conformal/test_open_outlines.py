"""Channels, quarter planes and half planes: against textbook formulas in mpmath, closed forms and long rectangles."""

import itertools
from math import inf

import mpmath
import numpy as np
import pytest
import sympy

import electrodekit as ek
from derivation_support import Reader
from support import close_to, field_quantities, relative_error

DEVICES = ("strips", "waveguide", "shielded", "facing", "offset")


def device(name, width, gap, height):
    """The geometry's name and parameters, and the electrodes' ends as (x, y), counter-clockwise from the driven one."""
    sizes = {"width": width, "gap": gap, "height": height}
    if name == "strips":
        return "coplanar_strips", sizes, [(x, 0) for x in (-gap / 2 - width, -gap / 2, gap / 2, gap / 2 + width)]
    if name in ("waveguide", "shielded"):
        lid = "grounded" if name == "shielded" else "insulating"
        ends = [(x, 0) for x in (-width / 2, width / 2, width / 2 + gap, -width / 2 - gap)]
        return "coplanar_waveguide", sizes | {"lid": lid}, ends
    top, offset = (width, 0) if name == "facing" else (gap, width / 4 + gap)
    sizes = {"channel_length": inf, "height": height, "bottom_width": width, "top_width": top, "offset": offset}
    ends = [(-width / 2, 0), (width / 2, 0), (offset + top / 2, height), (offset - top / 2, height)]
    return "facing_electrodes", sizes, ends


class Textbook:
    """The Schwarz–Christoffel solution of the whole device, typed as it stands, for enough digits to survive it."""

    def __init__(self, name, ends, height):
        self.rate, self.has_two_grounds = mpmath.pi / height, name == "waveguide" and height < inf
        a, b, c, d = self.images = [self.map(mpmath.mpc(*end))[0].real for end in ends]
        m = (b - a) * (d - c) / ((c - a) * (d - b))
        if self.has_two_grounds:  # the lid is insulating, so the two grounds do not touch
            m = (mpmath.sinh(self.rate * ends[1][0] / 2) / mpmath.sinh(self.rate * ends[2][0] / 2)) ** 2
            self.gain = (
                self.rate * mpmath.sinh(self.rate * ends[2][0] / 2) * 2 * mpmath.agm(1, mpmath.sqrt(m)) / mpmath.pi
            )
        else:
            self.gain = mpmath.sqrt(abs((c - a) * (d - b))) * mpmath.agm(1, mpmath.sqrt(m)) / mpmath.pi
        self.conductance = (
            (1 + self.has_two_grounds) * mpmath.agm(1, mpmath.sqrt(m)) / mpmath.agm(1, mpmath.sqrt(1 - m))
        )
        self.gain *= -1j / mpmath.sign(self.slopes(mpmath.mpc(ends[0][0] + ends[1][0]) / 2)[0])  # E leaves the strip

    def map(self, z):
        return (mpmath.exp(self.rate * z), self.rate * mpmath.exp(self.rate * z)) if self.rate else (z, 1)

    def slopes(self, z):
        """Eₓ − iE_y and its derivative."""
        t, slope = self.map(z)
        field = self.gain * slope / mpmath.fprod(mpmath.sqrt(t - image) for image in self.images)
        growth = self.rate - slope * mpmath.fsum(1 / (t - image) for image in self.images) / 2
        if self.has_two_grounds:
            field *= mpmath.cosh(self.rate * z / 2) * 2 / self.rate
            growth += self.rate * mpmath.tanh(self.rate * z / 2) / 2
        return field, field * growth


PROPORTIONS = [(1024, 1, inf), (1, 1024, inf), (2, 1, 0.0625)]
PROPORTIONS += [(w, g, aspect * 1024) for w, g in ((1024, 1), (1, 1024)) for aspect in (2.0**-10, 1024)]


@pytest.mark.parametrize(
    ("name", "width", "gap", "height"),
    [(name, *sizes) for name in DEVICES for sizes in PROPORTIONS if sizes[2] < inf or name in DEVICES[:2]],
)
def test_against_the_textbook_over_the_whole_range(name, width, gap, height):
    width, gap, height = (size * 2.0**-17 for size in (width, gap, height))
    geometry, parameters, ends = device(name, width, gap, height)
    model, span, near = ek.model(geometry, **parameters), 2 * width + 2 * gap, min(width, gap, height)
    top, far = min(height, span), height if height < inf else 1e4 * span
    points = [(x + side * near, abs(y - 0.01 * near)) for x, y in ends for side in (-0.3, 0.4)]
    points += [(0.11 * width, 0), (0.1 * gap, 0.3 * top), (span + 3 * far, 0.7 * far), (-span - 90 * far, 0.2 * far)]
    points += [(x + 9 * top, 0.9 * top) for x, _ in ends]
    x, y = np.transpose(points)
    fields, gradients = model.evaluate("field", x=x, y=y), model.evaluate("field_gradient", x=x, y=y)
    with mpmath.workdps(60 + int(1.5 * span / height)):
        textbook = Textbook(name, ends, height)
        assert model.evaluate("conductance") == close_to(float(textbook.conductance), 1e-12)
        for point, field, gradient in zip(points, fields, gradients, strict=True):
            want, slope = map(complex, textbook.slopes(mpmath.mpc(*point)))
            assert relative_error(field @ [1, -1j], want) < 1e-11, point
            assert relative_error(gradient[0] @ [1, -1j], slope) < 1e-11, point


@pytest.mark.parametrize(("name", "height"), [("strips", 0.8), ("shielded", 0.8), ("waveguide", inf)])
def test_every_closed_form_and_the_derivation_give_the_numbers(name, height):
    geometry, parameters, _ = device(name, 1.5, 0.5, height)
    fixed = {key: value for key, value in parameters.items() if key in ("lid", "offset") or value == inf}
    values = {key: value for key, value in parameters.items() if key not in fixed} | {"voltage": 2 - 1j}
    model = ek.model(geometry, **fixed, **values)
    point = {"x": np.array([-3.1, -0.9, 0, 0.6]), "y": np.array([0.8, 0, 0.4, 0.1])}
    for quantity, declared in field_quantities(model).items():
        at = point if declared.pointwise else {}
        want = ek.lambdify([*values, *at], ek.derive(geometry, quantity, **fixed))(**values, **at)
        assert relative_error(model.evaluate(quantity, **at), want) < 1e-12, quantity
    check_derivation(model, ek.derivation(geometry, **fixed), -0.6, 0.3, **values)


def check_derivation(model, derivation, x, y, **values):
    reader = Reader(derivation, x=x, y=y, **values)
    assert not reader.undefined()
    for left, right in reader.equations:
        if not left.is_Symbol:
            assert complex(reader.written_out(left)) == close_to(complex(reader.written_out(right)), 1e-12), left
    assert reader["phi"] == close_to(model.evaluate("potential", x=x, y=y), 1e-12)
    assert relative_error([reader["E_x"], reader["E_y"]], model.evaluate("field", x=x, y=y)) < 1e-12
    fluxes = [reader["flux_" + name.removeprefix("electrode_")] for name in model.electrodes]
    assert relative_error(fluxes, model.evaluate("flux")) < 1e-12


def test_the_conductances_have_the_textbook_moduli():
    width, gap, height = sympy.symbols("width gap height")
    rate, whole = sympy.pi / (4 * height), ek.symbolic.EllipticKPrime

    def ratio(function, inner, outer):
        return function(rate * inner) ** 2 / function(rate * outer) ** 2

    strips = ek.derive("coplanar_strips", "conductance")
    assert whole(ratio(sympy.tanh, gap, gap + 2 * width)) in strips.args
    for lid, function in (("insulating", sympy.sinh), ("grounded", sympy.tanh)):
        form = ek.derive("coplanar_waveguide", "conductance", lid=lid)
        assert 1 / whole(ratio(function, width, width + 2 * gap)) in form.args
    assert whole(gap**2 / (gap + 2 * width) ** 2) in ek.derive("coplanar_strips", "conductance", height=inf).args


# Each shape's boundary, counter-clockwise, with all the points at which an electrode may end.
SHAPES = {
    "half-strip": [(0, 0), (0.5, 0), (1.25, 0), (inf, 0), (inf, 1), (2, 1), (0.75, 1), (0, 1), (0, 0.75), (0, 0.25)],
    "strip": [(-inf, 0), (-1, 0), (0, 0), (0.5, 0), (2, 0), (inf, 0), (inf, 1), (1.5, 1), (0.25, 1), (-inf, 1)],
    "quarter": [(0, 0), (0.5, 0), (1.25, 0), (2, 0), (inf, 0), (inf, inf), (0, inf), (0, 1.5), (0, 0.25)],
    "half": [(-inf, 0), (-1, 0), (0, 0), (0.5, 0), (2, 0), (inf, 0), (inf, inf), (-inf, inf)],
}


def layouts(count):
    """Two random arcs on each shape, turned, moved, reversed and started anywhere, with some points inside."""
    random = np.random.default_rng(3)
    for shape, _ in itertools.product(SHAPES, range(count)):
        boundary, size = SHAPES[shape], len(SHAPES[shape])
        while True:
            ends, sides = np.roll(np.sort(random.choice(size, 4, replace=False)), random.integers(4)), [None] * size
            for voltage, start, stop in ((1, *ends[:2]), (0, *ends[2:])):
                for step in range((stop - start) % size):
                    sides[(start + step) % size] = voltage
            try:
                ek.PlanarProblem(boundary, sides).validate()
                break
            except ek.ParameterError:
                continue
        first, turns, shift = random.integers(size), random.integers(4), random.choice([0, -0.5, 3])
        vertices, inside = [*boundary[first:], *boundary[:first]], [(0.3, 0.6), (1.7, 0.1), (4.5, 0.8)]
        sides = sides[first:] + sides[:first]
        for _ in range(0 if (shape, turns) == ("half-strip", 1) else turns):  # upright, it is no open cell
            vertices, inside = ([(-y, x) for x, y in points] for points in (vertices, inside))
        if random.random() < 0.5:
            vertices, sides = vertices[::-1], [*sides[-2::-1], sides[-1]]
        yield pytest.param(np.add(vertices, shift).tolist(), sides, np.add(inside, shift), id=shape)


NUMBERS = itertools.count()


def model_of(vertices, sides, solver=None, **options):
    name = f"outline_{next(NUMBERS)}"
    ek.register(ek.Geometry(name, "", [], lambda: ek.PlanarProblem(vertices, sides, **options)))
    return ek.model(name, solver)


@pytest.mark.parametrize(("vertices", "sides", "inside"), list(layouts(2)))
def test_any_two_arcs_on_any_open_shape(vertices, sides, inside):
    model = model_of(vertices, sides)
    assert model.solver == "conformal"
    (cell,) = model.problem.cells
    starts = np.array(cell.truncated(3).vertices)
    along, solid = np.roll(starts, -1, axis=0) - starts, [not cell.is_at_infinity(k) for k in range(len(sides))]
    x, y = (starts + 0.3 * along)[solid].T
    potential, field = model.evaluate("potential", x=x, y=y), model.evaluate("field", x=x, y=y)
    for side, tangent, phi, e in zip(itertools.compress(sides, solid), along[solid], potential, field, strict=True):
        assert side is None or phi == close_to(side, abs=1e-13)
        zero = e @ tangent if side is not None else e @ [tangent[1], -tangent[0]]
        assert abs(zero) <= 1e-12 * np.hypot(*e) * np.hypot(*tangent)
    first = np.clip(vertices[0], -1e30, 1e30)
    assert model.evaluate("stream_function", x=first[0], y=first[1]) == close_to(0, abs=1e-12)
    x, y = np.append(x, inside[:, 0]), np.append(y, inside[:, 1])
    for quantity in ("potential", "stream_function", "field", "field_gradient", "half_plane_map"):
        want = ek.lambdify(["x", "y"], model.expression(quantity))(x, y)
        assert relative_error(model.evaluate(quantity, x=x, y=y), want) < 1e-12, quantity
    assert (model.evaluate("half_plane_map", x=x, y=y).imag[-3:] > 0).all()
    assert float(model.expression("conductance")) == close_to(model.evaluate("conductance"), 1e-13)
    check_derivation(model, model.derivation(), *inside[0].round(6))
