"""Reads the tables of docs/papers.md, and runs their calls."""

import contextlib
import functools
import io
import re
from pathlib import Path

import numpy as np
import sympy

import electrodekit as ek
from derivation_support import Reader, number

PAGE = (Path(__file__).parents[1] / "docs" / "papers.md").read_text("utf-8")


def rows(heading):
    """The calls of each row of a section's table, by the row's equations."""
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    cells = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("| ")][1:]
    return {equations: re.findall("`(.*?)`", calls) for equations, _, calls in cells}


@functools.cache
def session():
    names = {}
    with contextlib.redirect_stdout(io.StringIO()):
        for code in re.findall(r"^```python\n(.*?)^```", PAGE, re.M | re.S):
            exec(code, names)
    return names


def result(call, values, functions=()):
    """A call's result in numbers. `functions` pairs each undefined function with what stands for it."""
    form = eval(call, session())
    if not isinstance(form, sympy.Basic):
        return form
    if isinstance(derivation := session().get(call.partition("[")[0]), ek.symbolic.Derivation):
        form = Reader(derivation, **{name: values[name] for name in values.keys() - {"beta"}}).written_out(form)
    for function, particular in functions:
        form = form.replace(function, particular)
    form = form.xreplace({one: one.doit() for one in form.atoms(sympy.Derivative)})
    if form.has(sympy.Integral, sympy.Sum):
        form = number(form.xreplace({symbol: sympy.Float(values[symbol.name]) for symbol in form.free_symbols}))
    used = {symbol.name: values[symbol.name] for symbol in form.free_symbols}
    return np.squeeze(ek.lambdify(list(used), form)(**used))
