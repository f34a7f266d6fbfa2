"""Computes one block of a sweep. Rows that can share a model go to it together, as columns."""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from electrodekit.arrays.blocks import BLOCK, Slab, in_parallel, map_blocks, slabs
from electrodekit.arrays.columns import RowsDisagree, column
from electrodekit.errors import ElectrodekitError, ElectrodekitWarning, UnsupportedError
from electrodekit.models.interface import Model
from electrodekit.sweeps.plans import Output, Plan, row_values
from electrodekit.sweeps.studies import to_json


@dataclass
class Notes:
    """What happened in some blocks, beside their values. `failures` has a reason for each failed row's flat index."""

    failures: dict[int, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    solvers: list[str] = field(default_factory=list)

    def add(self, other: "Notes") -> None:
        self.failures |= other.failures
        self.warnings = list(dict.fromkeys(self.warnings + other.warnings))[:20]
        self.solvers = sorted({*self.solvers, *other.solvers})


Values = dict[str, tuple[Slab, Any]]  # for each variable, where in it the block goes, and the block


class Computer:
    """Computes the blocks of one plan. It keeps the last solved geometry, which the next rows often share."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.last: tuple[str, Model] | None = None

    def compute(self, slab: Slab) -> tuple[Values, Notes]:
        block = _Block(self, slab)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ElectrodekitWarning)
            block.run()
        block.notes.add(Notes(warnings=[str(warning.message) for warning in caught]))
        return block.values(), block.notes


def _blank(output: Output) -> complex:
    return complex(np.nan, np.nan) if output.dtype is complex else np.nan


class _Block:
    def __init__(self, computer: Computer, slab: Slab) -> None:
        self.computer, self.plan, self.study = computer, computer.plan, computer.plan.study
        self.cuts = dict(zip(self.plan.sizes, slab, strict=True))
        self.along_rows = self.plan.row_dimensions
        self.along_points = [name for name in self.cuts if name not in self.along_rows]
        self.index = dict(
            zip(self.along_rows, self._grid([self._range(name) for name in self.along_rows]), strict=True)
        )
        self.count = math.prod(self._shape(self.along_rows))
        self.width = math.prod(self._shape(self.along_points))
        if self.study.scattered:
            self.points = {name: values[self.cuts["point"]] for name, values in self.study.points.items()}
        else:
            axes = self._grid([self.study.points[name][self.cuts[name]] for name in self.along_points])
            self.points = {
                name: np.broadcast_to(values, self.width)
                for name, values in self.study.points.items()
                if not values.ndim
            }
            self.points |= dict(zip(self.along_points, axes, strict=True))
        # What does not depend on position is left to the block that has the first point.
        first = not any(self.cuts[name].start for name in self.along_points)
        self.results: dict[Output, Any] = {
            output: np.empty((math.prod(output.shape), self.count, self.width if output.pointwise else 1), output.dtype)
            for output in self.plan.outputs
            if output.pointwise or first
        }
        self.notes = Notes()

    def _range(self, name: str) -> Any:
        return np.arange(self.cuts[name].start, self.cuts[name].stop)

    def _shape(self, names: list[str]) -> list[int]:
        return [self.cuts[name].stop - self.cuts[name].start for name in names]

    @staticmethod
    def _grid(axes: list[Any]) -> list[Any]:
        return [mesh.ravel() for mesh in np.meshgrid(*axes, indexing="ij")]

    def run(self) -> None:
        alone = {along for key, (_, along) in self.study.swept.items() if key not in self.plan.batched}
        groups = [np.arange(self.count)]
        for along in (name for name in self.along_rows if name in alone):
            groups = [
                rows[self.index[along][rows] == value]
                for rows in groups
                for value in np.unique(self.index[along][rows])
            ]
        for rows in groups:
            size = BLOCK // self.width if self.width <= BLOCK // 4 else 1
            first, *chunks = np.array_split(rows, math.ceil(len(rows) / size))
            self._rows(first)  # alone, so that the code is built once
            if self.width > BLOCK:  # each row has work enough for the threads
                for chunk in chunks:
                    self._rows(chunk)
            else:
                in_parallel(self._rows, chunks)

    def _model(self, rows: Any) -> Model:
        keywords = self.study.keywords
        given = self.study.parameters | row_values(
            self.study, {name: index[rows[0]] for name, index in self.index.items()}
        )
        values = keywords.read(given)
        columns = set()
        for key, (swept, along) in self.study.swept.items():
            if key in self.plan.batched and (index := self.index[along][rows]).min() < index.max():
                columns |= set(slots := keywords.resolve(key)[0])
                values |= dict.fromkeys(slots, column(swept[index]))
        physics = {plugin.name for plugin in keywords.physics}
        shaping = [slot for slot in values if slot.rpartition(".")[0] not in physics]
        if columns.intersection(shaping):
            return Model(keywords, values)
        key, last = (
            to_json([values[slot] for slot in shaping if not isinstance(values[slot], Exception)]),
            self.computer.last,
        )
        model = Model(keywords, values, solved=last[1] if last and last[0] == key else None)
        self.computer.last = key, model
        return model

    def _rows(self, rows: Any) -> None:
        faults = []
        try:
            try:
                model = self._model(rows)
            except ElectrodekitError as fault:
                faults = [(output, fault) for output in self.results]
            else:
                self.notes.solvers.append(model.solver)
                for output in self.results:
                    try:
                        self._evaluate(model, output, rows)
                    except ElectrodekitError as fault:
                        faults.append((output, fault))
        except RowsDisagree as split:
            self._rows(rows[split.rows])
            self._rows(rows[~split.rows])
            return
        if faults and len(rows) > 1:  # each row gets a reason in its own numbers
            for row in rows:
                self._rows(row[None])
        elif faults:
            for output, _ in faults:
                self.results[output][:, rows] = _blank(output)
            where = [index[rows[0]] for index in self.index.values()]
            flat = np.ravel_multi_index(where, [self.plan.sizes[name] for name in self.along_rows]) if where else 0
            self.notes.failures[int(flat)] = " ".join(dict.fromkeys(str(fault) for _, fault in faults))

    def _evaluate(self, model: Model, output: Output, rows: Any) -> None:
        """A row that has only some of an axis's labels, such as fewer electrodes, is NaN at the others."""
        result, places = self.results[output], []
        for axis, (name, labels, _) in zip(model._find(output.name)[0].axes, output.axes, strict=True):
            if extra := [label for label in axis.labels(model) if label not in labels]:
                raise UnsupportedError(f"Here {output.name} has the {name} {extra[0]}, which the other rows lack.")
            places.append([labels.index(label) for label in axis.labels(model)])
        if places == [list(range(length)) for length in output.shape]:
            self._fill(result, model, output, rows)
            return
        kept = np.ravel_multi_index(np.ix_(*places), output.shape).ravel()
        self._fill(own := np.empty((len(kept), *result.shape[1:]), result.dtype), model, output, rows)
        result[:, rows] = _blank(output)
        result[np.ix_(kept, rows)] = own[:, rows]

    def _fill(self, result: Any, model: Model, output: Output, rows: Any) -> None:
        point = [self.points[name] for name in model.coordinates if output.pointwise]
        if len(rows) == 1:
            map_blocks(
                lambda *block: model._components(output.name, block),
                point,
                out=result[:, rows[0]].T if point else result[:, rows[0], 0],
                block=model._solution.block,
            )
            return
        for (some,) in slabs([result.shape[2]], model._solution.block):
            with np.errstate(all="ignore"):
                components = model._components(output.name, [values[some] for values in point])
            for index, component in enumerate(components):
                result[index, rows, some] = np.asarray(component).astype(output.dtype, casting="same_kind", copy=False)

    def values(self) -> Values:
        """The results, with their axes as the archive has them."""
        values = {}
        for output, result in self.results.items():
            computed = [*output.dimensions, *self.along_rows, *(self.along_points if output.pointwise else ())]
            stored = self.plan.dimensions_of(output)
            whole = result.reshape([*output.shape, *self._shape(computed[len(output.dimensions) :])])
            where = tuple(self.cuts.get(name, slice(None)) for name in stored)
            for name, _, index in output.variables():
                values[name] = where, whole[(*index, ...)].transpose([computed.index(one) for one in stored])
        return values
