"""A polygon's prevertices and their derivatives, as SymPy functions of its vertices.

A prevertex is the point of the real axis that a Schwarz–Christoffel map takes to a vertex. Three can be placed freely.
With those at 0, 1 and ∞, any other is the cross-ratio of the four. So 1 − t and ratios of differences are prevertices
too, with other vertices at 0, 1 and ∞, and a form never has to subtract two that are crowded together.
"""

import cmath
from collections.abc import Sequence
from typing import cast

import mpmath
import numpy as np
import sympy
from sympy.printing.printer import Printer

from electrodekit.errors import ParameterError
from electrodekit.symbolic.expansions import cannot_expand, is_analytic, sample_value
from electrodekit.symbolic.polygons import parameter_problem
from electrodekit.symbolic.polygons.parameter_problem import Four
from electrodekit.symbolic.special import Special
from electrodekit.symbolic.value_types import MpNumber, NumberArray, Values

_SMALLEST_DOUBLE = 1e-290  # a smaller value has lost digits to underflow, or soon will


class _OfPolygon(Special):
    """Its arguments are labels, then the vertices, and then a velocity of every vertex for each derivative."""

    is_extended_real = True
    _has_no_branch_points = True  # it is analytic in the coordinates, wherever the polygon is simple

    @classmethod
    def _split(cls, arguments: Sequence[MpNumber]) -> tuple[Four, list[tuple[MpNumber, ...]]]:
        """The four vertex numbers, and the groups of arguments: the vertices, and then each set of velocities."""
        labels = [int(label) for label in arguments[: len(cls.labels)]]
        points = arguments[len(labels) :]
        count = len(points) // (1 + sum(labels[4:]))
        return cast(Four, tuple(labels[:4])), [tuple(points[k : k + count]) for k in range(0, len(points), count)]

    @classmethod
    def with_numpy(cls, *arguments: Values) -> NumberArray:
        return np.asarray(np.vectorize(cls._in_doubles, otypes=[float])(*arguments))

    @classmethod
    def _in_doubles(cls, *arguments: complex) -> float:
        """NaN where doubles will not do, which sends `ek.lambdify` to mpmath."""
        four, (vertices, *velocities) = cls._split(arguments)
        if len(velocities) > 1 or (found := parameter_problem.in_doubles(tuple(map(complex, vertices)))) is None:
            return np.nan
        with np.errstate(all="ignore"):
            value = found.cross_ratio(four)
            if not _SMALLEST_DOUBLE < abs(value) < 1 / _SMALLEST_DOUBLE:
                return np.nan
            return float(found.slope(four, np.array(velocities[0], complex)) if velocities else value)

    @classmethod
    def with_mpmath(cls, *arguments: MpNumber) -> MpNumber:
        four, groups = cls._split([mpmath.mpmathify(argument) for argument in arguments])
        return +_in_mpmath(four, *groups)

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        four, groups = self._split(self.args)
        terms = []
        for place, group in enumerate(groups):
            rates = tuple(point.diff(symbol) for point in group)
            if len(set(rates)) > 1:  # moving all the vertices alike changes nothing
                moved = [*groups[:place], rates, *groups[place + 1 :]] if place else [*groups, rates]
                terms.append(PrevertexDerivative(*four, len(moved) - 1, *(one for part in moved for one in part)))
        return sympy.Add(*terms)

    @classmethod
    def _is_continuous_at(cls, *point: sympy.Expr) -> bool:
        return cmath.isfinite(sample_value(cls(*point)))

    def _near_zero(self, x: sympy.Symbol, order: int) -> sympy.Expr:
        """The function is not analytic in x + iy, so its series comes from derivatives in the real variable itself."""
        if not is_analytic(self, x):
            raise cannot_expand(self)
        return sympy.Add(*(self.diff(x, n).subs(x, 0) * x**n / sympy.factorial(n) for n in range(max(order, 1))))

    def _printed(self, printer: Printer) -> tuple[Four, int, str]:
        four, groups = self._split(self.args)
        return four, len(groups) - 1, "; ".join(", ".join(map(printer._print, group)) for group in groups)

    def _sympystr(self, printer: Printer) -> str:
        (vertex, zero, one, infinity), order, points = self._printed(printer)
        primes = "'" * order
        return f"prevertex{primes}({vertex} | {zero}, {one}, {infinity} | {points})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        (vertex, zero, one, infinity), order, points = self._printed(printer)
        primes = "'" * order
        text = rf"\operatorname{{prevertex}}{primes}_{{{vertex} \mid {zero}, {one}, {infinity}}}\left({points}\right)"
        return text if exp is None else f"{{{text}}}^{{{exp}}}"


def _in_mpmath(four: Four, vertices: tuple[MpNumber, ...], *velocities: tuple[MpNumber, ...]) -> MpNumber:
    if len(velocities) > 1:  # a central difference of the derivative below, with enough digits to spare
        *others, last = velocities
        shortest = min(abs(vertex - vertices[k - 1]) for k, vertex in enumerate(vertices))
        step = shortest / (max(map(abs, last)) or 1)

        def moved(time: MpNumber) -> MpNumber:
            return _in_mpmath(four, tuple(z + time * step * v for z, v in zip(vertices, last, strict=True)), *others)

        spare = mpmath.mp.prec // 2 + 16
        with mpmath.extraprec(spare):
            time = mpmath.ldexp(1, -spare)
            return (moved(time) - moved(-time)) / (2 * time * step) if step else mpmath.nan
    with mpmath.workprec(parameter_problem.working_bits(vertices)):
        if (found := parameter_problem.in_mpmath(vertices, mpmath.mp.prec)) is None:
            return mpmath.nan
        return found.slope(four, np.array(velocities[0])) if velocities else found.cross_ratio(four)


class Prevertex(_OfPolygon):
    """Prevertex(k, a, b, c, z₀, z₁, …) is the prevertex of vertex k, if those of vertices a, b and c are 0, 1 and ∞.

    The vertices z = x + iy go either way round a simple polygon; for any others the value is NaN. It is a root of the
    side-length equations, which `evalf` finds to any precision. `diff` takes its variable to be real.

    Examples
    --------
    The corners of a square, and then those of a channel of 100 to 1:

    >>> from sympy import I
    >>> Prevertex(1, 0, 2, 3, 0, 1, 1 + I, I).evalf(20)
    0.50000000000000000000
    >>> Prevertex(1, 0, 2, 3, 0, 1, 1 + 100 * I, 100 * I).evalf(10)
    5.840964927e-136
    """

    labels = (0, 1, 2, 3)

    @classmethod
    def eval(cls, *arguments: sympy.Expr) -> sympy.Expr | None:
        four, count = arguments[:4], len(arguments) - 4
        if count < 3 or not all(label.is_Integer and 0 <= label < count for label in four) or len(set(four[1:])) < 3:
            raise ParameterError(
                "Prevertex takes the number of a vertex, those of three different vertices, and then all the vertices. "
                "They are numbered from 0."
            )
        return dict(zip(four[1:], (sympy.S.Zero, sympy.S.One, sympy.oo), strict=True)).get(four[0])


class PrevertexDerivative(_OfPolygon):
    """What `diff` makes of a `Prevertex`: its derivative of order n, as the vertices move.

    The arguments are k, a, b and c, then n, then the vertices, and then n times a velocity for each vertex.

    Examples
    --------
    >>> from sympy import I, Symbol
    >>> h = Symbol("h")
    >>> slope = Prevertex(1, 0, 2, 3, 0, 1, 1 + I * h, I * h).diff(h)
    >>> slope
    prevertex'(1 | 0, 2, 3 | 0, 1, I*h + 1, I*h; 0, 0, I, I)
    >>> slope.subs(h, 1).evalf(10)
    -1.094219808
    """

    labels = (0, 1, 2, 3, 4)
