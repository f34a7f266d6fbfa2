"""Compares a form with fixed coordinates with `model.evaluate`, which shares no code with the reduction."""

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.models.keywords import Keywords
from electrodekit.symbolic import AbsSquared, Conjugate, Fold, Im, MirrorSign, Periods, Re

NOT_REDUCED = (sympy.I, Re, Im, Conjugate, AbsSquared, Fold, MirrorSign, Periods, sympy.Piecewise)
COORDINATES = ("x", "y", "z", "r", "theta", "phi")


def components(form):
    return sympy.flatten(form.tolist()) if hasattr(form, "tolist") else [form]


def is_reduced(form):
    return not any(one.has(*NOT_REDUCED) for one in components(form))


def value_of(form, values):
    """The components of a form, given the values of its symbols by name."""
    matrix = sympy.Matrix(components(form))
    symbols = sorted(matrix.free_symbols, key=str)
    return np.ravel(ek.lambdify(symbols, matrix)(*(values[symbol.name] for symbol in symbols)))


def evaluated(geometry, quantity, fixed, values):
    """What a model gives for the keywords `fixed` of `ek.derive`, when the symbols have these values."""

    def number(value):
        if isinstance(value, list | tuple):
            return [number(one) for one in value]
        return float(value_of(value, values)[0]) if isinstance(value, sympy.Expr) else value

    given = {name: number(value) for name, value in fixed.items()}
    names = [parameter.name for parameter in Keywords(geometry, None).geometry.parameters]
    parameters = {name: values[name] for name in names if name in values}
    model = ek.model(geometry, **parameters | {name: one for name, one in given.items() if name not in COORDINATES})
    if not model.quantities[quantity].pointwise:
        return np.ravel(model.evaluate(quantity))
    axes = COORDINATES[3:] if given.keys() & COORDINATES[3:] else model.problem.coordinates
    return np.ravel(model.evaluate(quantity, **{name: (values | given)[name] for name in axes}))
