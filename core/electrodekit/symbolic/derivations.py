"""The steps that lead to a closed form, as text, LaTeX or Markdown."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy

from electrodekit.symbolic.abbreviations import Equation, fit

_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": r"\textless{}", ">": r"\textgreater{}"}
)


def latex(expression: sympy.Basic) -> str:
    """LaTeX in which a name such as anode_width stays one upright word."""
    names = {
        symbol: r"\mathrm{" + symbol.name.translate(_LATEX_ESCAPES) + "}"
        for symbol in expression.atoms(sympy.Symbol)
        if len(symbol.name.partition("_")[0]) > 2 and sympy.latex(symbol)[0] != "\\"
    }
    return str(sympy.latex(expression, symbol_names=names, mul_symbol=r"\,", order="none"))


def latex_equations(equations: Sequence[Equation]) -> str:
    """Several equations as one piece of LaTeX mathematics."""
    if len(equations) == 1:
        return _equation(*equations[0])
    return "\\begin{gathered}" + " \\\\\n".join(_equation(*sides) for sides in equations) + "\\end{gathered}"


@dataclass(frozen=True)
class Step:
    """One step: a title, a sentence or two of plain text, and equations as (left, right) pairs of SymPy.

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

    `steps` holds the equations whole. In print, the parts of a long one are named so that each fits a line.

    Examples
    --------
    >>> import sympy
    >>> G, W, H = sympy.symbols("G W H")
    >>> print(Derivation("Plates", [Step("Conductance", "The field is uniform.", [(G, W / H)])]))
    Plates
    <BLANKLINE>
    1. Conductance
       The field is uniform.
         G = W/H
    """

    title: str
    steps: Sequence[Step]

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __len__(self) -> int:
        return len(self.steps)

    @cached_property
    def _fitted(self) -> list[Step]:
        groups = fit([step.equations for step in self.steps])
        return [replace(step, equations=equations) for step, equations in zip(self.steps, groups, strict=True)]

    def text(self) -> str:
        """The derivation as plain text."""
        lines = [self.title]
        for number, step in enumerate(self._fitted, 1):
            lines += ["", f"{number}. {step.title}", f"   {step.text}"]
            lines += [f"     {left} = {right}" for left, right in step.equations]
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


def _equation(left: sympy.Basic, right: sympy.Basic) -> str:
    return f"{latex(left)} = {latex(sympy.sympify(right, strict=True))}"
