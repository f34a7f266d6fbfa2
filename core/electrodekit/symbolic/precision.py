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
from electrodekit.symbolic.nodes import Im, Re
from electrodekit.symbolic.operations import Operation, operation_of

_MPMATH_LOCK = threading.RLock()  # mpmath's precision is global
_SMALLEST_SAFE = 1e-290


class Circuit:
    """Expressions as a list of operations, each shared subexpression once."""

    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        self._slots = {symbol: index for index, symbol in enumerate(inputs)}
        self._inputs = len(inputs)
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
        operation = operation_of(node)
        if operation is None:
            symbols = sorted(node.free_symbols, key=str)
            return _left_to_sympy(node, symbols), [self._slot(symbol) for symbol in symbols], True
        labels = getattr(node, "labels", ())
        slots = [self._slot(argument, index in labels) for index, argument in enumerate(node.args)]
        stepwise = isinstance(node, sympy.floor | sympy.ceiling | sympy.sign)
        return operation, slots, isinstance(node, sympy.Expr) and not stepwise

    def _run(self, inputs: Sequence[Any], library: int, rounded: Callable[[Any, list[Any]], Any]) -> list[Any]:
        values = list(inputs)
        for operation, slots, rounds in self._steps:
            arguments = [values[slot] for slot in slots]
            value = operation[library](*arguments)
            values.append(rounded(value, arguments) if rounds else value)
        return [values[slot] for slot in self._outputs]

    def in_doubles(self, inputs: Sequence[Any], tolerance: float) -> tuple[list[Any], Any]:
        """The outputs, and the points at which their norm cannot be trusted to `tolerance`."""
        doubtful = np.zeros(np.broadcast_shapes(*map(np.shape, inputs)), bool)

        def watched(value: Any, arguments: list[Any]) -> Any:
            size = np.abs(value)
            if (odd := ~((size > _SMALLEST_SAFE) & (size < np.inf))).any():
                # A zero is no underflow if an argument is zero too.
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

    def in_mpmath(self, inputs: Sequence[Any], bits: int, negligible: Any = 0) -> tuple[list[Any], bool]:
        """The outputs with their norm good to `bits`, and whether that was reached.

        Outputs that are nothing but noise come back as exactly zero, once the noise has fallen below `negligible` or
        the precision has run out.
        """
        with _MPMATH_LOCK:
            numbers = [mpmath.mpmathify(value) for value in inputs]
            working = bits + 40
            first = values = self._disturbed(numbers, working)
            for step in (32, 128, 256, 768, 1536, 3072, 6144):
                working += step
                previous, values = values, self._disturbed(numbers, working)
                if not all(map(mpmath.isfinite, previous + values)):
                    if step > 128:
                        return values, True
                    continue
                error = max(abs(old - new) for old, new in zip(previous, values, strict=True))
                if error <= mpmath.ldexp(max(map(abs, values)), -bits):
                    return values, True
                if step >= 768 and max(map(abs, values)) < negligible:
                    return [mpmath.mpf(0)] * len(values), True
            if max(map(abs, values)) <= mpmath.ldexp(max(map(abs, first)), -working // 4):
                return [mpmath.mpf(0)] * len(values), True
            return values, False

    def _disturbed(self, inputs: Sequence[Any], bits: int) -> list[Any]:
        noise = _noise(bits)

        def rounded(value: Any, arguments: list[Any]) -> Any:
            value = value.real if value.imag == 0 else value
            return value * (1 + mpmath.ldexp(next(noise), 8 - bits))

        with mpmath.workprec(bits):
            try:
                return self._run(inputs, 1, rounded)
            except ZeroDivisionError:
                return [mpmath.nan] * len(self._outputs)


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


def _left_to_sympy(node: Any, symbols: Sequence[Any]) -> Operation:
    """An integral, a sum or a rarer function: it has no NumPy code, so every point goes to mpmath."""
    if not isinstance(node, sympy.Expr) or node.atoms(AppliedUndef, sympy.Derivative):
        raise UnsupportedError(f"There is no way to compute {node}.")

    def with_mpmath(*values: Any) -> Any:
        digits = mpmath.mp.dps
        exact = {symbol: sympy.sympify(value) for symbol, value in zip(symbols, values, strict=True)}
        return node.subs(exact).evalf(digits)._to_mpmath(mpmath.mp.prec, allow_ints=False)

    return Operation(lambda *values: np.float64("nan"), with_mpmath)


def to_precision(expression: Any, bits: int) -> Any:
    """A number's value to `bits`, however much cancels inside it."""
    value = _settled(expression, 128 * (bits // 128 + 1))  # SymPy asks again and again, for a few more bits
    return sympy.Expr._from_mpmath(value, bits) if mpmath.isfinite(value) else sympy.sympify(value)


@functools.lru_cache(maxsize=1024)
def _settled(expression: Any, bits: int) -> Any:
    # On an electrode a real or imaginary part is exactly zero, which no precision can prove.
    negligible = mpmath.ldexp(abs(_settled(expression.args[0], 128)), -1200) if isinstance(expression, Re | Im) else 0
    (value,), settled = Circuit([], [expression]).in_mpmath([], bits, negligible)
    if not settled:
        warnings.warn(f"{expression.func.__name__} did not settle: it may be singular here.", AccuracyWarning, 2)
    return value
