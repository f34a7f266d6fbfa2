"""Finds the formulas among a study's values, and tells its free variables from its parameters.

A value is a tie only if its parameter cannot read it, so text that is a valid value always keeps its meaning.
"""

import contextlib
import difflib
import graphlib
from collections.abc import Collection, Iterable, Mapping

import sympy

from electrodekit.errors import ParameterError, UsageError, unknown_name
from electrodekit.inputs.compound_parameters import Formula, ListOf, Record, TableOf, Text, Vertices
from electrodekit.inputs.parameters import Number, Parameter, Voltage
from electrodekit.inputs.tables import plain_name
from electrodekit.inputs.unit_formulas import UnitFormula, is_meant_as_formula, names_in, read_formula
from electrodekit.models.keywords import Keywords
from electrodekit.sweeps.studies import TiedColumn, declaration_of, is_free_variable, is_keyword

_GREEK = {"θ": "theta", "φ": "phi", "ϕ": "phi"}
_STEP_BETWEEN_TEMPORARY_VALUES = 2**-10  # any small step would do

Tie = UnitFormula | TiedColumn


def formulas_of(tie: Tie) -> list[UnitFormula]:
    return list(tie.formulas) if isinstance(tie, TiedColumn) else [tie]


class TieFinder:
    """`given` has the fixed values as they were typed, and `keys` every name that the study sets."""

    def __init__(self, keywords: Keywords, given: Mapping[str, object], keys: Iterable[str], has_table: bool) -> None:
        self._keywords, self._keys, self._has_table = keywords, set(keys), has_table
        # The names in tables, such as a surface's constants, which a Formula parameter reads by itself.
        self._constants = {str(key).rpartition(".")[2] for key in self._keys if "." in str(key)}
        self._constants |= {name for value in given.values() if isinstance(value, Mapping) for name in value}

    def separate(self, given: Mapping[str, object]) -> tuple[dict[str, object], dict[str, UnitFormula]]:
        """The values that are not tied, and the ties, each by its key."""
        ties: dict[str, UnitFormula] = {}
        values = {
            key: self._take_out_ties(declaration_of(self._keywords, key), key, value, ties)
            for key, value in given.items()
        }
        return {key: value for key, value in values.items() if key not in ties}, ties

    def _take_out_ties(self, parameter: Parameter, key: str, value: object, ties: dict[str, UnitFormula]) -> object:
        """The value with a temporary number in place of each formula. The formulas are added to `ties`.

        A formula inside a list or a table gets a dotted key, such as "vertices.2.0".
        """
        if self.is_tie(parameter, value):
            ties[key] = read_formula(key, value)
            return _temporary_value(parameter, len(ties))
        has_parts = isinstance(parameter, ListOf | TableOf | Record | Vertices | Formula)
        if not has_parts or not isinstance(value, Mapping | list | tuple) or _is_valid(parameter, value):
            return value

        def part(step: object, item: object) -> object:
            try:
                declared = parameter.part(str(step))
            except ParameterError:  # reading the whole will say so
                return item
            return self._take_out_ties(declared, f"{key}.{step}", item, ties)

        if isinstance(value, Mapping):
            return {step: part(step, item) for step, item in value.items()}
        fields = dict(enumerate(field.name for field in parameter.fields)) if isinstance(parameter, Record) else {}
        return [part(fields.get(place, place), item) for place, item in enumerate(value)]

    def is_tie(self, parameter: Parameter, value: object) -> bool:
        """Whether a value is a formula that the study has to work out."""
        if not isinstance(value, str | Mapping | sympy.Expr) or not _is_one_number(parameter):
            return False
        if isinstance(value, Mapping):
            return "formula" in value or "sympy" in value
        names = names_in(value) if isinstance(value, str) else {symbol.name for symbol in value.free_symbols}
        if isinstance(parameter, Formula) and names & {*parameter.variables, *self._constants}:
            return False  # such as "cos(phi)" for a surface's voltage, which the parameter reads by itself
        if not isinstance(value, str):
            return bool(names)
        # A free variable takes any unit, so "1 / h" could be read as "per hour". If the study sets h, it means that h.
        if is_free_variable(parameter) and ("*" in value or "/" in value) and names & self._keys:
            return True
        mentions_a_study_value = any(name in self._keys or name in self._keywords.names for name in names)
        try:
            read = parameter.read(value)
        except ParameterError:
            return mentions_a_study_value or is_meant_as_formula(value)
        if not (isinstance(parameter, Formula) and isinstance(read, str)):
            return False  # it is a plain value, such as "20 um"
        # A Formula parameter accepts any names. They make a tie if they are the study's, or may be columns of a table
        # of designs that has not been read yet.
        return bool(names - {"pi", "π"}) and (mentions_a_study_value or self._has_table)


def _is_valid(parameter: Parameter, value: object) -> bool:
    try:
        parameter.read(value)
    except ParameterError:
        return False
    return True


def _temporary_value(parameter: Parameter, tie_number: int) -> object:
    """A valid value that lets the list around a tie be read. Each row later puts the tie's own value in its place.

    Each tie gets a different number. Reading an outline drops its last vertex if that equals the first, and so two
    tied vertices must not look alike. The numbers stay near 1, which nearly every parameter allows.
    """
    for candidate in (1 + tie_number * _STEP_BETWEEN_TEMPORARY_VALUES, parameter.example, parameter.default):
        with contextlib.suppress(ParameterError):
            return parameter.read(candidate)
    return 1


def _is_one_number(parameter: Parameter) -> bool:
    if isinstance(parameter, ListOf):
        return parameter.lone and _is_one_number(parameter.item)
    if isinstance(parameter, Number | Voltage | Formula):
        return True
    # A plugin's own kind is taken for a number if it has a unit.
    return not isinstance(parameter, Text | TableOf | Record | Vertices) and parameter.unit != "1"


def key_named(name: str, keys: Collection[str], keywords: Keywords) -> str:
    """The key that a name in a formula means. Its case is forgiven, as that of a study's keys is."""
    if name in keys:
        return name
    alike = [key for key in keys if plain_name(str(key)) == plain_name(_GREEK.get(name, name))]
    return alike[0] if len(alike) == 1 else keywords.spelt(name) or name


def unknown_in(formula: UnitFormula, name: str, valid: Iterable[str]) -> UsageError:
    """The error for a name in a formula that means nothing."""
    is_unit = len(name) <= 3 and any(name in names_in(part) for part in str(formula).split("/")[1:])
    advice = " A unit of several parts goes in brackets, as in 0.1 [S/m]." * (is_unit and bool(formula.quantities))
    cause = str(unknown_name("name", name, valid)).replace("Unknown", "unknown", 1)  # it follows a colon
    return formula.invalid(cause + advice)


def refuse_unused(free: Iterable[str], formulas: Collection[UnitFormula], keys: list[str], keywords: Keywords) -> None:
    """A key that is no parameter and that no formula uses is a misspelling, either there or in a formula."""
    used = {key_named(name, keys, keywords): formula for formula in formulas for name in formula.names}
    unknown = [name for name in used if name not in keys and not is_keyword(keywords, name)]
    for key in free:
        if key not in used:
            if near := difflib.get_close_matches(str(key), unknown, n=1):
                raise unknown_in(used[near[0]], near[0], keys)
            if str(key).isidentifier():  # a dotted key gets its own error later, which names the wrong part
                raise keywords.unknown_key(key)


def in_dependency_order(needs: Mapping[str, Iterable[str]], formulas: Mapping[str, Tie]) -> list[str]:
    """The formulas' targets, each after those that it `needs`. A circle is refused."""
    try:
        return [key for key in graphlib.TopologicalSorter(needs).static_order() if key in formulas]
    except graphlib.CycleError as error:
        circle = ", ".join(f"{key} = {str(formulas_of(formulas[key])[0])!r:.80}" for key in error.args[1][:0:-1])
        where = " in every row of the designs" * any(isinstance(formulas[key], TiedColumn) for key in error.args[1])
        raise UsageError(f"These formulas go round in a circle: {circle}. Give one of them a value{where}.") from None
