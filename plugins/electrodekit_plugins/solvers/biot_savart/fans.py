"""One-dimensional integrals for outlines and voltages that have no closed form.

A fan is a region seen from the origin, r < R(β), at the voltage V(β). Its field is the contour term ∮ V dl × a / a³
plus the radial term ∫ V′ f dβ, where f is the field of the straight edge from the origin to the rim. Those two cancel
far away, so there the Green's function is summed over the area instead. The potential is a sum of thin wedges.
"""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Program
from electrodekit_plugins.solvers.biot_savart import kernels, moments
from electrodekit_plugins.solvers.biot_savart.cancellation import Extent
from electrodekit_plugins.solvers.biot_savart.edges import Edges
from electrodekit_plugins.solvers.biot_savart.profiles import EPSILON, TURN, Profile, Sides
from electrodekit_plugins.solvers.biot_savart.quadrature import NODES, WEIGHTS, Panels, integrate, nodes

FAR = 16  # radii, beyond which six Gauss nodes along each ray reach rounding
_LOWEST = 1e-14  # sizes: the plane itself is taken as this height, where the integrands still have a width
_ORIGIN = 1e-30  # sizes: the same, on the axis


@functools.cache
def _kernel(kind: str, order: int) -> Callable[..., Any]:
    program = Program()
    inputs = x, y, z, ex, ey, bx, by, moment = sympy.symbols("x y z ex ey bx by moment")
    if kind == "line":
        outputs, inputs = kernels.line_element((x, y, z), (ex, ey), order), inputs[:5]
    elif kind == "area":
        outputs, inputs = kernels.area_element((x, y, z), order), inputs[:3]
    else:
        edge = kernels.Edge((x, y), (bx, by), (ex, ey), z, program, moment)
        outputs = edge.field(order) if order else [edge.wedge()]
    run: Callable[..., Any] = program.compile([], inputs, program.share(outputs))()
    return run


def rounding(reach: float, order: int, distance: Any, z: Any) -> Any:
    """The error of a fan's sums, against the field of its unsigned voltage. Its two terms each exceed that."""
    return 4 * EPSILON * (np.where(distance < 1.01 * FAR * reach, distance / reach, 1) if order else 1)


def contour_extent(unsigned: float, reach: float) -> Extent:
    """A contour term is integrated at any distance, and can cancel whatever the sign of the voltage."""
    return Extent(0, unsigned, reach, lambda order, distance, z: EPSILON * distance / reach, None)


class Fan:
    """A region whose profile has the radius and the voltage."""

    def __init__(self, profile: Profile, backend: str) -> None:
        self.profile, self.cost = profile, 200 * len(profile.piece)
        t = np.column_stack([profile.low, nodes(profile.low, profile.high), profile.high])
        samples = profile.within(np.arange(len(t))[:, None], np.array([0, *NODES, 1]))
        radius, _, voltage, _ = (np.broadcast_to(value, t.shape) for value in samples)
        self.reach = float(radius.max())
        if radius.min() < -1e-15 * self.reach or not 1e-30 < self.reach < 1e30:
            where = t.flat[radius.argmin()]
            raise ek.ParameterError(
                f"radius is {radius.min():.3g} m at phi = {where:.6g}. It must be positive, or zero at points."
            )
        self._samples = t[:, 1:-1], radius[:, 1:-1], voltage[:, 1:-1]
        self._peak = float(np.abs(voltage).max())
        # Each panel is closed by two spokes. Those that a neighbour's cancel are dropped.
        first, last = (np.column_stack([np.cos(t[:, k]), np.sin(t[:, k])]) * radius[:, k, None] for k in (0, -1))
        following = np.roll(first, -1, axis=0)
        meets = np.hypot(*(following - last).T) <= 2e-15 * self.reach
        last = np.where(meets[:, None], following, last)
        before, after = voltage[:, -1], np.roll(voltage[:, 0], -1)
        # Where the radius jumps, as a spiral's does, both spokes end at the inner tip, and a step goes on from there.
        step = (np.abs(np.sin((np.roll(profile.low, -1) - profile.high) / 2)) < 1e-15) & ~meets
        falls = radius[:, -1] > np.roll(radius[:, 0], -1)
        self.steps = Edges(last[step], following[step], np.where(falls, before, after)[step], backend)
        last[step] = following[step] = np.where(falls[:, None], following, last)[step]
        jumps = ~((meets | step) & (np.abs(after - before) <= 4e-15 * self._peak))
        tips = np.concatenate([following[jumps], last[jumps]])
        spokes = Edges(0 * tips, tips, np.concatenate([after[jumps], -before[jumps]]), backend)
        self.spokes = Edges.joined([spokes, self.steps], backend)

    @property
    def extent(self) -> Extent:
        _, radius, voltage = self._samples
        strength = voltage * radius**2 / 2 * WEIGHTS * (self.profile.high - self.profile.low)[:, None]
        return Extent(
            float(strength.sum()),
            float(np.abs(strength).sum()),
            self.reach,
            functools.partial(rounding, self.reach),
            lambda centre, unit, degree: moments.of_profile(self.profile, unit, degree),
        )

    def _lifted(self, x: Any, y: Any, z: Any) -> Any:
        return np.maximum(z, np.maximum(_LOWEST * np.hypot(x, y), _ORIGIN * self.reach))

    def _integral(self, kind: str, order: int, x: Any, y: Any, z: Any) -> Any:
        profile, kernel = self.profile, _kernel("line" if kind == "contour" else "spoke", order)
        rho, phi = np.hypot(x, y), np.arctan2(y, x)
        z = self._lifted(x, y, z)
        cosine, sine = np.cos(phi), np.sin(phi)

        def integrand(point: Any, panel: Any, fraction: Any, delta: Any) -> list[Any]:
            radius, radius_slope, voltage, voltage_slope = profile.integrable(panel, fraction)
            c, s, r = cosine[point], sine[point], rho[point]
            # In the frame of the point's own ray nothing cancels as the rim passes under it.
            half_sine, half_cosine = np.sin(delta / 2), np.cos(delta / 2)
            versine, across = 2 * half_sine**2, 2 * half_sine * half_cosine
            out, aside = (r - radius) + radius * versine, -radius * across
            bx, by, ux, uy = (
                c * out - s * aside,
                s * out + c * aside,
                c * (1 - versine) - s * across,
                s * (1 - versine) + c * across,
            )
            if kind == "contour":
                weight, values = (
                    voltage,
                    kernel(bx, by, z[point], radius_slope * ux - radius * uy, radius_slope * uy + radius * ux),
                )
            else:
                length = radius + 1e-40 * self.reach  # at a cusp the spoke still has a direction
                weight = voltage_slope if order else voltage
                values = kernel(x[point], y[point], z[point], length * ux, length * uy, bx, by, -length * r * across)
            # Where the voltage is flat its slope may be mere rounding, which no cutting would resolve.
            least = [1e-3 * self._peak * sum(map(np.abs, values))] if kind == "radial" else []
            return [*(weight * value for value in values), *least]

        turns = TURN * np.rint(((profile.low + profile.high) / 2 - phi[:, None]) / TURN)
        point, panel = np.indices(turns.shape).reshape(2, -1)
        near, far = (((end - turns) - phi[:, None]).ravel() for end in (profile.low, profile.high))
        width = np.hypot(z, np.maximum(rho - self.reach, 0)) / rho
        panels = Panels.whole(point, panel, near, far, (profile.high - profile.low)[panel], width[point])
        noise = 1e-14 * self.reach / z * profile.varies("radius")
        return integrate(integrand, panels, x.size, 3**order, np.minimum(noise, 1e-5)) / TURN

    def contour(self, order: int, x: Any, y: Any, z: Any) -> Any:
        """The contour term of a polar outline."""
        return self._integral("contour", order, x, y, z)

    def radial(self, order: int, x: Any, y: Any, z: Any) -> Any:
        """The radial term, with the spokes at which the voltage jumps."""
        values = self.spokes.evaluate(order, x, y, z)
        if self.profile.varies("voltage"):
            values += self._integral("radial", order, x, y, z)
            if order > 1 and (z < 1e-5 ** (1 / (order - 1)) * np.hypot(x, y))[np.hypot(x, y) <= self.reach].any():
                message = "With a voltage formula, the field's derivatives lose digits this close to the electrode."
                warnings.warn(message, ek.AccuracyWarning, stacklevel=2)
        return values

    def _underfoot(self, phi: Any, side: Literal["left", "right"] = "right") -> list[Any]:
        """The radius, the voltage and their slopes on one side of the angle phi. Where there is no electrode, zeros."""
        profile, beta = self.profile, phi % TURN
        beta = np.where(beta == 0, TURN, beta) if side == "left" else beta % TURN
        low = profile.low % TURN
        order = np.argsort(low)
        panel = order[np.searchsorted(low[order], beta, side) - 1]
        into, width = (beta - low[panel]) % (TURN + 1e-15), (profile.high - profile.low)[panel]
        return [np.where(into <= width + 1e-12, value, 0) for value in profile.within(panel, into / width)]

    def on_rim(self, x: Any, y: Any, z: Any) -> Any:
        """Which points lie on the outline, to rounding, where that is the edge of an electrode."""
        found = z < self._lifted(x, y, 0)
        if found.any():
            rho, phi, rim = np.hypot(x[found], y[found]), np.arctan2(y[found], x[found]), False
            for radius, slope, voltage, voltage_slope in (self._underfoot(phi, "left"), self._underfoot(phi)):
                blur = 4 * EPSILON * (rho + TURN * np.abs(np.nan_to_num(slope, posinf=0, neginf=0)))
                rim |= (np.abs(rho - radius) <= blur) & ((voltage != 0) | (voltage_slope != 0))
            found[found] = rim
        return found

    def on_edge(self, x: Any, y: Any, z: Any) -> Any:
        """Which points have no finite field: those on the rim, or where the voltage jumps or has a kink."""
        found = z < self._lifted(x, y, 0)
        if found.any():
            rho, phi = np.hypot(x[found], y[found]), np.arctan2(y[found], x[found])
            radius, _, *voltage = self._underfoot(phi + _LOWEST * np.array([[-1], [1], [-8], [8]]))
            edge = self.on_rim(x[found], y[found], z[found])
            # Across a ray, whatever is continuous changes in proportion to the step.
            for samples in np.where(rho < radius, voltage, 0):
                close, wide = np.abs(samples[::2] - samples[1::2])
                edge |= (close > wide / 2) & (close > 1e-10 * (self._peak + np.abs(samples[0])))
            if (origin := rho < _ORIGIN * self.reach).any():
                edge[origin] = self._edge_at_origin
            found[found] = edge
        return found

    @functools.cached_property
    def _edge_at_origin(self) -> bool:
        """Whether different voltages meet there, as they do too if the outline touches it."""
        profile, (beta, radius, voltage) = self.profile, self._samples
        if np.ptp(voltage) > 1e-14 * self._peak or (profile.high - profile.low).sum() < TURN - 1e-12:
            return self._peak > 0
        # Close in on the least radius of each panel.
        panel, grid = np.arange(len(beta))[:, None], np.linspace(-1, 1, 17)
        best = NODES[radius.argmin(axis=1), None]
        for step in 0.1 / 8.0 ** np.arange(18):
            fractions = np.clip(best + step * grid, 0, 1)
            radius, slope, _, _ = (np.broadcast_to(one, fractions.shape) for one in profile.within(panel, fractions))
            best = np.take_along_axis(fractions, radius.argmin(axis=1)[:, None], axis=1)
        blur = 8 * EPSILON * (self.reach + TURN * np.abs(np.nan_to_num(slope, posinf=0, neginf=0)))
        return bool(self._peak > 0 and (radius <= blur).any())

    def potential(self, x: Any, y: Any, z: Any) -> Any:
        values = np.zeros((1, x.size))
        values[:, z > 0] = self._integral("wedge", 0, x[z > 0], y[z > 0], z[z > 0])
        rho, phi, profile = np.hypot(x, y)[z == 0], np.arctan2(y, x)[z == 0], self.profile
        # On the plane it is the voltage underfoot: at a jump the mean of both sides, and at the origin of all.
        for radius, _, voltage, _ in (self._underfoot(phi, "left"), self._underfoot(phi)):
            values[0, z == 0] += voltage * (1 + np.sign(radius - rho)) / 4
        _, radius, voltage = self._samples
        values[0, (x == 0) & (y == 0) & (z == 0)] = (
            (voltage * (radius > 0)) @ WEIGHTS @ (profile.high - profile.low) / TURN
        )
        return values

    def from_afar(self, order: int, x: Any, y: Any, z: Any) -> Any:
        """The field or its gradients beyond FAR radii."""
        beta, radius, voltage = self._samples
        roots, weights = np.polynomial.legendre.leggauss(6)
        fraction = (roots[:, None, None] + 1) / 2
        strength = (
            weights[:, None, None]
            / 2
            * fraction
            * radius**2
            * voltage
            * WEIGHTS
            * (self.profile.high - self.profile.low)[:, None]
        )
        sources = [(fraction * radius * wave(beta)).ravel() for wave in (np.cos, np.sin)]
        values, step = np.empty((3**order, x.size)), math.ceil(16384 / strength.size)
        for some in (slice(start, start + step) for start in range(0, x.size, step)):
            components = _kernel("area", order)(x[some, None] - sources[0], y[some, None] - sources[1], z[some, None])
            values[:, some] = [(component * strength.ravel()).sum(axis=1) for component in components]
        return values / TURN


class SideIntegrals:
    """The contour term of a polygon whose voltage is a formula."""

    def __init__(self, sides: Sides, voltage: Any) -> None:
        self.sides, self.profile = sides, sides.contour_profile(voltage)
        self.cost = 100 * len(self.profile.piece)
        peak = np.abs(self.profile.within(np.arange(len(self.profile.piece))[:, None], NODES)[0]).max()
        reach = float(np.hypot(*sides.starts.T).max())
        self.extent = contour_extent(float(peak * sides.lengths.sum() * reach / 2), reach)

    def evaluate(self, order: int, x: Any, y: Any, z: Any, only: Any = None) -> Any:
        """`only` marks the sides to take."""
        sides, profile, kernel = self.sides, self.profile, _kernel("line", order)
        (tx, ty), dx, dy = sides.tangents.T, x[:, None] - sides.starts[:, 0], y[:, None] - sides.starts[:, 1]
        foot, aside = dx * tx + dy * ty, dy * tx - dx * ty
        width = np.hypot(aside, z[:, None])
        on_edge = ((width == 0) & (foot >= 0) & (foot <= sides.lengths)).any(axis=1)

        def integrand(point: Any, panel: Any, fraction: Any, offset: Any) -> list[Any]:
            side = profile.piece[panel]
            c, s, d = tx[side], ty[side], aside[point, side]
            voltage = profile.integrable(panel, fraction)[0]
            return [voltage * value for value in kernel(-offset * c - d * s, d * c - offset * s, z[point], c, s)]

        taken = np.ones(len(profile.piece), bool) if only is None else only[profile.piece]
        point, panel = np.nonzero(~on_edge[:, None] & taken)
        side, low, high = profile.piece[panel], profile.low[panel], profile.high[panel]
        near, far = low - foot[point, side], high - foot[point, side]
        panels = Panels.whole(point, panel, near, far, high - low, width[point, side])
        values = integrate(integrand, panels, x.size, 3**order, np.zeros(x.size))
        return np.where(on_edge, np.nan, values * (sides.orientation / TURN))
