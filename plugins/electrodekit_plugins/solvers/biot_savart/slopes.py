"""A real formula and its derivative as a program, node by node, so that the work grows only as the formula does."""

import functools
from typing import Any

import sympy
from sympy import Piecewise, S

from electrodekit.symbolic import Program

Dual = tuple[Any, Any]  # a value and its slope


def with_slope(program: Program, node: Any, known: dict[Any, Dual]) -> Dual:
    """`known` has the value and the slope of each variable, and gains those of every node. Other symbols are fixed."""
    if node not in known:
        if not node.args or not node.free_symbols:
            return node, S.Zero
        value, slope = _rule(program, node, known)
        known[node] = program.let(value), program.let(slope)
    return known[node]


def _rule(program: Program, node: Any, known: dict[Any, Dual]) -> Dual:
    if isinstance(node, Piecewise):
        variables = {symbol: value for symbol, (value, _) in known.items() if symbol.is_Symbol}
        branches = [(with_slope(program, value, known), holds.xreplace(variables)) for value, holds in node.args]
        value, slope = (Piecewise(*((dual[k], holds) for dual, holds in branches)) for k in (0, 1))
        return value, slope
    duals = [with_slope(program, argument, known) for argument in node.args]
    values, slopes = zip(*duals, strict=True)
    if node.is_Add:
        return sympy.Add(*values), sympy.Add(*slopes)
    if node.is_Mul:
        return functools.reduce(lambda a, b: (program.let(a[0] * b[0]), program.let(a[0] * b[1] + a[1] * b[0])), duals)
    if isinstance(node, sympy.Min | sympy.Max):
        return functools.reduce(functools.partial(_extreme, program, node.func), duals)
    if isinstance(node, sympy.re | sympy.conjugate):
        return duals[0]
    # Plain symbols leave SymPy nothing to look into.
    names = [value if value.is_Atom else program.let(value) for value in values]
    value = node.func(*names, evaluate=False)
    if isinstance(node, sympy.sign | sympy.Heaviside | sympy.floor | sympy.ceiling | sympy.im):
        return value, S.Zero
    if isinstance(node, sympy.Abs):
        return value, sympy.sign(names[0]) * slopes[0]
    terms = []
    for index, slope in enumerate(slopes):
        if slope != 0:
            term = program.let(_partial(value, index)) * slope
            # What stands still moves nothing, even under a root whose own slope is infinite there.
            steep = isinstance(node, sympy.asin | sympy.acos | sympy.atan2) or (node.is_Pow and not node.exp.is_Integer)
            terms.append(program.let(Piecewise((0, sympy.Eq(slope, 0)), (term, True))) if steep else term)
    return value, sympy.Add(*terms)


def _partial(function: Any, index: int) -> Any:
    if not function.is_Pow:
        return function.fdiff(index + 1)
    base, exponent = function.args
    if index == 0:
        return exponent * base ** (exponent - 1)
    return Piecewise((0, sympy.Eq(base, 0)), (function * sympy.log(base), True))


def _extreme(program: Program, function: Any, first: Dual, second: Dual) -> Dual:
    lead = program.let(first[0] - second[0] if function is sympy.Max else second[0] - first[0])
    slope = Piecewise((first[1], lead > 0), (second[1], True))
    return program.let(function(first[0], second[0], evaluate=False)), program.let(slope)
