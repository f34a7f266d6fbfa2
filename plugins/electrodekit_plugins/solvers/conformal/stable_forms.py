"""The factors of the maps as a program for doubles, in a rectangle at least as high as it is wide.

A flat rectangle is mirrored in y = x first. The nome q = exp(−πH / W) is then at most exp(−π), and with
2v = σ + it = πz / W,

    θ₁(v) ∝ exp(t/2 − iσ/2) × (1 − exp(iσ − t)) × a polynomial of degree 3 or less (theta_polynomials.py).

The last two factors are the mantissa, which is of order 1 and is written so that it does not cancel at its zero. The
first would overflow in a tall cell, although the field is finite. So each real exponential is kept as a symbol, their
powers are added exactly, and one exponential is taken at the end.
"""

from typing import NamedTuple

import sympy
from sympy import Expr, I, Max, Min, Piecewise, exp, pi

from electrodekit.symbolic import Program
from electrodekit_plugins.solvers.conformal.array_operations import (
    Complex,
    Expm1,
    InverseRoot,
    KPrimeOfLog,
    Root,
    TanOfDifference,
)
from electrodekit_plugins.solvers.conformal.rectangles import Place
from electrodekit_plugins.solvers.conformal.schwarz_christoffel import Maps, Point
from electrodekit_plugins.solvers.conformal.theta_polynomials import (
    COSINE,
    NOME_SQUARED,
    pair_polynomial,
    theta_polynomial,
)

X, Y, WIDTH, HEIGHT = sympy.symbols("x y W H")
OFFSETS = sympy.symbols("a:4")


class Layout(NamedTuple):
    """All that the code depends on. The sizes are its arguments."""

    places: tuple[Place, ...]  # of the four ends
    driven: int  # as in Rectangle
    rising: tuple[int, ...]  # the ends that lie on the walls, from the floor up
    degree: int  # of the theta polynomial
    lid: bool
    floor: bool = True  # False for a channel that is open at both ends, or a half plane
    left_wall: bool = True  # False for a quarter or a half plane


class StableMaps(Maps):
    """Builds a program. Values are products of mantissas and of the symbols that stand for exponentials."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout.places, OFFSETS, layout.driven)
        self.layout, self.program = layout, Program()
        self.let = self.program.let
        self.rate = self.let(pi / WIDTH)
        self._levels = [sympy.S.Zero, *(OFFSETS[end] for end in layout.rising), HEIGHT]
        # For each level, the symbols for exp(π level / W) and for exp(π max(y, level) / 2W).
        self._level_growth = sympy.symbols(f"fixed:{len(self._levels)}", positive=True)
        self._point_growth = sympy.symbols(f"moving:{len(self._levels)}", positive=True)
        self._varying: set[Expr] = set()  # the mantissas and phases that depend on the point
        self._inverses: dict[Expr, Expr] = {}  # for those that have one cheaper than a complex division
        self.scale = self.positive(self.rate / 2) / self._level_growth[-1]

    def positive(self, value: Expr) -> Expr:
        return super().positive(self.let(value))

    def level(self, point: Point) -> int:
        """The rank of a point's height, among the floor, the ends on the walls and the lid."""
        return self._levels.index(self._xy(point)[1])

    @staticmethod
    def _xy(point: Point) -> tuple[Expr, Expr]:
        place = point.place
        x = WIDTH if place.on_right else sympy.S.Zero if place.on_wall else point.offset
        return x, HEIGHT if place.on_top else point.offset if place.on_wall else sympy.S.Zero

    def _tangent(self, across: Expr) -> Expr:
        """tan(−σ / 2)."""
        return self.let(sympy.tan(self.let(-self.rate / 2) * self.let(across)))

    def _sine_and_versine(self, across: Expr) -> tuple[Expr, Expr]:
        """sin(−σ) and 1 − cos σ, from one call in place of two, in a form that does not cancel."""
        let, tangent = self.let, self._tangent(across)
        sine = let(tangent / let(0.5 + 0.5 * tangent**2))
        return sine, let(tangent * sine)

    def _decay(self, up: Expr) -> tuple[Expr, Expr]:
        """exp(−t), and that less 1."""
        exponent = self.let(self.let(-self.rate) * self.let(up))
        decay = self.let(exp(exponent))
        return decay, self.let(Expm1(exponent, decay))

    def _theta_mantissa(self, across: Expr, up: Expr, sign: Expr = 1) -> Expr:
        """The mantissa of θ₁ at σ = sign π across / W and t = π up / W, for 0 ≤ up ≤ H."""
        let = self.let
        if up.has(HEIGHT) and not self.layout.lid:
            return sympy.S.One
        (sine, versine), (decay, drop) = self._sine_and_versine(across), self._decay(up)
        sine = let(sign * sine)
        mantissa = let(Complex(decay * versine - drop, decay * sine))
        if not self.layout.degree:
            return mantissa
        nome_squared = let(exp(-2 * self.rate * HEIGHT))
        near, far = let(nome_squared * decay), let(nome_squared / decay)
        highest, second, *lower = (let(c) for c in theta_polynomial(self.layout.degree, nome_squared))
        real, imaginary = let(let(near + far) * (1 - versine)), let(far - near) * sine
        polynomial = let(Complex(second + highest * real, highest * imaginary))
        for coefficient in lower:
            polynomial = let(polynomial * let(Complex(real, imaginary)) + coefficient)
        return let(mantissa * polynomial)

    def _floor_square(self, x: Expr) -> Expr:
        """−i times the square of the root's mantissa, for an end on the floor at the angle α.

        Its two theta factors multiply out to 2 exp(−t) (cos α − cos(σ + it)) times a polynomial in the same, at half
        the cost. The quarter turn keeps it off the cut of the square root.
        """
        let = self.let
        (sine, versine), (decay, drop) = self._sine_and_versine(X), self._decay(Y)
        sin_end, cos_end = (let(function(self.rate * x)) for function in (sympy.sin, sympy.cos))
        half = let(self.rate / 2)
        tangent = let(TanOfDifference(half * let(X - x), let(half * x), self._tangent(X), let(sympy.tan(half * x))))
        # 2 (cos α − cos σ), from the tangent of half their difference, so that it does not cancel at the edge.
        cosines = let(tangent * let(let(4 * cos_end) * tangent + let(4 * sin_end)) / let(1 + tangent**2))
        square = let(Complex(sine * drop * let(1 + decay), let(1 - versine) * drop**2 - decay * cosines))
        if not self.layout.degree:
            return square
        nome_squared = let(exp(-2 * self.rate * HEIGHT))
        variable = let(square * let(nome_squared / decay))
        values = {NOME_SQUARED: nome_squared, COSINE: cos_end}
        polynomial = sympy.S.Zero
        for coefficient in pair_polynomial(self.layout.degree):
            polynomial = let(polynomial * variable + let(coefficient.xreplace(values)))
        return let(square * polynomial)

    def root(self, point: Point) -> Expr:
        let, place, (x, y) = self.let, point.place, self._xy(point)
        if place is Place.FLOOR:
            square = self._floor_square(x)
            mantissa = let(Root(square))
            self._inverses[mantissa] = let(InverseRoot(square))
            self._varying.add(mantissa)
            return exp(I * pi / 4) * mantissa * self._point_growth[0]
        quarter = let(sympy.tan(let(self.rate / 4) * X))
        weight = let(2 / (1 + quarter**2))
        twist = let(Complex(quarter * weight, weight - 1))  # i exp(-iσ/2)
        if place.on_wall:
            # The second factor is the image in the floor or that in the lid, whichever is nearer.
            below, above = let(Y + y), let(let(HEIGHT - Y) + let(HEIGHT - y))
            image = (below, 1) if not self.layout.lid else (let(Min(below, above)), _sign(below <= above))
            first = self._theta_mantissa(X - x, abs(Y - y), _sign(y <= Y))
            second = self._theta_mantissa(X - x, *image) if self.layout.floor else sympy.S.One
            phase = let(Piecewise((twist, y <= Y), (I if place.on_right else 1, True)))
        else:
            up, sign, phase = (HEIGHT - Y, -1, I) if place.on_top else (Y, 1, twist)
            first = self._theta_mantissa(X - x, up, sign) if self.layout.floor else sympy.S.One
            second = first if point in self.corners else self._theta_mantissa(X + x, up, sign)
        mantissa = first if first == second else let(Root(first * second))
        self._inverses[twist] = let(Complex(quarter * weight, 1 - weight))
        if first != second:
            self._inverses[mantissa] = let(InverseRoot(first * second))
        self._varying |= {phase, mantissa} - {I, 1}
        return phase * mantissa * self._point_growth[self.level(point)]

    def separation(self, first: Point, second: Point) -> Expr:
        first, second = sorted((first, second), key=self.level)
        (x0, y0), (x1, y1) = self._xy(first), self._xy(second)
        beside = x1 - x0 if WIDTH in (x0, x1) else x1 + x0  # the same angle, but exact beside the right wall
        if second.place.on_top or not first.place.on_wall or not self.layout.lid:
            image = y1 - y0 if second.place.on_top else y1 + y0
        else:
            image = Min(y0 + y1, self.let(HEIGHT - y0) + self.let(HEIGHT - y1))
        if self.layout.floor:
            mantissa = self._theta_mantissa(x1 - x0, y1 - y0) * self._theta_mantissa(beside, image)
        else:
            mantissa = self._theta_mantissa(x1 - x0, y1 - y0) if self.level(first) else sympy.S.One
        return self.positive(sympy.Abs(self.let(mantissa))) * self._level_growth[self.level(second)]

    def k_prime(self, parameter: Expr) -> Expr:
        return self.positive(KPrimeOfLog(self.logarithm(parameter)))

    def without_growth(self, product: Expr) -> Expr:
        """A product without the exponentials that depend on the point."""
        return product.xreplace(dict.fromkeys(self._point_growth, sympy.S.One))

    def logarithm(self, constant: Expr) -> Expr:
        """The logarithm of a product that does not depend on the point, and may be too small for a double."""
        mantissa, exponent = self.split(constant)
        return self.let(sympy.log(mantissa) + exponent)

    def constant(self, expression: Expr) -> Expr:
        """The name in the program of an expression that does not depend on the point."""
        return self.let(self.filled_in(expression))

    def split(self, product: Expr) -> tuple[Expr, Expr]:
        """A product as a mantissa and a real exponent."""
        powers = product.as_powers_dict()
        fixed, moving = (
            [powers.get(symbol, 0) for symbol in symbols] for symbols in (self._level_growth, self._point_growth)
        )
        varying = sympy.Mul(*(base**power for base, power in powers.items() if base in self._varying))
        constant = (product / varying).xreplace(dict.fromkeys(self._level_growth + self._point_growth, sympy.S.One))
        varying = sympy.Mul(
            *(
                self._inverses[b] ** -p if p < 0 and b in self._inverses else b**p
                for b, p in varying.as_powers_dict().items()
            )
        )
        return self.constant(constant) * varying, self._exponent(fixed, moving)

    def _exponent(self, fixed: list[Expr], moving: list[Expr]) -> Expr:
        """The sum over the levels of π (fixed × level + moving × max(y, level) / 2) / W."""
        levels = self._levels
        at_level = [
            sum(f * levels[k] + m * levels[max(j, k)] / 2 for k, (f, m) in enumerate(zip(fixed, moving, strict=True)))
            for j in range(len(levels) - (not self.layout.lid))
        ]
        # The exponent is linear between levels. Counting from a level at which it is zero keeps it exactly zero
        # wherever the field is uniform, however long the cell.
        lowest = 0 if self.layout.floor else 1
        anchor = at_level.index(0, lowest) if 0 in at_level[lowest:] else lowest
        exponent = self.let(self.rate * at_level[anchor])
        for k in range(len(levels) - 1):
            height = Y if k == 0 else self.let(Max(Y, levels[k]))
            height = height if k == len(levels) - 2 else self.let(Min(height, levels[k + 1]))
            slope = self.let(self.rate * sum(moving[: k + 1]) / 2)
            exponent += slope * self.let(height - levels[k if k >= anchor else k + 1])
        return self.let(exponent)

    def value(self, product: Expr) -> Expr:
        """A product, multiplied out."""
        mantissa, exponent = self.split(product)
        return self.let(mantissa * self.let(exp(exponent)))


def _sign(condition: Expr) -> Expr:
    return Piecewise((1, condition), (-1, True))
