"""`ek.lambdify`: any closed form as a NumPy function that is accurate or says that it is not."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from electrodekit.arrays.blocks import in_parallel, slabs
from electrodekit.errors import AccuracyWarning, ElectrodekitWarning, ParameterError
from electrodekit.symbolic.precision import Circuit

# The disturbance is about ten times the rounding that it stands for, so this keeps errors near 1e-12.
_TOLERANCE = 1e-11
_FEW_POINTS = 100


def lambdify(symbols: Any, expression: Any) -> Callable[..., Any]:
    """Turn a SymPy expression, matrix or list into a function of NumPy arrays.

    `symbols` are symbols or their names; the function takes their values in that order or by name, and broadcasts
    them. Components go on the last axes. The result is real unless some value has an imaginary part. Points at which
    doubles would cancel, overflow or underflow are computed in mpmath, which takes milliseconds each. It knows
    nothing of a geometry's domain: outside that, a closed form goes on to values that mean nothing.
    """
    names = [str(symbol) for symbol in ([symbols] if isinstance(symbols, str | sympy.Symbol) else symbols)]
    components, shape = _components(expression)
    free = set().union(*(component.free_symbols for component in components))
    if missing := sorted({str(symbol) for symbol in free} - set(names)):
        raise ParameterError(f"The expression also depends on {', '.join(missing)}. Add to the symbols, or substitute.")
    if len(set(names)) < len(names):
        raise ParameterError(f"A symbol is listed twice in {', '.join(names)}.")
    return _Function(names, components, shape)


class _Function:
    def __init__(self, names: list[str], components: list[Any], shape: tuple[int, ...]) -> None:
        self._names, self._components, self._shape = names, components, shape
        symbols = set().union(*(component.free_symbols for component in components))
        by_name = {symbol: plain for symbol in symbols if symbol != (plain := sympy.Symbol(str(symbol)))}
        self._circuit = Circuit([sympy.Symbol(name) for name in names], [one.xreplace(by_name) for one in components])

    def __reduce__(self) -> tuple[Any, ...]:
        return _Function, (self._names, self._components, self._shape)

    def __call__(self, /, *positional: Any, **named: Any) -> Any:
        names = self._names
        if len(positional) > len(names) or sorted(named) != sorted(names[len(positional) :]):
            raise ParameterError(f"This function takes one value each for {', '.join(names) or 'nothing'}.")
        values = [*positional, *(named[name] for name in names[len(positional) :])]
        result = _evaluate(
            self._circuit, [_numbers(*pair) for pair in zip(names, values, strict=True)], len(self._components)
        )
        return result.reshape(result.shape[:-1] + self._shape)[()]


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
    try:
        shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
    except ValueError:
        raise ParameterError(
            f"The arguments do not broadcast: {', '.join(str(one.shape) for one in arguments)}."
        ) from None
    views = [np.broadcast_to(argument, shape) for argument in arguments]
    result, doubtful = np.empty((*shape, count), complex), np.empty(shape, bool)

    def in_doubles(slab: tuple[slice, ...]) -> None:
        block = [one if one.ndim == 0 else view[slab] for one, view in zip(arguments, views, strict=True)]
        with np.errstate(all="ignore"):
            values, doubtful[slab] = circuit.in_doubles(block, _TOLERANCE)
        for index, value in enumerate(values):
            result[slab][..., index] = value

    if circuit.slow and doubtful.size > _FEW_POINTS:
        warnings.warn(
            f"There is no NumPy code for {', '.join(sorted(circuit.slow))}, so each of the {doubtful.size} points is "
            "computed in mpmath, which may take minutes.",
            ElectrodekitWarning,
            stacklevel=3,
        )
    in_parallel(in_doubles, list(slabs(shape, 4096)))
    for point in map(tuple, np.argwhere(doubtful)):
        inputs = [view[point].item() for view in views]
        if np.isnan(inputs).any():
            result[point] = np.nan
            continue
        values, settled = circuit.in_mpmath(inputs, 45)
        result[point] = [complex(value) for value in values] if settled else np.nan
    if doubtful.any():
        # A value far above that a hair's breadth away is a singularity, missed only by the rounding of the input.
        with np.errstate(all="ignore"):
            moved = [view[doubtful] * (1 + 1e-9 * 0.7**k) for k, view in enumerate(views)]
            nearby, unsure = circuit.in_doubles(moved, 0.01)
            size = np.abs(np.broadcast_arrays(*nearby, unsure)[:-1]).max(axis=0)
            redone = result[doubtful]
            redone[~unsure & (size > 0) & (np.abs(redone).max(axis=-1) > 100 * size)] = np.nan
        result[doubtful] = redone
        known = ~np.isnan(sum(view[doubtful] for view in views))
        if singular := np.count_nonzero(known & ~np.isfinite(redone).all(axis=-1)):
            warnings.warn(
                f"The expression is singular or 0/0 at {singular} of {doubtful.size} points, so their values are not "
                "finite. model.evaluate has the limit, if there is one; for an infinite size, derive "
                "with it fixed at inf.",
                AccuracyWarning,
                stacklevel=3,
            )
    return result if result.imag.any() else result.real.copy()
