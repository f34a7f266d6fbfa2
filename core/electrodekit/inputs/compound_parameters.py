"""Kinds of parameter that are more than one number: words, lists, tables, outlines and formulas."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from electrodekit.errors import CauseWithAdvice, ElectrodekitError, unknown_name
from electrodekit.inputs.labelled_arrays import by_label, items_of
from electrodekit.inputs.parameters import LARGEST_SIZE, REQUIRED, Number, Parameter
from electrodekit.inputs.point_tables import as_table, read_points
from electrodekit.inputs.text_files import beside
from electrodekit.inputs.units import real_array


@dataclass(frozen=True, kw_only=True)
class Text(Parameter):
    """A name or other short text. Its value is a str, without the spaces around it.

    Parameters
    ----------
    name, meaning, default, example
        As for `Parameter`.

    Examples
    --------
    >>> import electrodekit as ek
    >>> ek.Text("layer", "of the mask").read(" metal 1 ")
    'metal 1'
    """

    @property
    def allowed(self) -> str:
        return "text"

    def convert(self, value: object) -> str:
        if getattr(value, "ndim", None) == 0:  # as a value picked from an archive is
            value = np.asarray(value).item()
        if isinstance(value, bool) or not isinstance(value, str | int | np.integer) or not str(value).strip():
            raise ValueError("it is not text")
        return str(value).strip()


@dataclass(frozen=True, kw_only=True)
class File(Text):
    """The path of a file. Its value is a str. In a study file it is relative to the study.

    Parameters
    ----------
    name, meaning, default, example
        As for `Parameter`.

    Examples
    --------
    >>> import electrodekit as ek
    >>> ek.File("mask", "the layout").read("trap.gds")
    'trap.gds'
    """

    @property
    def allowed(self) -> str:
        return "a path"

    def convert(self, value: object) -> str:
        return os.path.expanduser(super().convert(os.fspath(value) if isinstance(value, os.PathLike) else value))

    def in_folder(self, value: object, folder: Path) -> object:
        return beside(folder, value) if isinstance(value, str) else value


@dataclass(frozen=True, kw_only=True)
class Choice(Text):
    """One of a few words, in any letter case. Its value is the word as `options` spells it.

    Parameters
    ----------
    name, meaning, default, example
        As for `Parameter`.
    options : tuple of str
        The words.

    Examples
    --------
    >>> import electrodekit as ek
    >>> ek.Choice("lid", "what the lid is", options=("insulating", "grounded")).read("Grounded")
    'grounded'
    """

    options: tuple[str, ...]

    @property
    def allowed(self) -> str:
        return f"one of {', '.join(self.options)}"

    def convert(self, value: object) -> str:
        word = super().convert(value)
        for option in sorted(self.options, key=lambda option: option != word):
            if option.casefold() == word.casefold():
                return option
        raise ValueError("it is none of the choices")


@dataclass(frozen=True, kw_only=True)
class ListOf(Parameter):
    """A list of items of one kind. Its value is a tuple, and the dotted key "name.0" reaches its first item.

    Parameters
    ----------
    name, meaning, default, example
        As for `Parameter`.
    item : Parameter
        The declaration of each item.
    shortest, longest : int
        The bounds on the number of items.
    lone : bool
        Whether one item alone is taken for a list of one.

    Examples
    --------
    >>> import electrodekit as ek
    >>> ek.ListOf("radii", "of the rings", item=ek.Size("radius", "of a ring")).read(["1 mm", 0.002])
    (0.001, 0.002)
    """

    item: Parameter
    shortest: int = 1
    longest: int = 100_000
    lone: bool = False

    @property
    def allowed(self) -> str:
        length = f"{self.shortest} items" if self.shortest == self.longest else f"up to {self.longest} items"
        return f"a list of {length}, each {self.item.allowed}"

    def convert(self, value: object) -> tuple[object, ...]:
        items = [value] if self.lone and (isinstance(value, str) or not np.iterable(value)) else items_of(value)
        if not self.shortest <= len(items) <= self.longest:
            raise ValueError(f"it has {len(items)} items")
        return tuple(_convert_part(self.item, item, f"item {index}") for index, item in enumerate(items))

    def stand_in(self, value: object) -> object:
        return [self.item.stand_in(item) if holds_symbols(item) else item for item in items_of(value)]

    def part(self, key: str) -> Parameter:
        return self.item


@dataclass(frozen=True, kw_only=True)
class TableOf(Parameter):
    """Items under names of the user's choice. Its value is a dict, and the dotted key "name.rf" reaches one.

    A pandas Series or a DataArray with names for its labels is such a table too.

    Parameters
    ----------
    name, meaning, default, example
        As for `Parameter`.
    item : Parameter
        The declaration of each item.

    Examples
    --------
    >>> import electrodekit as ek
    >>> ek.TableOf("voltages", "by electrode", item=ek.Voltage("voltage", "of one")).read({"rf": "50 mV"})
    {'rf': 0.05}
    """

    item: Parameter

    @property
    def allowed(self) -> str:
        return f"a table from names to {self.item.allowed}"

    def convert(self, value: object) -> dict[str, object]:
        value = by_label(value)
        if not isinstance(value, Mapping) or not all(isinstance(name, str) and name for name in value):
            raise ValueError("it is not a table with names for keys")
        return {name: _convert_part(self.item, item, repr(name)) for name, item in value.items()}

    def stand_in(self, value: object) -> object:
        if not isinstance(value, Mapping):
            return value  # for `convert` to refuse
        return {name: self.item.stand_in(item) if holds_symbols(item) else item for name, item in value.items()}

    def part(self, key: str) -> Parameter:
        return self.item


@dataclass(frozen=True, kw_only=True)
class Record(Parameter):
    """Named fields, given as a table or as a list in their order. Its value is a dict.

    Parameters
    ----------
    name, meaning, default, example
        As for `Parameter`.
    fields : sequence of Parameter
        The declaration of each field. One that has a default may be left out.

    Examples
    --------
    >>> import electrodekit as ek
    >>> fields = [ek.Size("thickness", "of the film"), ek.Number("permittivity", "relative", default=1)]
    >>> ek.Record("film", "a coating", fields=fields).read(["2 um"])
    {'thickness': 2e-06, 'permittivity': 1.0}
    """

    fields: Sequence[Parameter]

    @property
    def allowed(self) -> str:
        return f"[{', '.join(field.name for field in self.fields)}], or a table of those"

    def convert(self, value: object) -> dict[str, object]:
        value = by_label(value)
        if not isinstance(value, Mapping):
            if len(items := items_of(value)) > len(self.fields):
                raise ValueError(f"it has {len(items)} items")
            value = {field.name: item for field, item in zip(self.fields, items, strict=False)}
        for name in value:
            self.part(name)
        if missing := [field.name for field in self.fields if field.name not in value and field.default is REQUIRED]:
            raise ValueError(f"it lacks {' and '.join(missing)}")
        return {
            field.name: _convert_part(field, value.get(field.name, field.default), field.name) for field in self.fields
        }

    def stand_in(self, value: object) -> object:
        return [field.example for field in self.fields]

    def part(self, key: str) -> Parameter:
        for field in self.fields:
            if field.name == key:
                return field
        raise unknown_name(f"part of {self.name}:", key, (field.name for field in self.fields))


def _convert_part(parameter: Parameter, value: object, where: str) -> object:
    """`convert`, with a cause that says where in the whole the value is."""
    try:
        return parameter.convert(value)
    except ValueError as cause:
        kind = CauseWithAdvice if isinstance(cause, CauseWithAdvice | ElectrodekitError) else ValueError
        raise kind(f"in {where}, {cause}") from None


def leaves(value: object) -> Iterator[object]:
    """Whatever is in a value's tables and lists, however deep."""
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def holds_symbols(value: object) -> bool:
    """Whether there is a SymPy symbol anywhere in a value."""
    return any(getattr(leaf, "free_symbols", None) for leaf in leaves(value))


@dataclass(frozen=True, kw_only=True)
class Vertices(Parameter):
    """The corners of an outline, either way round. Its value is a tuple of (x, y) in metres.

    It takes an array of shape (n, 2), a table with the columns x and y, or the path of such a table. A last corner
    that repeats the first is dropped.

    Parameters
    ----------
    name, meaning, default, example
        As for `Parameter`.
    longest : int
        The most corners.

    Examples
    --------
    >>> import electrodekit as ek
    >>> ek.Vertices("outline", "of the pad").read([(0, 0), ("1 mm", 0), (0, "2 mm"), (0, 0)])
    ((0.0, 0.0), (0.001, 0.0), (0.0, 0.002))
    """

    unit: str = "m"
    longest: int = 200_000

    @property
    def allowed(self) -> str:
        return f"a list of 3 to {self.longest} points [x, y] in m, or a CSV file of them"

    def in_folder(self, value: object, folder: Path) -> object:
        return beside(folder, value) if isinstance(value, str) else value

    def convert(self, value: object) -> tuple[tuple[float, ...], ...]:
        if (table := as_table(value)) is not None:
            value = read_points(table, "xy")
        if isinstance(value, list | tuple) and len(value) > self.longest + 1:
            raise ValueError(f"it has {len(value)} points")
        points = np.array(value, float) if _is_float_pairs(value) else real_array(value, "m")
        if points.ndim != 2 or points.shape[1] != 2 or not (np.abs(points) < LARGEST_SIZE).all():
            raise ValueError("it is not a list of finite pairs")
        if len(points) > 1 and np.abs(points[0] - points[-1]).max() <= 1e-15 * np.abs(points).max():
            points = points[:-1]
        if not 3 <= len(points) <= self.longest:
            raise ValueError(f"it has {len(points)} different points")
        return tuple(map(tuple, points.tolist()))

    def stand_in(self, value: object) -> object:
        """A regular polygon with as many corners."""
        points = [items_of(point) for point in items_of(value.tolist() if hasattr(value, "tolist") else value)]
        count = len(points) - (points[0] == points[-1])
        return [(math.cos(2 * math.pi * k / count), math.sin(2 * math.pi * k / count)) for k in range(count)]

    def part(self, key: str) -> Parameter:
        coordinate = Number(self.name, "a coordinate of a vertex", unit="m", example=1)
        return ListOf(self.name, "a vertex", unit="m", item=coordinate, shortest=2, longest=2)


def _is_float_pairs(value: object) -> bool:
    """Whether NumPy can take `value` as it is, which is far quicker than reading each number."""
    return isinstance(value, list | tuple) and all(
        isinstance(pair, list | tuple) and len(pair) == 2 and type(pair[0]) is type(pair[1]) is float for pair in value
    )


@dataclass(frozen=True, kw_only=True)
class Formula(Parameter):
    """A number, or a formula as text or SymPy.

    A formula's value is its text, which `electrodekit.symbolic.parse_formula` turns into SymPy. Its numbers are in SI.
    A closed form may also be given an undefined function of the variables, such as `sympy.Function("V")(phi)`.

    Parameters
    ----------
    name, meaning, default, example
        As for `Parameter`.
    variables : tuple of str
        The names that the formula is a function of.
    number : Parameter
        The declaration of a value that is only a number.
    lists : bool
        Whether a list of such numbers is allowed too.

    Examples
    --------
    >>> import electrodekit as ek
    >>> radius = ek.Formula("radius", "of the rim", variables=("phi",), number=ek.Size("radius", "of a circle"))
    >>> radius.read("50 um"), radius.read("5e-5 * (2 + cos(phi))")
    (5e-05, '5e-5 * (2 + cos(phi))')
    """

    variables: tuple[str, ...]
    number: Parameter
    lists: bool = False

    @property
    def allowed(self) -> str:
        lists = ", a list of them" if self.lists else ""
        return f"{self.number.allowed}{lists}, or a formula in {' or '.join(self.variables)}"

    def convert(self, value: object) -> object:
        if self.lists and not isinstance(value, str) and np.iterable(value):
            return ListOf(self.name, self.meaning, item=self.number).convert(value)
        try:
            return self.number.convert(value)
        except ValueError as cause:
            if not (isinstance(value, str) or holds_symbols(value)):
                raise
            not_a_number = cause
        from electrodekit.symbolic.formula_parser import formula_text, reads_as_formula

        if isinstance(value, str) and not reads_as_formula(value):
            if isinstance(not_a_number, CauseWithAdvice):
                raise not_a_number
            raise CauseWithAdvice(
                f"it is neither a number ({not_a_number}) nor a formula. Write products with *, as in 2*pi"
            )
        return formula_text(value)

    def stand_in(self, value: object) -> object:
        if isinstance(value, list | tuple):
            return [index + 1 if holds_symbols(item) else item for index, item in enumerate(value)]
        import sympy

        formula: sympy.Expr = value
        # An undefined function, such as V(phi), stands for one that varies and is positive.
        undefined = sympy.core.function.AppliedUndef
        if formula.has(undefined):
            formula = formula.replace(undefined, lambda *arguments: 2 + sympy.cos(sum(arguments))).doit()
        others = {symbol: 1 for symbol in formula.free_symbols if symbol.name not in self.variables}
        return formula.subs(others) if len(others) < len(formula.free_symbols) else self.example

    def part(self, key: str) -> Parameter:
        return self.number if self.lists else super().part(key)
