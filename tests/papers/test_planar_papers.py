"""The calls of docs/papers.md against the worksheet's and the DEP paper's equations, worked out in mpmath."""

import functools

import mpmath
import numpy as np
import pytest
from mpmath import asin, ellipf, ellipk, pi, sqrt

from papers_support import result, rows
from support import relative_error

w, g, h, V, x, y = 0.6, 1.1, 1.9, 1.5, 0.4, 0.3
PARTICLE = {"frequency": 1e6, "permittivity": 78, "conductivity": 0.01, "particle_radius": 0.01}
PARTICLE |= {"particle_permittivity": 2.5, "particle_conductivity": 0.003}
VALUES = {"width": w, "gap": g, "height": h, "voltage": V, "x": x, "y": y, "u": 0.7 + 0.4j, "m": 0.3} | PARTICLE
TD, TC, TB = 0, 1, 1.2
sn, cn, dn = (functools.partial(mpmath.ellipfun, kind) for kind in ("sn", "cn", "dn"))


def roots(T, *prevertices):
    return mpmath.fprod(sqrt(T - one) for one in prevertices)


def assert_rows_agree(calls, printed, values):
    assert len(calls) == len(printed)
    for call, expected in zip(calls, printed, strict=True):
        assert relative_error(result(call, values), np.array(expected, complex)) < 1e-9, call


def worksheet():
    a, half = sqrt(2) - 1, 1 / sqrt(2)
    width, height = ellipk(1 / (2 + sqrt(2))), ellipk((sqrt(2) + 1) / (2 + sqrt(2)))
    K1, K2 = sqrt(2) / (2 * ellipk(0.5)), sqrt(sqrt(2) + 1) / (2 * width)

    def eq1(T):
        return -1j * K1 / roots(T, 0, 1, 1 + a, 2 + a)

    def eq2(T):
        return -1j * K2 / roots(T, 0, half, 1 + a, 2 + a)

    T = mpmath.findroot(lambda T: mpmath.quad(lambda t: 2 * t * T * eq1(t * t * T), [0, 1]) - (x + 1j * y), 0.4 + 0.6j)
    Z2 = mpmath.quad(lambda t: 2 * t * T * eq2(t * t * T), [0, 1])
    return {
        "(1)": [eq1(T), -1j * K1],
        "(2)": [-eq2(T), 1j * K2],
        "(3)": [V * (1 - width * Z2.imag / height), 0.819644188480505],
        "`curr`": [-1j * V * width / height * eq2(T) / eq1(T)],
        "last line": [1.639288376961014, 1.161311530233258689567781, 0.54147517960447046235],
    }


def test_the_worksheet():
    printed, calls = worksheet(), rows("The worksheet")
    assert list(calls) == list(printed)
    for row in calls:
        assert_rows_agree(calls[row], printed[row], {"voltage": V, "x": x, "y": y})


class WithLid:
    """Section III B for the DEP array, and IV B for the travelling wave, whose F takes the place of E as an end."""

    def __init__(self, wave):
        self.L = w + g if wave else (w + g) / 2
        self.m1 = m = mpmath.findroot(lambda m: ellipk(m) / ellipk(1 - m) - h / self.L, (0.1, 0.999), solver="anderson")
        self.C3 = h / ellipk(m)
        self.TE = TE = (TC * (TB - TD) * m - TD * (TB - TC)) / ((TB - TD) * m - (TB - TC))
        self.TA = TA = self.inverse(1j * (w + 2 * g) / 2 if wave else 1j * g / 2).real
        self.TF = TF = self.inverse(1j * w / 2).real if wave else TE
        self.m2 = (TF - TD) * (TA - TB) / ((TA - TD) * (TF - TB))
        self.C1, self.D3 = self.C3 * sqrt((TB - TD) * (TE - TC)) / 2, 1 / ellipk(self.m2)
        self.D1 = self.D3 * sqrt((TA - TD) * (TF - TB)) / 2
        self.T = T = self.inverse(y + 1j * (self.L - x))
        self.dz_dT, self.dW_dT = 1j * self.C1 / roots(T, TE, TB, TC, TD), self.D1 / roots(T, TF, TA, TB, TD)
        self.W = self.D3 * ellipf(asin(sqrt((TA - TD) * (T - TF) / ((TF - TD) * (T - TA)))), self.m2)

    def inverse(self, Z):
        return self.TE * TB * cn(Z / self.C3, self.m1) ** 2 / (TB - self.TE * sn(Z / self.C3, self.m1) ** 2)

    def field(self, x, y):
        """(34), which is (13) if F is E, less the factor j."""
        T, TA, TE, TF = self.inverse(y + 1j * (self.L - x)), self.TA, self.TE, self.TF
        fraction = TA * (TF - TB) * (T - TC) * (T - TE) / (TB * (TE - TC) * (T - TA) * (T - TF))
        return V / h * ellipk(self.m1) / ellipk(1 - self.m2) * sqrt(fraction)


def gradient(function):
    return np.array([mpmath.diff(function, (x, y), order) for order in ((1, 0), (0, 1))], complex)


def force_and_torque(wave):
    """(1) and (3), with the imaginary part of the field as the mirror image of the real part."""

    def phasor(x, y):
        real, mirrored = wave.field(x, y), wave.field(wave.L - x, y)
        return [real.real - 1j * mirrored.real, -real.imag - 1j * mirrored.imag]

    e0 = 8.8541878188e-12
    medium, particle = (e0 * e - 1j * s / (2e6 * np.pi) for e, s in ((78, 0.01), (2.5, 0.003)))
    polarisability = 4 * np.pi * 0.01**3 * 78 * e0 * (particle - medium) / (particle + 2 * medium)
    dipole, conjugate = polarisability * np.array(phasor(x, y), complex), np.array(phasor(x, y), complex).conj()
    force = [dipole @ gradient(lambda x, y, axis=axis: phasor(x, y)[axis]).conj() for axis in (0, 1)]
    return np.real(force) / 2, (dipole[0] * conjugate[1] - dipole[1] * conjugate[0]).real / 2


def fourier_field(x, y):
    """The series with no lid, whose coefficients are those of a trapezoidal wave."""
    wavenumbers = [(2 * n + 1) * pi / (w + g) for n in range(50)]
    return sum(-8j * V * mpmath.cos(k * w / 2) / (g * (w + g) * k) * mpmath.expj(k * (x + 1j * y)) for k in wavenumbers)


def without_lid():
    TB, TE, C1, C2 = -1, 0, 1j * (w + g) / (2 * pi), (w + g) / 2
    T, TA = mpmath.sinh((x + 1j * y - C2) / (2 * C1)) ** 2, (mpmath.sinh(1j * g * pi / (2 * (w + g))) ** 2).real
    m = (TA - TB) / (TE - TB)
    D1 = sqrt(TE - TB) / (2 * ellipk(m))
    return {
        "(16), (18)": [C1 / roots(T, TE, TB), C1],
        "(17), (19), (20)": [T, TA],
        "(21)–(23)": [D1 / roots(T, TE, TA, TB), ellipf(asin(sqrt((T - TE) / (T - TA))), m) / ellipk(m), m],
        "(24)": [pi * V / (w + g) / ellipk(1 - m) * sqrt((TE - TB) / (T - TA))],
    }


def parts_of_sn_and_cn(u, v, m):
    divisor = 1 - sn(v, 1 - m) ** 2 * dn(u, m) ** 2
    return [
        (sn(u, m) * dn(v, 1 - m) + 1j * cn(u, m) * dn(u, m) * sn(v, 1 - m) * cn(v, 1 - m)) / divisor,
        (cn(u, m) * cn(v, 1 - m) - 1j * sn(u, m) * dn(u, m) * sn(v, 1 - m) * dn(v, 1 - m)) / divisor,
    ]


@functools.cache
def dep_paper():
    dep, wave = WithLid(wave=False), WithLid(wave=True)
    force, torque = force_and_torque(wave)
    squared = gradient(lambda x, y: abs(dep.field(x, y)) ** 2)
    return without_lid() | {
        "(1), (2)": [force],
        "(3)": [torque],
        "(4), (A1), (B1a)": [dep.dz_dT, 1j * dep.C1],
        "(5), (6), (B2)–(B6)": [(w + g) / (2 * ellipk(1 - dep.m1))],
        "(7), (B1c)": [(dep.TE - TD) * (TB - TC) / ((TB - TD) * (dep.TE - TC))],
        "(8), (B1b), (B1d)": [dep.T],
        "(B7), (B8)": [dep.TE, dep.TA],
        "(9), (B9a)": [dep.dW_dT, dep.D1],
        "(10), (11), (B9b)–(B9d)": [dep.W, dep.D3, dep.m2],
        "(12), (13)": [dep.field(x, y)],
        "(14)": [[dep.field(x, y).real, -dep.field(x, y).imag]],
        "(15)": [squared],
        "(25)": [gradient(lambda x, y: abs(fourier_field(x, y)) ** 2), squared],
        "(26), (B11a)": [wave.dz_dT, 1j * wave.C1],
        "(27)–(29), (B11c), (B12)–(B16)": [(w + g) / ellipk(1 - wave.m1), wave.m1],
        "(30), (B11b), (B11d)": [wave.T],
        "(B17)–(B19)": [wave.TE, wave.TA, wave.TF],
        "(31)–(33)": [wave.dW_dT, wave.W, wave.m2],
        "(34)": [wave.field(x, y)],
        "(B10)": parts_of_sn_and_cn(0.7, 0.4, 0.3),
    }


@pytest.mark.parametrize("row", rows("The DEP paper"))
def test_the_dep_paper(row):
    assert_rows_agree(rows("The DEP paper")[row], dep_paper()[row], VALUES)
