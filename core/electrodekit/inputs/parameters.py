"""Declarations of parameters. Validation, `describe` and archive metadata all follow from them."""

import cmath
import enum
import math
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from electrodekit.errors import ParameterError, invalid_value
from electrodekit.inputs.units import read_number


class _Required(enum.Enum):
    REQUIRED = "required"


REQUIRED = _Required.REQUIRED  # the default of a parameter that has none

# In metres. Formulas hold high powers of a size, which must fit a double.
SMALLEST_SIZE, LARGEST_SIZE = 1e-30, 1e30


@dataclass(frozen=True)
class Parameter:
    """A named input of a geometry, a solver or some physics.

    Declare parameters with the kinds below this class, such as `Size` and `Number`. A new kind overrides `convert`
    and `allowed`. `convert` must accept its own results, which are numbers, text, None, and tuples or dicts of them.

    Parameters
    ----------
    name : str
        The keyword, in Python, in a study and on the command line.
    meaning : str
        A few words, for `describe` and for archives.
    unit : str
        The SI unit of the value, such as "S/m". "1" is a pure number, and "SI" takes any dimension.
    default : optional
        The value if none is given, written as a user would. With a default of None, None is a valid value.
    example : optional
        A typical value, for messages and for `check_plugin`.

    Examples
    --------
    >>> import electrodekit as ek
    >>> class Even(ek.Parameter):
    ...     allowed = "an even number"
    ...     def convert(self, value):
    ...         if int(value) % 2:
    ...             raise ValueError("it is odd")
    ...         return int(value)
    >>> Even("poles", "number of poles").read("4")
    4
    """

    name: str
    meaning: str
    _: KW_ONLY
    unit: str = "1"
    default: object = REQUIRED
    example: object = None

    @property
    def allowed(self) -> str:
        """The valid values, in words that complete "It must be"."""
        return "any value"

    def convert(self, value: object) -> object:
        """The value in its normal form. Raises ValueError with the cause."""
        return value

    def read(self, value: object, key: str | None = None) -> Any:
        """`convert`, with a ParameterError that names the parameter (or `key`), the value and what is allowed."""
        try:
            return None if value is None and self.default is None else self.convert(value)
        except ValueError as cause:
            raise invalid_value(key or self.name, value, cause, self.allowed) from None

    def in_folder(self, value: object, folder: Path) -> object:
        """A value from a study file in `folder`. A kind that may name a file makes the path relative to that."""
        return value

    def stand_in(self, value: object) -> object:
        """Numbers to take the place of a value that holds symbols, or None if the example or default will do."""
        return self.example

    def part(self, key: str) -> "Parameter":
        """The declaration of what a dotted key reaches inside this parameter."""
        raise ParameterError(f"{self.name} has no part {key!r}: it is {self.allowed}.")


@dataclass(frozen=True, kw_only=True)
class Number(Parameter):
    """A real number, bare or with a unit. Its value is a float in `unit`, or an int.

    Parameters
    ----------
    name, meaning, unit, default, example
        As for `Parameter`.
    minimum, maximum : float, optional
        Bounds that the value may reach, in `unit`.
    above, below : float, optional
        Bounds that it may not reach.
    integer : bool
        Whether it must be whole.
    infinite : bool
        Whether "inf" is allowed too.
    structural : bool
        Whether it sets the shape of a closed form, as a count of terms does, and so cannot be a symbol in one.

    Examples
    --------
    >>> import electrodekit as ek
    >>> ek.Number("frequency", "of the drive", unit="Hz", minimum=0).read("2.5 MHz")
    2500000.0
    """

    minimum: float | None = None
    above: float | None = None
    maximum: float | None = None
    below: float | None = None
    integer: bool = False
    infinite: bool = False
    structural: bool = False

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

    def convert(self, value: object) -> float:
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
    """A positive length. Its value is a float in metres. Give it an example, and no default.

    Parameters
    ----------
    name, meaning, example, infinite, minimum, maximum, above, below
        As for `Number`.
    plausible : float
        In metres. A larger number with no unit, in a study file or a command, draws a warning.

    Examples
    --------
    >>> import electrodekit as ek
    >>> height = ek.Size("height", "of the lid", example="60 um", infinite=True)
    >>> height.read("60 um"), height.read("5 mil"), height.read("inf")
    (6e-05, 0.000127, inf)
    """

    unit: str = "m"
    above: float | None = 0.0
    plausible: float = 1.0

    def convert(self, value: object) -> float:
        size = super().convert(value)
        if size and not SMALLEST_SIZE <= size <= LARGEST_SIZE and size != math.inf:
            raise ValueError(f"sizes run from {SMALLEST_SIZE:g} to {LARGEST_SIZE:g} m, or their powers would overflow")
        return size


@dataclass(frozen=True, kw_only=True)
class Voltage(Parameter):
    """A peak voltage. Its value is a float in volts, or a complex number for a phasor.

    Parameters
    ----------
    name, meaning, default, example
        As for `Parameter`.

    Examples
    --------
    >>> import electrodekit as ek
    >>> voltage = ek.Voltage("voltage", "of the drive", default=1)
    >>> voltage.read("4 Vpp"), voltage.read("2 V @ 90 deg"), voltage.read("1+2j")
    (2.0, 2j, (1+2j))
    """

    unit: str = "V"

    @property
    def allowed(self) -> str:
        return 'a peak voltage in V, or a phasor such as "1+2j" or "2 V @ 90 deg"'

    def convert(self, value: object) -> float | complex:
        number = read_number(value, self.unit)
        if not cmath.isfinite(number):
            raise ValueError("it is not finite")
        return number


def replace_part(parameter: Parameter, whole: object, path: list[str], value: object, key: str) -> object:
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
