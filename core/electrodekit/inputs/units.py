"""Numbers with units, as people type them or as other libraries hold them, turned into SI."""

import cmath
import math
import numbers
import re
import sys
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, DecimalException
from typing import SupportsComplex, SupportsFloat

import numpy as np

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import CauseWithAdvice, invalid_value
from electrodekit.inputs.unit_names import ANY_UNIT as ANY_UNIT
from electrodekit.inputs.unit_names import conversion_factor, si_unit

_DIGITS = r"(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[eE][+-]?\d++)?"
_REAL = re.compile(rf"([+-]?(?:{_DIGITS}|(?i:inf(?:inity)?|nan)\b))\s*(.*)", re.DOTALL)
_COMPLEX = re.compile(rf"\(?\s*((?:[+-]?{_DIGITS}\s*(?=[+-]))?[+-]?\s*(?:{_DIGITS})?)[ij]\s*\)?(?:\s*(\w*V\w*))?")
_FRACTION_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# Digits in threes, where the mark between them cannot be a decimal mark.
_GROUPED = re.compile(
    r"""(?<![\w.,^*/])(?:
        [1-9]\d{0,2} (?P<space>[ '’_]) \d{3} (?:(?P=space)\d{3})*+ (?!\d)   # 1 200 and 1'200
      | [1-9]\d{0,2} (?P<comma>,) \d{3} (?:(?:,\d{3})++(?![\d,])|(?=\.\d))  # 1,200,000 and 1,200.5
      | [1-9]\d{0,2} (?P<point>\.) \d{3} (?:(?:\.\d{3})++(?![\d.])|(?=,\d)) # 1.200.000 and 1.200,5
    )""",
    re.VERBOSE,
)
_GROUPED_DECIMALS = re.compile(r"(?<=\d[.,])\d{3}(?: \d{3})*+(?: \d{1,2})?(?![\d/.,]| \d)")  # 0.000 025
_PLAIN = re.compile(r"[+-]?\d++\.?\d*+(?:e[+-]?\d++)?(?: [a-z]++)?", re.ASCII | re.IGNORECASE)
_MORE_DIGITS = re.compile(r"[.,'’_]?(?!1 ?/)\d")  # where a unit should start, though 1/m is one
_LONGEST_TEXT = 1000


@dataclass(frozen=True)
class WithUnit:
    """A number or an array, and the name of its unit."""

    magnitude: object
    unit: str

    def __repr__(self) -> str:
        return f"{self.magnitude} {self.unit}"


def read_number(value: object, unit: str) -> float | complex:
    """`value` in `unit`. Takes a number, text such as "20 um" or "2 V @ 90 deg", or a number that carries a unit.

    Raises ValueError with the cause alone: the caller knows which parameter it was.
    """
    if isinstance(value, str):
        return _read_text(normal_text(value), unit)
    if isinstance(value, float) or (type(value) is int and abs(value) <= sys.float_info.max):
        return float(value)
    if carried := split_unit(value):
        if _is_text(carried.magnitude):
            return read_number(in_unit(str(carried.magnitude), carried.unit), unit)
        return _scaled(read_number(carried.magnitude, unit), carried.unit, unit)
    if type(value).__name__ == "MaskedConstant":  # a masked array's missing value
        return math.nan
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
        if isinstance(value, str):
            return read_number(value, unit)
    if isinstance(value, numbers.Number) or getattr(value, "is_number", False):  # the second is SymPy's
        is_complex = isinstance(value, complex) or getattr(value, "is_extended_real", True) is False
        try:
            if is_complex and isinstance(value, SupportsComplex):
                return complex(value)
            if isinstance(value, SupportsFloat) and not isinstance(value, bool):
                return float(value)
        except (TypeError, OverflowError):
            raise ValueError("it does not fit a floating-point number") from None
    raise ValueError("it is not a number")


def read_array(name: str, values: object, unit: str) -> FloatArray:
    """Real numbers of any shape in `unit`, from anything that `read_number` takes, or from an array of them."""
    try:
        return real_array(values, unit)
    except ValueError as cause:
        raise invalid_value(name, values, cause, "real" if unit in ("1", ANY_UNIT) else f"real, in {unit}") from None


def real_array(values: object, unit: str) -> FloatArray:
    """As `read_array`, but raises ValueError with the cause alone."""
    if type(values) in (float, np.ndarray):
        array = np.asarray(values)
    elif carried := split_unit(values):
        magnitudes, given = carried.magnitude, carried.unit
        if _is_text(magnitudes):
            return real_array(in_unit(magnitudes, given), unit)
        factor, array = conversion_factor(given, unit), real_array(magnitudes, unit)
        # Dividing by a power of ten, which is exact, takes 60 µm to 60e-6; multiplying by 1e-6 does not.
        return np.asarray(array / float(1 / factor) if factor < 1 else array * float(factor))
    elif isinstance(values, np.ndarray) and isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, real_array(values.filled(0), unit))
    elif isinstance(values, list | tuple) and not all(type(value) in (float, int) for value in values):
        rows = [real_array(value, unit) for value in values]
        if len({row.shape for row in rows}) > 1:
            raise ValueError("its rows differ in length")
        return np.array(rows)
    else:
        array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        array = np.reshape([read_number(value, unit) for value in array.flat], array.shape)
    if array.dtype.kind == "c":
        raise ValueError("it is complex")
    return array.astype(float, copy=False)


def split_unit(value: object) -> WithUnit | None:
    """The bare numbers and the unit's name, if `value` carries a unit.

    Quantities of pint, astropy and unyt do, and so do arrays of xarray and pandas that have a `units` attribute.
    """
    if isinstance(value, WithUnit):
        return value
    if isinstance(attributes := getattr(value, "attrs", None), Mapping):
        if inner := split_unit(getattr(value, "data", None)):  # a DataArray around a quantity
            return inner
        given = normal_text(str(attributes.get("units") or attributes.get("unit") or ""))
        return WithUnit(np.asarray(value), given) if given else None
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        return WithUnit(value.magnitude, format(value.units, "C"))
    if isinstance(value, np.ndarray) and (unit := getattr(value, "unit", getattr(value, "units", None))) is not None:
        return WithUnit(np.asarray(value), normal_text(str(unit)))
    return None


def _is_text(values: object) -> bool:
    return isinstance(values, str) or (isinstance(values, np.ndarray) and values.dtype.kind in "UO")


def base_unit_of(value: object) -> str | None:
    """The SI unit of text or of a quantity, as archives spell it: "m", "1/m", "S/m". None for a bare number.

    Raises ValueError with the cause if the unit is unknown.
    """
    if isinstance(value, str):
        match = _amplitude(value)
        given = match[2] if match else None
    else:
        given = carried.unit if (carried := split_unit(value)) else None
    return si_unit(given) if given else None


def has_unit(value: object) -> bool:
    """Whether `value` is anything but a bare number."""
    if isinstance(value, str):
        match = _amplitude(value)
        return match is None or bool(match[2])
    is_number = isinstance(value, numbers.Number) or getattr(value, "is_number", False)
    return not is_number and (getattr(value, "ndim", None) != 0 or split_unit(value) is not None)


def in_unit(value: object, unit: str) -> object:
    """`value`, with `unit` for each number in it that has none of its own."""
    if not unit:
        return value
    if isinstance(value, str):
        if has_unit(value):
            return value
        amplitude, at, phase = normal_text(value).partition("@")
        return f"{amplitude.strip()} {unit} {at}{phase}".strip()
    if split_unit(value):
        return value
    if isinstance(value, Mapping):
        return {name: in_unit(item, unit) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [in_unit(item, unit) for item in value]
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        return in_unit(np.asarray(value).tolist(), unit)
    if has_unit(value) or isinstance(value, bool):
        return value
    if isinstance(value, int | float | complex | np.number):
        return in_unit(str(value), unit)
    return WithUnit(value, normal_text(unit))  # a Fraction or SymPy, whose text is no number


def normal_text(text: str) -> str:
    """Text with plain digits, spaces and minus signs, and with no marks between groups of digits."""
    if _PLAIN.fullmatch(text):
        return text
    text = re.sub(r"(?<=\d)(?=[⁰¹²³⁴-⁹⁻])", "^", text)  # 10² is not 102
    text = text.replace("\N{MASCULINE ORDINAL INDICATOR}", "°")  # which many keyboards have in place of the degree
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("∞", "inf").strip()
    text = _GROUPED_DECIMALS.sub(lambda digits: digits[0].replace(" ", ""), text)
    text = _GROUPED.sub(lambda digits: re.sub(r"\D", "", digits[0]), text)
    return " ".join(text.split())


def _amplitude(text: str) -> re.Match[str] | None:
    """The number and the unit of a value, leaving out any phase."""
    text = normal_text(text).partition("@")[0].strip()
    return _COMPLEX.fullmatch(text) or _REAL.fullmatch(text)


def _read_text(text: str, unit: str) -> float | complex:
    if len(text) > _LONGEST_TEXT:
        raise ValueError("it is too long for a number")
    if "@" in text:
        amplitude, _, phase = (part.strip() for part in text.partition("@"))
        angle = _read_real(phase, "rad")
        if angle != 0 and not has_unit(phase):
            raise CauseWithAdvice("the phase needs a unit. Add deg or rad")
        return _read_text(amplitude, unit) * _unit_phasor(angle)
    if match := _COMPLEX.fullmatch(text):
        for digits in re.findall(_DIGITS, match[1]):
            _refuse_ambiguous_comma(digits)
        return _scaled(complex(match[1].replace(" ", "").replace(",", ".") + "j"), match[2] or "", unit)
    return _read_real(text, unit)


def _read_real(text: str, unit: str) -> float:
    match = _REAL.fullmatch(text)
    if match is None:
        raise ValueError("it does not start with a number")
    digits, given = match.groups()
    if given != unit and _MORE_DIGITS.match(given):
        raise CauseWithAdvice("its digits are not one number, grouped in threes. Write it with no marks between them")
    _refuse_ambiguous_comma(digits)
    try:
        exact = Decimal(digits.replace(",", "."))
        number = float(exact * conversion_factor(given, unit))
    except DecimalException:
        raise ValueError("it does not fit a floating-point number") from None
    if math.isinf(number) and exact.is_finite():
        raise ValueError("it does not fit a floating-point number")
    return number


def _refuse_ambiguous_comma(digits: str) -> None:
    if _FRACTION_OR_THOUSANDS.fullmatch(digits):
        raise CauseWithAdvice(f"the comma is ambiguous. Write {digits.replace(',', '')} or {digits.replace(',', '.')}")


def _unit_phasor(angle: float) -> complex:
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
    return float(Decimal(repr(number)) * conversion_factor(given, unit))


def display_scale(magnitude: float, unit: str) -> tuple[float, str]:
    """A power of a thousand that suits `magnitude`, and `unit` with its prefix."""
    prefixes = dict(zip(range(-21, 10, 3), [*"zafpnµm", "", *"kMG"], strict=True))
    if unit not in ("m", "V", "Hz", "s", "A", "F", "N", "eV", "V/m", "S/m") or not 0 < magnitude < math.inf:
        return 1.0, unit
    power = min(max(3 * math.floor(math.log10(magnitude) / 3 + 1e-9), -21), 9)
    return 10.0**power, prefixes[power] + unit
