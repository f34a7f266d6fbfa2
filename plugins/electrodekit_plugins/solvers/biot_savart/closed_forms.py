"""The surface forms that are shown: elementary for polygons, elliptic for arcs, and an Integral for formulas."""

import itertools
from collections.abc import Sequence
from typing import Any

import sympy
from sympy import Integral, Matrix, atan2, cos, pi, sin, sqrt

import electrodekit as ek
from electrodekit_plugins.solvers.biot_savart import kernels
from electrodekit_plugins.solvers.biot_savart.arcs import Circle
from electrodekit_plugins.solvers.biot_savart.derived import POINT, X, Y, Z
from electrodekit_plugins.solvers.biot_savart.legendre import elliptic_e, elliptic_f, elliptic_k, elliptic_pi
from electrodekit_plugins.solvers.biot_savart.profiles import ARC, PHI, sector_angles, varies
from electrodekit_plugins.solvers.biot_savart.shown_formulas import may_jump, real_derivative, refuse_if_long

MOST_PIECES = 800
RHO, AZIMUTH = sqrt(X**2 + Y**2), atan2(Y, X)
BETA, ALONG = sympy.symbols("beta t", real=True)
ZERO = sympy.zeros(3, 1)


def shown(problem: ek.SurfaceProblem, term: str, order: int) -> list[Any]:
    """The whole field or its contour term: order 0 is the potential, 1 the field, and the rest its gradients."""
    driven = [(problem.voltage_of(name), patch) for name, patches in problem.patches.items() for patch in patches]
    driven = [(voltage, patch) for voltage, patch in driven if voltage != 0]
    pieces = sum(
        len(patch.voltage if isinstance(patch.voltage, tuple) else getattr(patch, "vertices", [0]))
        for _, patch in driven
    )
    if pieces * 4 ** max(order - 1, 0) > MOST_PIECES:
        raise ek.UnsupportedError(f"with {pieces} sides or sectors it would be too long to use")
    if order == 0:
        return [
            _with_images(
                sum((voltage * forms_of(patch).potential() for voltage, patch in driven), sympy.S.Zero), problem, -1
            )
        ]
    field = sum((voltage * forms_of(patch).field(term == "whole") for voltage, patch in driven), ZERO)
    field = [_with_images(component, problem, parity) for component, parity in zip(field, (-1, -1, 1), strict=True)]
    return kernels.tensor(field, order, lambda component, axis: component.diff(POINT[axis]))


def _with_images(free: Any, problem: ek.SurfaceProblem, parity: int) -> Any:
    """A grounded cover adds the electrodes' images in both planes."""
    if problem.cover_height in (sympy.oo, float("inf")) or free == 0:
        return free
    n = sympy.Symbol("n", integer=True, positive=True)
    above, below = (free.xreplace({Z: 2 * n * problem.cover_height + sign * Z}) for sign in (1, -1))
    return free + sympy.Sum(above + parity * below, (n, 1, sympy.oo))


def forms_of(patch: Any) -> Any:
    refuse_if_long(patch)
    return {ek.PolygonPatch: PolygonForms, ek.PolarPatch: PolarForms, ek.StripPatch: StripForms}[type(patch)](patch)


class StripForms:
    def __init__(self, patch: ek.StripPatch) -> None:
        self.voltage, self.arguments = patch.voltage, (Y - patch.low, Y - patch.high, patch.high - patch.low, Z)

    def potential(self) -> Any:
        return self.voltage * kernels.strip(*self.arguments, order=0)[0]

    def contour(self) -> Any:
        return self.voltage * Matrix(kernels.strip(*self.arguments, order=1))

    def radial(self) -> Any:
        return ZERO

    def field(self, whole: bool) -> Any:
        return self.contour()


def edge(start: Sequence[Any], end: Sequence[Any]) -> kernels.Edge:
    return kernels.Edge(
        (X - start[0], Y - start[1]), (X - end[0], Y - end[1]), (end[0] - start[0], end[1] - start[1]), Z
    )


def spoke(tip: Sequence[Any]) -> Any:
    """The field of the edge from the origin to `tip`, at 1 V: the paper's f, over 2π."""
    return Matrix(edge((0, 0), tip).field()) / (2 * pi)


def line_element(position: Sequence[Any], parameter: Any) -> Any:
    a, tangent = sympy.symbols("a:3", cls=sympy.Dummy), [real_derivative(sympy.S(one), parameter) for one in position]
    element = Matrix(kernels.line_element(a, tangent, 1)).applyfunc(sympy.factor_terms)
    return element.xreplace(dict(zip(a, (X - position[0], Y - position[1], Z), strict=True))) / (2 * pi)


def integral(integrand: Any, *limits: Any) -> Any:
    return integrand.applyfunc(lambda component: Integral(component, limits) if component != 0 else component)


def radial_integral(tip: Sequence[Any], voltage: Any, parameter: Any, low: Any, high: Any, *, jumps: bool) -> Any:
    """The radial term of one piece, with the two spokes that close it. By parts, if the voltage has `jumps`."""
    if jumps:
        end = sympy.symbols("u v", cls=sympy.Dummy)
        motion = Matrix([real_derivative(sympy.S(one), parameter) for one in tip])
        turning = spoke(end).jacobian(end).xreplace(dict(zip(end, tip, strict=True))) * motion
        return -integral(voltage * turning, parameter, low, high)
    ends = [
        (spoke([sympy.S(one).subs(parameter, end) for one in tip]), sympy.S(voltage).subs(parameter, end))
        for end in (low, high)
    ]
    inside = integral(real_derivative(sympy.S(voltage), parameter) * spoke(tip), parameter, low, high)
    return inside + ends[0][1] * ends[0][0] - ends[1][1] * ends[1][0]


class PolygonForms:
    def __init__(self, patch: ek.PolygonPatch) -> None:
        vertices = [sympy.Tuple(*vertex) for vertex in patch.vertices]
        self.sides = list(zip(vertices, vertices[1:] + vertices[:1], strict=True))
        area = sympy.expand(sum(a[0] * b[1] - a[1] * b[0] for a, b in self.sides))
        positive = area.xreplace({symbol: sympy.Dummy(positive=True) for symbol in area.free_symbols})
        # A scale factor squared leaves the orientation known; free vertices do not.
        known = area.is_number or (len(area.free_symbols) == 1 and area.as_coeff_exponent(*area.free_symbols)[1] == 2)
        self.orientation = sympy.sign(positive) if known else area / sqrt(area**2)
        self.patch, self.voltage = patch, patch.voltage
        self.voltages = patch.voltage if isinstance(patch.voltage, tuple) else (patch.voltage,) * len(vertices)
        self.lengths = [sqrt((b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2) for a, b in self.sides]

    def along(self, side: int, distance: Any) -> tuple[list[Any], Any]:
        """The position and the voltage at a distance along a side."""
        position = [a + (b - a) * distance / self.lengths[side] for a, b in zip(*self.sides[side], strict=True)]
        phi = pi + atan2(-position[1], -position[0])
        return position, sympy.S(self.voltages[side]).xreplace({PHI: phi, ARC: sum(self.lengths[:side]) + distance})

    def _jumps(self) -> list[tuple[Any, Any]]:
        steps = (
            after - before for before, after in zip((self.voltages[-1], *self.voltages), self.voltages, strict=False)
        )
        return [(step, start) for step, (start, _) in zip(steps, self.sides, strict=True) if step != 0 and any(start)]

    def potential(self) -> Any:
        if varies(self.voltage):
            total = 0
            for side, (start, end) in enumerate(self.sides):
                position, voltage = self.along(side, ALONG)
                sweep = (
                    (start[0] * end[1] - start[1] * end[0]) / self.lengths[side] / (position[0] ** 2 + position[1] ** 2)
                )
                total += Integral(voltage * sweep * edge((0, 0), position).wedge(), (ALONG, 0, self.lengths[side]))
            return self.orientation * total / (2 * pi)
        weighted = [
            *zip(self.voltages, self.sides, strict=True),
            *((step, ((0, 0), tip)) for step, tip in self._jumps()),
        ]
        return self.orientation * sum(v * atan2(*edge(*ends).tangent()) for v, ends in weighted) / pi

    def contour(self) -> Any:
        if not varies(self.voltage):
            terms = [
                v * Matrix(edge(*ends).field()) / (2 * pi) for v, ends in zip(self.voltages, self.sides, strict=True)
            ]
        else:
            pieces = [self.along(side, ALONG) for side in range(len(self.sides))]
            terms = [
                integral(v * line_element(at, ALONG), ALONG, 0, length)
                for (at, v), length in zip(pieces, self.lengths, strict=True)
            ]
        return self.orientation * sum(terms, ZERO)

    def radial(self) -> Any:
        if not varies(self.voltage):
            return self.orientation * sum((step * spoke(tip) for step, tip in self._jumps()), ZERO)
        if PHI in self.voltage.free_symbols:
            raise ek.UnsupportedError("the radial term of a polygon is shown for a formula in s, but not in phi")
        jumps = may_jump(self.patch, "voltage")
        pieces = (
            radial_integral(*self.along(side, ALONG), ALONG, 0, length, jumps=jumps)
            for side, length in enumerate(self.lengths)
        )
        return self.orientation * sum(pieces, ZERO)

    def field(self, whole: bool) -> Any:
        return self.contour() + (self.radial() if whole else ZERO)


class PolarForms:
    def __init__(self, patch: ek.PolarPatch) -> None:
        self.radius = sympy.S(patch.radius).xreplace({PHI: BETA})
        voltages = patch.voltages
        angles = sector_angles(patch, 2 * pi)
        self.pieces = [
            (sympy.S(v).xreplace({PHI: BETA}), *ends)
            for v, ends in zip(voltages, itertools.pairwise(angles), strict=True)
        ]
        self.closed_form = not (varies(patch.radius) or varies(patch.voltage))
        self.uniform = self.closed_form and len(set(voltages)) == 1 and angles[-1] - angles[0] == 2 * pi
        self.tip = self.radius * cos(BETA), self.radius * sin(BETA)
        self.circle = Circle(self.radius, RHO, Z)
        self.patch, self.stepped = patch, may_jump(patch, "radius")

    def _refuse_steps(self) -> None:
        if self.stepped:
            raise ek.UnsupportedError("the contour term is not shown for a radius that may jump or have a cusp")

    def _over_sectors(self, antiderivative: Any) -> Any:
        """Σ V [antiderivative] over the sectors, for a function of ψ = β − φ."""
        return sum(v * (antiderivative(high - AZIMUTH) - antiderivative(low - AZIMUTH)) for v, low, high in self.pieces)

    def potential(self) -> Any:
        circle = self.circle
        if not self.closed_form:
            wedge = edge((0, 0), self.tip).wedge().xreplace({self.tip[0] ** 2 + self.tip[1] ** 2: self.radius**2})
            return sum(Integral(v * wedge, (BETA, low, high)) for v, low, high in self.pieces) / (2 * pi)
        if self.uniform:
            first, second = (2 * elliptic_pi(n, circle.m) for n in circle.characteristics)
            return self.pieces[0][0] * sum(circle.potential_terms(2 * pi, (first, second)))
        r = circle.distance
        angle = self._over_sectors(
            lambda psi: psi + sympy.atan((r - Z) * sin(2 * psi) / (r + Z - (r - Z) * cos(2 * psi)))
        )
        first, second = (
            self._over_sectors(lambda psi, n=n: elliptic_pi(n, (psi - pi) / 2, circle.m))
            for n in circle.characteristics
        )
        return sum(circle.potential_terms(angle, (first, second)))

    def contour(self) -> Any:
        self._refuse_steps()
        circle, m = self.circle, self.circle.m
        if not self.closed_form:
            return sum(
                (integral(v * line_element(self.tip, BETA), BETA, low, high) for v, low, high in self.pieces), ZERO
            )
        if self.uniform:
            cosine, versine = circle.from_theta(
                2 * elliptic_e(m) / circle.complement, 2 * (elliptic_k(m) - elliptic_e(m)) / m
            )
            radial, _, vertical = circle.field(cosine, versine)
            cube = (self.radius**2 + Z**2) ** sympy.Rational(3, 2)
            per_rho = sympy.Piecewise(
                (radial / RHO, RHO > 0), (3 * self.radius**2 * Z / (2 * cube * (self.radius**2 + Z**2)), True)
            )
            return self.pieces[0][0] * Matrix(
                [per_rho * X, per_rho * Y, sympy.Piecewise((vertical, RHO > 0), (self.radius**2 / cube, True))]
            )

        def over_theta(antiderivative: Any) -> Any:
            return self._over_sectors(lambda psi: antiderivative((psi - pi) / 2, sqrt(1 - m * cos(psi / 2) ** 2)))

        whole = over_theta(
            lambda theta, delta: (elliptic_e(theta, m) - m * sin(2 * theta) / (2 * delta)) / circle.complement
        )
        squared = over_theta(
            lambda theta, delta: (elliptic_f(theta, m) - elliptic_e(theta, m)) / m + sin(2 * theta) / (2 * delta)
        )
        sine = over_theta(lambda theta, delta: -4 / (m * delta * circle.far**3))
        radial, around, vertical = circle.field(*circle.from_theta(whole, squared), sine)
        return Matrix([(radial * X - around * Y) / RHO, (radial * Y + around * X) / RHO, vertical])

    def radial(self) -> Any:
        self._refuse_steps()
        if self.uniform:
            return ZERO
        jumps = may_jump(self.patch, "voltage")
        return sum((radial_integral(self.tip, v, BETA, low, high, jumps=jumps) for v, low, high in self.pieces), ZERO)

    def field(self, whole: bool) -> Any:
        if whole and self.stepped:
            end = sympy.symbols("u v", cls=sympy.Dummy)
            wedge = -Matrix([edge((0, 0), end).wedge()]).jacobian(POINT).T / (2 * pi)
            wedge = wedge.xreplace(dict(zip(end, self.tip, strict=True)))
            return sum((integral(v * wedge, BETA, low, high) for v, low, high in self.pieces), ZERO)
        if whole:
            return self.contour() + self.radial()
        # A spiral is closed by a step along the ray phi = 0, at the voltage of its outer end.
        start, end = (self.radius.subs(BETA, angle) for angle in (0, 2 * pi))
        outer = sympy.Piecewise(
            (self.pieces[-1][0].subs(BETA, 2 * pi), end > start), (self.pieces[0][0].subs(BETA, 0), True)
        )
        return self.contour() + (ZERO if start == end else outer * (spoke((start, 0)) - spoke((end, 0))))
