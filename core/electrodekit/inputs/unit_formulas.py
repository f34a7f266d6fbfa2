"""A study's formula, such as "1.5 * pitch + 2 um": read from text or SymPy, checked for units, and evaluated.

In text, each name and each number with a unit is first replaced by a plain word. What is left goes to the one formula
parser, so nothing is ever run. SymPy goes through the tree that an archive holds, so a repeat has the same bits.
"""

import contextlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import ArrayLike

from electrodekit.arrays.types import PhasorArray
from electrodekit.errors import ElectrodekitError, UsageError, invalid_value
from electrodekit.inputs.formula_trees import from_tree, to_tree
from electrodekit.inputs.unit_algebra import Unit, Units, factor_to_si, in_words, infer_units, unit_of
from electrodekit.inputs.units import ANY_UNIT, base_unit_of, read_number
from electrodekit.symbolic.formula_parser import LONGEST_TEXT, parse_phasor_formula
from electrodekit.symbolic.lambdifying import lambdify
from electrodekit.symbolic.operations import operation_of

_TOKEN = re.compile(
    r"""(?P<number> (?:\d++\.?\d*+|\.\d++) (?:[eE][+-]?\d++)? )
        (?: \s*+ (?: \[ (?P<long_unit>[^\[\]]*+) \] | (?P<unit>[^\W\d]\w*+|[°%]) ) (?P<power>\s*+(?:\^|\*\*))? )?
      | (?P<name> [^\W\d]\w*+ (?:\.\w++)*+ ) (?P<call>\s*+\()?""",
    re.VERBOSE,
)
_PASTED = str.maketrans(dict.fromkeys("\u00a0\u2009\u202f", " ") | dict.fromkeys("–−", "-"))  # from a word processor
_WORD = re.compile(r"\b_(\d+)_\b")  # stands for a name or a quantity
_ROUNDING = 1e-11  # of a value's size: a smaller imaginary part is no more than the error of a real closed form


class _Quantity(NamedTuple):
    value: float  # in SI
    unit: Unit


@dataclass(frozen=True, eq=False)
class UnitFormula:
    """The formula for `target`. Its symbols are the `names` of other values, and the `quantities` typed in it."""

    target: str
    source: object  # the text, or {"sympy": tree}
    expression: sympy.Expr
    quantities: Mapping[str, _Quantity]
    stated_unit: str | None
    place: str = ""  # its line in a table, as the start of a message

    @cached_property
    def names(self) -> list[str]:
        return sorted(symbol.name for symbol in self.expression.free_symbols if symbol.name not in self.quantities)

    @property
    def bare_term(self) -> float:
        """The size of the formula's terms that are numbers with no unit."""
        return abs(sum(complex(term) for term in sympy.Add.make_args(self.expression) if term.is_number))

    @property
    def stored(self) -> object:
        """As JSON holds it, and as `read_formula` takes it back."""
        return self.source if self.stated_unit is None else {"formula": self.source, "unit": self.stated_unit}

    def __reduce__(self) -> tuple[object, ...]:
        return read_formula, (self.target, self.stored)

    def __str__(self) -> str:
        return self.source if isinstance(self.source, str) else sympy.sstr(self.expression, order="none")

    def invalid(self, cause: Exception | str) -> UsageError:
        """The error that names this formula."""
        return UsageError(self.place + str(invalid_value(self.target, str(self), cause)))

    def unit(self, units: Units, wanted: Unit | None = None) -> Unit | None:
        """The formula's unit, given those of its names. It is refused if they disagree, or it is not `wanted`."""
        try:
            unit = Unit.named(self.stated_unit) if self.stated_unit else unit_of(self.expression, self._with(units))
            if unit and wanted and not unit.fits(wanted):
                raise ValueError(f"it gives {in_words(unit)}, and {self.target} is {in_words(wanted)}")
        except ValueError as cause:
            advice = "A number takes a unit as in 2 um or 0.1 [S/m]. To skip this check, give {formula = …, unit = …}"
            raise self.invalid(f"{cause}. {advice}") from None
        return unit

    def implied_units(self, units: Units, wanted: Unit | None) -> Units:
        """`units`, with those that the formula implies for names whose values were bare."""
        implied = self._with(units)
        with contextlib.suppress(ValueError):  # a bare value may serve in two units
            infer_units(self.expression, None if self.stated_unit else wanted, implied)
        return {name: implied[name] for name in units}

    def _with(self, units: Units) -> dict[str, Unit | None]:
        return {**units, **{word: quantity.unit for word, quantity in self.quantities.items()}}

    @np.errstate(all="ignore")
    def evaluate(self, values: Mapping[str, PhasorArray]) -> PhasorArray:
        """The formula at arrays of its names' values, in SI, which broadcast.

        It is complex only if a phasor or i makes it so. The root of a negative number is otherwise NaN.
        """
        inputs: dict[str, PhasorArray] = {name: np.asarray(values[name] + 0.0) for name in self.names}
        result = self._in_doubles(inputs) if isinstance(self.source, str) else self._accurately(inputs)
        has_phasor = self.expression.has(sympy.I) or any(map(np.iscomplexobj, inputs.values()))
        return result if has_phasor else real_or_nan(result)

    def _in_doubles(self, inputs: Mapping[str, PhasorArray]) -> PhasorArray:
        known: dict[sympy.Basic, object] = {sympy.Symbol(name): value for name, value in inputs.items()}
        known |= {sympy.Symbol(word): np.float64(one.value) for word, one in self.quantities.items()}
        is_real = isinstance(self.source, str) and not any(map(np.iscomplexobj, inputs.values()))

        def value_of(node: sympy.Basic) -> object:
            if node not in known:
                if node.is_Atom:
                    known[node] = bool(node) if node.is_Boolean else 1j if node is sympy.I else np.float64(node)
                elif operation := operation_of(node):
                    labels = getattr(node, "labels", ())
                    arguments = [int(one) if k in labels else value_of(one) for k, one in enumerate(node.args)]
                    value = operation.with_numpy(*arguments)
                    known[node] = real_or_nan(value) if is_real else value
                else:
                    known[node] = np.nan
            return known[node]

        try:
            return np.asarray(value_of(self.expression))
        except TypeError:
            raise self.invalid("one of its functions takes no phasor. Use re, im or abs first") from None

    def _accurately(self, inputs: Mapping[str, PhasorArray]) -> PhasorArray:
        """By `ek.lambdify`, since a closed form may lose digits to cancellation. Only finite inputs go to it."""
        arrays = np.broadcast_arrays(*inputs.values())
        finite = np.asarray(np.all([np.isfinite(array) for array in arrays], axis=0))
        result = np.full(finite.shape, np.nan, complex)
        if finite.any():
            result[finite] = self._function(*(array[finite] for array in arrays))
        if not finite.all():
            with contextlib.suppress(ElectrodekitError, ValueError, ArithmeticError):
                rest = {name: array[~finite] for name, array in zip(inputs, arrays, strict=True)}
                result[~finite] = self._in_doubles(rest)
        return result

    @cached_property
    def _function(self) -> Callable[..., ArrayLike]:
        return lambdify(self.names, self.expression)


def real_or_nan(values: PhasorArray) -> PhasorArray:
    """The real part, and NaN wherever there is an imaginary part too."""
    if not np.iscomplexobj(values):
        return values
    return np.where(np.abs(np.imag(values)) <= _ROUNDING * np.abs(values), np.real(values), np.nan)


def read_formula(target: str, given: object) -> UnitFormula:
    """A formula from text, from SymPy, or from a table {formula, unit}."""
    source, unit = given, None
    try:
        if isinstance(given, Mapping) and "sympy" not in given:
            if "formula" not in given or not given.keys() <= {"formula", "unit"}:
                raise ValueError("its table has the keys formula and unit")
            source, unit = given["formula"], _stated_unit(given["unit"]) if "unit" in given else None
        if isinstance(source, str):
            return UnitFormula(target, source.strip(), *_parse(source), unit)
        if isinstance(source, sympy.MatrixBase | sympy.NDimArray):
            raise ValueError("it has several components. Give each a formula of its own, such as form[0]")
        if not isinstance(source, sympy.Expr | Mapping):
            raise ValueError("it is neither text nor a SymPy expression")
        tree = source.get("sympy") if isinstance(source, Mapping) else to_tree(source)
        return UnitFormula(target, {"sympy": tree}, from_tree(tree), {}, unit)
    except (ValueError, RecursionError) as cause:
        raise UsageError(str(invalid_value(target, source, cause))) from None


def _stated_unit(unit: object) -> str:
    if not isinstance(unit, str):
        raise ValueError('its unit must be text, such as "1/m"')
    unit = unit.strip() or "1"
    if abs(factor_to_si(unit) - 1) > _ROUNDING:
        raise ValueError(f"its values are in SI, and {unit} is not. State the unit {Unit.named(unit)}")
    return unit


def _parse(text: str) -> tuple[sympy.Expr, dict[str, _Quantity]]:
    if len(text) > LONGEST_TEXT:
        raise ValueError(f"a formula may have {LONGEST_TEXT} characters, and this has {len(text)}")
    words: list[str] = []
    quantities: dict[str, _Quantity] = {}

    def as_word(token: re.Match[str]) -> str:
        unit = token["long_unit"] or token["unit"]
        if token["call"] or token["name"] in ("pi", "π") or not (token["name"] or unit):
            return token[0]
        word = token["name"] or f"{token['number']} {unit.strip()}"
        if token["power"]:
            raise ValueError(f"a power of {word} is ambiguous. Write ({word})^2, or {token['number']} [{unit}^2]")
        if unit:
            quantities[word] = _read_quantity(word)
        words.append(word)
        return f"_{len(words) - 1}_"

    if comma := re.search(r"(?<![\w.])\d+,\d+", text):
        raise ValueError(f"the comma in {comma[0]} is ambiguous. Write a decimal point, or a space after the comma")
    with_words = _TOKEN.sub(as_word, text.translate(_PASTED))
    try:
        expression = parse_phasor_formula(with_words, {f"_{k}_": sympy.Symbol(word) for k, word in enumerate(words)})
    except ValueError as cause:
        typed = dict(enumerate(words))
        raise ValueError(_WORD.sub(lambda word: typed.get(int(word[1]), word[0]), str(cause))) from None
    return expression, quantities


def _read_quantity(text: str) -> _Quantity:
    try:
        value = read_number(text, ANY_UNIT)
        if isinstance(value, complex):
            raise ValueError("the numbers in a formula are real")
        return _Quantity(value, Unit.named(base_unit_of(text) or "1"))
    except ValueError as cause:
        raise ValueError(f"in {text}, {cause}. Write products with *, as in 2 * gap") from None


def names_in(text: str) -> set[str]:
    """The words of a text that are or might be meant as names. It need not be a valid formula."""
    tokens = _TOKEN.finditer(text[:LONGEST_TEXT])
    return {word for token in tokens if not token["call"] and (word := token["name"] or token["unit"])}


def is_meant_as_formula(text: str) -> bool:
    """Whether text that is no valid value has a name or arithmetic in it, and so should be read as a formula."""
    with contextlib.suppress(ValueError):
        read_number(text, ANY_UNIT)
        return False
    text = text[:LONGEST_TEXT].translate(_PASTED)
    tokens = list(_TOKEN.finditer(text))
    operators = set(_TOKEN.sub("", text.strip().lstrip("+-")))
    if operators & set("#!?"):  # a spreadsheet's error, such as #DIV/0!
        return False
    if operators & set("@'’") and not operators & set("*/("):  # a phase, or digits in groups
        return False
    if any(token["name"] for token in tokens):
        return True
    if operators & set("+-"):  # "10-20 um" is a range, and not 10 m less 20 µm
        return all(token["unit"] or token["long_unit"] for token in tokens) and not _is_rising_pair(text)
    return bool(operators & set("*/^×·["))


def _is_rising_pair(text: str) -> bool:
    """Whether text such as "10 um - 20 um" reads as a range."""
    low, _, high = text.rpartition("-")
    with contextlib.suppress(ValueError):
        return read_number(low, ANY_UNIT).real < read_number(high, ANY_UNIT).real
    return False
