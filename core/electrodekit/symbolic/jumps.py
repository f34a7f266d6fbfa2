"""Discontinuous functions: relations, steps such as sign and floor, and roots and logarithms at their branch cut.

Each has a position, such as a − b for a ≥ b, and jumps where that is zero, or else at every integer. At a tie no
precision decides which side a rounded position is on. So precision.py finds the side separately, by the test with
which it finds any exact zero, and the function's value follows from that.
"""

import math
import operator
from typing import NamedTuple

import mpmath
import sympy

from electrodekit.symbolic.operations import OPERATIONS, NodeFunction
from electrodekit.symbolic.value_types import MpNumber


class Jump(NamedTuple):
    """Where a function jumps, and its value on either side and at the tie."""

    position: NodeFunction  # of the arguments, in SymPy or in mpmath
    at_integers: bool
    value: NodeFunction  # in mpmath, of a number that is on the same side as the position, and of the arguments
    rounds: bool = False  # whether the value is more than a whole number or a truth value
    may_be_near: NodeFunction = lambda *arguments: True  # in mpmath. If not, the function is computed as it stands.


def _first(value: sympy.Expr, *others: sympy.Expr) -> sympy.Expr:
    return value


def _imaginary_part(value: sympy.Expr, *others: sympy.Expr) -> sympy.Expr:
    return sympy.im(value, evaluate=False) if isinstance(value, sympy.Expr) else value.imag


def _angle(side: MpNumber, y: MpNumber, x: MpNumber) -> MpNumber:
    return mpmath.atan2(mpmath.sign(side) * abs(y), x)


def _of_first_argument(function: NodeFunction, at_integers: bool) -> Jump:
    return Jump(_first, at_integers, lambda side, _, *others: function(side, *others))


def _relation(holds: NodeFunction) -> Jump:
    return Jump(operator.sub, False, lambda side, *_: holds(side, 0))


_JUMPS: dict[type, Jump] = {
    sympy.floor: _of_first_argument(mpmath.floor, True),
    sympy.ceiling: _of_first_argument(mpmath.ceil, True),
    sympy.Heaviside: _of_first_argument(OPERATIONS[sympy.Heaviside].with_mpmath, False),
    sympy.sign: Jump(_first, False, lambda side, z: mpmath.sign(z if side.imag else side)),
    sympy.frac: Jump(_first, True, lambda side, a: a - mpmath.floor(side), rounds=True),
    sympy.Mod: Jump(operator.truediv, True, lambda side, a, b: a - b * mpmath.floor(side), rounds=True),
    sympy.atan2: Jump(_first, False, _angle, rounds=True),
    sympy.arg: Jump(_imaginary_part, False, lambda side, z: _angle(side, z.imag, z.real), rounds=True),
} | {
    relation: _relation(OPERATIONS[relation].with_mpmath)
    for relation in (sympy.Eq, sympy.Ne, sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge)
}


def jump_of(node: sympy.Basic) -> Jump | None:
    """How a node jumps, if it does."""
    if getattr(node, "_jumps_at_integers", False):
        return _of_first_argument(node.with_mpmath, True)
    return _JUMPS.get(node.func)


def cut_of(node: sympy.Basic) -> Jump | None:
    """How a root or a logarithm jumps across the negative real axis. On the axis it has the upper side's value."""
    if not (isinstance(node, sympy.log) or (node.is_Pow and not node.exp.is_Integer)):
        return None

    def value(side: MpNumber, z: MpNumber, *others: MpNumber) -> MpNumber:
        return OPERATIONS[node.func].with_mpmath(mpmath.mpc(z.real, mpmath.sign(side) * abs(z.imag)), *others)

    return Jump(_imaginary_part, False, value, rounds=True, may_be_near=_is_beside_the_cut)


def _is_beside_the_cut(z: MpNumber, *others: MpNumber) -> bool:
    """Whether the imaginary part of a negative number is small enough to be noise, yet not exactly zero."""
    return bool(0 < abs(z.imag) < mpmath.ldexp(-z.real, -mpmath.mp.prec // 2))


def with_threshold_as_double(node: sympy.Basic) -> sympy.Basic:
    """t ≤ 1/10 as t ≤ 0.1: an input can come no nearer to a number than its double, so that counts as a tie."""
    if not (node.is_Relational and any(side.is_Symbol for side in node.args)):
        return node

    def rounded(side: sympy.Expr) -> sympy.Expr:
        return sympy.Float(float(side)) if side.is_number and side.is_real and 0 < abs(float(side)) < math.inf else side

    return node.func(*map(rounded, node.args), evaluate=False)
