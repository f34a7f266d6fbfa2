"""Evaluates expressions, and knows when rounding has spoilt the result.

The method is stochastic arithmetic: every intermediate value is disturbed by a few units in its last place. If the
result moves, it is computed again in mpmath with more digits, until it stands still. Comparing two undisturbed runs
fails: 1 − m is exactly 1 at every precision too low to hold m, and the runs would agree on it.
"""

import functools
import random
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import mpmath
import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from electrodekit.arrays.types import BoolArray
from electrodekit.errors import AccuracyWarning, UnsupportedError
from electrodekit.symbolic.jumps import Jump, jump_of, with_threshold_as_double
from electrodekit.symbolic.operations import OPERATIONS, NodeFunction, Operation, operation_of
from electrodekit.symbolic.value_types import MpNumber, NumberArray

_MPMATH_LOCK = threading.RLock()  # mpmath's precision is global
_MOST_TERMS = 2000  # of a sum that is written out
_DISTURBANCE = 2.0**-49  # up to 8 units in a double's last place
_NEAR_A_JUMP = 64  # a position that is within so many of its own disturbances of a jump may be on either side
_SMALLEST_SAFE = 1e-290  # below this, a further product may lose digits to underflow
_BELOW_DOUBLES = mpmath.mpf("1e-330")
_GUARD_BITS = 40
_EXTRA_BITS = (32, 128, 256, 768, 1536, 3072, 6144)  # added from one run in mpmath to the next
_PAST_DOUBLES = 768  # from this addition on, the disturbance is below every double
_NEVER_UNDERFLOW = (OPERATIONS[sympy.Add].with_numpy, np.real, np.imag)
_ELLIPTIC_INTEGRALS = (sympy.elliptic_k, sympy.elliptic_e, sympy.elliptic_f, sympy.elliptic_pi)


class Estimate(NamedTuple):
    """The result of a run in doubles."""

    values: list[NumberArray]
    doubtful: BoolArray  # the points at which the norm of the values cannot be trusted
    branches: list[NumberArray]  # for each function that jumps, the side that a point is on; NaN if rounding hides it


class _Step(NamedTuple):
    operation: Operation
    slots: Sequence[int] = ()  # where the values of its arguments are
    rounds: bool = False


class Circuit:
    """Expressions as a list of operations, each shared subexpression once. Their values fill numbered slots."""

    def __init__(self, inputs: Sequence[sympy.Symbol], outputs: Sequence[sympy.Expr]) -> None:
        self._inputs = list(inputs)
        self._slots: dict[object, int] = {symbol: index for index, symbol in enumerate(inputs)}
        self._steps: list[_Step] = []
        self._jumps: list[tuple[Jump, Sequence[int]]] = []
        self.slow: set[str] = set()  # the functions that have no NumPy code
        self._outputs = [self._slot(output) for output in outputs]

    def _slot(self, node: sympy.Basic, label: bool = False) -> int:
        key = (node, "label") if label else node
        if key not in self._slots:
            self._steps.append(self._step(with_threshold_as_double(node), label))
            self._slots[key] = len(self._inputs) + len(self._steps) - 1
        return self._slots[key]

    def _step(self, node: sympy.Basic, label: bool) -> _Step:
        if label or (node.is_Boolean and node.is_Atom):
            whole = int(node) if label else bool(node)
            return _Step(Operation(lambda: whole, lambda: whole))
        if node.is_Atom:
            return _Step(_constant(node))
        if isinstance(node, sympy.Sum) and (terms := _terms_of(node)):
            return _Step(OPERATIONS[sympy.Add], [self._slot(term) for term in terms], rounds=True)
        operation = operation_of(node)
        if operation is None:
            self.slow.add(node.func.__name__)
            symbols = sorted(node.free_symbols, key=str)
            return _Step(_left_to_sympy(node, symbols), [self._slot(symbol) for symbol in symbols], rounds=True)
        if hasattr(node, "with_mpmath") or isinstance(node, _ELLIPTIC_INTEGRALS):
            operation = _finite_only(operation)
        labels = getattr(node, "labels", ())
        slots = [self._slot(argument, index in labels) for index, argument in enumerate(node.args)]
        if (jump := jump_of(node)) is None:
            return _Step(operation, slots, rounds=isinstance(node, sympy.Expr))
        self._jumps.append((jump, slots))
        operation = _exact_at_ties(operation, jump, node, self._inputs)
        return _Step(operation, [*slots, *range(len(self._inputs))], jump.rounds)

    def in_doubles(self, inputs: Sequence[NumberArray], tolerance: float) -> Estimate:
        """The outputs at arrays of points, and the points at which their norm may be off by `tolerance`."""
        doubtful = np.zeros(np.broadcast_shapes(*map(np.shape, inputs)), bool)

        def run(rounded: Callable[[NumberArray, _Step, list[NumberArray]], NumberArray]) -> list[NumberArray]:
            """The outputs, and after them the position of each jump."""
            values = list(inputs)
            for step in self._steps:
                arguments = [values[slot] for slot in step.slots]
                value = step.operation.with_numpy(*arguments)
                values.append(rounded(_real_if_real(value), step, arguments) if step.rounds else value)
            positions = [jump.position(*(values[slot] for slot in slots)) for jump, slots in self._jumps]
            return [values[slot] for slot in self._outputs] + positions

        def checked(value: NumberArray, step: _Step, arguments: list[NumberArray]) -> NumberArray:
            doubtful[...] |= _out_of_range(value, step.operation, arguments)
            return value

        def disturbed(seed: int) -> list[NumberArray]:
            noise = _noise(seed)
            return run(lambda value, *_: value * (1 + next(noise) * _DISTURBANCE))

        plain, first, second = run(checked), disturbed(1), disturbed(2)
        errors = [np.maximum(np.abs(a - b), np.abs(a - c)) for a, b, c in zip(plain, first, second, strict=True)]
        count = len(self._outputs)
        size = functools.reduce(np.maximum, map(np.abs, plain[:count]))
        for error in errors[:count]:
            doubtful |= ~(error <= tolerance * size)
        branches = []
        for (jump, _), position, error in zip(self._jumps, plain[count:], errors[count:], strict=True):
            hidden = np.abs(position - np.rint(position) if jump.at_integers else position) < _NEAR_A_JUMP * error
            doubtful |= hidden
            branches.append(np.where(hidden, np.nan, (np.floor if jump.at_integers else np.sign)(position.real)))
        return Estimate(plain[:count], doubtful, branches)

    def in_mpmath(self, inputs: Sequence[complex | MpNumber], bits: int) -> tuple[list[MpNumber], bool]:
        """The outputs at one point, with their norm good to `bits`, and whether that was reached.

        No precision can prove a zero or a pole. Outputs that go on shrinking just as the noise does, or as its root,
        to below every double, are taken as exactly zero. Those that grow so are taken as not finite.
        """
        with _MPMATH_LOCK:
            numbers = [_real_if_real(mpmath.mpmathify(value)) for value in inputs]
            working = bits + _GUARD_BITS
            values = self._disturbed(numbers, working)
            for extra in _EXTRA_BITS:
                working += extra
                previous, values = values, self._disturbed(numbers, working)
                if not all(map(mpmath.isfinite, previous + values)):
                    neither_is_finite = not any(mpmath.isfinite(mpmath.fsum(run)) for run in (previous, values))
                    if neither_is_finite and extra > _EXTRA_BITS[0]:
                        return values, True
                    continue
                size, before = max(map(abs, values)), max(map(abs, previous))
                if max(abs(old - new) for old, new in zip(previous, values, strict=True)) <= mpmath.ldexp(size, -bits):
                    return values, True
                if extra >= _PAST_DOUBLES:
                    change = mpmath.ldexp(1, (extra if extra == _PAST_DOUBLES else extra // 2) - _GUARD_BITS)
                    # Max(noise, 0) is exactly zero in some runs, and noise in others.
                    if size < _BELOW_DOUBLES and (size * change < before or before == 0):
                        return [mpmath.mpf(0)] * len(values), True
                    if size > 1 / _BELOW_DOUBLES and size > before * change:
                        return [mpmath.nan] * len(values), True
            return values, False

    def _disturbed(self, inputs: Sequence[MpNumber], bits: int) -> list[MpNumber]:
        noise, values = _noise(bits), list(inputs)
        with mpmath.workprec(bits):
            for operation, slots, rounds in self._steps:
                value = _or_nan(operation.with_mpmath, [values[slot] for slot in slots])
                values.append(_real_if_real(value) * (1 + mpmath.ldexp(next(noise), 8 - bits)) if rounds else value)
        return [values[slot] for slot in self._outputs]


def _exact_at_ties(operation: Operation, jump: Jump, node: sympy.Basic, inputs: Sequence[sympy.Symbol]) -> Operation:
    """The operation of a node that jumps. It takes the node's arguments, and after them the circuit's inputs."""
    count = len(node.args)

    @functools.cache
    def distance_from_jump() -> Circuit:
        nearest = sympy.Dummy()
        return Circuit([nearest, *inputs], [jump.position(*node.args) - nearest])

    @functools.lru_cache(maxsize=1)  # the runs at one point all ask for the same
    def side_of(nearest: MpNumber, *point: MpNumber) -> MpNumber:
        (distance,), settled = distance_from_jump().in_mpmath([nearest, *point], 10)
        if not (settled and mpmath.isfinite(distance)):
            return mpmath.nan
        return (mpmath.floor(distance) + mpmath.ceil(distance)) / 2 if jump.at_integers else distance

    def with_mpmath(*values: MpNumber) -> MpNumber:
        arguments, point = values[:count], values[count:]
        nearest = mpmath.nint(jump.position(*arguments)) if jump.at_integers else 0
        side = side_of(nearest, *point)
        return operation.with_mpmath(*arguments) if mpmath.isnan(side) else jump.value(nearest + side, *arguments)

    return Operation(lambda *values: operation.with_numpy(*values[:count]), with_mpmath)


def _out_of_range(value: NumberArray, operation: Operation, arguments: list[NumberArray]) -> BoolArray | bool:
    """Where a value has overflowed or underflowed. A zero has not, if it comes from a sum or from another zero."""
    size = np.abs(value)
    outside: BoolArray = ~((size > _SMALLEST_SAFE) & (size < np.inf))
    if not outside.any():
        return False
    true_zero = size == 0
    if operation.with_numpy not in _NEVER_UNDERFLOW:
        true_zero = true_zero & (sum(np.equal(one, 0) for one in arguments if not isinstance(one, tuple)) > 0)
    outside &= ~true_zero
    return outside


def _or_nan(function: NodeFunction, arguments: list[MpNumber]) -> MpNumber:
    """A fault spoils only what depends on it, which may be a branch that is not taken."""
    try:
        return function(*arguments)
    except ZeroDivisionError:
        return mpmath.nan


def _finite_only(operation: Operation) -> Operation:
    """mpmath's iterations need not end on an argument that is not finite."""
    return Operation(
        operation.with_numpy,
        lambda *values: operation.with_mpmath(*values) if all(map(mpmath.isfinite, values)) else mpmath.nan,
    )


def _noise(seed: int) -> Iterator[float]:
    generator = random.Random(seed)
    while True:
        yield generator.choice((-1, 1)) * generator.uniform(0.25, 1)


def _real_if_real(value: NumberArray | MpNumber) -> NumberArray | MpNumber:
    if isinstance(value, mpmath.mpf | mpmath.mpc):
        return value if value.imag else value.real
    return value.real if np.iscomplexobj(value) and not value.imag.any() else value


def _constant(atom: sympy.Expr) -> Operation:
    if atom in (sympy.nan, sympy.zoo):
        return Operation(lambda: np.float64("nan"), lambda: mpmath.nan)
    double = np.complex128(1j) if atom is sympy.I else np.float64(float(atom))
    return Operation(lambda: double, lambda: atom._to_mpmath(mpmath.mp.prec, allow_ints=False))


def _terms_of(total: sympy.Sum) -> list[sympy.Expr]:
    """The terms of a sum's outermost index, if there are few enough to list."""
    *inner, (index, first, last) = total.limits
    if not (first.is_Integer and last.is_Integer and last - first < _MOST_TERMS):
        return []
    term = sympy.Sum(total.function, *inner) if inner else total.function
    return [term.subs(index, number) for number in range(first, last + 1)]


def _left_to_sympy(node: sympy.Expr, symbols: Sequence[sympy.Expr]) -> Operation:
    """An integral, a sum or a rarer function: it has no NumPy code, so every point goes to mpmath."""
    if not isinstance(node, sympy.Expr) or node.atoms(AppliedUndef, sympy.Derivative):
        raise UnsupportedError(f"There is no way to compute {node}. Replace it with an explicit expression.")

    if any(sympy.oo in limits for one in node.atoms(sympy.Sum) for limits in one.limits):
        raise UnsupportedError("An infinite sum would take too long to compute. Use model.evaluate.")

    def with_mpmath(*values: MpNumber) -> MpNumber:
        digits = mpmath.mp.dps
        exact = {symbol: sympy.sympify(value) for symbol, value in zip(symbols, values, strict=True)}
        return node.subs(exact).evalf(digits)._to_mpmath(mpmath.mp.prec, allow_ints=False)

    return Operation(lambda *values: np.float64("nan"), with_mpmath)


def to_precision(expression: sympy.Expr, bits: int) -> sympy.Expr:
    """A number's value to `bits`, however much cancels inside it."""
    # SymPy asks again and again, for a few more bits, and most of all for a zero.
    value = _settled(expression, 128)
    if value != 0 and mpmath.isfinite(value):
        value = _settled(expression, 128 * (bits // 128 + 1))
    return sympy.Expr._from_mpmath(value, bits) if mpmath.isfinite(value) else sympy.sympify(value)


@functools.lru_cache(maxsize=1024)
def _settled(expression: sympy.Expr, bits: int) -> MpNumber:
    (value,), settled = Circuit([], [expression]).in_mpmath([], bits)
    if not settled:
        warnings.warn(f"{expression.func.__name__} did not settle: it may be singular here.", AccuracyWarning, 2)
    # An imaginary part as small as the disturbances is theirs. It would make `float` refuse a real number.
    return value.real if abs(value.imag) < mpmath.ldexp(abs(value.real), -bits - _GUARD_BITS) else value
