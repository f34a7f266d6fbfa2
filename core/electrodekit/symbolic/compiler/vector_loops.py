"""Instructions as a numba loop that takes several points at a time, in vector registers.

Left to itself, numba would take seconds to infer the types of a long program, and LLVM might then not vectorise it, or
would wait for each result in turn. So the loop's one step is an intrinsic, written on vectors that are several
registers wide. Every point goes through that same step, and no sum or product is reordered or contracted, so a
point's bits do not depend on its place in the array. This module imports numba: import it only to compile.
"""

import functools
import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from electrodekit.symbolic.compiler.instructions import Instruction, Instructions
from electrodekit.symbolic.compiler.loop_cache import cached_loop

# Each group of the table's rows has its own row in each output. The last step goes back over points that are done,
# so that it is whole. The result says whether any point is left to NumPy.
_SOURCE = """
def loop(table, starts, variables, outputs, count):
    unfinished, plane = False, (starts.size - 1) * count
    for index in range(len(variables)):
        assert variables[index].size == VARIABLE_WIDTHS[index] * count
    for index in range(len(outputs)):
        assert outputs[index].size == OUTPUT_WIDTHS[index] * PLANES * plane
    for group in range(starts.size - 1):
        first, last = starts[group], starts[group + 1]
        for point in range(0, count, LANES):
            point = point if point + LANES <= count else count - LANES
            unfinished |= step(table, first, last, variables, point, outputs, group * count + point, plane)
    return unfinished
"""
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv", "negative": "fneg", "where": "select"}
_ARITHMETIC |= {"and": "and_", "or": "or_", "not": "not_"}
_INTRINSICS = {"multiply_add": "fmuladd"} | {name: name for name in ("sqrt", "fabs", "floor", "rint", "copysign")}


class Shape(NamedTuple):
    """How many doubles a point has in each array, side by side, and how many points a step takes."""

    variables: tuple[int, ...]
    outputs: tuple[int, ...]
    planes: int  # of each output
    lanes: int


@functools.cache
def _own_digest() -> bytes:
    return hashlib.sha256(Path(__file__).read_bytes() + numba.__version__.encode()).digest()


def compile_loop(instructions: Instructions, shape: Shape) -> Callable[..., bool]:
    """The loop of `_SOURCE`, from the cache if it is there. It takes flat arrays, of at least `lanes` points."""
    given = functools.partial(types.Array, layout="C", readonly=True)
    variables = types.UniTuple(given(types.float64, 1), len(shape.variables))
    outputs = types.UniTuple(types.float64[::1], len(shape.outputs))
    signature = types.boolean(given(types.float64, 2), given(types.intp, 1), variables, outputs, types.intp)

    def typed_step(context, table, first, last, variables, point, outputs, place, plane):  # type: ignore[no-untyped-def]
        signature = types.boolean(table, first, last, variables, point, outputs, place, plane)
        return signature, functools.partial(_write_step, instructions, shape)

    def build(function: Callable[..., bool], cache: bool) -> Callable[..., bool]:
        loop: Callable[..., bool] = numba.njit(signature, nogil=True, cache=cache, error_model="numpy")(function)
        return loop

    name = hashlib.sha256(_own_digest() + repr((instructions, shape)).encode()).hexdigest()[:32]
    names = {"VARIABLE_WIDTHS": shape.variables, "OUTPUT_WIDTHS": shape.outputs, "PLANES": shape.planes}
    return cached_loop(name, _SOURCE, names | {"LANES": shape.lanes, "step": intrinsic(typed_step)}, build)


def _write_step(
    instructions: Instructions,
    shape: Shape,
    context: Any,
    builder: ir.IRBuilder,
    signature: Any,
    arguments: Sequence[ir.Value],
) -> ir.Value:
    """Loads some points, runs the instructions for each row of the table, and stores the last row's outputs."""
    table, first_row, last_row, _, point, _, place, plane = arguments
    vectors = _Vectors(builder, shape.lanes)

    def addresses(argument: int, widths: Sequence[int], start: ir.Value) -> list[tuple[ir.Value, int]]:
        view = context.make_array(signature.args[argument].dtype)
        arrays = [view(context, builder, array) for array in cgutils.unpack_tuple(builder, arguments[argument])]
        starts = [builder.mul(start, start.type(width)) for width in widths]
        return [(builder.gep(one.data, [at]), width) for one, at, width in zip(arrays, starts, widths, strict=True)]

    loaded = [part for address, width in addresses(3, shape.variables, point) for part in vectors.load(address, width)]
    table = context.make_array(signature.args[0])(context, builder, table)
    columns = builder.extract_value(table.shape, 1)
    latest = [cgutils.alloca_once(builder, vectors.doubles) for _ in instructions.outputs]
    for slot in latest:
        builder.store(vectors.number(0.0), slot)
    with cgutils.for_range(builder, last_row, start=first_row) as rows:
        row = builder.gep(table.data, [builder.mul(rows.index, columns)])
        sources: dict[str, Callable[[Any], ir.Value]] = {
            "number": lambda text: vectors.number(float.fromhex(text)),
            "variable": loaded.__getitem__,
            "uniform": lambda column: vectors.spread(builder.load(builder.gep(row, [columns.type(column)]))),
            "previous": lambda output: builder.load(latest[output]),
        }
        values: list[ir.Value] = []
        for one in instructions.line:
            values.append(vectors.compute(one, values) if one.arguments else sources[one.operation](one.source))
        for slot, output in zip(latest, instructions.outputs, strict=True):
            builder.store(values[output], slot)
    results = [builder.load(slot) for slot in latest]
    # The first output is made NaN wherever any is not finite.
    total = functools.reduce(builder.fadd, results)
    unfinished = builder.fcmp_unordered("!=", builder.fsub(total, total), vectors.number(0.0))
    results[0] = builder.select(unfinished, vectors.number(float("nan")), results[0])
    for address, width in addresses(5, shape.outputs, place):
        for number in range(shape.planes):
            vectors.store(builder.gep(address, [builder.mul(plane, plane.type(number * width))]), results[:width])
            del results[:width]
    flags = builder.bitcast(unfinished, ir.IntType(shape.lanes))
    return builder.icmp_unsigned("!=", flags, flags.type(0))


class _Vectors:
    """Writes LLVM's operations on vectors of doubles."""

    def __init__(self, builder: ir.IRBuilder, lanes: int) -> None:
        self._builder, self._lanes = builder, lanes
        self.doubles, self._integers = ir.VectorType(ir.DoubleType(), lanes), ir.VectorType(ir.IntType(64), lanes)

    def number(self, value: float) -> ir.Value:
        return self.doubles([value] * self._lanes)

    def _integer(self, value: int) -> ir.Value:
        return self._integers([value] * self._lanes)

    def _picked(self, first: ir.Value, second: ir.Value, places: Sequence[int]) -> ir.Value:
        return self._builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(places))(list(places)))

    def spread(self, value: ir.Value) -> ir.Value:
        first = self._builder.insert_element(self.doubles(None), value, ir.IntType(32)(0))
        return self._picked(first, first, [0] * self._lanes)

    def load(self, address: ir.Value, width: int) -> list[ir.Value]:
        """A vector for each of the doubles that a point has."""
        whole = ir.VectorType(ir.DoubleType(), width * self._lanes)
        mixed = self._builder.load(self._builder.bitcast(address, whole.as_pointer()), align=8)
        return [self._picked(mixed, mixed, range(part, whole.count, width)) for part in range(width)]

    def store(self, address: ir.Value, parts: Sequence[ir.Value]) -> None:
        """Stores the vectors so that the doubles of a point lie side by side."""
        width, joined = len(parts), list(parts)
        while len(joined) > 1:
            pairs = zip(joined[::2], [*joined[1::2], joined[-1]], strict=False)
            joined = [self._picked(a, b, range(2 * a.type.count)) for a, b in pairs]
        order = [part * self._lanes + lane for lane in range(self._lanes) for part in range(width)]
        mixed = self._picked(joined[0], joined[0], order)
        self._builder.store(mixed, self._builder.bitcast(address, mixed.type.as_pointer()), align=8)

    def _low_bits(self, whole: ir.Value, offset: int) -> ir.Value:
        """Adding 1.5 × 2⁵² leaves a small whole number in the lowest bits of the sum."""
        shifted = self._builder.fadd(whole, self.number(1.5 * 2**_MANTISSA_BITS + offset))
        return self._builder.bitcast(shifted, self._integers)

    def compute(self, instruction: Instruction, values: Sequence[ir.Value]) -> ir.Value:
        builder, operation = self._builder, instruction.operation
        operands = [values[place] for place in instruction.arguments]
        if operation in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[operation])(*operands)
        if operation in _INTRINSICS:
            kind = ir.FunctionType(self.doubles, [self.doubles] * len(operands))
            name = f"llvm.{_INTRINSICS[operation]}.v{self._lanes}f64"
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)
        if operation == "is_odd":
            lowest = builder.shl(self._low_bits(operands[0], 0), self._integer(63))
            return builder.icmp_signed("<", lowest, self._integer(0))
        if operation == "power_of_two":
            biased = self._low_bits(operands[0], _EXPONENT_BIAS)
            return builder.bitcast(builder.shl(biased, self._integer(_MANTISSA_BITS)), self.doubles)
        if operation == "exponent":  # of a positive number, by the same sum taken backwards
            biased = builder.lshr(builder.bitcast(operands[0], self._integers), self._integer(_MANTISSA_BITS))
            shifted = builder.bitcast(builder.or_(biased, self._low_bits(self.number(0.0), 0)), self.doubles)
            return builder.fsub(shifted, self.number(1.5 * 2**_MANTISSA_BITS + _EXPONENT_BIAS))
        return builder.fcmp_ordered(operation, *operands)
