"""The unit of a formula, from the units of its parts.

A bare number is SI and fits any unit, so its unit is None here, and so is that of a variable whose values were bare.
A number that multiplies something is a pure factor, or else `width + 2 * voltage` would pass.
"""

import contextlib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import sympy

from electrodekit.inputs.unit_names import ANY_UNIT, conversion_factor, si_unit
from electrodekit.symbolic import ELEMENTARY_CHARGE, FARADAY, VACUUM_PERMITTIVITY, AbsSquared, Conjugate, Im, Re

_FACTOR = re.compile(r"(/?)\s*([^\W\d]+)(?:\^(-?\d+))?")
_PLAIN_NAMES = {"m", "V"}  # independent, so their products are compared and spelt without loading pint
_CONSTANTS = {VACUUM_PERMITTIVITY: "F/m", ELEMENTARY_CHARGE: "C", FARADAY: "C/mol"}
# Functions whose arguments and value all have one unit, and those that compare arguments of one unit.
_KEEP_THE_UNIT = (
    *(sympy.Add, sympy.Min, sympy.Max, sympy.Mod, sympy.Abs, sympy.re, sympy.im, sympy.conjugate),
    *(Re, Im, Conjugate),
)
_COMPARE = (sympy.atan2, sympy.sign, sympy.arg, sympy.Heaviside, sympy.Rel)


@dataclass(frozen=True)
class Unit:
    """A product of powers of SI units. An angle is a pure number."""

    powers: tuple[tuple[str, Fraction], ...] = ()

    @classmethod
    def named(cls, name: str) -> "Unit":
        """The SI unit that has the dimension of `name`. Raises ValueError with the cause."""
        is_plain = not re.search(r"[(*]", name) and {one[1] for one in _FACTOR.findall(name)} <= _PLAIN_NAMES
        unit = cls()
        for divides, base, power in _FACTOR.findall(name if is_plain else si_unit(name)):
            if base != "rad":
                unit *= cls(((base, Fraction(int(power or 1) * (-1 if divides else 1))),))
        return unit

    def __mul__(self, other: "Unit") -> "Unit":
        powers = dict(self.powers)
        for name, power in other.powers:
            powers[name] = powers.get(name, 0) + power
        return Unit(tuple(sorted((name, power) for name, power in powers.items() if power)))

    def __pow__(self, exponent: Fraction | int) -> "Unit":
        return Unit(tuple((name, power * exponent) for name, power in self.powers if exponent))

    def fits(self, other: "Unit") -> bool:
        """Whether the two have one dimension."""
        ratio = self * other**-1
        return str(ratio ** math.lcm(*(power.denominator for _, power in ratio.powers))) == "1"

    def __str__(self) -> str:
        """As archives spell it."""
        written = {name: name if abs(power) == 1 else f"{name}^{float(abs(power)):g}" for name, power in self.powers}
        numerator = " ".join(written[name] for name, power in self.powers if power > 0) or "1"
        text = "/".join([numerator, *(written[name] for name, power in self.powers if power < 0)])
        if len(written) > 1 and not written.keys() <= _PLAIN_NAMES:
            with contextlib.suppress(ValueError):  # a fractional power has no other name
                return si_unit(text)
        return text


PURE = Unit()
Units = Mapping[str, Unit | None]


def factor_to_si(unit: str) -> float:
    """How many SI units make one declared `unit`. It is 1 for nearly all, but not for eV."""
    names = {one[1] for one in _FACTOR.findall(unit)}
    return 1.0 if unit == ANY_UNIT or names <= _PLAIN_NAMES else float(conversion_factor(unit, ANY_UNIT))


def unit_of(expression: sympy.Expr, units: Units) -> Unit | None:
    """`units` are those of the symbols, by name. Raises ValueError with the cause if they do not agree."""
    analysis = _Analysis(units)
    unit = analysis.unit(expression)
    # log(gap) − log(width) is log(gap / width). Such logarithms are allowed if a change of units cancels.
    changes = {name: sympy.Dummy() for one in analysis.logarithms.values() for name, _ in one.powers}
    shifted = {
        logarithm: sympy.Dummy() + sum(sympy.Rational(power) * changes[name] for name, power in one.powers)
        for logarithm, one in analysis.logarithms.items()
    }
    if shifted and sympy.expand_mul(expression.xreplace(shifted)).has(*changes.values()):
        raise ValueError(f"log takes a pure number, and is given one in {next(iter(analysis.logarithms.values()))}")
    return unit


class _Analysis:
    def __init__(self, units: Units) -> None:
        self._units = dict(units)
        self._known: dict[sympy.Basic, Unit | None] = {}
        self.logarithms: dict[sympy.Basic, Unit] = {}  # those whose arguments have a unit

    def unit(self, node: sympy.Basic) -> Unit | None:
        if node not in self._known:
            self._known[node] = self._unit(node)
        return self._known[node]

    def _unit(self, node: sympy.Basic) -> Unit | None:
        if node.is_Symbol:
            return self._units.get(node.name, PURE)  # the index of a sum is not listed
        if node.is_Atom:
            return Unit.named(_CONSTANTS[node]) if node in _CONSTANTS else None
        if node.is_Mul:
            factors = [self.unit(one) for one in node.args if one.free_symbols or self.unit(one)]
            return _product(factors) if factors else None
        if isinstance(node, AbsSquared) or (node.is_Pow and node.exp.is_Number):
            base = self.unit(node.args[0])
            return base and base ** (_fraction(node.exp) if node.is_Pow else 2)
        if isinstance(node, sympy.Piecewise):
            for _, condition in node.args:
                self.unit(condition)
            return self._common([value for value, _ in node.args], "chooses between")
        if isinstance(node, sympy.Integral):
            for variable, *ends in node.limits:
                self._units[variable.name] = self._common(ends, "integrates between") or PURE
            return _product(map(self.unit, [node.function, *node.variables]))
        if isinstance(node, sympy.Sum):
            return self.unit(node.function)
        if isinstance(node, _KEEP_THE_UNIT):
            return self._common(node.args, "adds" if node.is_Add else "compares")
        if isinstance(node, _COMPARE):
            return self._common(node.args, "compares") and PURE
        arguments = [unit for one in node.args if (unit := self.unit(one))]
        for unit in (one for one in arguments if not one.fits(PURE)):
            if not isinstance(node, sympy.log):
                taker = "a power with a variable exponent" if node.is_Pow else type(node).__name__
                raise ValueError(f"{taker} takes a pure number, and is given one in {unit}")
            self.logarithms[node] = unit
        return PURE if arguments else None

    def _common(self, terms: Iterable[sympy.Basic], verb: str) -> Unit | None:
        units = [unit for term in terms if (unit := self.unit(term))]
        for other in units[1:]:
            if not other.fits(units[0]):
                raise ValueError(f"it {verb} {in_words(units[0])} and {in_words(other)}")
        return units[0] if units else None


def in_words(unit: Unit) -> str:
    """A unit, for a message."""
    return "a pure number" if str(unit) == "1" else f"a value in {unit}"


def _product(factors: Iterable[Unit | None]) -> Unit | None:
    product = PURE
    for factor in factors:
        if factor is None:
            return None
        product *= factor
    return product


def _fraction(number: sympy.Expr) -> Fraction:
    return Fraction(float(number)).limit_denominator(1000)


def infer_units(node: sympy.Expr, wanted: Unit | None, units: dict[str, Unit | None]) -> None:
    """Fill in the units of bare variables that follow from `node` being in `wanted`, or from its other parts."""

    def is_open(part: sympy.Basic) -> bool:
        return any(units.get(symbol.name, PURE) is None for symbol in part.free_symbols)

    if not is_open(node):
        return
    analysis = _Analysis(units)
    wanted = analysis.unit(node) or wanted
    if node.is_Symbol:
        units[node.name] = wanted
    elif node.is_Mul:
        for factor in node.args:
            others = [one for one in node.args if one is not factor and (one.free_symbols or analysis.unit(one))]
            rest = _product(map(analysis.unit, others))
            infer_units(factor, wanted and rest and wanted * rest**-1, units)
    elif node.is_Pow and node.exp.is_Number:
        infer_units(node.base, wanted ** (1 / _fraction(node.exp)) if wanted and _fraction(node.exp) else None, units)
    else:
        is_like_one_minus_share = wanted is None and any(term.is_number for term in node.args)
        for argument in node.args:
            keeps = isinstance(node, _KEEP_THE_UNIT) and not is_like_one_minus_share
            infer_units(argument, wanted if keeps else None if isinstance(node, _COMPARE) else PURE, units)
