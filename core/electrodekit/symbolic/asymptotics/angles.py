"""Finds a few angles of which all the others in a formula are sums, so that the addition theorems can be applied.

sin(a + b) sin(a − b) is sin²a − sin²b, but in a form the angles a ± b are fractions that do not look related. They
are compared in numbers instead, at random values of their symbols.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
import sympy

_MOST_ANGLES = 12
_HIGHEST_MULTIPLE = 8
_ROUNDING = 1e-9


class Combination(NamedTuple):
    """An angle as whole multiples of the basic ones, plus quarter turns."""

    multiples: dict[sympy.Expr, int]
    quarter_turns: int


@functools.lru_cache(maxsize=256)
def in_basic_angles(angles: frozenset[sympy.Expr]) -> dict[sympy.Expr, Combination]:
    """Each angle in terms of the independent ones that need the least multiples. It is empty if there are none."""
    listed = sorted(angles, key=lambda angle: (sympy.count_ops(angle), sympy.default_sort_key(angle)))
    if not 2 <= len(listed) <= _MOST_ANGLES:
        return {}
    whole, generator = sympy.Tuple(*listed), np.random.default_rng(0)
    unknowns = sorted(whole.atoms(sympy.Symbol, sympy.Function), key=sympy.default_sort_key)
    points = [{one: sympy.Float(generator.uniform(1, 3)) for one in unknowns} for _ in range(len(listed) + 2)]
    values = np.array([[complex(angle) for angle in whole.xreplace(point)] for point in points])
    quarter_turn = np.full((len(points), 1), np.pi / 2)
    rank = int(np.linalg.matrix_rank(np.hstack([values, quarter_turn]), _ROUNDING)) - 1
    best: dict[sympy.Expr, Combination] = {}
    least = np.inf
    for basis in itertools.combinations(range(len(listed)), rank) if rank < len(listed) else ():
        columns = np.hstack([values[:, list(basis)], quarter_turn])
        multiples = np.rint(np.linalg.lstsq(columns, values)[0].real).astype(int)
        cost = np.abs(multiples[:-1]).sum(axis=0)
        is_exact = np.abs(columns @ multiples - values).max() < _ROUNDING
        if is_exact and cost.max() <= _HIGHEST_MULTIPLE and cost.sum() < least:
            least = cost.sum()
            best = {
                angle: Combination(
                    {listed[k]: int(n) for k, n in zip(basis, column[:-1], strict=True)}, int(column[-1])
                )
                for angle, column in zip(listed, multiples.T, strict=True)
            }
    return best
