"""A model's values as SymPy, for closed forms: exact decimals in place of floats, and the user's own symbols."""

import math
from collections.abc import Mapping
from typing import Any

import sympy

from electrodekit.errors import ParameterError
from electrodekit.inputs.compound_parameters import Record, Vertices, leaves
from electrodekit.inputs.parameters import Parameter
from electrodekit.models.keywords import Keywords
from electrodekit.symbolic.subexpressions import replacing, subexpressions


def exactly(value: object) -> Any:
    """A value with each float replaced by the decimal that was typed for it: 6e-05 is 3/50000."""
    if isinstance(value, dict):
        return {key: exactly(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return tuple(map(exactly, value))
    if isinstance(value, complex):
        return exactly(value.real) + sympy.I * exactly(value.imag)
    if isinstance(value, float):
        return sympy.Rational(repr(float(value))) if math.isfinite(value) else sympy.sympify(value)
    if isinstance(value, sympy.Basic):
        floats = {one: exactly(float(one)) for one in subexpressions([value]) if isinstance(one, sympy.Float)}
        return replacing(floats)(value) if floats else value
    return sympy.Integer(value) if type(value) is int else value


def exact_values(keywords: Keywords, values: Mapping[str, object], given: Mapping[str, object]) -> dict[str, object]:
    """The `values` by slot as exact numbers, with whatever was `given` as SymPy put back in its place."""
    exact = {slot: exactly(value) for slot, value in values.items()}
    for key in sorted(given, key=lambda key: key.count(".")):
        slots, path = keywords.resolve(key)
        for slot in slots:
            exact[slot] = _put_back(keywords.slots[slot], exact.get(slot), path, given[key], key)
    return exact


def _put_back(parameter: Parameter, whole: object, path: list[str], given: object, key: str) -> object:
    """`whole`, with whatever was given as SymPy at the end of `path` put back as it was given."""
    if not path:
        return _as_given(parameter, given, key) if _holds_sympy(given) or "." in key else whole
    step, part = path[0], parameter.part(path[0])
    if isinstance(whole, dict):
        return whole | {step: _put_back(part, whole.get(step), path[1:], given, key)}
    if not isinstance(whole, tuple) or not step.isdecimal() or int(step) >= len(whole):
        raise ParameterError(f"{key} reaches nothing: give the whole parameter as well.")
    return tuple(
        _put_back(part, item, path[1:], given, key) if k == int(step) else item for k, item in enumerate(whole)
    )


def _holds_sympy(value: object) -> bool:
    return any(isinstance(leaf, sympy.Basic | sympy.MatrixBase) for leaf in leaves(value))


def _as_given(parameter: Parameter, given: Any, key: str) -> object:
    if isinstance(given, sympy.Expr) and not given.is_Matrix:
        return exactly(given)
    if not _holds_sympy(given):
        return exactly(parameter.read(given, key))
    if isinstance(parameter, Record) and not isinstance(given, dict):
        given = {field.name: item for field, item in zip(parameter.fields, given, strict=False)}
    if isinstance(given, dict):
        return {name: _as_given(parameter.part(name), item, key) for name, item in given.items()}
    items = given.tolist() if isinstance(given, sympy.MatrixBase) and given.cols > 1 else given
    exact = tuple(_as_given(parameter.part(str(index)), item, key) for index, item in enumerate(items))
    return exact[:-1] if isinstance(parameter, Vertices) and exact[0] == exact[-1] else exact
