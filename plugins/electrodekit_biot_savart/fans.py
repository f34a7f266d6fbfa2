"""One-dimensional integrals for outlines and voltages that have no closed form.

A fan is a region seen from the origin, r < R(β), at the voltage V(β). Its field is the contour term ∮ V dl × a / a³
plus the radial term ∫ V′ f dβ, where f is the field of the straight edge from the origin to the rim. Those two cancel
far away, so there the Green's function is summed over the area instead. The potential is a sum of thin wedges.
"""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Program
from electrodekit_biot_savart import kernels
from electrodekit_biot_savart.edges import Edges
from electrodekit_biot_savart.profiles import TURN, Profile, Sides
from electrodekit_biot_savart.quadrature import WEIGHTS, Panels, integrate, nodes

FAR = 16  # radii, beyond which six Gauss nodes along each ray reach rounding
_LOWEST = 1e-14  # sizes: the plane itself is taken as this height, where the integrands still have a width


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


class Fan:
    """A region whose profile has the radius and the voltage."""

    def __init__(self, profile: Profile, backend: str) -> None:
        self.profile, self.cost = profile, 200 * len(profile.piece)
        t = np.column_stack([profile.low, nodes(profile.low, profile.high), profile.high])
        radius, _, voltage, _ = (np.broadcast_to(value, t.shape) for value in profile(profile.piece[:, None], t))
        self.reach = float(radius.max())
        if radius.min() < -1e-15 * self.reach or not 1e-30 < self.reach < 1e30:
            where = t.flat[radius.argmin()]
            raise ek.ParameterError(
                f"radius is {radius.min():.3g} m at phi = {where:.6g}. It must be positive, or zero at points."
            )
        self._samples = t[:, 1:-1], radius[:, 1:-1], voltage[:, 1:-1]
        # Each panel is closed by two spokes. Those that a neighbour's cancel are dropped.
        first, last = (np.column_stack([np.cos(t[:, k]), np.sin(t[:, k])]) * radius[:, k, None] for k in (0, -1))
        following = np.roll(first, -1, axis=0)
        meets = np.hypot(*(following - last).T) <= 2e-15 * self.reach
        last = np.where(meets[:, None], following, last)
        jumps = ~(meets & (np.abs(np.roll(voltage[:, 0], -1) - voltage[:, -1]) <= 4e-15 * np.abs(voltage).max()))
        tips = np.concatenate([following[jumps], last[jumps]])
        self.spokes = Edges(
            0 * tips, tips, np.concatenate([np.roll(voltage[:, 0], -1)[jumps], -voltage[jumps, -1]]), backend
        )
        # An outline that does not close, such as a spiral, is closed by a step along the ray.
        step = (np.abs(np.sin((np.roll(profile.low, -1) - profile.high) / 2)) < 1e-15) & ~meets
        outer = np.where(radius[:, -1] > np.roll(radius[:, 0], -1), voltage[:, -1], np.roll(voltage[:, 0], -1))
        self.steps = Edges(last[step], following[step], outer[step], backend)

    def _integral(self, kind: str, order: int, x: Any, y: Any, z: Any) -> Any:
        profile, kernel = self.profile, _kernel("line" if kind == "contour" else "spoke", order)
        rho, phi = np.hypot(x, y), np.arctan2(y, x)
        z = np.maximum(z, _LOWEST * np.where(rho > 0, rho, self.reach))
        cosine, sine = np.cos(phi), np.sin(phi)

        def integrand(point: Any, piece: Any, beta: Any, delta: Any) -> list[Any]:
            radius, radius_slope, voltage, voltage_slope = profile(piece, beta)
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
            return [weight * value for value in values]

        turns = TURN * np.rint(((profile.low + profile.high) / 2 - phi[:, None]) / TURN)
        point, panel = np.indices(turns.shape).reshape(2, -1)
        near, far = (((end - turns) - phi[:, None]).ravel() for end in (profile.low, profile.high))
        width = np.hypot(z, np.maximum(rho - self.reach, 0)) / rho
        panels = Panels(point, profile.piece[panel], profile.low[panel], profile.high[panel], near, far, width[point])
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

    def potential(self, x: Any, y: Any, z: Any) -> Any:
        values = np.zeros((1, x.size))
        values[:, z > 0] = self._integral("wedge", 0, x[z > 0], y[z > 0], z[z > 0])
        rho, phi, profile = np.hypot(x, y)[z == 0], np.arctan2(y, x)[z == 0], self.profile
        # On the plane it is the voltage underfoot: at a jump the mean of both sides, and at the origin of all.
        low, beta = profile.low % TURN, phi % TURN
        order = np.argsort(low)
        for side, angle in (("right", beta % TURN), ("left", np.where(beta == 0, TURN, beta))):
            panel = order[np.searchsorted(low[order], angle, side) - 1]  # type: ignore[call-overload]
            t = profile.low[panel] + (angle - low[panel]) % (TURN + 1e-15)
            radius, _, voltage, _ = profile(profile.piece[panel], np.minimum(t, profile.high[panel]))
            values[0, z == 0] += np.where(
                t <= profile.high[panel] + 1e-12, voltage * (1 + np.sign(radius - rho)) / 4, 0
            )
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

    def evaluate(self, order: int, x: Any, y: Any, z: Any, only: Any = None) -> Any:
        """`only` marks the sides to take."""
        sides, profile, kernel = self.sides, self.profile, _kernel("line", order)
        (tx, ty), dx, dy = sides.tangents.T, x[:, None] - sides.starts[:, 0], y[:, None] - sides.starts[:, 1]
        foot, aside = dx * tx + dy * ty, dy * tx - dx * ty
        width = np.hypot(aside, z[:, None])
        on_edge = ((width == 0) & (foot >= 0) & (foot <= sides.lengths)).any(axis=1)

        def integrand(point: Any, side: Any, t: Any, offset: Any) -> list[Any]:
            c, s, d = tx[side], ty[side], aside[point, side]
            voltage = profile(side, t)[0]
            return [voltage * value for value in kernel(-offset * c - d * s, d * c - offset * s, z[point], c, s)]

        taken = np.ones(len(profile.piece), bool) if only is None else only[profile.piece]
        point, panel = np.nonzero(~on_edge[:, None] & taken)
        side, low, high = profile.piece[panel], profile.low[panel], profile.high[panel]
        panels = Panels(point, side, low, high, low - foot[point, side], high - foot[point, side], width[point, side])
        values = integrate(integrand, panels, x.size, 3**order, np.zeros(x.size))
        return np.where(on_edge, np.nan, values * (sides.orientation / TURN))
