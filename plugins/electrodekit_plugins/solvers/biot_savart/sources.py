"""Python source for one edge's kernel and for the loop over edges, generated from the SymPy in kernels.py.

NumPy and numba run the same operations in the same order, so a result does not depend on which of them ran.
"""

import functools
import inspect
from fractions import Fraction
from typing import Any

import sympy

from electrodekit.symbolic import Program
from electrodekit_plugins.solvers.biot_savart import double_double, kernels

_INPUTS = sympy.symbols("x y z ax ay bx by weight")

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

    def code(self, node: Any) -> str:
        if node.is_Symbol:
            return f"({node}, 0.0)" if self.extended and node in _INPUTS else str(node)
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


@functools.cache
def kernel_source(order: int, extended: bool) -> str:
    """Defines `term` and `loop`, for a namespace that has np, sqrt, where and the decorators `inline` and `kernel`.

    In doubles, a last extra output is the size of the term, from which the caller can tell how much has cancelled.
    """
    x, y, z, ax, ay, bx, by, weight = _INPUTS
    program = Program()
    edge = kernels.Edge((x - ax, y - ay), (x - bx, y - by), (bx - ax, by - ay), z, program)
    if order == 0:
        outputs = [2 * weight * kernels.arctangent(program, *edge.tangent(), extended)]
    elif order == 1:
        outputs = [component * program.let(weight * edge.mean(3)) for component in edge.normal]
    else:
        outputs = [weight * program.let(component) for component in program.share(edge.field(order))]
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
            f"@inline\ndef term({', '.join(map(str, _INPUTS))}):",
            *lines,
            f"    return ({', '.join(results)},)",
            _LOOP.format(
                rows=len(results) * (1 + extended), accumulate="\n".join(" " * 16 + line for line in accumulate)
            ),
        ]
    )
