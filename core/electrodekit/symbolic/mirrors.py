"""The functions that extend one cell's solution to an endless array, by mirror images.

ξ is x in cell widths, so the cell is 0 ≤ ξ ≤ 1 and there is a mirror at every integer. A potential that has the
parities a and b about the cell's two walls is φ(ξ) = MirrorSign(ξ, a, b) φ(Fold(ξ)). A point on a mirror belongs to
the cell on its right.
"""

from typing import TypeAlias

import mpmath
import numpy as np
import sympy

from electrodekit.arrays.types import FloatArray
from electrodekit.symbolic.expansions import cannot_expand, limit_at_zero
from electrodekit.symbolic.special import Special

CellNumber: TypeAlias = sympy.Integer | FloatArray | int


def _cell_near_zero(function: Special, x: sympy.Symbol) -> sympy.Expr:
    """The number of the cell in which the function's ξ lies, for small positive x."""
    position = function.args[0]
    limit = limit_at_zero(position, x)
    if limit is None:
        raise cannot_expand(function)
    if not limit.is_integer:
        return sympy.floor(limit)
    side = limit_at_zero(sympy.sign((position - limit).as_leading_term(x)), x)
    if side not in (-1, 1):
        raise cannot_expand(function)
    return limit if side == 1 else limit - 1


class Fold(Special):
    """Fold(ξ): the distance from ξ to the nearest even integer, which mirrors any cell onto 0 ≤ ξ ≤ 1.

    Examples
    --------
    >>> import sympy
    >>> Fold(sympy.Rational(7, 4))
    1/4
    """

    nargs = 1
    is_extended_real = True

    @classmethod
    def eval(cls, position: sympy.Expr) -> sympy.Expr | None:
        return abs(position - 2 * sympy.floor((position + 1) / 2)) if position.is_Rational else None

    @staticmethod
    def with_numpy(position: FloatArray) -> FloatArray:
        nearest_even: FloatArray = 2 * np.rint(position / 2)
        return np.abs(position - nearest_even)

    @staticmethod
    def with_mpmath(position: mpmath.mpf) -> mpmath.mpf:
        return abs(position - 2 * mpmath.nint(position / 2))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return MirrorSign(self.args[0], -1, -1)

    def _near_zero(self, x: sympy.Symbol, order: int) -> sympy.Expr:
        cell = _cell_near_zero(self, x)
        return MirrorSign(cell, -1, -1) * (self.args[0] - 2 * Periods(cell))

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return r"\operatorname{fold}", arguments[0]


class _Stepwise(Special):
    """A function of the cell that ξ lies in. What it multiplies or adds to is continuous, so its slope is zero."""

    is_extended_real = True
    _jumps_at_integers = True

    @staticmethod
    def of_cell(cell: CellNumber, *labels: int) -> CellNumber:
        """The value in the cell that starts at this integer."""
        raise NotImplementedError

    @classmethod
    def eval(cls, position: sympy.Expr, *labels: sympy.Integer) -> sympy.Expr | None:
        return cls.of_cell(sympy.floor(position), *labels) if position.is_Rational else None

    @classmethod
    def with_numpy(cls, position: FloatArray, *labels: int) -> CellNumber:
        return cls.of_cell(np.floor(position), *labels)

    @classmethod
    def with_mpmath(cls, position: mpmath.mpf, *labels: int) -> mpmath.mpf:
        return mpmath.mpf(cls.of_cell(int(mpmath.floor(position)), *map(int, labels)))

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero

    def _near_zero(self, x: sympy.Symbol, order: int) -> sympy.Expr:
        return self.func(_cell_near_zero(self, x), *self.args[1:])

    def _eval_as_leading_term(self, x: sympy.Symbol, logx: sympy.Expr | None, cdir: int) -> sympy.Expr:
        return self._from_one_side(x, 0, cdir)  # which is exact, even if it is zero


class MirrorSign(_Stepwise):
    """MirrorSign(ξ, a, b): the product of a for each even integer, and b for each odd one, between ½ and ξ.

    a and b are 1 or −1: the parities of a function about the left and the right wall of the cell 0 ≤ ξ ≤ 1.

    Examples
    --------
    >>> import sympy
    >>> MirrorSign(sympy.Rational(7, 4), 1, -1)
    -1
    """

    nargs = 3
    labels = (1, 2)

    @classmethod
    def eval(cls, position: sympy.Expr, *labels: sympy.Integer) -> sympy.Expr | None:
        return sympy.S.One if labels == (1, 1) else super().eval(position, *labels)

    @staticmethod
    def of_cell(cell: CellNumber, *labels: int) -> CellNumber:
        left, right = labels
        return left ** (cell // 2 % 2) * right ** ((cell + 1) // 2 % 2)

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return "s_{" + "".join("+" if sign == 1 else "-" for sign in self.args[1:]) + "}", arguments[0]


class Periods(_Stepwise):
    """Periods(ξ): the integer nearest to ξ/2, which counts the pairs of cells between 0 and ξ.

    Examples
    --------
    >>> import sympy
    >>> Periods(sympy.Rational(7, 4))
    1
    """

    nargs = 1

    @staticmethod
    def of_cell(cell: CellNumber, *labels: int) -> CellNumber:
        return (cell + 1) // 2
