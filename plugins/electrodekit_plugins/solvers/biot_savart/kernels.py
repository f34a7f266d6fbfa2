"""The contribution of one edge, line element or area element, in SymPy.

Order 0 is the potential, 1 the field, and each higher order one more gradient, as a full tensor in row-major order.
All are for 2π volts. `let` names a value in a program; for a form that is shown it does nothing.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import sympy
from sympy import Piecewise, sqrt

from electrodekit.symbolic import Im, Program, Re

_TINY = sympy.Rational(1, 2**1000)  # makes 0/0 zero, which is the limit from above


def tensor(first: Sequence[Any], order: int, derivative: Callable[[Any, int], Any]) -> list[Any]:
    """A vector's gradients up to `order`, with each mixed derivative taken once."""

    @functools.cache
    def entry(component: int, axes: tuple[int, ...]) -> Any:
        return derivative(entry(component, axes[:-1]), axes[-1]) if axes else first[component]

    return [entry(index[0], tuple(sorted(index[1:]))) for index in itertools.product(range(3), repeat=order)]


class Edge:
    """A straight edge, seen from a point at height z. `a` and `b` run from its start and end to the point's foot.

    `along` is the edge itself, and `moment` is along × a, for a caller who knows that more exactly.
    """

    def __init__(
        self,
        a: Sequence[Any],
        b: Sequence[Any],
        along: Sequence[Any],
        z: Any,
        program: Program | None = None,
        moment: Any = None,
    ) -> None:
        self.let = let = program.let if program else (lambda value: value)
        self.a, self.b, self.along = (*map(let, a), z), (*map(let, b), z), (*map(let, along), 0)
        (ax, ay, _), (bx, by, _), (ex, ey, _) = self.a, self.b, self.along
        self.normal = (let(ey * z), let(-ex * z), let(ex * ay - ey * ax) if moment is None else moment)
        self.length_squared = let(ex**2 + ey**2)
        self.ra, self.rb = (let(sqrt(let(x**2 + y**2) + let(z**2))) for x, y in ((ax, ay), (bx, by)))
        self.total, self.product = let(self.ra + self.rb), let(self.ra * self.rb)
        dot = let(let(ax * bx + ay * by) + let(z**2))
        # D = ra rb + a·b is the textbook denominator, here as `above` / `below`. Over the edge, or beside a long one,
        # it cancels; there it is multiplied through by its conjugate.
        self.above, self.below = self.product + dot, sympy.S.One
        if program:
            squared = let(self.length_squared * let(z**2) + self.normal[2] ** 2)
            self.above = let(Piecewise((squared, dot < 0), (let(self.above), True)))
            self.below = let(Piecewise((let(self.product - dot), dot < 0), (1, True)))

    def tangent(self) -> tuple[Any, Any]:
        """The sides of half the solid angle of the triangle that joins the edge to the point's foot."""
        return self.let(self.normal[2] * self.below), self.let(self.above + self.a[2] * self.total * self.below)

    def wedge(self) -> Any:
        """For an edge from the origin: the potential of the thin wedge along it, per radian."""
        return self.let(self.a[2] * self.length_squared * self.below / (self.rb * self.above))

    def mean(self, power: int) -> Any:
        """The mean of 1/r^power along the edge, for an odd power, as a sum of positive terms."""
        let = self.let
        cube = let(self.total * self.below / (self.product * self.above))
        if power == 3:
            return cube
        t, *weights = sympy.symbols("t alpha gamma beta")
        blend = (1 - t) ** 2 * weights[0] + 2 * t * (1 - t) * weights[1] + t**2 * weights[2]
        polynomial = sympy.Poly(blend ** ((power - 3) // 2), t).integrate().eval(1).expand()
        mixed = let(let(let(self.total**2 * self.below / self.above) - 1) / self.product)
        return let(
            cube
            * let(polynomial.xreplace(dict(zip(weights, (let(self.ra**-2), mixed, let(self.rb**-2)), strict=True))))
        )

    def _ends(self, power: int) -> Any:
        """1/ra^power − 1/rb^power, which would cancel far away."""
        let = self.let
        gap = let(
            -let(sum(e * let(a + b) for e, a, b in zip(self.along, self.a, self.b, strict=True) if e != 0)) / self.total
        )
        return let(gap * let(sum(self.ra**k * self.rb ** (power - 1 - k) for k in range(power))) / self.product**power)

    def field(self, order: int = 1) -> list[Any]:
        """The Biot–Savart field of the edge, or its gradients."""
        if order == 1:
            return [component * self.mean(3) for component in self.normal]
        symbols, components = _edge_gradients(order)
        values = [*self.a, *self.b[:2], *self.along[:2], self.normal[2], self.let(1 / self.length_squared)]
        values += [self.let(1 / self.ra), self.let(1 / self.rb)]
        values += [function(2 * k + 3) for function in (self.mean, self._ends) for k in range(order)]
        return [component.xreplace(dict(zip(symbols, values, strict=True))) for component in components]


@functools.cache
def _edge_gradients(order: int) -> tuple[list[Any], list[Any]]:
    """Differentiates by rules that keep the well-conditioned pieces whole."""
    names = ax, ay, z, bx, by, ex, ey, moment, inverse, ia, ib = sympy.symbols(
        "ax ay z bx by ex ey c l ia ib", cls=sympy.Dummy
    )
    means, ends = (sympy.symbols(f"{letter}:{order}", cls=sympy.Dummy) for letter in "jd")
    a, b, along = (ax, ay, z), (bx, by, z), (ex, ey, 0)
    half_slope = (-moment * ey * inverse, moment * ex * inverse, z)  # of the squared distance from the line

    def derivative(expression: Any, axis: int) -> Any:
        rules = {a[axis]: 1, b[axis]: 1, moment: (-ey, ex, 0)[axis], ia: -a[axis] * ia**3, ib: -b[axis] * ib**3}
        for k in range(order - 1):
            power = 2 * k + 3
            rules[means[k]] = along[axis] * inverse * ends[k] - power * half_slope[axis] * means[k + 1]
            rules[ends[k]] = -power * (a[axis] * ia ** (power + 2) - b[axis] * ib ** (power + 2))
        return sympy.expand(sum(expression.diff(symbol) * rule for symbol, rule in rules.items()))

    return [*names, *means, *ends], tensor([c * means[0] for c in (ey * z, -ex * z, moment)], order, derivative)


def arctangent(program: Program, opposite: Any, adjacent: Any, extended: bool) -> Any:
    """atan(opposite / adjacent) for adjacent ≥ 0, in arithmetic and square roots, which vectorise."""
    let, (halvings, terms) = program.let, (4, 16) if extended else (3, 11)
    tangent = let(opposite / let(let(adjacent + sqrt(let(adjacent**2 + opposite**2))) + _TINY))
    for _ in range(halvings - 1):
        tangent = let(tangent / let(1 + sqrt(let(1 + tangent**2))))
    series = sympy.S.Zero
    for k in reversed(range(terms)):
        series = let(series * let(tangent**2) + sympy.Rational((-1) ** k * 2**halvings, 2 * k + 1))
    return let(series * tangent)


def strip(a: Any, b: Any, width: Any, z: Any, *, order: int) -> list[Any]:
    """For 1 V on a strip along x, whose edges lie at y − a and y − b. The potential is Im Ω(y + iz)."""
    if order == 0:
        return [sympy.atan2(z * width, a * b + z**2) / sympy.pi]
    shift = sympy.Dummy()
    slope = width / (sympy.pi * (a + shift) * (b + shift))
    value = slope.diff(shift, order - 1).xreplace({shift: sympy.I * z})
    cycle = (-Im(value), -Re(value), Im(value), Re(value))  # each derivative along z is a factor i
    return [
        sympy.S.Zero if 0 in index else cycle[index.count(2) % 4] for index in itertools.product(range(3), repeat=order)
    ]


def line_element(a: Sequence[Any], tangent: Sequence[Any], order: int) -> list[Any]:
    """tangent × a / |a|³ and its gradients. `a` are symbols that move with the point."""
    (x, y, z), (tx, ty) = a, tangent
    return _radial_tensor([ty * z, -tx * z, tx * y - ty * x], a, order)


def area_element(a: Sequence[Any], order: int) -> list[Any]:
    """The field of the half-space Green's function z / |a|³, and its gradients."""
    inverse = sympy.Dummy()
    first = [3 * a[2] * component * inverse**2 - int(axis == 2) for axis, component in enumerate(a)]
    return _radial_tensor(first, a, order, inverse)


def _radial_tensor(numerators: list[Any], a: Sequence[Any], order: int, inverse: Any = None) -> list[Any]:
    inverse = sympy.Dummy() if inverse is None else inverse

    def derivative(expression: Any, axis: int) -> Any:
        return sympy.expand(expression.diff(a[axis]) - a[axis] * inverse**3 * expression.diff(inverse))

    components = tensor([numerator * inverse**3 for numerator in numerators], order, derivative)
    return [component.xreplace({inverse: 1 / sqrt(sum(one**2 for one in a))}) for component in components]
