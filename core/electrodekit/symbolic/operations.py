"""What each SymPy node means in NumPy and in mpmath."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy

from electrodekit.symbolic.elliptic import legendre_with_numpy, third_kind_with_numpy
from electrodekit.symbolic.nodes import Special


class Operation(NamedTuple):
    with_numpy: Callable[..., Any]
    with_mpmath: Callable[..., Any]


def _both(function: Callable[..., Any]) -> Operation:
    return Operation(function, function)


def _folding(pairwise: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *terms: functools.reduce(pairwise, terms)


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and np.isreal(exponent) and (2 * exponent.real) % 1 == 0:
        if exponent.real % 1 == 0:
            return base ** int(exponent.real)
        # Adding zero turns -0j into +0j: on the cut SymPy means the upper side.
        return np.emath.sqrt(base + 0.0) ** int(2 * exponent.real)
    return np.emath.power(base + 0.0, exponent)


def _third_kind_with_mpmath(n: Any, *rest: Any) -> Any:
    """NaN if the path meets a pole or a branch point, where mpmath would integrate for minutes."""
    reach = 1 if len(rest) == 1 or abs(rest[0].real) >= mpmath.pi / 2 else mpmath.sin(rest[0].real) ** 2
    blocked = any(value.imag == 0 and value.real * reach >= 1 for value in (n, rest[-1]))
    return mpmath.nan if blocked else mpmath.ellippi(n, *rest)


def _over(function: Callable[[Any], Any], value: Any) -> Any:
    return 1 / function(value)


def _select(*pieces: Any) -> Any:
    return np.select([np.asarray(piece[1], bool) for piece in pieces], [piece[0] for piece in pieces], np.nan)


OPERATIONS: dict[Any, Operation] = {
    sympy.Add: Operation(_folding(operator.add), lambda *terms: mpmath.fsum(terms)),
    sympy.Mul: Operation(_folding(operator.mul), lambda *factors: math.prod(factors)),
    sympy.Pow: Operation(_power, operator.pow),
    sympy.log: Operation(lambda value: np.emath.log(value + 0.0), mpmath.log),
    sympy.Abs: _both(abs),
    sympy.re: Operation(np.real, mpmath.re),
    sympy.im: Operation(np.imag, mpmath.im),
    sympy.arg: Operation(np.angle, mpmath.arg),
    sympy.conjugate: Operation(np.conjugate, mpmath.conj),
    sympy.Min: Operation(_folding(np.minimum), min),
    sympy.Max: Operation(_folding(np.maximum), max),
    sympy.ceiling: Operation(np.ceil, mpmath.ceil),
    sympy.Mod: _both(operator.mod),
    sympy.elliptic_k: Operation(functools.partial(legendre_with_numpy, False), mpmath.ellipk),
    sympy.elliptic_f: Operation(functools.partial(legendre_with_numpy, False), mpmath.ellipf),
    sympy.elliptic_e: Operation(functools.partial(legendre_with_numpy, True), mpmath.ellipe),
    sympy.elliptic_pi: Operation(third_kind_with_numpy, _third_kind_with_mpmath),
    sympy.Heaviside: Operation(np.heaviside, lambda value, middle: middle if value == 0 else mpmath.mpf(value > 0)),
    sympy.Piecewise: Operation(_select, lambda *pieces: next((value for value, holds in pieces if holds), mpmath.nan)),
    sympy.functions.elementary.piecewise.ExprCondPair: _both(lambda value, holds: (value, holds)),
    sympy.And: _both(_folding(operator.and_)),
    sympy.Or: _both(_folding(operator.or_)),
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


def _from_scipy(name: str, *arguments: Any) -> Any:
    import scipy.special

    return getattr(scipy.special, name)(*arguments)


# What an author's own potential is likely to hold.
_SCIPY_NAMES = {"besselj": "jv", "bessely": "yv", "besseli": "iv", "besselk": "kv", "erf": "erf", "erfc": "erfc"}
for _name, _scipy in (_SCIPY_NAMES | {"gamma": "gamma", "legendre": "eval_legendre"}).items():
    OPERATIONS[getattr(sympy, _name)] = Operation(functools.partial(_from_scipy, _scipy), getattr(mpmath, _name))
for _name, _inverse in {
    "cot": np.tan,
    "sec": np.cos,
    "csc": np.sin,
    "coth": np.tanh,
    "sech": np.cosh,
    "csch": np.sinh,
}.items():
    OPERATIONS[getattr(sympy, _name)] = Operation(functools.partial(_over, _inverse), getattr(mpmath, _name))


def operation_of(node: Any) -> Operation | None:
    """How to compute a node from the values of its arguments, if that is known."""
    return Operation(node.with_numpy, node.with_mpmath) if isinstance(node, Special) else OPERATIONS.get(node.func)
