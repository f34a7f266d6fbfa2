"""The steps that lead to a closed form, as text, LaTeX or Markdown."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from electrodekit.errors import unknown_name
from electrodekit.symbolic.abbreviations import Equation, fit, name_of

_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": r"\textless{}", ">": r"\textgreater{}"}
)


def latex(expression: sympy.Basic) -> str:
    """LaTeX in which a name such as anode_width stays one upright word."""
    names = {
        symbol: r"\mathrm{" + symbol.name.translate(_LATEX_ESCAPES) + "}"
        for symbol in expression.atoms(sympy.Symbol)
        if len(symbol.name.partition("_")[0].replace("prime", "")) > 2 and sympy.latex(symbol)[0] != "\\"
    }
    return str(_LatexPrinter({"symbol_names": names, "mul_symbol": r"\,", "order": "none"}).doprint(expression))


def latex_equations(equations: Sequence[Equation]) -> str:
    """Several equations as one piece of LaTeX mathematics."""
    if len(equations) == 1:
        return _equation(*equations[0])
    return "\\begin{gathered}" + " \\\\\n".join(_equation(*sides) for sides in equations) + "\\end{gathered}"


@dataclass(frozen=True)
class Step:
    """One step: a title, a sentence or two of plain text, and equations as (left, right) pairs of SymPy.

    An equation with a symbol on its left defines that symbol. Make it a `sympy.Dummy`, in case the user's values hold
    a symbol of that name: the derivation shows all the Dummies of one name as one symbol, primed if the name is taken.

    Examples
    --------
    >>> import sympy
    >>> G, W, H = sympy.symbols("G W H")
    >>> Step("Conductance", "The field is uniform.", [(G, W / H)]).equations
    [(G, W/H)]
    """

    title: str
    text: str
    equations: Sequence[Equation] = ()


@dataclass(frozen=True)
class Derivation:
    """A sequence of steps. It prints as text, and displays as mathematics in Jupyter.

    `steps` holds the equations whole, and `derivation["G"]` is the right side of the one for G. In print, the parts
    of a long one are named so that each fits a line.

    Examples
    --------
    >>> import sympy
    >>> G, W, H = sympy.symbols("G W H")
    >>> plates = Derivation("Plates", [Step("Conductance", "The field is uniform.", [(G, W / H)])])
    >>> plates["G"]
    W/H
    >>> print(plates)
    Plates
    <BLANKLINE>
    1. Conductance
       The field is uniform.
         G = W/H
    """

    title: str
    steps: Sequence[Step]

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", _with_plain_symbols(self.steps))

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, left: str) -> sympy.Basic:
        """The right side of the first equation whose left side prints as `left`, such as "G" or "dz/dT"."""
        sides = {_TEXT.doprint(name): right for step in self.steps[::-1] for name, right in step.equations[::-1]}
        if left not in sides:
            raise unknown_name("left side", left, [name for name in sides if " " not in name])
        return sides[left]

    @cached_property
    def _fitted(self) -> list[Step]:
        groups = fit([step.equations for step in self.steps])
        return [replace(step, equations=equations) for step, equations in zip(self.steps, groups, strict=True)]

    def text(self) -> str:
        """The derivation as plain text."""
        lines = [self.title]
        for number, step in enumerate(self._fitted, 1):
            lines += ["", f"{number}. {step.title}", f"   {step.text}"]
            lines += [f"     {_TEXT.doprint(left)} = {_TEXT.doprint(right)}" for left, right in step.equations]
        return "\n".join(lines)

    def markdown(self) -> str:
        """The derivation as Markdown with $$ mathematics."""
        blocks = [f"# {self.title}"]
        for number, step in enumerate(self._fitted, 1):
            blocks += [f"## {number}. {step.title}", step.text]
            blocks += [f"$${_equation(*sides)}$$" for sides in step.equations]
        return "\n\n".join(blocks)

    def latex(self) -> str:
        """The derivation as the body of a LaTeX document that loads amsmath."""
        blocks = [rf"\section*{{{self.title.translate(_LATEX_ESCAPES)}}}"]
        for step in self._fitted:
            blocks += [rf"\paragraph{{{step.title.translate(_LATEX_ESCAPES)}}} {step.text.translate(_LATEX_ESCAPES)}"]
            blocks += [rf"\begin{{equation}}{_equation(*sides)}\end{{equation}}" for sides in step.equations]
        return "\n".join(blocks)

    __repr__ = __str__ = text
    _repr_markdown_ = markdown


def _with_plain_symbols(steps: Sequence[Step]) -> list[Step]:
    """The steps with a symbol in place of each named Dummy. Where the user's own h is the step's h, it stays h."""
    groups = [[sympy.sympify(tuple(sides), strict=True) for sides in step.equations] for step in steps]
    equations = [equation for group in groups for equation in group]
    symbols = {symbol for equation in equations for side in equation for symbol in side.atoms(sympy.Symbol)}
    taken = {symbol.name for symbol in symbols if not symbol.is_Dummy}
    same = {left.name: right for left, right in equations if left.is_Dummy and right.is_Symbol and not right.is_Dummy}
    same = {name: symbol for name, symbol in same.items() if symbol.name == name}

    def plain(name: str) -> sympy.Symbol:
        letter, line, subscript = name.partition("_")
        return plain(f"{letter}prime{line}{subscript}") if name in taken else sympy.Symbol(name)

    dummies = [symbol for symbol in symbols if symbol.is_Dummy and not symbol.name.startswith("Dummy_")]
    shown = {dummy: same.get(dummy.name) or plain(dummy.name) for dummy in dummies}
    groups = [[(left.xreplace(shown), right.xreplace(shown)) for left, right in group] for group in groups]
    return [
        replace(step, equations=[(left, right) for left, right in group if left != right])
        for step, group in zip(steps, groups, strict=True)
    ]


def _positive_first(terms: list[sympy.Expr]) -> list[sympy.Expr]:
    """The terms of a sum, so that a difference reads a - b, and not -b + a."""
    return sorted(terms, key=lambda term: term.could_extract_minus_sign()) if len(terms) == 2 else terms


class _LatexPrinter(LatexPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        return _positive_first(super()._as_ordered_terms(expr, order))


class _TextPrinter(StrPrinter):  # type: ignore[misc]
    """SymPy's plain text, with differences, derivatives and K as they are written by hand."""

    def _as_ordered_terms(self, expr: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        return _positive_first(super()._as_ordered_terms(expr, order))

    def _print_Derivative(self, derivative: sympy.Derivative) -> str:
        if derivative.derivative_count != 1 or not name_of(derivative.expr):
            return str(super()._print_Derivative(derivative))
        return f"d{self._print(derivative.expr)}/d{self._print(derivative.variables[0])}"

    def _print_MatrixBase(self, matrix: sympy.MatrixBase) -> str:
        return f"Matrix({self._print(matrix.tolist())})"

    def _print_elliptic_k(self, integral: sympy.elliptic_k) -> str:
        return f"K({self._print(integral.args[0])})"


_TEXT = _TextPrinter()


def _equation(left: sympy.Basic, right: sympy.Basic) -> str:
    return f"{latex(left)} = {latex(sympy.sympify(right, strict=True))}"
