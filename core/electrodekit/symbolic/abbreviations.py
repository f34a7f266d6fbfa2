"""Breaks a long formula into equations that each fit a line, by naming its parts, as a paper would."""

import functools
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import sympy
from sympy.core.function import AppliedUndef

from electrodekit.symbolic.elliptic import EllipticKPrime
from electrodekit.symbolic.theta import JacobiTheta

# Widths are in typeset characters, roughly.
_LINE = 62
_WORTH_A_NAME = 12
_STACKED = (sympy.MatrixBase, sympy.Piecewise)

Equation = tuple[sympy.Basic, sympy.Basic]


def abbreviate(name: str, expression: sympy.Basic) -> list[Equation]:
    """`name` = `expression`, and then the definitions of the parts that recur in it or that would not fit.

    A part that holds the variable of an integral or a sum is named as a function of it.
    """
    parts = _Parts([expression], _names_in([expression]), {})
    return [(sympy.Symbol(name), parts.shorten(expression)), *parts.definitions()]


def fit(groups: Sequence[Sequence[Equation]]) -> Iterator[list[Equation]]:
    """Each group with its long equations abbreviated, and the definitions after them.

    No name is used twice, and a part keeps the name that it was first given.
    """
    groups = [[(left, sympy.sympify(right, strict=True)) for left, right in group] for group in groups]
    taken = _names_in([side for group in groups for equation in group for side in equation])
    names: dict[sympy.Basic, sympy.Basic] = {}
    for group in groups:
        names |= {right: left for left, right in group if name_of(left) and right.args and right not in names}
        long = [right for _, right in group if width(right) > _LINE]
        parts = _Parts(long, taken, names)
        yield [(left, parts.shorten(right) if right in long else right) for left, right in group] + parts.definitions()


def name_of(node: sympy.Basic) -> str:
    """The name of a symbol or an undefined function, which an equation may define. Anything else has the name ""."""
    return str(node.name) if isinstance(node, sympy.Symbol | AppliedUndef) else ""


def _names_in(expressions: Sequence[sympy.Basic]) -> set[str]:
    return {name_of(node) for expression in expressions for node in expression.atoms(sympy.Symbol, AppliedUndef)}


@functools.lru_cache(maxsize=4096)
def width(node: sympy.Basic) -> int:
    """About how many characters wide an expression is when it is typeset."""
    if node.is_Rational:
        return max(len(str(node.p)), len(str(node.q)))
    if node.is_Atom:
        return 1 if sympy.latex(node).startswith("\\") else len(str(node).replace("_", ""))
    if isinstance(node, _STACKED):
        return 4 + max(map(width, _children(node)))
    if node.is_Pow:
        return width(node.base) + (2 if node.base.is_Add else 0) + (1 if node.exp.is_Number else width(node.exp))
    if node.is_Mul:
        rows = [0, 0]
        for factor in node.args:
            rows[bool(factor.is_Pow and factor.exp.is_negative)] += width(factor) + 2 * factor.is_Add
        return max(rows)
    return sum(width(child) + 2 for child in node.args) + (-2 if node.is_Add else 3)


def _children(node: sympy.Basic) -> Sequence[sympy.Basic]:
    return node.flat() if isinstance(node, sympy.MatrixBase) else () if node.is_Atom else node.args


def _rebuilt(node: sympy.Basic, children: Sequence[sympy.Basic]) -> sympy.Basic:
    if isinstance(node, sympy.MatrixBase):
        return sympy.ImmutableMatrix(*node.shape, children)
    return node if list(children) == list(_children(node)) else node.func(*children)


class _Parts:
    """Names the parts of some expressions. It adds to `taken` and to `names`, which holds each part's name."""

    def __init__(
        self, expressions: Sequence[sympy.Basic], taken: set[str], names: dict[sympy.Basic, sympy.Basic]
    ) -> None:
        self._taken, self._names, self._earlier = taken, names, len(names)
        self._uses: Counter[sympy.Basic] = Counter()
        self._letters: dict[sympy.Basic, str] = {}
        self._bound: set[sympy.Basic] = set()
        self._short: dict[sympy.Basic, sympy.Basic] = {}
        for expression in expressions:
            self._count(expression)

    def _count(self, node: sympy.Basic) -> None:
        self._uses[node] += 1
        if self._uses[node] > 1:  # what is inside it is written once
            return
        if isinstance(node, JacobiTheta):
            self._letters[node.args[2]] = "tau"
        elif isinstance(node, EllipticKPrime | sympy.elliptic_k | sympy.elliptic_e):
            self._letters[node.args[-1]] = "m"
        elif isinstance(node, sympy.Integral | sympy.Sum):
            self._bound |= set(node.variables)
        for child in _children(node):
            self._count(child)

    def definitions(self) -> list[Equation]:
        """Each new name and its part, the outermost first."""
        return [(name, part) for part, name in self._names.items()][self._earlier :][::-1]

    def shorten(self, node: sympy.Basic) -> sympy.Basic:
        """The node with its parts named, though not itself."""
        if isinstance(node, sympy.Derivative):
            return node
        if node not in self._short:
            self._short[node] = self._fitted(_rebuilt(node, [self._part(child) for child in _children(node)]))
        return self._short[node]

    def _fitted(self, node: sympy.Basic) -> sympy.Basic:
        while isinstance(node, sympy.Expr) and width(node) > _LINE and (less := self._narrower(node)) != node:
            node = less
        return node

    def _part(self, node: sympy.Basic) -> sympy.Basic:
        short = self.shorten(node)
        if short in self._names:
            return self._names[short]
        wanted = self._uses[node] > 1 or node in self._letters
        long = wanted and width(short) >= _WORTH_A_NAME * (2 if short.is_Function else 1)
        # A divisor stays below the line.
        if long and not (short.is_Pow and short.exp.is_negative):
            return self._named(short, self._letters.get(node, "v"))
        return short

    def _narrower(self, node: sympy.Basic) -> sympy.Basic:
        """With its widest part named, or else half of a long sum or product."""
        children = list(_children(node))
        widest = max(children, key=width, default=node)
        if (node.is_Add or node.is_Mul) and len(children) > 3 and width(widest) < _LINE / 3:
            half = len(children) // 2
            return node.func(*children[:half], self._named(self._fitted(node.func(*children[half:]))))
        whole = isinstance(widest, sympy.Expr) and not (widest.is_Pow and widest.exp.is_negative)
        less = widest if width(widest) < 6 else self._named(widest) if whole else self._narrower(widest)
        return _rebuilt(node, [less if child == widest else child for child in children]) if less != widest else node

    def _named(self, part: sympy.Basic, letter: str = "v") -> sympy.Basic:
        if part.is_Atom or not isinstance(part, sympy.Expr) or part in self._names.values():
            return part
        if part not in self._names:
            name = next(f"{letter}_{n}" for n in itertools.count(1) if f"{letter}_{n}" not in self._taken)
            self._taken.add(name)
            variables = sorted(self._bound & part.free_symbols, key=str)
            self._names[part] = sympy.Function(name)(*variables) if variables else sympy.Symbol(name)
        return self._names[part]
