"""Kinds of parameter that are more than one number: words, lists, tables, outlines and formulas."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from electrodekit.errors import unknown_name
from electrodekit.inputs.parameters import REQUIRED, Number, Parameter
from electrodekit.inputs.text_files import beside
from electrodekit.inputs.units import real_array


def _items(value: Any) -> list[Any]:
    if isinstance(value, str | Mapping) or not np.iterable(value):
        raise ValueError("it is not a list, which is written [a, b, c]")
    return list(value)


@dataclass(frozen=True, kw_only=True)
class Text(Parameter):
    """A name or other short text."""

    @property
    def allowed(self) -> str:
        return "text"

    def convert(self, value: Any) -> Any:
        if isinstance(value, bool) or not isinstance(value, str | int | np.integer) or not str(value).strip():
            raise ValueError("it is not text")
        return str(value).strip()


@dataclass(frozen=True, kw_only=True)
class File(Text):
    """A path. In a study file it is relative to the study."""

    @property
    def allowed(self) -> str:
        return "a path"

    def convert(self, value: Any) -> Any:
        return os.path.expanduser(super().convert(os.fspath(value) if isinstance(value, os.PathLike) else value))

    def in_folder(self, value: Any, folder: Path) -> Any:
        return beside(folder, value) if isinstance(value, str) else value


@dataclass(frozen=True, kw_only=True)
class Choice(Text):
    """One of a few words, in any letter case."""

    options: tuple[str, ...]

    @property
    def allowed(self) -> str:
        return f"one of {', '.join(self.options)}"

    def convert(self, value: Any) -> Any:
        if (word := super().convert(value).casefold()) not in self.options:
            raise ValueError("it is none of the choices")
        return word


@dataclass(frozen=True, kw_only=True)
class ListOf(Parameter):
    """A list of `shortest` to `longest` items. With `lone`, one item alone is a list of one."""

    item: Parameter
    shortest: int = 1
    longest: int = 100_000
    lone: bool = False

    @property
    def allowed(self) -> str:
        length = f"{self.shortest} items" if self.shortest == self.longest else f"up to {self.longest} items"
        return f"a list of {length}, each {self.item.allowed}"

    def convert(self, value: Any) -> Any:
        items = [value] if self.lone and (isinstance(value, str) or not np.iterable(value)) else _items(value)
        if not self.shortest <= len(items) <= self.longest:
            raise ValueError(f"it has {len(items)} items")
        return tuple(_inside(self.item, item, f"item {index}") for index, item in enumerate(items))

    def stand_in(self, value: Any) -> Any:
        return [self.item.stand_in(item) if holds_symbols(item) else item for item in _items(value)]

    def part(self, key: str) -> Parameter:
        return self.item


@dataclass(frozen=True, kw_only=True)
class TableOf(Parameter):
    """Items under names of the user's choice."""

    item: Parameter

    @property
    def allowed(self) -> str:
        return f"a table from names to {self.item.allowed}"

    def convert(self, value: Any) -> Any:
        if getattr(value, "ndim", 0) == 1 and hasattr(value, "to_dict"):  # labelled, by xarray or pandas
            value = (value.to_series() if hasattr(value, "to_series") else value).to_dict()
        if not isinstance(value, Mapping) or not all(isinstance(name, str) and name for name in value):
            raise ValueError("it is not a table with names for keys")
        return {name: _inside(self.item, item, repr(name)) for name, item in value.items()}

    def stand_in(self, value: Any) -> Any:
        return {name: self.item.stand_in(item) if holds_symbols(item) else item for name, item in value.items()}

    def part(self, key: str) -> Parameter:
        return self.item


@dataclass(frozen=True, kw_only=True)
class Record(Parameter):
    """Named `fields`, given as a table, or as a list in their order. Its value is a dict."""

    fields: Sequence[Parameter]

    @property
    def allowed(self) -> str:
        return f"[{', '.join(field.name for field in self.fields)}], or a table of those"

    def convert(self, value: Any) -> Any:
        if not isinstance(value, Mapping):
            if len(items := _items(value)) > len(self.fields):
                raise ValueError(f"it has {len(items)} items")
            value = {field.name: item for field, item in zip(self.fields, items, strict=False)}
        for name in value:
            self.part(name)
        if missing := [field.name for field in self.fields if field.name not in value and field.default is REQUIRED]:
            raise ValueError(f"it lacks {' and '.join(missing)}")
        return {field.name: _inside(field, value.get(field.name, field.default), field.name) for field in self.fields}

    def stand_in(self, value: Any) -> Any:
        return [field.example for field in self.fields]

    def part(self, key: str) -> Parameter:
        for field in self.fields:
            if field.name == key:
                return field
        raise unknown_name(f"part of {self.name}:", key, (field.name for field in self.fields))


def _inside(parameter: Parameter, value: Any, where: str) -> Any:
    try:
        return parameter.convert(value)
    except ValueError as cause:
        raise ValueError(f"in {where}, {cause}") from None


def leaves(value: Any) -> Iterator[Any]:
    """Whatever is in a value's tables and lists, however deep."""
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def holds_symbols(value: Any) -> bool:
    """Whether there is a SymPy symbol anywhere in a value."""
    return any(getattr(leaf, "free_symbols", None) for leaf in leaves(value))


@dataclass(frozen=True, kw_only=True)
class Vertices(Parameter):
    """The corners of an outline, either way round. A last one that repeats the first is dropped."""

    unit: str = "m"
    longest: int = 200_000

    @property
    def allowed(self) -> str:
        return f"a list of 3 to {self.longest} points [x, y] in m, or a CSV file of them"

    def in_folder(self, value: Any, folder: Path) -> Any:
        return beside(folder, value) if isinstance(value, str) else value

    def convert(self, value: Any) -> Any:
        if isinstance(value, str | os.PathLike) or hasattr(value, "columns"):
            from electrodekit.inputs.point_tables import read_points

            value = read_points(value, "xy")
        if isinstance(value, list | tuple) and len(value) > self.longest + 1:
            raise ValueError(f"it has {len(value)} points")
        points = np.array(value, float) if _plain_pairs(value) else real_array(value, "m")
        if points.ndim != 2 or points.shape[1] != 2 or not (np.abs(points) < 1e30).all():
            raise ValueError("it is not a list of finite pairs")
        if len(points) > 1 and np.abs(points[0] - points[-1]).max() <= 1e-15 * np.abs(points).max():
            points = points[:-1]
        if not 3 <= len(points) <= self.longest:
            raise ValueError(f"it has {len(points)} different points")
        return tuple(map(tuple, points.tolist()))

    def stand_in(self, value: Any) -> Any:
        points = [tuple(point) for point in (value.tolist() if hasattr(value, "tolist") else value)]
        count = len(points) - (points[0] == points[-1])
        return [(math.cos(2 * math.pi * k / count), math.sin(2 * math.pi * k / count)) for k in range(count)]

    def part(self, key: str) -> Parameter:
        coordinate = Number(self.name, "a coordinate of a vertex", unit="m", example=1)
        return ListOf(self.name, "a vertex", unit="m", item=coordinate, shortest=2, longest=2)


def _plain_pairs(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(
        isinstance(pair, list | tuple) and len(pair) == 2 and type(pair[0]) is type(pair[1]) is float for pair in value
    )


@dataclass(frozen=True, kw_only=True)
class Formula(Parameter):
    """A formula in `variables`, as text or SymPy, or else whatever `number` or a list of them takes.

    A formula's value is its text, which `electrodekit.symbolic.parse_formula` turns into SymPy.
    """

    variables: tuple[str, ...]
    number: Parameter
    lists: bool = False

    @property
    def allowed(self) -> str:
        return f"{self.number.allowed}{', a list of them' * self.lists}, or a formula in {' or '.join(self.variables)}"

    def convert(self, value: Any) -> Any:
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
            raise ValueError(
                f"it is neither a number ({not_a_number}) nor a formula; write products with *, as in 2*pi"
            )
        return formula_text(value)

    def stand_in(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [index + 1 if holds_symbols(item) else item for index, item in enumerate(value)]
        others = {symbol: 1 for symbol in value.free_symbols if symbol.name not in self.variables}
        return value.subs(others) if len(others) < len(value.free_symbols) else self.example

    def part(self, key: str) -> Parameter:
        return self.number if self.lists else super().part(key)
