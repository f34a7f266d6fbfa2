"""Computes one block of a sweep.

Rows that can share a model go to it together, as a batch whose parameters are columns. A batch is split where its rows
disagree on a condition, and taken row by row if it fails, so every row gets the value or the reason of its own model.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from electrodekit.arrays.backends import same_bits_at_any_size
from electrodekit.arrays.blocks import BLOCK, Slab, in_parallel, map_blocks, slabs
from electrodekit.arrays.columns import RowsDisagree, column, rows_must_agree
from electrodekit.arrays.types import FloatArray, IntArray, PhasorArray
from electrodekit.errors import ElectrodekitError, ParameterError, UnsupportedError
from electrodekit.models.interface import Model
from electrodekit.sweeps.plans import Output, Plan, physics_slots
from electrodekit.sweeps.recorded_warnings import recorded_warnings
from electrodekit.sweeps.studies import valid_text

_MOST_WARNINGS = 20
_FEWEST_ROWS_IN_A_BATCH = 4  # with room for fewer, a row has enough points to be quick by itself
_Scalar = TypeVar("_Scalar", bound=np.generic)

BlockValues = dict[str, tuple[Slab, PhasorArray]]  # for each variable, where in it the block goes, and the block


@dataclass
class Notes:
    """What happened in some blocks, beside their values."""

    failures: dict[int, str] = field(default_factory=dict)  # the reason for each failed row, by its flat index
    warnings: list[str] = field(default_factory=list)
    solvers: list[str] = field(default_factory=list)

    def add(self, other: "Notes") -> None:
        self.failures |= other.failures
        self.warnings = list(dict.fromkeys(self.warnings + other.warnings))[:_MOST_WARNINGS]
        self.solvers = sorted({*self.solvers, *other.solvers})


class Computer:
    """Computes the blocks of one plan. It keeps the last solved geometry, which the next rows often share."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        physics = physics_slots(plan.study)
        # The swept keywords that change the problem or its solution, and not only the physics.
        self._solved_keys = [key for key in plan.study.swept if not physics.issuperset(plan.study.slots_set_by(key))]
        self._last: tuple[str, Model] | None = None

    def compute(self, slab: Slab) -> tuple[BlockValues, Notes]:
        """The values of one block, and what happened there."""
        block = _Block(self, slab)
        with same_bits_at_any_size():
            block.run()
        return block.values(), block.notes()

    def model(self, index: Mapping[str, IntArray]) -> Model:
        """The model of a batch of rows, which have these indices along each dimension."""
        study = self.plan.study
        first_row = study.row({name: int(positions[0]) for name, positions in index.items()})
        values = study.keywords.read(first_row)
        varying = [key for key, (_, along) in study.swept.items() if index[along].min() < index[along].max()]
        for key in varying:
            swept, along = study.swept[key]
            batch = np.asarray(swept)[index[along]]
            values |= {slot: self._column(slot, key, batch) for slot in study.slots_set_by(key)}
        if any(key in varying for key in self._solved_keys):
            return Model(study.keywords, values)
        geometry, last = repr([first_row[key] for key in self._solved_keys]), self._last
        model = Model(study.keywords, values, solved=last[1] if last and last[0] == geometry else None)
        self._last = geometry, model
        return model

    def _column(self, slot: str, key: str, batch: PhasorArray) -> object:
        """Plugins that share a name may allow different values. As in a model, the fault waits until it is needed."""
        keywords = self.plan.study.keywords
        if (parameter := keywords.slots[slot]) is not keywords.declaration(key):
            try:
                for extreme in (batch.min(), batch.max()):
                    parameter.read(extreme.item(), key)
            except ParameterError as fault:
                return fault
        return column(batch)


class _Block:
    """A box of the plan's dimensions, flattened into a list of rows and a list of points."""

    def __init__(self, computer: Computer, slab: Slab) -> None:
        self._computer, self._plan = computer, computer.plan
        self._cuts = dict(zip(self._plan.sizes, slab, strict=True))
        self._row_dimensions = self._plan.row_dimensions
        self._point_dimensions = [name for name in self._cuts if name not in self._row_dimensions]
        self._row_count = math.prod(self._shape(self._row_dimensions))
        self._point_count = math.prod(self._shape(self._point_dimensions))
        cuts = {name: self._cuts[name] for name in self._row_dimensions}
        self._index = _flat_grid({name: np.arange(cut.start, cut.stop) for name, cut in cuts.items()})
        self._points = self._flat_points()
        # What does not depend on position is left to the block that has the first point.
        has_first_point = not any(self._cuts[name].start for name in self._point_dimensions)
        self._results: dict[Output, PhasorArray] = {  # by component, row and point
            output: np.empty(
                (math.prod(output.shape), self._row_count, self._point_count if output.pointwise else 1), output.dtype
            )
            for output in self._plan.outputs
            if output.pointwise or has_first_point
        }
        self._failures: dict[int, str] = {}
        self._warnings: dict[int, list[str]] = {}  # by the first row of their batch
        self._solvers: set[str] = set()

    def _shape(self, dimensions: Iterable[str]) -> list[int]:
        return [self._cuts[name].stop - self._cuts[name].start for name in dimensions]

    def _flat_points(self) -> dict[str, FloatArray]:
        points = self._plan.study.points
        if self._plan.study.scattered:
            return {name: values[self._cuts["point"]] for name, values in points.items()}
        fixed = {name: np.broadcast_to(value, self._point_count) for name, value in points.items() if not value.ndim}
        return fixed | _flat_grid({name: points[name][self._cuts[name]] for name in self._point_dimensions})

    def run(self) -> None:
        """Compute every row."""
        rows_in_a_batch = BLOCK // self._point_count
        if rows_in_a_batch < _FEWEST_ROWS_IN_A_BATCH:
            rows_in_a_batch = 1
        for rows in self._groups():
            first, *batches = np.array_split(rows, math.ceil(len(rows) / rows_in_a_batch))
            self._compute(first)  # alone, so that the code is built once
            if self._point_count > BLOCK:  # each row has work enough for the threads
                for batch in batches:
                    self._compute(batch)
            else:
                in_parallel(self._compute, batches)

    def _groups(self) -> list[IntArray]:
        """The rows, in groups within which only batched keywords change."""
        groups = [np.arange(self._row_count)]
        for name in self._plan.unbatched_dimensions:
            index = self._index[name]
            groups = [rows[index[rows] == position] for rows in groups for position in np.unique(index[rows])]
        return groups

    def _compute(self, rows: IntArray) -> None:
        pending = [rows]
        while pending:
            pending += reversed(self._try_batch(pending.pop()))

    def _try_batch(self, rows: IntArray) -> list[IntArray]:
        """Compute these rows together, or else return the smaller batches to try in their place."""
        try:
            with recorded_warnings() as warnings, rows_must_agree():
                faults = self._evaluate_all(rows)
        except RowsDisagree as split:
            if len(rows) == 1:
                raise
            # A condition on rows and points together tells no way to divide the rows.
            return [rows[split.rows], rows[~split.rows]] if len(split.rows) == len(rows) else list(rows[:, None])
        except Exception:
            if len(rows) == 1 or self._solver_takes_columns(rows[:1]):
                raise
            return list(rows[:, None])
        if faults and len(rows) > 1:  # each row gets a reason in its own numbers
            return list(rows[:, None])
        self._warnings[rows[0]] = warnings
        if faults:
            self._fail(rows[0], faults)
        return []

    def _model(self, rows: IntArray) -> Model:
        return self._computer.model({name: index[rows] for name, index in self._index.items()})

    def _solver_takes_columns(self, row: IntArray) -> bool:
        """The plan trusts the sample's solver, but other rows may go to another."""
        try:
            with recorded_warnings():
                return self._model(row)._solver.vectorised
        except ElectrodekitError:
            return False

    def _evaluate_all(self, rows: IntArray) -> dict[Output, ElectrodekitError]:
        """Fill in these rows of the results. Returns the fault of each output that has no value."""
        try:
            model = self._model(rows)
        except ElectrodekitError as fault:
            return dict.fromkeys(self._results, fault)
        faults = {}
        for output in self._results:
            try:
                self._evaluate(model, output, rows)
            except ElectrodekitError as fault:
                faults[output] = fault
        self._solvers.add(model.solver)
        return faults

    def _fail(self, row: int, faults: Mapping[Output, ElectrodekitError]) -> None:
        for output in faults:
            self._results[output][:, row] = _missing(output)
        flat_index = 0
        for name, index in self._index.items():
            flat_index = flat_index * self._plan.sizes[name] + int(index[row])
        self._failures[flat_index] = valid_text(" ".join(dict.fromkeys(map(str, faults.values()))))

    def _evaluate(self, model: Model, output: Output, rows: IntArray) -> None:
        """A row that has only some of an axis's labels, such as fewer electrodes, is NaN at the others."""
        result, places = self._results[output], []
        for declared, axis in zip(model._find(output.name)[0].axes, output.axes, strict=True):
            labels = declared.labels(model)
            if extra := [label for label in labels if label not in axis.labels]:
                raise UnsupportedError(f"Here {output.name} has the {axis.name} {extra[0]}, which the other rows lack.")
            places.append([axis.labels.index(label) for label in labels])
        if places == [list(range(length)) for length in output.shape]:
            self._fill(result, rows, model, output)
            return
        components = np.ravel_multi_index(np.ix_(*places), output.shape).ravel()
        present = np.empty((len(components), len(rows), result.shape[2]), result.dtype)
        self._fill(present, np.arange(len(rows)), model, output)
        result[:, rows] = _missing(output)
        result[np.ix_(components, rows)] = present

    def _fill(self, result: PhasorArray, rows: IntArray, model: Model, output: Output) -> None:
        def components(*point: FloatArray) -> Sequence[ArrayLike]:
            values = model._components(output.name, point)
            return values if output.dtype is complex else [_real(value, output) for value in values]

        points = [self._points[name] for name in model.coordinates if output.pointwise]
        if len(rows) == 1:
            row = result[:, rows[0]].T
            map_blocks(components, points, out=row if points else row[0], block=model._solution.block)
            return
        for (some,) in slabs([result.shape[2]], model._solution.block):
            with np.errstate(all="ignore"):
                for number, value in enumerate(components(*(values[some] for values in points))):
                    result[number, rows, some] = value

    def values(self) -> BlockValues:
        """The results, with their axes as the archive has them."""
        values = {}
        for output, result in self._results.items():
            block_dimensions = self._row_dimensions + (self._point_dimensions if output.pointwise else [])
            unflattened = result.reshape([*output.shape, *self._shape(block_dimensions)])
            computed, stored = [*output.dimensions, *block_dimensions], self._plan.dimensions_of(output)
            where = tuple(self._cuts.get(name, slice(None)) for name in stored)
            for name, _, index in output.variables():
                values[name] = where, unflattened[(*index, ...)].transpose([computed.index(one) for one in stored])
        return values

    def notes(self) -> Notes:
        """What happened, in the order of the rows whichever thread came first."""
        warnings = dict.fromkeys(text for row in sorted(self._warnings) for text in self._warnings[row])
        return Notes(self._failures, list(warnings)[:_MOST_WARNINGS], sorted(self._solvers))


def _flat_grid(axes: Mapping[str, NDArray[_Scalar]]) -> dict[str, NDArray[_Scalar]]:
    """Each axis's value at every node of the grid, in row-major order."""
    meshes = np.meshgrid(*axes.values(), indexing="ij")
    return {name: mesh.ravel() for name, mesh in zip(axes, meshes, strict=True)}


def _missing(output: Output) -> complex:
    return complex(np.nan, np.nan) if output.dtype is complex else np.nan


def _real(value: ArrayLike, output: Output) -> ArrayLike:
    """A component of an output that the plan holds as real."""
    array = np.asarray(value)
    if array.dtype.kind == "c" and np.nan_to_num(array.imag).any():
        raise UnsupportedError(f"Here {output.name} is complex, and in the other rows real. Sweep such rows apart.")
    return array.real
