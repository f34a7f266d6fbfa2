"""The user's own results, from `[formulas]`: what each is made of, its unit and shape, and its values in a block."""

import contextlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from electrodekit.arrays.types import PhasorArray
from electrodekit.errors import ElectrodekitWarning, UsageError
from electrodekit.inputs.coordinates import CARTESIAN, SPHERICAL, from_spherical
from electrodekit.inputs.tables import plain_name
from electrodekit.inputs.unit_algebra import PURE, Unit, factor_to_si
from electrodekit.inputs.unit_formulas import UnitFormula, real_or_nan
from electrodekit.models.interface import Model
from electrodekit.sweeps.outputs import Output, OutputAxis
from electrodekit.sweeps.recorded_warnings import recorded_warnings
from electrodekit.sweeps.studies import Study, Varying
from electrodekit.sweeps.tied_values import Inputs
from electrodekit.sweeps.ties import in_dependency_order, unknown_in

_PROBES = 16  # so many sets of values tell whether a formula is complex


@dataclass(frozen=True)
class ResultFormula:
    """Each name in the `formula` is one of the study's `inputs`, or one of the `variables` that it has computed."""

    output: Output
    formula: UnitFormula
    inputs: dict[str, Varying]
    variables: dict[str, tuple[str, float]]  # each with the factor that takes it to SI

    def compute(self, dimensions: Sequence[str], cuts: Mapping[str, slice], done: Mapping[str, Varying]) -> PhasorArray:
        """The values in a block, with an axis for each of the `dimensions`. `done` has the block's other variables."""
        arguments: dict[str, PhasorArray] = {
            name: np.asarray(done[one].broadcast(dimensions) * factor) for name, (one, factor) in self.variables.items()
        }
        for name, (values, along) in self.inputs.items():
            part = np.asarray(np.asarray(values)[tuple(cuts[one] for one in along)])
            arguments[name] = Varying(part, along).broadcast(dimensions)
        result = self.formula.evaluate(arguments)
        if self.output.dtype is complex:
            return result
        if (np.isnan(real := real_or_nan(result)) & np.isfinite(result)).any():
            message = f"The formula for {self.output.name} is complex for some values, and is NaN there."
            warnings.warn(f"{message} Give its two parts a formula each.", ElectrodekitWarning, stacklevel=2)
        return real


def with_needed_quantities(study: Study, model: Model) -> Study:
    """The study with every quantity that its formulas use. A name that means nothing is refused."""
    inputs, quantities = Inputs(study), list(study.quantities)
    for formula in study.formulas.values():
        for name in formula.names:
            if name in study.formulas or inputs.key(name) in inputs.given:
                continue
            if quantity := _quantity_of(name, model):
                quantities.append(quantity)
            elif name in model.coordinates and not study.spherical:
                raise formula.invalid(f"it depends on position. Give {name} in points")
            elif name not in model.coordinates and inputs.key(name) is None:
                raise unknown_in(formula, name, [*study.quantities, *study.formulas, *inputs.names, *model.quantities])
    return replace(study, quantities=tuple(dict.fromkeys(quantities)))


def _quantity_of(name: str, model: Model) -> str | None:
    """The quantity that has this name, or whose component has."""
    for spelt in (name, plain_name(name)):
        if spelt in model.quantities:
            return spelt
        whole = spelt.rpartition("_")[0]
        if whole in model.quantities and any(axis.components for axis in model.quantities[whole].axes):
            return whole
    return None


def uses_position(study: Study) -> bool:
    """Whether some formula has a coordinate in it."""
    inputs, coordinates = Inputs(study), {*study.positions, *CARTESIAN * study.spherical}
    return any((inputs.key(name) or name) in coordinates for one in study.formulas.values() for name in one.names)


def plan_formulas(study: Study, outputs: Sequence[Output]) -> tuple[ResultFormula, ...]:
    """The formulas in an order in which they can be computed. `outputs` are those of the study's quantities."""
    known = {name: output for output in outputs for name, _, _ in output.variables()}
    if taken := [name for name in study.formulas if name in known or name in study.quantities]:
        raise UsageError(f"A formula is called {taken[0]}, as one of the study's quantities is. Rename the formula.")
    planned = []
    for name in in_dependency_order({name: one.names for name, one in study.formulas.items()}, study.formulas):
        planned.append(_planned(Inputs(study), study.formulas[name], known))
        known[name] = planned[-1].output
    return tuple(planned)


def _planned(study_inputs: Inputs, formula: UnitFormula, known: Mapping[str, Output]) -> ResultFormula:
    study = study_inputs.study
    inputs: dict[str, Varying] = {}
    variables: dict[str, tuple[str, float]] = {}
    units: dict[str, Unit | None] = {}
    bare: dict[str, Unit] = {}  # with the unit that the ties imply
    for name in formula.names:
        key = study_inputs.key(name)
        variable = name if name in known else plain_name(name)
        if variable in known and (name in known or key not in study_inputs.given):
            variables[name] = variable, factor_to_si(known[variable].unit)
            units[name] = Unit.named(known[variable].unit)
        elif key is not None:
            inputs[name], units[name] = study_inputs.values(key, formula), study_inputs.unit(key)
            bare |= {} if units[name] else {name: Unit.named(study.units.get(key, "1"))}
        elif study.spherical and name in CARTESIAN:
            inputs[name], units[name] = _cartesian(study, name), Unit.named("m")
        elif components := [one for one, output in known.items() if output.name == variable]:
            raise formula.invalid(f"{name} has components. Name one of {', '.join(components)}")
        else:
            raise unknown_in(formula, name, [*known, *study_inputs.names])
    sources = [known[variable] for variable, _ in variables.values()]
    axes = {name: OutputAxis(name, labels, False) for one in sources for name, labels in one.dimensions.items()}
    keys = {study_inputs.key(name) or name for name in inputs}
    output = Output(
        name=formula.target,
        unit=formula.stated_unit or str(_unit(formula, units, bare)),
        meaning=str(formula) if isinstance(formula.source, str) else f"{formula.target}, from a formula in SymPy",
        pointwise=any(one.pointwise for one in sources)
        or bool(keys & {*study.positions, *CARTESIAN * study.spherical}),
        dtype=_result_dtype(formula, inputs, {name: known[one].dtype for name, (one, _) in variables.items()}),
        axes=tuple(axes.values()),
    )
    return ResultFormula(output, formula, inputs, variables)


def _cartesian(study: Study, name: str) -> Varying:
    spherical = [study.positions[one] for one in SPHERICAL]
    dimensions = tuple(dict.fromkeys(dimension for one in spherical for dimension in one.dimensions))
    r, theta, phi = np.broadcast_arrays(*(one.broadcast(dimensions) for one in spherical))
    return Varying(np.asarray(from_spherical(r, theta, phi)[CARTESIAN.index(name)]), dimensions)


def _unit(formula: UnitFormula, units: Mapping[str, Unit | None], bare: Mapping[str, Unit]) -> Unit:
    """A bare variable has the unit that this formula implies for it, or else that which the ties do."""
    unit = formula.unit(units)
    with contextlib.suppress(UsageError):
        unit = unit or formula.unit({n: one or bare[n] for n, one in formula.implied_units(units, None).items()})
    return unit or PURE


def _result_dtype(formula: UnitFormula, inputs: Mapping[str, Varying], variables: Mapping[str, type]) -> type:
    """Real or complex, found by trial: many real closed forms contain i, and the modulus of a phasor is real."""
    random = np.random.default_rng(0)
    probes: dict[str, PhasorArray] = {
        name: random.uniform(0.1, 0.9, _PROBES) * (np.exp(1j * random.uniform(0.1, 1.4)) if kind is complex else 1)
        for name, kind in variables.items()
    }
    for name, (values, _) in inputs.items():
        numbers = np.ravel(np.asarray(values))
        most_complex = np.argmax(np.abs(numbers.imag)) if np.iscomplexobj(numbers) else 0
        probes[name] = numbers[np.append(most_complex, random.integers(numbers.size, size=_PROBES - 1))]
    with recorded_warnings():
        result = formula.evaluate(probes)
    return complex if (np.isnan(real_or_nan(result)) & np.isfinite(result)).any() else float
