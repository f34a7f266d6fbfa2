"""A real formula and its derivative as one program, by forward-mode automatic differentiation.

SymPy's own derivative of a nested formula grows exponentially with the nesting, and takes |x| as complex. Here the
chain rule is applied node by node to named values, so the work grows only as the formula does.
"""

import functools

import sympy
from sympy import Expr, Piecewise, S

from electrodekit.symbolic import Program

Dual = tuple[Expr, Expr]  # a value and its derivative


def with_derivative(program: Program, node: Expr, known: dict[Expr, Dual]) -> Dual:
    """`known` has the dual of each variable, and gains that of every node. Other symbols are constants."""
    if node not in known:
        if not node.args or not node.free_symbols:
            return node, S.Zero
        value, derivative = _chain_rule(program, node, known)
        known[node] = program.let(value), program.let(derivative)
    return known[node]


def _chain_rule(program: Program, node: Expr, known: dict[Expr, Dual]) -> Dual:
    if isinstance(node, Piecewise):
        variables = {symbol: value for symbol, (value, _) in known.items() if symbol.is_Symbol}
        branches = [(with_derivative(program, value, known), holds.xreplace(variables)) for value, holds in node.args]
        value, derivative = (Piecewise(*((dual[k], holds) for dual, holds in branches)) for k in (0, 1))
        return value, derivative
    duals = [with_derivative(program, argument, known) for argument in node.args]
    values, derivatives = zip(*duals, strict=True)
    if node.is_Add:
        return sympy.Add(*values), sympy.Add(*derivatives)
    if node.is_Mul:
        return functools.reduce(lambda a, b: (program.let(a[0] * b[0]), program.let(a[0] * b[1] + a[1] * b[0])), duals)
    if isinstance(node, sympy.Min | sympy.Max):
        return functools.reduce(functools.partial(_min_or_max, program, node.func), duals)
    if isinstance(node, sympy.re | sympy.conjugate):
        return duals[0]
    names = [program.let(value) for value in values]  # plain symbols leave SymPy nothing to simplify
    value = node.func(*names, evaluate=False)
    if isinstance(node, sympy.sign | sympy.Heaviside | sympy.floor | sympy.ceiling | sympy.im):
        return value, S.Zero
    if isinstance(node, sympy.Abs):
        return value, sympy.sign(names[0]) * derivatives[0]
    # Where an argument is constant its term is zero, even if the function's own derivative is infinite there.
    steep = isinstance(node, sympy.asin | sympy.acos | sympy.atan2) or (node.is_Pow and not node.exp.is_Integer)
    terms = []
    for index, derivative in enumerate(derivatives):
        if derivative != 0:
            term = program.let(_partial(value, index)) * derivative
            terms.append(program.let(Piecewise((0, sympy.Eq(derivative, 0)), (term, True))) if steep else term)
    return value, sympy.Add(*terms)


def _partial(function: Expr, index: int) -> Expr:
    if not function.is_Pow:
        return function.fdiff(index + 1)
    base, exponent = function.args
    if index == 0:
        return exponent * base ** (exponent - 1)
    return Piecewise((0, sympy.Eq(base, 0)), (function * sympy.log(base), True))


def _min_or_max(program: Program, function: type[Expr], first: Dual, second: Dual) -> Dual:
    lead = program.let(first[0] - second[0] if function is sympy.Max else second[0] - first[0])
    derivative = Piecewise((first[1], lead > 0), (second[1], True))
    return program.let(function(first[0], second[0], evaluate=False)), program.let(derivative)
