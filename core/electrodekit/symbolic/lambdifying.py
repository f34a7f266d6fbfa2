"""`ek.lambdify`: any closed form as a NumPy function that is accurate or says that it is not.

A call first finds the infinite sums. It then computes the form in doubles, with an estimate of the rounding error.
Points at which that error is too large are "doubtful", and are computed again in mpmath. On a grid, a doubtful value
that is merely a zero of the form is kept, since whole walls are such zeros.
"""

import functools
import math
import re
import warnings
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import sympy
from numpy.typing import ArrayLike

from electrodekit.arrays.backends import LARGE_JOB, current_choice, using_backend
from electrodekit.arrays.blocks import BLOCK, Slab, in_parallel, slabs
from electrodekit.arrays.types import BoolArray, FloatArray
from electrodekit.errors import AccuracyWarning, ElectrodekitWarning, ParameterError
from electrodekit.symbolic.arguments import argument_names, components_of
from electrodekit.symbolic.precision import Circuit
from electrodekit.symbolic.stable.finite_sums import take_out_finite_sums
from electrodekit.symbolic.stable.infinite_sums import InfiniteSum, take_out_infinite_sums
from electrodekit.symbolic.stable.rounding_errors import Estimate, FormsInDoubles, norm
from electrodekit.symbolic.value_types import NumberArray

# Both bound an estimate of the relative error, which is about ten times the true error.
_TOLERANCE, _TOLERANCE_OF_SUMS = 1e-11, 1e-9
_BITS = 45  # asked of mpmath, which is 3e-14
_SLOW_IN_MPMATH = 100  # a call with more points warns if all of them need mpmath
_SINGLE_POINTS = 10  # a call with more points is a grid, whose zeros are not sent to mpmath
_WORTH_A_LOOP = 4 * LARGE_JOB  # points. Every form has its own compiled loop, so that is seldom on the disk already.
# A singularity: the value falls 100-fold when the arguments move by 1e-9 of themselves.
_SINGULAR_FALL, _SMALL_MOVE = 100, 1e-9
# A zero: the value is below 1e-10 of that at arguments which are 0.1 % smaller.
_FALL_AT_ZERO, _MOVE_FROM_ZERO = 1e-10, -1e-3
_LARGE_MOVE = 0.2  # to a point that shows how large a sum is beside one of its zeros
_SI_FACTOR = (
    r"(?:1|SI|m|kg|s|A|K|mol|rad|Hz|N|Pa|J|W|C|V|F|S|T|H|Ω|dimensionless|(?i:(?:ohm|met(?:er|re)|second|volt|radian)s?"
    r"|hertz|siemens))(?:(?:\^| ?\*\* ?)?-?\d+|[²³])?"
)
_SI_UNIT = re.compile(rf"\(?{_SI_FACTOR}\)?(?:[ */·]+\(?{_SI_FACTOR}\)?)*")


def lambdify(
    symbols: str | sympy.Symbol | Iterable[str | sympy.Symbol], expression: object
) -> Callable[..., NumberArray]:
    """Turn a SymPy expression, matrix or list into a function of NumPy arrays.

    Points at which doubles would lose their digits, or could fall on the wrong side of a jump, are
    computed in mpmath, which takes milliseconds each. The function knows nothing of a geometry's domain: outside
    that, a closed form goes on to values that mean nothing.

    Parameters
    ----------
    symbols : a symbol or its name, or a list of them
        The function's arguments. They must include every symbol of the expression.
    expression : a SymPy expression, matrix or array, or a list of expressions
        Such as the result of `ek.derive`. It may hold a `Sum` to infinity, or an `Integral`. Text is refused.

    Returns
    -------
    function
        It takes plain numbers or arrays in SI units, in the order of `symbols` or by name, and broadcasts them
        (DataArrays by the names of their dimensions, in the order in which those first appear). The result is a NumPy
        array with that shape followed by the expression's, in which a column matrix is one axis.
        It is good to about 1e-12 of its largest component, and is real unless some value has an imaginary part.

    Warns
    -----
    ElectrodekitWarning
        If an argument would be ignored, because `ek.derive` fixed that parameter at its default. When the
        function is given an array whose units are not SI, since its numbers are not converted.
    AccuracyWarning
        When the function is called at a singular point, where its value is not finite, or where an infinite sum
        diverges or may be off by more than 1e-9.

    Examples
    --------
    >>> import electrodekit as ek
    >>> conductance = ek.lambdify(["width", "gap", "height"], ek.derive("dep", "conductance"))
    >>> conductance(20e-6, [20e-6, 30e-6], height=60e-6).round(4)
    array([0.9999, 0.8642])
    """
    components, shape = components_of(expression)
    return _Function(argument_names(symbols, components), components, shape)


class _Function:
    """Its inputs are the arguments, followed by the values of the infinite sums."""

    def __init__(self, names: list[str], components: list[sympy.Expr], shape: tuple[int, ...]) -> None:
        self._names, self._components, self._shape = names, components, shape
        symbols = set().union(*(component.free_symbols for component in components))
        without_assumptions = {one: plain for one in symbols if one != (plain := sympy.Symbol(str(one)))}
        inputs = [sympy.Symbol(name) for name in names]
        forms, sums = take_out_infinite_sums([one.xreplace(without_assumptions) for one in components])
        self._sums = [InfiniteSum(total, inputs) for total in sums.values()]
        inputs += sums
        self._in_mpmath = functools.cache(functools.partial(Circuit, inputs, forms))
        forms, finite = take_out_finite_sums(forms, inputs)
        self._finite_sums = list(finite.values())
        inputs = [*inputs, *(symbol for total in finite for symbol in total.args)]
        self._in_doubles = FormsInDoubles(inputs, forms)
        # Building the mpmath code now refuses a function that has none. With a long sum that would be slow.
        if not finite:
            self._in_mpmath()

    def __reduce__(self) -> tuple[object, ...]:
        return _Function, (self._names, self._components, self._shape)

    def __call__(self, /, *positional: ArrayLike, **named: ArrayLike) -> NumberArray:
        names = self._names
        if len(positional) > len(names) or sorted(named) != sorted(names[len(positional) :]):
            raise ParameterError(f"This function takes one value each for {', '.join(names) or 'nothing'}.")
        given = [*positional, *(named[name] for name in names[len(positional) :])]
        for name, value in zip(names, given, strict=True):
            _check_units(name, value)
        values = _aligned(given)
        arguments = [_numbers(name, value) for name, value in zip(names, values, strict=True)]
        try:
            shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
        except ValueError:
            shapes = ", ".join(str(argument.shape) for argument in arguments)
            raise ParameterError(f"The arguments do not broadcast: {shapes}.") from None
        with np.errstate(all="ignore"):
            sums = [total.at(arguments) for total in self._sums]
            inputs = [*arguments, *(value for value, _ in sums)]
            result = self._evaluate(inputs, shape)
            if sums:
                self._check_sums(arguments, sums, result)
        return result.reshape(shape + self._shape)[()]

    def _evaluate(self, inputs: list[NumberArray], shape: tuple[int, ...]) -> NumberArray:
        """The components along a last axis: from doubles where those can be trusted, and otherwise from mpmath."""
        with_sums = self._with_finite_sums(inputs)
        if without_numpy := self._in_doubles.without_numpy(with_sums):
            result: NumberArray = np.empty((*shape, len(self._components)))
            doubtful = np.ones(shape, bool)
            if doubtful.size > _SLOW_IN_MPMATH:
                warnings.warn(
                    f"There is no NumPy code for {', '.join(sorted(without_numpy))}, so each of the {doubtful.size} "
                    "points is computed in mpmath, which may take minutes.",
                    ElectrodekitWarning,
                    stacklevel=3,
                )
        else:
            result, doubtful = self._evaluate_in_doubles(with_sums, shape)

        singular_above: FloatArray | float = np.inf
        if doubtful.any() and not without_numpy:
            at_zero, singular_above = self._compare_with_neighbours(_selected(inputs, doubtful))
            if _is_grid(doubtful.size):
                doubtful[doubtful], singular_above = ~at_zero, singular_above[~at_zero]

        if doubtful.any():
            points = _selected(inputs, doubtful)
            redone = np.array([self._at_point(point) for point in _rows(points, int(doubtful.sum()))])
            redone[np.abs(redone).max(axis=-1, initial=0) > singular_above] = np.nan
            if singular := np.count_nonzero(~np.isnan(sum(points)) & ~np.isfinite(redone).all(axis=-1)):
                warnings.warn(
                    f"The expression is singular or 0/0 at {singular} of {doubtful.size} points, so their values are "
                    "not finite. model.evaluate has the limit, if there is one; for an infinite size, derive "
                    "with it fixed at inf.",
                    AccuracyWarning,
                    stacklevel=3,
                )
            result = result.astype(complex) if redone.imag.any() else result
            result[doubtful] = redone if np.iscomplexobj(result) else redone.real
        return result.real.copy() if np.iscomplexobj(result) and not result.imag.any() else result

    def _evaluate_in_doubles(self, inputs: list[NumberArray], shape: tuple[int, ...]) -> tuple[NumberArray, BoolArray]:
        """The components, and which points are doubtful."""
        by_terms = _is_grid(math.prod(shape))
        result, doubtful = self._in_blocks(inputs, shape, by_terms=by_terms, as_complex=False)
        if doubtful.any():  # a NaN may be the root of a negative number, so many of them are tried in complex numbers
            is_nan = np.zeros(shape, bool)
            is_nan[doubtful] = np.isnan(result[doubtful]).any(axis=-1)
            if (count := int(is_nan.sum())) and _is_grid(count):
                result = result.astype(complex)
                result[is_nan], doubtful[is_nan] = self._in_blocks(
                    _selected(inputs, is_nan), (count,), by_terms=by_terms, as_complex=True
                )
        return result, doubtful

    def _in_blocks(
        self, inputs: list[NumberArray], shape: tuple[int, ...], *, by_terms: bool, as_complex: bool
    ) -> tuple[NumberArray, BoolArray]:
        """One pass in doubles. With `by_terms`, a real or imaginary part is judged by its complex number's modulus."""
        estimator = self._in_doubles.estimator(inputs, as_complex)
        result = np.empty((*shape, len(self._components)), float if estimator.is_real else complex)
        doubtful = np.ones(shape, bool)
        views = [np.broadcast_to(one, shape) if one.ndim else one for one in inputs]

        def fill(slab: Slab) -> None:
            estimate = estimator([view[slab] if view.ndim else view for view in views])
            doubtful[slab] = estimate.is_doubtful(_TOLERANCE, by_terms)
            for index, value in enumerate(estimate.values):
                result[slab][..., index] = value

        is_large = doubtful.size > _WORTH_A_LOOP
        with using_backend(points=doubtful.size if is_large else min(doubtful.size, LARGE_JOB)):
            in_parallel(fill, list(slabs(shape, BLOCK if is_large else BLOCK // 4)))
        return result, doubtful

    def _with_finite_sums(self, inputs: Sequence[NumberArray]) -> list[NumberArray]:
        return [*inputs, *(part for total in self._finite_sums for part in total.at(inputs))]

    def _estimate(self, inputs: Sequence[NumberArray]) -> Estimate:
        return self._in_doubles.estimate(self._with_finite_sums(inputs))

    def _compare_with_neighbours(self, points: Sequence[NumberArray]) -> tuple[BoolArray, FloatArray]:
        """Which points are zeros but for their own rounding, and the sizes above which they are singularities.

        At a zero, as in the corner of a cell, the value and its error are nothing beside the values nearby. Beside a
        singularity the value is far above them. A fall across a jump is neither.
        """
        moved = zip(points, _moved(points, _MOVE_FROM_ZERO), _moved(points, _SMALL_MOVE), strict=True)
        estimate = self._estimate([np.stack(one) for one in moved])
        here, beside, close = (estimate.row(k, (3, len(points[0]) if points else 1)) for k in range(3))
        at_zero = norm(here.values) + here.error() <= _FALL_AT_ZERO * norm([*beside.values, *beside.term_sizes])
        at_zero &= ~here.is_at_a_jump() & ~beside.is_doubtful(1 / _SINGULAR_FALL, by_terms=True)
        is_known = (norm(close.values) > 0) & ~close.is_doubtful(1 / _SINGULAR_FALL)
        for side, side_beside, side_close in zip(here.branches(), beside.branches(), close.branches(), strict=True):
            at_zero &= np.isnan(side) | (side == 0) | (side == side_beside)
            is_known &= side == side_close
        return at_zero, np.where(is_known, _SINGULAR_FALL * norm(close.values), np.inf)

    def _at_point(self, point: list[complex]) -> list[complex]:
        if not np.isnan(point).any():
            values, settled = self._in_mpmath().in_mpmath(point, _BITS)
            if settled:
                return [complex(value) for value in values]
        return [complex(np.nan)] * len(self._components)

    def _check_sums(
        self, arguments: list[NumberArray], sums: list[tuple[NumberArray, FloatArray]], result: NumberArray
    ) -> None:
        """Warns of points at which the errors of the sums, each given beside its value, spoil the result."""
        shape, values = result.shape[:-1], [value for value, _ in sums]
        known = np.broadcast_to(~np.isnan(sum(arguments)), shape)
        if diverging := np.count_nonzero(known & np.isnan(sum(values)) & np.isnan(result).any(axis=-1)):
            warnings.warn(
                f"An infinite sum diverges, or converges too slowly to be summed, at {diverging} of {known.size} "
                "points, so their values are NaN. model.evaluate has the limit, if there is one.",
                AccuracyWarning,
                stacklevel=3,
            )

        def with_sums(arguments: list[NumberArray], values: list[NumberArray]) -> list[NumberArray]:
            return self._estimate([*arguments, *values]).values

        plain, error = with_sums(arguments, values), np.zeros(shape)
        for index, (value, uncertainty) in enumerate(sums):
            for direction in (1, 1j) if np.iscomplexobj(value) else (1,):
                moved = with_sums(arguments, [*values[:index], value + direction * uncertainty, *values[index + 1 :]])
                error += norm([a - b for a, b in zip(plain, moved, strict=True)])
        size = np.array(np.abs(result).max(axis=-1))
        # On a wall where the result vanishes, the error is judged by the values beside it.
        for move in (-_LARGE_MOVE, _LARGE_MOVE):
            if (short := error > _TOLERANCE_OF_SUMS * size).any():
                nearby = _moved(_selected(arguments, short), move, from_zero=True)
                beside = with_sums(nearby, [total.at(nearby)[0] for total in self._sums])
                size[short] = np.fmax(size[short], norm(beside))
        if (short := error > _TOLERANCE_OF_SUMS * size).any():
            warnings.warn(
                f"An infinite sum falls short of its accuracy at {np.count_nonzero(short)} of {known.size} points, "
                f"where the result may be off by {np.max((error / size)[short]):.0e} of its size. It converges slowly "
                "there, or its terms cancel. Use model.evaluate.",
                AccuracyWarning,
                stacklevel=3,
            )


def _is_grid(points: int) -> bool:
    """Whether a call has too many points to send its zeros to mpmath. In a sweep, its size must not matter."""
    return points > _SINGLE_POINTS or not current_choice().size_may_choose


def _selected(inputs: Sequence[NumberArray], chosen: BoolArray) -> list[NumberArray]:
    return [np.broadcast_to(one, chosen.shape)[chosen] for one in inputs]


def _rows(points: Sequence[NumberArray], count: int) -> list[list[complex]]:
    return [[coordinate[row].item() for coordinate in points] for row in range(count)]


def _moved(points: Sequence[NumberArray], fraction: float, from_zero: bool = False) -> list[NumberArray]:
    """Each argument moves by a different fraction, or their ratios would stay as they are.

    With `from_zero`, one that is zero moves up by that fraction of the smallest of the others.
    """
    moved: list[NumberArray] = [argument * (1 + fraction * 0.7**k) for k, argument in enumerate(points)]
    if not from_zero or not points:
        return moved
    least = functools.reduce(np.fmin, (np.where(one == 0, np.nan, np.abs(one)) for one in points))
    return [np.where(one == 0, abs(fraction) * least, one) for one in moved]


def _aligned(values: list[ArrayLike]) -> list[ArrayLike]:
    """DataArrays broadcast by the names of their dimensions. NumPy would pair them up by position."""
    labelled = {index: value for index, value in enumerate(values) if hasattr(value, "dims")}
    if len({value.dims for value in labelled.values()} - {()}) < 2:
        return values
    import xarray

    grids = dict(zip(labelled, xarray.broadcast(*map(xarray.DataArray, labelled.values())), strict=True))
    return [grids.get(index, value) for index, value in enumerate(values)]


def _check_units(name: str, value: object) -> None:
    """A form does not know the units of its symbols, so it cannot convert. An array may say that it is in SI."""
    if hasattr(value, "magnitude"):
        raise _not_numbers(name, value)
    held = getattr(value, "data", value) if hasattr(value, "dims") else value
    is_quantity = isinstance(held, np.ndarray) or hasattr(held, "magnitude")
    carried = getattr(held, "unit", getattr(held, "units", "")) if is_quantity else ""
    labels = getattr(value, "attrs", {})
    unit = str(carried).strip() or str(labels.get("units") or labels.get("unit") or "").strip()
    if unit and not _SI_UNIT.fullmatch(unit):
        warnings.warn(
            f"The units of {name} are {unit!r}, but its numbers are used as they are, and a form from ek.derive takes "
            "SI with no prefixes. Convert the values, and pass them as a plain array.",
            ElectrodekitWarning,
            stacklevel=3,
        )


def _not_numbers(name: str, value: object) -> ParameterError:
    return ParameterError(f"Invalid {name} {value!r}: this function reads no text or units. Give numbers in SI.")


def _numbers(name: str, value: ArrayLike) -> NumberArray:
    array = np.asarray(value)
    if array.dtype.kind in "SU":
        raise _not_numbers(name, value)
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)
