"""Fuses a chain of steps, each a program or one of NumPy's functions, and runs it over points.

The chain's structure decides the code, and its numbers are the code's arguments. So the models of one layout share a
loop, whatever their sizes.
"""

import functools
import math
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from electrodekit.arrays.types import FloatArray, IntArray, PhasorArray
from electrodekit.symbolic.compiler.complex_numbers import Complex
from electrodekit.symbolic.compiler.instructions import Instructions, Recorder
from electrodekit.symbolic.compiler.numpy_code import Code
from electrodekit.symbolic.compiler.scalar_code import ScalarCode, scalar_code
from electrodekit.symbolic.compiler.tracing import Traced, traced

# Wide vectors hide the latency of each operation, but multiply the time to compile. Each pair is (most instructions,
# SIMD lanes). A program that exceeds the last limit stays in NumPy.
_LANES = ((1000, 16), (4000, 8), (20_000, 4))
_ONE_ROW = np.array([0, 1], np.intp)
_LANE_NUMBERS = np.arange(16)
_compiling = threading.Lock()


class Source(NamedTuple):
    """A value that comes from outside the chain."""

    place: str  # "variable" if it differs from point to point, or else "uniform"
    kind: str  # "f" for real, "c" for complex and "b" for a truth value


class Step(NamedTuple):
    function: Code | np.ufunc
    arguments: tuple[int, ...]  # earlier values, counting one for each source and for each output of a step


Link: TypeAlias = Source | Step


class Loop:
    """Instructions that are compiled when they first run.

    The `widths` are the doubles that a point has in each array, side by side. Each output array has so many `planes`,
    one after another, which take successive outputs of the instructions.
    """

    def __init__(
        self, instructions: Instructions, variable_widths: Sequence[int], output_widths: Sequence[int], planes: int = 1
    ) -> None:
        self.instructions, self._planes = instructions, planes
        self._variable_widths, self._output_widths = tuple(variable_widths), tuple(output_widths)
        self.lanes = next((lanes for most, lanes in _LANES if len(instructions.line) <= most), 0)
        self._compiled: Callable[..., bool] | None = None

    def run(
        self,
        table: FloatArray,
        variables: Sequence[PhasorArray],
        outputs: Sequence[PhasorArray],
        starts: IntArray = _ONE_ROW,
    ) -> bool:
        """Fills the outputs from 1-D variables, all contiguous. Returns whether any point is left to NumPy."""
        if self._compiled is None:
            with _compiling:
                from electrodekit.symbolic.compiler.vector_loops import Shape, compile_loop

                shape = Shape(self._variable_widths, self._output_widths, self._planes, self.lanes)
                self._compiled = self._compiled or compile_loop(self.instructions, shape)
        count, rows = len(variables[0]), self._planes * (len(starts) - 1)
        targets = tuple([output.reshape(-1).view(float) for output in outputs])
        if count >= self.lanes or not count:
            return self._compiled(table, starts, tuple([one.view(float) for one in variables]), targets, count)
        # Too few points for one step are repeated.
        enough = tuple(one.take(_LANE_NUMBERS[: self.lanes], mode="wrap").view(float) for one in variables)
        padded = tuple(np.empty(rows * self.lanes * width) for width in self._output_widths)
        unfinished = self._compiled(table, starts, enough, padded, self.lanes)
        for target, array, width in zip(targets, padded, self._output_widths, strict=True):
            target.reshape(rows, -1)[:] = array.reshape(rows, -1)[:, : count * width]
        return unfinished


class Fused:
    """The fused code of a chain. With `stacked`, the outputs are of one type and lie side by side in one array."""

    def __init__(self, links: Sequence[Link], outputs: Sequence[int], required: Sequence[int], stacked: bool) -> None:
        self._links, self._outputs, self._required, self._stacked = links, outputs, required, stacked
        self.dtypes: list[type] = []  # of the outputs, once they have been traced

    def _trace(self, *, library: bool) -> Instructions | None:
        recorder, values, counts = Recorder(library=library), [], {"variable": 0, "uniform": 0}
        try:
            for link in self._links:
                if isinstance(link, Source):
                    parts = [recorder.read(link.place, counts[link.place] + k) for k in range(_width(link.kind))]
                    counts[link.place] += len(parts)
                    value = Complex(*parts) if link.kind == "c" else parts[0] > 0 if link.kind == "b" else parts[0]
                    values.append(Traced(value))
                    continue
                function, arguments = link.function, [values[place] for place in link.arguments]
                results = function.traced_body(*arguments) if isinstance(function, Code) else [function(*arguments)]
                values += [traced(result, recorder) for result in results]
            for place in self._required:
                recorder.require(values[place].parts[0])
            outputs = [values[place] for place in self._outputs]
            if self._stacked and any(len(output.parts) == 2 for output in outputs):
                outputs = [output + 0j for output in outputs]
            self.dtypes = [complex if len(output.parts) == 2 else float for output in outputs]
            return recorder.finish([part for output in outputs for part in output.parts])
        except (TypeError, AttributeError, OverflowError):  # NotFusable, or code that needs a real array
            return None

    @functools.cached_property
    def loop(self) -> Loop | None:
        """The loop, or None if some step has no fused code. Asking for it does not import numba."""
        if (instructions := self._trace(library=False)) is None:
            return None
        sources = [link for link in self._links if isinstance(link, Source) and link.place == "variable"]
        widths = [2 if dtype is complex else 1 for dtype in self.dtypes]
        loop = Loop(instructions, [_width(one.kind) for one in sources], [sum(widths)] if self._stacked else widths)
        return loop if loop.lanes and sources else None

    @functools.cached_property
    def _scalar_code(self) -> ScalarCode | None:
        instructions = self._trace(library=True)
        return instructions and scalar_code(instructions)

    def at_point(self, uniforms: Sequence[float], variables: Sequence[float]) -> PhasorArray | None:
        """The stacked outputs at one point, or None if it is left to NumPy."""
        if self._scalar_code is None:
            return None
        try:
            doubles = self._scalar_code(uniforms, variables)
        except (ArithmeticError, ValueError):
            return None
        if not math.isfinite(sum(doubles)):
            return None
        return np.array(doubles) if self.dtypes[0] is float else np.array(doubles).view(complex)


fused = functools.lru_cache(maxsize=1024)(Fused)


def _width(kind: str) -> int:
    return 2 if kind == "c" else 1


def kind_of(value: ArrayLike) -> str | None:
    """The kind of a `Source` that holds this value exactly, or None if there is none."""
    if isinstance(value, float):
        return "f"
    if not isinstance(value, int | complex | np.generic | np.ndarray) or hasattr(value, "mask"):
        return None
    dtype = np.asarray(value).dtype
    if dtype.kind in "iu":
        return "f"
    return dtype.kind if dtype in (float, complex, bool) else None


def as_doubles(numbers: Sequence[ArrayLike], kinds: Sequence[str | None]) -> list[float]:
    """Single numbers as a row of the table: two doubles for each that is complex."""
    doubles: list[float] = []
    for number, kind in zip(numbers, kinds, strict=True):
        value = number if isinstance(number, float) else np.asarray(number).item()
        doubles += [value.real, value.imag] if kind == "c" else [float(value)]
    return doubles
