"""Arithmetic on pairs (high, low) of doubles, good to about 32 digits, by Dekker's error-free sum and product.

The two parts are NumPy arrays or traced values, so a program's code runs on pairs unchanged, on either path.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from electrodekit.errors import UnsupportedError

Part: TypeAlias = Any  # a number, an array or a traced value
_SPLITTER = 2.0**27 + 1  # splits a double into halves, whose products are exact
_TINY = 1e-300  # keeps 0/0 out of the root of zero


class Pair(NDArrayOperatorsMixin):
    """The number high + low. It has arithmetic, square roots, whole powers and choices by comparison."""

    def __init__(self, high: Part, low: Part = 0.0) -> None:
        self.high, self.low = high, low

    @classmethod
    def of_ratio(cls, numerator: int, denominator: int) -> "Pair":
        high = numerator / denominator
        return cls(high, float(Fraction(numerator, denominator) - Fraction(high)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: object, **options: object) -> object:
        if ufunc in (np.less, np.less_equal, np.greater, np.greater_equal):
            return ufunc(*(as_pair(operand).high for operand in operands))
        if ufunc is np.power and isinstance(exponent := operands[1], int) and exponent > 0:
            return self if exponent == 1 else _multiply(self ** (exponent - 1), self)
        if ufunc not in _OPERATIONS:
            raise UnsupportedError(f"There is no double-double code for {ufunc.__name__}.")
        return _OPERATIONS[ufunc](*map(as_pair, operands))

    def __array_function__(self, function: object, types: object, arguments: Sequence[Part], options: object) -> "Pair":
        if function is not np.where:
            raise UnsupportedError(f"There is no double-double code for {function}.")
        holds, first, second = arguments[0], as_pair(arguments[1]), as_pair(arguments[2])
        return Pair(np.where(holds, first.high, second.high), np.where(holds, first.low, second.low))


def as_pair(value: object) -> Pair:
    return value if isinstance(value, Pair) else Pair(value)


def exact_sum(a: Part, b: Part) -> Pair:
    total = a + b
    part = total - a
    return Pair(total, (a - (total - part)) + (b - part))


def _exact_product(a: Part, b: Part) -> Pair:
    spread_a, spread_b = _SPLITTER * a, _SPLITTER * b
    high_a, high_b = spread_a - (spread_a - a), spread_b - (spread_b - b)
    low_a, low_b = a - high_a, b - high_b
    product = a * b
    return Pair(product, ((high_a * high_b - product) + high_a * low_b + low_a * high_b) + low_a * low_b)


def _renormalised(high: Part, low: Part) -> Pair:
    """The same sum, for a `low` that is the smaller."""
    total = high + low
    return Pair(total, low - (total - high))


def _add(a: Pair, b: Pair) -> Pair:
    total = exact_sum(a.high, b.high)
    return exact_sum(total.high, total.low + (a.low + b.low))


def _negative(a: Pair) -> Pair:
    return Pair(-a.high, -a.low)


def _multiply(a: Pair, b: Pair) -> Pair:
    product = _exact_product(a.high, b.high)
    return _renormalised(product.high, product.low + (a.high * b.low + a.low * b.high))


def _divide(a: Pair, b: Pair) -> Pair:
    guess = a.high / b.high
    back = _exact_product(guess, b.high)
    return _renormalised(guess, (((a.high - back.high) - back.low) + (a.low - guess * b.low)) / b.high)


def _sqrt(a: Pair) -> Pair:
    guess = np.sqrt(a.high)
    back = _exact_product(guess, guess)
    return _renormalised(guess, (((a.high - back.high) - back.low) + a.low) / (2 * guess + _TINY))


_OPERATIONS: dict[np.ufunc, Callable[..., Pair]] = {
    np.add: _add,
    np.subtract: lambda a, b: _add(a, _negative(b)),
    np.negative: _negative,
    np.multiply: _multiply,
    np.divide: _divide,
    np.sqrt: _sqrt,
}
