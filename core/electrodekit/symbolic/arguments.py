"""Reads the symbols and the expression that `ek.lambdify` and `ek.to_code` make a function of."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import sympy

from electrodekit.errors import ElectrodekitWarning, ParameterError
from electrodekit.symbolic.fixed_defaults import ignored_defaults


def components_of(expression: object) -> tuple[list[sympy.Expr], tuple[int, ...]]:
    """The components in one list, and the shape that they come in. A condition is 1 where it holds, and else 0."""
    table = np.array(expression.tolist() if hasattr(expression, "tolist") else expression, dtype=object)
    is_column = isinstance(expression, sympy.MatrixBase) and expression.cols == 1
    try:
        items = [sympy.sympify(item, strict=True) for item in table.flat]
    except sympy.SympifyError:
        raise ParameterError(f"{expression!r} is not a SymPy expression. Text is never run as code.") from None
    items = [sympy.Piecewise((1, one), (0, True)) if one.is_Relational or one.is_Boolean else one for one in items]
    return items, table.shape[:1] if is_column else table.shape


def argument_names(
    symbols: str | sympy.Symbol | Iterable[str | sympy.Symbol], components: Sequence[sympy.Expr]
) -> list[str]:
    """The names of the symbols, which must cover the components. Warns of one that the form has fixed."""
    names = [str(symbol) for symbol in ([symbols] if isinstance(symbols, str | sympy.Symbol) else symbols)]
    used = {str(symbol) for component in components for symbol in component.free_symbols}
    if missing := sorted(used - set(names)):
        raise ParameterError(
            f"The expression also depends on {', '.join(missing)}. List each among the symbols, or substitute a value."
        )
    if len(set(names)) < len(names):
        raise ParameterError(f"A symbol is listed twice in {', '.join(names)}. List each once.")
    for name, default in ignored_defaults(components, set(names) - used).items():
        warnings.warn(
            f"The argument {name} will be ignored: this form was derived with {name} fixed at its default, {default}. "
            f'Give ek.derive the value that you want, or {name}=sympy.Symbol("{name}") to keep it free.',
            ElectrodekitWarning,
            stacklevel=3,
        )
    return names
