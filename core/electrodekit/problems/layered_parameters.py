"""The parameters that every geometry of bands in layers takes: the two stacks, the drive and the metal's surface."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from electrodekit.inputs.compound_parameters import Choice, ListOf, Record, holds_symbols
from electrodekit.inputs.labelled_arrays import items_of
from electrodekit.inputs.parameters import Number, Parameter, Size

MOST_BANDS = 1000
MOST_LAYERS = 50  # on one side
ENDS = ("insulating", "grounded")


@dataclass(frozen=True, kw_only=True)
class OneOrEach(Number):
    """One number for all, or a list with a number for `each`, of which a dotted key reaches one."""

    each: str
    shortest: int = 1
    longest: int = MOST_BANDS

    @property
    def _one(self) -> Number:
        fields = {name: value for name, value in vars(self).items() if name in Number.__dataclass_fields__}
        return Number(**fields)

    @property
    def allowed(self) -> str:
        return f"{self._one.allowed}, or a list with one for {self.each}"

    def convert(self, value: object) -> float | tuple[object, ...]:  # type: ignore[override]
        if isinstance(value, str) or not np.iterable(value):
            return super().convert(value)
        several = ListOf(self.name, self.meaning, item=self._one, shortest=self.shortest, longest=self.longest)
        return several.convert(value)

    def stand_in(self, value: object) -> object:
        if isinstance(value, list | tuple):
            return [self.example if holds_symbols(item) else item for item in value]
        return self.example

    def part(self, key: str) -> Parameter:
        return self._one


@dataclass(frozen=True, kw_only=True)
class _LayerRecord(Record):
    def stand_in(self, value: object) -> object:
        """Only the symbols are replaced: a closed form depends on whether a layer is endless, and conducts."""
        if not isinstance(value, Mapping):
            value = {field.name: item for field, item in zip(self.fields, items_of(value), strict=False)}
        return {name: self.part(name).stand_in(item) if holds_symbols(item) else item for name, item in value.items()}


_LAYER = _LayerRecord(
    "layer",
    "one layer",
    fields=[
        Size("thickness", "thickness of the layer", example="1 um", infinite=True),
        OneOrEach(
            "permittivity",
            "relative permittivity of the layer",
            above=0,
            example=3.9,
            each="each of x and y",
            shortest=2,
            longest=2,
        ),
        Number("conductivity", "conductivity of the layer", unit="S/m", minimum=0, default=0, example=1.5),
    ],
)


@dataclass(frozen=True, kw_only=True)
class _Layers(ListOf):
    # Physics takes these from the layers, so the keywords of the same names are refused.
    holds_medium: ClassVar[tuple[str, ...]] = ("permittivity", "conductivity")


def _stack(side: str, example: object) -> Parameter:
    meaning = f"layers {side} the bands, going outward; the last may be endless"
    return _Layers(side, meaning, item=_LAYER, shortest=0, longest=MOST_LAYERS, default=None, example=example)


PARAMETERS = (
    Size("length", "length of the bands, along z", example="2 mm"),
    _stack("above", [["2 um", 3.1], ["inf", 78.4]]),
    _stack("below", [["inf", 4.6]]),
    Choice("top", "what ends the layers above, if they are finite", options=ENDS, default="insulating"),
    Choice("bottom", "what ends the layers below, if they are finite", options=ENDS, default="insulating"),
    Number("frequency", "frequency of the drive", unit="Hz", minimum=0, default=None, example="1 kHz"),
    OneOrEach(
        "charge_transfer_resistance",
        "resistance of the metal's surface, times its area",
        unit="ohm m^2",
        minimum=0,
        infinite=True,
        default=None,
        each="each electrode",
    ),
    OneOrEach(
        "double_layer_capacitance",
        "capacitance of the metal's surface, per area",
        unit="F/m^2",
        minimum=0,
        default=None,
        each="each electrode",
    ),
    OneOrEach(
        "cpe_exponent",
        "constant-phase exponent of the double layer",
        above=0,
        maximum=1,
        default=1,
        each="each electrode",
    ),
)
