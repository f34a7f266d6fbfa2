"""Rewrites the functions that exported code does not have in terms of those that it has.

Legendre's integrals become Carlson's (DLMF 19.25), and sn, cn and dn become quotients of theta functions (DLMF 22.2).
Any other function may say what it is in `_eval_expand_func`, as for SymPy's `expand_func`.
"""

from collections.abc import Callable

import sympy
from sympy import Abs, Eq, Expr, I, Piecewise, S, floor, pi

from electrodekit.errors import UnsupportedError
from electrodekit.symbolic.elliptic import CarlsonRD, CarlsonRF, CarlsonRJ, EllipticKPrime, JacobiCN, JacobiDN, JacobiSN
from electrodekit.symbolic.nodes import Re
from electrodekit.symbolic.operations import OPERATIONS
from electrodekit.symbolic.precision import terms_of
from electrodekit.symbolic.theta import JacobiTheta


def reduced(form: Expr) -> Expr:
    """The same form, with its finite sums written out. What has no symbols is left, to be computed once."""
    known: dict[sympy.Basic, sympy.Basic] = {}

    def visit(node: sympy.Basic) -> sympy.Basic:
        if node not in known:
            if not (node.args and node.free_symbols):
                known[node] = node
            elif (simpler := _simpler(node)) != node:
                known[node] = visit(simpler)
            else:
                arguments = tuple(map(visit, node.args))
                known[node] = node if arguments == node.args else node.func(*arguments)
        return known[node]

    return visit(form)


def _simpler(node: sympy.Basic) -> sympy.Basic:
    if isinstance(node, sympy.Sum) and (terms := terms_of(node)):
        return sympy.Add(*terms)
    if isinstance(node, sympy.Sum | sympy.Integral):
        raise UnsupportedError(
            f"A form with this {type(node).__name__} cannot be exported: only a sum of a fixed, modest number of terms "
            "can be written out. Use ek.lambdify, which computes it."
        )
    if node.func in _RULES:
        return _RULES[node.func](*node.args)
    if node.func not in OPERATIONS and hasattr(node, "_eval_expand_func"):
        return node._eval_expand_func()
    return node


def _legendre(correction: Callable[[Expr, Expr], Expr], m: Expr, amplitude: Expr | None = None) -> Expr:
    """The first kind plus a correction, which takes sin φ and cos φ. Each half turn adds two complete integrals."""

    def integral(s: Expr, c: Expr) -> Expr:
        return s * CarlsonRF(c**2, 1 - m * s**2, 1) + correction(s, c)

    complete = integral(S.One, S.Zero)
    if amplitude is None:
        return complete
    half_turns = floor(Re(amplitude) / pi + S.Half, evaluate=False)
    rest = amplitude - pi * half_turns
    turns = Piecewise((0, Eq(half_turns, 0, evaluate=False)), (2 * half_turns * complete, True), evaluate=False)
    return integral(sympy.sin(rest, evaluate=False), sympy.cos(rest, evaluate=False)) + turns


def _second_kind(*arguments: Expr) -> Expr:
    *amplitude, m = arguments
    return _legendre(lambda s, c: -m * s**3 * CarlsonRD(c**2, 1 - m * s**2, 1) / 3, m, *amplitude)


def _third_kind(n: Expr, *arguments: Expr) -> Expr:
    *amplitude, m = arguments
    return _legendre(lambda s, c: n * s**3 * CarlsonRJ(c**2, 1 - m * s**2, 1, 1 - n * s**2) / 3, m, *amplitude)


def _jacobi(index: int) -> Callable[[Expr, Expr], Expr]:
    def quotient(u: Expr, m: Expr) -> Expr:
        quarter_period = sympy.elliptic_k(m)
        v, tau = pi * u / (2 * quarter_period), I * EllipticKPrime(m) / quarter_period
        above, below = (3, 2) if index == 1 else (4, index)
        constant = JacobiTheta(above, 0, tau) / JacobiTheta(below, 0, tau)
        return constant * JacobiTheta(index, v, tau) / JacobiTheta(4, v, tau)

    return quotient


_RULES: dict[object, Callable[..., sympy.Basic]] = {
    sympy.elliptic_f: lambda amplitude, m: _legendre(lambda s, c: S.Zero, m, amplitude),
    sympy.elliptic_e: _second_kind,
    sympy.elliptic_pi: _third_kind,
    JacobiSN: _jacobi(1),
    JacobiCN: _jacobi(2),
    JacobiDN: _jacobi(3),
    sympy.factorial: lambda n: sympy.gamma(n + 1),
    sympy.sinc: lambda t: Piecewise((1, Eq(t, 0)), (sympy.sin(t) / t, True)),
    sympy.sign: lambda z: Piecewise((0, Eq(Abs(z), 0)), (z / Abs(z), True)),
    sympy.Heaviside: lambda t, middle: Piecewise((0, t < 0), (1, t > 0), (middle, Eq(t, 0))),
    sympy.Mod: lambda a, b: a - b * floor(a / b),
    sympy.frac: lambda a: a - floor(a),
    sympy.Xor: lambda *conditions: sympy.Xor(*conditions).to_nnf(simplify=False),
    sympy.ITE: lambda holds, then, otherwise: (holds & then) | (~holds & otherwise),
}
