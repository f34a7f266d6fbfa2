"""Evaluates expressions in mpmath, with as many digits as they need.

The method is stochastic arithmetic: every intermediate value is disturbed by a few units in its last place, and the
precision is raised until the result converges. Comparing two undisturbed runs fails: 1 − m is exactly 1 at every
precision too low to hold m, and the runs would agree on it.
"""

import functools
import random
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import mpmath
import sympy
from sympy.core.function import AppliedUndef

from electrodekit.errors import AccuracyWarning, UnsupportedError
from electrodekit.symbolic.jumps import Jump, cut_of, jump_of, with_threshold_as_double
from electrodekit.symbolic.operations import OPERATIONS, NodeFunction
from electrodekit.symbolic.value_types import MpNumber

_MPMATH_LOCK = threading.RLock()  # mpmath's precision is global
_MOST_TERMS = 2000  # of a sum that is written out
_BELOW_DOUBLES = mpmath.mpf("1e-330")
_GUARD_BITS = 40
_EXTRA_BITS = (32, 128, 256, 768, 1536, 3072, 6144)  # added from one run in mpmath to the next
_PAST_DOUBLES = 768  # from this addition on, the disturbance is below every double
_ELLIPTIC_INTEGRALS = (sympy.elliptic_k, sympy.elliptic_e, sympy.elliptic_f, sympy.elliptic_pi)


class _Step(NamedTuple):
    function: NodeFunction
    slots: Sequence[int] = ()  # where the values of its arguments are
    rounds: bool = False


class Circuit:
    """Expressions as a list of operations, each shared subexpression once. Their values fill numbered slots."""

    def __init__(self, inputs: Sequence[sympy.Symbol], outputs: Sequence[sympy.Expr]) -> None:
        self._inputs = list(inputs)
        self._slots: dict[object, int] = {symbol: index for index, symbol in enumerate(inputs)}
        self._steps: list[_Step] = []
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
            return _Step(lambda: whole)
        if node.is_Atom:
            return _Step(_constant(node), rounds=not is_exact_in_binary(node))
        if isinstance(node, sympy.Sum) and (terms := terms_of(node)):
            return _Step(OPERATIONS[sympy.Add].with_mpmath, [self._slot(term) for term in terms], rounds=True)
        if hasattr(node, "with_mpmath") and node.with_mpmath is None:  # only doubles can compute it
            return _Step(lambda: mpmath.nan)
        function = getattr(node, "with_mpmath", None) or getattr(OPERATIONS.get(node.func), "with_mpmath", None)
        if function is None:
            symbols = sorted(node.free_symbols, key=str)
            return _Step(_left_to_sympy(node, symbols), [self._slot(symbol) for symbol in symbols], rounds=True)
        if hasattr(node, "with_mpmath") or isinstance(node, _ELLIPTIC_INTEGRALS):
            function = _finite_only(function)
        labels = getattr(node, "labels", ())
        slots = [self._slot(argument, index in labels) for index, argument in enumerate(node.args)]
        if (jump := jump_of(node) or cut_of(node)) is None:
            return _Step(function, slots, rounds=isinstance(node, sympy.Expr))
        function = _exact_at_ties(function, jump, node, self._inputs)
        return _Step(function, [*slots, *range(len(self._inputs))], jump.rounds)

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
        sizes, values = noise(bits), list(inputs)
        with mpmath.workprec(bits):
            for function, slots, rounds in self._steps:
                value = _or_nan(function, [values[slot] for slot in slots])
                values.append(_real_if_real(value) * (1 + mpmath.ldexp(next(sizes), 8 - bits)) if rounds else value)
        return [values[slot] for slot in self._outputs]


def _exact_at_ties(
    function: NodeFunction, jump: Jump, node: sympy.Basic, inputs: Sequence[sympy.Symbol]
) -> NodeFunction:
    """The function of a node that jumps. It takes the node's arguments, and after them the circuit's inputs."""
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
        if not jump.may_be_near(*arguments):
            return function(*arguments)
        nearest = mpmath.nint(jump.position(*arguments)) if jump.at_integers else 0
        side = side_of(nearest, *point)
        return function(*arguments) if mpmath.isnan(side) else jump.value(nearest + side, *arguments)

    return with_mpmath


def _or_nan(function: NodeFunction, arguments: list[MpNumber]) -> MpNumber:
    """NaN for a division by zero. It spoils only what depends on it, which may be a branch that is not taken."""
    try:
        return function(*arguments)
    except ZeroDivisionError:
        return mpmath.nan


def _finite_only(function: NodeFunction) -> NodeFunction:
    """mpmath's iterations need not end on an argument that is not finite."""
    return lambda *values: function(*values) if all(map(mpmath.isfinite, values)) else mpmath.nan


def noise(seed: int) -> Iterator[float]:
    """The relative sizes of disturbances: of either sign, at most 1, and never near 0."""
    generator = random.Random(seed)
    while True:
        yield generator.choice((-1, 1)) * generator.uniform(0.25, 1)


def _real_if_real(value: MpNumber) -> MpNumber:
    return value if value.imag else value.real


def _constant(atom: sympy.Expr) -> NodeFunction:
    if atom in (sympy.nan, sympy.zoo):
        return lambda: mpmath.nan
    return lambda: atom._to_mpmath(mpmath.mp.prec, allow_ints=False)


def is_exact_in_binary(atom: sympy.Expr) -> bool:
    """False for a number such as π or 1/3, which is rounded at every precision."""
    return not (atom.is_NumberSymbol or (atom.is_Rational and atom.q.bit_count() > 1))


def terms_of(total: sympy.Sum) -> list[sympy.Expr]:
    """The terms of a sum's outermost index, if there are few enough to list."""
    *inner, (index, first, last) = total.limits
    if not (first.is_Integer and last.is_Integer and last - first < _MOST_TERMS):
        return []
    term = sympy.Sum(total.function, *inner) if inner else total.function
    return [term.subs(index, number) for number in range(first, last + 1)]


def _left_to_sympy(node: sympy.Expr, symbols: Sequence[sympy.Expr]) -> NodeFunction:
    """An integral, a sum or a rarer function."""
    if not isinstance(node, sympy.Expr) or node.atoms(AppliedUndef, sympy.Derivative):
        raise UnsupportedError(f"There is no way to compute {node}. Replace it with an explicit expression.")

    if any(sympy.oo in limits for one in node.atoms(sympy.Sum) for limits in one.limits):
        raise UnsupportedError("An infinite sum cannot be computed inside this function. Use model.evaluate.")

    def with_mpmath(*values: MpNumber) -> MpNumber:
        digits = mpmath.mp.dps
        exact = {symbol: sympy.sympify(value) for symbol, value in zip(symbols, values, strict=True)}
        return node.subs(exact).evalf(digits)._to_mpmath(mpmath.mp.prec, allow_ints=False)

    return with_mpmath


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
    # An imaginary part as small as the disturbances is noise. It would make `float` refuse a real number.
    return value.real if abs(value.imag) < mpmath.ldexp(abs(value.real), -bits - _GUARD_BITS) else value
