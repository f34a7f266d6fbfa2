"""Straight-line SymPy programs, compiled to NumPy.

SymPy reorders sums and products as it likes, which would undo a rewrite made to avoid cancellation. A program names
its intermediate values, so that each is computed as written, and once.
"""

import functools
from collections.abc import Sequence
from typing import cast

import numpy as np
import sympy

from electrodekit.errors import UnsupportedError
from electrodekit.symbolic.operations import NodeFunction, operation_of

_RELATIONS = {sympy.Lt: "<", sympy.Le: "<=", sympy.Gt: ">", sympy.Ge: ">=", sympy.Eq: "==", sympy.Ne: "!="}


class Program:
    """A list of assignments under construction.

    Name each intermediate value with `let`, and then `compile` the outputs that are made of those names.

    Examples
    --------
    >>> import numpy as np, sympy
    >>> x, width = sympy.symbols("x width")
    >>> program = Program()
    >>> rate = program.let(2 / width)
    >>> prepare = program.compile([width], [x], [rate * x])
    >>> prepare(4.0)(np.array([1.0, 3.0]))
    [array([0.5, 1.5])]
    """

    def __init__(self) -> None:
        self._named: dict[sympy.Expr, sympy.Expr] = {}

    def let(self, expression: sympy.Expr | complex) -> sympy.Expr:
        """A symbol that stands for the value of `expression`."""
        expression = sympy.sympify(expression, strict=True)
        if expression.is_Atom:
            return expression
        if expression not in self._named:
            self._named[expression] = sympy.Symbol(f"_{len(self._named)}")
        return self._named[expression]

    def share(self, expressions: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        """The same expressions, with their common subexpressions named."""
        common, reduced = sympy.cse(list(expressions), symbols=sympy.numbered_symbols(cls=sympy.Dummy), order="none")
        names: dict[sympy.Expr, sympy.Expr] = {}
        for symbol, expression in common:
            names[symbol] = self.let(expression.xreplace(names))
        return [expression.xreplace(names) for expression in reduced]

    def assignments(self, outputs: Sequence[sympy.Expr]) -> list[tuple[sympy.Expr, sympy.Expr]]:
        """The assignments that `outputs` need, in order."""
        needed = set().union(*(output.free_symbols for output in outputs))
        kept = []
        for expression, symbol in reversed(self._named.items()):
            if symbol in needed:
                needed |= expression.free_symbols
                kept.append((symbol, expression))
        return kept[::-1]

    def compile(
        self, constants: Sequence[sympy.Expr], variables: Sequence[sympy.Expr], outputs: Sequence[sympy.Expr]
    ) -> NodeFunction:
        """A function of the constants that returns a function of the variables, which returns the outputs.

        Whatever depends on the constants alone is computed by the first call, once for all points. Both calls
        take numbers or arrays that broadcast, in the order of their symbols, and the second returns a list.
        """
        outputs = [self.let(output) for output in outputs]
        assignments = self.assignments(outputs)
        printer = _Printer([*constants, *variables, *(symbol for symbol, _ in assignments)])
        varying, setup, body = set(variables), [], []
        for symbol, expression in assignments:
            if uses := expression.free_symbols & varying:
                varying.add(symbol)
                body.append((symbol, expression, uses))
            else:
                setup.append(f"{printer.code(symbol)} = {printer.code(expression)}")
        # Freeing each array after its last use keeps the working set in the cache.
        last_use = {used: symbol for symbol, _, uses in body for used in uses if used not in outputs}
        lines = []
        for symbol, expression, uses in body:
            lines.append(f"{printer.code(symbol)} = {printer.code(expression)}")
            lines += sorted(f"del {printer.code(used)}" for used in uses if last_use.get(used) == symbol)
        source = "\n".join(
            [
                f"def prepare({printer.listed(constants)}):",
                *(f"    {printer.code(symbol)} = asarray({printer.code(symbol)})[()]" for symbol in constants),
                *(f"    {line}" for line in setup),
                f"    def run({printer.listed(variables)}):",
                *(f"        {line}" for line in lines),
                f"        return [{printer.listed(outputs)}]",
                "    return run",
            ]
        )
        exec(compile(source, "<electrodekit program>", "exec"), printer.namespace)
        return np.errstate(all="ignore")(cast(NodeFunction, printer.namespace["prepare"]))


class _Printer:
    """Python source for SymPy nodes. No name from the expression reaches the source, and no unknown function."""

    def __init__(self, symbols: Sequence[sympy.Expr]) -> None:
        self._names = {symbol: f"v{index}" for index, symbol in enumerate(symbols)}
        self.namespace: dict[str, object] = {"asarray": np.asarray, "where": np.where, "sqrt": np.sqrt}
        self.namespace |= {"multiply": np.multiply, "square": lambda z: np.multiply(z, z), "power": np.power}
        self.namespace |= {"inf": np.inf, "nan": np.nan, "infj": complex(0, np.inf), "nanj": complex(0, np.nan)}

    def listed(self, nodes: Sequence[sympy.Expr]) -> str:
        return ", ".join(map(self.code, nodes))

    def code(self, node: sympy.Expr) -> str:
        if node.is_Symbol:
            if node not in self._names:
                raise UnsupportedError(f"The expression depends on {node}, which has no value.")
            return self._names[node]
        if node.is_Integer:
            return f"({node})"
        if node.is_number:
            value = complex(node)
            return f"({value if value.imag else value.real!r})"
        if node.is_Add:
            terms = sorted(node.args, key=lambda term: bool(term.as_coeff_Mul()[0] == -1))
            signed = [f" - {self.code(-t)}" if t.as_coeff_Mul()[0] == -1 else f" + {self.code(t)}" for t in terms]
            return f"({''.join(signed).removeprefix(' + ')})"
        if node.is_Mul or node.is_Pow:
            return self._product(sympy.Mul.make_args(node))
        if node.func in _RELATIONS:
            return f"({self.code(node.lhs)} {_RELATIONS[node.func]} {self.code(node.rhs)})"
        if isinstance(node, sympy.Piecewise):
            source = "nan"
            for value, holds in reversed(node.args):
                source = self.code(value) if holds is sympy.true else f"where({self.listed([holds, value])}, {source})"
            return source
        if (operation := operation_of(node)) is None:
            raise UnsupportedError(f"There is no NumPy code for {node.func}.")
        self.namespace[node.func.__name__] = np.log if node.func is sympy.log else operation.with_numpy
        return f"{node.func.__name__}({self.listed(node.args)})"

    def _product(self, factors: Sequence[sympy.Expr]) -> str:
        number = sympy.Mul(*(factor for factor in factors if factor.is_number))
        above: list[str] = [] if number == 1 else [self.code(number)]
        below: list[str] = []
        for factor in factors:
            if not factor.is_number:
                base, exponent = factor.args if factor.is_Pow else (factor, sympy.S.One)
                if exponent.is_Number and exponent < 0:
                    below.append(self._power(base, -exponent))
                else:
                    above.append(self._power(base, exponent))
        return f"({_multiplied(above)} / {_multiplied(below)})" if below else _multiplied(above)

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> str:
        source = self.code(base)
        if exponent.is_Rational and exponent.q == 2:
            source, exponent = f"sqrt({source})", 2 * exponent
        if exponent in (3, 4) and base.is_Symbol and exponent.is_Integer and source.isidentifier():
            return _multiplied([source] * exponent)  # several times faster than a general power
        if exponent == 2:
            return f"square({source})"
        return source if exponent == 1 else f"power({source}, {self.code(exponent)})"


def _multiplied(factors: Sequence[str]) -> str:
    """The source of a product whose bits do not depend on its factors' shapes, so that sweeps equal single models.

    NumPy multiplies complex arrays with fused multiply-adds, and so not commutatively. With `*`, `**` and np.square,
    single numbers take other code, and a large temporary array may change places with the other factor.
    """
    return functools.reduce(lambda left, right: f"multiply({left}, {right})", factors) if factors else "1"
