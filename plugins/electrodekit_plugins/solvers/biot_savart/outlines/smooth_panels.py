"""Cuts functions of one variable t at their jumps, and into panels on which they are polynomials to rounding.

A formula may jump anywhere, as atan2(sin φ, cos φ) does, and its derivative does not show it: the radial term would
miss a whole spoke. So the functions are first sampled densely. Where two neighbouring samples differ by more than the
derivatives explain, bisection closes in on the jump. The parts between jumps are then halved until their Legendre
series have converged, which also grades the panels towards each kink and cusp.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

import electrodekit as ek
from electrodekit_plugins.array_types import BoolArray, FloatArray, IntArray
from electrodekit_plugins.solvers.biot_savart.outlines.quadrature import (
    NODE_COUNT,
    NODES,
    WEIGHTS,
    legendre_tail,
    nodes,
)

NARROWEST = 256  # roundings of t: a panel is cut no narrower, and then stands for a straight line
SMALLEST_JUMP = 1e-12  # of a function's size
_MOST_PANELS = 4000
_DENSE_PANELS = 4096  # the nodes of this many see any bump wider than about 1e-5 of the outline
_NOISE = 30  # roundings of t by which a formula's own arithmetic may move its value
# Values at the nodes times this are their polynomial at both ends of the panel.
_TO_ENDS = np.linalg.solve(*(legendre.legvander(t, NODE_COUNT - 1).T for t in (2 * NODES - 1, np.array([-1.0, 1.0]))))

Sampler = Callable[[IntArray, FloatArray], FloatArray]
PlaceName = Callable[[int, float], str]


class PanelFinder:
    """For functions on pieces, of which the kth runs from `low[k]` to `high[k]`.

    `sample(piece, t)` takes a row of t for each entry of `piece`, and gives each named function and then its
    derivative. `rounding` is that of t, and `place(piece, t)` names a place for a message.
    """

    def __init__(
        self, sample: Sampler, names: list[str], low: FloatArray, high: FloatArray, rounding: float, place: PlaceName
    ) -> None:
        self._sample, self._names, self._rounding, self._place = sample, names, rounding, place
        self._low, self._high, piece = low, high, np.arange(len(low))
        low, high = self._avoid_nan(piece, low, rounding), self._avoid_nan(piece, high, -rounding)
        self._t = np.column_stack([low, _dense_nodes(low, high), high])
        self._values = self._finite(piece, self._t)
        self.sizes: FloatArray = np.abs(self._values[::2, :, 1:-1]).max(axis=(1, 2))[:, None]  # of each function

    def panels(self, widest: float) -> tuple[IntArray, FloatArray, FloatArray]:
        """The piece, low and high of each panel, in order. A pole is refused.

        Beside a jump a panel stops a rounding short, so that the functions have their own side's value at its end.
        """
        piece, low, high = np.arange(len(self._t)), self._t[:, 0], self._t[:, -1]
        dense = self._values[::2, :, 1:-1]
        broken, before, after = self._jumps()
        if len(broken):
            self._refuse_poles(broken, before)
            piece, low, high = np.append(piece, broken), np.append(low, after), np.append(high, before)
            piece, low, high = np.sort(piece), low[np.lexsort((low, piece))], high[np.lexsort((high, piece))]
            wide = high - low > 4 * self._rounding
            piece, low, high = piece[wide], low[wide], high[wide]
            dense = self._finite(piece, _dense_nodes(low, high))[::2]
        piece, low, high = self._halve_until_smooth(piece, low, high, dense, widest)
        narrowest = high - low <= NARROWEST * self._rounding
        self._refuse_poles(piece[narrowest], low[narrowest])
        order = np.lexsort((low, piece))
        return piece[order], low[order], high[order]

    def _finite(self, piece: IntArray, t: FloatArray) -> FloatArray:
        values = self._sample(piece, t)
        if (bad := ~np.isfinite(values[::2])).any():
            function, row, column = np.argwhere(bad)[0]
            raise ek.ParameterError(
                f"{self._names[function]} is not finite and real at {self._place(piece[row], t[row, column])}. "
                "Give a formula that is real and bounded all round the outline."
            )
        return values

    def _avoid_nan(self, piece: IntArray, t: FloatArray, step: FloatArray | float) -> FloatArray:
        """`t`, moved by `step` where a function is 0/0."""
        return np.where(np.isnan(self._sample(piece, t[:, None])[::2, :, 0]).any(axis=0), t + step, t)

    def _unexplained(self, t: FloatArray, values: FloatArray) -> FloatArray:
        """How far the functions move between neighbouring samples, beyond what their derivatives account for."""
        derivatives, width = np.nan_to_num(values[1::2], posinf=0, neginf=0), np.diff(t)
        left, right = derivatives[..., :-1], derivatives[..., 1:]
        excess = np.abs(np.diff(values[::2]) - width * (left + right) / 2) - width * np.abs(left - right)
        excess -= _NOISE * self._rounding * np.minimum(np.abs(left), np.abs(right))
        largest: FloatArray = (excess / np.maximum(self.sizes, 1e-300)[..., None]).max(axis=0)
        return largest

    def _jumps(self) -> tuple[IntArray, FloatArray, FloatArray]:
        """The piece of each jump, and t just before and after it. One that is missed ends up in a narrowest panel."""
        piece, column = np.nonzero(self._unexplained(self._t, self._values) > SMALLEST_JUMP)
        before, after = self._t[piece, column], self._t[piece, column + 1]
        while (wide := after - before > np.maximum(3 * np.spacing(np.abs(after)), self._rounding / 8)).any():
            middle = (before + after) / 2
            middle = self._avoid_nan(piece, middle, np.spacing(np.abs(middle)))
            t = np.column_stack([before, middle, after])
            excess = self._unexplained(t, self._sample(piece, t))
            in_first_half, smooth = excess[:, 0] > excess[:, 1], excess.max(axis=1) <= SMALLEST_JUMP
            before = np.where(wide & ~in_first_half, middle, before)
            after = np.where(wide & in_first_half, middle, after)
            piece, before, after = piece[~smooth], before[~smooth], after[~smooth]
        return piece, before, after

    def _refuse_poles(self, piece: IntArray, t: FloatArray) -> None:
        """Towards a jump or a cusp a function has a limit. Towards a pole, even a logarithm's, it keeps growing."""
        for side in (-1, 1):
            around = t[:, None] + side * NARROWEST * self._rounding * np.array([30, 3e3, 3e5])
            inside = np.clip(around, self._low[piece, None], self._high[piece, None])
            steps = np.abs(np.diff(self._sample(piece, inside)[::2]))
            near, far = steps[..., 0], steps[..., 1]
            if (pole := (near > 0.8 * far) & (near > 1e-7 * self.sizes) & (inside == around)[:, 1]).any():
                function, row = np.argwhere(pole)[0]
                raise ek.ParameterError(
                    f"{self._names[function]} is not finite near {self._place(piece[row], t[row])}. "
                    "Give a formula with no pole on the outline."
                )

    def _is_polynomial(self, values: FloatArray, width: FloatArray) -> BoolArray:
        """For each function and panel. `values` are at the panel's low end, its nodes and its high end."""
        ends, functions = values[::2, :, :: NODE_COUNT + 1], values[::2, :, 1:-1]
        derivatives = np.nan_to_num(values[1::2, :, 1:-1], posinf=0, neginf=0)
        steepest = np.abs(derivatives).max(axis=2)
        noise = _NOISE * self._rounding * steepest
        allowed = 1e-13 * self.sizes + noise
        allowed_in_derivative = 1e-11 * self.sizes + np.minimum(100 * noise, 3e-3 * width * steepest)
        smooth: BoolArray = legendre_tail(functions) <= allowed
        smooth &= legendre_tail(derivatives) * width <= allowed_in_derivative
        smooth &= np.ptp(functions, axis=2) <= 4 * width * steepest + 1e-13 * self.sizes
        # The nodes see nothing of what happens between the outermost and the end.
        smooth &= np.abs(functions @ _TO_ENDS - ends).max(axis=2) <= 10 * allowed
        return smooth

    def _halve_until_smooth(
        self, piece: IntArray, low: FloatArray, high: FloatArray, dense: FloatArray, widest: float
    ) -> tuple[IntArray, FloatArray, FloatArray]:
        """A panel must also have the mean of the `dense` samples in it, or it has stepped over a bump."""
        means = dense.reshape(len(dense), len(piece), -1, NODE_COUNT) @ WEIGHTS
        cumulative = np.pad(np.cumsum(means, axis=2), ((0, 0), (0, 0), (1, 0)))
        # Each panel spans `span` dense panels of its `row`, from the `first`.
        row, first, span = np.arange(len(piece)), np.zeros(len(piece), int), means.shape[2]
        kept = []
        while len(row):
            values, width = self._finite(piece[row], np.column_stack([low, nodes(low, high), high])), high - low
            smooth = self._is_polynomial(values, width)
            if span > 1:
                mean = (cumulative[:, row, first + span] - cumulative[:, row, first]) / span
                smooth &= np.abs(values[::2, :, 1:-1] @ WEIGHTS - mean) <= 1e-11 * self.sizes
            done = (smooth.all(axis=0) & (width <= widest)) | (width <= NARROWEST * self._rounding)
            kept.append((piece[row[done]], low[done], high[done]))
            row, low, high, first = row[~done], low[~done], high[~done], first[~done]
            if len(row) + sum(len(panels[0]) for panels in kept) > _MOST_PANELS + 4 * len(self._low):
                raise ek.ParameterError(
                    f"{self._names[int(np.argmin(smooth.sum(axis=1)))]} is not finite, or varies too fast to resolve "
                    f"in {_MOST_PANELS} panels. Give a smoother formula."
                )
            middle, span = (low + high) / 2, span // 2
            row, first = np.tile(row, 2), np.append(first, first + span)
            low, high = np.append(low, middle), np.append(middle, high)
        piece, low, high = map(np.concatenate, zip(*kept, strict=True))
        return piece, low, high


def _dense_nodes(low: FloatArray, high: FloatArray) -> FloatArray:
    """A row for each piece, of the nodes of a power of two of equal panels."""
    cuts = np.linspace(low, high, 2 ** int(np.log2(max(_DENSE_PANELS / len(low), 1))) + 1, axis=1)
    return nodes(cuts[:, :-1], cuts[:, 1:]).reshape(len(low), -1)
