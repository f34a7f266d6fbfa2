"""`ek.to_code`: a closed form as one function in C, MATLAB or Python, which needs no electrodekit."""

import collections
import re
import textwrap
from collections.abc import Iterable, Sequence

import sympy

from electrodekit.errors import ParameterError, UnsupportedError, unknown_name
from electrodekit.symbolic.abbreviations import abbreviate
from electrodekit.symbolic.arguments import argument_names, components_of
from electrodekit.symbolic.compiler.numpy_code import Assignment
from electrodekit.symbolic.export.c import CWriter
from electrodekit.symbolic.export.matlab import MatlabWriter
from electrodekit.symbolic.export.python import PythonWriter
from electrodekit.symbolic.export.reductions import reduced
from electrodekit.symbolic.export.writing import WIDTH, Variable, Writer
from electrodekit.symbolic.stable.routines import Definition
from electrodekit.symbolic.stable.scaled_forms import ScaledProgram

_WRITERS: dict[str, type[Writer]] = {"c": CWriter, "matlab": MatlabWriter, "python": PythonWriter}
_MOST_LINES_OF_FORMULA = 24  # in the opening comment. A longer formula is left out.
_MOST_ASSIGNMENTS_SHOWN = 400  # a form with more is not even abbreviated


def to_code(
    symbols: str | sympy.Symbol | Iterable[str | sympy.Symbol], form: object, language: str, name: str = "formula"
) -> str:
    """Write a closed form as the source of one self-contained function.

    The code computes in doubles, and keeps the planar forms to 1e-10 from flat to tall cells. Unlike `ek.lambdify`,
    it does not check its own rounding, so a formula that cancels loses digits with no warning.

    Parameters
    ----------
    symbols : a symbol or its name, or a list of them
        The function's arguments, which are real numbers in SI. A name that the language cannot use is changed to
        one that it can: `lambda` to `lambda_` in Python, and `φ` to `phi`.
    form : a SymPy expression, matrix or array, or a list of expressions
        Such as the result of `ek.derive`.
    language : "c", "matlab" or "python"
        C is C99 with libm. There a function with several components fills an array, which is its last argument.
        MATLAB's, which also runs in Octave, and Python's, with NumPy and SciPy, take arrays, and put the components
        along last axes.
    name : str
        The function's name.

    Returns
    -------
    str
        The text of a file, with the function and the helpers that it calls.

    Raises
    ------
    UnsupportedError
        For an `Integral`, an infinite `Sum`, or a function that the language does not have.

    Examples
    --------
    >>> import electrodekit as ek
    >>> code = ek.to_code(["width", "gap", "height"], ek.derive("dep", "conductance"), "c", name="conductance")
    >>> "double conductance(double width, double gap, double height)" in code
    True
    """
    if not isinstance(language, str) or language.lower() not in _WRITERS:
        raise unknown_name("language", str(language), _WRITERS)
    writer = _WRITERS[language.lower()](name)
    components, shape = components_of(form)
    if not components:
        raise ParameterError("The form has no components, so there is nothing to export.")
    given = argument_names(symbols, components)
    names = writer.argument_names(given)
    inputs = dict(zip(given, map(sympy.Symbol, names), strict=True))
    components = [one.xreplace({symbol: inputs[str(symbol)] for symbol in one.free_symbols}) for one in components]

    scaled = ScaledProgram(dict.fromkeys(inputs.values(), True))
    results = [scaled.result(reduced(component)) for component in components]
    if scaled.without_numpy:
        raise UnsupportedError(f"There is no {writer.title} code for {', '.join(sorted(scaled.without_numpy))}.")
    assignments = _tidied(scaled.program.assignments(results), results)
    writer.is_never_negative = scaled.is_never_negative
    comment = ["Written by electrodekit from a closed form. The arguments are real, and all values are in SI."]
    comment += _formula(name, components) if len(assignments) <= _MOST_ASSIGNMENTS_SHOWN else []
    parameters = {symbol: Variable(one, is_real=True) for symbol, one in zip(scaled.inputs, names, strict=True)}
    definition = Definition(scaled.inputs, assignments, sympy.Tuple(*results), {})
    return writer.file(writer.written(name, comment, parameters, definition), shape)


def _tidied(assignments: Sequence[Assignment], results: Sequence[sympy.Expr]) -> list[Assignment]:
    """The same program, with a / b in place of a × (1 / b), and a − b in place of a + (−b)."""
    below = {symbol: value for symbol, value in assignments if value.is_Pow and value.exp.is_negative}
    negated = {symbol: value for symbol, value in assignments if value.is_Mul and value.args[0].is_negative}
    uses = collections.Counter(symbol for _, value in assignments for symbol in value.free_symbols)
    needed, kept = set().union(*(result.free_symbols for result in results)), []
    for symbol, value in reversed(assignments):
        if symbol in needed:
            if value.is_Mul or value.is_Add:
                parts = below if value.is_Mul else negated
                is_free = (part in parts and (uses[part] == 1 or parts[part].args[1] == -1) for part in value.args)
                value = value.func(
                    *(parts[part] if free else part for part, free in zip(value.args, is_free, strict=True))
                )
            needed |= value.free_symbols
            kept.append((symbol, value))
    return kept[::-1]


def _formula(name: str, components: Sequence[sympy.Expr]) -> list[str]:
    """The lines that show the form, in characters that can end no comment."""
    lines = [""]
    for left, right in abbreviate(name, sympy.ImmutableMatrix(components) if components[1:] else components[0]):
        text = re.sub(
            r"[^\w ()\[\]+*/,.|'<>=&~-]", "_", f"{left} = {list(right) if right.is_Matrix else right}", flags=re.ASCII
        )
        lines += textwrap.wrap(
            text, WIDTH - 4, subsequent_indent=4 * " ", break_long_words=False, break_on_hyphens=False
        )
    return lines if len(lines) <= _MOST_LINES_OF_FORMULA else []
