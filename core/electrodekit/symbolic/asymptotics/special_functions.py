"""Theta functions and elliptic integrals of series, at the points where Taylor's series fails or is long.

The equations are those of the DLMF, chapters 19 and 20. K′(m) = K(1 − m) and E′(m) = E(1 − m).
"""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import sympy

from electrodekit.symbolic.asymptotics import elementary
from electrodekit.symbolic.asymptotics.coefficients import Coefficient, Sample, applied
from electrodekit.symbolic.asymptotics.series import UNIT, Series, TooFewTerms, binomial
from electrodekit.symbolic.elliptic import CarlsonRD, CarlsonRF, EllipticKPrime

_HALF = Fraction(1, 2)
_ANY = sympy.symbols("a:c", cls=sympy.Dummy)


def tall_theta(index: int, v: Series, tau: Series, order: int) -> Series:
    """The Fourier series in the nome exp(iπτ), for τ → i∞ (20.2.1 to 4)."""
    log_nome = tau * Coefficient.of(sympy.I * sympy.pi)
    terms = []
    for n in range(math.isqrt(v.sample.length) + 3):
        frequency = 2 * n + (index <= 2)
        weight = (2 if frequency else 1) * frequency**order * (-1) ** (n * (index in (1, 4)))
        wave = elementary.sine(v * frequency, order + (index != 1))
        terms.append(elementary.exp(log_nome * Fraction(frequency**2, 4)) * wave * weight)
    # The last term's sine or cosine may vanish by chance, so its power of the nome bounds the error.
    bound = terms[-1].size if v.trend() > 0 else elementary.exp(log_nome * Fraction(frequency**2, 4)).size
    return sum(terms[:-1], Series(v.sample, error=bound))


def jacobi_functions(u: Series, m: Series) -> list[Series]:
    """sn, cn and dn for m → 0, as theta quotients (22.2.4 to 6), and for m → 1, by the imaginary u (22.6.8)."""
    i = Coefficient.of(sympy.I)
    if m.trend() == 0:
        sn, cn, dn = jacobi_functions(u * i, 1 - m)
        return [sn / cn / i, cn**-1, dn / cn]
    quarter_period = k_prime(1 - m)
    tau, v = k_prime(m) / quarter_period * i, u / quarter_period * Coefficient.of(sympy.pi / 2)
    at_v, at_zero = ({index: tall_theta(index, one, tau, 0) for index in (1, 2, 3, 4)} for one in (v, v * 0))
    return [
        at_v[n] / at_v[4] * at_zero[above] / at_zero[below] for n, above, below in ((1, 3, 2), (2, 4, 2), (3, 4, 3))
    ]


def _wallis(n: int) -> Fraction:
    """The mean of sin²ⁿ."""
    return abs(binomial(-_HALF, n))


def k_prime(m: Series, slope: bool = False) -> Series:
    """K′(m), or with `slope` its derivative."""

    def summed(change: Series, coefficient: Callable[[int], Coefficient]) -> Series:
        return change.power_series(lambda n: coefficient(n + 1) * (n + 1) if slope else coefficient(n))

    if m.trend() > 0:  # K′(m) = K′(1/m) / √m
        value = k_prime(m**-1) * m**-_HALF
        return value / m * -_HALF - k_prime(m**-1, True) * m ** Fraction(-5, 2) if slope else value
    if m.trend() < 0:  # 19.12.1
        log_4 = m.sample.log(Coefficient.of(4))

        def regular(n: int) -> Coefficient:
            harmonic = sum(Fraction(1, k * (2 * k - 1)) for k in range(1, n + 1))
            return (log_4 - Coefficient.of(harmonic)) * _wallis(n) ** 2

        def singular(n: int) -> Coefficient:
            return Coefficient.of(-(_wallis(n) ** 2) / 2)

        value = summed(m, regular) + summed(m, singular) * elementary.log(m)
        return value + m.power_series(singular) / m if slope else value
    _, limit, change = m.split()
    complement = Coefficient.of(1) - limit
    if not complement.value:  # 19.5.1
        return summed(change, lambda n: Coefficient.of(sympy.pi / 2) * (_wallis(n) ** 2 * (-1) ** n))
    k, e = _complete_integrals(m.sample, limit)
    reciprocal = limit.inverse() * complement.inverse()

    @functools.cache
    def taylor(n: int) -> Coefficient:
        """From the hypergeometric equation m (1 − m) K″ + (1 − 2m) K′ − K/4 = 0, in which primes are derivatives."""
        if n < 2:
            return (limit * k - e) * reciprocal * _HALF if n else k
        earlier = taylor(n - 2) * (n - 3 * _HALF) ** 2 - taylor(n - 1) * (complement - limit) * (n - 1) ** 2
        return earlier * reciprocal * Fraction(1, n * (n - 1))

    return summed(change, taylor)


def _complete_integrals(sample: Sample, m: Coefficient) -> tuple[Coefficient, Coefficient]:
    """K′(m) and E′(m). Legendre's relation (19.7.1) ties them to those of 1 − m, so that E cancels from K′/K."""
    complement = Coefficient.of(1) - m
    for known, k, e in sample.moduli:
        if not (known - m).value:
            return k, e
    k, e = applied(EllipticKPrime(_ANY[0]), m), applied(sympy.elliptic_e(_ANY[0]), complement)
    for known, other_k, other_e in [*sample.moduli, (m, k, None)]:
        if not (known - complement).value:
            quarter_turn = Coefficient.of(sympy.pi / 2)
            if other_e is None:  # m = 1/2
                e = (quarter_turn * k.inverse() + k) * _HALF
            else:
                e = (quarter_turn + k * (other_k - other_e)) * other_k.inverse()
    sample.moduli.append((m, k, e))
    return k, e


def e_prime(m: Series) -> Series:
    """E′(m), from the derivative of K′ (19.4.1)."""
    return m * (k_prime(m) - (1 - m) * k_prime(m, slope=True) * 2)


def third_kind(n: Series, m: Series) -> Series:
    """The complete Π(n | m) = ∫ dφ / ((1 − n sin²φ) √(1 − m sin²φ)), for m → 0."""
    quarter_turn = Coefficient.of(sympy.pi / 2)
    if n.trend() < 0:
        return _product_series([(m, -_HALF), (n, Fraction(-1))], _wallis) * quarter_turn

    @functools.cache
    def moment(k: int) -> Series:
        """The mean of sin²ᵏφ / (1 − n sin²φ)."""
        return (moment(k - 1) - _wallis(k - 1)) / n if k else (1 - n) ** -_HALF

    largest = moment(0) if (1 - n).trend() < 0 else n.like(1)
    return m.power_series(lambda k: moment(k) / largest * _wallis(k)) * largest * quarter_turn


def _product_series(factors: Sequence[tuple[Series, Fraction]], weight: Callable[[int], Fraction]) -> Series:
    """Σ weight(n) × the coefficient of sⁿ in Π (1 − u s)ᵇ, for factors (u, b) whose u vanish (19.19.1)."""
    factors = [factor for factor in factors if factor[0].size is not None] or factors[:1]
    largest = min(u.size or UNIT for u, _ in factors)
    one = factors[0][0].like(1)
    if factors[0][0].size is None:
        return one * weight(0)
    ratios = [(u * one.like(1, largest**-1), b) for u, b in factors]

    @functools.cache
    def powers(n: int) -> list[Series]:
        return [power * u for power, (u, _) in zip(powers(n - 1), ratios, strict=True)] if n else [one] * len(ratios)

    @functools.cache
    def power_sum(n: int) -> Series:
        return sum((power * -b for power, (_, b) in zip(powers(n), ratios, strict=True)), one * 0)

    @functools.cache
    def coefficient(n: int) -> Series:
        """By Newton's identities."""
        return sum((power_sum(k) * coefficient(n - k) for k in range(1, n + 1)), one * 0) / n if n else one

    return one.like(1, largest).power_series(lambda n: coefficient(n) * weight(n))


def carlson_rf(*arguments: Series) -> Series:
    """R_F(x, y, z), whichever of its arguments vanish, grow or meet."""
    if any(not one.terms and one.error for one in arguments):
        raise TooFewTerms
    x, y, z = sorted(arguments, key=lambda one: (one.size is not None, (one.size or UNIT) ** -1))
    if x.size is None:
        return k_prime(y / z) * z**-_HALF
    if (y / z).trend() < 0:  # Duplication (19.26.18) makes the two small arguments nearly equal.
        a, b, c = (one**_HALF for one in (x, y, z))
        return _rf_of_a_close_pair((a + b) * (a + c), (a + b) * (b + c), (a + c) * (b + c)) * 2
    if (x / z).trend() < 0:  # the complete integral, less the part from 0 to x
        y, z = y - x, z - x
        part = _product_series([(x / y * -1, -_HALF), (x / z * -1, -_HALF)], lambda n: Fraction(1, 2 * n + 1))
        return k_prime(y / z) * z**-_HALF - part * x**_HALF * y**-_HALF * z**-_HALF
    close = [(a, b, c) for a, b, c in ((x, y, z), (y, z, x), (z, x, y)) if (1 - a / b).trend() < 0]
    if len(close) == 3:  # 19.19.7
        changes = [(1 - one / z, -_HALF) for one in (x, y)]
        return _product_series(changes, lambda n: Fraction(1, 2 * n + 1)) * z**-_HALF
    return _rf_of_a_close_pair(*close[0]) if close else _rf_of_distinct_limits(x, y, z)


def _rf_of_a_close_pair(x: Series, y: Series, z: Series) -> Series:
    """The series in y/x − 1 about R_F(x, x, z), which is a logarithm (19.2.19)."""
    distance = z - x

    @functools.cache
    def moment(n: int) -> Series:
        """xⁿ √z/2 ∫ ds / ((s + x)ⁿ⁺¹ √(s + z)), by parts."""
        if n == 0:
            return elementary.log((z**_HALF + distance**_HALF) * x**-_HALF) * distance**-_HALF * z**_HALF
        return (z * _HALF + x * moment(n - 1) * (_HALF - n)) / distance / n

    return (y / x - 1).power_series(lambda n: moment(n) * binomial(-_HALF, n)) * z**-_HALF


def _rf_of_distinct_limits(x: Series, y: Series, z: Series) -> Series:
    """With (x, y, z) = λ (x₀ + s, y₀ + s + μ, z₀ + s). Only μ changes the modulus, so only it brings in R_D."""
    x0, y0, z0 = (one.leading().coefficient for one in (x, y, z))
    ratios = [(one * z0.inverse()).value for one in (x0, y0)]
    if z0.value.imag and all(ratio.imag == 0 and ratio > 0 for ratio in ratios):  # a common phase is taken out
        return _rf_of_distinct_limits(x / z0, y / z0, z / z0) * x.like(z0) ** -_HALF
    stretch = (z - x) / (z0 - x0)
    shift = x / stretch - x0
    bend = y / stretch - shift - y0
    roots = [x.like(one) ** -_HALF for one in (x0, y0, z0)]
    surface = (roots[0] ** -1 * roots[1] * roots[2] ** -1).leading().coefficient
    dx, dz = x0 - y0, z0 - y0

    @functools.cache
    def moment(n: int) -> Coefficient:
        """½ ∫ ds / ((s + y₀)ⁿ √((s + x₀)(s + y₀)(s + z₀))), by parts."""
        if n < 2:
            return applied((CarlsonRF, CarlsonRD)[n](*_ANY), x0, z0, y0) * Fraction(1, 2 * n + 1)
        rest = surface * x.sample.power(y0, Fraction(1 - n)) - moment(n - 2) * (2 * n - 3)
        return (rest - moment(n - 1) * (dx + dz) * (2 * n - 2)) * dx.inverse() * dz.inverse() * Fraction(1, 2 * n - 1)

    start = bend.power_series(lambda n: moment(n) * binomial(-_HALF, n))
    lower = [x.like(x0), bend + y0, x.like(z0)]
    mean = _product_series([(shift / one * -1, -_HALF) for one in lower], lambda n: Fraction(1, n + 1))
    slope = functools.reduce(Series.times, (one**-_HALF for one in lower))
    return (start - mean * shift * slope * _HALF) * stretch**-_HALF
