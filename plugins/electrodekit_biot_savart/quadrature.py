"""Adaptive Gauss–Legendre quadrature, for many points at once."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.polynomial import legendre

import electrodekit as ek

_ORDER = 20
_ROOTS, _WEIGHTS = legendre.leggauss(_ORDER)
NODES, WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2
# Values times this are their two highest Legendre coefficients.
_TAIL = legendre.legvander(_ROOTS, _ORDER - 1)[:, -2:] * _WEIGHTS[:, None] * (np.arange(_ORDER - 2, _ORDER) + 0.5)
_EPSILON = float(np.finfo(float).eps)
_MOST_PANELS = 4000


def nodes(low: Any, high: Any) -> Any:
    """The nodes of each panel, on a new last axis."""
    return low[..., None] + (high - low)[..., None] * NODES


def _tail(values: Any) -> Any:
    return np.abs(values @ _TAIL).sum(axis=-1)


def resolve(
    profile: Callable[[Any, Any], list[Any]],
    names: list[str],
    low: Any,
    high: Any,
    widest: float,
    where: Callable[[Any, Any], str],
) -> tuple[Any, Any, Any]:
    """Cut pieces into panels on which some functions are polynomials, to rounding. Returns piece, low and high.

    `profile(piece, t)` gives each named function and then its derivative. A sliver round a cusp is left out; a pole
    or a jump is refused. A dense first pass finds bumps that the coarse nodes would step over.
    """
    count = len(low)
    fine = max(1, 2 ** int(np.log2(4096 / count))) if count < 4096 else 1
    cuts = np.linspace(low, high, fine + 1, axis=1)

    def sample(piece: Any, t: Any) -> Any:
        values = np.array([np.broadcast_to(value, t.shape) for value in profile(piece[:, None], t)])
        for name, function in zip(names, values[::2], strict=True):
            if (bad := ~np.isfinite(function)).any():
                row, column = np.argwhere(bad)[0]
                raise ek.ParameterError(f"{name} is not finite and real at {where(piece[row], t[row, column])}.")
        return values

    sample(np.arange(count), cuts)
    dense = sample(np.repeat(np.arange(count), fine), nodes(cuts[:, :-1], cuts[:, 1:]).reshape(-1, _ORDER))[::2]
    scale = np.abs(dense).max(axis=(1, 2))[:, None]
    running = np.pad(np.cumsum((dense @ WEIGHTS).reshape(len(names), count, fine), axis=2), ((0, 0), (0, 0), (1, 0)))
    piece, first, kept = np.arange(count), np.zeros(count, int), []
    for depth in range(46):
        values, width, span = sample(piece, nodes(low, high)), high - low, fine >> depth
        functions, slopes = values[::2], np.nan_to_num(values[1::2])
        allowed = 1e-13 * scale + 30 * _EPSILON * np.maximum(abs(low), abs(high)) * np.abs(slopes).max(axis=2)
        smooth = (_tail(functions) <= allowed) & (_tail(slopes) * width <= 100 * allowed)
        smooth &= np.ptp(functions, axis=2) <= 4 * width * np.abs(slopes).max(axis=2) + 1e-13 * scale
        if span > 1:
            mean = (running[:, piece, first + span] - running[:, piece, first]) / span
            smooth &= np.abs(functions @ WEIGHTS - mean) <= 1e-11 * scale
        # Towards a pole or a jump the values go on varying however narrow the panel gets.
        if depth > 38 and (wild := np.ptp(functions, axis=2) > 1e-3 * scale).any():
            function, row = np.argwhere(wild)[0]
            raise ek.ParameterError(f"{names[function]} is not finite, or jumps, near {where(piece[row], low[row])}.")
        done = smooth.all(axis=0) & (width <= widest) & (allowed <= 1e-7 * scale).all(axis=0)
        kept.append((piece[done], low[done], high[done]))
        piece, low, high, first = (part[~done] for part in (piece, low, high, first))
        if not len(piece):
            break
        if len(piece) + sum(len(panels[0]) for panels in kept) > _MOST_PANELS + 4 * count:
            name = names[int(np.argmin(smooth.sum(axis=1)))]
            raise ek.ParameterError(f"{name} is not finite, or varies too fast to resolve in {_MOST_PANELS} panels.")
        middle = (low + high) / 2
        piece, first = np.tile(piece, 2), np.concatenate([first, first + span // 2])
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    piece, low, high = map(np.concatenate, zip(*kept, strict=True))
    order = np.lexsort((low, piece))
    return piece[order], low[order], high[order]


@dataclass
class Panels:
    """Each belongs to a point and a piece. It runs from `low` to `high` in the piece's own parameter, and from `near`
    to `far` measured from the integrand's peak, which keeps its digits where the peak is narrow.
    """

    point: Any
    piece: Any
    low: Any
    high: Any
    near: Any
    far: Any
    peak_width: Any

    def take(self, which: Any) -> "Panels":
        return Panels(*(getattr(self, field.name)[which] for field in fields(self)))

    def cut(self, at: Any) -> "Panels":
        """Both parts of every panel."""
        middle = self.low + (self.high - self.low) * ((at - self.near) / (self.far - self.near))
        pairs = (
            (self.point,) * 2,
            (self.piece,) * 2,
            (self.low, middle),
            (middle, self.high),
            (self.near, at),
            (at, self.far),
        )
        return Panels(*map(np.concatenate, [*pairs, (self.peak_width,) * 2]))

    def graded(self) -> "Panels":
        """Cut in geometric steps towards the peak, so that it cannot be missed."""
        panels, kept = self, []
        while True:
            step = np.maximum(np.maximum(panels.near, -panels.far), 0) + panels.peak_width
            wide = panels.far - panels.near > 2.01 * step
            kept.append(panels.take(~wide))
            if not wide.any():
                return Panels(*(np.concatenate([getattr(one, field.name) for one in kept]) for field in fields(self)))
            panels, step = panels.take(wide), step[wide]
            panels = panels.cut(
                np.where(panels.near >= 0, panels.near + step, np.where(panels.far <= 0, panels.far - step, 0))
            )


def integrate(
    integrand: Callable[[Any, Any, Any, Any], list[Any]], panels: Panels, count: int, rows: int, noise: Any
) -> Any:
    """The integral at each of `count` points. `integrand(point, piece, t, offset)` gives `rows` components.

    Gauss's error is about the square of the last Legendre coefficients, so a panel is done when those have fallen to
    1e-7 of its values, or to the `noise` that rounding leaves at its point.
    """
    total, size = np.zeros((rows, count)), np.zeros(count)
    panels = panels.graded()
    for _ in range(50):
        results = []
        for start in range(0, len(panels.point), 512):
            some = panels.take(slice(start, start + 512))
            offset = nodes(some.near, some.far)
            components = integrand(some.point[:, None], some.piece[:, None], nodes(some.low, some.high), offset)
            values = np.array([np.broadcast_to(component, offset.shape) for component in components])
            measures = [*(values @ WEIGHTS), _tail(values).max(axis=0), (np.abs(values) @ WEIGHTS).max(axis=0)]
            results.append(np.array(measures) * (some.far - some.near))
        if not results:
            return total
        *integrals, tail, magnitude = np.concatenate(results, axis=1)
        scale = (size + np.bincount(panels.point, magnitude, count))[panels.point]
        again = (tail > (1e-7 + noise[panels.point]) * magnitude) & (tail > 1e-15 * scale)
        done = panels.point[~again]
        size += np.bincount(done, magnitude[~again], count)
        total += [np.bincount(done, integral[~again], count) for integral in integrals]
        panels = panels.take(again)
        if len(panels.point) > 2000 * count:
            break
        panels = panels.cut((panels.near + panels.far) / 2)
    total[:, panels.point] = np.nan
    warnings.warn(
        "Quadrature did not converge at some points on or very near an edge. They are NaN.", ek.AccuracyWarning, 2
    )
    return total
