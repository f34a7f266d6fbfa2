"""`ek.lambdify`: any closed form as a NumPy function that is accurate or says that it is not."""

import warnings
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np
import sympy

from electrodekit.blocks import in_parallel, slabs
from electrodekit.errors import AccuracyWarning, ParameterError
from electrodekit.symbolic.precision import Circuit

# The disturbance is about ten times the rounding that it stands for, so this keeps errors near 1e-12.
_TOLERANCE = 1e-11
_BELOW_EVERY_DOUBLE = mpmath.mpf("1e-326")


def lambdify(symbols: Any, expression: Any) -> Callable[..., Any]:
    """Turn a SymPy expression, matrix or list into a function of NumPy arrays.

    `symbols` are symbols or their names; the function takes their values in that order or by name, and broadcasts
    them. Components go on the last axes. The result is real unless some value has an imaginary part. Points at which
    doubles would cancel, overflow or underflow are computed in mpmath, which takes milliseconds each.
    """
    names = [str(symbol) for symbol in ([symbols] if isinstance(symbols, str | sympy.Symbol) else symbols)]
    components, shape = _components(expression)
    free = set().union(*(component.free_symbols for component in components))
    if missing := sorted({str(symbol) for symbol in free} - set(names)):
        raise ParameterError(f"The expression also depends on {', '.join(missing)}. Add to the symbols, or substitute.")
    if len(set(names)) < len(names):
        raise ParameterError(f"A symbol is listed twice in {', '.join(names)}.")
    inputs = [sympy.Symbol(name) for name in names]
    by_name = {symbol: plain for symbol in free if symbol != (plain := sympy.Symbol(str(symbol)))}
    circuit = Circuit(inputs, [component.xreplace(by_name) for component in components])

    def function(*positional: Any, **named: Any) -> Any:
        if len(positional) > len(names) or sorted(named) != sorted(names[len(positional) :]):
            raise ParameterError(f"This function takes one value each for {', '.join(names) or 'nothing'}.")
        values = [*positional, *(named[name] for name in names[len(positional) :])]
        result = _evaluate(circuit, [_numbers(*pair) for pair in zip(names, values, strict=True)], len(components))
        return result.reshape(result.shape[:-1] + shape)[()]

    return function


def _numbers(name: str, value: Any) -> Any:
    array = None if hasattr(value, "magnitude") else np.asarray(value)
    if array is None or array.dtype.kind in "SU":
        raise ParameterError(f"{name} = {value!r} will not do. It must be plain numbers, in SI units.")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def _components(expression: Any) -> tuple[list[Any], tuple[int, ...]]:
    table = np.array(expression.tolist() if hasattr(expression, "tolist") else expression, dtype=object)
    column = isinstance(expression, sympy.MatrixBase) and expression.cols == 1
    try:
        return [sympy.sympify(item, strict=True) for item in table.flat], table.shape[:1] if column else table.shape
    except sympy.SympifyError:
        raise ParameterError(f"{expression!r} is not a SymPy expression. Text is never run as code.") from None


def _evaluate(circuit: Circuit, arguments: list[Any], count: int) -> Any:
    shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
    views = [np.broadcast_to(argument, shape) for argument in arguments]
    result, doubtful = np.empty((*shape, count), complex), np.empty(shape, bool)

    def in_doubles(slab: tuple[slice, ...]) -> None:
        block = [one if one.ndim == 0 else view[slab] for one, view in zip(arguments, views, strict=True)]
        with np.errstate(all="ignore"):
            values, doubtful[slab] = circuit.in_doubles(block, _TOLERANCE)
        for index, value in enumerate(values):
            result[slab][..., index] = value

    in_parallel(in_doubles, list(slabs(shape, 4096)))
    unsettled = 0
    for point in map(tuple, np.argwhere(doubtful)):
        inputs = [view[point].item() for view in views]
        if np.isnan(inputs).any():
            result[point] = np.nan
            continue
        values, settled = circuit.in_mpmath(inputs, 45, _BELOW_EVERY_DOUBLE)
        result[point] = [complex(value) for value in values] if settled else np.nan
        unsettled += not settled or not np.isfinite(result[point]).all()
    if unsettled:
        warnings.warn(
            f"The expression is singular or undefined at {unsettled} of {doubtful.size} points, so their values are "
            "not finite. For an infinite size, derive the form with that size fixed at inf.",
            AccuracyWarning,
            stacklevel=3,
        )
    return result if result.imag.any() else result.real.copy()
