"""Elliptic integrals in NumPy, for complex arguments. All take the parameter m = k².

SciPy's Legendre forms are for real arguments only, so each is written in Carlson's symmetric integrals (DLMF 19.25).
With s = sin φ, c = cos φ and Δ² = 1 − m s²,

    F(φ | m)    = s R_F(c², Δ², 1)
    E(φ | m)    = F − m s³ R_D(c², Δ², 1) / 3
    Π(n; φ | m) = F + n s³ R_J(c², Δ², 1, 1 − n s²) / 3

These hold for |Re φ| ≤ π/2. Each further half turn of φ adds twice the complete integral.
"""

from collections.abc import Callable

import numpy as np

from electrodekit.symbolic.value_types import NumberArray, Values


def carlson(name: str, *arguments: Values) -> NumberArray:
    """SciPy's `elliprf`, `elliprd` or `elliprj`. Negative arguments go in as complex, or it would return NaN."""
    import scipy.special

    if any(np.iscomplexobj(argument) or np.any(np.less(argument, 0)) for argument in arguments):
        arguments = tuple(np.asarray(argument, complex) for argument in arguments)
    value: NumberArray = getattr(scipy.special, name)(*arguments)
    return value


def first_kind(*arguments: Values) -> Values:
    """K(m) or F(φ | m)."""
    *amplitude, m = arguments
    return _at_any_amplitude(lambda s, c: _first_kind(s, c, m), *amplitude)


def second_kind(*arguments: Values) -> Values:
    """E(m) or E(φ | m)."""
    *amplitude, m = arguments

    def integral(s: Values, c: Values) -> Values:
        return _first_kind(s, c, m) - m * s**3 * carlson("elliprd", c**2, 1 - m * s**2, 1.0) / 3

    return _at_any_amplitude(integral, *amplitude)


def third_kind(n: Values, *arguments: Values) -> Values:
    """Π(n | m) or Π(n; φ | m)."""
    *amplitude, m = arguments

    def integral(s: Values, c: Values) -> Values:
        return _first_kind(s, c, m) + n * s**3 * carlson("elliprj", c**2, 1 - m * s**2, 1.0, 1 - n * s**2) / 3

    return _at_any_amplitude(integral, *amplitude)


def _first_kind(s: Values, c: Values, m: Values) -> Values:
    return s * carlson("elliprf", c**2, 1 - m * s**2, 1.0)


def _at_any_amplitude(integral: Callable[[Values, Values], Values], amplitude: Values | None = None) -> Values:
    """`integral` takes sin φ and cos φ. With no amplitude it is the complete integral."""
    complete = integral(1.0, 0.0)
    if amplitude is None:
        return complete
    half_turns = np.rint(amplitude.real / np.pi)
    rest = amplitude - np.pi * half_turns
    return integral(np.sin(rest), np.cos(rest)) + np.where(half_turns == 0, 0, 2 * half_turns * complete)
