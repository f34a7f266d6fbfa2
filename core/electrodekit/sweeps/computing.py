"""Computes one block of a sweep.

Rows that can share a model go to it together, as a batch whose parameters are columns. A batch is split where its rows
disagree on a condition, and taken row by row if it fails, so every row gets the value or the reason of its own model.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from electrodekit.arrays.backends import same_bits_at_any_size
from electrodekit.arrays.blocks import BLOCK, Slab, in_parallel, map_blocks, slabs
from electrodekit.arrays.columns import RowsDisagree, column, rows_must_agree
from electrodekit.arrays.types import FloatArray, IntArray, PhasorArray
from electrodekit.errors import ElectrodekitError, ParameterError, UnsupportedError
from electrodekit.inputs.coordinates import SPHERICAL, from_spherical
from electrodekit.models.interface import Model
from electrodekit.sweeps.outputs import Output
from electrodekit.sweeps.plans import Plan
from electrodekit.sweeps.recorded_warnings import recorded_warnings
from electrodekit.sweeps.studies import Varying, valid_text
from electrodekit.sweeps.tied_values import invalid_rows

_MOST_WARNINGS = 20
_FEWEST_ROWS_IN_A_BATCH = 4  # with room for fewer, a row has enough points to be quick by itself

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
        study = plan.study
        # The swept keywords that change the problem or its solution, and not only the physics.
        self._solved_keys = [
            key for key in study.swept if not all(map(study.keywords.is_of_physics, study.slots_set_by(key)))
        ]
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
        changing = {name for name, positions in index.items() if positions.min() < positions.max()}
        varying = [key for key, (_, along) in study.swept.items() if changing.intersection(along)]
        for key in varying:
            batch = study.swept[key].at(index)
            values |= {slot: self._column(slot, key, batch) for slot in study.slots_set_by(key)}
        if any(key in varying for key in self._solved_keys):
            return Model(study.keywords, values)
        geometry, last = repr([first_row[key] for key in self._solved_keys]), self._last
        model = Model(study.keywords, values, solved=last[1] if last and last[0] == geometry else None)
        self._last = geometry, model
        return model

    def _column(self, slot: str, key: str, batch: PhasorArray) -> object:
        """Plugins that share a name may allow different values. An error is raised only if the value is used."""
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
        self._index = self._flat_index(self._row_dimensions)
        self._point_index = self._flat_index(self._point_dimensions)
        positions = self._plan.study.positions
        # The coordinates that are tied to parameters differ from row to row. The others are shared.
        self._moving = {name: one for name, one in positions.items() if self._index.keys() & set(one.dimensions)}
        self._points = {
            name: np.broadcast_to(one.at(self._point_index), self._point_count)
            for name, one in positions.items()
            if name not in self._moving
        }
        # What does not depend on position is left to the block that has the first point, unless a formula needs it.
        has_first_point = not any(self._cuts[name].start for name in self._point_dimensions)
        has_first_point |= any(formula.output.pointwise for formula in self._plan.formulas)
        self._formulas = [formula for formula in self._plan.formulas if has_first_point]
        self._results: dict[Output, PhasorArray] = {  # by component, row and point
            output: np.empty(
                (math.prod(output.shape), self._row_count, self._point_count if output.pointwise else 1), output.dtype
            )
            for output in self._plan.outputs
            if output.pointwise or has_first_point
        }
        self._failures: dict[int, str] = {}
        self._has_model = np.ones(self._row_count, bool)
        self._warnings: dict[int, list[str]] = {}  # by the first row of their batch
        self._solvers: set[str] = set()

    def _shape(self, dimensions: Iterable[str]) -> list[int]:
        return [self._cuts[name].stop - self._cuts[name].start for name in dimensions]

    def _flat_index(self, dimensions: Sequence[str]) -> dict[str, IntArray]:
        """The index along each of these dimensions, at every node of their grid in row-major order."""
        axes = (np.arange(self._cuts[name].start, self._cuts[name].stop) for name in dimensions)
        return {name: mesh.ravel() for name, mesh in zip(dimensions, np.meshgrid(*axes, indexing="ij"), strict=True)}

    def _points_of(self, rows: IntArray, model: Model) -> list[FloatArray]:
        """The problem's coordinates, by point. If they differ between these rows, they are by row and point."""
        points = self._points
        if self._moving:
            index = {name: one[rows, None] for name, one in self._index.items()} | self._point_index
            points = points | {name: values.at(index) for name, values in self._moving.items()}
            shape = (len(rows), self._point_count)
            points = {name: np.broadcast_to(values, shape) for name, values in points.items()}
            if len(rows) == 1 or all((points[name] == points[name][0]).all() for name in self._moving):
                points = {name: values[0] for name, values in points.items()}
        if self._plan.study.spherical:
            return list(from_spherical(*(np.real(points[name]) for name in SPHERICAL)))
        return [np.real(points[name]) for name in model.coordinates]

    def run(self) -> None:
        """Compute every row."""
        rows_in_a_batch = BLOCK // self._point_count
        if rows_in_a_batch < _FEWEST_ROWS_IN_A_BATCH:
            rows_in_a_batch = 1
        for row, fault in invalid_rows(self._plan.study, self._index, self._row_count).items():
            self._has_model[row] = False
            self._fail(row, [fault])
        for output, result in self._results.items():
            result[:, ~self._has_model] = _missing(output)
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
        groups = [np.flatnonzero(self._has_model)] if self._has_model.any() else []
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
            if len(rows) == 1 or (not self._moving and self._solver_takes_columns(rows[:1])):
                raise
            return list(rows[:, None])
        if faults and len(rows) > 1:  # so that each row's message quotes its own values
            return list(rows[:, None])
        self._warnings[rows[0]] = warnings
        for output in faults.keys() & self._results.keys():
            self._results[output][:, rows[0]] = _missing(output)
        if faults:
            self._fail(rows[0], faults.values())
        return []

    def _model(self, rows: IntArray) -> Model:
        return self._computer.model({name: index[rows] for name, index in self._index.items()})

    def _solver_takes_columns(self, row: IntArray) -> bool:
        """Whether this row's solver is vectorised. It may differ from the sample's, which the plan assumed."""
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
            self._has_model[rows] = len(rows) > 1  # several are tried again, one by one
            return dict.fromkeys([*self._results, *(formula.output for formula in self._formulas)], fault)
        faults = {}
        for output in self._results:
            try:
                self._evaluate(model, output, rows)
            except ElectrodekitError as fault:
                faults[output] = fault
        self._solvers.add(model.solver)
        return faults

    def _fail(self, row: int, faults: Iterable[ElectrodekitError]) -> None:
        flat_index = 0
        for name, index in self._index.items():
            flat_index = flat_index * self._plan.sizes[name] + int(index[row])
        self._failures[flat_index] = valid_text(" ".join(dict.fromkeys(map(str, faults))))

    def _evaluate(self, model: Model, output: Output, rows: IntArray) -> None:
        """A row that has only some of an axis's labels, such as fewer electrodes, is NaN at the others."""
        result, places = self._results[output], []
        for declared, axis in zip(model._find(output.name)[0].axes, output.axes, strict=True):
            labels = declared.labels(model)
            if extra := [label for label in labels if label not in axis.labels]:
                raise UnsupportedError(f"Here {output.name} has the {axis.name} {extra[0]}, which the other rows lack.")
            places.append([axis.labels.index(label) for label in labels])
        points = self._points_of(rows, model) if output.pointwise else []
        if places == [list(range(length)) for length in output.shape]:
            self._fill(result, rows, model, output, points)
            return
        components = np.ravel_multi_index(np.ix_(*places), output.shape).ravel()
        present = np.empty((len(components), len(rows), result.shape[2]), result.dtype)
        self._fill(present, np.arange(len(rows)), model, output, points)
        result[:, rows] = _missing(output)
        result[np.ix_(components, rows)] = present

    def _fill(
        self, result: PhasorArray, rows: IntArray, model: Model, output: Output, points: Sequence[FloatArray]
    ) -> None:
        def components(*point: FloatArray) -> Sequence[ArrayLike]:
            values = model._components(output.name, point)
            return values if output.dtype is complex else [_real(value, output) for value in values]

        if len(rows) == 1:
            row = result[:, rows[0]].T
            map_blocks(components, points, out=row if points else row[0], block=model._solution.block)
            return
        for (some,) in slabs([result.shape[2]], model._solution.block):
            with np.errstate(all="ignore"):
                for number, value in enumerate(components(*(values[..., some] for values in points))):
                    result[number, rows, some] = value

    def values(self) -> BlockValues:
        """The results, with their axes as the archive has them."""
        blocks: dict[str, Varying] = {}
        for output, result in self._results.items():
            block_dimensions = self._row_dimensions + (self._point_dimensions if output.pointwise else [])
            unflattened = result.reshape([*output.shape, *self._shape(block_dimensions)])
            computed, stored = [*output.dimensions, *block_dimensions], self._plan.dimensions_of(output)
            for name, _, index in output.variables():
                block = unflattened[(*index, ...)].transpose([computed.index(one) for one in stored])
                blocks[name] = Varying(block, tuple(stored))
        has_model = Varying(self._has_model.reshape(self._shape(self._row_dimensions)), tuple(self._row_dimensions))
        with recorded_warnings() as self._warnings[self._row_count]:
            for formula in self._formulas:
                output, stored = formula.output, self._plan.dimensions_of(formula.output)
                block = np.empty([*output.shape, *self._shape(stored[len(output.shape) :])], output.dtype)
                computed_values = formula.compute(stored, self._cuts, blocks)
                block[...] = np.where(has_model.broadcast(stored), computed_values, _missing(output))
                blocks[output.name] = Varying(block, tuple(stored))
        return {
            name: (tuple(self._cuts.get(one, slice(None)) for one in along), np.asarray(block))
            for name, (block, along) in blocks.items()
        }

    def notes(self) -> Notes:
        """What happened, in the order of the rows whichever thread came first."""
        warnings = dict.fromkeys(text for row in sorted(self._warnings) for text in self._warnings[row])
        return Notes(self._failures, list(warnings)[:_MOST_WARNINGS], sorted(self._solvers))


def _missing(output: Output) -> complex:
    return complex(np.nan, np.nan) if output.dtype is complex else np.nan


def _real(value: ArrayLike, output: Output) -> ArrayLike:
    """A component of an output that the plan holds as real."""
    array = np.asarray(value)
    if array.dtype.kind == "c" and np.nan_to_num(array.imag).any():
        raise UnsupportedError(f"Here {output.name} is complex, and in the other rows real. Sweep such rows apart.")
    return array.real
