"""Computes closed forms in doubles, through the compiler, and estimates what rounding has done to them.

The method is stochastic arithmetic. One compiled program runs three times: as it is, and twice with every
intermediate value slightly disturbed. How far the results move estimates their error. Beside the results, the program
gives the position of every jump, so that a point which rounding could put on either side is known.

Two cases on a cell's walls need their own test. The real part of a complex number is zero on a grounded wall, so its
error is measured against the modulus. And a point on a mirror plane of an array may belong to either cell, so one
disturbed run takes each, and the point is doubtful only if the result differs.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import sympy
from sympy import Abs, Expr

from electrodekit.arrays.types import BoolArray, FloatArray
from electrodekit.symbolic.mirrors import MirrorSign
from electrodekit.symbolic.nodes import Conjugate, Im, Re
from electrodekit.symbolic.operations import NodeFunction
from electrodekit.symbolic.precision import is_exact_in_binary, noise
from electrodekit.symbolic.programs import Program
from electrodekit.symbolic.stable.routines import PairsOfCells, RealOrNaN, Routine, SignOfMirrors, UpperSide, choose
from electrodekit.symbolic.stable.scaled_forms import ScaledProgram, is_real
from electrodekit.symbolic.value_types import NumberArray

_Array = TypeVar("_Array", bound=NumberArray)
# Disturbances of a few units in the last place can round alike in two close values, whose difference then seems exact.
# So they are magnified, and the moves of the results are divided by the same factor.
_MAGNIFICATION = 16
_DISTURBANCE = _MAGNIFICATION * 2.0**-49  # stands for up to 8 units in a double's last place
_NEAR_A_JUMP = 64  # a position that is within so many of its own disturbances of a jump may be on either side
_SMALLEST_SAFE = 1e-290  # below this, a further product may lose digits to underflow
_SMALLEST_RESULT = 1e-305  # a result below this may be off by its rounding to a subnormal number
_RUNS = ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0))  # how much of each of the two disturbances is applied
_FIRST, _SECOND = sympy.symbols("first second", cls=sympy.Dummy)

_EXACT = (
    Re,
    Im,
    Conjugate,
    UpperSide,
    sympy.Min,
    sympy.Max,
    sympy.Piecewise,
    sympy.floor,
    sympy.ceiling,
    sympy.Heaviside,
)
_NEVER_UNDERFLOW = (sympy.Add, Routine, Abs, sympy.log, sympy.Mod, sympy.frac, sympy.acos, sympy.acosh)
_ELEMENTARY = (sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.tan, sympy.tanh, sympy.atan, sympy.atan2, Abs)
_PARTS = (Re, Im, sympy.re, sympy.im)


def norm(values: Sequence[NumberArray]) -> FloatArray:
    """The size of the largest component."""
    largest: FloatArray = functools.reduce(np.maximum, map(np.abs, values))
    return largest


def rounding_error(runs: NumberArray) -> FloatArray:
    """The estimated error of a value, given its three runs along the first axis."""
    error: FloatArray = np.abs(runs[1:] - runs[0]).max(axis=0) / _MAGNIFICATION
    return error


class _NaNIfUnderflowed(sympy.Function):  # type: ignore[misc]
    """The first argument, unless it has underflowed. A zero has not, if one of the others, its operands, is zero.

    A NaN spoils only what depends on it, which may be a branch that is not taken.
    """

    is_number = False

    @staticmethod
    def with_fused(value: NumberArray, *operands: NumberArray) -> NumberArray:
        is_safe = np.abs(value.real) + np.abs(value.imag) > _SMALLEST_SAFE
        for operand in operands:
            is_safe = is_safe | ((operand.real == 0) & (operand.imag == 0))
        return np.where(is_safe, value, np.nan)

    @classmethod
    def with_numpy(cls, value: NumberArray, *operands: NumberArray) -> NumberArray:
        return value if np.greater(np.abs(value), _SMALLEST_SAFE).all() else cls.with_fused(value, *operands)


class Uncertain(sympy.Function):  # type: ignore[misc]
    """A value that was computed outside the program, and its error."""

    nargs = 2
    with_numpy = staticmethod(lambda value, error: value)


class _Position(NamedTuple):
    """A point's position relative to one discontinuity, in each of the runs."""

    runs: Sequence[FloatArray]
    at_integers: bool
    on_both_sides: bool  # whether the disturbed runs are made to take one side each
    is_cut: bool = False  # of a root or a logarithm

    def is_hidden(self) -> BoolArray:
        plain, first, second = self.runs
        error = np.maximum(np.abs(first - plain), np.abs(second - plain))
        hidden: BoolArray = ~(np.abs(plain - np.rint(plain) if self.at_integers else plain) >= _NEAR_A_JUMP * error)
        return hidden

    def is_doubtful(self) -> BoolArray:
        hidden = self.is_hidden()
        if self.on_both_sides and hidden.any():
            hidden = hidden & (np.floor(self.runs[1]) == np.floor(self.runs[2]))
        return hidden


class Estimate(NamedTuple):
    """The result of the runs in doubles."""

    runs: Sequence[list[NumberArray]]  # the forms' values in each
    term_sizes: list[FloatArray]  # the moduli of the complex numbers that the forms take parts of
    positions: list[_Position]

    @property
    def values(self) -> list[NumberArray]:
        return self.runs[0]

    def row(self, index: int, shape: tuple[int, ...]) -> "Estimate":
        """The estimate at one row of points that have this shape."""

        def rows(arrays: Sequence[_Array]) -> list[_Array]:
            return [np.broadcast_to(array, shape)[index] for array in arrays]

        positions = [position._replace(runs=rows(position.runs)) for position in self.positions]
        return Estimate(list(map(rows, self.runs)), rows(self.term_sizes), positions)

    def error(self) -> FloatArray:
        """The estimate of the largest component's error."""
        moves = [a - b for disturbed in self.runs[1:] for a, b in zip(self.values, disturbed, strict=True)]
        return norm(moves) / _MAGNIFICATION

    def is_at_a_jump(self) -> BoolArray:
        """Where rounding may have put a point on the wrong side of one."""
        doubts: BoolArray = np.zeros((), bool)
        for position in self.positions:
            doubts = doubts | position.is_doubtful()
        return doubts

    def is_doubtful(self, tolerance: float, by_terms: bool = False) -> BoolArray:
        """Where the values may be off by `tolerance` of the largest, or with `by_terms` of their terms' size."""
        size = norm([*self.values, *(self.term_sizes if by_terms else ())])
        return ~((self.error() <= tolerance * size + _SMALLEST_RESULT) & (size < np.inf)) | self.is_at_a_jump()

    def branches(self) -> list[FloatArray]:
        """For each function that jumps, the side that a point is on, or NaN if rounding hides it."""
        return [
            np.where(one.is_hidden(), np.nan, (np.floor if one.at_integers else np.sign)(np.real(one.runs[0])))
            for one in self.positions
            if not one.is_cut
        ]


class _Disturbed:
    """The program of some forms, for inputs of given kinds, with a disturbance after every operation that rounds."""

    def __init__(self, inputs: Sequence[Expr], forms: Sequence[Expr], real: Sequence[bool], as_complex: bool) -> None:
        scaled = ScaledProgram(dict(zip(inputs, real, strict=True)))
        values = [scaled.result(form, as_complex) for form in forms]
        self.without_numpy, self._inputs = scaled.without_numpy, scaled.inputs
        self.is_real = all(is_real(value, scaled.real) for value in values)
        sizes = [scaled.result(size, as_complex) for form in forms if (size := _size_of_terms(form)) != 0]
        self._compiled: dict[tuple[bool, ...], NodeFunction] = {}
        self._program, self._real = Program(), scaled.real
        self._factors: list[Expr] = []  # one for each disturbed value
        # With mirrors at two positions, the two runs would not try every pair of sides.
        self._tries_both_sides = sum(is_mirror for _, is_mirror in scaled.jumps) == 1
        cuts = [choose(Re(z) < -Abs(Im(z)), Im(z), 1) for z in scaled.cuts]
        self.kinds = [
            (jump.at_integers, mirror and self._tries_both_sides, False) for (_, mirror), jump in scaled.jumps.items()
        ]
        self.kinds += [(False, False, True)] * len(cuts)
        self.counts = len(values), len(sizes)

        self._new: dict[Expr, Expr] = {}
        positions = [position for position, _ in scaled.jumps]
        for symbol, expression in scaled.program.assignments([*values, *sizes, *positions, *cuts]):
            self._new[symbol] = self._assigned(expression, symbol in scaled.real)
        self._outputs = [self._renamed(output) for output in (*values, *sizes)]
        for position, (_, on_both_sides, _) in zip([*positions, *cuts], self.kinds, strict=True):
            position = self._renamed(position)
            self._outputs.append(self._to_either_side(position) if on_both_sides else position)
        shifts = np.fromiter(noise(1), float, 2 * len(self._factors)).reshape(2, -1)
        self.disturbances = [[*amounts, *(1 + _DISTURBANCE * (np.array(amounts) @ shifts))] for amounts in _RUNS]

    def compiled(self, is_single: tuple[bool, ...]) -> NodeFunction:
        """The program as a function of the disturbances and the single numbers, and then of the arrays."""
        if is_single not in self._compiled:
            singles = [symbol for symbol, holds in zip(self._inputs, is_single, strict=True) if holds]
            arrays = [symbol for symbol in self._inputs if symbol not in singles]
            self._compiled[is_single] = self._program.compile(
                [_FIRST, _SECOND, *self._factors, *singles], arrays, self._outputs
            )
        return self._compiled[is_single]

    def _renamed(self, node: sympy.Basic) -> Expr:
        """A node in the new program's symbols, with nothing simplified."""
        if not node.args:
            return self._new.get(node, node)
        arguments = map(self._renamed, node.args)
        return node.func(*arguments, evaluate=False) if isinstance(node, Expr | sympy.Rel) else node.func(*arguments)

    def _disturbed(self, value: Expr) -> Expr:
        self._factors.append(factor := sympy.Symbol(f"factor{len(self._factors)}"))
        return self._program.let(sympy.Mul(value, factor, evaluate=not value.is_Symbol))

    def _to_either_side(self, position: Expr) -> Expr:
        return self._program.let(position * self._program.let(1 + _NEAR_A_JUMP * _DISTURBANCE * (_FIRST - _SECOND)))

    def _assigned(self, expression: Expr, is_real_valued: bool) -> Expr:
        let = self._program.let
        is_negation = expression.is_Mul and (-expression).is_Symbol
        is_exact = isinstance(expression, _EXACT) or getattr(expression, "selects", False) or is_negation
        is_exact = is_exact or (isinstance(expression, Abs | sympy.sign) and is_real(expression.args[0], self._real))
        node = self._renamed(expression)
        if node.is_Add:  # x − π has the rounding error of π, however small it is
            node = sympy.Add(*(self._disturbed(term) if _is_rounded_number(term) else term for term in node.args))
        if isinstance(node, SignOfMirrors | PairsOfCells) and self._tries_both_sides:
            node = node.func(self._to_either_side(node.args[0]), *node.args[1:])
        if isinstance(node, Uncertain):
            middle, error = node.args
            direction = _FIRST - _SECOND if is_real_valued else _FIRST + sympy.I * _SECOND
            return let(middle + _MAGNIFICATION * error * direction)
        value = let(node)
        if is_real_valued and node.is_Function and not isinstance(node, (Routine, *_EXACT, *_ELEMENTARY)):
            value = let(RealOrNaN(value))  # its NumPy code may turn to complex numbers by itself
        if is_exact:
            return value
        if not isinstance(node, _NEVER_UNDERFLOW) and node.free_symbols:
            value = let(_NaNIfUnderflowed(value, *sorted(node.free_symbols, key=str)))
        return self._disturbed(value)


def _is_rounded_number(term: Expr) -> bool:
    if term.is_Float:
        return bool(sympy.Rational(term) != sympy.Rational(float(term)))
    return bool(term.is_number) and not (term.is_Atom and is_exact_in_binary(term))


def _size_of_terms(form: Expr) -> Expr:
    """For a sum of real or imaginary parts times amplitudes, the same sum of their moduli. Otherwise zero.

    An amplitude shares no symbol with the part. One that did, as in φ / y, could turn a zero into a value that matters.
    """
    if isinstance(form, _PARTS):
        return Abs(form.args[0], evaluate=False)
    if form.is_Add:
        return sympy.Add(*map(_size_of_terms, form.args))
    if form.is_Mul:
        factors = [factor for factor in form.args if not isinstance(factor, MirrorSign)]
        for factor in factors:
            if (size := _size_of_terms(factor)) == 0:
                continue
            amplitude = sympy.Mul(*(other for other in factors if other is not factor))
            if not amplitude.free_symbols & factor.free_symbols:
                return size if amplitude == 1 else size * Abs(amplitude, evaluate=False)
    return sympy.S.Zero


class Estimator:
    """A program with its single numbers put in. It takes the inputs, and reads those that are arrays."""

    def __init__(self, program: _Disturbed, inputs: Sequence[NumberArray]) -> None:
        self._program, self.is_real = program, program.is_real
        prepare = program.compiled(tuple(one.ndim == 0 for one in inputs))
        self._runs = [prepare(*run, *(one for one in inputs if one.ndim == 0)) for run in program.disturbances]

    @np.errstate(all="ignore")
    def __call__(self, inputs: Sequence[NumberArray]) -> Estimate:
        runs = [run(*(one for one in inputs if one.ndim)) for run in self._runs]
        values, sizes = self._program.counts
        positions = zip(*(run[values + sizes :] for run in runs), strict=True)
        return Estimate(
            [run[:values] for run in runs],
            runs[0][values : values + sizes],
            [_Position(position, *kind) for position, kind in zip(positions, self._program.kinds, strict=True)],
        )


class FormsInDoubles:
    """Forms, and a program for each kind of inputs that they have been given."""

    def __init__(self, inputs: Sequence[Expr], forms: Sequence[Expr]) -> None:
        self._program = functools.cache(functools.partial(_Disturbed, inputs, forms))

    def without_numpy(self, inputs: Sequence[NumberArray]) -> set[str]:
        """The names of the functions that only mpmath can compute."""
        return self._program(_which_are_real(inputs), False).without_numpy

    def estimator(self, inputs: Sequence[NumberArray], as_complex: bool = False) -> Estimator:
        """For blocks of these inputs. With `as_complex`, a root of a negative number is imaginary, and not NaN."""
        return Estimator(self._program(_which_are_real(inputs), as_complex), inputs)

    def estimate(self, inputs: Sequence[NumberArray]) -> Estimate:
        """The forms at the points, which are NaN if there is no NumPy code."""
        inputs = [np.asarray(one) for one in inputs]
        return self.estimator(inputs)(inputs)


def _which_are_real(inputs: Sequence[NumberArray]) -> tuple[bool, ...]:
    return tuple(not np.iscomplexobj(one) for one in inputs)
