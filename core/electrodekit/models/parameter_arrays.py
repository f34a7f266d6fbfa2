"""Evaluates a quantity for arrays of parameter values.

Each element of those arrays is a row, as in a sweep. Where the geometry, the solver and the physics all take columns,
many rows go to one model, which can then share work between them. Otherwise each row has a model of its own.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

from electrodekit.arrays.blocks import BLOCK, map_blocks, slabs
from electrodekit.arrays.columns import RowsDisagree, column, rows_must_agree
from electrodekit.arrays.types import FloatArray, IntArray, PhasorArray
from electrodekit.errors import ParameterError
from electrodekit.inputs.compound_parameters import ListOf
from electrodekit.models.solved_geometry import SolvedGeometry

_Model = TypeVar("_Model", bound=SolvedGeometry)


def takes_column(model: SolvedGeometry, quantities: Collection[str], key: str) -> bool:
    """Whether a keyword is a single number that reaches only code which takes a column of its values."""
    keywords = model._keywords
    slots, path = keywords.resolve(key)
    parameter = keywords.slots[slots[0]]
    if path or getattr(parameter, "structural", isinstance(parameter, ListOf)):
        return False
    if any(model._find(name)[0].compute for name in quantities):
        return False
    solves_columns = keywords.geometry.vectorised and model._solver.vectorised
    return all(keywords.is_of_physics(slot) or (solves_columns and not keywords.owner(slot)) for slot in slots)


class Rows(Generic[_Model]):
    """The models that differ from one in the values of some `parameters`, which are arrays that broadcast together.

    `components` gives a quantity's components for one model, at a block of points.
    """

    def __init__(
        self,
        model: _Model,
        quantity: str,
        parameters: Mapping[str, PhasorArray],
        components: Callable[[_Model, Sequence[FloatArray]], Sequence[PhasorArray]],
    ) -> None:
        self._model, self._quantity, self._components = model, quantity, components
        self._shape = np.broadcast_shapes(*(array.shape for array in parameters.values()))
        self._values = {key: np.broadcast_to(array, self._shape).ravel() for key, array in parameters.items()}
        self._axes: tuple[int, ...] | None = None  # of the quantity's own value

    def evaluate(self, point: Sequence[FloatArray]) -> PhasorArray:
        """The quantity, with the shape to which the parameters and the point broadcast, and then its own axes."""
        shape = np.broadcast_shapes(self._shape, *(array.shape for array in point))
        # The axes along which the parameters vary come first, so that the result is a table of rows and points.
        varying = [axis for axis in range(-len(self._shape), 0) if self._shape[axis] > 1]
        order = varying + [axis for axis in range(-len(shape), 0) if axis not in varying]
        views = [np.broadcast_to(array, shape).transpose(order) for array in point]
        if all(view.strides[k] == 0 for view in views for k in range(len(varying))):  # the rows share their points
            table = self._table([view[(0,) * len(varying)].ravel() for view in views])
        else:
            places = enumerate(np.ndindex(*views[0].shape[: len(varying)]))
            table = np.concatenate([self._batch(np.array([n]), [v[at].ravel() for v in views]) for n, at in places])
        result = table.reshape([*(shape[axis] for axis in order), *(self._axes or ())])
        return np.moveaxis(result, range(len(shape)), [axis + len(shape) for axis in order])

    def _table(self, points: Sequence[FloatArray]) -> PhasorArray:
        rows = np.arange(math.prod(self._shape))
        together = all(
            takes_column(self._model, [self._quantity], key) and _has_no_gaps(self._model, key) for key in self._values
        )
        size = max(BLOCK // max(points[0].size if points else 1, 1), 1) if together else 1
        pending, done = np.array_split(rows, math.ceil(len(rows) / size))[::-1], []
        while pending:
            batch = pending.pop()
            try:
                with rows_must_agree():
                    values = self._batch(batch, points)
            except RowsDisagree as split:
                if len(batch) == 1:
                    raise
                by_rows = len(split.rows) == len(batch)
                pending += [batch[split.rows], batch[~split.rows]] if by_rows else list(batch[:, None])
            except Exception:
                if len(batch) == 1:
                    raise
                pending += list(batch[::-1, None])  # row by row, so that the error quotes one row's values
            else:
                done.append((batch, values))
        return np.concatenate([values for _, values in done])[np.argsort(np.concatenate([one for one, _ in done]))]

    def _batch(self, rows: IntArray, points: Sequence[FloatArray]) -> PhasorArray:
        """The values by row, point and component."""
        model = self._model_of(rows)
        axes = model._shape(model._find(self._quantity)[0])
        if self._axes not in (None, axes):
            raise ParameterError(f"{self._quantity} has other axes for some of these values. Use ek.sweep.")
        self._axes = axes
        if len(rows) == 1:
            values = map_blocks(lambda *block: self._components(model, block), points, block=model._solution.block)
            return values.reshape(1, -1, math.prod(axes))
        blocks = []
        for (some,) in slabs([points[0].size if points else 1], model._solution.block):
            with np.errstate(all="ignore"):
                components = self._components(model, [axis[some] for axis in points])
            shape = (len(rows), some.stop - some.start)
            blocks.append(np.stack([np.broadcast_to(np.asarray(one), shape) for one in components], axis=-1))
        return np.asarray(np.concatenate(blocks, axis=1) + 0.0)

    def _model_of(self, rows: IntArray) -> _Model:
        model, keywords = self._model, self._model._keywords
        values = keywords.read({key: array[rows[0]].item() for key, array in self._values.items()}, model._values)
        for key, array in self._values.items() if len(rows) > 1 else ():
            extremes = [
                keywords.read({key: one.item()}, model._values) for one in (array[rows].min(), array[rows].max())
            ]
            for slot in keywords.resolve(key)[0]:
                # Plugins that share a name may allow different values. The fault waits until its owner is asked.
                faults = [one[slot] for one in extremes if isinstance(one[slot], ParameterError)]
                values[slot] = faults[0] if faults else column(array[rows])
        same_field = all(keywords.is_of_physics(slot) for key in self._values for slot in keywords.resolve(key)[0])
        return type(model)(keywords, values, solved=model if same_field else None)


def _has_no_gaps(model: SolvedGeometry, key: str) -> bool:
    """Whether every value between two valid ones is valid, so that only a column's extremes need checking."""
    parameter = model._keywords.declaration(key)
    return type(parameter).__module__.startswith("electrodekit.") and not getattr(parameter, "integer", False)
