"""An outline and its voltage as functions along it, cut into panels on which both are smooth."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Program, Special
from electrodekit_plugins.solvers.biot_savart.interpolants import Interpolants
from electrodekit_plugins.solvers.biot_savart.quadrature import nodes
from electrodekit_plugins.solvers.biot_savart.resolution import SLIVER, Resolver
from electrodekit_plugins.solvers.biot_savart.slopes import with_slope

PHI, ARC = sympy.symbols("phi s")
_T, *_CONSTANTS = sympy.symbols("t c:6", real=True)
TURN = 2 * math.pi
EPSILON = float(np.finfo(float).eps)


def varies(value: Any) -> bool:
    """Whether a value is a formula along the outline."""
    return bool(getattr(value, "free_symbols", set()) & {PHI, ARC})


class Clip(Special):
    """An arc length, kept between 0 and the perimeter against rounding."""

    is_extended_real = True

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        return np.clip(arguments[0], 0, arguments[1])

    def fdiff(self, argindex: int = 1) -> Any:
        return sympy.S(int(argindex == 1))


@functools.lru_cache(maxsize=64)
def _compiled(functions: tuple[Any, ...], variables: tuple[tuple[Any, Any], ...]) -> Callable[..., Any]:
    program, known = Program(), {_T: (_T, sympy.S.One)}
    for symbol, meaning in variables:
        known[symbol] = with_slope(program, meaning, known)
    outputs = [one for function in functions for one in with_slope(program, function, known)]
    run: Callable[..., Any] = program.compile([], [_T, *_CONSTANTS], outputs)()
    return np.errstate(all="ignore")(run)


class Profile:
    """Functions of t, and of a row of `table` for each piece. Piece k runs from `low[k]` to `high[k]`.

    `variables` gives phi and s in t. They are rounded as a number of the size `extent` is.
    """

    def __init__(
        self,
        functions: dict[str, Any],
        variables: dict[Any, Any],
        table: Any,
        low: Any,
        high: Any,
        widest: float,
        extent: float,
        where: Callable[[Any, Any], str],
    ) -> None:
        self._run = _compiled(tuple(functions.values()), tuple(variables.items()))
        self._table = np.pad(np.reshape(table, (len(low), -1)), ((0, 0), (0, len(_CONSTANTS))))[:, : len(_CONSTANTS)].T
        self._varying = {name for name, function in functions.items() if function.free_symbols & {_T, *variables}}
        self._names, self._blur = list(functions), EPSILON * extent
        self._interpolants: Interpolants | None = None
        if not self._varying:
            cuts = [np.linspace(a, b, math.ceil((b - a) / widest) + 1) for a, b in zip(low, high, strict=True)]
            self.piece = np.repeat(np.arange(len(cuts)), [len(cut) - 1 for cut in cuts])
            self.low, self.high = (np.concatenate([cut[part] for cut in cuts]) for part in (slice(-1), slice(1, None)))
            self._first, self._last = self.low, self.high
            return
        resolver = Resolver(self, self._names, self._blur, where)
        self.piece, self._first, self._last, self._scale = resolver.panels(low, high, widest)
        # The functions are sampled a rounding short of a jump, but the panels leave no gap there.
        opens = np.diff(self.piece, prepend=-1) != 0
        self.low = np.where(opens, low[self.piece], self._first)
        self.high = np.where(np.roll(opens, -1), high[self.piece], np.roll(self.low, -1))
        self._interpolate_cusps()

    def _interpolate_cusps(self) -> None:
        width = self._last - self._first
        slopes = self._sampled(self.piece, nodes(self._first, self._last))[1::2]
        with np.errstate(invalid="ignore"):
            noise = self._blur * np.ptp(slopes, axis=2)  # in the integral of the slope
            clean = (noise <= 2e-15 * self._scale) | (noise <= 1e-10 * width * np.abs(slopes).max(axis=2))
        straight = width <= SLIVER * self._blur
        rough = straight | ~(clean & np.isfinite(noise)).all(axis=0)
        if rough.any():
            self._interpolant_of = np.where(rough, np.cumsum(rough) - 1, -1)
            self._interpolants = Interpolants(
                lambda t: self._sampled(self.piece[rough], t)[::2],
                self._first[rough],
                self._last[rough],
                (self.high - self.low)[rough],
                straight[rough],
            )

    def _sampled(self, piece: Any, t: Any) -> Any:
        return np.array([np.broadcast_to(value, t.shape) for value in self(piece[:, None], t)], float)

    def __call__(self, piece: Any, t: Any) -> list[Any]:
        """Each function, and after each its derivative."""
        return list(self._run(t, *self._table[:, piece]))

    def within(self, panel: Any, fraction: Any) -> list[Any]:
        """The same, a fraction of the way through a panel."""
        first, last = self._first[panel], self._last[panel]
        return self(self.piece[panel], np.minimum(first + (last - first) * fraction, last))

    def integrable(self, panel: Any, fraction: Any) -> list[Any]:
        """The same, with a slope that can be integrated up to a cusp. `panel` is a column, with a row of fractions."""
        values = self.within(panel, fraction)
        if self._interpolants and (rough := (which := self._interpolant_of[panel[:, 0]]) >= 0).any():
            values = [np.array(np.broadcast_to(value, fraction.shape), float) for value in values]
            for value, polynomial in zip(values, self._interpolants(which[rough], fraction[rough]), strict=True):
                value[rough] = polynomial
        return values

    def jumps(self, name: str) -> bool:
        """Whether a function jumps or has a cusp: inside a piece, or at the very end of one."""
        panel, index = np.arange(len(self.piece)), 2 * self._names.index(name)
        first, last = (np.broadcast_to(self.within(panel, end)[index], panel.shape) for end in (0.0, 1.0))
        opens = np.diff(self.piece, prepend=-1) != 0
        at_ends = np.concatenate([(self._first != self.low)[opens], (self._last != self.high)[np.roll(opens, -1)]])
        sliver = self._last - self._first <= SLIVER * self._blur
        steps = np.concatenate([(first - np.roll(last, 1))[~opens], (last - first)[sliver]])
        return bool(at_ends.any() or (np.abs(steps) > 1e-12 * np.abs([first, last]).max()).any())

    def varies(self, name: str) -> bool:
        return name in self._varying


def sector_angles(patch: ek.PolarPatch, turn: Any = TURN) -> list[Any]:
    """The boundaries of a polar patch's sectors. `turn` is 2π, in doubles or exactly."""
    if patch.angles is None:
        count = len(patch.voltages)
        return [turn * k / count for k in range(count)] + [turn]
    first, *middle, last = patch.angles
    closed = not getattr(last - first, "free_symbols", None) and math.isclose(last - first, TURN, rel_tol=1e-12)
    return [first, *middle, first + turn if closed else last]


def polar_profile(patch: ek.PolarPatch) -> Profile:
    """The radius and the voltage in the polar angle."""
    angles = sector_angles(patch)
    voltages = patch.voltages
    pieces = []
    for low, high, voltage in zip(angles, angles[1:], voltages, strict=False):
        shift = TURN * math.floor(low / TURN)  # a formula's phi runs from 0 to 2π
        spans = [(low - shift, min(high - shift, TURN)), (0.0, high - shift - TURN)]
        pieces += [(a, b, 0.0 if varies(voltage) else float(voltage)) for a, b in spans if b - a > 1e-15]
    low, high, constants = np.transpose(pieces)
    radius = patch.radius if varies(patch.radius) else _CONSTANTS[1]
    voltage = patch.voltage if varies(patch.voltage) else _CONSTANTS[0]
    table = np.column_stack(np.broadcast_arrays(constants, 0 if varies(patch.radius) else float(patch.radius)))
    return _in_angle(radius, voltage, {}, table, low, high)


def _in_angle(radius: Any, voltage: Any, variables: dict[Any, Any], table: Any, low: Any, high: Any) -> Profile:
    functions, variables = {"radius": radius, "voltage": voltage}, {PHI: _T} | variables
    return Profile(functions, variables, table, low, high, math.pi / 4, TURN, lambda _, t: f"phi = {t:.6g}")


@dataclass(frozen=True)
class Sides:
    """A polygon's sides in the order given, cut where they cross the positive x axis if phi matters."""

    starts: Any
    ends: Any
    orientation: int  # 1 if counter-clockwise, and -1 if not

    @classmethod
    def of(cls, patch: ek.PolygonPatch) -> "Sides":
        starts = patch.outline()
        if PHI in getattr(patch.voltage, "free_symbols", ()):
            (x0, y0), (x1, y1) = starts.T, np.roll(starts, -1, axis=0).T
            crossing = np.flatnonzero(y0 * y1 < 0)
            x = (x0 * y1 - x1 * y0)[crossing] / (y1 - y0)[crossing]
            starts = np.insert(starts, crossing[x > 0] + 1, np.column_stack([x, 0 * x])[x > 0], axis=0)
        ends = np.roll(starts, -1, axis=0)
        return cls(starts, ends, 1 if math.fsum(cross(starts - starts[0], ends - starts[0])) > 0 else -1)

    @functools.cached_property
    def lengths(self) -> Any:
        return np.hypot(*(self.ends - self.starts).T)

    @functools.cached_property
    def tangents(self) -> Any:
        return (self.ends - self.starts) / self.lengths[:, None]

    @functools.cached_property
    def before(self) -> Any:
        """The arc length up to each side."""
        return np.concatenate([[0], np.cumsum(self.lengths)[:-1]])

    @functools.cached_property
    def distances(self) -> Any:
        """From the origin to each side's line: negative if the side turns its back on it, and 0 if it points at it."""
        distances = self.orientation * cross(self.starts, self.tangents)
        return np.where(np.abs(distances) <= 1e-14 * np.abs(self.starts).max(), 0, distances)

    def contour_profile(self, voltage: Any) -> Profile:
        """The voltage in the distance along each side."""
        x, y, tx, ty, before, half = _CONSTANTS
        # Each side lies above the x axis (half = 1) or below it (-1). One that lies along it counts as above.
        halves = np.where(self.starts[:, 1] + self.ends[:, 1] < 0, -1, 1)
        phi = sympy.pi * (1 - half / 2) - half * sympy.atan2(x + _T * tx, half * (y + _T * ty))
        table = np.column_stack([self.starts, self.tangents, self.before, halves])
        return Profile(
            {"voltage": voltage},
            {PHI: phi, ARC: before + _T},
            table,
            0 * self.lengths,
            self.lengths,
            math.inf,
            max(self.lengths.sum(), np.abs(self.starts).max()),
            lambda k, t: f"s = {self.before[k] + t:.6g} m",
        )

    def polar_profile(self, voltage: Any) -> Profile:
        """The radius and the voltage in the polar angle, for the sides that face the origin."""
        facing = np.flatnonzero(self.distances > 0)
        first, last = (self.starts[facing], self.ends[facing])[:: self.orientation]
        low, high = (np.arctan2(points[:, 1], points[:, 0]) % TURN for points in (first, last))
        high = np.where(high <= low, high + TURN, high)
        tangents = self.orientation * self.tangents[facing]
        foot = self.before[facing] - np.sum(self.starts * self.tangents, axis=1)[facing]
        table = np.column_stack([self.distances[facing], tangents, foot, np.full(len(facing), self.lengths.sum())])
        distance, tx, ty, foot_arc, perimeter, _ = _CONSTANTS
        radius = distance / (ty * sympy.cos(_T) - tx * sympy.sin(_T))
        arc = foot_arc + self.orientation * radius * (tx * sympy.cos(_T) + ty * sympy.sin(_T))
        return _in_angle(radius, voltage, {ARC: Clip(arc, perimeter)}, table, low, high)


def cross(first: Any, second: Any) -> Any:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
