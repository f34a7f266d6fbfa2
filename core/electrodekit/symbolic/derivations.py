"""The steps that lead to a closed form, as text, LaTeX or Markdown."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from electrodekit.symbolic.elliptic import EllipticKPrime
from electrodekit.symbolic.theta import JacobiTheta

_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": r"\textless{}", ">": r"\textgreater{}"}
)


def latex(expression: Any) -> str:
    """LaTeX in which a name such as anode_width stays one upright word."""
    names = {
        symbol: r"\mathrm{" + symbol.name.translate(_LATEX_ESCAPES) + "}"
        for symbol in expression.atoms(sympy.Symbol)
        if len(symbol.name.partition("_")[0]) > 2 and sympy.latex(symbol)[0] != "\\"
    }
    return str(sympy.latex(expression, symbol_names=names, mul_symbol=r"\,", order="none"))


def abbreviate(name: str, expression: Any) -> list[tuple[Any, Any]]:
    """`name` = `expression` as a paper would print it: then come definitions of the arguments that recur in it."""
    counts = Counter(
        argument
        for node in sympy.preorder_traversal(expression)
        if isinstance(node, sympy.Function)
        for argument in node.args
        if isinstance(argument, sympy.Expr) and not argument.is_Atom
    )
    lattices = {theta.args[2] for theta in expression.atoms(JacobiTheta)}
    parameters = {integral.args[0] for integral in expression.atoms(EllipticKPrime)}
    bound = {symbol for integral in expression.atoms(sympy.Integral, sympy.Sum) for symbol in integral.variables}
    names: dict[Any, Any] = {}
    definitions, used = [], Counter[str]()
    for argument in sorted(counts, key=lambda argument: sum(1 for _ in sympy.preorder_traversal(argument))):
        short = argument.xreplace(names)
        if (
            (counts[argument] > 1 or argument in parameters)
            and sympy.count_ops(short) > 1
            and not bound & short.free_symbols
        ):
            letter = "tau" if argument in lattices else "m" if argument in parameters else "v"
            used[letter] += 1
            names[argument] = sympy.Symbol(f"{letter}_{used[letter]}")
            definitions.append((names[argument], short))
    return [(sympy.Symbol(name), expression.xreplace(names)), *reversed(definitions)]


def latex_equations(equations: Sequence[tuple[Any, Any]]) -> str:
    """Several equations as one piece of LaTeX mathematics."""
    if len(equations) == 1:
        return _equation(*equations[0])
    return "\\begin{gathered}" + " \\\\\n".join(_equation(*sides) for sides in equations) + "\\end{gathered}"


@dataclass(frozen=True)
class Step:
    """One step: a title, a sentence or two of plain text, and equations as (left, right) pairs of SymPy."""

    title: str
    text: str
    equations: Sequence[tuple[Any, Any]] = ()


@dataclass(frozen=True)
class Derivation:
    """A sequence of steps. It prints as text, and displays as mathematics in Jupyter."""

    title: str
    steps: Sequence[Step]

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __len__(self) -> int:
        return len(self.steps)

    def text(self) -> str:
        """The derivation as plain text."""
        lines = [self.title]
        for number, step in enumerate(self.steps, 1):
            lines += ["", f"{number}. {step.title}", f"   {step.text}"]
            lines += [f"     {left} = {right}" for left, right in step.equations]
        return "\n".join(lines)

    def markdown(self) -> str:
        """The derivation as Markdown with $$ mathematics."""
        blocks = [f"# {self.title}"]
        for number, step in enumerate(self.steps, 1):
            blocks += [f"## {number}. {step.title}", step.text]
            blocks += [f"$${_equation(*sides)}$$" for sides in step.equations]
        return "\n\n".join(blocks)

    def latex(self) -> str:
        """The derivation as the body of a LaTeX document that loads amsmath."""
        blocks = [rf"\section*{{{self.title.translate(_LATEX_ESCAPES)}}}"]
        for step in self.steps:
            blocks += [rf"\paragraph{{{step.title.translate(_LATEX_ESCAPES)}}} {step.text.translate(_LATEX_ESCAPES)}"]
            blocks += [rf"\begin{{equation}}{_equation(*sides)}\end{{equation}}" for sides in step.equations]
        return "\n".join(blocks)

    __repr__ = __str__ = text
    _repr_markdown_ = markdown


def _equation(left: Any, right: Any) -> str:
    return f"{latex(left)} = {latex(sympy.sympify(right, strict=True))}"
