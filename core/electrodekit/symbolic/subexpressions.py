"""Walks over an expression that visit each distinct subexpression once.

A closed form repeats its parts many times. SymPy's `atoms` and `xreplace` visit every repetition, which for a high
derivative takes seconds.
"""

import functools
from collections.abc import Callable, Iterable, Mapping

import sympy

Rule = Callable[[sympy.Expr], sympy.Expr]


def subexpressions(expressions: Iterable[sympy.Basic]) -> set[sympy.Basic]:
    """Every part of the expressions, and themselves."""
    found, waiting = set(), list(expressions)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += node.args
    return found


def holds(expression: sympy.Basic, *kinds: type) -> bool:
    """Whether any part is of one of these classes."""
    return any(isinstance(node, kinds) for node in subexpressions([expression]))


def from_the_leaves(rule: Rule, replacements: Mapping[sympy.Basic, sympy.Basic] | None = None) -> Rule:
    """A function that makes the `replacements`, and applies `rule` to each other node after its arguments."""

    @functools.cache
    def rebuilt(node: sympy.Expr) -> sympy.Expr:
        if replacements and node in replacements:
            return replacements[node]
        arguments = tuple(map(rebuilt, node.args))
        return rule(node if arguments == node.args else node.func(*arguments))

    return rebuilt


def replacing(replacements: Mapping[sympy.Basic, sympy.Basic]) -> Rule:
    """A function that does as `xreplace`."""
    return from_the_leaves(lambda node: node, replacements)


@functools.lru_cache(maxsize=20_000)
def written_length(expression: sympy.Basic) -> int:
    """The number of nodes when every repetition is written out."""
    return 1 + sum(map(written_length, expression.args))
