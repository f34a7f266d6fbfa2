"""A plan: a study's dimensions and variables, and its division into blocks.

The shapes and types of the results are learnt from the model of one valid row, which is called the sample.
"""

import contextlib
import itertools
import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from electrodekit.arrays.blocks import Slab, slabs
from electrodekit.errors import ElectrodekitError, NoResultError, UsageError
from electrodekit.inputs.compound_parameters import leaves
from electrodekit.inputs.coordinates import SPHERICAL
from electrodekit.models.interface import Model
from electrodekit.models.parameter_arrays import takes_column
from electrodekit.sweeps.outputs import Output, OutputAxis
from electrodekit.sweeps.recorded_warnings import recorded_warnings
from electrodekit.sweeps.result_formulas import ResultFormula, plan_formulas, uses_position, with_needed_quantities
from electrodekit.sweeps.studies import Study
from electrodekit.sweeps.tied_values import invalid_rows

# A block is the unit of progress, of resuming and of a Dask task.
_MOST_BYTES_IN_A_BLOCK = 2**24
_MOST_ROWS_IN_A_BLOCK = 2**16
_MOST_SOLVES_IN_A_BLOCK = 64  # of rows that are solved one by one, and so are slow
_BLOCKS_WANTED = 32  # so that progress shows, and workers can share them
_QUICK_BLOCK = 2**17  # so many values take milliseconds in a batch, and are not worth dividing

# The search for the sample gives up after so many rows, or so many that were solved and still gave no results.
_MOST_ROWS_TRIED = 100_000
_MOST_SOLVES_TRIED = 200


@dataclass(frozen=True)
class Plan:
    """All that is needed to compute any block of a study."""

    study: Study
    sizes: dict[str, int]  # the dimensions of parameters and of points, in the order in which they are stored
    outputs: tuple[Output, ...]  # those of the quantities
    formulas: tuple[ResultFormula, ...]
    batched: frozenset[str]  # the keys whose values may go to one model as a column
    elementwise: bool  # whether the solver is vectorised, and so treats each row and point by itself

    @property
    def results(self) -> list[Output]:
        """The outputs of the quantities and of the formulas."""
        return [*self.outputs, *(formula.output for formula in self.formulas)]

    @property
    def row_dimensions(self) -> list[str]:
        """The dimensions along which parameters change."""
        return [name for name in self.sizes if name in self.study.row_sizes]

    @property
    def unbatched_dimensions(self) -> list[str]:
        """Those of them along which each index needs a model of its own."""
        changing = self.study.swept | self.study.tied_points
        unbatched = {name for key, (_, along) in changing.items() if key not in self.batched for name in along}
        return [name for name in self.row_dimensions if name in unbatched]

    def dimensions_of(self, output: Output) -> list[str]:
        return [*output.dimensions, *(self.sizes if output.pointwise else self.row_dimensions)]

    @property
    def rows(self) -> int:
        return math.prod(self.study.row_sizes.values())

    @property
    def size(self) -> int:
        """Rows times points."""
        return math.prod(self.sizes.values())

    @property
    def nbytes(self) -> int:
        """The size of the results."""
        return sum(
            np.dtype(output.dtype).itemsize * math.prod(output.shape) * (self.size if output.pointwise else self.rows)
            for output in self.results
        )

    def blocks(self) -> list[Slab]:
        """The units of work. They depend on the study alone, so a resumed run finds the same ones.

        A numerical solver's last bits may depend on which points it is given together. So for it the points are cut
        as if there were only one row, and a row has the same bits whatever else is swept.
        """
        if self.elementwise:
            return list(slabs(list(self.sizes.values()), self.block_size))
        rows = {name: self.sizes[name] for name in self.row_dimensions}
        points = {name: size for name, size in self.sizes.items() if name not in rows}
        count = self.size // self.rows
        most_points = self._values_in_a_block(count)
        row_cuts = slabs(list(rows.values()), self.block_size // count if count <= most_points else 1)
        boxes = (
            dict(zip([*rows, *points], some_rows + some_points, strict=True))
            for some_rows, some_points in itertools.product(row_cuts, slabs(list(points.values()), most_points))
        )
        return [tuple(box[name] for name in self.sizes) for box in boxes]

    @property
    def block_size(self) -> int:
        """The most rows times points in a block."""
        limits = [self._values_in_a_block(self.size), _MOST_ROWS_IN_A_BLOCK * (self.size // self.rows)]
        if (solves := math.prod(self.sizes[name] for name in self.unbatched_dimensions)) > 1:
            limits.append(self.size // solves * min(max(solves // _BLOCKS_WANTED, 1), _MOST_SOLVES_IN_A_BLOCK))
        return min(limits)

    def _values_in_a_block(self, total: int) -> int:
        that_fit = _MOST_BYTES_IN_A_BLOCK * self.size // max(self.nbytes, 1)
        return max(min(that_fit, max(total // _BLOCKS_WANTED, _QUICK_BLOCK)), 1)


def make_plan(study: Study) -> tuple[Plan, Model]:
    """The plan, and the sample."""
    with recorded_warnings():  # the run itself will give them
        index, sample, outputs = _find_sample(study)
        study = _for_model(study, sample)
        outputs = _widened(study, index, outputs)
    sizes = study.row_sizes
    if study.scattered:
        sizes |= study.point_sizes
    if "height" in sizes:  # the CF conventions take it as vertical, and want it just before y and x
        sizes["height"] = sizes.pop("height")
    if not study.scattered:
        coordinates = SPHERICAL if study.spherical else sample.coordinates
        sizes |= {name: study.point_sizes[name] for name in reversed(coordinates) if name in study.point_sizes}
    formulas = plan_formulas(study, outputs)
    return Plan(study, sizes, outputs, formulas, _batched(study, sample), sample._solver.vectorised), sample


def _for_model(study: Study, model: Model) -> Study:
    """The study with what only a model can tell: the names of its coordinates, and of its quantities."""
    study = with_needed_quantities(study.in_coordinates(model.coordinates), model)
    if not study.may_drop_points or uses_position(study) or any(model._find(q)[0].pointwise for q in study.quantities):
        return study
    ties = {key: tie for key, tie in study.ties.items() if key not in study.tied_points}
    return replace(study, points={}, tied_points={}, ties=ties, scattered=False, untitled_points=False, spherical=False)


def _find_sample(study: Study) -> tuple[dict[str, int], Model, tuple[Output, ...]]:
    """The index of a valid row, its model, and its outputs."""
    faults: list[ElectrodekitError] = []
    solved = 0
    for index in itertools.islice(_spread_indices(study.row_sizes), _MOST_ROWS_TRIED):
        try:
            model = _model(study, index)
            solved += 1
            return index, model, _outputs(_for_model(study, model), model, index)
        except UsageError:
            raise
        except ElectrodekitError as fault:
            faults = faults or [fault]
            if solved > _MOST_SOLVES_TRIED:
                break
    raise faults[0]


def _spread_indices(sizes: Mapping[str, int]) -> Iterator[dict[str, int]]:
    """Every index of a grid, in an order that leaves a corner of invalid rows at once.

    The stride is the golden section of the count, raised until the two have no common factor.
    """
    count = math.prod(sizes.values())
    stride = next(step for step in itertools.count(count * 382 // 1000 + 1) if math.gcd(step, count) == 1)
    for row in range(count):
        index, rest = {}, row * stride % count
        for name, size in sizes.items():
            rest, index[name] = divmod(rest, size)
        yield index


def _model(study: Study, index: Mapping[str, int]) -> Model:
    for fault in invalid_rows(study, {name: np.array([place]) for name, place in index.items()}, 1).values():
        raise fault
    return Model(study.keywords, study.keywords.read(study.row(index)))


def _outputs(study: Study, model: Model, index: Mapping[str, int]) -> tuple[Output, ...]:
    names = list(study.quantities)
    # A numerical solver's estimate is always stored. A geometry that is solved row by row may need one in any row.
    if "error_estimate" in model.quantities and (
        not study.keywords.geometry.vectorised or model.evaluate("error_estimate")
    ):
        names.append("error_estimate")
    quantities = {name: model._find(name)[0] for name in names}
    first = {**index, **dict.fromkeys(study.point_sizes, 0)}
    point = {name: np.array(values.one(first)) for name, values in study.positions.items()}
    pointwise = [name for name, quantity in quantities.items() if quantity.pointwise]
    missing = [name for name in (SPHERICAL if study.spherical else model.coordinates) if name not in point]
    if missing and (pointwise or study.spherical):
        subject = pointwise[0] if pointwise else "A formula"
        raise UsageError(f"{subject} depends on position: give {' and '.join(missing)} in points.")
    if point and not pointwise and not uses_position(study):
        listed = ", ".join([*quantities, *study.formulas])
        raise UsageError(f"points are given, but none of {listed} depends on position. Leave them out.")
    outputs = []
    for name, quantity in quantities.items():
        try:
            dtype = complex if np.iscomplexobj(model.evaluate(name, **point if quantity.pointwise else {})) else float
        except NoResultError:
            dtype = float
        axes = tuple(OutputAxis(axis.name, tuple(axis.labels(model)), axis.components) for axis in quantity.axes)
        outputs.append(Output(name, quantity.unit, quantity.meaning, quantity.pointwise, dtype, axes))
    return tuple(outputs)


def _widened(study: Study, index: dict[str, int], outputs: tuple[Output, ...]) -> tuple[Output, ...]:
    """The outputs with room for rows unlike the sample: those with a phasor, or with more shells or electrodes."""
    has_labels = any(output.dimensions for output in outputs)

    def structure(value: object) -> Hashable:
        parts = list(leaves(value))
        is_complex = any(isinstance(part, complex) for part in parts)
        return is_complex, has_labels and tuple(part is None for part in parts)

    for key, (values, along) in study.swept.items():
        here = tuple(index[name] for name in along)
        structures: dict[tuple[int, ...], Hashable]
        if isinstance(values, list):
            structures = {(position,): structure(value) for position, value in enumerate(values)}
        elif has_labels and (values.dtype.kind == "i" or getattr(study.declaration(key), "integer", False)):
            # A whole number may count electrodes. A tie may give some that are invalid, so the next are tried too.
            largest = np.unique(values, return_index=True)[1][::-1][: 1 + _MOST_SOLVES_TRIED * (key in study.tied)]
            places = [tuple(map(int, np.unravel_index(flat, values.shape))) for flat in largest]
            structures = {place: bool(values[place] > values[here]) for place in (here, *places)}
        else:
            continue
        tried = {structures[here]}
        for place, kind in structures.items():
            if kind not in tried:
                with contextlib.suppress(ElectrodekitError):
                    row = index | dict(zip(along, place, strict=True))
                    others = {one.name: one for one in _outputs(study, _model(study, row), row)}
                    outputs = tuple(one.widened(others.get(one.name, one)) for one in outputs)
                    tried.add(kind)
    return _with_shared_labels(outputs)


def _with_shared_labels(outputs: tuple[Output, ...]) -> tuple[Output, ...]:
    """Quantities that share a dimension get all of its labels, in one order."""
    labels: dict[str, tuple[str | int, ...]] = {}
    for output in outputs:
        for name, own in output.dimensions.items():
            labels[name] = tuple(dict.fromkeys(labels.get(name, ()) + own))
    return tuple(
        replace(one, axes=tuple(a if a.components else a._replace(labels=labels[a.name]) for a in one.axes))
        for one in outputs
    )


def _batched(study: Study, sample: Model) -> frozenset[str]:
    """The keys whose values are numbers that reach only code which takes columns. Points that are tied are such."""
    batched = {
        key
        for key, (values, _) in study.varying.items()
        if key in study.free or (isinstance(values, np.ndarray) and takes_column(sample, study.quantities, key))
    }
    if sample._solver.vectorised and not any(sample._find(name)[0].compute for name in study.quantities):
        batched |= study.tied_points.keys()
    return frozenset(batched)
