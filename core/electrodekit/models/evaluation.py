"""How a model turns a quantity and some points into numbers.

There are two ways. The ordinary one calls the solver on a block of points, and then each formula on the results, in
NumPy. The *fused* one records those same calls once and joins them into a single function with no arrays in between,
which is quicker for one point and for very many. See `fused_quantities.py`.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from electrodekit.arrays.backends import current_choice, same_bits_at_any_size, using_backend
from electrodekit.arrays.blocks import map_blocks
from electrodekit.arrays.types import Components, FloatArray, PhasorArray
from electrodekit.hooks.declarations import Physics
from electrodekit.inputs.coordinates import from_spherical
from electrodekit.models.arguments import read_arguments, read_backend
from electrodekit.models.catalogue import Entry
from electrodekit.models.computed_quantities import computed_components
from electrodekit.models.keywords import Keywords
from electrodekit.models.parameter_arrays import Rows
from electrodekit.models.solved_geometry import SolvedGeometry
from electrodekit.models.solving import warn_if_false
from electrodekit.problems.base import Problem

if TYPE_CHECKING:
    from electrodekit.models.fused_quantities import FusedQuantity


class NumericalModel(SolvedGeometry):
    """A solved geometry that can evaluate its quantities. It keeps the code for each, once that has been made."""

    def __init__(
        self,
        keywords: Keywords,
        values: Mapping[str, object],
        given: Mapping[str, object] | None = None,
        solved: SolvedGeometry | None = None,
        problem: Problem | None = None,
    ) -> None:
        self._backend = read_backend(keywords, values)
        self._functions: dict[str, Components] = {}
        self._fused_quantities: dict[str, FusedQuantity] = {}
        with using_backend(self._backend, points=0):
            super().__init__(keywords, values, given, solved, problem)

    def _evaluate_together(self, names: Sequence[str], point: Mapping[str, object]) -> list[PhasorArray] | None:
        """The values from one call of the solution, if it offers that and the points make one block."""
        entries = [self._catalogue.find(name) for name in names]
        together = getattr(self._solution, "evaluate_together", None)
        if together is None or any(one.physics or one.derived or not one.quantity.pointwise for one in entries):
            return None
        arguments = read_arguments(self, names[0], point)
        axes = np.broadcast_arrays(*arguments.point)
        if arguments.parameters or arguments.spherical or axes[0].size > self._solution.block:
            return None
        with using_backend(self._backend, axes[0].size), np.errstate(all="ignore"):
            found = together([entry.quantity.name for entry in entries], *(axis.ravel() for axis in axes))
        if not found:
            return None
        shapes = (axes[0].shape + self._shape(entry.quantity) for entry in entries)
        return [np.array(rows).T.reshape(shape)[()] for rows, shape in zip(found, shapes, strict=True)]

    def _evaluate_one(self, quantity: str, point: Mapping[str, object]) -> PhasorArray:
        declared = self._find(quantity)[0]
        arguments = read_arguments(self, quantity, point)

        def components(model: NumericalModel, block: Sequence[FloatArray]) -> Sequence[PhasorArray]:
            return model._components(quantity, from_spherical(*block) if arguments.spherical else block)

        if arguments.parameters:
            with same_bits_at_any_size():
                return Rows(self, quantity, arguments.parameters, components).evaluate(arguments.point)[()]
        axes, result = arguments.point, None
        count = np.broadcast(*axes).size if axes else 1
        with using_backend(self._backend, count):
            if axes and not arguments.spherical:
                result = self._fused_values(quantity, axes, count)
            if result is None:
                result = map_blocks(lambda *block: components(self, block), axes, block=self._solution.block)
        return result.reshape(result.shape[:-1] + self._shape(declared))[()]

    def _fused_values(self, name: str, point: Sequence[FloatArray], count: int) -> PhasorArray | None:
        """A quantity's components by fused code, if it has that and the job is one point or a large one."""
        choice = current_choice()
        is_one_point = count == 1 and choice.backend == "auto" and not any(axis.ndim for axis in point)
        if not ((is_one_point or choice.fuses(count)) and getattr(self._solution, "fusable", False)):
            return None
        if name not in self._fused_quantities:
            from electrodekit.models.fused_quantities import FusedQuantity

            self._fused_quantities[name] = FusedQuantity(partial(self._unfused_components, name), len(point))
        fused = self._fused_quantities[name]
        return fused.at_point([float(axis) for axis in point]) if is_one_point else fused.in_loop(point)

    def _components(self, name: str, point: Sequence[FloatArray]) -> Sequence[PhasorArray]:
        """A quantity's components at one block of points."""
        choice = current_choice()
        # A sweep calls this method without `evaluate`, so the model's own backend may not be in force yet.
        if choice.backend == "auto" and self._backend != "auto":
            with using_backend(self._backend):
                return self._components(name, point)
        if not (point and self._catalogue.find(name).quantity.pointwise):
            return self._unfused_components(name)
        # A quantity that cannot be fused whole, such as a force that asks for the nearest wall, has parts that can.
        is_block = isinstance(point[0], np.ndarray) and choice.fuses(choice.points or 0)
        values = self._fused_values(name, point, choice.points or 0) if is_block else None
        return self._unfused_components(name, *point) if values is None else list(np.moveaxis(values, -1, 0))

    def _unfused_components(self, name: str, *point: FloatArray) -> Sequence[PhasorArray]:
        """The ordinary way: from the solver if the quantity is its own, and otherwise from the quantity's code."""
        entry = self._catalogue.find(name)
        if entry.physics is None and not entry.derived:
            return self._solution.evaluate(entry.quantity.name, *point)
        if entry.qualified_name not in self._functions:
            self._functions[entry.qualified_name] = self._function_of(entry)
        return self._functions[entry.qualified_name](*point)

    def _function_of(self, entry: Entry) -> Components:
        """The code for a quantity that the solver does not give: its `compute`, or else its compiled `formula`."""
        quantity = entry.quantity
        if entry.physics is not None:
            context = self._context(entry.physics, quantity.name)
            if quantity.check is not None:
                warn_if_false(quantity.check(context), f"the quantity {quantity.name}")
            if quantity.compute is not None:
                return partial(computed_components, self, quantity, context)
        from electrodekit.models.formula_compiling import compile_formula

        return compile_formula(self, entry, self._components)

    def _context(self, physics: Physics, purpose: str) -> object:
        """What the code of this physics is given. Model supplies it."""
        raise NotImplementedError
