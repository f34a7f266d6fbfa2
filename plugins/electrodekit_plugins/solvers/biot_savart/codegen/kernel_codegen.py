"""Python source for one edge's kernel and for the loop over edges, from a SymPy program in INPUTS.

A kernel has only arithmetic, square roots and choices by sign. Those vectorise, and have double-double forms.
"""

import functools
import inspect
from collections.abc import Sequence
from fractions import Fraction

import sympy
from sympy import Expr

from electrodekit.symbolic import Program
from electrodekit_plugins.solvers.biot_savart.codegen import double_double

INPUTS = sympy.symbols("x y z ax ay bx by weight")  # the point, and the edge from a to b
_TINY = sympy.Rational(1, 2**1000)  # makes 0/0 zero, which is the limit from above

_LOOP = """
@kernel
def loop(xs, ys, zs, edges, out):
    # With the edges outside and a short run of points inside, the inner loop vectorises and stays in the cache.
    for start in range(0, xs.size, 256):
        x, y, z = xs[start : start + 256], ys[start : start + 256], zs[start : start + 256]
        sums = np.zeros({rows} * 256)
        for edge in range(edges.shape[1]):
            ax, ay, bx, by, weight = edges[0, edge], edges[1, edge], edges[2, edge], edges[3, edge], edges[4, edge]
            for i in range(x.size):
                terms = term(x[i], y[i], z[i], ax, ay, bx, by, weight)
{accumulate}
        for row in range(out.shape[0]):
            for i in range(x.size):
                out[row, start + i] = sums[row * 256 + i]
"""


class _Printer:
    """Prints arithmetic, square roots and a choice by sign, on doubles or on pairs of them."""

    def __init__(self, extended: bool) -> None:
        self.extended = extended

    def _join(self, operator: str, function: str, parts: list[str]) -> str:
        return functools.reduce(
            lambda a, b: f"{function}({a}, {b})" if self.extended else f"({a} {operator} {b})", parts
        )

    def code(self, node: Expr) -> str:
        if node.is_Symbol:
            return f"({node}, 0.0)" if self.extended and node in INPUTS else str(node)
        if node.is_Rational:
            high = node.p / node.q
            return repr((high, float(Fraction(node.p, node.q) - Fraction(high))) if self.extended else high)
        if node.is_Add:
            return self._join("+", "add", sorted(map(self.code, node.args)))
        if isinstance(node, sympy.Piecewise):
            (negative, condition), (otherwise, _) = node.args
            test, first, second = map(self.code, (condition.lhs, negative, otherwise))
            if self.extended:
                return "(" + ", ".join(f"where({test}[0] < 0, {first}[{k}], {second}[{k}])" for k in (0, 1)) + ")"
            return f"where({test} < 0, {first}, {second})"
        if not (node.is_Mul or node.is_Pow):
            raise TypeError(f"An edge kernel may not hold {node.func}.")
        if node.as_coeff_Mul()[0] == -1:
            return f"{'negate' if self.extended else '-'}({self.code(-node)})"
        above: list[str] = []
        below: list[str] = []
        for base, power in (
            factor.args if factor.is_Pow else (factor, sympy.S.One) for factor in sympy.Mul.make_args(node)
        ):
            text = self.code(base) if power.q == 1 else f"{'root' if self.extended else 'sqrt'}({self.code(base)})"
            (above if power > 0 else below).extend([text] * abs(power.p))
        product = self._join("*", "multiply", sorted(above) or [self.code(sympy.S.One)])
        return self._join("/", "divide", [product, self._join("*", "multiply", sorted(below))]) if below else product


def arctangent(program: Program, opposite: Expr, adjacent: Expr, extended: bool) -> Expr:
    """atan(opposite / adjacent) for adjacent ≥ 0. The angle is halved until its Taylor series reaches rounding."""
    let, (halvings, terms) = program.let, (4, 16) if extended else (3, 11)
    tangent = let(opposite / let(let(adjacent + sympy.sqrt(let(adjacent**2 + opposite**2))) + _TINY))
    for _ in range(halvings - 1):
        tangent = let(tangent / let(1 + sympy.sqrt(let(1 + tangent**2))))
    series = sympy.S.Zero
    for k in reversed(range(terms)):
        series = let(series * let(tangent**2) + sympy.Rational((-1) ** k * 2**halvings, 2 * k + 1))
    return let(series * tangent)


def kernel_source(program: Program, outputs: Sequence[Expr], extended: bool) -> str:
    """Defines `term` and `loop`, for a namespace that has np, sqrt, where and the decorators `inline` and `kernel`.

    In doubles, a last extra output is the size of the term, from which the caller can tell how much has cancelled.
    """
    outputs = [program.let(output) for output in outputs]
    printer = _Printer(extended)
    lines = [f"    {symbol} = {printer.code(value)}" for symbol, value in program.assignments(outputs)]
    results = list(map(printer.code, outputs))
    if extended:
        count = len(results)
        places = [f"sums[{k * 256} + i], sums[{(count + k) * 256} + i]" for k in range(count)]
        accumulate = [f"{place} = add(({place}), terms[{k}])" for k, place in enumerate(places)]
    else:
        results.append(" + ".join(f"abs({result})" for result in dict.fromkeys(results)))
        accumulate = [f"sums[{k * 256} + i] += terms[{k}]" for k in range(len(results))]
    helpers = [function for _, function in inspect.getmembers(double_double, inspect.isfunction) if extended]
    return "\n".join(
        [
            "from __future__ import annotations",
            *(f"@inline\n{inspect.getsource(function)}" for function in helpers),
            f"@inline\ndef term({', '.join(map(str, INPUTS))}):",
            *lines,
            f"    return ({', '.join(results)},)",
            _LOOP.format(
                rows=len(results) * (1 + extended), accumulate="\n".join(" " * 16 + line for line in accumulate)
            ),
        ]
    )
