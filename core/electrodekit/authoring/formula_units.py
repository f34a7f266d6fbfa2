"""Works out the unit of each formula of a plugin's physics, and compares it with the unit that was declared.

A bare number in a formula may stand for a constant that has a unit. So a difference is a warning, and no failure.
"""

from collections.abc import Callable
from math import prod

import sympy

from electrodekit.authoring.samples import NotApplicable
from electrodekit.errors import ElectrodekitError, UnsupportedError
from electrodekit.inputs.unit_algebra import Unit, factor_to_si, in_words, unit_of
from electrodekit.inputs.unit_names import ANY_UNIT
from electrodekit.models.catalogue import Entry
from electrodekit.models.formula_compiling import with_leaves
from electrodekit.models.formula_namespace import apply_formula
from electrodekit.models.interface import Model


def doubts_about_formulas(model: Model) -> list[str]:
    """A sentence for each quantity, other than the built-in ones, whose formula does not give its unit."""
    entries = [entry for entry in model._catalogue.entries.values() if not entry.built_in and entry.physics]
    return [doubt for entry in entries if (doubt := doubt_about(model, entry))]


def doubt_about(model: Model, entry: Entry) -> str | None:
    """What is wrong with one formula. It is None too if the formula's unit cannot be told."""
    quantity, terms = entry.quantity, _SymbolsWithUnits(model)
    try:
        components = apply_formula(model, entry, terms)
    except (NotApplicable, UnsupportedError):
        return None
    except Exception as fault:  # with a `compute`, the formula may be meant for closed forms alone
        return None if quantity.compute else f"The formula of {quantity.name} raised {type(fault).__name__}: {fault}"
    try:
        declared, found = _si_unit(quantity.unit), [unit_of(component, terms.units) for component in components]
    except ValueError as cause:
        return f"The units of {quantity.name} do not agree: {str(cause).rstrip('.')}."
    for unit in found:
        if declared and unit and not unit.fits(declared):
            return (
                f"{quantity.name} is declared in {quantity.unit}, but its formula gives {in_words(unit)}. If a number "
                "in it has a unit, make that a parameter with a default."
            )
    return None


def _si_unit(name: str) -> Unit | None:
    """None for a unit such as eV, since a formula may convert to that in any way."""
    return Unit.named(name) if name != ANY_UNIT and factor_to_si(name) == 1 else None


class _SymbolsWithUnits:
    """The terms of a formula, as symbols. `units` has the unit of each by name, or None where that is unknown."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.units: dict[str, Unit | None] = dict.fromkeys(model.coordinates, Unit.named("m"))

    def _symbol(self, unit: str = ANY_UNIT) -> sympy.Symbol:
        self.units[name := f"term {len(self.units)}"] = _si_unit(unit)
        return sympy.Symbol(name)

    def parameter(self, slot: str, purpose: str) -> object:
        keywords = self._model._keywords
        try:
            (value,) = keywords.take(self._model._values, [slot], purpose).values()
        except ElectrodekitError:  # it has no example
            raise NotApplicable from None
        unit = ANY_UNIT if isinstance(value, dict | tuple | list) else keywords.slots[slot].unit
        return with_leaves(value, lambda number, key: self._symbol(unit))

    def components(self, name: str) -> list[sympy.Expr]:
        quantity = self._model._find(name)[0]
        return [self._symbol(quantity.unit) for _ in range(prod(self._model._shape(quantity)))]

    def of_problem(self, read: Callable[..., object]) -> object:
        return with_leaves(read(self._model.problem), lambda number, key: self._symbol())
