"""The Biot–Savart field of one straight edge, line element or endless strip, in SymPy.

With a and b running from its ends to the point, an edge e at 2π volts has the field of equations (1) and (9),

    ∫ dl × r / |r|³ = (e × a) (|a| + |b|) / (|a| |b| D),        D = |a| |b| + a·b.

The textbook's difference of two cosines cancels far from the edge, which this form does not. D itself cancels over
the edge, where a and b are opposed, and is there taken as |a × b|² / (|a| |b| − a·b).
"""

import functools
from collections.abc import Callable, Sequence

import sympy
from sympy import Expr, Piecewise, sqrt

from electrodekit.symbolic import Im, Program, Re
from electrodekit_plugins.solvers.biot_savart.conventions import gradients, tensor_indices

_TINY = sympy.Rational(1, 2**1000)  # makes 0/0 zero, which is the limit from above


class Edge:
    """A straight edge, seen from a point at height z. `a` and `b` run from its start and end to the point's foot.

    `along` is the edge itself, and `moment` is along × a, for a caller who knows that more exactly. In a `program`
    each `let` fixes the order of the arithmetic. With none, the forms are the plain ones that people read.
    """

    def __init__(
        self,
        a: Sequence[Expr],
        b: Sequence[Expr],
        along: Sequence[Expr],
        z: Expr,
        program: Program | None = None,
        moment: Expr | None = None,
    ) -> None:
        self.let: Callable[[Expr], Expr] = program.let if program else (lambda value: value)
        let = self.let
        self.a, self.b, self.along, self.z = (*map(let, a), z), (*map(let, b), z), (*map(let, along), 0), z
        (ax, ay, _), (bx, by, _), (ex, ey, _) = self.a, self.b, self.along
        self.normal = (let(ey * z), let(-ex * z), let(ex * ay - ey * ax) if moment is None else moment)  # e × a
        self.length_squared = let(ex**2 + ey**2)
        self.ra, self.rb = (let(sqrt(let(x**2 + y**2) + let(z**2))) for x, y in ((ax, ay), (bx, by)))
        self.r_sum, self.r_product = let(self.ra + self.rb), let(self.ra * self.rb)
        dot = let(let(ax * bx + ay * by) + let(z**2))
        # D is kept as a fraction, so that the choice between its two forms costs no division.
        self.d_numerator, self.d_denominator = self.r_product + dot, sympy.S.One
        if program:
            cross_squared = let(self.length_squared * let(z**2) + self.normal[2] ** 2)
            self.d_numerator = let(Piecewise((cross_squared, dot < 0), (let(self.d_numerator), True)))
            self.d_denominator = let(Piecewise((let(self.r_product - dot), dot < 0), (1, True)))

    def half_solid_angle(self) -> tuple[Expr, Expr]:
        """The arguments of atan2 for half the solid angle of the triangle that joins the edge to the point's foot."""
        opposite = self.let(self.normal[2] * self.d_denominator)
        return opposite, self.let(self.d_numerator + self.z * self.r_sum * self.d_denominator)

    def wedge_potential(self) -> Expr:
        """For an edge from the origin: the potential of the thin wedge along it, per radian."""
        return self.let(self.z * self.length_squared * self.d_denominator / (self.rb * self.d_numerator))

    def mean_inverse_power(self, power: int) -> Expr:
        """The mean of 1/r^power along the edge, for an odd power, as a sum of positive terms."""
        let = self.let
        cube = let(self.r_sum * self.d_denominator / (self.r_product * self.d_numerator))
        if power == 3:
            return cube
        # Each further 1/r² is a quadratic in the variable that makes dl / r³ uniform.
        t, start, mixed, end = sympy.symbols("t alpha gamma beta")
        quadratic = (1 - t) ** 2 * start + 2 * t * (1 - t) * mixed + t**2 * end
        mean = sympy.Poly(quadratic ** ((power - 3) // 2), t).integrate().eval(1).expand()
        between = let(let(let(self.r_sum**2 * self.d_denominator / self.d_numerator) - 1) / self.r_product)
        return let(cube * let(mean.xreplace({start: let(self.ra**-2), mixed: between, end: let(self.rb**-2)})))

    def _end_difference(self, power: int) -> Expr:
        """1/ra^power − 1/rb^power, with rb − ra factored out, as that would cancel far away."""
        let = self.let
        projection = let(sum(self.along[axis] * let(self.a[axis] + self.b[axis]) for axis in (0, 1)))
        rb_less_ra = let(-projection / self.r_sum)
        cofactor = let(sum(self.ra**k * self.rb ** (power - 1 - k) for k in range(power)))
        return let(rb_less_ra * cofactor / self.r_product**power)

    def field(self, order: int = 1) -> list[Expr]:
        """The Biot–Savart field of the edge, or its gradients."""
        if order == 1:
            return [component * self.mean_inverse_power(3) for component in self.normal]
        symbols, components = _edge_gradients(order)
        powers = range(3, 2 * order + 3, 2)
        values = [*self.a, *self.b[:2], *self.along[:2], self.normal[2]]
        values += [self.let(1 / value) for value in (self.length_squared, self.ra, self.rb)]
        values += [*map(self.mean_inverse_power, powers), *map(self._end_difference, powers)]
        return [component.xreplace(dict(zip(symbols, values, strict=True))) for component in components]


@functools.cache
def _edge_gradients(order: int) -> tuple[list[sympy.Symbol], list[Expr]]:
    """Placeholders, and the gradients in them. The chain rule keeps the means and the end differences whole."""
    names = sympy.symbols("ax ay z bx by ex ey c l ia ib", cls=sympy.Dummy)
    ax, ay, z, bx, by, ex, ey, moment, per_length_squared, per_ra, per_rb = names
    means, differences = (sympy.symbols(f"{letter}:{order}", cls=sympy.Dummy) for letter in "jd")
    a, b, along = (ax, ay, z), (bx, by, z), (ex, ey, 0)
    perpendicular = (-moment * ey * per_length_squared, moment * ex * per_length_squared, z)  # from the edge's line

    def derivative(expression: Expr, axis: int) -> Expr:
        rules = {a[axis]: 1, b[axis]: 1, moment: (-ey, ex, 0)[axis]}
        rules |= {per_ra: -a[axis] * per_ra**3, per_rb: -b[axis] * per_rb**3}
        for k in range(order - 1):
            power = 2 * k + 3
            lengthwise = along[axis] * per_length_squared * differences[k]
            rules[means[k]] = lengthwise - power * perpendicular[axis] * means[k + 1]
            rules[differences[k]] = -power * (a[axis] * per_ra ** (power + 2) - b[axis] * per_rb ** (power + 2))
        return sympy.expand(sum(expression.diff(symbol) * rule for symbol, rule in rules.items()))

    field = [normal * means[0] for normal in (ey * z, -ex * z, moment)]
    return [*names, *means, *differences], gradients(field, order, derivative)


def arctangent(program: Program, opposite: Expr, adjacent: Expr, *, extended: bool) -> Expr:
    """atan(opposite / adjacent) for adjacent ≥ 0, by arithmetic and roots alone, which double-double has too.

    The angle is halved until its Taylor series reaches rounding.
    """
    let, (halvings, terms) = program.let, (4, 16) if extended else (3, 11)
    tangent = let(opposite / let(let(adjacent + sqrt(let(adjacent**2 + opposite**2))) + _TINY))
    for _ in range(halvings - 1):
        tangent = let(tangent / let(1 + sqrt(let(1 + tangent**2))))
    series = sympy.S.Zero
    for k in reversed(range(terms)):
        series = let(series * let(tangent**2) + sympy.Rational((-1) ** k * 2**halvings, 2 * k + 1))
    return let(series * tangent)


def line_element(a: Sequence[sympy.Symbol], tangent: Sequence[Expr], order: int) -> list[Expr]:
    """tangent × a / |a|³, the integrand of equation (1), or its gradients. `a` runs from the element to the point."""
    (x, y, z), (tx, ty), inverse = a, tangent, sympy.Dummy()

    def derivative(expression: Expr, axis: int) -> Expr:
        return sympy.expand(expression.diff(a[axis]) - a[axis] * inverse**3 * expression.diff(inverse))

    field = [normal * inverse**3 for normal in (ty * z, -tx * z, tx * y - ty * x)]
    return [one.xreplace({inverse: 1 / sqrt(x**2 + y**2 + z**2)}) for one in gradients(field, order, derivative)]


def strip(a: Expr, b: Expr, width: Expr, z: Expr, *, order: int) -> list[Expr]:
    """For 1 V on a strip along x, whose edges lie at y − a and y − b. The potential is Im Ω(y + iz)."""
    if order == 0:
        return [sympy.atan2(z * width, a * b + z**2) / sympy.pi]
    shift = sympy.Dummy()
    omega_prime = width / (sympy.pi * (a + shift) * (b + shift))
    value = omega_prime.diff(shift, order - 1).xreplace({shift: sympy.I * z})
    cycle = (-Im(value), -Re(value), Im(value), Re(value))  # each derivative along z is a factor i
    return [sympy.S.Zero if 0 in index else cycle[index.count(2) % 4] for index in tensor_indices(order)]
