"""Straight-line SymPy programs, compiled to NumPy code and to one fused loop (see compiler/).

SymPy reorders sums and products as it likes, which would undo a rewrite made to avoid cancellation. A program names
its intermediate values, so that each is computed as written, and once.
"""

from collections.abc import Sequence

import sympy

from electrodekit.symbolic.compiler.double_double import Pair
from electrodekit.symbolic.compiler.kernels import CompiledProgram
from electrodekit.symbolic.compiler.numpy_code import Code
from electrodekit.symbolic.compiler.sums import CompiledSum
from electrodekit.symbolic.operations import NodeFunction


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
        It runs in NumPy, or for a large job in one fused loop on several threads; a model's `backend` forces either.
        """
        outputs = [self.let(output) for output in outputs]
        return CompiledProgram(Code(self.assignments(outputs), constants, variables, outputs))

    def compile_sum(
        self,
        columns: Sequence[sympy.Expr],
        variables: Sequence[sympy.Expr],
        outputs: Sequence[sympy.Expr],
        *,
        extended: bool = False,
    ) -> NodeFunction:
        """As `compile`, but the constants are the columns of a table, and the outputs are summed over its rows.

        All values are real, and all arguments 1-D arrays. The first call also takes `starts`, the first rows of groups
        that are summed apart. The second returns an array by output, group and point. With `extended` the arithmetic
        has 32 digits, and the program may hold only arithmetic, square roots and Piecewise.

        Examples
        --------
        >>> import numpy as np, sympy
        >>> x, position, charge = sympy.symbols("x position charge")
        >>> prepare = Program().compile_sum([position, charge], [x], [charge / (x - position)])
        >>> prepare(np.array([0.0, 1.0]), np.array([1.0, -1.0]))(np.array([2.0, 0.5]))
        array([[[-0.5,  4. ]]])
        """
        outputs = [self.let(output) for output in outputs]
        code = Code(self.assignments(outputs), columns, variables, outputs, Pair.of_ratio if extended else None)
        return CompiledSum(code, len(variables), extended=extended)
