"""One number of a quantity, by a name such as "field_y", "flux_generator" or "impedance_phase"."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.errors import UsageError
from electrodekit.models.interface import Model

PARTS: dict[str, Callable[[PhasorArray], FloatArray]] = {
    "real": np.real,
    "imag": np.imag,
    "modulus": np.abs,
    "phase": lambda values: np.arctan2(np.imag(values), np.real(values)),
}


@dataclass(frozen=True)
class Observable:
    """The component `index` of a `quantity`, and one of the PARTS of it if `part` names one."""

    name: str
    quantity: str
    index: tuple[int, ...]
    part: str | None
    unit: str
    pointwise: bool

    def evaluate(self, model: Model, where: Mapping[str, object]) -> PhasorArray:
        """`where` has coordinates and arrays of parameters, as for `Model.evaluate`."""
        values = np.asarray(model.evaluate(self.quantity, **where)[(..., *self.index)])
        return PARTS[self.part](values) if self.part else values

    def slope(self, values: PhasorArray, slopes: PhasorArray) -> PhasorArray:
        """Its derivative, from the whole quantity's values and their derivatives."""
        value, slope = (
            np.moveaxis(one, range(-len(self.index), 0), range(len(self.index)))[self.index] for one in (values, slopes)
        )
        if self.part == "modulus":
            return np.asarray(np.abs(value) * np.real(slope / value))
        return np.imag(slope / value) if self.part == "phase" else PARTS[self.part](slope) if self.part else slope


def read_observable(model: Model, name: str) -> Observable:
    """A component is named by its labels along the quantity's axes, joined by underscores."""
    if not isinstance(name, str):
        raise UsageError(f"Invalid quantity {name!r}. Give its name, as text.")
    starts = [one for one in model.quantities if name.startswith(f"{one}_")]
    suggestions: list[str] = []
    for quantity in [name] if name in model.quantities or not starts else sorted(starts, key=len, reverse=True):
        declared = model._find(quantity)[0]
        labels = [list(enumerate(axis.labels(model))) for axis in declared.axes]
        for component in itertools.product(*labels):
            whole = "_".join([quantity, *(str(label) for _, label in component)])
            suggestions.append(whole)
            for part in (None, *PARTS):
                if name == (f"{whole}_{part}" if part else whole):
                    index, unit = tuple(k for k, _ in component), "rad" if part == "phase" else declared.unit
                    return Observable(name, quantity, index, part, unit, declared.pointwise)
    raise UsageError(
        f"{name} does not name one number. Write one of {', '.join(suggestions[:12])}; for a part of a complex value, "
        f"add _{', _'.join(PARTS)}."
    )


def require_real(observable: Observable, values: PhasorArray) -> FloatArray:
    """The values, which must have no imaginary part."""
    if np.any(np.abs(np.imag(values)) > 1e-12 * np.abs(values)):
        parts = ", ".join(f"{observable.name}_{part}" for part in PARTS)
        raise UsageError(f"{observable.name} is complex here. Say which part is meant: {parts}.")
    return np.real(values)
