"""Sums a program's outputs over the rows of a table, such as the edges of a polygon.

Both paths add the rows one after another, so a program of plain arithmetic gives the same bits on both. In
double-double the rounding error of each addition is summed too (Sum2 of Ogita, Rump and Oishi, 2005).
"""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from electrodekit.arrays.types import FloatArray, IntArray
from electrodekit.symbolic.compiler.double_double import Pair, Part, as_pair, exact_sum
from electrodekit.symbolic.compiler.fusion import Loop
from electrodekit.symbolic.compiler.instructions import Recorder
from electrodekit.symbolic.compiler.kernels import Chooser
from electrodekit.symbolic.compiler.numpy_code import Code
from electrodekit.symbolic.compiler.tracing import Traced, traced

_TERMS_AT_ONCE = 8192  # in NumPy, so that its arrays stay in the cache
_EXTENDED_COST = 20  # operations on doubles, for one on pairs


class CompiledSum:
    """A function of the table's columns, which returns a TableSum."""

    def __init__(self, code: Code, variables: int, *, extended: bool) -> None:
        self.code, self.extended, self._variables = code, extended, variables
        self.chooser = Chooser(code.operations * (_EXTENDED_COST if extended else 1))
        self._uniforms = code.body.__code__.co_argcount - variables

    def __call__(self, *columns: FloatArray, starts: Sequence[int] = (0,)) -> "TableSum":
        """`starts` are the first rows of groups that are summed apart."""
        with np.errstate(all="ignore"):
            uniforms = self.code.setup(*(map(Pair, columns) if self.extended else columns))
        if self.extended:
            uniforms = _high_and_low_parts(uniforms)
        table = np.empty((len(columns[0]), len(uniforms)))
        for index, uniform in enumerate(uniforms):
            table[:, index] = uniform
        return TableSum(self, table, np.array([*starts, len(table)], np.intp))

    def arguments(self, uniforms: Sequence[object], variables: Sequence[object]) -> list[object]:
        """The arguments of the program's body, from the columns of the table and the variables."""
        if not self.extended:
            return [*uniforms, *variables]
        return [*map(Pair, uniforms[::2], uniforms[1::2]), *map(Pair, variables)]

    @cached_property
    def loop(self) -> Loop | None:
        """Its outputs are the sums: in double-double, the high and the low part of each."""
        recorder, parts = Recorder(), 1 + self.extended

        def read(place: str, count: int) -> list[Traced]:
            return [Traced(recorder.read(place, index)) for index in range(count)]

        arguments = self.arguments(read("uniform", parts * self._uniforms), read("variable", self._variables))
        previous, sums = read("previous", parts * len(self.code.needs)), []
        try:
            for index, term in enumerate(self.code.traced_body(*arguments)):
                if self.extended:
                    total = exact_sum(previous[2 * index], as_pair(term).high)
                    sums += [total.high, previous[2 * index + 1] + (total.low + as_pair(term).low)]
                else:
                    sums.append(previous[index] + term)
            instructions = recorder.finish([part for one in sums for part in traced(one, recorder).parts])
        except (TypeError, AttributeError):
            return None
        loop = Loop(instructions, [1] * self._variables, [1], planes=len(sums))
        return loop if loop.lanes else None


class TableSum:
    """A function of real 1-D variables of one length. It returns the sums by output, group and point."""

    def __init__(self, program: CompiledSum, table: FloatArray, starts: IntArray) -> None:
        if starts[0] < 0 or (np.diff(starts) < 0).any():
            raise ValueError("The groups must start at rising rows of the table.")
        self._program, self._table, self._starts = program, table, starts

    def __call__(self, *variables: FloatArray) -> FloatArray:
        program, count = self._program, len(variables[0])
        shape = len(program.code.needs) * (1 + program.extended), len(self._starts) - 1, count
        if loop := program.chooser.choose(count * len(self._table), lambda: program.loop):
            sums = np.empty(shape)
            if loop.run(self._table, [np.ascontiguousarray(one, float) for one in variables], [sums], self._starts):
                left = np.flatnonzero(np.isnan(sums[0]).any(axis=0))
                sums[..., left] = self._in_numpy(np.zeros((*shape[:2], left.size)), [one[left] for one in variables])
        else:
            sums = self._in_numpy(np.zeros(shape), variables)
        return sums[::2] + sums[1::2] if program.extended else sums

    def _in_numpy(self, sums: FloatArray, variables: Sequence[FloatArray]) -> FloatArray:
        program, count = self._program, sums.shape[2]
        step, bounds = max(_TERMS_AT_ONCE // max(count, 1), 1), self._starts.tolist()
        for start in range(0, len(self._table), step):
            columns = self._table[start : start + step].T[:, :, None]
            outputs = program.code.body(*program.arguments(list(columns), variables))
            if program.extended:
                outputs = _high_and_low_parts(outputs)
            terms = _stacked(outputs, (columns.shape[1], count))
            for group, (first, last) in enumerate(itertools.pairwise(bounds)):
                if first < start + step and last > max(start, first):
                    self._add(sums[:, group], terms[max(first - start, 0) : last - start])
        return sums

    def _add(self, sums: FloatArray, terms: FloatArray) -> None:
        """Adds the terms, which are by row, output and point, to the sums so far. The terms are overwritten."""
        if self._program.extended:
            highs = np.add.accumulate(np.concatenate([sums[None, ::2], terms[:, ::2]]))
            sums[::2] = highs[-1]
            sums, terms = sums[1::2], exact_sum(highs[:-1], terms[:, ::2]).low + terms[:, 1::2]
        terms[0] += sums
        # Along the slowest axis NumPy adds row by row. If that is the only axis, it would add in pairs.
        sums[:] = np.add.reduce(terms) if sums.size > 1 else np.add.accumulate(terms)[-1]


def _high_and_low_parts(values: Sequence[object]) -> list[Part]:
    return [part for pair in map(as_pair, values) for part in (pair.high, pair.low)]


def _stacked(outputs: Sequence[ArrayLike], shape: tuple[int, int]) -> FloatArray:
    terms = np.empty((shape[0], len(outputs), shape[1]))
    for index, output in enumerate(outputs):
        terms[:, index] = output
    return terms
