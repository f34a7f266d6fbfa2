"""The closed forms that an archive quotes, in LaTeX."""

import contextlib
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import sympy

from electrodekit.errors import ElectrodekitError
from electrodekit.models.closed_forms import ClosedForms
from electrodekit.models.interface import Model
from electrodekit.sweeps.outputs import Output
from electrodekit.sweeps.recorded_warnings import recorded_warnings
from electrodekit.sweeps.studies import Study
from electrodekit.symbolic import Prevertex
from electrodekit.symbolic.abbreviations import abbreviate
from electrodekit.symbolic.derivations import latex_equations
from electrodekit.symbolic.subexpressions import holds


def latex_forms(study: Study, output: Output, sample: Model) -> dict[str, dict[str, str]]:
    """The attributes that hold the closed forms of an output, for each of its variables that has any."""
    if output.name == "error_estimate" or _changes_form(study):
        return {}
    parts = tuple(key for key in study.swept if study.keywords.resolve(key)[1])
    attributes: dict[str, dict[str, str]] = {}
    for attribute, values in _cases(study, sample).items():
        # A numerical solver has no form. Any warning comes again in the run itself.
        with contextlib.suppress(ElectrodekitError), recorded_warnings():
            model = sample if values == sample._values else Model(study.keywords, values)
            if model._solution.printable:
                for name, text in _latex_by_variable(_Request.of(model, output, parts)).items():
                    attributes.setdefault(name, {})[attribute] = text
    return attributes


def _changes_form(study: Study) -> bool:
    """Whether each row has a form of its own."""
    return any(
        isinstance(values, list) or getattr(study.keywords.declaration(key), "structural", False)
        for key, (values, _) in study.swept.items()
    )


def _cases(study: Study, sample: Model) -> dict[str, Mapping[str, object]]:
    """Values by slot, for each attribute. An infinite size has a form of its own, so a sweep through one has two."""
    finite = dict(sample._values)
    infinite = {}
    for key, (values, _) in study.swept.items():
        numbers = np.asarray(values)
        if not study.keywords.resolve(key)[1] and np.isinf(numbers).any() and np.isfinite(numbers).any():
            finite |= dict.fromkeys(
                study.slots_set_by(key),
                float(numbers[np.isfinite(numbers)].max() if key in study.tied else numbers.min()),
            )
            infinite[f"closed_form_for_infinite_{key}"] = dict.fromkeys(study.slots_set_by(key), math.inf)
    return {"closed_form": finite} | {attribute: finite | changes for attribute, changes in infinite.items()}


@dataclass(frozen=True)
class _Request:
    """What an output's forms depend on. Printing takes longer than a small sweep, so equal requests share it."""

    output: Output
    parts: tuple[str, ...]  # the dotted keys that are swept, which become symbols too
    values: str
    plugins: tuple[int, ...]  # by identity, which stays theirs as long as the model holds them
    model: Model = field(compare=False)

    @classmethod
    def of(cls, model: Model, output: Output, parts: tuple[str, ...]) -> "_Request":
        plugins = (model._keywords.geometry, model._solver, *model._keywords.physics)
        return cls(output, parts, repr(model._values), tuple(map(id, plugins)), model)


@functools.lru_cache(maxsize=16)
def _latex_by_variable(request: _Request) -> dict[str, str]:
    components = ClosedForms.like(request.model, request.parts).components(request.output.name)
    if len(components) != math.prod(request.output.shape):  # other rows have more electrodes
        return {}
    if any(holds(sympy.sympify(one), Prevertex) for one in components):  # it means nothing without its derivation
        return {}
    whole = np.array(components, object).reshape(request.output.shape)
    parts = {name: whole[index] for name, _, index in request.output.variables()}
    return {
        name: _latex(name, sympy.ImmutableMatrix(part) if np.ndim(part) else sympy.sympify(part))
        for name, part in parts.items()
    }


@functools.lru_cache(maxsize=256)
def _latex(name: str, form: sympy.Basic) -> str:
    return latex_equations(abbreviate(name, form))
