"""The closed forms of a polar outline: elliptic for a disc and its sectors, and an Integral over β for a formula."""

import itertools
from collections.abc import Callable

import sympy
from sympy import Expr, Integral, Matrix, Piecewise, cos, pi, sin, sqrt

import electrodekit as ek
from electrodekit_plugins.solvers.biot_savart.conventions import PHI, POINT, X, Y, Z, varies
from electrodekit_plugins.solvers.biot_savart.display_forms import elements
from electrodekit_plugins.solvers.biot_savart.display_forms.elements import AZIMUTH, BETA, RHO, ZERO, edge, spoke
from electrodekit_plugins.solvers.biot_savart.display_forms.elliptic_integrals import (
    elliptic_e,
    elliptic_f,
    elliptic_k,
    elliptic_pi,
)
from electrodekit_plugins.solvers.biot_savart.display_forms.user_formulas import may_jump
from electrodekit_plugins.solvers.biot_savart.outlines.polar_regions import sector_angles
from electrodekit_plugins.solvers.biot_savart.terms.circular_arcs import Circle


class PolarForms:
    """`pieces` has the voltage and the two angles of each sector."""

    def __init__(self, patch: ek.PolarPatch) -> None:
        self.patch, self.radius = patch, sympy.S(patch.radius).xreplace({PHI: BETA})
        angles, voltages = sector_angles(patch, 2 * pi), [sympy.S(v).xreplace({PHI: BETA}) for v in patch.voltages]
        self.pieces = [(v, *ends) for v, ends in zip(voltages, itertools.pairwise(angles), strict=True)]
        self._elliptic = not (varies(patch.radius) or varies(patch.voltage))
        self.is_whole_disc = self._elliptic and len(set(patch.voltages)) == 1 and angles[-1] - angles[0] == 2 * pi
        self._tip = self.radius * cos(BETA), self.radius * sin(BETA)
        self._circle, self._radius_jumps = Circle(self.radius, RHO, Z), may_jump(patch, "radius")

    def _refuse_jumping_radius(self) -> None:
        if self._radius_jumps:
            raise ek.UnsupportedError("the contour term is not shown for a radius that may jump or have a cusp")

    def _over_sectors(self, antiderivative: Callable[[Expr], Expr]) -> Expr:
        """Σ V [antiderivative] over the sectors, for a function of ψ = β − φ."""
        return sum(v * (antiderivative(high - AZIMUTH) - antiderivative(low - AZIMUTH)) for v, low, high in self.pieces)

    def potential(self) -> Expr:
        circle, (x, y) = self._circle, self._tip
        if not self._elliptic:
            wedge = edge((0, 0), self._tip).wedge_potential().xreplace({x**2 + y**2: self.radius**2})
            return sum(Integral(v * wedge, (BETA, low, high)) for v, low, high in self.pieces) / (2 * pi)
        if self.is_whole_disc:
            third_kinds = [2 * elliptic_pi(n, circle.m) for n in circle.characteristics]
            return self.pieces[0][0] * sum(circle.potential_terms(2 * pi, third_kinds))

        def angle(psi: Expr) -> Expr:
            return psi + sympy.atan((circle.r - Z) * sin(2 * psi) / (circle.r + Z - (circle.r - Z) * cos(2 * psi)))

        def third_kind(n: Expr) -> Expr:
            return self._over_sectors(lambda psi: elliptic_pi(n, (psi - pi) / 2, circle.m))

        return sum(circle.potential_terms(self._over_sectors(angle), list(map(third_kind, circle.characteristics))))

    def contour(self) -> Matrix:
        """The contour term of the curve r = R(β)."""
        self._refuse_jumping_radius()
        if self._elliptic:
            return self.pieces[0][0] * self._whole_circle() if self.is_whole_disc else self._arcs()
        return sum((elements.contour_integral(self._tip, v, BETA, low, high) for v, low, high in self.pieces), ZERO)

    def _whole_circle(self) -> Matrix:
        circle, m, squares = self._circle, self._circle.m, self.radius**2 + Z**2
        plain, cosine_squared = 2 * elliptic_e(m) / circle.complement, 2 * (elliptic_k(m) - elliptic_e(m)) / m
        radial, _, vertical = circle.field(*circle.from_theta(plain, cosine_squared))
        # On the axis these are 0/0, and take their limits.
        per_rho = Piecewise((radial / RHO, RHO > 0), (3 * self.radius**2 * Z / (2 * sqrt(squares) ** 5), True))
        vertical = Piecewise((vertical, RHO > 0), (self.radius**2 / sqrt(squares) ** 3, True))
        return Matrix([per_rho * X, per_rho * Y, vertical])

    def _arcs(self) -> Matrix:
        circle, m = self._circle, self._circle.m

        def over_theta(antiderivative: Callable[[Expr, Expr], Expr]) -> Expr:
            """For a function of θ and Δ = √(1 − m sin²θ)."""
            return self._over_sectors(lambda psi: antiderivative((psi - pi) / 2, sqrt(1 - m * cos(psi / 2) ** 2)))

        plain = over_theta(lambda t, delta: (elliptic_e(t, m) - m * sin(2 * t) / (2 * delta)) / circle.complement)
        squared = over_theta(lambda t, delta: (elliptic_f(t, m) - elliptic_e(t, m)) / m + sin(2 * t) / (2 * delta))
        sine = over_theta(lambda t, delta: -4 / (m * delta * circle.far**3))
        return elements.cartesian(*circle.field(*circle.from_theta(plain, squared), sine))

    def radial(self) -> Matrix:
        self._refuse_jumping_radius()
        if self.is_whole_disc:
            return ZERO
        jumps = may_jump(self.patch, "voltage")
        terms = (elements.radial_integral(self._tip, v, BETA, low, high, jumps=jumps) for v, low, high in self.pieces)
        return sum(terms, ZERO)

    def field(self, *, contour_only: bool) -> Matrix:
        if contour_only:
            return self.contour() + self._closing_step()
        if not self._radius_jumps:
            return self.contour() + self.radial()
        # Minus the gradient of the potential's integrand needs no derivative of the radius.
        end = sympy.symbols("u v", cls=sympy.Dummy)
        wedge = -Matrix([edge((0, 0), end).wedge_potential()]).jacobian(POINT).T / (2 * pi)
        wedge = wedge.xreplace(dict(zip(end, self._tip, strict=True)))
        return sum((elements.integral(v * wedge, BETA, low, high) for v, low, high in self.pieces), ZERO)

    def _closing_step(self) -> Matrix:
        """A spiral is closed by a step along the ray phi = 0, at the voltage of its outer end."""
        start, end = (self.radius.subs(BETA, angle) for angle in (0, 2 * pi))
        if start == end:
            return ZERO
        first, last = self.pieces[0][0].subs(BETA, 0), self.pieces[-1][0].subs(BETA, 2 * pi)
        return Piecewise((last, end > start), (first, True)) * (spoke((start, 0)) - spoke((end, 0)))
