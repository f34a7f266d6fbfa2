"""The exact forms of two bands, alone or repeated, in one medium on each side.

If the two sides are half-spaces, or mirror images under insulating lids, no flux crosses the gaps. Each side is then a
polygon with two electrodes, which a conformal map solves, and the sides' admittances add.

With the edges a < b < c < d, the map s = 1 / (d − z) takes the upper half plane to itself and d to infinity. For an
endless array the cotangent takes the place of 1 / z, and under a lid the hyperbolic cotangent. The complex potential is
then the integral of 1 / √((s − s_a)(s − s_b)(s − s_c)), which is Carlson's R_F. An endless comb under a lid is `ida`.

A grounded lid is a third electrode. If the bands are alike, the middle of a gap is a line of symmetry: insulating when
they are at the same voltage (the even mode), and grounded when at opposite ones (the odd mode). Either leaves a polygon
with two electrodes, and the two modes give the matrices.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import sympy
from sympy import Expr, I, pi

import electrodekit as ek
from electrodekit.symbolic import VACUUM_PERMITTIVITY, CarlsonRF, EllipticKPrime, Im, JacobiTheta
from electrodekit_plugins.solvers.galerkin.stack_formulas import admittivity, stretch

x, y = sympy.symbols("x y")
_SCOPE = (
    "Exact forms are for two electrodes of ideal metal, as one pair of bands or an endless comb, with one layer on "
    "a side: between half-spaces, or under a lid. A grounded lid needs equal widths, and has only matrices and totals"
)


class Filling(NamedTuple):
    """The one layer of a side. `outward` is the sign of y there, and `admittivity` is √(κₓ κ_y)."""

    outward: int
    admittivity: Expr
    stretch: Expr
    thickness: Expr


class TwoBands:
    """The forms of a `problem` in numbers, in the symbols of the same problem `exact`."""

    def __init__(self, problem: ek.LayeredProblem, exact: ek.LayeredProblem) -> None:
        _refuse_unless(len(problem.edges) == len(problem.voltages) == 2, f"it has {len(problem.edges)} bands")
        _refuse_unless(exact.surfaces is None, "its metal has a surface admittance")
        self._exact, order = exact, problem.bands_from_left
        self.edges = [sympy.sympify(edge) for band in order for edge in exact.edges[band]]
        self._voltages = [exact.voltages[problem.electrode_of_band[band]] for band in order]
        self.fillings = _fillings(exact)
        heights = [one.thickness * one.stretch if one.thickness != sympy.oo else sympy.oo for one in self.fillings]
        _refuse_unless(heights[0] == heights[-1], "its two sides differ in thickness")
        self._height = heights[0]  # of the isotropic layer that acts as the real one does
        self._is_lidded_array = exact.period is not None and self._height != sympy.oo
        grounds = {stack.is_grounded for stack in exact.stacks if stack.layers}
        _refuse_unless(len(grounds) == 1, "only one of its two sides ends on a ground")
        self.is_grounded = grounds.pop()
        if self._height != sympy.oo:
            self._require_real_stretch()
        a, b, c, d = self.edges
        if self.is_grounded:
            _refuse_unless(sympy.expand((b - a) - (d - c)) == 0, "its two widths differ, under a grounded lid")
        if self._is_lidded_array:
            _refuse_unless(sympy.expand(exact.period - (d - a) - (c - b)) == 0, "its two gaps differ, under a lid")

    def _require_real_stretch(self) -> None:
        _refuse_unless(not any(one.stretch.has(I) for one in self.fillings), "a layer is both uniaxial and lossy")

    def components(self, quantity: str) -> list[Expr]:
        """In row-major order."""
        if quantity in ("potential", "field", "field_gradient"):
            _refuse_unless(not self.is_grounded, "its layers end on a ground")
            self._require_real_stretch()
            sides = [self._in_filling(quantity, one) for one in self.fillings]
            if len(sides) == 1:
                return sides[0]
            return [sympy.Piecewise((above, y >= 0), (below, True)) for above, below in zip(*sides, strict=True)]
        _refuse_unless(quantity != "error_estimate", "an estimate belongs to the numerical solution")
        medium = self._permittivity() if quantity.startswith("capacitance") else self.admittivity
        if self.is_grounded:
            even, odd = self.even_and_odd_conductances
            conductances = [(odd + even) / 2, (odd - even) / 2]
        else:
            conductances = [self.conductance] * 2
        own, mutual = (medium * self._exact.length * one for one in conductances)
        if quantity.endswith("_matrix"):
            return [own, -mutual, -mutual, own]
        return [1 / mutual if quantity == "impedance" else mutual]

    @property
    def admittivity(self) -> Expr:
        """Of both sides together."""
        return sympy.Add(*(one.admittivity for one in self.fillings))

    def _permittivity(self) -> Expr:
        """Im κ / ω of both sides together, which for an isotropic layer is ε whatever it conducts."""
        terms = []
        for stack, filling in zip((one for one in self._exact.stacks if one.layers), self.fillings, strict=True):
            along, across = stack.layers[0].permittivity
            if filling.stretch.has(I):
                terms.append(Im(filling.admittivity) / (2 * pi * self._exact.frequency * VACUUM_PERMITTIVITY))
            else:
                terms.append(along if along == across else sympy.sqrt(along * across))
        return VACUUM_PERMITTIVITY * sympy.Add(*terms)

    @cached_property
    def conductance(self) -> Expr:
        """The flux between the electrodes on one side, per volt, unit length and admittivity."""
        if self._is_lidded_array:
            return 2 * self._of_ida("conductance")
        return sympy.elliptic_k(self.cross_ratio) / EllipticKPrime(self.cross_ratio)

    @property
    def even_and_odd_conductances(self) -> list[Expr]:
        """The flux out of one band on one side of a grounded stack, per volt, unit length and admittivity.

        Each is K(m) / K(1 − m) for a cell. Both m and 1 − m are written as products, since either may be tiny.
        """
        a, b, c, _ = self.edges
        width, gap = sympy.expand(b - a), sympy.expand(c - b)
        if self._exact.period is None:
            scale = pi / (4 * self._height)
            inner, outer = scale * gap, scale * (gap + 2 * width)
            product = sympy.sinh(2 * scale * width) * sympy.sinh(2 * scale * (width + gap))
            modes = [(product / one(outer) ** 2, (one(inner) / one(outer)) ** 2) for one in (sympy.cosh, sympy.sinh)]
        else:
            angle, tau = pi * width / (2 * (width + gap)), 2 * I * self._height / (width + gap)
            zero, edge = ({j: JacobiTheta(j, v, tau) for j in (1, 2, 3, 4)} for v in (sympy.S.Zero, angle))
            modes = [  # k² sn² and dn², then sn² and cn², at a band's edge
                ((zero[i] * edge[1] / (zero[j] * edge[4])) ** 2, (zero[4] * edge[j] / (zero[j] * edge[4])) ** 2)
                for i, j in ((2, 3), (3, 2))
            ]
        cells = 1 if self._exact.period is None else 2
        return [cells * EllipticKPrime(complement) / EllipticKPrime(m) for m, complement in modes]

    @property
    def cross_ratio(self) -> Expr:
        a, b, c, d = self.edges
        chord = self._map[0]
        return chord(b - a) * chord(d - c) / (chord(c - a) * chord(d - b))

    @cached_property
    def _map(self) -> tuple[Callable[[Expr], Expr], Callable[[Expr], Expr], Expr]:
        """The functions that stand for a distance and for its reciprocal, and the scale of their arguments."""
        if self._exact.period is not None:
            pair, scale = (sympy.sin, sympy.cot), pi / self._exact.period
        elif self._height != sympy.oo:
            pair, scale = (sympy.sinh, sympy.coth), pi / (2 * self._height)
        else:
            return sympy.expand, lambda distance: 1 / sympy.expand(distance), sympy.S.One
        chord, reciprocal = pair
        return lambda d: chord(scale * sympy.expand(d)), lambda d: reciprocal(scale * sympy.expand(d)), scale

    def _of_ida(self, quantity: str) -> Expr:
        a, b, c, d = self.edges
        sizes = {"generator_width": b - a, "gap": c - b, "collector_width": d - c, "height": self._height}
        names = {name: sympy.Dummy(name) for name in sizes}
        form = ek.derive("ida", quantity, voltage=1, **names)
        return form.xreplace({names[name]: sympy.expand(size) for name, size in sizes.items()})

    def _in_filling(self, quantity: str, filling: Filling) -> list[Expr]:
        """A uniaxial layer, or one below the bands, is an isotropic one above them with y rescaled."""
        slope = filling.outward * filling.stretch
        if self._is_lidded_array:
            centre = sympy.expand((self.edges[0] + self.edges[1]) / 2)
            form = self._of_ida(quantity).xreplace({x: x - centre, y: slope * y})
            unit = list(form) if form.is_Matrix else [form]
        else:
            unit = self._for_one_volt(quantity, x + I * slope * y)
        left, right = self._voltages
        if quantity == "potential":
            return [right + (left - right) * unit[0]]
        scales = [1, slope] if quantity == "field" else [1, slope, slope, slope**2]
        return [(left - right) * scale * one for scale, one in zip(scales, unit, strict=True)]

    def _for_one_volt(self, quantity: str, z: Expr) -> list[Expr]:
        """With the left band at 1 V. Each s − sⱼ is turned by −i, which keeps the closed half plane off the cuts."""
        *others, d = self.edges
        chord, reciprocal, scale = self._map
        first, second, third = (reciprocal(d - edge) for edge in others)
        turned = [-I * chord(z - edge) / (chord(d - z) * chord(d - edge)) for edge in others]
        factor = (1 - I) / sympy.sqrt(2) / CarlsonRF(0, second - first, third - first)
        if quantity == "potential":
            return [-Im(factor * CarlsonRF(*turned))]
        # The potential is the imaginary part of a function of z, which has this derivative.
        slope = -I * factor * scale / (2 * chord(d - z) ** 2 * sympy.Mul(*map(sympy.sqrt, turned)))
        if quantity == "field":
            return [-Im(slope), -Im(I * slope)]
        curvature = -slope * scale * sympy.Add(*(reciprocal(z - edge) for edge in self.edges)) / 2
        return [-Im(curvature), -Im(I * curvature), -Im(I * curvature), Im(curvature)]


def _fillings(exact: ek.LayeredProblem) -> list[Filling]:
    fillings = []
    for stack in exact.stacks:
        _refuse_unless(len(stack.layers) < 2, f"it has {len(stack.layers)} layers {stack.side} the bands")
        for thickness, permittivity, conductivity, reaction in stack.layers:
            _refuse_unless(reaction == 0, "a layer has a reaction")
            along, across = (admittivity(sympy.sympify(one), conductivity, exact.frequency) for one in permittivity)
            ratio = (
                stretch(along, across)
                if conductivity != 0
                else sympy.sqrt(sympy.S.One * permittivity[0] / permittivity[1])
            )
            fillings.append(Filling(stack.sign, across * ratio, ratio, sympy.sympify(thickness)))
    return fillings


def _refuse_unless(holds: bool, reason: str) -> None:
    if not holds:
        raise ek.UnsupportedError(f"{reason}. {_SCOPE}")
