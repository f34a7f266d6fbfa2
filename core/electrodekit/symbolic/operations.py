"""What each SymPy node means in NumPy and in mpmath: the one table that programs and `ek.lambdify` both read."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy

from electrodekit.arrays.types import BoolArray
from electrodekit.symbolic.elliptic_numerics import first_kind, second_kind, third_kind
from electrodekit.symbolic.value_types import MpNumber, NumberArray

NodeFunction = Callable[..., Any]  # takes and gives numbers, truth values or the pairs of a Piecewise

_LONGEST_RECURRENCE = 10_000  # steps


class Operation(NamedTuple):
    """The code for one kind of node, which takes the values of the node's arguments."""

    with_numpy: NodeFunction
    with_mpmath: NodeFunction


def _both(function: NodeFunction) -> Operation:
    return Operation(function, function)


def _folding(pairwise: NodeFunction) -> NodeFunction:
    return lambda *terms: functools.reduce(pairwise, terms)


def _power(base: NumberArray, exponent: NumberArray) -> NumberArray:
    """The principal value. Adding 0.0 turns -0j into +0j, since on the cut SymPy means the upper side."""
    if np.ndim(exponent) != 0 or not np.isreal(exponent) or (2 * exponent.real) % 1 != 0:
        return np.emath.power(base + 0.0, exponent)
    if exponent.real % 1 == 0:
        return base ** int(exponent.real)
    return np.emath.sqrt(base + 0.0) ** int(2 * exponent.real)


def _third_kind_with_mpmath(n: MpNumber, *rest: MpNumber) -> MpNumber:
    """NaN if the path meets a pole or a branch point, where mpmath would integrate for minutes."""
    reach = 1 if len(rest) == 1 or abs(rest[0].real) >= mpmath.pi / 2 else mpmath.sin(rest[0].real) ** 2
    blocked = any(value.imag == 0 and value.real * reach >= 1 for value in (n, rest[-1]))
    return mpmath.nan if blocked else mpmath.ellippi(n, *rest)


def _reciprocal(function: Callable[[NumberArray], NumberArray], value: NumberArray) -> NumberArray:
    return 1 / function(value)


def _select(*pieces: tuple[NumberArray, BoolArray]) -> NumberArray:
    return np.select([np.asarray(piece[1], bool) for piece in pieces], [piece[0] for piece in pieces], np.nan)


OPERATIONS: dict[object, Operation] = {
    sympy.Add: Operation(_folding(operator.add), lambda *terms: mpmath.fsum(terms)),
    sympy.Mul: Operation(_folding(operator.mul), lambda *factors: math.prod(factors)),
    sympy.Pow: Operation(_power, operator.pow),
    sympy.log: Operation(lambda value: np.emath.log(value + 0.0), mpmath.log),
    sympy.Abs: Operation(np.abs, abs),  # abs() rounds a single complex number unlike an array
    sympy.re: Operation(np.real, mpmath.re),
    sympy.im: Operation(np.imag, mpmath.im),
    sympy.arg: Operation(np.angle, mpmath.arg),
    sympy.conjugate: Operation(np.conjugate, mpmath.conj),
    sympy.Min: Operation(_folding(np.minimum), min),
    sympy.Max: Operation(_folding(np.maximum), max),
    sympy.ceiling: Operation(np.ceil, mpmath.ceil),
    sympy.Mod: _both(operator.mod),
    sympy.frac: _both(lambda value: value % 1),
    sympy.elliptic_k: Operation(first_kind, mpmath.ellipk),
    sympy.elliptic_f: Operation(first_kind, mpmath.ellipf),
    sympy.elliptic_e: Operation(second_kind, mpmath.ellipe),
    sympy.elliptic_pi: Operation(third_kind, _third_kind_with_mpmath),
    sympy.Heaviside: Operation(np.heaviside, lambda value, middle: middle if value == 0 else mpmath.mpf(value > 0)),
    sympy.Piecewise: Operation(_select, lambda *pieces: next((value for value, holds in pieces if holds), mpmath.nan)),
    sympy.functions.elementary.piecewise.ExprCondPair: _both(lambda value, holds: (value, holds)),
    sympy.And: _both(_folding(operator.and_)),
    sympy.Or: _both(_folding(operator.or_)),
    sympy.Xor: _both(_folding(operator.xor)),
    sympy.Not: Operation(np.logical_not, operator.not_),
    sympy.ITE: Operation(np.where, lambda holds, then, otherwise: then if holds else otherwise),
    sympy.Eq: _both(operator.eq),
    sympy.Ne: _both(operator.ne),
    sympy.Lt: _both(operator.lt),
    sympy.Le: _both(operator.le),
    sympy.Gt: _both(operator.gt),
    sympy.Ge: _both(operator.ge),
}
for _name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign", "floor"):
    OPERATIONS[getattr(sympy, _name)] = Operation(getattr(np, _name), getattr(mpmath, _name))
for _name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh"):
    OPERATIONS[getattr(sympy, _name)] = Operation(getattr(np, "arc" + _name[1:]), getattr(mpmath, _name))


def _from_scipy(name: str, *arguments: NumberArray) -> NumberArray:
    import scipy.special

    value: NumberArray = getattr(scipy.special, name)(*arguments)
    return value


def _legendre(degree: NumberArray, x: NumberArray) -> NumberArray:
    """SciPy's series overflows above a degree of about 1000. Its recurrence, for integers, takes a step per degree."""
    is_whole = np.isreal(degree) & (np.real(degree) % 1 == 0) & (np.abs(degree) <= _LONGEST_RECURRENCE)
    if np.iscomplexobj(x) or not np.all(is_whole):
        return _from_scipy("eval_legendre", degree, x)
    return _from_scipy("eval_legendre", np.asarray(np.real(degree), int), x)


# What an author's own potential is likely to hold.
SCIPY_NAMES = {"besselj": "jv", "bessely": "yv", "besseli": "iv", "besselk": "kv", "erf": "erf", "erfc": "erfc"}
SCIPY_NAMES |= {"gamma": "gamma", "legendre": "eval_legendre"}
for _name, _scipy in SCIPY_NAMES.items():
    OPERATIONS[getattr(sympy, _name)] = Operation(functools.partial(_from_scipy, _scipy), getattr(mpmath, _name))
OPERATIONS[sympy.factorial] = Operation(lambda n: _from_scipy("gamma", n + 1), mpmath.factorial)
OPERATIONS[sympy.legendre] = Operation(_legendre, mpmath.legendre)
for _name, _inverse in {
    "cot": np.tan,
    "sec": np.cos,
    "csc": np.sin,
    "coth": np.tanh,
    "sech": np.cosh,
    "csch": np.sinh,
}.items():
    OPERATIONS[getattr(sympy, _name)] = Operation(functools.partial(_reciprocal, _inverse), getattr(mpmath, _name))


def operation_of(node: sympy.Basic) -> Operation | None:
    """How to compute a node from the values of its arguments, if that is known. A `Special` brings its own code."""
    if hasattr(node, "with_numpy"):
        return Operation(node.with_numpy, getattr(node, "with_mpmath", lambda *values: mpmath.nan))
    return OPERATIONS.get(node.func)
