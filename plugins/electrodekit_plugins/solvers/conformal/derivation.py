"""The derivation of a cell's field, in the notation of the DEP paper (Sun, Morgan and Green, 2007).

The cell (z) is mapped to the upper half plane (T), and that to parallel plates (W). The corners and the electrodes'
ends are lettered clockwise, with B at the cell's origin, which gives the paper's letters for both of its arrays.
"""

import functools
import itertools
from collections.abc import Mapping, Sequence
from string import ascii_uppercase

import sympy
from sympy import Derivative, Expr, I, Mul, S, elliptic_k, pi, sqrt

import electrodekit as ek
from electrodekit.symbolic import EllipticKPrime, JacobiCN, JacobiSN, JacobiTheta, Re, Step, parse_formula
from electrodekit_plugins.solvers.conformal.half_plane import INFINITY, Prevertex, RectangleMap, mobius
from electrodekit_plugins.solvers.conformal.rectangles import CORNERS, Place, Rectangle

Equation = tuple[Expr, Expr]

named = functools.cache(sympy.Dummy)  # a derivation shows a Dummy under its name, unless the user has taken that
z = sympy.Symbol("z")
L, h, V, T, W, E, G, OMEGA = map(named, ["L", "h", "V", "T", "W", "E", "G", "Omega"])
m_1, m_2, C_1, C_3, D_1, D_3 = map(named, ["m_1", "m_2", "C_1", "C_3", "D_1", "D_3"])

# The paper's choices, by corner.
_WITH_A_LID = {Place.RIGHT_TOP: "0", Place.LEFT_TOP: "1", Place.ORIGIN: "6/5"}
_WITH_NO_LID = {Place.ORIGIN: "-1", Place.RIGHT_FOOT: "0", Place.LEFT_TOP: "inf"}


def conformal_steps(
    rectangle: Rectangle, origin: Expr, heading: Expr, moduli: Sequence[Expr], prevertices: Mapping[str, str] | None
) -> list[Step]:
    """The steps for a rectangle with its `origin` at a complex point, and its floor along the unit `heading`.

    `moduli` are those of `Maps.moduli`, and `prevertices` is the reader's choice, if any.
    """
    cell = _Derivation(rectangle, origin, heading)
    return [
        cell.outline(),
        cell.first_modulus(),
        cell.choose_prevertices(prevertices),
        cell.first_map(),
        cell.second_map(),
        cell.potential(),
        cell.field(),
        cell.stable_modulus(moduli[1 - rectangle.driven % 2]),
    ]


class _Derivation:
    """Each public method is a step, which needs those before it. Vertices are known by their letters."""

    def __init__(self, rectangle: Rectangle, origin: Expr, heading: Expr) -> None:
        self._rectangle, self._origin, self._heading = rectangle, origin, heading
        self._lid = rectangle.height != sympy.oo
        marked = [v for v in rectangle.order if v in rectangle.ends or rectangle.places[v] in CORNERS]
        start = marked.index(rectangle.places.index(Place.ORIGIN)) + 1
        letter = {marked[(start - k) % len(marked)]: ascii_uppercase[k] for k in range(len(marked))}
        self._vertex = {letter[v]: v for v in marked}  # counter-clockwise
        self._corner = {place: letter[rectangle.places.index(place)] for place in CORNERS}
        # With a lid the paper turns the cell, so that its first side is the right wall.
        self._corners = [self._corner[CORNERS[(k + self._lid) % 4]] for k in range(4)]
        self._turn = heading * (I if self._lid else 1)
        self._m = m_1 if self._lid else S.Zero
        self._ends = [letter[rectangle.ends[(rectangle.driven + 1 + k) % 4]] for k in range(4)]  # the side at 0 first
        self._T = {name: Prevertex(named(f"T_{name}")) for name in self._vertex}
        self._values: dict[Expr, Expr] = {}  # of the symbols that are known as exact numbers

    def _define(self, symbol: Expr, formula: Expr) -> Equation:
        """A definition, in which a formula that comes to an algebraic number is that number."""
        value = self._value(formula)
        if not _is_algebraic(value):
            return symbol, formula
        self._values[symbol] = _tidy(value)
        return symbol, self._values[symbol]

    def _value(self, formula: Expr) -> Expr:
        return formula.xreplace(self._values).replace(JacobiSN, _real_sn).replace(JacobiCN, _real_cn)

    def _is_finite(self, letter: str) -> bool:
        return self._lid or not self._rectangle.places[self._vertex[letter]].on_top

    def outline(self) -> Step:
        rectangle = self._rectangle
        equations = [self._define(L, rectangle.width), *([self._define(h, rectangle.height)] if self._lid else [])]
        for letter in filter(self._is_finite, sorted(self._vertex)):
            place, (x, y) = rectangle.places[self._vertex[letter]], rectangle.points[self._vertex[letter]]
            local = (L if place.on_right else x) + I * (h if place.on_top else y)
            equations.append(self._define(named(f"z_{letter}"), self._origin + self._heading * local))
        top = " and ".join(self._corner[place] for place in (Place.LEFT_TOP, Place.RIGHT_TOP))
        shape = "a rectangle of width L and height h" if self._lid else f"a half-strip of width L, with {top} far above"
        text = f"The cell is {shape}. Its corners and the ends of its electrodes are lettered clockwise."
        return Step("The cell", text, equations)

    def first_modulus(self) -> Step:
        if not self._lid:
            return Step("Scale", "With no lid the first map is elementary.", [self._scale(2 * L / pi)])
        nulls = JacobiTheta(2, 0, I * L / h) / JacobiTheta(3, 0, I * L / h)
        return Step(
            "First modulus",
            "The cell's proportions fix the parameter of the first map, which theta functions give exactly. Elliptic "
            "functions take the parameter m, which is the square of the modulus k, and K'(m) is K(1 - m).",
            [
                (elliptic_k(m_1) / EllipticKPrime(m_1), h / L),
                self._define(m_1, nulls**4),
                self._scale(h / elliptic_k(m_1)),
            ],
        )

    def _scale(self, formula: Expr) -> Equation:
        if (value := self._value(formula)).is_number:
            self._values[C_3] = value
        return C_3, formula

    def _sn_and_cn(self, point: Expr) -> tuple[Expr, Expr]:
        u = (point - named(f"z_{self._corners[0]}")) / (self._turn * C_3)
        return JacobiSN(u, self._m), JacobiCN(u, self._m)

    def _map(self, letters: Sequence[str]) -> RectangleMap:
        """A map in the prevertices' names. As in the paper, the top right corner is left out if it lies at 0."""
        top_right = self._corner[Place.RIGHT_TOP]
        at_zero = self._values.get(self._T[top_right].numerator) == 0
        return RectangleMap([Prevertex(S.Zero) if at_zero and one == top_right else self._T[one] for one in letters])

    def choose_prevertices(self, given: Mapping[str, str] | None) -> Step:
        default = {self._corner[place]: text for place, text in (_WITH_A_LID if self._lid else _WITH_NO_LID).items()}
        chosen = self._read(given or default)
        equations = [self._place(letter, point) for letter, point in chosen.items()]
        # The values of sn², from which a Möbius map leads to T.
        standard = {letter: Prevertex(self._sn_and_cn(named(f"z_{letter}"))[0] ** 2) for letter in chosen}
        at_corners = Prevertex(S.Zero), Prevertex(S.One), Prevertex(S.One, self._m), INFINITY
        standard |= dict(zip(self._corners, at_corners, strict=True))
        sources, images = [standard[letter] for letter in chosen], [self._T[letter] for letter in chosen]
        for letter in sorted(set(self._corners) - set(chosen)):
            equations.append(self._place(letter, mobius(standard[letter], sources, images)))
        for letter in sorted(set(self._vertex) - set(self._corners) - set(chosen)):
            point = self._map(self._corners).inverse(*self._sn_and_cn(named(f"z_{letter}")))
            equations.append(self._place(letter, point))
        zero, one, _, pole = self._corner.values()
        text = (
            "These are the images of the vertices on the real axis of the half plane T. The first three are a free "
            "choice, made with the parameter prevertices, and the others follow. One at infinity drops out below. "
            f"The quantity half_plane_map is T for the choice {zero} = 0, {one} = 1, {pole} = inf."
        )
        return Step("Prevertices", text, equations)

    def _place(self, letter: str, point: Prevertex) -> Equation:
        symbol, denominator = named(f"T_{letter}"), self._value(point.denominator)
        if _is_algebraic(denominator) and _tidy(denominator) == 0:
            self._T[letter] = INFINITY
            return symbol, sympy.oo
        _, value = self._define(symbol, point.numerator / point.denominator)
        # It is real, but an imaginary part left by rounding would carry a root below across its cut.
        return symbol, Re(value) if value.has(I) else value

    def _read(self, given: Mapping[str, str]) -> dict[str, Prevertex]:
        """The reader's choice, checked, in counter-clockwise order."""
        texts = {key.upper().removeprefix("T").removeprefix("_"): text for key, text in given.items()}
        order = sorted(self._vertex, reverse=True)
        if len(given) != 3 or len(set(texts) & set(order)) != 3:
            raise ek.ParameterError(
                f"Invalid prevertices for {', '.join(given)}. Give three of the vertices {', '.join(order[::-1])}, "
                "such as {D=0, C=1, B=1.2}."
            )
        if sum(map(self._is_finite, texts)) < 2:
            raise ek.ParameterError("Invalid prevertices: with no lid the two top corners are one point. Give one.")
        values = {
            letter: sympy.oo if texts[letter] == "inf" else parse_formula("prevertices", texts[letter], ())
            for letter in order
            if letter in texts
        }
        rises = sum(bool(a < b) for a, b in itertools.pairwise([*values.values(), next(iter(values.values()))]))
        if rises != 2 or len(set(values.values())) != 3:
            raise ek.ParameterError(
                f"Invalid prevertices {', '.join(f'{letter} = {texts[letter]}' for letter in values)}: they must "
                f"differ, and rise in the order {', '.join(values)}, starting from any of the three."
            )
        return {letter: INFINITY if value == sympy.oo else Prevertex(value) for letter, value in values.items()}

    def _constant(self, symbol: Expr, scale: Expr, coefficient: Expr) -> Equation:
        value = self._value(coefficient)
        return symbol, scale * (_tidy(value) if _is_algebraic(value) else coefficient)

    def first_map(self) -> Step:
        first = self._map(self._corners)
        inverse = first.inverse(*self._sn_and_cn(z))
        return Step(
            "Map to the half plane",
            f"The first Schwarz-Christoffel map opens the corners {', '.join(sorted(self._corners))}. "
            "Its inverse gives T at any point of the cell.",
            [
                (Derivative(z, T), C_1 / first.roots(Prevertex(T))),
                self._constant(C_1, C_3, self._turn * first.constant(self._values)),
                (T, inverse.numerator / inverse.denominator),
            ],
        )

    def second_map(self) -> Step:
        second, ends = self._map(self._ends), self._ends
        amplitude = sympy.asin(sqrt(second.sn_squared(Prevertex(T))))
        return Step(
            "Map to parallel plates",
            f"The cell is at 0 from {ends[0]} to {ends[1]} and at V from {ends[2]} to {ends[3]}, going "
            "counter-clockwise, and the rest is insulating. The second Schwarz-Christoffel map folds the half plane "
            f"at those four points, into a rectangle with {ends[0]} at W = 0 and {ends[1]} at W = 1.",
            [
                (Derivative(W, T), D_1 / second.roots(Prevertex(T))),
                self._define(m_2, second.parameter()),
                (D_3, 1 / elliptic_k(m_2)),
                self._constant(D_1, D_3, second.constant(self._values)),
                (W, D_3 * sympy.elliptic_f(amplitude, m_2)),
            ],
        )

    def potential(self) -> Step:
        return Step(
            "Conductance and complex potential",
            "The conductance is the plates' length over their distance. Between them the potential is linear: for "
            "each volt of V it is the real part of Omega.",
            [(G, elliptic_k(m_2) / EllipticKPrime(m_2)), (OMEGA, -I * G * W)],
        )

    def field(self) -> Step:
        text = "The field in the cell, E = Ex - i Ey, is i V G (dW/dT) / (dz/dT): the ratio of the two integrands."
        point = Prevertex(T)
        if (quarter_turns := self._one_root()) is None:
            roots = self._map(self._corners).roots(point) / self._map(self._ends).roots(point)
            return Step("Field in the half plane", text, [(E, I * V * G * D_1 / C_1 * roots)])
        turns, sign = quarter_turns
        radicand = sign * self._squared_ratio(self._map(self._corners), self._map(self._ends), point)
        scale = elliptic_k(m_1) / h if self._lid else pi / (2 * L)
        text += " For a DEP array this is equation " + (
            "(13) of Sun, Morgan and Green (2007), and for a travelling wave (34). Their moduli k1 and k2 are the "
            "roots of m1 and m2, and their factor j comes from turning the cell by 90 degrees."
            if self._lid
            else "(24) of Sun, Morgan and Green (2007), in which w + g is 2 L and the modulus k3 is the root of m2."
        )
        field = I**turns / self._heading * V * scale / EllipticKPrime(m_2) * sqrt(radicand)
        return Step("Field in the half plane", text, [(E, field)])

    @staticmethod
    def _squared_ratio(first: RectangleMap, second: RectangleMap, point: Prevertex) -> Expr:
        """The square of the ratio of the two maps' derivatives, up to its sign."""
        zeros, poles = (Mul(*(point - corner for corner in one.corners)) for one in (first, second))
        return second.diagonals() * zeros / (first.diagonals() * poles)

    def _one_root(self) -> tuple[int, int] | None:
        """If E is iⁿ times one principal root throughout the cell, n and the sign of `_squared_ratio` under that root.

        That needs the field's direction to stay within half a turn. It is constant along each side, and depends only
        on the order of the vertices, so whole numbers in that order stand in for the prevertices.
        """
        places = {letter: Prevertex(S(rank)) for rank, letter in enumerate(self._vertex)}
        first, second = (RectangleMap([places[one] for one in letters]) for letters in (self._corners, self._ends))
        beyond = sympy.arg(I * second.constant({}) / (self._turn / self._heading * first.constant({}))) / (pi / 2)
        changes = [(letter in self._corners) - (letter in self._ends) for letter in reversed(self._vertex)]
        directions = list(itertools.accumulate(changes, initial=int(beyond)))
        if max(directions) - min(directions) > 2:
            return None
        middle = (min(directions) + max(directions) + 1) // 2
        sign = sympy.sign(self._squared_ratio(first, second, Prevertex(S(len(places)))))
        return middle, int(sign) * (-1) ** ((directions[0] - middle) % 2)

    def stable_modulus(self, complement: Expr) -> Step:
        return Step(
            "A form for computing",
            "In a flat or a tall cell the prevertices crowd together, and their differences lose every digit. So the "
            "closed forms write each difference as a product, as in the complement of the second parameter.",
            [(1 - m_2, complement)],
        )


def _is_algebraic(value: Expr) -> bool:
    return bool(value.is_number and value.is_finite and not value.atoms(sympy.Function, sympy.NumberSymbol))


def _tidy(value: Expr) -> Expr:
    """An algebraic number in the shortest of a few forms."""
    if value.is_Rational:
        return value
    rational = sympy.expand(sympy.radsimp(value))
    root = sqrt(sympy.expand(sympy.radsimp(value**2)))
    root = root if abs(complex(root - value)) < abs(complex(root + value)) else -root
    return min(rational, sympy.sqrtdenest(root), value, key=sympy.count_ops)


# Jacobi's imaginary transformation (DLMF 22.6.12), after which sn and cn know their values at half a quarter period.
def _real_sn(u: Expr, m: Expr) -> Expr:
    return I * JacobiSN(u / I, 1 - m) / JacobiCN(u / I, 1 - m) if u.is_imaginary else JacobiSN(u, m)


def _real_cn(u: Expr, m: Expr) -> Expr:
    return 1 / JacobiCN(u / I, 1 - m) if u.is_imaginary else JacobiCN(u, m)
