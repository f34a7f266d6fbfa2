"""Straight-line (branch-free) code on real numbers, and the values that record it by operator overloading."""

import functools
import operator
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

Operand: TypeAlias = "Real | float"
TRUTHS = frozenset({"<", "<=", "==", "and", "or", "not", "is_odd"})


class NotFusable(TypeError):
    """An operation has no fused code. The program then runs in NumPy."""


class Instruction(NamedTuple):
    """One operation. Four of them have no arguments, and read the value that `source` names.

    For "number" that is the number in hexadecimal. For "variable" it is an index among a point's values, and for
    "uniform" a column of the table. For "previous" it is an output, whose value for the previous row is read.
    """

    operation: str
    arguments: tuple[int, ...] = ()  # the places of earlier instructions
    source: int | str = 0


class Instructions(NamedTuple):
    """The recorded code. Its first output is NaN wherever the point is to be left to NumPy."""

    line: tuple[Instruction, ...]
    outputs: tuple[int, ...]
    same_bits: bool  # as NumPy's, which holds if there is only arithmetic that IEEE 754 rounds correctly


class Recorder:
    """Collects instructions, each once. With `library`, elementary functions stay calls, not polynomials."""

    def __init__(self, *, library: bool = False) -> None:
        self.library, self.same_bits = library, True
        self._places: dict[Instruction, int] = {}
        self._required: list[Real] = []

    def _place(self, instruction: Instruction) -> int:
        return self._places.setdefault(instruction, len(self._places))

    def read(self, kind: str, source: int) -> "Real":
        return Real(self, self._place(Instruction(kind, (), source)))

    def real(self, value: Operand) -> "Real":
        if isinstance(value, Real):
            return value
        return Real(self, self._place(Instruction("number", (), float(value).hex())), number=float(value))

    def record(self, operation: str, *operands: Operand) -> "Real":
        reals = [self.real(operand) for operand in operands]
        truths = len(reals) if operation in ("and", "or", "not") else int(operation == "where")
        if any(real.is_truth != (index < truths) for index, real in enumerate(reals)):
            raise NotFusable("Truth values and numbers do not mix.")
        place = self._place(Instruction(operation, tuple(real.place for real in reals)))
        return Real(self, place, is_truth=operation in TRUTHS)

    def require(self, condition: "Real") -> None:
        """Leave to NumPy the points at which this does not hold."""
        self._required.append(condition)

    def finish(self, outputs: Sequence["Real"]) -> Instructions:
        """The instructions that these outputs need."""
        if not outputs or any(output.is_truth for output in outputs):
            raise NotFusable("The outputs must be numbers.")
        if self._required:
            holds = functools.reduce(operator.and_, {one.place: one for one in self._required}.values())
            outputs = [where(holds, outputs[0], float("nan")), *outputs[1:]]
        needed = {output.place for output in outputs}
        for instruction, place in reversed(self._places.items()):
            if place in needed:
                needed.update(instruction.arguments)
        new = {place: index for index, place in enumerate(sorted(needed))}
        line = tuple(
            Instruction(one.operation, tuple(new[argument] for argument in one.arguments), one.source)
            for one, place in self._places.items()
            if place in needed
        )
        return Instructions(line, tuple(new[output.place] for output in outputs), self.same_bits)


class Real:
    """The result of an instruction: a real number or a truth value. `number` is its value, if that is known."""

    def __init__(self, recorder: Recorder, place: int, number: float | None = None, is_truth: bool = False) -> None:
        self.recorder, self.place, self.number, self.is_truth = recorder, place, number, is_truth

    def apply(self, operation: str, *others: Operand) -> "Real":
        return self.recorder.record(operation, self, *others)

    def __add__(self, other: Operand) -> "Real":
        return self.apply("+", other)

    def __sub__(self, other: Operand) -> "Real":
        return self.apply("-", other)

    def __rsub__(self, other: float) -> "Real":
        return self.recorder.record("-", other, self)

    def __mul__(self, other: Operand) -> "Real":
        return self.apply("*", other)

    def __truediv__(self, other: Operand) -> "Real":
        return self.apply("/", other)

    def __rtruediv__(self, other: float) -> "Real":
        return self.recorder.record("/", other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Real":
        return self.apply("negative") if self.number is None else self.recorder.real(-self.number)

    def __abs__(self) -> "Real":
        return self.apply("fabs")

    def __lt__(self, other: Operand) -> "Real":
        return self.apply("<", other)

    def __le__(self, other: Operand) -> "Real":
        return self.apply("<=", other)

    def __gt__(self, other: Operand) -> "Real":
        return self.recorder.record("<", other, self)

    def __ge__(self, other: Operand) -> "Real":
        return self.recorder.record("<=", other, self)

    def equals(self, other: Operand) -> "Real":
        return self.apply("==", other)

    def __and__(self, other: "Real") -> "Real":
        return self.apply("and", other)

    def __or__(self, other: "Real") -> "Real":
        return self.apply("or", other)

    def __invert__(self) -> "Real":
        return self.apply("not")

    def __bool__(self) -> bool:
        raise NotFusable("Fused code cannot branch.")


def where(condition: Real, first: Operand, second: Operand) -> Real:
    return condition.apply("where", first, second)


def sqrt(x: Real) -> Real:
    return x.apply("sqrt")


def copysign(size: Operand, sign: Real) -> Real:
    return sign.recorder.record("copysign", size, sign)
