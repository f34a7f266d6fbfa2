"""Voltages that cancel far away, and closed forms that cancel near the plane."""

import mpmath
import numpy as np
import pytest
import sympy

import electrodekit as ek
from support import close_to, relative_error

QUANTITIES = ("potential", "field", "field_gradient")


def tensor(potential, point, order):
    with mpmath.workdps(120):
        at = list(map(mpmath.mpf, point))
        values = [mpmath.diff(potential, at, [index.count(k) for k in range(3)]) for index in np.ndindex(*[3] * order)]
    return np.array(values, complex).reshape([3] * order) * (-1 if order else 1)


def disc_of_harmonics(harmonics):
    """The potential of Σ c e^{imφ} on the unit disc, from the binomial series of the Green's function."""

    def potential(x, y, z):
        square, total = x * x + y * y + z * z, 0
        for m, c in harmonics.items():
            for k in range(12 if square < 1e3 else 3):
                n = abs(m) + 2 * k
                radial = mpmath.hyp2f1(n + 1.5, mpmath.mpf(n) / 2 + 1, mpmath.mpf(n) / 2 + 2, -1 / square) / (n + 2)
                weight = mpmath.rf(1.5, n) / (mpmath.factorial(k) * mpmath.factorial(n - k)) / square ** (n + 1.5)
                total += c * weight * radial * (x * x + y * y) ** k * mpmath.mpc(x, y if m > 0 else -y) ** abs(m)
        return z * total

    return potential


def square_wave(m):
    return {s * m * k: 2 / (s * 1j * np.pi * k) for k in (1, 3, 5) for s in (1, -1)}


@pytest.mark.parametrize(
    ("voltage", "harmonics"),
    [
        ([1, -1] * 4, square_wave(4)),
        ([1, -1] * 2, square_wave(2)),
        ([1, 1j, -1, -1j] * 2, {2 * k: 2 * (1 - 1j) / (np.pi * k) for k in (1, -3, 5)}),
        ("cos(3*phi)", {3: 0.5, -3: 0.5}),
        ("sin(12*phi)", {12: -0.5j, -12: 0.5j}),
        ("abs(sin(3*phi))/sin(3*phi)", square_wave(3)),
    ],
    ids=str,
)
def test_discs_far_away(voltage, harmonics):
    model = ek.model("disc", radius=1, voltage=voltage)
    for point, order in [((9, 3, 8), 0), ((100, 30, 100), 1), ((1e4, 3e3, 1e-3), 0), ((1e6, 3e5, 1e6), 1)]:
        got = model.evaluate(QUANTITIES[order], **dict(zip("xyz", point, strict=True)))
        assert relative_error(got, tensor(disc_of_harmonics(harmonics), point, order)) < 1e-10, point


def boxes(cells):
    """The potential of unit squares, from the classic sum over corners."""

    def potential(x, y, z):
        corners = [(a + i, b + j, v * (-1) ** (i + j)) for (a, b), v in cells.items() for i in (0, 1) for j in (0, 1)]
        angles = (s * mpmath.atan((a - x) * (b - y) / (z * mpmath.norm([a - x, b - y, z]))) for a, b, s in corners)
        return sum(angles) / (2 * mpmath.pi)

    return potential


def test_a_layout_far_away():
    cells = {(5 + i, j): u * v for i, u in enumerate((1, -3, 3, -1)) for j, v in enumerate((1, -2, 1))}
    model = ek.model(
        "layout",
        electrodes={f"e{a}_{b}": [[(a, b), (a + 1, b), (a + 1, b + 1), (a, b + 1)]] for a, b in cells},
        voltages={f"e{a}_{b}": voltage for (a, b), voltage in cells.items()},
    )
    for order, point in enumerate([(1e6, 3e5, 1e-3), (1e4, 3e3, 1e4), (-1e6, 3e5, 1e6)]):
        got = model.evaluate(QUANTITIES[order], **dict(zip("xyz", point, strict=True)))
        assert relative_error(got, tensor(boxes(cells), point, order)) < 1e-11


def test_a_polygon_far_away():
    vertices, at = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)], (1e6, 3e5, 1e6)
    want = tensor(boxes({(0, 0): 1, (-1, 0): -1, (-1, -1): 1, (0, -1): -1}), at, 1)
    for voltage in ([1, 1, -1, -1] * 2, "abs(sin(2*phi))/sin(2*phi)"):
        got = ek.model("polygon", vertices=vertices, voltage=voltage).evaluate("field", x=at[0], y=at[1], z=at[2])
        assert relative_error(got, want) < 1e-10


def test_lost_digits_warn_and_zeros_by_symmetry_do_not():
    with pytest.warns(ek.AccuracyWarning, match="cancel"):
        ek.model("disc", radius=1, voltage="1e-9 + cos(3*phi)").evaluate("potential", x=1e6, y=3e5, z=1e6)
    with pytest.warns(ek.AccuracyWarning, match="cancel"):
        ek.model("disc", radius=1, voltage="cos(40*phi)").evaluate("field", x=0.3, y=0.1, z=1)
    x, y, z = np.meshgrid(*[[-100, -1, 0, 1e-9, 0.5, 1e6]] * 2, [1e-3, 0.5, 1.4, 3, 1e6])
    for voltage in ([1, -1], [1, -1] * 2, [1, -1] * 4, "cos(3*phi)"):
        for quantity in QUANTITIES[:2]:
            assert np.isfinite(ek.model("disc", radius=1, voltage=voltage).evaluate(quantity, x=x, y=y, z=z)).all()


def test_evalf_keeps_its_digits_near_the_plane():
    low, model = sympy.Rational(1, 10**9), ek.model("disc", radius=1)
    with mpmath.workdps(60):
        z, m = mpmath.mpf(10) ** -9, 12 / (16 + mpmath.mpf(10) ** -18)
        want = z * (mpmath.ellippi(0.75, m) / 2 - mpmath.ellipk(m)) / (mpmath.pi * mpmath.sqrt(16 + z * z))
        for digits in (15, 50):
            got = model.expression("potential").subs({"x": 3, "y": 0, "z": low}).evalf(digits)
            assert abs(mpmath.mpf(got._mpf_) / want - 1) < 10.0 ** (1 - digits)
    on_rim = np.array(model.expression("field").subs({"x": 1, "y": 0, "z": low**2}).evalf(15), float)[:, 0]
    assert on_rim == close_to(model.evaluate("field", x=1, y=0, z=1e-18), rel=1e-13)
    slope = model.expression("potential").diff("z").subs({"x": 3, "y": 0, "z": low}).evalf(15)
    assert -float(slope) == close_to(model.evaluate("field", x=3, y=0, z=1e-9)[2], rel=1e-13)
