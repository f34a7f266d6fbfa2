"""Elementary functions and linear systems, for arrays of doubles and for arrays of mpmath's numbers alike."""

from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[Any]  # doubles, or objects that are mpmath's numbers at its working precision


def is_multiprecision(values: Numbers) -> bool:
    return bool(np.asarray(values).dtype == object)


def _elementwise(with_numpy: Callable[..., Numbers], with_mpmath: Callable[..., object]) -> Callable[..., Numbers]:
    on_objects = np.frompyfunc(with_mpmath, 1, 1)
    return lambda values: (on_objects if is_multiprecision(values) else with_numpy)(values)


exp, log = _elementwise(np.exp, mpmath.exp), _elementwise(np.log, mpmath.log)
real = _elementwise(np.real, mpmath.re)
imag_over_pi = _elementwise(lambda values: values.imag / np.pi, lambda value: mpmath.im(value) / mpmath.pi)
to_mpmath = np.frompyfunc(mpmath.mpmathify, 1, 1)


def running_log_sum(logarithms: Numbers) -> Numbers:
    """The logarithms of the partial sums of some terms, from those of the terms. Only doubles could overflow."""
    return log(np.cumsum(exp(logarithms))) if is_multiprecision(logarithms) else np.logaddexp.accumulate(logarithms)


def solve(matrix: Numbers, right: Numbers) -> Numbers:
    if not is_multiprecision(matrix):
        return np.linalg.solve(matrix, right)
    return np.array(list(mpmath.lu_solve(matrix.tolist(), right.tolist())), object)
