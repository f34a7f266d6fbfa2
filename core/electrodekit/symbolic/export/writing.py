"""What the three languages share: safe names, lines of a readable length, and a helper function for each routine.

SymPy's printers write the sums and products. A value that is used once, and is short, is written where it is used, in
brackets if it needs them, so that the order of the program's operations stays as it is.
"""

import collections
import itertools
import re
import textwrap
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import ClassVar, NamedTuple

import sympy
from sympy import Expr
from sympy.printing.codeprinter import CodePrinter
from sympy.printing.precedence import PRECEDENCE, precedence

from electrodekit.errors import ParameterError, UnsupportedError
from electrodekit.symbolic.elliptic import CarlsonRD, CarlsonRF, CarlsonRJ
from electrodekit.symbolic.stable.routines import Definition, Routine, UpperSide
from electrodekit.symbolic.stable.scaled_forms import is_real

WIDTH = 100  # of a line
_LONGEST_IN_PLACE = 36  # characters. A longer value is assigned to a variable.
_LONGEST_NAME = 40  # which leaves room for a suffix within the 63 characters that MATLAB and C99 read
_LONGEST_FRACTION = 10**6  # of numerator and denominator. A longer one is written as a decimal.
_DECIMAL_DENOMINATORS = (2, 4)
_RELATIONS = {sympy.Lt: "<", sympy.Le: "<=", sympy.Gt: ">", sympy.Ge: ">=", sympy.Eq: "==", sympy.Ne: "!="}
WRITTEN_BY_HAND = {CarlsonRF: "carlson_rf", CarlsonRD: "carlson_rd", CarlsonRJ: "carlson_rj", UpperSide: "upper_side"}
# The libraries' own minimum and maximum would drop a NaN, and leave a wrong number.
WRITTEN_BY_HAND |= {sympy.legendre: "legendre_p", sympy.Min: "smaller", sympy.Max: "larger"}
ELEMENTARY = {
    getattr(sympy, name): name
    for name in ("exp", "log", "sin", "cos", "tan", "tanh", "asin", "acos", "atan", "asinh", "acosh", "atanh")
}


class Variable(NamedTuple):
    name: str
    is_real: bool


class Function(NamedTuple):
    """One function, with its expressions in the language's own words."""

    name: str
    comment: list[str]  # its lines
    parameters: list[Variable]
    lines: list[tuple[Variable, str]]
    results: list[str]
    is_real: bool


def identifier(name: str) -> str:
    """A name in ASCII letters, digits and underscores, which starts with a letter. φ becomes phi."""

    def spelt(character: str) -> str:
        words = unicodedata.name(character, "").split()
        if words[:1] == ["GREEK"] and "LETTER" in words:
            word = words[-1].replace("LAMDA", "LAMBDA")
            return word.lower() if "SMALL" in words else word.title()
        return character

    words = re.findall(r"[A-Za-z0-9]+", "".join(map(spelt, unicodedata.normalize("NFKD", name))))
    joined = "_".join(words)[:_LONGEST_NAME]
    return joined if joined[:1].isalpha() else f"v{joined}"


def wrapped(text: str, indent: str, continuation: str = "") -> str:
    """A statement on as many lines as it needs. It is broken only at spaces, and never beside its = sign."""
    lines = textwrap.wrap(
        text.replace(" = ", "\0=\0", 1),
        WIDTH - len(continuation),
        initial_indent=indent,
        subsequent_indent=indent + 4 * " ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return f"{continuation}\n".join(lines).replace("\0", " ")


def _routine_names(base: type[Routine] = Routine) -> set[str]:
    own = {base.code_name} if hasattr(base, "code_name") else set()
    return own.union(*map(_routine_names, base.__subclasses__()))


class Writer(CodePrinter):  # type: ignore[misc]
    """Writes one file. A language's class has this as its first base, and SymPy's printer as its second."""

    title: ClassVar[str]
    reserved: ClassVar[Collection[str]]  # keywords, and the names that the code itself uses
    reserved_for_functions: ClassVar[Collection[str]] = ()
    has_legendre: ClassVar[bool] = False  # in its library
    functions: ClassVar[Mapping[object, str]]
    constants: ClassVar[Mapping[object, str]]
    operators: ClassVar[Mapping[object, str]]  # for And, Or and Not, and a relation that is not written as in C

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, self.helpers = name, dict[str, str]()  # their texts, each after those that it calls
        stems = {*_routine_names(), *WRITTEN_BY_HAND.values(), "choose", "whole_power"}
        self._helper_names = re.compile(f"({'|'.join(map(re.escape, map(self.helper_name, stems)))})(_real|_d\\d+)?")
        is_identifier = isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)
        if (
            not is_identifier
            or len(name) > _LONGEST_NAME
            or self._is_taken(name)
            or name in self.reserved_for_functions
        ):
            raise ParameterError(
                f"Invalid name {name!r} for a function in {self.title}. Use at most {_LONGEST_NAME} letters, digits "
                "and underscores, starting with a letter, and no word that the language or the code uses."
            )
        self._texts: dict[Expr, tuple[str, int]] = {}  # of the function in hand, each with its precedence
        self.real: set[Expr] = set()
        self.is_never_negative: Callable[[Expr], bool] = lambda value: True

    # What a language supplies

    def helper_name(self, stem: str) -> str:
        return stem

    def helper(self, function: Function) -> str:
        """The text of a function that the main one calls."""
        raise NotImplementedError

    def file(self, function: Function, shape: tuple[int, ...]) -> str:
        """The text of the main function and its helpers."""
        raise NotImplementedError

    def function_name(self, node: Expr) -> str | None:
        """The name to call for a node, or None if there is none."""
        return self.functions.get(node.func)

    def choice(self, condition: str, then: str, otherwise: str) -> str:
        raise NotImplementedError

    def power(self, base: Expr, exponent: Expr) -> str:
        """For an exponent that is no negative number, and not ½."""
        raise NotImplementedError

    # Names and functions

    def _is_taken(self, name: str) -> bool:
        return name in self.reserved or bool(self._helper_names.fullmatch(name))

    def argument_names(self, names: Sequence[str]) -> list[str]:
        """Each name as it is, if it can be, and otherwise a valid one that is like it."""
        taken = {name for name in names if identifier(name) == name and not self._is_taken(name) and name != self.name}
        kept = set(taken)
        return [name if name in kept else self._new_name(identifier(name), taken, "_") for name in names]

    def _new_name(self, stem: str, taken: set[str], suffix: str = "2", bare: bool = True) -> str:
        first = [stem, stem + suffix] if bare else []
        names = itertools.chain(first, (f"{stem}{number}" for number in itertools.count(2 if bare else 1)))
        name = next(one for one in names if one not in taken and one != self.name and not self._is_taken(one))
        taken.add(name)
        return name

    def written(
        self, name: str, comment: list[str], parameters: Mapping[Expr, Variable], definition: Definition
    ) -> Function:
        """The function of a definition whose result is a Tuple of them."""
        outer = self._texts, self.real
        self._texts = {symbol: (one.name, PRECEDENCE["Atom"]) for symbol, one in parameters.items()}
        self.real = {symbol for symbol, one in parameters.items() if one.is_real}
        taken, results, lines = {one.name for one in parameters.values()}, definition.result, []
        values = [*(value for _, value in definition.assignments), results]
        uses = collections.Counter(node for one in values for node in sympy.preorder_traversal(one) if node.is_Symbol)
        for symbol, value in definition.assignments:
            text = self._print(value)
            if is_real(value, self.real):
                self.real.add(symbol)
            is_short = len(text) <= _LONGEST_IN_PLACE and symbol not in definition.names
            if uses[symbol] == 1 and (is_short or results == (symbol,)):
                self._texts[symbol] = text, self.precedence(value)
                continue
            stem = definition.names.get(symbol)
            new = self._new_name(stem or getattr(value, "value_name", "t"), taken, bare=stem is not None)
            self._texts[symbol] = new, PRECEDENCE["Atom"]
            lines.append((Variable(new, symbol in self.real), text))
        texts, are_real = list(map(self._print, results)), all(is_real(one, self.real) for one in results)
        self._texts, self.real = outer
        return Function(name, comment, list(parameters.values()), lines, texts, are_real)

    def _call_of_routine(self, node: Routine) -> str:
        variant, arguments = node.split(node.args)
        name = self.helper_name(node.code_name + "".join(f"_d{number}" for number in variant if number))
        if name not in self.helpers:
            definition, taken = node.definition(*map(int, variant)), set[str]()
            places = node.split(range(len(node.args)))[1]
            parameters = {
                symbol: Variable(self._new_name(symbol.name, taken), place not in node.complex_arguments)
                for symbol, place in zip(definition.parameters, places, strict=True)
            }
            comment = textwrap.wrap(str(type(node).__doc__).splitlines()[0], WIDTH - 10)
            comment += [f"This is its derivative number {number}." for number in variant if number]
            # A routine keeps its own roots and logarithms within their domains.
            outer, self.is_never_negative = self.is_never_negative, lambda value: True
            function = self.written(
                name, comment, parameters, definition._replace(result=sympy.Tuple(definition.result))
            )
            self.helpers[name], self.is_never_negative = self.helper(function), outer
        return self.call(name, *arguments)

    # Expressions

    def call(self, name: str, *arguments: Expr) -> str:
        return f"{name}({', '.join(map(self._print, arguments))})"

    def number(self, value: Expr) -> str:
        if (
            value.is_Rational
            and value.q not in _DECIMAL_DENOMINATORS
            and max(abs(value.p), value.q) <= _LONGEST_FRACTION
        ):
            return self.whole(value.p) + ("" if value.is_Integer else f"/{self.whole(value.q)}")
        if not 0 < abs(double := float(value)) < float("inf") and value != 0:
            raise UnsupportedError(f"The number {value.evalf(3)} in this form is beyond the range of a double.")
        return repr(double)

    def whole(self, value: int) -> str:
        return str(value)

    def precedence(self, node: sympy.Basic) -> int:
        if node in self._texts:
            return self._texts[node][1]
        if node.is_Rational and node.q in _DECIMAL_DENOMINATORS and node > 0:
            return int(PRECEDENCE["Atom"])
        if node.is_Pow:
            is_quotient = node.exp.is_Number and node.exp < 0
            return int(PRECEDENCE["Mul" if is_quotient else "Func" if node.exp is sympy.S.Half else "Pow"])
        return int(PRECEDENCE["Func"] if isinstance(node, Expr) and node.is_Function else precedence(node))

    def parenthesize(self, item: sympy.Basic, level: float, strict: bool = False) -> str:
        own = self.precedence(item)
        return f"({self._print(item)})" if own < level or (own == level and not strict) else self._print(item)

    def _print(self, node: sympy.Basic, **options: object) -> str:
        if node.is_Symbol:
            return self._texts[node][0]
        if node in self.constants:
            return self.constants[node]
        if node.is_Number or node.is_NumberSymbol:
            return self.number(node)
        if node.is_Add:
            return self._sum(node)
        if node.is_Mul and node.as_coeff_Mul()[0].is_negative:  # SymPy would take a product for one factor here
            return f"-{self.parenthesize(-node, PRECEDENCE['Mul'], strict=True)}"
        if node.is_Mul:
            return str(self._print_Mul(node))
        if node.is_Pow:
            return self._power(*node.args)
        if node.is_Relational:
            sides = (self.parenthesize(side, PRECEDENCE["Relational"]) for side in node.args)
            return f" {self.operators.get(node.func, _RELATIONS[node.func])} ".join(sides)
        if isinstance(node, sympy.And | sympy.Or | sympy.Not):
            parts, sign = [f"({self._print(part)})" for part in node.args], self.operators[node.func]
            return f" {sign} ".join(parts) if parts[1:] else sign + parts[0]
        if isinstance(node, sympy.Piecewise):
            text = self.constants[sympy.nan]
            for value, holds in reversed(node.args):
                text = (
                    self._print(value)
                    if holds is sympy.true
                    else self.choice(self._print(holds), self._print(value), text)
                )
            return text
        return self.function_call(node)

    def _sum(self, node: Expr) -> str:
        text = ""
        for term in node.as_ordered_terms():
            is_negative = term.as_coeff_Mul()[0].is_negative
            part = self.parenthesize(-term if is_negative and text else term, PRECEDENCE["Add"], strict=not text)
            text += f" {'-' if is_negative else '+'} {part}" if text else part
        return text

    def _power(self, base: Expr, exponent: Expr) -> str:
        if exponent.is_Number and exponent < 0:
            below = base if exponent == -1 else sympy.Pow(base, -exponent, evaluate=False)
            return f"{self.whole(1)}{self.operators.get('/', '/')}{self.parenthesize(below, PRECEDENCE['Mul'])}"
        if exponent is sympy.S.Half:
            return self.function_call(sympy.Pow(base, exponent, evaluate=False))
        if exponent.is_Rational and exponent.q == 2 and not is_real(base, self.real):  # a root keeps a real value exact
            return self.power(sympy.Pow(base, sympy.S.Half, evaluate=False), 2 * exponent)
        return self.power(base, exponent)

    def _has_series(self, node: sympy.legendre) -> bool:
        """Whether `legendre_p` covers a Legendre function, as it does those of the travelling waves.

        P_ν(x) = F(−ν, 1 + ν; 1; z) with z = (1 − x)/2. Above z = ½ the series is in 1 − z (DLMF 15.8.10).
        """
        degree, x = node.args
        return bool(degree.is_Number and -1 < degree < 0 and is_real(x, self.real))

    def function_call(self, node: Expr) -> str:
        """For a function, or a square root."""
        if isinstance(node, Routine):
            return self._call_of_routine(node)
        is_series = isinstance(node, sympy.legendre) and not self.has_legendre
        if (name := self.function_name(node)) is None or (is_series and not self._has_series(node)):
            is_complex = not (node.is_extended_real or all(is_real(one, self.real) for one in node.args))
            kind = " of a complex number" if is_complex else ""
            raise UnsupportedError(f"There is no {self.title} code for {node.func.__name__}{kind}. Use ek.lambdify.")
        if is_series:
            degree, x = node.args
            digammas = 2 * sympy.digamma(1) - sympy.digamma(-degree) - sympy.digamma(1 + degree)
            return self.call(name, degree, x, digammas.evalf(20))
        if isinstance(node, sympy.Min | sympy.Max):
            *others, text = map(self._print, node.args)
            return "".join(f"{name}({other}, " for other in others) + text + ")" * len(others)
        return self.call(name, *node.args[: 1 if node.is_Pow else None])
