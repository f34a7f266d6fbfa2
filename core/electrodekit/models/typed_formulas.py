"""Sizes and coordinates that `ek.derive` is given as text, such as x = "width / 2". The command line has no SymPy."""

import graphlib
from collections.abc import Mapping

import sympy

from electrodekit.errors import ParameterError, UsageError, unknown_name
from electrodekit.inputs.coordinates import COORDINATE_UNITS
from electrodekit.inputs.parameters import REQUIRED, Number
from electrodekit.inputs.unit_algebra import Unit, in_words, unit_of
from electrodekit.inputs.unit_formulas import UnitFormula, is_meant_as_formula, names_in, read_formula
from electrodekit.models.exact_values import exactly
from electrodekit.models.keywords import Keywords


def with_formulas_read(keywords: Keywords, fixed: Mapping[str, object]) -> dict[str, object]:
    """`fixed`, with SymPy for each formula. Its names are the geometry's numbers, or the coordinate that it is for."""
    numbers = {one.name: one for one in keywords.geometry.parameters if isinstance(one, Number) and not one.structural}
    units = {name: unit for name, unit in COORDINATE_UNITS.items() if name not in keywords.names}
    units |= {name: one.unit for name, one in numbers.items()}
    texts = {key: text for key, text in fixed.items() if key in units and _is_formula(key, text, numbers)}
    formulas = {key: read_formula(key, text) for key, text in texts.items()}
    for key, formula in formulas.items():
        _check(formula, {name: units[name] for name in (*numbers, key)})
    result = dict(fixed)

    def value_of(name: str) -> sympy.Expr:
        value = result.get(name, numbers[name].default)
        if value is REQUIRED or value is None:
            return sympy.Symbol(name)
        return exactly(value if isinstance(value, sympy.Basic) else numbers[name].read(value, name))

    for key in _in_order(formulas):
        formula = formulas[key]
        values = {name: value_of(name) for name in formula.names if name != key}
        values |= {word: exactly(quantity.value) for word, quantity in formula.quantities.items()}
        result[key] = formula.expression.xreplace({sympy.Symbol(name): value for name, value in values.items()})
    return result


def _is_formula(key: str, value: object, numbers: Mapping[str, Number]) -> bool:
    """Text that is a valid value keeps that meaning. A parameter's formula names another, so "infinte" is none."""
    if not isinstance(value, str) or not is_meant_as_formula(value):
        return False
    if key not in numbers:
        return True
    try:
        numbers[key].read(value)
    except ParameterError:
        return not names_in(value).isdisjoint(numbers)
    return False


def _check(formula: UnitFormula, units: Mapping[str, str]) -> None:
    """Its names must be among those that have `units`, and it must give its target's."""
    for name in formula.names:
        if name not in units:
            raise formula.invalid(unknown_name("name", name, units))
    known = {name: Unit.named(units[name]) for name in formula.names}
    known |= {word: quantity.unit for word, quantity in formula.quantities.items()}
    try:
        unit, wanted = unit_of(formula.expression, known), Unit.named(units[formula.target])
    except ValueError as cause:
        raise formula.invalid(cause) from None
    if unit and not unit.fits(wanted):
        raise formula.invalid(f"it gives {in_words(unit)}, and {formula.target} is {in_words(wanted)}")


def _in_order(formulas: Mapping[str, UnitFormula]) -> list[str]:
    """Each key after those that its formula uses."""
    uses = {key: (set(formula.names) & formulas.keys()) - {key} for key, formula in formulas.items()}
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as circle:
        raise UsageError(f"The formulas go round in a circle: {' → '.join(circle.args[1])}.") from None
