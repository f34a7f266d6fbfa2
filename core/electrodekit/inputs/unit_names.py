"""What the name of a unit means: its factor, and the SI unit of its dimension.

Factors are decimal, so that 60 um is exactly 60e-6. Common units come from a table here, because pint is slow to
load. All others go to pint.
"""

import functools
import math
import re
from decimal import Decimal
from typing import TYPE_CHECKING

from electrodekit.errors import CauseWithAdvice, ElectrodekitError

if TYPE_CHECKING:
    import pint

ANY_UNIT = "SI"  # for a value of any dimension, which is then taken to SI base units

_PREFIXES = {"p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "": 0, "k": 3}
_MICRONS = ("micron", "microns", "micrometer", "micrometers", "micrometre", "micrometres")
_MIL = Decimal("25.4e-6")  # m: a thousandth of an inch
# Voltages are peak amplitudes of a sine.
_PEAK_RATIOS = {"pp": Decimal("0.5"), "p-p": Decimal("0.5"), "rms": Decimal(2).sqrt(), "pk": Decimal(1)}

# Names that pint lacks or reads otherwise than a laboratory does. To pint a mil is an angle, Nm is a yarn count, cp
# is a cup, and a final s is a plural even in "mPas" and "cm2/Vs".
_LABORATORY_NAMES = {
    r"(?i:mils?)": "thou",
    r"(\w?)(?:Ohms?|OHMS?)": r"\1ohm",
    r"(\w?(?:Ω|[Oo]hm))(c?m(?:\^\d)?)": r"(\1*\2)",
    r"([mμu]?N)(m(?:\^\d)?)": r"(\1*\2)",
    r"([mμu]?Pa|V|A)(s(?:\^\d)?)": r"(\1*\2)",
    r"cp": "cP",
    r"AMU": "amu",
}
# Only names with small powers reach pint, which would otherwise do arithmetic on the text.
_NAME_AND_POWER = r"(?:[^\W\d]++|[°%])(?:\s*(?:(?:\^|\*\*)\s*)?-?\d(?!\d))?"
_UNIT = re.compile(rf"(?:1?\s*/\s*)?{_NAME_AND_POWER}(?:(?:\s*[*/·]\s*|\s+){_NAME_AND_POWER}){{0,5}}")
_LONGEST_UNIT = 60

# How archives spell the dimensions that have a name. Any other is written in base units.
_NAMED_UNITS = (
    *("V", "V/m", "V/m^2", "V^2/m^2", "V^2/m^3", "S", "S/m", "S/m^2", "ohm", "ohm m", "ohm m^2"),
    *("F", "F/m", "F/m^2", "C", "C/m^2", "N", "J", "W", "Pa", "Pa s", "T", "H"),
)


@functools.lru_cache(maxsize=256)
def conversion_factor(given: str, unit: str) -> Decimal:
    """How many `unit` make one `given`. Raises ValueError with the cause."""
    if not given:
        return Decimal(1)
    if unit == ANY_UNIT:
        common = _common_dimension(given)
        return conversion_factor(given, common) if common else _factor_from_pint(given, unit)
    factors = _common_units(unit)
    if (spelt := _with_u_for_micro(given)) in factors:
        return factors[spelt]
    # Capitals in the wrong place are forgiven where only one unit fits: UM, but not MHZ.
    alike = [name for name in factors if name.casefold() == _with_u_for_micro(given.casefold())]
    if len({factors[name] for name in alike}) > 1:
        raise CauseWithAdvice(f"{given!r} could be {' or '.join(alike)}. Write one of those")
    if alike and unit != "m" and given[0] == "M" and alike[0][0] == "m":
        raise CauseWithAdvice(
            f"{given!r} could be milli or mega. Write {alike[0]}, or 1e6 {alike[0][1:]} for a million"
        )
    if alike and given != "Mm":
        return factors[alike[0]]
    return _factor_from_pint(given, unit)


@functools.lru_cache(maxsize=256)
def si_unit(given: str) -> str:
    """The SI unit that has the dimension of `given`, as archives spell it. Raises ValueError with the cause."""
    if common := _common_dimension(given):
        return common
    base = _one(given).to_base_units()
    for name in _NAMED_UNITS:
        if _one(name).to_base_units().units == base.units:
            return name
    powers = {format(_registry().Unit(name), "~"): int(power.real) for name, power in base.unit_items()}
    written = {name: name if abs(power) == 1 else f"{name}^{abs(power)}" for name, power in powers.items()}
    numerator = " ".join(written[name] for name in powers if powers[name] > 0) or "1"
    return "/".join([numerator, *(written[name] for name in powers if powers[name] < 0)])


def _with_u_for_micro(name: str) -> str:
    return name.replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")


def _common_dimension(given: str) -> str | None:
    """The SI unit of the table that holds `given`, if one does."""
    spelt = _with_u_for_micro(given)
    if spelt in ("UM", "MM", "NM", "CM"):  # lengths in capitals: nobody means megamolar
        return "m"
    if spelt.endswith("hertz") and spelt.isalpha():  # as a pint quantity spells it
        return "Hz"
    return next((unit for unit in ("m", "V", "rad", "Hz", "s", "S", "S/m", "1") if spelt in _common_units(unit)), None)


@functools.cache
def _common_units(unit: str) -> dict[str, Decimal]:
    """The usual units of the dimension of `unit`, with their factors."""
    if unit == "rad":
        return {"rad": Decimal(1), "mrad": Decimal("1e-3")} | dict.fromkeys(("deg", "°"), Decimal(math.pi) / 180)
    if unit not in ("m", "V", "Hz", "s", "S", "S/m"):
        return {unit: Decimal(1)}
    prefixes = _PREFIXES | ({"M": 6, "G": 9} if unit == "Hz" else {})
    factors = {prefix + unit: Decimal(10) ** power for prefix, power in prefixes.items()}
    if unit == "m":
        factors |= dict.fromkeys(_MICRONS, factors["um"]) | dict.fromkeys(("mil", "mils", "thou"), _MIL)
    if unit == "V":
        factors |= {
            f"{name}{joint}{kind}": factor * ratio
            for name, factor in factors.items()
            for kind, ratio in _PEAK_RATIOS.items()
            for joint in ("", " ", "_")
        }
    return factors


def _factor_from_pint(given: str, unit: str) -> Decimal:
    quantity = _one(given)
    wanted = (quantity.to_base_units() if unit == ANY_UNIT else _one(unit, typed=False)).units
    if not quantity.is_compatible_with(wanted):
        raise ValueError(f"{given!r} has the wrong dimension")
    if unit == "Hz" and "radian" in str(quantity.to_root_units().units):
        raise CauseWithAdvice("frequencies are in Hz, not in angle per time. Divide rad/s by 2π")
    return Decimal(quantity.to(wanted).magnitude)


def _one(given: str, typed: bool = True) -> "pint.Quantity[Decimal]":
    """One `given`, as a pint quantity that a factor takes to SI. A declared unit was not `typed` by a user."""
    if given == "k":  # to pint, Boltzmann's constant
        raise CauseWithAdvice("'k' is a prefix with no unit. Add the unit, or write e3")
    if typed and given != "1" and (len(given) > _LONGEST_UNIT or not _UNIT.fullmatch(given)):
        raise ValueError(f"{given!r:.80} is not a unit")
    spelt = re.sub(r"(?<=[^\W\d])(-?\d)", r"^\1", given)  # cm2 is cm^2
    for name, meaning in _LABORATORY_NAMES.items():
        spelt = re.sub(rf"\b{name}\b", meaning, spelt)
    registry = _registry()
    try:
        quantity: pint.Quantity[Decimal] = registry.Quantity(Decimal(1), re.sub("^/", "1/", spelt))
        zero = registry.Quantity(Decimal(0), quantity.units).to_base_units()
    except Exception:  # pint's parser raises errors of many kinds
        raise ValueError(f"{given!r} is not a unit") from None
    if zero.magnitude != 0:
        raise CauseWithAdvice(
            f"{given!r} has its own zero. Give the value in {format(zero.units, '~') or 'plain numbers'}"
        )
    if any(power.real % 1 for _, power in zero.unit_items()):
        raise CauseWithAdvice(f"{given!r} is a Gaussian unit, which has no SI dimension. Give the value in SI units")
    return quantity


@functools.cache
def _registry() -> "pint.UnitRegistry[Decimal]":
    try:
        import pint
    except Exception as error:  # pint imports Dask if it is there, and Dask reads every package's entry points
        raise ElectrodekitError(
            f"The library pint, which reads units, could not be imported ({type(error).__name__}: {error}). Run "
            'python -c "import pint" to see why. Another installed package may be damaged.'
        ) from error
    return pint.UnitRegistry(non_int_type=Decimal)
