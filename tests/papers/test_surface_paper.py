"""The calls of docs/papers.md against the surface-electrode paper's equations, as corrected, by SciPy's quadrature."""

import itertools
import math

import mpmath
import numpy as np
import pytest
import sympy
from numpy import cos, pi, sin, sqrt
from scipy.integrate import dblquad, quad_vec
from scipy.special import binom, ellipe, ellipk, eval_gegenbauer

from papers_support import result, rows
from support import relative_error

R, V0, SIDE, BETA, KAPPA = 1.3, 1.5, 2.0, 0.8, 0.5
POINT = np.array([0.3, -0.4, 0.7])
VALUES = {"radius": R, "voltage": V0, "side": SIDE, "beta": BETA} | dict(zip("xyz", POINT.tolist(), strict=True))
r = np.linalg.norm(POINT)
theta, phi = math.acos(POINT[2] / r), math.atan2(POINT[1], POINT[0])
STAIRS, ANGLES = [1, -2, 4], [0, 2 * pi / 3, 4 * pi / 3, 2 * pi]
STEPS = [(STAIRS[n] - STAIRS[(n + 1) % 3], ANGLES[n + 1]) for n in range(3)]  # Vₙ − Vₙ₊₁ at βₙ
CORNERS = np.array([(-1, -1, 0), (2, 0, 0), (0.5, 2, 0)])
ANGLE = sympy.Symbol("angle")
FUNCTIONS = [
    (sympy.Function("R"), sympy.Lambda(ANGLE, 1 + sympy.cos(2 * ANGLE) / 4)),
    (sympy.Function("V"), sympy.Lambda(ANGLE, 2 + sympy.sin(ANGLE))),
]


def star(beta):
    return 1 + cos(2 * beta) / 4


def circle(beta):
    return R


def wave(beta):
    return 2 + sin(beta)


def gaussian(beta):
    return 1 / 5 + np.exp(-((beta - pi) ** 2))


def ray(beta):
    return np.array([cos(beta), sin(beta), 0 * beta])


def slope(function, beta):
    """The derivative, by a complex step."""
    return function(beta + 1e-20j).imag / 1e-20


def integral(function, low=0, high=2 * pi):
    return quad_vec(function, low, high, epsrel=1e-12)[0]


def contour(radius, voltage, *limits):
    def element(beta):
        apart = POINT - radius(beta) * ray(beta)
        return voltage(beta) * np.cross(slope(lambda b: radius(b) * ray(b), beta), apart) / np.linalg.norm(apart) ** 3

    return integral(element, *limits) / (2 * pi)


def f(radius, beta):
    """(9)."""
    cosine, apart = ray(beta) @ POINT / r, POINT - radius(beta) * ray(beta)
    bracket = (r * cosine - radius(beta)) / sqrt(apart @ apart) - cosine
    return np.cross(ray(beta), POINT / r) / (r * (1 - cosine**2)) * bracket


def f_by_quadrature(beta):
    """(8)."""
    return integral(lambda s: np.cross(POINT, ray(beta)) / np.linalg.norm(POINT - s * ray(beta)) ** 3, 0, star(beta))


def general_formula(radius, voltage):
    return contour(radius, voltage) + integral(lambda b: voltage(b) * slope(lambda b: f(radius, b), b)) / (2 * pi)


def potential(radius, voltage, *limits):
    def weighted(s, beta):
        return voltage(beta) * POINT[2] * s / math.dist(POINT, (s * math.cos(beta), s * math.sin(beta), 0)) ** 3

    return dblquad(weighted, *limits, 0, radius, epsabs=1e-11)[0] / (2 * pi)


def over_sectors(function, radius):
    ends = itertools.pairwise(ANGLES)
    return sum(
        voltage * function(radius, lambda beta: 1, *limits) for voltage, limits in zip(STAIRS, ends, strict=True)
    )


def spherical(vector):
    outward = ray(phi)
    axes = [POINT / r, cos(theta) * outward - [0, 0, sin(theta)], ray(phi + pi / 2)]
    return np.array(axes) @ vector


def uniform_disc(voltage):
    """Θ, and the field along r, θ and φ."""
    plus, minus = (sqrt(r**2 + R**2 + sign * 2 * r * R * sin(theta)) for sign in (1, -1))
    m = 4 * r * R * sin(theta) / plus**2
    along_r = R**2 / (2 * pi) * 4 * cos(theta) * ellipe(m) / (minus**2 * plus)
    along_theta = ((r**2 + R**2 * cos(2 * theta)) * ellipe(m) - minus**2 * ellipk(m)) / (
        pi * sin(theta) * minus**2 * plus
    )
    vector_potential = 4 * R / (2 * pi * plus) * ((2 - m) * ellipk(m) - 2 * ellipe(m)) / m
    return [voltage * vector_potential, voltage * np.array([along_r, along_theta, 0])]


def zeta(n):
    return 0 if n % 2 else binom(n, n / 2) / 2**n


def tau(power, beta):
    waves = (binom(power, k) * sin((power - 2 * k) * (phi - beta)) / (power - 2 * k) for k in range((power + 1) // 2))
    return zeta(power) * beta - 2 / 2**power * sum(waves)


def tau_of_sine(s, angle):
    def wave(nu):
        return cos(2 * angle) / 2 if nu == 1 else sum(sign / (nu + sign) * cos((nu + sign) * angle) for sign in (-1, 1))

    return zeta(s) * cos(angle) + sum(binom(s, k) * wave(s - 2 * k) for k in range((s + 1) // 2)) / 2**s


def disc_series(terms):
    """(20)."""
    xi, total = 2 * R * r * sin(theta) / (R**2 + r**2), uniform_disc(STAIRS[0])[1]
    for (step, beta), s in itertools.product(STEPS, range(terms)):
        across = r * tau(s + 1, beta) - R * sin(theta) * tau(s, beta)
        L = np.array([R * cos(theta) * tau(s, beta), across, -r * cos(theta) * tau_of_sine(s, phi - beta)])
        total = total + step * R / (R**2 + r**2) ** 1.5 * binom(-1.5, s) * (-xi) ** s * L / (2 * pi)
    return total + sum(step * spherical(f(circle, beta)) for step, beta in STEPS) / (2 * pi)


def sides(corners):
    """l, λ, Λ and D of each side."""
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        length = math.dist(start, end)
        tangent = (end - start) / length
        yield length, math.dist(POINT, start), tangent @ (POINT - start), np.cross(tangent, POINT - start)


def polygon_series(corners, coefficients, terms):
    """(24). `coefficients` gives A and B."""
    total = 0
    for (n, (length, distance, along, D)), m in itertools.product(enumerate(sides(corners)), range(terms)):
        A, B = coefficients(n, m, length, distance)
        total += D * eval_gegenbauer(m, 1.5, along / distance) * (A / distance ** (m + 3) + distance**m * B)
    return total / (2 * pi)


def of_stairs(n, m, length, distance):
    outer = (distance < length) * (distance ** -(m + 2) - length ** -(m + 2)) / (m + 2)
    return STAIRS[n] * min(distance, length) ** (m + 1) / (m + 1), STAIRS[n] * outer


def of_decay(n, m, length, distance):
    inner = mpmath.gammainc(m + 1, 0, KAPPA * min(distance, length)) / KAPPA ** (m + 1)
    outer = (distance < length) * KAPPA ** (m + 2) * mpmath.gammainc(-m - 2, KAPPA * distance, KAPPA * length)
    return np.exp(-KAPPA * n * length) * np.array([inner, outer], float)


def polygon_summed():
    """(27)."""
    return sum(
        voltage
        * D
        / (far**2 - along**2)
        * ((length - along) / sqrt(far**2 + length**2 - 2 * length * along) + along / far)
        for voltage, (length, far, along, D) in zip(STAIRS, sides(CORNERS), strict=True)
    ) / (2 * pi)


TRIANGLE = SIDE / sqrt(3) * ray(np.array(ANGLES[:3])).T
PRINTED = {
    "(1), (4)": lambda: [V0 * contour(star, lambda beta: 1)],
    "(2), (10)": lambda: [general_formula(star, wave)],
    "(3)": lambda: [potential(star, wave, 0, 2 * pi)],
    "(5)–(7)": lambda: [over_sectors(contour, star) + sum(step * f(star, beta) for step, beta in STEPS) / (2 * pi)],
    "(8), (9), (11)": lambda: f_by_quadrature(BETA),
    "(12)": lambda: [spherical(over_sectors(contour, circle))],
    "(13), (14)": lambda: [(R**2 + r**2 - 2 * R * r * sin(theta) * cos(phi - BETA)) ** -1.5],
    "(15)–(20)": lambda: [disc_series(4)],
    "before (20)": lambda: uniform_disc(V0),
    "(21)": lambda: [general_formula(circle, gaussian)],
    "(22)–(24)": lambda: [polygon_series(CORNERS, of_stairs, 4)],
    "(25)": lambda: [polygon_series(CORNERS, of_stairs, 1)],
    "(26)": lambda: [polygon_series(TRIANGLE, of_decay, 2)],
    "(27)": lambda: [polygon_summed()],
    "(28)": lambda: [over_sectors(potential, circle)],
}


@pytest.mark.parametrize("row", rows("The surface-electrode paper"))
def test_the_surface_electrode_paper(row):
    for call, printed in zip(rows("The surface-electrode paper")[row], PRINTED[row](), strict=True):
        assert relative_error(result(call, VALUES, FUNCTIONS), printed) < 1e-9, call
