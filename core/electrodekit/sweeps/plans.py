"""A plan: a study's dimensions and variables, and its division into blocks."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from electrodekit.arrays.blocks import Slab, slabs
from electrodekit.errors import ElectrodekitError, NoResultError, UsageError, unknown_name
from electrodekit.inputs.compound_parameters import ListOf, leaves
from electrodekit.models.interface import Model
from electrodekit.sweeps.studies import Study

_BLOCK_BYTES = 2**24
_FEWEST_BLOCKS = 32


@dataclass(frozen=True)
class Output:
    """One quantity. `axes` has the name and labels of each axis of its value, and whether they are components."""

    name: str
    unit: str
    meaning: str
    pointwise: bool
    dtype: type
    axes: tuple[tuple[str, tuple[Any, ...], bool], ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for _, labels, _ in self.axes)

    @property
    def dimensions(self) -> dict[str, tuple[Any, ...]]:
        """The axes that become dimensions, with their labels."""
        return {name: labels for name, labels, components in self.axes if not components}

    def widened(self, other: "Output") -> "Output":
        """With room for the other's values too."""
        axes = tuple(
            (name, tuple(dict.fromkeys(labels + more)), components)
            for (name, labels, components), (_, more, _) in zip(self.axes, other.axes, strict=True)
        )
        return replace(self, dtype=complex if other.dtype is complex else self.dtype, axes=axes)

    def variables(self) -> Iterator[tuple[str, str, tuple[Any, ...]]]:
        """Each variable's name, its components' labels, and the index that picks it from the quantity's value."""
        choices = [
            list(enumerate(labels)) if components else [(slice(None), "")] for _, labels, components in self.axes
        ]
        for choice in itertools.product(*choices):
            suffix = "".join(str(label) for _, label in choice)
            yield f"{self.name}_{suffix}" if suffix else self.name, suffix, tuple(index for index, _ in choice)


@dataclass(frozen=True)
class Plan:
    """`sizes` has the dimensions of parameters and of points, in the order in which they are stored."""

    study: Study
    sizes: dict[str, int]
    outputs: tuple[Output, ...]
    batched: frozenset[str]  # the keywords whose values may go to one model as a column

    @property
    def row_dimensions(self) -> list[str]:
        """The dimensions along which parameters change."""
        return [name for name in self.sizes if name in self.study.over or name == "design"]

    def dimensions_of(self, output: Output) -> list[str]:
        return [*output.dimensions, *(self.sizes if output.pointwise else self.row_dimensions)]

    @property
    def rows(self) -> int:
        return math.prod(self.sizes[name] for name in self.row_dimensions)

    @property
    def nbytes(self) -> int:
        """The size of the results."""
        return sum(
            np.dtype(output.dtype).itemsize * math.prod(output.shape) * (self.size if output.pointwise else self.rows)
            for output in self.outputs
        )

    @property
    def size(self) -> int:
        return math.prod(self.sizes.values())

    def blocks(self) -> list[Slab]:
        """The units of work. They depend on the study alone, so a resumed run finds the same ones."""
        return list(slabs(list(self.sizes.values()), self.block_size))

    @property
    def block_size(self) -> int:
        points = self.size // self.rows
        limit = min(
            _BLOCK_BYTES * self.size // max(self.nbytes, 1), max(self.size // _FEWEST_BLOCKS, 2**17), 2**16 * points
        )
        alone = math.prod(
            self.sizes[name]
            for name in self.row_dimensions
            if not self.batched.issuperset(self.study.designs if name == "design" else [name])
        )
        if alone > 1:  # rows that are solved one by one are slow, so few go in a block
            limit = min(limit, self.size // alone * min(max(alone // _FEWEST_BLOCKS, 1), 64))
        return max(limit, 1)


def row_values(study: Study, index: Mapping[str, int]) -> dict[str, Any]:
    """The swept keywords' values at one index of each row dimension."""
    return {
        key: values[index[along]].item() if isinstance(values, np.ndarray) else values[index[along]]
        for key, (values, along) in study.swept.items()
    }


def make_plan(study: Study) -> tuple[Plan, Model]:
    """The plan, and the model of one valid row, from which the shapes and types of the results were learnt."""
    rows = {key: len(values) for key, values in study.over.items()}
    if study.designs:
        rows = {"design": len(next(iter(study.designs.values())))} | rows
    with warnings.catch_warnings(action="ignore"):  # the run itself will give them
        index, model, outputs = _first_valid(study, rows)
        outputs = _widened(study, index, outputs)
    grid = (
        {}
        if study.scattered
        else {n: study.points[n].size for n in "zyx" if n in study.points and study.points[n].ndim}
    )
    sizes = rows | ({"point": study.points["x"].size} if study.scattered else {})
    if "height" in sizes:  # the CF conventions take it as vertical, and want it just before y and x
        sizes["height"] = sizes.pop("height")
    return Plan(study, sizes | grid, outputs, _batched(study, model)), model


def _first_valid(study: Study, rows: dict[str, int]) -> tuple[dict[str, int], Model, tuple[Output, ...]]:
    count, faults, solved = math.prod(rows.values()), [], 0
    # A stride with no factor in common with the count visits every row, and leaves a bad corner of the grid at once.
    stride = next(step for step in itertools.count(count * 382 // 1000 + 1) if math.gcd(step, count) == 1)
    for row in range(min(count, 100_000)):
        index, rest = {}, row * stride % count
        for name, size in rows.items():
            rest, index[name] = divmod(rest, size)
        try:
            model = _model(study, index)
            solved += 1
            return index, model, _outputs(study, model)
        except UsageError:
            raise
        except ElectrodekitError as fault:
            faults.append(fault)
            if solved > 200:
                break
    raise faults[0]


def _model(study: Study, index: Mapping[str, int]) -> Model:
    return Model(study.keywords, study.keywords.read(study.parameters | row_values(study, index)))


def _outputs(study: Study, model: Model) -> tuple[Output, ...]:
    # A numerical solver's estimate is always stored. A geometry that is solved row by row may need one in any row.
    estimated = "error_estimate" in model.quantities and (
        not study.keywords.geometry.vectorised or model.evaluate("error_estimate")
    )
    quantities = {name: model._find(name)[0] for name in (*study.quantities, *["error_estimate"] * bool(estimated))}
    for name in study.points:
        if name not in model.coordinates:
            raise unknown_name("coordinate", name, model.coordinates)
    pointwise = [name for name, quantity in quantities.items() if quantity.pointwise]
    if pointwise and (missing := [name for name in model.coordinates if name not in study.points]):
        raise UsageError(f"{pointwise[0]} depends on position: give {' and '.join(missing)} in points.")
    if study.points and not pointwise:
        raise UsageError(f"points are given, but none of {', '.join(quantities)} depends on position.")
    outputs = []
    for name, quantity in quantities.items():
        point = {axis: values.flat[0] for axis, values in study.points.items() if quantity.pointwise}
        try:
            dtype = complex if np.iscomplexobj(model.evaluate(name, **point)) else float
        except NoResultError:
            dtype = float
        axes = tuple((axis.name, tuple(axis.labels(model)), axis.components) for axis in quantity.axes)
        outputs.append(Output(name, quantity.unit, quantity.meaning, quantity.pointwise, dtype, axes))
    return tuple(outputs)


def _widened(study: Study, index: dict[str, int], outputs: tuple[Output, ...]) -> tuple[Output, ...]:
    """A swept list may hold a phasor, or have more shells or electrodes, in a row that was not tried."""
    listed = any(output.dimensions for output in outputs)

    def kind(value: Any) -> Any:
        parts = list(leaves(value))
        return any(isinstance(part, complex) for part in parts), listed and tuple(part is None for part in parts)

    for values, along in study.swept.values():
        if isinstance(values, list):
            tried = {kind(values[index[along]])}
            for position, value in enumerate(values):
                if kind(value) not in tried:
                    with contextlib.suppress(ElectrodekitError):
                        others = _outputs(study, _model(study, index | {along: position}))
                        by_name = {other.name: other for other in others}
                        outputs = tuple(one.widened(by_name.get(one.name, one)) for one in outputs)
                        tried.add(kind(value))
    return outputs


def _batched(study: Study, model: Model) -> frozenset[str]:
    keywords = study.keywords
    found = [model._find(name) for name in study.quantities]
    if not all(quantity.compute is None for quantity, _ in found):
        return frozenset()
    formulas = {physics.name for physics in keywords.physics}
    whole = keywords.geometry.vectorised and model._solver.vectorised
    batched = set()
    for key, values in (study.over | study.designs).items():
        slots, path = keywords.resolve(key)
        structural = getattr(keywords.slots[slots[0]], "structural", isinstance(keywords.slots[slots[0]], ListOf))
        owners_agree = all(slot.partition(".")[0] in formulas if "." in slot else whole for slot in slots)
        if isinstance(values, np.ndarray) and not path and not structural and owners_agree:
            batched.add(key)
    return frozenset(batched)
