"""`ek.derive` and `ek.derivation`: a geometry built from symbols, solved in SymPy.

A model in numbers, the witness, settles what symbols cannot: which solver applies, and how the outline is laid out.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from electrodekit.errors import ElectrodekitError, ParameterError, UnsupportedError, UsageError
from electrodekit.inputs.compound_parameters import Formula, Record, Vertices, holds_symbols, leaves
from electrodekit.inputs.parameters import REQUIRED, Number, Parameter, Size, Voltage
from electrodekit.models.interface import Model, build_problem
from electrodekit.models.keywords import Keywords
from electrodekit.symbolic import Derivation


def derive(geometry: str, quantity: str, /, solver: str | None = None, **fixed: Any) -> Any:
    """A quantity's closed form, in symbols named after the parameters and coordinates. A vector is a Matrix.

    Keywords fix parameters, to numbers or to SymPy expressions. The symbols carry no assumptions, so
    `sympy.Symbol("gap")` is the one in the result. A form holds for valid sizes and inside the domain; unlike a
    model, it does not check that.
    """
    forms = ClosedForms.of_geometry(geometry, solver, fixed)
    keywords = forms.witness._keywords
    reached = {slot for key in fixed for slot in keywords.resolve(key)[0]}
    reached |= {
        slot for slot, value in keywords.examples().items() if forms.witness._values[slot] != value
    }  # from a file
    owners = ("", forms.witness.solver)
    for slot, parameter in keywords.slots.items():
        if (
            slot.rpartition(".")[0] in owners
            and slot not in reached
            and parameter.default is REQUIRED
            and not _is_free(parameter)
        ):
            raise UsageError(
                f"A closed form of {geometry} depends on its {parameter.name}: give it, such as {parameter.example!r}."
            )
    return forms.expression(quantity)


def derivation(geometry: str, /, solver: str | None = None, **fixed: Any) -> Derivation:
    """The steps that lead to a geometry's closed forms. Keywords fix parameters, as for `derive`."""
    return ClosedForms.of_geometry(geometry, solver, fixed).derivation()


class ClosedForms:
    """A witness, and exact values or symbols for its slots."""

    def __init__(self, witness: Model, exact: Mapping[str, Any]) -> None:
        self.witness, self.exact = witness, exact

    @classmethod
    def of_model(cls, model: Model) -> "ClosedForms":
        """With the model's own values."""
        return cls(model, _exact_values(model._keywords, model._values, model._given))

    @classmethod
    def of_geometry(cls, geometry: str, solver: str | None, fixed: Mapping[str, Any]) -> "ClosedForms":
        """With a symbol for each number that is not fixed and has no default, and for the voltage."""
        keywords = Keywords(geometry, solver)
        numeric = {key: value for key, value in fixed.items() if not holds_symbols(value)}
        reached = {slot for key in fixed for slot in keywords.resolve(key)[0] if not keywords.resolve(key)[1]}
        free = {
            slot: sympy.Symbol(keywords.keyword(slot))
            for slot, parameter in keywords.slots.items()
            if slot not in reached and _is_free(parameter)
        }
        for key in fixed.keys() - numeric.keys():
            if (
                isinstance(size := keywords.declaration(key), Size)
                and getattr(fixed[key], "is_positive", None) is False
            ):
                raise ParameterError(
                    f"{key} = {fixed[key]} will not do: it is never positive. It must be {size.allowed}."
                )
        examples = keywords.examples()
        stand_ins = {key: keywords.declaration(key).stand_in(fixed[key]) for key in fixed.keys() - numeric.keys()}
        values = keywords.read(numeric | {key: v for key, v in stand_ins.items() if v is not None}, examples)
        open_slots = {*free, *(slot for key in stand_ins for slot in keywords.resolve(key)[0])}
        witness = Model(keywords, _fitting(keywords, values, examples, open_slots))
        return cls(witness, _exact_values(keywords, values, fixed) | free)

    @classmethod
    def like(cls, model: Model, parts: Sequence[str] = ()) -> "ClosedForms":
        """With a symbol for each of the model's finite numbers and for the dotted keys `parts`."""
        keywords = model._keywords
        free = {
            slot: sympy.Symbol(keywords.keyword(slot))
            for slot, value in model._values.items()
            if isinstance(value, float | complex | int) and value != math.inf
            if not getattr(keywords.slots[slot], "structural", False)
        }
        return cls(model, _exact_values(keywords, model._values, {key: sympy.Symbol(key) for key in parts}) | free)

    def problem(self) -> Any:
        """The problem in SymPy."""
        geometry = self.witness._keywords.geometry
        try:
            return geometry.problem(**{parameter.name: self.exact[parameter.name] for parameter in geometry.parameters})
        except ElectrodekitError:
            raise
        except Exception as error:  # it ran on the witness's numbers, so the symbols are the cause
            raise UnsupportedError(f"the geometry does not take symbols ({error})") from error

    def components(self, name: str) -> list[Any]:
        """A quantity's components."""
        quantity, physics = self.witness._find(name)
        if physics is None:
            return list(self.witness._solution.expression(name, self.problem()))
        from electrodekit.models.physics_formulas import physics_expression

        return physics_expression(self, quantity, physics)

    def expression(self, name: str) -> Any:
        """A quantity as one SymPy object."""
        shape = self.witness._shape(self.witness._find(name)[0])
        try:
            components = [exactly(sympy.sympify(component, strict=True)) for component in self.components(name)]
        except UnsupportedError as reason:
            raise self._none(f"closed form for {name}", reason) from None
        if len(shape) > 2:
            return sympy.ImmutableDenseNDimArray(components, shape)
        return sympy.ImmutableMatrix(*(*shape, 1)[:2], components) if shape else components[0]

    def derivation(self) -> Derivation:
        """The solver's steps."""
        try:
            steps = self.witness._solution.steps(self.problem())
        except UnsupportedError as reason:
            raise self._none("derivation", reason) from None
        return Derivation(f"{self.witness.geometry}: {self.witness._keywords.geometry.summary}", steps)

    def _none(self, what: str, reason: UnsupportedError) -> UnsupportedError:
        model = self.witness
        passed_over = "".join(f" It does not suit {refusal}." for refusal in model._refusals)
        return UnsupportedError(
            f"This {model.geometry} (solver {model.solver}) has no {what}: {str(reason).rstrip('.')}.{passed_over}"
        )


def _fitting(
    keywords: Keywords, values: dict[str, Any], examples: Mapping[str, Any], open_slots: set[str]
) -> dict[str, Any]:
    """`values`, with the sizes that are left open scaled until they suit the fixed ones. If none do, it is an error."""
    lengths = [p.name for p in keywords.geometry.parameters if p.unit == "m" and isinstance(values.get(p.name), float)]
    loose = [name for name in lengths if name in open_slots]
    ratios = [
        values[n] / examples[n] for n in lengths if n not in loose and examples.get(n) and 0 < values[n] < math.inf
    ]
    faults = []
    for ratio, factors in itertools.product(
        [1, *ratios], itertools.islice(itertools.product((1, 1e3, 1e-3), repeat=len(loose)), 250)
    ):
        trial = values | {name: values[name] * ratio * factor for name, factor in zip(loose, factors, strict=True)}
        try:
            build_problem(keywords, trial)
        except ParameterError as fault:
            faults.append(fault)
        else:
            return trial
    raise faults[0]


def _is_free(parameter: Parameter) -> bool:
    if isinstance(parameter.number if isinstance(parameter, Formula) else parameter, Voltage):
        return parameter.default is not None
    return isinstance(parameter, Number) and parameter.default is REQUIRED and not parameter.structural


def exactly(value: Any) -> Any:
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
        return value.xreplace({number: exactly(float(number)) for number in value.atoms(sympy.Float)})
    return sympy.Integer(value) if type(value) is int else value


def _exact_values(keywords: Keywords, values: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    exact = {slot: exactly(value) for slot, value in values.items()}
    for key in sorted(given, key=lambda key: key.count(".")):
        slots, path = keywords.resolve(key)
        for slot in slots:
            exact[slot] = _put_back(keywords.slots[slot], exact.get(slot), path, given[key], key)
    return exact


def _put_back(parameter: Parameter, whole: Any, path: list[str], given: Any, key: str) -> Any:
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


def _holds_sympy(value: Any) -> bool:
    return any(isinstance(leaf, sympy.Basic | sympy.MatrixBase) for leaf in leaves(value))


def _as_given(parameter: Parameter, given: Any, key: str) -> Any:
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
