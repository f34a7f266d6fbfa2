"""The Fourier series of a cell as a SymPy Sum.

In a cell of width L whose left mirror is even, under a lid at the height h,

    φ = a₀ + Σ aₙ cos(kx) cosh(k(h − y)) / cosh(kh),        aₙ = (2 / L k²) Σ slope × [cos kx],

where the inner sum is over the gaps, across which the floor's potential is linear. An odd left mirror has sines.
k is nπ / L between mirrors of one kind, and otherwise (n − ½)π / L. The hyperbolic functions would overflow in a long
sum, so their ratio is written in falling exponentials.
"""

import itertools
from collections.abc import Sequence

import sympy
from sympy import Expr, I, S, Sum, cos, exp, pi, sin

import electrodekit as ek
from electrodekit.symbolic import Fold, Step

N = sympy.Symbol("n", integer=True, positive=True)
_ALL = N, 1, sympy.oo
# A derivation shows a Dummy under its name, unless the user has taken that.
_WIDTH, _HEIGHT, _MEAN, _OMEGA, _FIELD, _VOLTAGE = map(sympy.Dummy, ["L", "h", "a_0", "Omega", "E", "V"])


class ExactFourierCell(ek.CellSolution):
    """`cell` is in numbers, which give the order of the `vertices`. `parity` is as for FourierCell."""

    def __init__(self, cell: ek.Cell, parity: tuple[int, int], vertices: Sequence[tuple[Expr, Expr]]) -> None:
        super().__init__(cell)
        if len(vertices) != len(cell.vertices):
            raise ek.UnsupportedError("the outline's shape depends on the values; fix them all")
        self._parity, self._vertices = parity, [sympy.Tuple(*vertex) for vertex in vertices]
        _, floor, right, top = cell.bounds
        self._floor = self._vertices[cell.vertices.index((0, floor))][1]
        self._width, lid = self._vertices[cell.vertices.index((right, top))]
        self._height = lid - self._floor
        levels = {
            vertex: sympy.Rational(repr(cell.sides[side]))
            for run in cell.electrodes
            for side in run
            for vertex in (side, (side + 1) % len(vertices))
            if cell.vertices[vertex][1] == floor
        }
        # x and φ at each kink of the floor's potential, which is level beyond the first and the last.
        self._kinks = [(self._vertices[v][0], levels[v]) for v in sorted(levels, key=lambda v: cell.vertices[v][0])]
        self._wave = cos if parity[0] == 1 else sin

    def _wavenumber(self, width: Expr) -> Expr:
        return sympy.factor(pi * (N if self._parity[0] == self._parity[1] else N - S.Half) / width)

    def _coefficient(self, k: Expr, width: Expr) -> Expr:
        def wave(x: Expr) -> Expr:
            if x == self._width and self._parity[1] == -1:  # which SymPy does not see in every form of k
                return S.Zero
            return self._wave(sympy.factor(k * x))

        gaps = [(start, end) for start, end in itertools.pairwise(self._kinks) if start[1] != end[1]]
        total = sum(((v1 - v0) * (wave(x1) - wave(x0)) / sympy.factor(x1 - x0) for (x0, v0), (x1, v1) in gaps), S.Zero)
        return total * 2 / (sympy.factor(width) * k**2)

    def _mean(self, width: Expr) -> Expr:
        if self._parity != (1, 1):
            return S.Zero
        kinks = [(0, self._kinks[0][1]), *self._kinks, (self._width, self._kinks[-1][1])]
        return sympy.factor(
            sum((v0 + v1) * (x1 - x0) for (x0, v0), (x1, v1) in itertools.pairwise(kinks)) / (2 * width)
        )

    def _derivative(self, order: int, x: Expr, y: Expr) -> Expr:
        """A derivative of Ω, less its mean, as one real sum plus i times another."""
        if y == sympy.oo:
            return S.Zero
        k, y = self._wavenumber(self._width), y - self._floor
        factor = self._coefficient(k, self._width) * k**order
        # Each derivative along x advances the phase by a quarter turn.
        phase = sympy.factor(k * x) + order * pi / 2
        terms = self._wave(phase) * self._decay(k, y, 1), self._wave(phase - pi / 2) * self._decay(k, y, -1)
        real, imaginary = (Sum(factor * term, _ALL) if factor * term != 0 else S.Zero for term in terms)
        return real + I * imaginary

    def _decay(self, k: Expr, y: Expr, sign: int) -> Expr:
        """cosh k(h − y) over cosh kh for the sign 1, and sinh for −1."""
        if self._height == sympy.oo:
            return exp(-k * y)
        return (exp(-k * y) + sign * exp(-k * (2 * self._height - y))) / (1 + exp(-2 * k * self._height))

    def _stream(self, vertex: int) -> Expr:
        x, y = self._vertices[vertex]
        # ψ is 0 on every even mirror, and along the lid.
        on_even_mirror = (x == 0 and self._parity[0] == 1) or (x == self._width and self._parity[1] == 1)
        return S.Zero if on_even_mirror else self._derivative(0, x, y).coeff(I)

    def stream_at(self, vertex: int) -> Expr:
        return self._stream(vertex) - self._stream(0)

    def analytic(self, orders: tuple[int, ...], x: Expr, y: Expr) -> Sequence[Expr]:
        x = sympy.factor(x.replace(Fold, lambda position: position))  # the series is periodic already
        constant = self._mean(self._width) - I * self._stream(0)
        return [self._derivative(order, x, y) + (0 if order else constant) for order in orders]

    def fluxes(self) -> Sequence[Expr]:
        orientation, count = 1 if self.cell.counterclockwise else -1, len(self._vertices)
        return [
            orientation * (self._stream((run[-1] + 1) % count) - self._stream(run[0])) for run in self.cell.electrodes
        ]

    def steps(self) -> Sequence[Step]:
        z, k, a = sympy.Symbol("z") - I * self._floor, sympy.Function("k")(N), sympy.Function("a")(N)
        mean = self._mean(_WIDTH)
        if self._height == sympy.oo:
            sizes, mode = [], (1 if self._parity[0] == 1 else -I) * exp(I * k * z)
        else:
            reflected = self._parity[0] * exp(-I * k * z - 2 * k * _HEIGHT)
            sizes = [(_HEIGHT, self._height)]
            mode = (1 if self._parity[0] == 1 else -I) * (exp(I * k * z) + reflected) / (1 + exp(-2 * k * _HEIGHT))
        slope = sympy.factor_terms(mode.diff(sympy.Symbol("z")))
        return [
            Step(
                "Wavenumbers",
                "The potential is even about an insulating mirror, and odd about one at 0. That sets the wavenumbers.",
                [(_WIDTH, self._width), *sizes, (k, self._wavenumber(_WIDTH))],
            ),
            Step(
                "Fourier coefficients",
                "The potential on the floor is taken as linear across each gap, which is the approximation. These are "
                f"the coefficients of its {'cosine' if self._wave is cos else 'sine'} series.",
                [*([(_MEAN, mean)] if mean != 0 else []), (a, self._coefficient(k, _WIDTH))],
            ),
            Step(
                "Complex potential",
                "Each term decays upwards, and an insulating lid reflects it. For each volt of V the potential is the "
                "real part of Omega, and the field E = Ex - i Ey is minus V times its derivative.",
                [
                    (_OMEGA, (_MEAN if mean != 0 else 0) + Sum(a * mode, _ALL)),
                    (_FIELD, _VOLTAGE * Sum(-a * slope, _ALL)),
                ],
            ),
        ]
