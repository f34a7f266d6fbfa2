"""Cuts functions of one variable at their jumps, and into panels on which they are polynomials to rounding."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre

import electrodekit as ek
from electrodekit_plugins.solvers.biot_savart.quadrature import NODES, ORDER, WEIGHTS, nodes, tail

SLIVER = 256  # roundings of the variable: a panel is cut no narrower, and then stands for a straight line
_MOST_PANELS = 4000
# Values at the nodes times this are their polynomial at both ends of the panel.
_TO_ENDS = np.linalg.solve(legendre.legvander(2 * NODES - 1, ORDER - 1).T, legendre.legvander([-1, 1], ORDER - 1).T)


class Resolver:
    """`profile(piece, t)` gives each named function and then its derivative. `blur` is the rounding of t."""

    def __init__(
        self, profile: Callable[[Any, Any], list[Any]], names: list[str], blur: float, where: Callable[[Any, Any], str]
    ) -> None:
        self._profile, self._names, self._blur, self._where = profile, names, blur, where

    def _values(self, piece: Any, t: Any) -> Any:
        """`t` has a row for each entry of `piece`."""
        return np.array([np.broadcast_to(value, t.shape) for value in self._profile(piece[:, None], t)], float)

    def _finite(self, piece: Any, t: Any) -> Any:
        values = self._values(piece, t)
        for name, function in zip(self._names, values[::2], strict=True):
            if (bad := ~np.isfinite(function)).any():
                row, column = np.argwhere(bad)[0]
                raise ek.ParameterError(f"{name} is not finite and real at {self._where(piece[row], t[row, column])}.")
        return values

    def _defined(self, piece: Any, t: Any, step: Any) -> Any:
        """`t`, moved by `step` where a function is 0/0."""
        return np.where(np.isnan(self._values(piece, t[:, None])[::2, :, 0]).any(axis=0), t + step, t)

    @staticmethod
    def _dense(low: Any, high: Any) -> tuple[int, Any]:
        """Enough nodes to find bumps that those of a few panels would step over, and their panels per piece."""
        fine = 2 ** int(np.log2(max(4096 / len(low), 1)))
        cuts = np.linspace(low, high, fine + 1, axis=1)
        return fine, nodes(cuts[:, :-1], cuts[:, 1:]).reshape(len(low), -1)

    def panels(self, low: Any, high: Any, widest: float) -> tuple[Any, Any, Any, Any]:
        """The piece, low and high of each panel, in order, and the size of each function. A pole is refused.

        Beside a jump a panel stops a rounding short, so that the functions have their own side's value at its end.
        """
        piece, limits = np.arange(len(low)), (low, high)
        low, high = self._defined(piece, low, self._blur), self._defined(piece, high, -self._blur)
        t = np.column_stack([low, self._dense(low, high)[1], high])
        values = self._finite(piece, t)
        dense = values[::2, :, 1:-1]
        scale = np.abs(dense).max(axis=(1, 2))[:, None]
        broken, before, after = self._jumps(t, values, scale)
        if len(broken):
            self._refuse_poles(broken, before, limits, scale)
            piece, low, high = (np.concatenate(pair) for pair in ((piece, broken), (low, after), (high, before)))
            piece, low, high = np.sort(piece), low[np.lexsort((low, piece))], high[np.lexsort((high, piece))]
            wide = high - low > 4 * self._blur
            piece, low, high = piece[wide], low[wide], high[wide]
            dense = self._finite(piece, self._dense(low, high)[1])[::2]
        piece, low, high = self._bisect(piece, low, high, dense, scale, widest, _MOST_PANELS + 4 * len(limits[0]))
        slivers = high - low <= SLIVER * self._blur
        self._refuse_poles(piece[slivers], low[slivers], limits, scale)
        order = np.lexsort((low, piece))
        return piece[order], low[order], high[order], scale

    def _unexplained(self, t: Any, values: Any, scale: Any) -> Any:
        """How far the functions move between neighbouring samples, beyond what their slopes account for."""
        slopes, width = np.nan_to_num(values[1::2], posinf=0, neginf=0), np.diff(t)
        left, right = slopes[..., :-1], slopes[..., 1:]
        excess = np.abs(np.diff(values[::2]) - width * (left + right) / 2) - width * np.abs(left - right)
        excess -= 30 * self._blur * np.minimum(np.abs(left), np.abs(right))
        return (excess / np.maximum(scale, 1e-300)[..., None]).max(axis=0)

    def _jumps(self, t: Any, values: Any, scale: Any) -> tuple[Any, Any, Any]:
        """The piece of each jump, and t just before and just after it. One that hides from this ends up in a sliver."""
        piece, column = np.nonzero(self._unexplained(t, values, scale) > 1e-12)
        before, after = t[piece, column], t[piece, column + 1]
        while (wide := after - before > np.maximum(3 * np.spacing(np.abs(after)), self._blur / 8)).any():
            middle = (before + after) / 2
            trio = np.column_stack([before, self._defined(piece, middle, np.spacing(np.abs(middle))), after])
            excess = self._unexplained(trio, self._values(piece, trio), scale)
            first = excess[:, 0] > excess[:, 1]
            before, after = np.where(wide & ~first, trio[:, 1], before), np.where(wide & first, trio[:, 1], after)
            piece, before, after = (part[~(excess.max(axis=1) <= 1e-12)] for part in (piece, before, after))
        return piece, before, after

    def _refuse_poles(self, piece: Any, t: Any, limits: tuple[Any, Any], scale: Any) -> None:
        """Towards a jump or a cusp a function settles. Towards a pole, even a logarithm's, its steps do not shrink."""
        for side in (-1, 1):
            around = t[:, None] + side * SLIVER * self._blur * np.array([30, 3e3, 3e5])
            inside = np.clip(around, limits[0][piece, None], limits[1][piece, None])
            steps = np.abs(np.diff(self._values(piece, inside)[::2]))
            wild = (steps[..., 0] > 0.8 * steps[..., 1]) & (steps[..., 0] > 1e-7 * scale) & (inside == around)[:, 1]
            if wild.any():
                function, row = np.argwhere(wild)[0]
                raise ek.ParameterError(
                    f"{self._names[function]} is not finite near {self._where(piece[row], t[row])}."
                )

    def _bisect(self, piece: Any, low: Any, high: Any, dense: Any, scale: Any, widest: float, most: int) -> list[Any]:
        sums = dense.reshape(len(dense), len(piece), -1, ORDER) @ WEIGHTS
        running, span = np.pad(np.cumsum(sums, axis=2), ((0, 0), (0, 0), (1, 0))), sums.shape[2]
        row, first, kept = np.arange(len(piece)), np.zeros(len(piece), int), []
        while len(row):
            values, width = self._finite(piece[row], np.column_stack([low, nodes(low, high), high])), high - low
            ends, functions = values[::2, :, :: ORDER + 1], values[::2, :, 1:-1]
            slopes = np.nan_to_num(values[1::2, :, 1:-1], posinf=0, neginf=0)
            steepest = np.abs(slopes).max(axis=2)
            noise = 30 * self._blur * steepest
            allowed = 1e-13 * scale + noise
            smooth = tail(functions) <= allowed
            smooth &= tail(slopes) * width <= 1e-11 * scale + np.minimum(100 * noise, 3e-3 * width * steepest)
            smooth &= np.ptp(functions, axis=2) <= 4 * width * steepest + 1e-13 * scale
            # The nodes see nothing of what happens between the outermost and the end.
            smooth &= np.abs(functions @ _TO_ENDS - ends).max(axis=2) <= 10 * allowed
            if span > 1:
                mean = (running[:, row, first + span] - running[:, row, first]) / span
                smooth &= np.abs(functions @ WEIGHTS - mean) <= 1e-11 * scale
            done = (smooth.all(axis=0) & (width <= widest)) | (width <= SLIVER * self._blur)
            kept.append((piece[row[done]], low[done], high[done]))
            row, low, high, first = (part[~done] for part in (row, low, high, first))
            if len(row) + sum(len(panels[0]) for panels in kept) > most:
                name = self._names[int(np.argmin(smooth.sum(axis=1)))]
                raise ek.ParameterError(
                    f"{name} is not finite, or varies too fast to resolve in {_MOST_PANELS} panels."
                )
            middle, span = (low + high) / 2, span // 2
            row, first = np.tile(row, 2), np.concatenate([first, first + span])
            low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        return list(map(np.concatenate, zip(*kept, strict=True)))
