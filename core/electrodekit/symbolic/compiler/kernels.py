"""A compiled program with its constants put in, which chooses between NumPy and the fused loop at each call."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from electrodekit.arrays.backends import LARGE_JOB, current_choice
from electrodekit.arrays.blocks import BLOCK, Slab, in_parallel, part, slabs
from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.symbolic.compiler.chains import Placeholder
from electrodekit.symbolic.compiler.fusion import Fused, Loop, Source, Step, as_doubles, fused, kind_of
from electrodekit.symbolic.compiler.numpy_code import Code

# Work is counted in operations on one element, of which NumPy does about 1e9 a second.
_CALL_WORK = 700  # of one NumPy operation on no elements
_WORK_OF_LARGE_JOB = 4e6  # a large job of less work than this is too quick to gain
_WORK_OF_COMPILING = 4e8  # mostly that of importing numba, so the work of all programs counts towards it
_WORK_OF_LOADING = 4e7  # one more loop
_LOOP_CALL_WORK = 40_000  # of preparing the loop's arguments
_FEWEST_ELEMENTS = 1024  # a call with fewer is no block of a large job, but one of its constants or special points


class Chooser:
    """Decides the path for the calls of one program, and counts the work that NumPy has done for it."""

    _work_of_all = 0

    def __init__(self, operations: int) -> None:
        self._operations, self._work_so_far = operations, 0

    def choose(self, elements: int, find_loop: Callable[[], Loop | None]) -> Loop | None:
        """The loop, if this call is to use it. It is looked for only if it may be."""
        backend, points, size_may_choose = current_choice()
        if backend != "auto":
            return find_loop() if backend == "numba" else None
        points, work = elements if points is None else points, self._operations * (elements + _CALL_WORK)
        if work < _LOOP_CALL_WORK:
            return None
        is_large = (
            points > LARGE_JOB and elements >= _FEWEST_ELEMENTS and points * self._operations > _WORK_OF_LARGE_JOB
        )
        if is_large and size_may_choose:
            return find_loop()
        self._work_so_far += work
        Chooser._work_of_all += work
        repays = self._work_so_far > _WORK_OF_LOADING and Chooser._work_of_all > _WORK_OF_COMPILING
        loop = find_loop() if repays else None
        return loop if loop and loop.instructions.same_bits else None


class CompiledProgram:
    """A function of a program's constants, which returns a Kernel."""

    def __init__(self, code: Code) -> None:
        self.code, self.chooser = code, Chooser(code.operations)

    def __call__(self, *constants: ArrayLike) -> "Kernel":
        return Kernel(self, [np.asarray(constant)[()] for constant in constants])


class Kernel:
    """A function of a program's variables, which returns the list of its outputs."""

    def __init__(self, program: CompiledProgram, constants: Sequence[PhasorArray]) -> None:
        self._code, self._chooser, self._constants = program.code, program.chooser, constants
        self._by_kinds: dict[tuple[str | None, ...], Fused | None] = {}  # of the variables
        with np.errstate(all="ignore"):
            self._uniforms: list[PhasorArray] = self._code.setup(*constants)

    def __call__(self, *variables: Any) -> list[Any]:
        elements = 1
        for variable in variables:
            if isinstance(variable, Placeholder):
                return variable.chain.follow(self._code, [*self._uniforms, *variables])
            elements = max(elements, getattr(variable, "size", 1))
        if len(variables) > 1 and elements > 1 and current_choice().points is None:  # perhaps a grid, of two axes
            elements = math.prod(np.broadcast_shapes(*{np.shape(variable) for variable in variables}))
        if variables and self._chooser.choose(elements, lambda: self._loop(variables)):
            return self._in_loop(variables)
        outputs: list[Any] = self._code.body(*self._uniforms, *variables)
        return outputs

    @cached_property
    def _numbers(self) -> list[PhasorArray]:
        """The uniforms, unless any is an array, as the columns of a sweep are. Then all go to the loop as variables."""
        return [] if any(map(np.ndim, self._uniforms)) else self._uniforms

    @cached_property
    def _table(self) -> FloatArray:
        return np.array([as_doubles(self._numbers, [kind_of(number) for number in self._numbers])], float)

    def _fused(self, variables: Sequence[ArrayLike]) -> Fused | None:
        kinds = tuple(map(kind_of, variables))
        if kinds not in self._by_kinds:
            self._by_kinds[kinds] = self._fused_for([*map(kind_of, self._uniforms), *kinds])
        return self._by_kinds[kinds]

    def _fused_for(self, kinds: Sequence[str | None]) -> Fused | None:
        places = ["uniform"] * len(self._numbers) + ["variable"] * (len(kinds) - len(self._numbers))
        sources = [Source(place, kind) for place, kind in zip(places, kinds, strict=True) if kind]
        if len(sources) < len(kinds):
            return None
        outputs = range(len(sources), len(sources) + len(self._code.needs))
        return fused((*sources, Step(self._code, tuple(range(len(sources))))), tuple(outputs), (), False)

    def _loop(self, variables: Sequence[ArrayLike]) -> Loop | None:
        code = self._fused(variables)
        return None if code is None else code.loop

    def _in_loop(self, variables: Sequence[ArrayLike]) -> list[PhasorArray]:
        code = self._fused(variables)
        assert code is not None and code.loop is not None
        loop, numbers, table = code.loop, self._numbers, self._table
        arrays = [np.asarray(value) for value in (*self._uniforms[len(numbers) :], *variables)]
        shape = np.broadcast_shapes(*{np.shape(value) for value in (*self._constants, *arrays)})
        views = [array if array.shape == shape else np.broadcast_to(array, shape) for array in arrays]
        outputs: list[PhasorArray] = [np.empty(shape, dtype) for dtype in code.dtypes]

        def fill(slab: Slab) -> None:
            given = [part(view, slab).ravel() for view in views]
            targets = [part(output, slab).reshape(-1) for output in outputs]
            doubles = [one.astype(complex if one.dtype.kind == "c" else float, copy=False) for one in given]
            if loop.run(table, doubles, targets):
                left = np.flatnonzero(np.isnan(targets[0].real))
                redone = self._code.body(*numbers, *(one[left] for one in given))
                for target, values in zip(targets, redone, strict=True):
                    target[left] = values

        in_parallel(fill, list(slabs(shape, BLOCK)))
        shapes = [np.shape(value) for value in (*self._constants, *variables)]
        needs = self._code.needs
        return [_cut_to(one, {shapes[k] for k in places}) for one, places in zip(outputs, needs, strict=True)]


def _cut_to(output: PhasorArray, shapes: set[tuple[int, ...]]) -> PhasorArray:
    """An output with the shape that NumPy gives it, which is that of the arguments that it depends on."""
    if output.shape not in shapes and output.size:
        shape = np.broadcast_shapes(*shapes)
        output = output[(0,) * (output.ndim - len(shape)) + tuple(map(slice, shape)) + (...,)]
    return output[()]
