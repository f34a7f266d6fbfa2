"""Numbers with units, as people type them, turned into SI."""

import cmath
import functools
import math
import numbers
import re
import unicodedata
from decimal import Decimal, DecimalException
from typing import Any

import numpy as np
from numpy.typing import NDArray

from electrodekit.errors import ParameterError

ANY_UNIT = "SI"  # for a value of any dimension, which is then taken to SI base units
PREFIXES = {"p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6, "G": 9}
_MICRONS = ("micron", "microns", "micrometer", "micrometers", "micrometre", "micrometres")
_DIGITS = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"([+-]?(?:{_DIGITS}|(?i:inf(?:inity)?|nan)\b))\s*(.*)", re.DOTALL)
_COMPLEX = re.compile(rf"\(?\s*((?:[+-]?{_DIGITS}\s*(?=[+-]))?[+-]?\s*(?:{_DIGITS})?)[ij]\s*\)?(?:\s*(\w*V\w*))?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# Only names with small powers reach pint, which would otherwise do arithmetic on the text.
_FACTOR = r"(?:[^\W\d]+|[°%])(?:\s*(?:\^|\*\*)?\s*-?\d(?!\d))?"
_UNIT = re.compile(rf"(?:1?\s*/\s*)?{_FACTOR}(?:(?:\s*[*/·]\s*|\s+){_FACTOR}){{0,5}}")


def read_number(value: object, unit: str) -> float | complex:
    """`value` in `unit`. Takes a number, text such as "20 um" or "2 V @ 90 deg", or a pint quantity.

    Raises ValueError with the cause alone: the caller knows which parameter it was.
    """
    if isinstance(value, str):
        return _read_text(_normal(value), unit)
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        return _scaled(read_number(value.magnitude, unit), format(value.units, "C"), unit)
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool) or not (isinstance(value, numbers.Number) or getattr(value, "is_number", False)):
        raise ValueError("it is not a number")
    number: Any = value
    try:
        if isinstance(value, complex) or getattr(value, "is_extended_real", True) is False:
            return complex(number)
        return float(number)
    except (TypeError, OverflowError):
        raise ValueError("it does not fit a floating-point number") from None


def read_array(name: str, values: Any, unit: str) -> NDArray[np.float64]:
    """Real numbers of any shape in `unit`, from anything that `read_number` takes, or from an array of them."""
    try:
        if hasattr(values, "magnitude"):
            # Dividing by a power of ten, which is exact, takes 60 µm to 60e-6; multiplying by 1e-6 does not.
            factor = _factor(format(values.units, "C"), unit)
            magnitudes = read_array(name, values.magnitude, unit)
            return magnitudes / float(1 / factor) if factor < 1 else magnitudes * float(factor)
        if isinstance(values, list | tuple) and not all(type(value) in (float, int) for value in values):
            return np.array([read_array(name, value, unit) for value in values])
        array = np.asarray(values)
        if array.dtype.kind not in "fiu":
            array = np.reshape([read_number(value, unit) for value in array.flat], array.shape)
        if array.dtype.kind == "c":
            raise ValueError("it is complex")
        return array.astype(float, copy=False)
    except ParameterError:
        raise
    except ValueError as cause:
        raise ParameterError(f"{name} = {values!r:.80} will not do: {cause}. It must be real, in {unit}.") from None


def _normal(text: str) -> str:
    """Text with plain digits, spaces and minus signs. A superscript after a digit stays a power: 10² is not 102."""
    text = re.sub(r"(?<=\d)(?=[⁰¹²³⁴-⁹⁻])", "^", text)
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("∞", "inf").strip()


def _amplitude(text: str) -> re.Match[str] | None:
    """The number and the unit of a value, leaving out any phase."""
    text = _normal(text).partition("@")[0].strip()
    return _COMPLEX.fullmatch(text) or _NUMBER.fullmatch(text)


def has_unit(value: object) -> bool:
    """Whether `value` is anything but a bare number."""
    if isinstance(value, str):
        match = _amplitude(value)
        return match is None or bool(match[2])
    return not isinstance(value, numbers.Number)


def in_unit(value: object, unit: str) -> object:
    """`value`, with `unit` if it has none of its own."""
    if not unit or has_unit(value):
        return value
    amplitude, at, phase = _normal(str(value)).partition("@")
    return f"{amplitude.strip()} {unit} {at}{phase}".strip()


def _read_text(text: str, unit: str) -> float | complex:
    if "@" in text:
        amplitude, _, phase = (part.strip() for part in text.partition("@"))
        if not has_unit(phase) and _read_text(phase, "rad") != 0:
            raise ValueError("the phase needs a unit, deg or rad")
        return _read_text(amplitude, unit) * _turn(_read_text(phase, "rad").real)
    if match := _COMPLEX.fullmatch(text):
        for part in re.findall(_DIGITS, match[1]):
            _refuse_thousands(part)
        return _scaled(complex(re.sub(r"\s", "", match[1]).replace(",", ".") + "j"), match[2] or "", unit)
    match = _NUMBER.fullmatch(text)
    if match is None:
        raise ValueError("it does not start with a number")
    _refuse_thousands(match[1])
    try:
        number = float(Decimal(match[1].replace(",", ".")) * _factor(match[2], unit))
    except DecimalException:
        number = math.inf
    if math.isinf(number) and "inf" not in match[1].lower():
        raise ValueError("it does not fit a floating-point number")
    return number


def _refuse_thousands(digits: str) -> None:
    if _THOUSANDS.fullmatch(digits):
        raise ValueError(f"the comma is ambiguous: write {digits.replace(',', '')} or {digits.replace(',', '.')}")


def _turn(angle: float) -> complex:
    """exp(i angle), with no rounding residue at multiples of 90°."""
    quarters = angle / (math.pi / 2)
    if not math.isfinite(quarters):
        raise ValueError("the phase is not finite")
    if math.isclose(quarters, round(quarters), rel_tol=1e-15):
        return (1 + 0j, 1j, -1 + 0j, complex(0, -1))[round(quarters) % 4]
    return cmath.exp(1j * angle)


def _scaled(number: float | complex, given: str, unit: str) -> float | complex:
    if isinstance(number, complex):
        return complex(_scaled(number.real, given, unit), _scaled(number.imag, given, unit))
    return float(Decimal(repr(number)) * _factor(given, unit))


@functools.lru_cache(maxsize=256)
def _factor(given: str, unit: str) -> Decimal:
    """How many `unit` make one `given`, in decimal, so that 60 um is exactly 60e-6."""
    if not given:
        return Decimal(1)
    if unit == ANY_UNIT:
        return next(
            (table[given] for table in map(_common_units, ("m", "V", "rad")) if given in table), None
        ) or _factor_from_pint(given, unit)
    common = _common_units(unit)
    spelt = given.replace("µ", "u").replace("μ", "u")
    if spelt in common:
        return common[spelt]
    # Capitals in the wrong place are forgiven where only one unit fits: UM, but not MHZ.
    folded = given.casefold().replace("μ", "u")
    alike = [name for name in common if name.casefold() == folded]
    if len({common[name] for name in alike}) > 1:
        raise ValueError(f"{given!r} could be {' or '.join(alike)}")
    if alike and unit != "m" and given[0] == "M" and alike[0][0] == "m":
        raise ValueError(f"{given!r} could be milli or mega; write {alike[0]}, or 1e6 {alike[0][1:]} for a million")
    if alike and given != "Mm":
        return common[alike[0]]
    return _factor_from_pint(given, unit)


def _common_units(unit: str) -> dict[str, Decimal]:
    if unit == "rad":
        return {"rad": Decimal(1), "mrad": Decimal("1e-3")} | dict.fromkeys(("deg", "°"), Decimal(math.pi) / 180)
    if unit not in ("m", "V", "Hz", "s", "S", "S/m"):
        return {unit: Decimal(1)}
    table = {prefix + unit: Decimal(10) ** power for prefix, power in PREFIXES.items() if power <= 3 or unit == "Hz"}
    if unit == "m":
        table |= dict.fromkeys(_MICRONS, table["um"])
    if unit == "V":
        # Voltages are peak amplitudes of a sine.
        ratios = {"pp": Decimal("0.5"), "p-p": Decimal("0.5"), "rms": Decimal(2).sqrt(), "pk": Decimal(1)}
        table |= {
            f"{name}{joint}{kind}": factor * ratio
            for name, factor in table.items()
            for kind, ratio in ratios.items()
            for joint in ("", " ", "_")
        }
    return table


def _factor_from_pint(given: str, unit: str) -> Decimal:
    if len(given) > 60 or not _UNIT.fullmatch(given):
        raise ValueError(f"{given!r} is not a unit")
    import pint  # slow to load, so only for the less common units

    spelt = re.sub(r"(?<=[^\W\d])(-?\d)", r"^\1", given)
    try:
        quantity = _registry().Quantity(Decimal(1), "1" + spelt if spelt.startswith("/") else spelt)
        if unit == ANY_UNIT:
            unit = quantity.to_base_units().units
        if unit == "Hz" and "radian" in str(quantity.to_root_units().units):
            raise ValueError("frequencies are in Hz, not in angle per time")
        if _registry().Quantity(Decimal(0), quantity.units).to(unit).magnitude != 0:
            raise ValueError(f"{given!r} has its own zero; give the value in {unit}")
        return Decimal(quantity.to(unit).magnitude)
    except pint.DimensionalityError:
        wanted = "no dimension" if unit == "1" else f"the dimension of {unit}"
        raise ValueError(f"{given!r} has the wrong dimension; it must have {wanted}") from None
    except (pint.PintError, TypeError, AssertionError):
        raise ValueError(f"{given!r} is not a unit") from None


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(non_int_type=Decimal)


def display_scale(magnitude: float, unit: str) -> tuple[float, str]:
    """A power of a thousand that suits `magnitude`, and `unit` with its prefix."""
    prefixes = dict(zip(range(-21, 10, 3), [*"zafpnµm", "", *"kMG"], strict=True))
    if unit not in ("m", "V", "Hz", "s", "A", "F", "N", "eV", "V/m", "S/m") or not 0 < magnitude < math.inf:
        return 1.0, unit
    power = min(max(3 * math.floor(math.log10(magnitude) / 3 + 1e-9), -21), 9)
    return 10.0**power, prefixes[power] + unit
