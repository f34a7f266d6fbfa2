"""Arithmetic on pairs (high, low) of doubles, good to about 32 digits, by Dekker's error-free sum and product.

These functions run unchanged on NumPy arrays and, compiled by numba, on scalars. They need only sqrt, because
kernel_codegen.py copies them into the code that it generates.
"""

from numpy import sqrt

from electrodekit_plugins.array_types import FloatArray

Pair = tuple[FloatArray, FloatArray]


def exact_sum(a: FloatArray, b: FloatArray) -> Pair:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def exact_product(a: FloatArray, b: FloatArray) -> Pair:
    spread_a, spread_b = 134217729.0 * a, 134217729.0 * b  # 2²⁷ + 1 splits a double into halves
    high_a, high_b = spread_a - (spread_a - a), spread_b - (spread_b - b)
    low_a, low_b = a - high_a, b - high_b
    product = a * b
    return product, ((high_a * high_b - product) + high_a * low_b + low_a * high_b) + low_a * low_b


def add(a: Pair, b: Pair) -> Pair:
    high, low = exact_sum(a[0], b[0])
    return exact_sum(high, low + (a[1] + b[1]))


def negate(a: Pair) -> Pair:
    return -a[0], -a[1]


def multiply(a: Pair, b: Pair) -> Pair:
    high, low = exact_product(a[0], b[0])
    return exact_sum(high, low + (a[0] * b[1] + a[1] * b[0]))


def divide(a: Pair, b: Pair) -> Pair:
    guess = a[0] / b[0]
    high, low = exact_product(guess, b[0])
    return exact_sum(guess, (((a[0] - high) - low) + (a[1] - guess * b[1])) / b[0])


def root(a: Pair) -> Pair:
    guess = sqrt(a[0])
    high, low = exact_product(guess, guess)
    return exact_sum(guess, (((a[0] - high) - low) + a[1]) / (2 * guess + 1e-300))
