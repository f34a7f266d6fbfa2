"""The closed forms of a polygon: elementary for one voltage a side, and an Integral along each side for a formula."""

import functools

import sympy
from sympy import Expr, Integral, Matrix, atan2, pi, sqrt

import electrodekit as ek
from electrodekit_plugins.solvers.biot_savart.conventions import ARC, PHI, varies
from electrodekit_plugins.solvers.biot_savart.display_forms.elements import (
    ALONG,
    ZERO,
    contour_integral,
    edge,
    radial_integral,
    spoke,
)
from electrodekit_plugins.solvers.biot_savart.display_forms.user_formulas import is_undefined, may_jump


@functools.lru_cache(maxsize=1024)  # a force needs it for the field and again for the gradient
def _field_of_side(start: sympy.Tuple, end: sympy.Tuple) -> tuple[Expr, ...]:
    return tuple(edge(start, end).field())


class PolygonForms:
    def __init__(self, patch: ek.PolygonPatch) -> None:
        vertices = [sympy.Tuple(*vertex) for vertex in patch.vertices]
        self.patch, self.sides = patch, list(zip(vertices, vertices[1:] + vertices[:1], strict=True))
        self.voltages = patch.voltage if isinstance(patch.voltage, tuple) else (patch.voltage,) * len(vertices)
        self.lengths = [sqrt((b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2) for a, b in self.sides]
        area = sympy.expand(sum(a[0] * b[1] - a[1] * b[0] for a, b in self.sides))
        positive = area.xreplace({symbol: sympy.Dummy(positive=True) for symbol in area.free_symbols})
        # A scale factor squared leaves the orientation known; free vertices do not.
        known = area.is_number or (len(area.free_symbols) == 1 and area.as_coeff_exponent(*area.free_symbols)[1] == 2)
        self.orientation = sympy.sign(positive) if known else area / sqrt(area**2)

    def along(self, side: int) -> tuple[list[Expr], Expr]:
        """The position and the voltage at the distance ALONG a side."""
        position = [a + (b - a) * ALONG / self.lengths[side] for a, b in zip(*self.sides[side], strict=True)]
        phi = pi + atan2(-position[1], -position[0])
        return position, sympy.S(self.voltages[side]).xreplace({PHI: phi, ARC: sum(self.lengths[:side]) + ALONG})

    def _jumps(self) -> list[tuple[Expr, sympy.Tuple]]:
        """The height of each jump in the voltage, and its vertex. One at the origin has no spoke."""
        rises = [voltage - self.voltages[side - 1] for side, voltage in enumerate(self.voltages)]
        return [(rise, start) for rise, (start, _) in zip(rises, self.sides, strict=True) if rise != 0 and any(start)]

    def potential(self) -> Expr:
        if not varies(self.patch.voltage):
            edges = [*zip(self.voltages, self.sides, strict=True), *((v, ((0, 0), tip)) for v, tip in self._jumps())]
            return self.orientation * sum(v * atan2(*edge(*ends).half_solid_angle()) for v, ends in edges) / pi
        total = 0
        for side, ((start, end), length) in enumerate(zip(self.sides, self.lengths, strict=True)):
            (x, y), voltage = self.along(side)
            angle_per_length = (start[0] * end[1] - start[1] * end[0]) / length / (x**2 + y**2)
            total += Integral(voltage * angle_per_length * edge((0, 0), (x, y)).wedge_potential(), (ALONG, 0, length))
        return self.orientation * total / (2 * pi)

    def contour(self) -> Matrix:
        if varies(self.patch.voltage):
            terms = [contour_integral(*self.along(side), ALONG, 0, length) for side, length in enumerate(self.lengths)]
        else:
            sides = zip(self.voltages, self.sides, strict=True)
            terms = [[voltage / (2 * pi) * one for one in _field_of_side(*ends)] for voltage, ends in sides]
        # SymPy's arithmetic on matrices asks of every entry whether it is zero, which is slow.
        return Matrix([self.orientation * sympy.Add(*component) for component in zip(*terms, strict=True)])

    def radial(self) -> Matrix:
        if not varies(self.patch.voltage):
            return self.orientation * sum((rise * spoke(tip) for rise, tip in self._jumps()), ZERO)
        if PHI in self.patch.voltage.free_symbols and not is_undefined(self.patch.voltage):
            raise ek.UnsupportedError("the radial term of a polygon is shown for a formula in s, but not in phi")
        jumps = may_jump(self.patch, "voltage")
        terms = (
            radial_integral(*self.along(k), ALONG, 0, length, jumps=jumps) for k, length in enumerate(self.lengths)
        )
        return self.orientation * sum(terms, ZERO)

    def field(self, *, contour_only: bool) -> Matrix:
        return Matrix([a + b for a, b in zip(self.contour(), ZERO if contour_only else self.radial(), strict=True)])
