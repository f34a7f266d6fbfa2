"""Turns a quantity's `formula` into NumPy code, by running it on placeholders: SymPy in place of the numbers.

Whatever the model supplies is given as an unknown function of every symbol, not as a plain symbol. If the formula
applies `diff` or `subs` to it, that shows in the result, and the formula is refused instead of giving zero.
"""

import functools
import math
from collections.abc import Callable, Sequence

import sympy

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.errors import UnsupportedError
from electrodekit.models.catalogue import Entry
from electrodekit.models.formula_namespace import apply_formula
from electrodekit.models.solved_geometry import SolvedGeometry
from electrodekit.symbolic import Program

Evaluator = Callable[[str, Sequence[FloatArray]], Sequence[PhasorArray]]  # a quantity's components, at some points
_SUPPLIED = sympy.Function("supplied")


def compile_formula(model: SolvedGeometry, entry: Entry, evaluate: Evaluator) -> Callable[..., Sequence[PhasorArray]]:
    """A function of the coordinates that gives the components. `evaluate` gives the quantities in the formula."""
    terms = _Placeholders(model, entry, evaluate)
    traced = sympy.Tuple(*apply_formula(model, entry, terms))
    if (outputs := _in_plain_symbols(traced, tuple(terms.symbols.items()))) is None:
        raise UnsupportedError(
            f"The formula of {entry.quantity.name} differentiates, integrates or substitutes in a quantity, of which "
            "it has only the value. Use field_gradient, or give compute in place of formula."
        )
    inputs = [*map(sympy.Symbol, model.coordinates)]
    if not entry.quantity.pointwise:
        _refuse_use_of_position(entry.quantity.name, outputs, inputs, terms)
        inputs, terms.pointwise = [], {}
    inputs += [terms.symbols[unknown] for unknowns in terms.pointwise.values() for unknown in unknowns]
    prepare = _compiled(tuple(terms.constants), tuple(inputs), outputs)
    run: Callable[..., Sequence[PhasorArray]] = prepare(*terms.constants.values())
    needed = list(terms.pointwise)
    return lambda *point: run(*point, *(component for name in needed for component in evaluate(name, point)))


def _refuse_use_of_position(
    name: str, outputs: Sequence[sympy.Expr], coordinates: Sequence[sympy.Symbol], terms: "_Placeholders"
) -> None:
    symbols = sympy.Tuple(*outputs).free_symbols
    used = [coordinate.name for coordinate in coordinates if coordinate in symbols]
    used += [key for key, unknowns in terms.pointwise.items() if any(terms.symbols[one] in symbols for one in unknowns)]
    if used:
        raise UnsupportedError(
            f"{name} has pointwise=False, but its formula depends on position through {' and '.join(used)}. Leave "
            "out pointwise=False, or give compute and evaluate there at points of your choice."
        )


class _Placeholders:
    """The terms of a formula, and a record of those that it used."""

    def __init__(self, model: SolvedGeometry, entry: Entry, evaluate: Evaluator) -> None:
        self._model, self._evaluate = model, evaluate
        self.constants: dict[sympy.Symbol, object] = {}  # the values that are the same at every point
        self.pointwise: dict[str, list[sympy.Expr]] = {}  # the unknowns that stand for each quantity that varies
        self.symbols: dict[sympy.Expr, sympy.Symbol] = {}  # the plain symbol that takes each unknown's place in code
        own = entry.physics.parameters if entry.physics else ()
        slots = [f"{entry.physics.name}.{parameter.name}" for parameter in own if entry.physics]
        self._parameters = {
            slot: with_leaves(value, self._own_symbol, slot)
            for slot in slots
            if not isinstance(value := model._values.get(model._keywords.source(model._values, slot)), Exception)
        }
        names = [*model.coordinates, *(parameter.name for parameter in (*model._keywords.geometry.parameters, *own))]
        self._every_symbol = [*map(sympy.Symbol, names), *self.constants]

    def _own_symbol(self, value: object, key: str) -> sympy.Symbol:
        self.constants[symbol := sympy.Symbol(key)] = value
        return symbol

    def _unknown(self) -> sympy.Expr:
        unknown = _supplied(len(self.symbols), tuple(self._every_symbol))
        self.symbols[unknown] = sympy.Symbol(f"supplied {len(self.symbols)}")
        return unknown

    def _constant(self, value: object, key: str = "") -> sympy.Expr:
        unknown = self._unknown()
        self.constants[self.symbols[unknown]] = value
        return unknown

    def parameter(self, slot: str, purpose: str) -> object:
        self._model._keywords.take(self._model._values, [slot], purpose)  # asks for it if it is missing
        return self._parameters[slot]

    def components(self, name: str) -> list[sympy.Expr]:
        quantity = self._model._find(name)[0]
        if not quantity.pointwise:
            return [self._constant(value) for value in self._evaluate(name, ())]
        self.pointwise[name] = [self._unknown() for _ in range(math.prod(self._model._shape(quantity)))]
        return self.pointwise[name]

    def of_problem(self, read: Callable[..., object]) -> object:
        return with_leaves(read(self._model.problem), self._constant)


@functools.lru_cache(maxsize=1024)
def _supplied(number: int, symbols: tuple[sympy.Symbol, ...]) -> sympy.Expr:
    """SymPy is slow to apply an unknown function, and each new model asks for the same ones."""
    return _SUPPLIED(number, *symbols)


def with_leaves(value: object, leaf: Callable[[object, str], sympy.Expr], key: str = "") -> object:
    """The same structure with each number replaced. `leaf` gets the number and its dotted key."""
    if isinstance(value, dict):
        return {name: with_leaves(item, leaf, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, tuple | list):
        return tuple(with_leaves(item, leaf, f"{key}.{index}") for index, item in enumerate(value))
    return value if value is None or isinstance(value, str | bool) else leaf(value, key)


@functools.lru_cache(maxsize=256)
def _in_plain_symbols(
    traced: sympy.Tuple, symbols: tuple[tuple[sympy.Expr, sympy.Symbol], ...]
) -> tuple[sympy.Expr, ...] | None:
    """The components with a symbol in place of each unknown, or None if `diff`, `integrate` or `subs` was used."""
    if traced.has(sympy.Derivative, sympy.Integral) or not traced.atoms(_SUPPLIED) <= dict(symbols).keys():
        return None
    return tuple(traced.xreplace(dict(symbols)))


@functools.lru_cache(maxsize=256)
def _compiled(
    constants: tuple[sympy.Symbol, ...], variables: tuple[sympy.Symbol, ...], outputs: tuple[sympy.Expr, ...]
) -> Callable[..., Callable[..., Sequence[PhasorArray]]]:
    program = Program()
    return program.compile(constants, variables, program.share(outputs))
