"""Python source for a program, on NumPy arrays. No name from an expression reaches it, and no unknown function."""

import functools
import re
from collections.abc import Callable, Sequence
from types import FunctionType

import numpy as np
import sympy

from electrodekit.errors import UnsupportedError
from electrodekit.symbolic.compiler.tracing import traced_function
from electrodekit.symbolic.operations import NodeFunction, operation_of

Assignment = tuple[sympy.Expr, sympy.Expr]
_OPERATION = re.compile(r" [-+/<>] |\w\(")  # an operator or a call, in the source
_RELATIONS = {sympy.Lt: "<", sympy.Le: "<=", sympy.Gt: ">", sympy.Ge: ">=", sympy.Eq: "==", sympy.Ne: "!="}


class Code:
    """A program as two functions.

    `setup(*constants)` gives the uniforms: the values that are the same at every point. `body(*uniforms, *variables)`
    gives the outputs. `rational` makes the number type of a program that does not run in doubles.
    """

    def __init__(
        self,
        assignments: Sequence[Assignment],
        constants: Sequence[sympy.Expr],
        variables: Sequence[sympy.Expr],
        outputs: Sequence[sympy.Expr],
        rational: Callable[[int, int], object] | None = None,
    ) -> None:
        printer = _Printer(constants, variables, rational)
        arguments = [*constants, *variables]
        needs = {symbol: {index} for index, symbol in enumerate(arguments)}
        body = []
        for symbol, expression in assignments:
            symbols = expression.free_symbols
            needs[symbol] = set().union(*(needs.get(used, ()) for used in symbols))
            if line := printer.assign(symbol, expression, symbols):
                body.append((symbol, line, symbols & printer.varying))
        # Freeing each array after its last use keeps the working set in the cache.
        last_use = {used: symbol for symbol, _, uses in body for used in uses if used not in outputs}
        lines = []
        for symbol, line, uses in body:
            lines += [line, *sorted(f"del {printer.names[used]}" for used in uses if last_use.get(used) == symbol)]
        lines.append(f"return [{', '.join(map(printer.in_body, outputs))}]")
        uniforms = list(printer.uniforms)
        source = [
            f"def setup({', '.join(printer.names[symbol] for symbol in constants)}):",
            *(f"    {line}" for line in printer.setup),
            f"    return [{', '.join(uniforms)}]",
            f"def body({', '.join([*uniforms, *(printer.names[symbol] for symbol in variables)])}):",
            *(f"    {line}" for line in lines),
        ]
        self._namespace, self._functions = printer.namespace, printer.functions
        exec(compile("\n".join(source), "<electrodekit program>", "exec"), self._namespace)
        self.setup: NodeFunction = self._namespace["setup"]  # type: ignore[assignment]
        self.body: NodeFunction = self._namespace["body"]  # type: ignore[assignment]
        self.operations = len(_OPERATION.findall("\n".join(lines)))
        # For each output, the places among the constants and variables of those that it depends on.
        self.needs = [sorted(needs.get(output, ())) for output in outputs]

    @functools.cached_property
    def traced_body(self) -> NodeFunction:
        """The same body, with functions that take traced values."""
        functions = {name: traced_function(node) for name, node in self._functions.items()}
        return FunctionType(self.body.__code__, self._namespace | functions)


class _Printer:
    """Prints SymPy nodes, and moves whatever does not depend on a variable into the setup."""

    def __init__(
        self,
        constants: Sequence[sympy.Expr],
        variables: Sequence[sympy.Expr],
        rational: Callable[[int, int], object] | None,
    ) -> None:
        self.names = {symbol: f"v{index}" for index, symbol in enumerate([*constants, *variables])}
        self.varying = set(variables)
        self.setup: list[str] = []
        self.uniforms: dict[str, None] = {}  # the names from the setup that the body uses, in order
        self.functions: dict[str, sympy.Basic] = {}  # a node of each function that is called
        self.namespace: dict[str, object] = {"where": np.where, "sqrt": np.sqrt, "inf": np.inf, "nan": np.nan}
        self.namespace |= {"multiply": np.multiply, "square": lambda z: np.multiply(z, z), "power": np.power}
        self.namespace |= {"infj": complex(0, np.inf), "nanj": complex(0, np.nan)}
        self._function_names: dict[type, str] = {}
        self._count, self._rational, self._in_body = len(constants) + len(variables), rational, False

    def _new_name(self) -> str:
        self._count += 1
        return f"v{self._count}"

    def assign(self, symbol: sympy.Expr, expression: sympy.Expr, uses: set[sympy.Expr]) -> str | None:
        """The line of the body that gives `symbol` its value, or None if that went into the setup."""
        varies = not self.varying.isdisjoint(uses)
        source = self.in_body(expression) if varies else self._code(expression)
        self.names[symbol] = name = self._new_name()
        if varies:
            self.varying.add(symbol)
            return f"{name} = {source}"
        self.setup.append(f"{name} = {source}")
        return None

    def in_body(self, node: sympy.Expr) -> str:
        self._in_body = True
        source = self._code(node)
        self._in_body = False
        return source

    def _uniform(self, node: sympy.Expr) -> str:
        if node not in self.names:
            self._in_body = False
            self.assign(node, node, set())
            self._in_body = True
        self.uniforms[self.names[node]] = None
        return self.names[node]

    def _listed(self, nodes: Sequence[sympy.Expr]) -> str:
        return ", ".join(map(self._code, nodes))

    def _number(self, node: sympy.Expr) -> str:
        if self._rational and node.is_Rational and not (node.is_Integer and abs(node) < 2**53):
            self.namespace[name := self._new_name()] = self._rational(node.p, node.q)
            return name
        if node.is_Integer:
            return f"({node})"
        if node is sympy.nan:  # complex() would give it an imaginary part, which is NaN too
            return "nan"
        value = complex(node)
        return f"({value if value.imag else value.real!r})"

    def _code(self, node: sympy.Expr) -> str:
        if node.is_Symbol and node not in self.names:
            raise UnsupportedError(f"The expression depends on {node}, which has no value.")
        if node.is_number:
            return self._number(node)
        if self._in_body and self.varying.isdisjoint(node.free_symbols):
            return self._uniform(node)
        if node.is_Symbol:
            return self.names[node]
        if node.is_Add:
            terms = sorted(node.args, key=lambda term: bool(term.as_coeff_Mul()[0] == -1))
            signed = [f" - {self._code(-t)}" if t.as_coeff_Mul()[0] == -1 else f" + {self._code(t)}" for t in terms]
            return f"({''.join(signed).removeprefix(' + ')})"
        if node.is_Mul or node.is_Pow:
            return self._product(sympy.Mul.make_args(node))
        if node.func in _RELATIONS:
            return f"({self._code(node.lhs)} {_RELATIONS[node.func]} {self._code(node.rhs)})"
        if isinstance(node, sympy.Piecewise):
            source = "nan"
            for value, holds in reversed(node.args):
                is_last = holds is sympy.true
                source = self._code(value) if is_last else f"where({self._listed([holds, value])}, {source})"
            return source
        if (operation := operation_of(node)) is None:
            raise UnsupportedError(f"There is no NumPy code for {node.func}.")
        name = self._function_names.setdefault(node.func, f"f{len(self._function_names)}")
        self.namespace[name] = np.log if node.func is sympy.log else operation.with_numpy
        self.functions[name] = node
        return f"{name}({self._listed(node.args)})"

    def _product(self, factors: Sequence[sympy.Expr]) -> str:
        number = sympy.Mul(*(factor for factor in factors if factor.is_number))
        above: list[str] = [] if number == 1 else [self._code(number)]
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
        source = self._code(base)
        if exponent.is_Rational and exponent.q == 2:
            source, exponent = f"sqrt({source})", 2 * exponent
        if exponent.is_Integer and 3 <= exponent <= 16 and base.is_Symbol and source.isidentifier():
            return _multiplied([source] * exponent)  # faster than a general power, and the same on every path
        if exponent == 2:
            return f"square({source})"
        return source if exponent == 1 else f"power({source}, {self._code(exponent)})"


def _multiplied(factors: Sequence[str]) -> str:
    """The source of a product whose bits do not depend on its factors' shapes, so that sweeps equal single models.

    NumPy multiplies complex arrays with fused multiply-adds, and so not commutatively. With `*`, `**` and np.square,
    single numbers take other code, and a large temporary array may change places with the other factor.
    """
    return functools.reduce(lambda left, right: f"multiply({left}, {right})", factors) if factors else "1"
