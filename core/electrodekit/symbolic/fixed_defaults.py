"""Remembers which parameters `ek.derive` fixed at their defaults, so that `ek.lambdify` can tell when one is ignored.

A form cannot carry that itself: its symbols are plain, and any algebra on it builds a new expression. So the latest
forms are kept here, and an expression is taken to come from the one with which it shares the most subexpressions.
"""

import collections
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import sympy

from electrodekit.errors import ElectrodekitError
from electrodekit.symbolic.subexpressions import subexpressions

_FORMS_KEPT = 256


class _Derived(NamedTuple):
    form: sympy.Basic
    defaults: Mapping[str, object]
    with_free: Callable[[str], sympy.Basic]


_LATEST: collections.deque[_Derived] = collections.deque(maxlen=_FORMS_KEPT)


def remember_defaults(
    form: sympy.Basic, defaults: Mapping[str, object], with_free: Callable[[str], sympy.Basic]
) -> None:
    """Note a form, and the value of each numeric parameter that was fixed for it without being asked.

    `with_free(name)` derives the form again with that parameter as the symbol of its name. It is called only when an
    argument is about to be ignored, to learn whether the form depends on it at all.
    """
    _LATEST.appendleft(_Derived(form, defaults, with_free))


def ignored_defaults(components: Sequence[sympy.Expr], unused: set[str]) -> dict[str, object]:
    """The names among `unused` that the components would depend on had they not been fixed, each with its default."""
    known = list(_LATEST)
    if not any(unused & derived.defaults.keys() for derived in known):
        return {}
    parts = subexpressions(components)

    def likeness(derived: _Derived) -> float:
        others = subexpressions([derived.form])
        return len(parts & others) / len(parts | others)

    source = max(known, key=likeness)
    # Algebra and a few substitutions leave most of a form's symbols and functions. Another expression lacks them.
    used = _symbols_and_functions(subexpressions([source.form]))
    if not (2 * len(used & _symbols_and_functions(parts)) >= len(used) > 0 or source.form in components):
        return {}
    return {name: value for name, value in source.defaults.items() if name in unused and _matters(source, name)}


def _matters(derived: _Derived, name: str) -> bool:
    try:
        return sympy.Symbol(name) in derived.with_free(name).free_symbols
    except ElectrodekitError:  # the form holds only for some values of it
        return True


def _symbols_and_functions(parts: set[sympy.Basic]) -> set[object]:
    return {part if part.is_Symbol else part.func for part in parts if part.is_Symbol or part.is_Function}
