"""ek.lambdify at a jump, and one double to either side of it, against exact arithmetic."""

import numpy as np
import pytest
import sympy
from sympy import Eq, Heaviside, Max, Min, Mod, Ne, Piecewise, Rational, ceiling, floor, log, pi, sign, sqrt

import electrodekit as ek
from electrodekit.symbolic import Fold, MirrorSign, Periods
from support import close_to

t = sympy.Symbol("t")
RELATIONS = (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge, Eq, Ne)
# Each has a tie at t = 2.
FORMS = [
    *(Piecewise((1000, relation(t**2, 4)), (1, True)) for relation in RELATIONS),
    *(Piecewise((1, relation(sqrt(t + 7), t**3 - 5)), (1000, True)) for relation in RELATIONS),
    Piecewise((1, ~((t**2 > 4) & (t < 9))), (2, True)),
    Piecewise((1, sympy.Xor(t**2 >= 4, t < 0)), (2, True)),
    Piecewise((1, sympy.sin(pi * t) >= 0), (2, True)),
    floor(t**2),
    floor((t + 47) / 49),
    floor(floor(t**2) / 4),
    ceiling(t**3 / 8),
    1000 * ceiling(4 - t**2) + 1,
    sign(t**2 - 4),
    Heaviside(t**2 - 4),
    Heaviside(t**2 - 4, 1),
    Mod(t**2, 4),
    Mod(3 * t, -Rational(3, 7)),
    sympy.frac(t**2),
    Min(t**2 - 4, 0),
    Max(t**3 - 8, 0),
    Max(t**2, 4).diff(t),
    sympy.atan2(t**2 - 4, -1),
    sympy.arg(-1 + sympy.I * (t**2 - 4)),
    Fold(t**2),
    MirrorSign(t**2, -1, 1),
    MirrorSign(t**2 / 4, 1, -1),
    Periods(t**2 - 1),
]


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_the_branch_at_and_beside_a_tie(form):
    points = [np.nextafter(2, 0), 2.0, np.nextafter(2, 3)]
    want = [float(form.subs(t, Rational(point)).evalf(30)) for point in points]
    assert ek.lambdify(t, form)(points) == close_to(want, rel=1e-12)


def test_ties_that_doubles_round_to_the_wrong_side():
    whole = np.arange(1.0, 60)
    assert ek.lambdify(["t", "n"], floor(t / sympy.Symbol("n")))(whole, whole).tolist() == [1] * 59
    assert ek.lambdify(t, floor(log(t) / log(10)))(10.0 ** np.arange(16)).tolist() == list(range(16))


def test_a_tiny_difference_is_no_tie():
    assert ek.lambdify(t, Piecewise((1, sympy.tanh(t) < 1), (0, True)))([30.0, 300.0]).tolist() == [1, 1]
    assert ek.lambdify(t, floor(1 - sympy.exp(-t)))([40.0, 600.0]).tolist() == [0, 0]


def test_an_input_ties_with_the_double_nearest_to_a_threshold():
    """The first branch cancels there, so the point goes to mpmath, which must choose as NumPy does."""
    form = Piecewise((sympy.sin(10 * pi * t), t <= Rational(1, 10)), (5, True))
    assert ek.lambdify(t, form)(0.1) == close_to(0, abs=1e-15)


def test_a_condition_alone_is_one_or_zero():
    assert ek.lambdify(t, t**2 >= 4)([1, 2, 3]).tolist() == [0, 1, 1]


def test_a_form_on_the_mirrors_of_an_array():
    model = ek.model("twdep", width=1, gap=2, height=2)
    x = 3.0 * np.arange(-2, 4)
    got = ek.lambdify(["x", "y"], model.expression("stream_function"))(x, 0.5)
    assert got == close_to(model.evaluate("stream_function", x=x, y=0.5), abs=1e-12)
