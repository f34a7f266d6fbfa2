"""Adaptive Gauss–Legendre quadrature, for many points at once."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.polynomial import legendre

import electrodekit as ek

ORDER = 20
_ROOTS, _WEIGHTS = legendre.leggauss(ORDER)
NODES, WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2
# Values times this are their two highest Legendre coefficients.
_TAIL = legendre.legvander(_ROOTS, ORDER - 1)[:, -2:] * _WEIGHTS[:, None] * (np.arange(ORDER - 2, ORDER) + 0.5)


def nodes(low: Any, high: Any) -> Any:
    """The nodes of each panel, on a new last axis."""
    return low[..., None] + (high - low)[..., None] * NODES


def tail(values: Any) -> Any:
    """The size of the last Legendre coefficients of values at the nodes."""
    return np.abs(values @ _TAIL).sum(axis=-1)


@dataclass
class Panels:
    """Each belongs to a point, and is the part of a profile's `panel` between the fractions `low` and `high`. It runs
    from `near` to `far` measured from the integrand's peak, which keeps its digits where the peak is narrow. `stretch`
    makes up for what the rounding of those two did to the panel's width.
    """

    point: Any
    panel: Any
    low: Any
    high: Any
    near: Any
    far: Any
    peak_width: Any
    stretch: Any

    @classmethod
    def whole(cls, point: Any, panel: Any, near: Any, far: Any, width: Any, peak_width: Any) -> "Panels":
        far = np.maximum(far, np.nextafter(near, np.inf))
        return cls(point, panel, np.zeros(len(point)), np.ones(len(point)), near, far, peak_width, width / (far - near))

    def take(self, which: Any) -> "Panels":
        return Panels(*(getattr(self, field.name)[which] for field in fields(self)))

    def cut(self, at: Any) -> "Panels":
        """Both parts of every panel."""
        middle = self.low + (self.high - self.low) * ((at - self.near) / (self.far - self.near))
        pairs = (
            (self.point,) * 2,
            (self.panel,) * 2,
            (self.low, middle),
            (middle, self.high),
            (self.near, at),
            (at, self.far),
        )
        return Panels(*map(np.concatenate, [*pairs, (self.peak_width,) * 2, (self.stretch,) * 2]))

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
    """The integral at each of `count` points. `integrand(point, panel, fraction, offset)` gives `rows` components,
    and perhaps one more, which is not integrated but counts among the values.

    Gauss's error is about the square of the last Legendre coefficients, so a panel is done when those have fallen to
    1e-7 of its values, or to the `noise` that rounding leaves at its point.
    """
    total, size = np.zeros((rows, count)), np.zeros(count)
    panels = panels.graded()
    for _ in range(50):
        if not len(panels.point):
            break
        results = []
        for start in range(0, len(panels.point), 512):
            some = panels.take(slice(start, start + 512))
            offset = nodes(some.near, some.far)
            components = integrand(some.point[:, None], some.panel[:, None], nodes(some.low, some.high), offset)
            values = np.array([np.broadcast_to(component, offset.shape) for component in components])
            measures = [
                *(values[:rows] @ WEIGHTS),
                tail(values[:rows]).max(axis=0),
                (np.abs(values) @ WEIGHTS).max(axis=0),
            ]
            results.append(np.array(measures) * ((some.far - some.near) * some.stretch))
        *integrals, rest, magnitude = np.concatenate(results, axis=1)
        scale = (size + np.bincount(panels.point, magnitude, count))[panels.point]
        again = (rest > (1e-7 + noise[panels.point]) * magnitude) & (rest > 1e-15 * scale)
        done = panels.point[~again]
        size += np.bincount(done, magnitude[~again], count)
        total += [np.bincount(done, integral[~again], count) for integral in integrals]
        panels = panels.take(again)
        if len(panels.point) > 2000 * count:
            break
        panels = panels.cut((panels.near + panels.far) / 2)
    total[:, panels.point] = np.nan
    if not np.isfinite(total).all():
        message = "Quadrature did not converge at some points, most likely very near an edge. They are NaN."
        warnings.warn(message, ek.AccuracyWarning, stacklevel=2)
    return total
