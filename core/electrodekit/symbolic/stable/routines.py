"""Functions that are defined by a short list of assignments, so that one definition serves every back end.

The list is compiled once for all programs, and exported code has it as a function of its own.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, TypeVar

import sympy
from sympy import Abs, Eq, Expr, S, exp, floor

from electrodekit.symbolic.compiler.numpy_code import Assignment, Code
from electrodekit.symbolic.nodes import Im, Re
from electrodekit.symbolic.programs import Program
from electrodekit.symbolic.value_types import NumberArray

T = TypeVar("T")
Let = Callable[[str, Expr], Expr]  # takes a name for readers and a value, and returns a symbol for that value
LEAST_EXPONENT = -400  # of a term beside a larger one. A lower one would change nothing, but for an underflow.
NO_EXPONENT = -(sympy.Integer(10) ** 15)  # stands for ln 0


class Definition(NamedTuple):
    """A routine, written out."""

    parameters: list[Expr]
    assignments: list[Assignment]
    result: Expr
    names: dict[Expr, str]  # of the assigned symbols, for readers


class Routine(sympy.Function):  # type: ignore[misc]
    """A subclass gives `define`, which takes a `Let` and the arguments, and returns the value.

    The first line of its docstring is the comment above it in exported code.
    """

    is_number = False  # or SymPy would try to evaluate it
    define: ClassVar[Callable[..., Expr]]
    code_name: ClassVar[str]
    value_name: ClassVar[str] = "t"  # of a variable that holds its result, in exported code
    complex_arguments: ClassVar[tuple[int, ...]] = ()  # the others are real
    returns_real: ClassVar[bool] = True
    selects: ClassVar[bool] = False  # whether it only passes a value on, and so adds no rounding error
    # Arguments that decide which assignments there are. Exported code has one function for each of their values.
    variants: ClassVar[tuple[int, ...]] = ()

    @classmethod
    @functools.cache
    def definition(cls, *variant: int) -> Definition:
        """The assignments, given the values of the arguments that are `variants`. Those are then no parameters."""
        program, names = Program(), dict[Expr, str]()

        def let(name: str, value: Expr) -> Expr:
            if (symbol := program.let(value)) is not value and symbol.is_Symbol:
                names.setdefault(symbol, name)
            return symbol

        symbols = [sympy.Symbol(name) for name in list(inspect.signature(cls.define).parameters)[1:]]
        fixed = dict(zip(cls.variants, map(sympy.Integer, variant), strict=True))
        result = program.let(cls.define(let, *(fixed.get(place, symbol) for place, symbol in enumerate(symbols))))
        return Definition(cls.split(symbols)[1], program.assignments([result]), result, names)

    @classmethod
    def split(cls, arguments: Sequence[T]) -> tuple[list[T], list[T]]:
        """The arguments that are `variants`, and the others."""
        others = [one for place, one in enumerate(arguments) if place not in cls.variants]
        return [arguments[place] for place in cls.variants], others

    @classmethod
    @functools.cache
    def _code(cls, *variant: int) -> Code:
        parameters, assignments, result, _ = cls.definition(*variant)
        return Code(assignments, [], parameters, [result])

    @classmethod
    def with_numpy(cls, *arguments: NumberArray, traced: bool = False) -> NumberArray:
        variant, others = cls.split(arguments)
        code = cls._code(*map(int, variant))
        value: NumberArray = (code.traced_body if traced else code.body)(*code.setup(), *others)[0]
        return value

    @classmethod
    def with_fused(cls, *arguments: NumberArray) -> NumberArray:
        return cls.with_numpy(*arguments, traced=True)


class UpperSide(sympy.Function):  # type: ignore[misc]
    """The same number as a complex one, with +0 for an imaginary part of −0.

    On the negative real axis, SymPy's roots and logarithms have the value of the upper side.
    """

    nargs = 1
    is_number = False
    with_numpy = staticmethod(lambda value: value + 0j)


def choose(condition: sympy.Basic, then: Expr | float, otherwise: Expr | float) -> Expr:
    """`then` where the condition holds, and `otherwise` elsewhere."""
    if condition in (sympy.true, sympy.false) or then == otherwise:
        return sympy.sympify(then if condition is sympy.true else otherwise)
    return sympy.Piecewise((then, condition), (otherwise, True), evaluate=False)


def largest(*values: Expr | float) -> Expr:
    """Max, without SymPy's slow attempt to order symbols."""
    return sympy.Max(*values, evaluate=all(sympy.sympify(value).is_number for value in values))


def smallest(*values: Expr | float) -> Expr:
    """Min, without SymPy's slow attempt to order symbols."""
    return sympy.Min(*values, evaluate=all(sympy.sympify(value).is_number for value in values))


class Decay(Routine):
    """exp(-2 |u|), which stops falling once it is far below rounding."""

    code_name = "decay"

    @staticmethod
    def define(let: Let, u: Expr) -> Expr:
        return exp(largest(-2 * Abs(u), LEAST_EXPONENT))


class Unscaled(Routine):
    """m exp(e), for an m that is large enough to make up for an underflow of exp(e)."""

    code_name = "unscaled"

    @staticmethod
    def define(let: Let, m: Expr, e: Expr) -> Expr:
        root = let("root", exp(e / 2))
        return let("partial", m * root) * root


class Share(Routine):
    """exp(e - top), the weight of a term in a sum whose largest exponent is top."""

    code_name = "share"

    @staticmethod
    def define(let: Let, e: Expr, top: Expr) -> Expr:
        return exp(smallest(largest(e - top, LEAST_EXPONENT), 0))


class ExponentUnlessZero(Routine):
    """The exponent of the term m exp(e), or a very negative one if the term is zero."""

    code_name, complex_arguments, selects = "exponent_unless_zero", (0,), True

    @staticmethod
    def define(let: Let, m: Expr, e: Expr) -> Expr:
        return choose(Eq(Re(m), 0) & Eq(Im(m), 0), NO_EXPONENT, e)


class Positive(Routine):
    """The number if it is positive, and otherwise NaN."""

    code_name, selects = "if_positive", True

    @staticmethod
    def define(let: Let, t: Expr) -> Expr:
        return sympy.Piecewise((t, t > 0), evaluate=False)


class RealOrNaN(Routine):
    """The number if it is real, and otherwise NaN."""

    code_name, complex_arguments, selects = "if_real", (0,), True

    @staticmethod
    def define(let: Let, z: Expr) -> Expr:
        return sympy.Piecewise((Re(z), Eq(Im(z), 0)), evaluate=False)


class Folded(Routine):
    """The distance to the nearest even integer, which mirrors any cell of an array onto the first."""

    code_name, selects = "fold", True

    @staticmethod
    def define(let: Let, position: Expr) -> Expr:
        return Abs(position - 2 * floor(position / 2 + S.Half, evaluate=False), evaluate=False)


class PairsOfCells(Routine):
    """The number of pairs of cells between 0 and a position."""

    code_name, selects = "periods", True

    @staticmethod
    def define(let: Let, position: Expr) -> Expr:
        return floor((let("cell", floor(position)) + 1) / 2)


class SignOfMirrors(Routine):
    """The sign picked up on the way to the first cell: `left` at each even integer, and `right` at each odd one."""

    code_name, selects = "mirror_sign", True

    @staticmethod
    def define(let: Let, position: Expr, left: Expr, right: Expr) -> Expr:
        cell = let("cell", floor(position))
        flips = let("flips", (1 - left) / 2 * floor(cell / 2) + (1 - right) / 2 * floor((cell + 1) / 2))
        return 1 - 2 * (flips - 2 * floor(flips / 2))
