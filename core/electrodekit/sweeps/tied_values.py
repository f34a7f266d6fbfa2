"""Works out a study's ties: the unit of each, and its values along the dimensions that it depends on."""

import contextlib
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from electrodekit.arrays.types import IntArray, PhasorArray
from electrodekit.errors import ParameterError, UsageError
from electrodekit.inputs.compound_parameters import Formula, ListOf
from electrodekit.inputs.parameters import Number, Parameter
from electrodekit.inputs.unit_algebra import PURE, Unit, factor_to_si
from electrodekit.inputs.unit_formulas import UnitFormula, real_or_nan
from electrodekit.inputs.units import ANY_UNIT
from electrodekit.sweeps.axes import allows_all
from electrodekit.sweeps.destinations import require_memory
from electrodekit.sweeps.points import coordinate
from electrodekit.sweeps.studies import Study, TiedColumn, Varying, is_keyword
from electrodekit.sweeps.ties import Tie, formulas_of, in_dependency_order, key_named, unknown_in

_COPIES_OF_A_TIE = 4  # that may exist at once, while it is worked out
_SPHERICAL_RANGES = {"r": (0, None), "theta": (-3.1416, 3.1416)}  # π, with room for rounding
_NEARLY_WHOLE = 1e-12  # a count such as span / pitch misses its whole number by rounding


def with_tied_values(study: Study, tied_points: Collection[str]) -> Study:
    """The study with the values of its `ties`, of which some are for `tied_points`, and its free variables' units."""
    study = replace(study, tied={}, tied_points={})
    inputs = Inputs(study, tied_points)
    needs: dict[str, set[str]] = {key: set() for key in study.ties}
    for key, tie in study.ties.items():
        for formula in formulas_of(tie):
            for name in formula.names:
                if (needed := inputs.key(name)) is None:
                    if name == str(formula) and not formula.place and not get_close_matches(name, inputs.names):
                        inputs.declaration(key).read(name, key)  # a lone word, such as "none", was meant as a value
                    raise unknown_in(formula, name, inputs.names)
                if key not in tied_points and (needed in study.points or needed in tied_points):
                    raise formula.invalid(f"a parameter cannot depend on the point's {needed}. Tie {needed} instead")
                needs[key].add(needed)
    order = in_dependency_order(needs, study.ties)
    units = _checked_units(inputs, order)
    for key in order:
        tied = study.tied_points if key in tied_points else study.tied
        tied[key] = _evaluate_tie(inputs, key, study.ties[key])
    return replace(study, units=units | study.units, bare=frozenset(key for key in units if key in inputs.bare))


class Inputs:
    """The parameters, free variables and coordinates of a study, as its formulas see them."""

    def __init__(self, study: Study, tied_points: Collection[str] = ()) -> None:
        self.study, self._coordinates = study, {*study.positions, *tied_points}
        self.given = [*study.parameters, *study.over, *study.designs, *study.points, *study.ties]
        self.bare = set(study.bare)

    @property
    def names(self) -> list[str]:
        """For messages."""
        return [*self.given, *(parameter.name for parameter in self.study.keywords.geometry.parameters)]

    def key(self, name: str) -> str | None:
        """The key that a name stands for, if there is one."""
        keywords = self.study.keywords
        if (key := key_named(name, self.given, keywords)) in self.given:
            return key
        if not is_keyword(keywords, key):
            return None
        same = [given for given, rest in self._holders(key) if not rest]
        return same[0] if same else key

    def _holders(self, key: str) -> list[tuple[str, list[str]]]:
        """The given keys that set `key` or a whole that holds it, nearest first, and the path from each to it."""
        study, holders = self.study, []
        slots, path = study.keywords.resolve(key)
        for given in self.given:
            if is_keyword(study.keywords, given) and slots[0] in study.slots_set_by(given):
                start = study.keywords.resolve(given)[1]
                if start == path[: len(start)]:
                    holders.append((given, path[len(start) :]))
        return sorted(holders, key=lambda holder: len(holder[1]))

    def declaration(self, key: str) -> Parameter:
        """The declaration of one number."""
        parameter = coordinate(key) if key in self._coordinates else self.study.declaration(key)
        if isinstance(parameter, ListOf):
            return parameter.item
        return parameter.number if isinstance(parameter, Formula) else parameter

    def unit(self, key: str) -> Unit | None:
        """None for a free variable whose values were bare."""
        declared = self.declaration(key).unit
        name = self.study.units.get(key) if declared == ANY_UNIT else declared
        return None if name is None or key in self.bare else Unit.named(name)

    def values(self, key: str, formula: UnitFormula) -> Varying:
        """The numbers, in SI, that `formula` gets for a key."""
        study = self.study
        varying = study.varying | study.positions
        holder, path = key, list[str]()
        if key not in self.given:
            slots, whole_path = study.keywords.resolve(key)
            holder, path = next(iter(self._holders(key)), (slots[0], whole_path))
        fixed = study.parameters if holder in self.given else study.keywords.defaults()
        if holder not in varying and holder not in fixed:
            raise formula.invalid(f"{key} has no value. Give it one, or sweep it")
        values, dimensions = varying[holder] if holder in varying else ([fixed[holder]], ())
        if isinstance(values, list):
            numbers = [_number_at(value, path) for value in values]
            if None in numbers:
                raise formula.invalid(f"{key} is not one number")
            values = np.reshape(np.array(numbers), (-1,) * len(dimensions))
        factor = factor_to_si(self.declaration(key).unit)
        return Varying(values if factor == 1 else np.multiply(values, factor), dimensions)


def _number_at(value: object, path: Sequence[str]) -> complex | None:
    for step in path:
        if isinstance(value, tuple):
            value = value[int(step)] if step.isdecimal() and int(step) < len(value) else None
        else:
            value = value.get(step) if isinstance(value, Mapping) else None
    value = value[0] if isinstance(value, tuple) and len(value) == 1 else value
    return value if isinstance(value, int | float | complex) else None


def _checked_units(inputs: Inputs, order: Sequence[str]) -> dict[str, str]:
    """Refuse ties whose units disagree. Returns the units that they imply for values of any dimension."""
    study = inputs.study
    formulas = [(key, formula) for key in order for formula in formulas_of(study.ties[key])]
    keys = {name: str(inputs.key(name)) for _, formula in formulas for name in formula.names}
    units = {key: inputs.unit(key) for key in [*keys.values(), *order, *study.free]}
    undeclared = [key for key, unit in units.items() if unit is None]

    def by_name(formula: UnitFormula) -> dict[str, Unit | None]:
        return {name: units[keys[name]] for name in formula.names}

    for key, formula in formulas:
        unit = formula.unit(by_name(formula), units[key])
        units[key] = units[key] or unit
    inputs.bare |= {key for key, unit in units.items() if unit is None}
    # In gap = "pitch - width" a bare pitch is in metres. Each round settles one more variable, if it can.
    for _ in range(len(inputs.bare)):
        for key, formula in formulas:
            units |= {keys[name]: one for name, one in formula.implied_units(by_name(formula), units[key]).items()}
            with contextlib.suppress(UsageError):
                units[key] = units[key] or formula.unit(by_name(formula))
    return {key: str(units[key] or PURE) for key in undeclared}


def _evaluate_tie(inputs: Inputs, key: str, tie: Tie) -> Varying:
    study, parameter = inputs.study, inputs.declaration(key)
    arguments = {
        name: inputs.values(str(inputs.key(name)), formula) for formula in formulas_of(tie) for name in formula.names
    }
    used = {dimension for one in arguments.values() for dimension in one.dimensions}
    used |= {"design"} if isinstance(tie, TiedColumn) else set()
    sizes = {name: size for name, size in (study.row_sizes | study.point_sizes).items() if name in used}
    require_memory(_COPIES_OF_A_TIE * 8 * math.prod(sizes.values()), f"values of {key}", "Make the study smaller.")
    arrays = {name: one.broadcast(list(sizes)) for name, one in arguments.items()}
    shape, factor = tuple(sizes.values()), factor_to_si(parameter.unit)
    if isinstance(tie, TiedColumn):  # the designs are the first dimension
        values = np.broadcast_to(Varying(tie.numbers, ("design",)).broadcast(list(sizes)), shape).astype(complex)
        for formula, rows in tie.formulas.items():
            values[rows] = (
                formula.evaluate({n: np.broadcast_to(arrays[n], shape)[rows] for n in formula.names}) / factor
            )
    else:
        values = np.broadcast_to(tie.evaluate(arrays), shape) / factor
    return Varying(_as_declared(parameter, np.asarray(values)), tuple(sizes))


@np.errstate(invalid="ignore")
def _as_declared(parameter: Parameter, values: PhasorArray) -> PhasorArray:
    """Real if they are or must be, and whole if they count something."""
    if isinstance(parameter, Number) or not np.nan_to_num(np.imag(values)).any():
        values = real_or_nan(values)
    if isinstance(parameter, Number) and parameter.integer:
        values = np.where(np.isclose(values, np.rint(values), _NEARLY_WHOLE, 0), np.rint(values), values)
        if (values == values.astype(int)).all():
            return values.astype(int)
    return np.asarray(values)


def invalid_rows(study: Study, index: Mapping[str, IntArray], count: int) -> dict[int, ParameterError]:
    """Why some of `count` rows, which have these indices along each dimension, are made invalid by a tie."""
    faults: dict[int, ParameterError] = {}
    inputs = Inputs(study)
    for key, tied in (study.tied | study.tied_points).items():
        if key in study.free or not index.keys() >= set(tied.dimensions):
            continue
        parameter, values = inputs.declaration(key), np.broadcast_to(tied.at(index), count)
        if key in study.tied_points and key in _SPHERICAL_RANGES:
            parameter = replace(coordinate(key), minimum=_SPHERICAL_RANGES[key][0], maximum=_SPHERICAL_RANGES[key][1])
        if allows_all(parameter, values):
            continue
        tie = study.ties[key]
        origin = "its formula in the designs" if isinstance(tie, TiedColumn) else f"the formula {str(tie)!r:.80}"
        distinct, places = np.unique(values, return_inverse=True)
        causes = {}
        for place, value in enumerate(distinct.tolist()):
            try:
                parameter.read(value, key)
            except ParameterError as fault:
                causes[place] = ParameterError(f"{fault} It comes from {origin}.")
        faults = {row: causes[place] for row, place in enumerate(places.tolist()) if place in causes} | faults
    return faults
