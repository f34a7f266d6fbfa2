"""Declarations of parameters. Validation, `describe` and archive metadata all follow from them."""

import cmath
import enum
import math
import reprlib
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from electrodekit.errors import ParameterError
from electrodekit.inputs.units import read_number


class _Required(enum.Enum):
    REQUIRED = "required"


REQUIRED = _Required.REQUIRED


@dataclass(frozen=True)
class Parameter:
    """A named input. A kind of parameter overrides `convert` and `allowed`.

    `convert` must accept its own results, which are numbers, text, None, and tuples or dicts of them.
    """

    name: str
    meaning: str
    _: KW_ONLY
    unit: str = "1"
    default: Any = REQUIRED
    example: Any = None

    @property
    def allowed(self) -> str:
        """The values that would do, in words."""
        return "any value"

    def convert(self, value: Any) -> Any:
        """The value in its normal form. Raises ValueError with the cause."""
        return value

    def read(self, value: Any, key: str | None = None) -> Any:
        """`convert`, with an error that names the parameter, what was given and what would do."""
        try:
            return None if value is None and self.default is None else self.convert(value)
        except ValueError as cause:
            why = f"{str(cause).rstrip('.')}. " if str(cause) else ""
            raise ParameterError(
                f"{key or self.name} = {_SHORT.repr(value)} will not do: {why}It must be {self.allowed}."
            ) from None

    def in_folder(self, value: Any, folder: Path) -> Any:
        """A value from a study file in `folder`. A kind that may name a file makes the path relative to that."""
        return value

    def stand_in(self, value: Any) -> Any:
        """Numbers to take the place of a value that holds symbols, or None if the example or default will do."""
        return self.example

    def part(self, key: str) -> "Parameter":
        """The declaration of what a dotted key reaches inside this parameter."""
        raise ParameterError(f"{self.name} has no part {key!r}: it is {self.allowed}.")


_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80


@dataclass(frozen=True, kw_only=True)
class Number(Parameter):
    """A real number in `unit`: at least `minimum` or more than `above`, and at most `maximum` or less than `below`."""

    minimum: float | None = None
    above: float | None = None
    maximum: float | None = None
    below: float | None = None
    integer: bool = False
    infinite: bool = False
    structural: bool = False  # it sets the shape of a closed form, and so cannot be a symbol in one

    @property
    def allowed(self) -> str:
        bounds = (("≥", self.minimum), (">", self.above), ("≤", self.maximum), ("<", self.below))
        limits = " and ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        words = [
            "a whole number" if self.integer else "a number",
            limits,
            "" if self.unit == "1" else f"in {self.unit}",
        ]
        return " ".join(filter(None, words)) + (", or inf" if self.infinite else "")

    def convert(self, value: Any) -> Any:
        number = value if type(value) is float else read_number(value, self.unit)
        if isinstance(number, complex):
            raise ValueError("it is complex")
        if self.infinite and number == math.inf:
            return number
        if not math.isfinite(number):
            raise ValueError("it is not finite")
        if (
            (self.minimum is not None and number < self.minimum)
            or (self.above is not None and number <= self.above)
            or (self.maximum is not None and number > self.maximum)
            or (self.below is not None and number >= self.below)
        ):
            raise ValueError("it is out of range")
        if self.integer and number != round(number):
            raise ValueError("it is not whole")
        return round(number) if self.integer else number


@dataclass(frozen=True, kw_only=True)
class Size(Number):
    """A positive length. It has an example, never a default."""

    unit: str = "m"
    above: float | None = 0.0
    plausible: float = 1.0  # a larger number with no unit, in a study file or a command, draws a warning

    def convert(self, value: Any) -> Any:
        size = super().convert(value)
        if size and not 1e-30 <= size <= 1e30 and size != math.inf:
            raise ValueError("its powers would overflow; sizes run from 1e-30 to 1e30 m")
        return size


@dataclass(frozen=True, kw_only=True)
class Voltage(Parameter):
    """A voltage, real or a phasor."""

    unit: str = "V"

    @property
    def allowed(self) -> str:
        return 'a peak voltage in V, or a phasor such as "1+2j" or "2 V @ 90 deg"'

    def convert(self, value: Any) -> Any:
        number = read_number(value, self.unit)
        if not cmath.isfinite(number):
            raise ValueError("it is not finite")
        return number


def replace_part(parameter: Parameter, whole: Any, path: list[str], value: Any, key: str) -> Any:
    """A copy of `whole` with `value` at the end of `path`, which came from the dotted `key`."""
    if not path:
        return parameter.read(value, key)
    step, part = path[0], parameter.part(path[0])
    if isinstance(whole, tuple):
        if not step.isdecimal() or int(step) >= len(whole):
            raise ParameterError(f"{key}: {parameter.name} has {len(whole)} items, numbered from 0.")
        index = int(step)
        return (*whole[:index], replace_part(part, whole[index], path[1:], value, key), *whole[index + 1 :])
    if whole is not None and not isinstance(whole, dict):
        raise ParameterError(f"{key}: {parameter.name} = {whole!r} has no parts.")
    items = whole or {}
    return items | {step: replace_part(part, items.get(step), path[1:], value, key)}
