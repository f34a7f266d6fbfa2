"""A study: the arguments of `ek.sweep`, checked and in SI. study_arguments.py makes one."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from electrodekit.arrays.types import FloatArray, IntArray, PhasorArray
from electrodekit.errors import ParameterError, UsageError, unknown_name
from electrodekit.inputs.coordinates import CARTESIAN, SPHERICAL, read_spherical
from electrodekit.inputs.parameters import Number, Parameter
from electrodekit.inputs.units import ANY_UNIT
from electrodekit.models.keywords import Keywords

if TYPE_CHECKING:  # it loads SymPy, which most commands do without
    from electrodekit.inputs.unit_formulas import UnitFormula

Values = NDArray[np.generic] | list[object]
FREE_VARIABLE = "a free variable of the formulas"  # the meaning of a key that is no parameter


class Varying(NamedTuple):
    """Values, and the dimensions that index them. Only a tie has more than one, and a single value has none."""

    values: Values
    dimensions: tuple[str, ...]

    def one(self, index: Mapping[str, int]) -> object:
        """The value at an index along each dimension."""
        place = tuple(index[name] for name in self.dimensions)
        return self.values[place[0]] if isinstance(self.values, list) else self.values[place].item()

    def at(self, index: Mapping[str, IntArray]) -> PhasorArray:
        """The numbers at arrays of indices, which broadcast."""
        return np.asarray(np.asarray(self.values)[tuple(index[name] for name in self.dimensions)])

    def broadcast(self, dimensions: Sequence[str]) -> PhasorArray:
        """The numbers, with an axis for each of these dimensions. Those that they lack have length 1."""
        array = np.asarray(self.values)
        sizes = dict(zip(self.dimensions, array.shape, strict=True))
        order = [self.dimensions.index(name) for name in dimensions if name in sizes]
        return array.transpose(order).reshape([sizes.get(name, 1) for name in dimensions])


@dataclass(frozen=True)
class TiedColumn:
    """A column of the designs, some of whose cells are formulas."""

    numbers: PhasorArray  # of the other cells
    formulas: "dict[UnitFormula, list[int]]"  # each with its rows

    @property
    def cells(self) -> list[str]:
        """As text that gives the same column again."""
        texts = {row: str(formula) for formula, rows in self.formulas.items() for row in rows}
        return [texts.get(row, str(plain(number))) for row, number in enumerate(self.numbers)]


@dataclass(frozen=True)
class Study:
    """What to evaluate, and for which rows. A row is one value of each axis in `over`, and one of the `designs`.

    A key of `parameters`, `over`, `designs` or `ties` is a keyword of the model, or else one of the `free` variables.
    """

    geometry: str
    solver: str | None
    quantities: tuple[str, ...]
    parameters: dict[str, object]  # the fixed values
    over: dict[str, Values]  # the axes of a grid of parameters
    designs: dict[str, Values]  # the columns of a table of devices
    labels: dict[str, list[str]]  # that table's other columns
    points: dict[str, FloatArray]  # the axes of a grid, which may be single numbers, or the columns of a list
    scattered: bool  # whether the points are a list
    untitled_points: bool  # whether that list's columns are simply the problem's coordinates, in order
    units: dict[str, str]  # of the values that may have any unit
    spherical: bool = False  # whether the points are r, theta and phi, in place of the problem's x, y and z
    free: frozenset[str] = frozenset()  # the keys that only formulas use
    bare: frozenset[str] = frozenset()  # the keys whose units were not typed, and so fit any
    ties: "dict[str, UnitFormula | TiedColumn]" = field(default_factory=dict)
    tied: dict[str, Varying] = field(default_factory=dict)  # the values of the ties, but for those of points
    tied_points: dict[str, Varying] = field(default_factory=dict)
    formulas: "dict[str, UnitFormula]" = field(default_factory=dict)  # the user's own results
    may_drop_points: bool = False  # a slice may keep a point, but none of the results that depend on position

    @cached_property
    def keywords(self) -> Keywords:
        return Keywords(self.geometry, self.solver)

    def declaration(self, key: str) -> Parameter:
        return declaration_of(self.keywords, key)

    @property
    def varying(self) -> dict[str, Varying]:
        """The parameters and free variables that are swept or tied."""
        axes = {key: Varying(values, (key,)) for key, values in self.over.items()}
        return axes | {key: Varying(values, ("design",)) for key, values in self.designs.items()} | self.tied

    @cached_property
    def swept(self) -> dict[str, Varying]:
        """Those of them that are keywords of the model."""
        return {key: values for key, values in self.varying.items() if key not in self.free}

    @property
    def positions(self) -> dict[str, Varying]:
        """Each coordinate of the points."""
        return {
            name: Varying(values, ("point",) if self.scattered else (name,) * values.ndim)
            for name, values in self.points.items()
        } | self.tied_points

    @property
    def row_sizes(self) -> dict[str, int]:
        """The dimensions along which parameters change."""
        columns = [*self.designs.values(), *(tie.numbers for tie in self.ties.values() if isinstance(tie, TiedColumn))]
        return ({"design": len(columns[0])} if columns else {}) | {key: len(one) for key, one in self.over.items()}

    @property
    def point_sizes(self) -> dict[str, int]:
        """The dimensions along which only the points change."""
        return {"point" if self.scattered else name: len(one) for name, one in self.points.items() if one.ndim}

    def row(self, index: Mapping[str, int]) -> dict[str, object]:
        """The keywords of the one model at an index along each of those dimensions."""
        fixed = {key: value for key, value in self.parameters.items() if key not in self.free}
        return fixed | {key: values.one(index) for key, values in self.swept.items()}

    def slots_set_by(self, key: str) -> list[str]:
        """The slots that take a keyword's value. A shared name gives way to one such as "particles.conductivity"."""
        slots = self.keywords.resolve(key)[0]
        given = self.parameters.keys() | self.over.keys() | self.designs.keys() | self.ties.keys()
        return [slot for slot in slots if slot == key or slot not in given or "." in key]

    def in_coordinates(self, coordinates: Sequence[str]) -> "Study":
        """The study with its points named as the problem names them, or else known to be spherical."""
        if self.untitled_points and len(self.points) == len(coordinates):
            return replace(self, points=dict(zip(coordinates, self.points.values(), strict=True)))
        names = list(self.positions)
        spherical = [name for name in SPHERICAL if name not in self.keywords.names and coordinates == CARTESIAN]
        for name in names:
            if name not in (*coordinates, *spherical):
                raise unknown_name("coordinate", name, [*coordinates, *spherical])
        if set(names) <= set(coordinates):
            return self
        if not set(names) <= set(spherical):
            raise UsageError(f"{', '.join(names)} mix two systems. Give x, y and z, or else r, theta and phi.")
        try:
            for name, (values, along) in self.positions.items():
                if name in self.points or not self.row_sizes.keys() >= set(along):  # or else only its row fails
                    read_spherical(name, values)
        except ParameterError as fault:
            raise UsageError(str(fault)) from None
        return replace(self, spherical=True)

    def __getstate__(self) -> dict[str, object]:
        """A Dask worker finds the plugins for itself."""
        return {name: value for name, value in vars(self).items() if name != "keywords"}


def is_keyword(keywords: Keywords, key: str) -> bool:
    """Whether a key reaches a parameter, or a part of one."""
    try:
        return bool(keywords.declaration(key))
    except ParameterError:
        return False


def is_free_variable(parameter: Parameter) -> bool:
    """Whether `declaration_of` made this declaration, for a key that is no parameter."""
    return parameter.meaning == FREE_VARIABLE


def declaration_of(keywords: Keywords, key: str) -> Parameter:
    """The declaration of a keyword. Any other plain name is taken for a free variable."""
    if isinstance(key, str) and key.isidentifier() and key not in keywords.names:
        return Number(key, FREE_VARIABLE, unit=ANY_UNIT, infinite=True)
    return keywords.declaration(key)


def plain(value: object) -> Any:
    """A value in the types that strict JSON has, spelt so that its parameter reads it back unchanged."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+}j"
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: object) -> str:
    """A value as strict JSON."""
    return valid_text(json.dumps(plain(value), ensure_ascii=False, allow_nan=False))


def valid_text(text: str) -> str:
    """Text that UTF-8 can encode. The stray bytes of a file's name in another encoding become escapes."""
    return text.encode("utf-8", "backslashreplace").decode()
