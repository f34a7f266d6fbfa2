"""Values that NumPy code can compute with, and which record what it does to them as real instructions."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias, cast

import numpy as np
import sympy
from numpy.lib.mixins import NDArrayOperatorsMixin

from electrodekit.symbolic.compiler import complex_numbers, elementary, instructions
from electrodekit.symbolic.compiler.complex_numbers import Complex, of_real
from electrodekit.symbolic.compiler.instructions import NotFusable, Real, Recorder, where
from electrodekit.symbolic.nodes import AbsSquared
from electrodekit.symbolic.operations import NodeFunction, operation_of

Number: TypeAlias = Real | Complex
_LARGEST_WHOLE_POWER = 64  # that is multiplied out
_LARGEST_LOG_OF_POWER = 32  # exp(y ln x) has the rounding error of its argument, which is up to so many units


def _extreme(wins: Callable[[Real, Real], Real]) -> Callable[[Real, Real], Real]:
    def extreme(a: Real, b: Real) -> Real:
        a.recorder.same_bits = False  # of two zeros, NumPy's choice depends on the processor
        a.recorder.require(a.equals(a))
        return where(wins(a, b), a, b)

    return extreme


def _sign(x: Real) -> Real:
    return where(x > 0, 1, where(x < 0, -1, x + 0))


_OF_REALS: dict[object, Callable[..., Real]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.negative: operator.neg,
    np.absolute: abs,
    np.conjugate: lambda x: x,
    np.sqrt: instructions.sqrt,
    np.copysign: instructions.copysign,
    np.floor: lambda x: x.apply("floor"),
    np.ceil: lambda x: -(-x).apply("floor"),
    np.rint: lambda x: x.apply("rint"),
    np.sign: _sign,
    np.heaviside: lambda x, middle: where(x > 0, 1, where(x < 0, 0, where(x.equals(0), middle, x))),
    np.minimum: _extreme(operator.lt),
    np.maximum: _extreme(operator.gt),
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: Real.equals,
    np.not_equal: lambda a, b: ~a.equals(b),
    np.bitwise_and: operator.and_,
    np.bitwise_or: operator.or_,
    np.bitwise_xor: lambda a, b: (a | b) & ~(a & b),
    np.invert: operator.invert,
    np.logical_and: operator.and_,
    np.logical_or: operator.or_,
    np.logical_not: operator.invert,
    np.log1p: elementary.log1p,
    np.hypot: elementary.hypot,
    np.arctan2: elementary.atan2,
}
_OF_COMPLEX: dict[object, Callable[..., Number]] = {np.absolute: lambda z: elementary.hypot(*z)}
for _name in ("add", "subtract", "multiply", "divide", "negative", "conjugate", "sqrt"):
    _OF_COMPLEX[getattr(np, _name)] = getattr(complex_numbers, _name)
for _name in ("exp", "expm1", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh"):
    _OF_REALS[getattr(np, _name)] = getattr(elementary, _name)
    _OF_COMPLEX[getattr(np, _name)] = getattr(complex_numbers, _name)
for _name in ("sin", "cos", "tan", "sinh", "cosh", "tanh"):
    _OF_REALS[getattr(np, f"arc{_name}")] = getattr(elementary, f"a{_name}")
    _OF_COMPLEX[getattr(np, f"arc{_name}")] = getattr(complex_numbers, f"a{_name}")


class Traced(NDArrayOperatorsMixin):
    """Stands for an array of real numbers, complex numbers or truth values. Whatever it cannot follow raises."""

    def __init__(self, value: Number) -> None:
        self.value = value
        self.parts: Sequence[Real] = value if isinstance(value, Complex) else (value,)
        self.recorder: Recorder = self.parts[0].recorder

    @property
    def real(self) -> "Traced":
        return Traced(self.parts[0])

    @property
    def imag(self) -> "Traced":
        return Traced(_as_complex(self.value).imag)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: object, **options: object) -> "Traced":
        if method != "__call__" or options:
            raise NotFusable(f"{ufunc.__name__} is fused only as a plain call.")
        values = [traced(operand, self.recorder).value for operand in operands]
        if ufunc in (np.power, np.square):
            return _power(Traced(values[0]), Traced(values[1] if values[1:] else self.recorder.real(2)))
        table: Mapping[object, Callable[..., Number]] = _OF_REALS
        if any(isinstance(value, Complex) for value in values):
            table, values, self.recorder.same_bits = _OF_COMPLEX, list(map(_as_complex, values)), False
        if ufunc not in table:
            raise NotFusable(f"There is no fused code for {ufunc.__name__}.")
        return Traced(table[ufunc](*values))

    def __array_function__(
        self, function: object, types: object, arguments: Sequence[object], options: dict[str, object]
    ) -> "Traced":
        if any(hasattr(one, "__array_function__") and not isinstance(one, Traced | np.ndarray) for one in arguments):
            return NotImplemented  # type: ignore[no-any-return]  # the other type's turn, as for pairs of doubles
        if options or function not in (np.where, np.real, np.imag, np.angle):
            raise NotFusable(f"There is no fused code for {function}.")
        if function is np.angle:
            return Traced(elementary.atan2(*reversed(_as_complex(self.value))))
        if function is not np.where:
            return self.real if function is np.real else self.imag
        condition, first, second = (traced(argument, self.recorder).parts for argument in arguments)
        if len(first) == len(second) == 1:
            return Traced(where(condition[0], first[0], second[0]))
        imaginary = (parts[1] if len(parts) == 2 else self.recorder.real(0) for parts in (first, second))
        return Traced(Complex(where(condition[0], first[0], second[0]), where(condition[0], *imaginary)))

    def __array__(self, *arguments: object, **options: object) -> None:
        raise NotFusable("A traced value has no elements.")

    def __bool__(self) -> bool:
        raise NotFusable("Fused code cannot branch.")


def traced(value: object, recorder: Recorder) -> Traced:
    """A traced value as it is, or a number as one."""
    if isinstance(value, Traced):
        return value
    number = value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value
    if isinstance(number, bool):
        return Traced(recorder.real(number) > 0)
    if isinstance(number, complex):
        return Traced(Complex(recorder.real(number.real), recorder.real(number.imag)))
    if isinstance(number, int | float):
        return Traced(recorder.real(number))
    raise NotFusable(f"{type(value).__name__} is not a number.")


def _as_complex(value: Number) -> Complex:
    return value if isinstance(value, Complex) else of_real(value)


def _power(base: Traced, exponent: Traced) -> Traced:
    known = exponent.value.number if isinstance(exponent.value, Real) else None
    base.recorder.same_bits &= known in (1, 2)
    if known is None or not known.is_integer() or not 0 < abs(known) <= _LARGEST_WHOLE_POWER:
        logarithm = exponent * np.log(base if len(exponent.parts) == 1 else base + 0j)
        base.recorder.require(abs(logarithm.parts[0]) < _LARGEST_LOG_OF_POWER)
        return cast(Traced, np.exp(logarithm))
    power = base
    for digit in f"{int(abs(known)):b}"[1:]:
        power = power * power * base if digit == "1" else power * power
    return power if known > 0 else 1 / power


def _abs_squared(value: Traced) -> object:
    value.recorder.same_bits &= len(value.parts) == 1
    return sum((Traced(part * part) for part in value.parts[1:]), Traced(value.parts[0] * value.parts[0]))


def _not_fusable(*arguments: object) -> None:
    raise NotFusable("A function has no fused code.")


def traced_function(node: sympy.Basic) -> NodeFunction:
    """The code of a node's function for traced values.

    A plugin's function says what that is, in `with_fused`. Its `with_numpy` may do anything, such as read a setting
    that the loop would then keep for good, so it is traced only if it is one of NumPy's own functions.
    """
    own: dict[type, NodeFunction] = {sympy.log: np.log, AbsSquared: _abs_squared}
    if function := own.get(node.func) or getattr(node, "with_fused", None):
        return function
    operation = operation_of(node)
    is_known = str(node.func.__module__).startswith(("sympy.", "electrodekit.symbolic."))
    return (
        operation.with_numpy if operation and (is_known or isinstance(operation.with_numpy, np.ufunc)) else _not_fusable
    )
