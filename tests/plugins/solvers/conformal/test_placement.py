"""A cell's answer does not depend on where it lies, or on how its outline is listed."""

import math

import numpy as np
import pytest
import sympy

import electrodekit as ek
from support import close_to, relative_error


def model_of(name, corners, sides):
    vertices = [(z.real, z.imag) for z in corners]
    ek.register(ek.Geometry(name, "", [], lambda: ek.PlanarProblem(vertices, sides)))
    return ek.model(name, solver="conformal")


def two_arcs(count, ends):
    """The sides of an outline that is at 1 between the first two of these vertices, and at 0 between the others."""
    sides = [None] * count
    for voltage, start, stop in ((1, *ends[:2]), (0, *ends[2:])):
        for step in range((stop - start) % count):
            sides[(start + step) % count] = voltage
    return sides


@pytest.mark.parametrize("seed", range(6))
def test_a_moved_turned_and_scaled_device_gives_the_moved_turned_and_scaled_answer(seed):
    random = np.random.default_rng(seed)
    height, (a, b, c, d) = 10 ** random.uniform(-1, 1), random.uniform(0.1, 0.9, 4)
    outline = np.array([0, a, 1, 1 + b * 1j, 1 + 1j, c + 1j, 1j, d * 1j])
    outline = outline.real + 1j * height * outline.imag
    sides = two_arcs(8, np.roll(np.sort(random.choice(8, 4, replace=False)), random.integers(4)))
    points = random.uniform(0, 1, 5) + 1j * height * random.uniform(0, 1, 5)
    turn = 1j**seed if seed < 3 else np.exp(2j * np.pi * random.random())
    factor, shift, mirrored = turn * 10 ** random.uniform(-7, 2), complex(*random.uniform(-9, 9, 2)), seed % 2

    def moved(z):
        return factor * ((np.conj(z) if mirrored else z) + shift)

    original, copy = model_of("original", outline, sides), model_of("copy", moved(outline), sides)

    def both(quantity):
        return [m.evaluate(quantity, x=z.real, y=z.imag) for m, z in ((original, points), (copy, moved(points)))]

    assert copy.evaluate("conductance") == close_to(original.evaluate("conductance"), rel=1e-11)
    for quantity, sign in (("potential", 1), ("stream_function", -1 if mirrored else 1)):
        before, after = both(quantity)
        assert after == close_to(sign * before, abs=1e-11)
    for quantity, power in (("field", 1), ("grad_field_squared", 3)):
        before, after = (vector @ [1, 1j] for vector in both(quantity))
        want = (np.conj(before) if mirrored else before) * turn / abs(factor) ** power
        assert relative_error(after, want) < 1e-10


HALF_STRIP = [(0, 0), (0.25, 0), (1, 0), (1, 0.5), (1, math.inf), (0, math.inf), (0, 0.75)]


@pytest.mark.parametrize(
    ("ends", "first"),
    [
        ((3, 0, 1, 2), 5),  # the outline starts at infinity, in the middle of an electrode
        ((1, 2, 3, 6), 4),
        ((4, 6, 0, 1), 5),  # and at the corner that is not the electrode's end
        ((0, 1, 3, 5), 4),
        ((0, 1, 2, 3), 4),  # and on an insulating wall
        ((5, 6, 1, 2), 0),
    ],
)
def test_a_half_strip_is_the_limit_of_a_tall_rectangle(ends, first):
    outline, sides = (items[first:] + items[:first] for items in (HALF_STRIP, two_arcs(7, ends)))
    endless, tall = (
        model_of(name, [complex(x + 2, min(y, top)) for x, y in outline], sides)
        for name, top in (("endless", math.inf), ("tall", 30))
    )
    assert float(endless.expression("conductance")) == close_to(tall.evaluate("conductance"), rel=1e-12)
    x, y = np.array([2.3, 2.9]), np.array([0.2, 1.3])
    for quantity in ("potential", "stream_function", "field"):
        want = tall.evaluate(quantity, x=x, y=y)
        assert relative_error(endless.evaluate(quantity, x=x, y=y), want) < 1e-11
        assert relative_error(ek.lambdify(["x", "y"], endless.expression(quantity))(x, y), want) < 1e-11


@pytest.mark.parametrize(("gap", "height"), [(6e-7, math.inf), (1.2e-6, 1e-3), (7e-6, 7e-6)])
def test_the_shortest_gap_that_is_accepted_keeps_about_eleven_digits(gap, height):
    sizes = {"width": 2.0, "gap": 2 * gap, "height": height}
    exact = {name: value if value == math.inf else sympy.Rational(value) for name, value in sizes.items()}
    want = float(ek.derive("dep", "conductance", **exact))
    assert ek.model("dep", **sizes).evaluate("conductance") == close_to(want, rel=2e-11)
    with pytest.raises(ek.UnsupportedError, match="too short"):
        ek.model("dep", **sizes | {"gap": gap}).evaluate("conductance")
