"""Derivatives of long forms. SymPy's `diff` works through every repetition of a part; this takes each once."""

import functools

import sympy
from sympy import Expr

from electrodekit_plugins.solvers.biot_savart.conventions import POINT
from electrodekit_plugins.solvers.biot_savart.display_forms.elliptic_integrals import Precise, with_precise_integrals


class Derivatives:
    """Call it with an expression and the number of an axis."""

    def __init__(self) -> None:
        self._known = functools.cache(self._derivative)

    def __call__(self, node: Expr, axis: int) -> Expr:
        return self._known(node, axis)

    def _derivative(self, node: Expr, axis: int) -> Expr:
        if node.is_Add:
            return sympy.Add(*(self(term, axis) for term in node.args))
        if node.is_Mul:
            slopes = [(k, slope) for k, factor in enumerate(node.args) if (slope := self(factor, axis)) != 0]
            return sympy.Add(*(sympy.Mul(*node.args[:k], slope, *node.args[k + 1 :]) for k, slope in slopes))
        if node.is_Pow and node.exp.is_Rational:
            return node.exp * node.base ** (node.exp - 1) * self(node.base, axis)
        if isinstance(node, sympy.Integral) and not any(limit.has(*POINT) for limit in node.limits):
            slope = self(node.function, axis)
            return sympy.Integral(slope, *node.limits) if slope != 0 else slope
        if isinstance(node, Precise | sympy.sin | sympy.cos):
            function = node.args[0] if isinstance(node, Precise) else node
            slopes = [(k, slope) for k, one in enumerate(function.args, 1) if (slope := self(one, axis)) != 0]
            return sympy.Add(*(with_precise_integrals(function.fdiff(k)) * slope for k, slope in slopes))
        return node.diff(POINT[axis])
