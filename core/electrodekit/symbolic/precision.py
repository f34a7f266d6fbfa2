"""Evaluates expressions and knows when rounding has spoilt the result.

Every intermediate value is disturbed by a few units in its last place. If the result moves, it is computed again in
mpmath with more digits, until it stands still. Two plain runs would not do: 1 − m is exactly 0 at every precision too
low to hold m, and they would agree on it.
"""

import functools
import random
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import mpmath
import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from electrodekit.errors import AccuracyWarning, UnsupportedError
from electrodekit.symbolic.nodes import Special
from electrodekit.symbolic.operations import OPERATIONS, Operation, operation_of

_MPMATH_LOCK = threading.RLock()  # mpmath's precision is global
_MOST_TERMS = 2000
_SMALLEST_SAFE = 1e-290
_BELOW_DOUBLES = mpmath.mpf("1e-330")
_NEVER_UNDERFLOW = (OPERATIONS[sympy.Add].with_numpy, np.real, np.imag)


class Circuit:
    """Expressions as a list of operations, each shared subexpression once."""

    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        self._slots = {symbol: index for index, symbol in enumerate(inputs)}
        self._inputs = len(inputs)
        self.slow: set[str] = set()  # the functions that have no NumPy code
        self._steps: list[tuple[Operation, list[int], bool]] = []
        self._outputs = [self._slot(output) for output in outputs]

    def _slot(self, node: Any, label: bool = False) -> int:
        key = (node, "label") if label else node
        if key not in self._slots:
            self._steps.append(self._step(node, label))
            self._slots[key] = self._inputs + len(self._steps) - 1
        return self._slots[key]

    def _step(self, node: Any, label: bool) -> tuple[Operation, list[int], bool]:
        """The operation, the slots of its arguments, and whether it rounds."""
        if label or (node.is_Boolean and node.is_Atom):
            whole = int(node) if label else bool(node)
            return Operation(lambda: whole, lambda: whole), [], False
        if node.is_Atom:
            return _constant(node), [], False
        if isinstance(node, sympy.Sum) and (terms := _terms_of(node)):
            return OPERATIONS[sympy.Add], [self._slot(term) for term in terms], True
        operation = operation_of(node)
        if operation is None:
            self.slow.add(node.func.__name__)
            symbols = sorted(node.free_symbols, key=str)
            return _left_to_sympy(node, symbols), [self._slot(symbol) for symbol in symbols], True
        operation = (
            _finite_only(operation) if "ellip" in node.func.__name__.lower() or isinstance(node, Special) else operation
        )
        labels = getattr(node, "labels", ())
        slots = [self._slot(argument, index in labels) for index, argument in enumerate(node.args)]
        stepwise = isinstance(node, sympy.floor | sympy.ceiling | sympy.sign)
        return operation, slots, isinstance(node, sympy.Expr) and not stepwise

    def _run(self, inputs: Sequence[Any], library: int, rounded: Callable[[Any, list[Any]], Any]) -> list[Any]:
        values = list(inputs)
        for operation, slots, rounds in self._steps:
            arguments = [values[slot] for slot in slots]
            value = _or_nan(operation.with_mpmath, arguments) if library else operation.with_numpy(*arguments)
            # A zero is no underflow if an argument is zero too, or if the operation cannot underflow.
            values.append(
                rounded(value, [0] if operation.with_numpy in _NEVER_UNDERFLOW else arguments) if rounds else value
            )
        return [values[slot] for slot in self._outputs]

    def in_doubles(self, inputs: Sequence[Any], tolerance: float) -> tuple[list[Any], Any]:
        """The outputs, and the points at which their norm cannot be trusted to `tolerance`."""
        doubtful = np.zeros(np.broadcast_shapes(*map(np.shape, inputs)), bool)

        def watched(value: Any, arguments: list[Any]) -> Any:
            size = np.abs(value)
            if (odd := ~((size > _SMALLEST_SAFE) & (size < np.inf))).any():
                excused = functools.reduce(
                    np.logical_or, (np.equal(a, 0) for a in arguments if type(a) is not tuple), False
                )
                doubtful[...] |= odd & ~((size == 0) & excused)
            return _real_if_real(value)

        values = self._run(inputs, 0, watched)
        size = functools.reduce(np.maximum, map(np.abs, values))
        for seed in (1, 2):
            noise = _noise(seed)
            others = self._run(inputs, 0, lambda value, _: _real_if_real(value) * (1 + next(noise) * 2.0**-49))  # noqa: B023
            for value, other in zip(values, others, strict=True):
                doubtful |= ~(np.abs(value - other) <= tolerance * size)
        return values, doubtful

    def in_mpmath(self, inputs: Sequence[Any], bits: int) -> tuple[list[Any], bool]:
        """The outputs with their norm good to `bits`, and whether that was reached.

        No precision can prove a zero or a pole. Outputs that go on shrinking just as the noise does, or as its root,
        to below every double, are taken as exactly zero. Those that grow so are taken as not finite.
        """
        with _MPMATH_LOCK:
            numbers = [mpmath.mpmathify(value) for value in inputs]
            working = bits + 40
            values = self._disturbed(numbers, working)
            for step in (32, 128, 256, 768, 1536, 3072, 6144):
                working += step
                previous, values = values, self._disturbed(numbers, working)
                if not all(map(mpmath.isfinite, previous + values)):
                    if step > 32 and not any(map(mpmath.isfinite, (mpmath.fsum(previous), mpmath.fsum(values)))):
                        return values, True
                    continue
                size, before = max(map(abs, values)), max(map(abs, previous))
                if max(abs(old - new) for old, new in zip(previous, values, strict=True)) <= mpmath.ldexp(size, -bits):
                    return values, True
                change = mpmath.ldexp(1, (step if step == 768 else step // 2) - 40)
                vanishes, explodes = (
                    size * change < before and size < _BELOW_DOUBLES,
                    size > before * change and size > 1 / _BELOW_DOUBLES,
                )
                if step >= 768 and (vanishes or explodes):
                    return [mpmath.mpf(0) if vanishes else mpmath.nan] * len(values), True
            return values, False

    def _disturbed(self, inputs: Sequence[Any], bits: int) -> list[Any]:
        noise = _noise(bits)

        def rounded(value: Any, arguments: list[Any]) -> Any:
            value = value.real if value.imag == 0 else value
            return value * (1 + mpmath.ldexp(next(noise), 8 - bits))

        with mpmath.workprec(bits):
            return self._run(inputs, 1, rounded)


def _or_nan(function: Callable[..., Any], arguments: list[Any]) -> Any:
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


def _noise(seed: int) -> Any:
    generator = random.Random(seed)
    while True:
        yield generator.choice((-1, 1)) * generator.uniform(0.25, 1)


def _real_if_real(value: Any) -> Any:
    return value.real if np.iscomplexobj(value) and not value.imag.any() else value


def _constant(atom: Any) -> Operation:
    if atom in (sympy.nan, sympy.zoo):
        return Operation(lambda: np.float64("nan"), lambda: mpmath.nan)
    double = np.complex128(1j) if atom is sympy.I else np.float64(float(atom))
    return Operation(lambda: double, lambda: atom._to_mpmath(mpmath.mp.prec, allow_ints=False))


def _terms_of(total: Any) -> list[Any]:
    """The terms of a sum's outermost index, if there are few enough to list."""
    *inner, (index, first, last) = total.limits
    if not (first.is_Integer and last.is_Integer and last - first < _MOST_TERMS):
        return []
    term = sympy.Sum(total.function, *inner) if inner else total.function
    return [term.subs(index, number) for number in range(first, last + 1)]


def _left_to_sympy(node: Any, symbols: Sequence[Any]) -> Operation:
    """An integral, a sum or a rarer function: it has no NumPy code, so every point goes to mpmath."""
    if not isinstance(node, sympy.Expr) or node.atoms(AppliedUndef, sympy.Derivative):
        raise UnsupportedError(f"There is no way to compute {node}.")

    if any(sympy.oo in limits for one in node.atoms(sympy.Sum) for limits in one.limits):
        raise UnsupportedError(
            "An infinite sum is for reading, and would take too long to compute. Use model.evaluate."
        )

    def with_mpmath(*values: Any) -> Any:
        digits = mpmath.mp.dps
        exact = {symbol: sympy.sympify(value) for symbol, value in zip(symbols, values, strict=True)}
        return node.subs(exact).evalf(digits)._to_mpmath(mpmath.mp.prec, allow_ints=False)

    return Operation(lambda *values: np.float64("nan"), with_mpmath)


def to_precision(expression: Any, bits: int) -> Any:
    """A number's value to `bits`, however much cancels inside it."""
    # SymPy asks again and again, for a few more bits, and most of all for a zero.
    value = _settled(expression, 128)
    if value != 0 and mpmath.isfinite(value):
        value = _settled(expression, 128 * (bits // 128 + 1))
    return sympy.Expr._from_mpmath(value, bits) if mpmath.isfinite(value) else sympy.sympify(value)


@functools.lru_cache(maxsize=1024)
def _settled(expression: Any, bits: int) -> Any:
    (value,), settled = Circuit([], [expression]).in_mpmath([], bits)
    if not settled:
        warnings.warn(f"{expression.func.__name__} did not settle: it may be singular here.", AccuracyWarning, 2)
    return value
