"""The form that runs, for a rectangle at least as high as it is wide. A flat one is mirrored in y = x first.

The nome q is then at most exp(-π), and θ₁ is 1 − exp(iσ − t) times a polynomial of degree 3 or less, times an
exponential. The exponentials would overflow, so they are kept as symbols, multiplied out exactly, and taken once.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy
from sympy import I, Max, Min, Piecewise, exp, pi

from electrodekit.symbolic import Conjugate, Im, Program, Re
from electrodekit_plugins.solvers.conformal.kernels import Expm1, InverseRoot, KPrimeOfLog, Pack, Root, TanOfDifference
from electrodekit_plugins.solvers.conformal.maps import Maps, Point
from electrodekit_plugins.solvers.conformal.rectangles import Place

X, Y, WIDTH, HEIGHT = sympy.symbols("x y W H")
OFFSETS = sympy.symbols("a:4")
_NOME_SQUARED, _COSINE = sympy.symbols("q2 c")


class Layout(NamedTuple):
    """All that the code depends on. The sizes are its arguments."""

    places: tuple[Place, ...]
    high: int
    rising: tuple[int, ...]  # the ends that lie on the walls, from the floor up
    degree: int  # of the polynomial
    lid: bool


class RunningMaps(Maps):
    """Builds a program. Values are products of mantissas and of the symbols that stand for exponentials."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout.places, OFFSETS, layout.high)
        self.layout, self.program = layout, Program()
        self.let = self.program.let
        self.rate = self.let(pi / WIDTH)
        self._levels = [sympy.S.Zero, *(OFFSETS[end] for end in layout.rising), HEIGHT]
        self._fixed = sympy.symbols(f"fixed:{len(self._levels)}", positive=True)  # exp(rate level)
        self._moving = sympy.symbols(f"moving:{len(self._levels)}", positive=True)  # exp(rate max(y, level) / 2)
        self._positive: dict[Any, Any] = {}
        self._varying: set[Any] = set()
        self._inverses: dict[Any, Any] = {}  # for those that have one cheaper than a complex division
        self.scale = self._placeholder(self.rate / 2) / self._fixed[-1]

    def _placeholder(self, value: Any) -> Any:
        return self._positive.setdefault(self.let(value), sympy.Dummy(positive=True))

    def _level(self, point: Point) -> int:
        return self._levels.index(self._xy(point)[1])

    @staticmethod
    def _xy(point: Point) -> tuple[Any, Any]:
        place = point.place
        x = WIDTH if place.on_right else sympy.S.Zero if place.on_wall else point.offset
        return x, HEIGHT if place.on_top else point.offset if place.on_wall else sympy.S.Zero

    def _tangent(self, across: Any) -> Any:
        """tan(−σ / 2)."""
        return self.let(sympy.tan(self.let(-self.rate / 2) * self.let(across)))

    def _circle(self, across: Any) -> tuple[Any, Any]:
        """sin(−σ) and 1 − cos σ, from one call in place of two, in a form that does not cancel."""
        let, tangent = self.let, self._tangent(across)
        sine = let(tangent / let(0.5 + 0.5 * tangent**2))
        return sine, let(tangent * sine)

    def _decay(self, up: Any) -> tuple[Any, Any]:
        """exp(−t), and that less 1."""
        exponent = self.let(self.let(-self.rate) * self.let(up))
        decay = self.let(exp(exponent))
        return decay, self.let(Expm1(exponent, decay))

    def _factor(self, across: Any, up: Any, sign: Any = 1) -> Any:
        """The mantissa of θ₁ at σ = sign π across / W and t = π up / W, for 0 ≤ up ≤ H."""
        let = self.let
        if up.has(HEIGHT) and not self.layout.lid:
            return sympy.S.One
        (sine, versine), (decay, drop) = self._circle(across), self._decay(up)
        sine = let(sign * sine)
        mantissa = let(Pack(decay * versine - drop, decay * sine))
        if not self.layout.degree:
            return mantissa
        nome_squared = let(exp(-2 * self.rate * HEIGHT))
        near, far = let(nome_squared * decay), let(nome_squared / decay)
        highest, second, *lower = (let(c) for c in _theta_polynomial(self.layout.degree, nome_squared))
        real, imaginary = let(let(near + far) * (1 - versine)), let(far - near) * sine
        polynomial = let(Pack(second + highest * real, highest * imaginary))
        for coefficient in lower:
            polynomial = let(polynomial * let(Pack(real, imaginary)) + coefficient)
        return let(mantissa * polynomial)

    def _floor_square(self, x: Any) -> Any:
        """−i times the square of the root's mantissa, for an end on the floor at the angle α.

        Its two theta factors multiply out to 2 exp(−t) (cos α − cos(σ + it)) times a polynomial in the same, at half
        the cost. The quarter turn keeps it off the cut of the square root.
        """
        let = self.let
        (sine, versine), (decay, drop) = self._circle(X), self._decay(Y)
        sin_end, cos_end = (let(function(self.rate * x)) for function in (sympy.sin, sympy.cos))
        half = let(self.rate / 2)
        tangent = let(TanOfDifference(half * let(X - x), let(half * x), self._tangent(X), let(sympy.tan(half * x))))
        cosines = let(
            tangent * let(let(4 * cos_end) * tangent + let(4 * sin_end)) / let(1 + tangent**2)
        )  # no cancelling
        square = let(Pack(sine * drop * let(1 + decay), let(1 - versine) * drop**2 - decay * cosines))
        if not self.layout.degree:
            return square
        nome_squared = let(exp(-2 * self.rate * HEIGHT))
        variable = let(square * let(nome_squared / decay))
        values = {_NOME_SQUARED: nome_squared, _COSINE: cos_end}
        polynomial = sympy.S.Zero
        for coefficient in _pair_polynomial(self.layout.degree):
            polynomial = let(polynomial * variable + let(coefficient.xreplace(values)))
        return let(square * polynomial)

    def root(self, point: Point) -> Any:
        let, place, (x, y) = self.let, point.place, self._xy(point)
        if place is Place.FLOOR:
            square = self._floor_square(x)
            mantissa = let(Root(square))
            self._inverses[mantissa] = let(InverseRoot(square))
            self._varying.add(mantissa)
            return exp(I * pi / 4) * mantissa * self._moving[0]
        quarter = let(sympy.tan(let(self.rate / 4) * X))
        weight = let(2 / (1 + quarter**2))
        twist = let(Pack(quarter * weight, weight - 1))  # i exp(-iσ/2)
        if place.on_wall:
            # The second factor is the image in the floor or that in the lid, whichever is nearer.
            below, above = let(Y + y), let(let(HEIGHT - Y) + let(HEIGHT - y))
            image = (below, 1) if not self.layout.lid else (let(Min(below, above)), _sign(below <= above))
            first, second = self._factor(X - x, abs(Y - y), _sign(y <= Y)), self._factor(X - x, *image)
            phase = let(Piecewise((twist, y <= Y), (I if place.on_right else 1, True)))
        else:
            up, sign, phase = (HEIGHT - Y, -1, I) if place.on_top else (Y, 1, twist)
            first = self._factor(X - x, up, sign)
            second = first if point in self.corners else self._factor(X + x, up, sign)
        mantissa = first if first == second else let(Root(first * second))
        self._inverses[twist] = let(Pack(quarter * weight, 1 - weight))
        if first != second:
            self._inverses[mantissa] = let(InverseRoot(first * second))
        self._varying |= {phase, mantissa} - {I, 1}
        return phase * mantissa * self._moving[self._level(point)]

    def separation(self, first: Point, second: Point) -> Any:
        first, second = sorted((first, second), key=self._level)
        (x0, y0), (x1, y1) = self._xy(first), self._xy(second)
        beside = x1 - x0 if WIDTH in (x0, x1) else x1 + x0  # the same angle, but exact beside the right wall
        if second.place.on_top or not first.place.on_wall or not self.layout.lid:
            image = y1 - y0 if second.place.on_top else y1 + y0
        else:
            image = Min(y0 + y1, self.let(HEIGHT - y0) + self.let(HEIGHT - y1))
        mantissa = self._factor(x1 - x0, y1 - y0) * self._factor(beside, image)
        return self._placeholder(sympy.Abs(self.let(mantissa))) * self._fixed[self._level(second)]

    def k_prime(self, parameter: Any) -> Any:
        return self._placeholder(KPrimeOfLog(self.logarithm(parameter)))

    def logarithm(self, constant: Any) -> Any:
        mantissa, exponent = self.split(constant)
        return self.let(sympy.log(mantissa) + exponent)

    def constant(self, expression: Any) -> Any:
        """An expression with its placeholders filled in."""
        return self.let(expression.xreplace({symbol: value for value, symbol in self._positive.items()}))

    def split(self, product: Any) -> tuple[Any, Any]:
        """A product as a mantissa and a real exponent."""
        powers = product.as_powers_dict()
        fixed, moving = ([powers.get(symbol, 0) for symbol in symbols] for symbols in (self._fixed, self._moving))
        varying = sympy.Mul(*(base**power for base, power in powers.items() if base in self._varying))
        constant = (product / varying).xreplace(dict.fromkeys(self._fixed + self._moving, sympy.S.One))
        varying = sympy.Mul(
            *(
                self._inverses[b] ** -p if p < 0 and b in self._inverses else b**p
                for b, p in varying.as_powers_dict().items()
            )
        )
        levels = self._levels
        at_level = [
            sum(f * levels[k] + m * levels[max(j, k)] / 2 for k, (f, m) in enumerate(zip(fixed, moving, strict=True)))
            for j in range(len(levels) - (not self.layout.lid))
        ]
        # The exponent is linear between levels. Counting from a level at which it is zero keeps it exactly zero
        # wherever the field is uniform, however long the cell.
        anchor = at_level.index(0) if 0 in at_level else 0
        exponent = self.let(self.rate * at_level[anchor])
        for k in range(len(levels) - 1):
            height = Y if k == 0 else self.let(Max(Y, levels[k]))
            height = height if k == len(levels) - 2 else self.let(Min(height, levels[k + 1]))
            slope = self.let(self.rate * sum(moving[: k + 1]) / 2)
            exponent += slope * self.let(height - levels[k if k >= anchor else k + 1])
        return self.constant(constant) * varying, self.let(exponent)

    def value(self, product: Any) -> Any:
        """A product, multiplied out."""
        mantissa, exponent = self.split(product)
        return self.let(mantissa * self.let(exp(exponent)))

    def potential(self, wide: bool) -> Any:
        """Ω, by four Gauss transformations that turn sn and cn of u into a sine and a cosine.

        `wide` says that K > K′. Measuring u along the shorter side makes the modulus small. Measuring it from the top
        of the grounded electrode keeps the digits of a potential that decays with height.
        """
        let = self.let
        base = max((self.high + 1) % 4, (self.high + 2) % 4, key=lambda end: (self._level(self.ends[end]), end))
        turn = -1 if base % 2 == wide else 1
        start, short, opposite, long = (self.ends[(base + turn * step) % 4] for step in range(4))
        # All three are multiplied by their common denominator, which vanishes at the pole.
        pole = self.root(long).xreplace(dict.fromkeys(self._moving, sympy.S.One))
        (sn, sn_size), (cn, cn_size), (dn, dn_size) = (
            self.split(self.sine(*zero_and_one, long) * pole)
            for zero_and_one in ((start, short), (short, start), (opposite, start))
        )
        common = let(Max(dn_size, 0))
        excess = let(Max(let(Max(sn_size, cn_size)) - common - 100, 0))
        sn, cn = (let(m * let(exp(size - let(common + excess)))) for m, size in ((sn, sn_size), (cn, cn_size)))
        one, dn = let(pole * let(exp(-common))), let(dn * let(exp(dn_size - common)))
        complement = let(exp(self.logarithm(self.moduli()[0 if wide else 1]) / 2))
        for step in range(4):
            total = let(1 + complement)
            to_sn, to_cn = let(total / (one + dn)), let(complement * one + dn)
            dn = let(Root(let(2 / total**2) * to_cn * to_sn)) if step < 3 else sympy.S.One
            sn, cn, one = let(sn * to_sn), let(cn * dn * total / to_cn), sympy.S.One
            complement = let(2 * sympy.sqrt(complement) / total)
        along = let(2 / pi * let(sympy.atan2(let(Re(sn)), let(Re(cn)))))
        depth = let(sympy.asinh(2 * turn * Im(let(sn * Conjugate(cn)))) / 2 + excess)
        periods = self.quarter_periods()
        across = let(self.constant(2 / pi * periods[wide] / periods[not wide]) * depth)
        at_start, at_short, at_long = (self.omega_at((base + step) % 4) for step in (0, turn, -turn))
        parts = zip(
            *(omega.as_real_imag() for omega in (at_start, at_short - at_start, at_long - at_start)), strict=True
        )
        return Pack(*(self.constant(a) + self.constant(b) * along + self.constant(c) * across for a, b, c in parts))

    def compile(self, variables: tuple[Any, ...], outputs: list[Any]) -> Callable[..., Any]:
        return self.program.compile([WIDTH, HEIGHT, *OFFSETS], variables, outputs)


def _sign(condition: Any) -> Any:
    return Piecewise((1, condition), (-1, True))


def _theta_polynomial(degree: int, nome_squared: Any) -> list[Any]:
    """θ₁(v) / (2 q^¼ sin v) as a polynomial in 2q² cos 2v, highest power first."""
    dirichlet = [[1], [1, 1]]  # sin((2n + 1)v) / sin v in powers of 2 cos 2v
    while len(dirichlet) <= degree:
        dirichlet.append([a - b for a, b in zip([0, *dirichlet[-1]], [*dirichlet[-2], 0, 0], strict=True)])
    return [
        sum(
            (-1) ** n * dirichlet[n][power] * nome_squared ** (n * (n + 1) // 2 - power)
            for n in range(power, degree + 1)
        )
        for power in range(degree, -1, -1)
    ]


@functools.cache
def _pair_polynomial(degree: int) -> list[Any]:
    """The product of that polynomial at v ± α/2, in powers of 2iq² (cos 2v − cos α), highest first."""
    _, q2, cosine, variable = sympy.ring([_NOME_SQUARED, _COSINE, sympy.Dummy()], sympy.ZZ)
    # The two arguments are the roots of a quadratic, and the product holds them only through these sums of powers.
    middle = variable + 2 * q2 * cosine
    total, product = 2 * cosine * middle, middle**2 - 4 * q2**2 * (1 - cosine**2)
    sums = [2, total]
    while len(sums) <= degree:
        sums.append(total * sums[-1] - product * sums[-2])
    rising = _theta_polynomial(degree, q2)[::-1]
    whole: Any = sum(
        rising[low] * rising[high] * product**low * (sums[high - low] if high > low else 1)
        for low, high in itertools.combinations_with_replacement(range(degree + 1), 2)
    )
    return [(-I) ** power * whole.coeff_wrt(variable, power).as_expr() for power in range(2 * degree, -1, -1)]


@functools.cache
def constants_kernel(layout: Layout) -> Callable[..., Any]:
    """Gives the conductance."""
    maps = RunningMaps(layout)
    return maps.compile((), [maps.constant(maps.conductance())])


@functools.cache
def stream_at_ends(layout: Layout) -> tuple[int, ...]:
    """ψ at each end, in units of the conductance."""
    maps = RunningMaps(layout)
    return tuple(int(sympy.im(maps.omega_at(end)) / maps.conductance()) for end in range(4))


@functools.cache
def analytic_kernel(
    layout: Layout, orders: tuple[int, ...], wide: bool, partners: tuple[int, ...]
) -> Callable[..., Any]:
    """Gives the derivatives of Ω of these orders."""
    maps = RunningMaps(layout)
    derivatives: dict[int, Callable[[], Any]] = {
        0: lambda: maps.potential(wide),
        1: lambda: maps.value(maps.gain() * maps.slope()),
        2: lambda: sum(maps.value(maps.gain() * term) for term in maps.curvature(partners)),
    }
    return maps.compile((X, Y), [derivatives[order]() for order in orders])


@functools.cache
def half_plane_kernel(layout: Layout, mirrored: bool) -> Callable[..., Any]:
    """Gives T, or its conjugate if this layout is the mirror image of the cell."""
    maps = RunningMaps(layout)
    origin, right_foot, _, left_top = maps.corners
    one, pole = (left_top, right_foot) if mirrored else (right_foot, left_top)
    return maps.compile((X, Y), [maps.value(maps.sine(origin, one, pole) ** 2)])
