"""`ek.lambdify`: any closed form as a NumPy function that is accurate or says that it is not."""

import functools
import warnings
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import sympy
from numpy.typing import ArrayLike

from electrodekit.arrays.blocks import in_parallel, slabs
from electrodekit.arrays.types import BoolArray, ComplexArray
from electrodekit.errors import AccuracyWarning, ElectrodekitWarning, ParameterError
from electrodekit.symbolic.fixed_defaults import ignored_defaults
from electrodekit.symbolic.precision import Circuit
from electrodekit.symbolic.value_types import NumberArray

# The disturbance is about ten times the rounding that it stands for, so this keeps errors near 1e-12.
_TOLERANCE = 1e-11
_BITS = 45  # asked of mpmath, which is 3e-14
_FEW_POINTS = 100
_POINTS_AT_ONCE = 4096
# A value that falls by this factor when the point moves by this fraction is taken for a singularity.
_SINGULAR_FALL, _SMALL_MOVE = 100, 1e-9


def lambdify(
    symbols: str | sympy.Symbol | Iterable[str | sympy.Symbol], expression: object
) -> Callable[..., NumberArray]:
    """Turn a SymPy expression, matrix or list into a function of NumPy arrays.

    Points at which doubles would cancel, overflow or underflow, or could fall on the wrong side of a jump, are
    computed in mpmath, which takes milliseconds each. The function knows nothing of a geometry's domain: outside
    that, a closed form goes on to values that mean nothing.

    Parameters
    ----------
    symbols : a symbol or its name, or a list of them
        The function's arguments. They must include every symbol of the expression.
    expression : a SymPy expression, matrix or array, or a list of expressions
        Such as the result of `ek.derive`. Text is refused.

    Returns
    -------
    function
        It takes plain numbers or arrays in SI units, in the order of `symbols` or by name, and broadcasts them
        (DataArrays by the names of their dimensions, in the order in which those first appear). The result
        is a NumPy array with that shape followed by the expression's, in which a column matrix is one axis.
        It is good to about 1e-12 of its largest component, and is real unless some value has an imaginary part.

    Warns
    -----
    ElectrodekitWarning
        If an argument would be ignored, because `ek.derive` fixed that parameter at its default.
    AccuracyWarning
        When the function is called at a singular point, where its value is not finite.

    Examples
    --------
    >>> import electrodekit as ek
    >>> conductance = ek.lambdify(["width", "gap", "height"], ek.derive("dep", "conductance"))
    >>> conductance(20e-6, [20e-6, 30e-6], height=60e-6).round(4)
    array([0.9999, 0.8642])
    """
    names = [str(symbol) for symbol in ([symbols] if isinstance(symbols, str | sympy.Symbol) else symbols)]
    components, shape = _components(expression)
    used = {str(symbol) for component in components for symbol in component.free_symbols}
    if missing := sorted(used - set(names)):
        raise ParameterError(
            f"The expression also depends on {', '.join(missing)}. List each among the symbols, or substitute a value."
        )
    if len(set(names)) < len(names):
        raise ParameterError(f"A symbol is listed twice in {', '.join(names)}. List each once.")
    for name, default in ignored_defaults(components, set(names) - used).items():
        warnings.warn(
            f"The argument {name} will be ignored: this form was derived with {name} fixed at its default, {default}. "
            f'To keep it free, give ek.derive {name}=sympy.Symbol("{name}").',
            ElectrodekitWarning,
            stacklevel=2,
        )
    return _Function(names, components, shape)


class _Function:
    def __init__(self, names: list[str], components: list[sympy.Expr], shape: tuple[int, ...]) -> None:
        self._names, self._components, self._shape = names, components, shape
        symbols = set().union(*(component.free_symbols for component in components))
        by_name = {symbol: plain for symbol in symbols if symbol != (plain := sympy.Symbol(str(symbol)))}
        self._circuit = Circuit([sympy.Symbol(name) for name in names], [one.xreplace(by_name) for one in components])

    def __reduce__(self) -> tuple[object, ...]:
        return _Function, (self._names, self._components, self._shape)

    def __call__(self, /, *positional: ArrayLike, **named: ArrayLike) -> NumberArray:
        names = self._names
        if len(positional) > len(names) or sorted(named) != sorted(names[len(positional) :]):
            raise ParameterError(f"This function takes one value each for {', '.join(names) or 'nothing'}.")
        values = _aligned([*positional, *(named[name] for name in names[len(positional) :])])
        arguments = [_numbers(name, value) for name, value in zip(names, values, strict=True)]
        result = _evaluate(self._circuit, arguments, len(self._components))
        return result.reshape(result.shape[:-1] + self._shape)[()]


def _aligned(values: list[ArrayLike]) -> list[ArrayLike]:
    """DataArrays broadcast by the names of their dimensions. NumPy would pair them up by position."""
    labelled = {index: value for index, value in enumerate(values) if hasattr(value, "dims")}
    if len({value.dims for value in labelled.values()} - {()}) < 2:
        return values
    import xarray

    grids = dict(zip(labelled, xarray.broadcast(*map(xarray.DataArray, labelled.values())), strict=True))
    return [grids.get(index, value) for index, value in enumerate(values)]


def _numbers(name: str, value: ArrayLike) -> NumberArray:
    array = None if hasattr(value, "magnitude") else np.asarray(value)
    if array is None or array.dtype.kind in "SU":
        raise ParameterError(f"Invalid {name} {value!r}: this function reads no text or units. Give numbers in SI.")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def _components(expression: object) -> tuple[list[sympy.Expr], tuple[int, ...]]:
    """The components in one list, and the shape that they come in. A condition is 1 where it holds, and else 0."""
    table = np.array(expression.tolist() if hasattr(expression, "tolist") else expression, dtype=object)
    is_column = isinstance(expression, sympy.MatrixBase) and expression.cols == 1
    try:
        items = [sympy.sympify(item, strict=True) for item in table.flat]
    except sympy.SympifyError:
        raise ParameterError(f"{expression!r} is not a SymPy expression. Text is never run as code.") from None
    items = [sympy.Piecewise((1, one), (0, True)) if one.is_Relational or one.is_Boolean else one for one in items]
    return items, table.shape[:1] if is_column else table.shape


def _evaluate(circuit: Circuit, arguments: list[NumberArray], count: int) -> NumberArray:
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
            values, doubtful[slab], _ = circuit.in_doubles(block, _TOLERANCE)
        for index, value in enumerate(values):
            result[slab][..., index] = value

    if circuit.slow and doubtful.size > _FEW_POINTS:
        warnings.warn(
            f"There is no NumPy code for {', '.join(sorted(circuit.slow))}, so each of the {doubtful.size} points is "
            "computed in mpmath, which may take minutes.",
            ElectrodekitWarning,
            stacklevel=3,
        )
    in_parallel(in_doubles, list(slabs(shape, _POINTS_AT_ONCE)))
    for point in map(tuple, np.argwhere(doubtful)):
        inputs = [view[point].item() for view in views]
        if np.isnan(inputs).any():
            result[point] = np.nan
            continue
        values, settled = circuit.in_mpmath(inputs, _BITS)
        result[point] = [complex(value) for value in values] if settled else np.nan
    if doubtful.any():
        redone = result[doubtful]
        redone[_is_singular(circuit, [view[doubtful] for view in views], redone)] = np.nan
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


@np.errstate(all="ignore")
def _is_singular(circuit: Circuit, points: Sequence[NumberArray], values: ComplexArray) -> BoolArray:
    """Where a point misses a singularity only by its own rounding, so that the value is far above those nearby."""
    # Each argument moves by a different fraction, or their ratios would stay as they are.
    moved = [argument * (1 + _SMALL_MOVE * 0.7**k) for k, argument in enumerate(points)]
    nearby = circuit.in_doubles(moved, 1 / _SINGULAR_FALL)
    size = functools.reduce(np.maximum, map(np.abs, nearby.values))
    singular: BoolArray = ~nearby.doubtful & (size > 0) & (np.abs(values).max(axis=-1) > _SINGULAR_FALL * size)
    if singular.any():  # a fall across a jump is no singularity
        for here, there in zip(circuit.in_doubles(points, _TOLERANCE).branches, nearby.branches, strict=True):
            singular &= here == there
    return singular
