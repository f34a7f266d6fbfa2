"""A profile: formulas along an outline, with their derivatives, on panels where they are smooth.

The outline is a list of pieces (sectors or sides), each with a variable t and its own row of constants. One compiled
program thus serves every piece, however many there are.
"""

import functools
import math

import numpy as np
import sympy
from sympy import Expr

from electrodekit.symbolic import Program
from electrodekit_plugins.array_types import FloatArray, IntArray
from electrodekit_plugins.solvers.biot_savart.conventions import EPSILON, CompiledProgram
from electrodekit_plugins.solvers.biot_savart.outlines.cusp_interpolants import Interpolants
from electrodekit_plugins.solvers.biot_savart.outlines.forward_derivatives import with_derivative
from electrodekit_plugins.solvers.biot_savart.outlines.quadrature import nodes
from electrodekit_plugins.solvers.biot_savart.outlines.smooth_panels import (
    NARROWEST,
    SMALLEST_JUMP,
    PanelFinder,
    PlaceName,
)

T = sympy.Symbol("t", real=True)
CONSTANTS = sympy.symbols("c:6", real=True)  # the columns of a profile's table


@functools.lru_cache(maxsize=64)
def _compiled(functions: tuple[Expr, ...], variables: tuple[tuple[Expr, Expr], ...], columns: int) -> CompiledProgram:
    program, known = Program(), {T: (T, sympy.S.One)}
    for symbol, meaning in variables:
        known[symbol] = with_derivative(program, meaning, known)
    outputs = [one for function in functions for one in with_derivative(program, function, known)]
    run: CompiledProgram = program.compile([], [T, *CONSTANTS[:columns]], outputs)()
    return np.errstate(all="ignore")(run)


class Profile:
    """Named functions of T and CONSTANTS. Piece k has the constants `table[k]`, and runs from `low[k]` to `high[k]`.

    `variables` gives phi and s in T. They are rounded as a number of the size `span` is. No panel is wider than
    `widest`, and `place(piece, t)` names a place for a message.

    The attributes `piece`, `low`, `high` and `widths` have an entry for each panel.
    """

    def __init__(
        self,
        functions: dict[str, Expr],
        variables: dict[Expr, Expr],
        table: FloatArray,
        low: FloatArray,
        high: FloatArray,
        *,
        widest: float,
        span: float,
        place: PlaceName,
    ) -> None:
        self._run = _compiled(tuple(functions.values()), tuple(variables.items()), table.shape[1])
        self._table, self._names, self._rounding = table.T, list(functions), EPSILON * span
        self.varying = {name for name, function in functions.items() if function.free_symbols & {T, *variables}}
        self._interpolants: Interpolants | None = None
        if self.varying:
            finder = PanelFinder(self._sample, self._names, low, high, self._rounding, place)
            self.piece, self._first, self._last = finder.panels(widest)
        else:
            cuts = [np.linspace(a, b, math.ceil((b - a) / widest) + 1) for a, b in zip(low, high, strict=True)]
            self.piece = np.repeat(np.arange(len(cuts)), [len(cut) - 1 for cut in cuts])
            self._first, self._last = np.hstack([cut[:-1] for cut in cuts]), np.hstack([cut[1:] for cut in cuts])
        # The functions are sampled from `_first` to `_last`, a rounding short of a jump, but the panels leave no gap.
        self._opens_piece = np.diff(self.piece, prepend=-1) != 0
        self.low: FloatArray = np.where(self._opens_piece, low[self.piece], self._first)
        self.high: FloatArray = np.where(np.roll(self._opens_piece, -1), high[self.piece], np.roll(self.low, -1))
        self.widths = self.high - self.low
        self._narrowest = self._last - self._first <= NARROWEST * self._rounding
        if self.varying:
            self._interpolate_cusps(finder.sizes)

    def _interpolate_cusps(self, sizes: FloatArray) -> None:
        """Replaces the panels on which the rounding of t would show in the integral of a derivative."""
        derivatives = self._sample(self.piece, nodes(self._first, self._last))[1::2]
        with np.errstate(invalid="ignore"):
            noise = self._rounding * np.ptp(derivatives, axis=2)
            rise = (self._last - self._first) * np.abs(derivatives).max(axis=2)
            clean = np.isfinite(noise) & ((noise <= 2e-15 * sizes) | (noise <= 1e-10 * rise))
        if (rough := self._narrowest | ~clean.all(axis=0)).any():
            self._interpolant_of = np.where(rough, np.cumsum(rough) - 1, -1)
            panels = self._first[rough], self._last[rough], self.widths[rough], self._narrowest[rough]
            self._interpolants = Interpolants(lambda t: self._sample(self.piece[rough], t)[::2], *panels)

    def _sample(self, piece: IntArray, t: FloatArray) -> FloatArray:
        return np.array(np.broadcast_arrays(*self.at(piece[:, None], t), t)[:-1], float)

    def at(self, piece: IntArray | int, t: FloatArray) -> list[FloatArray]:
        """Each function, and after each its derivative. They broadcast with `t`, but may be smaller."""
        return self._run(t, *self._table[:, piece])

    def within(self, panel: IntArray, fraction: FloatArray) -> list[FloatArray]:
        """The same, a fraction of the way through a panel."""
        first, last = self._first[panel], self._last[panel]
        return self.at(self.piece[panel], np.minimum(first + (last - first) * fraction, last))

    def on_every_panel(self, fractions: FloatArray) -> FloatArray:
        """The same as one array, indexed by function or derivative, panel and fraction."""
        panel = np.arange(len(self.piece))[:, None]
        return np.array(np.broadcast_arrays(*self.within(panel, fractions), panel, fractions)[:-2], float)

    def integrable(self, panel: IntArray, fraction: FloatArray) -> list[FloatArray]:
        """As `within`, with derivatives that can be integrated up to a cusp. `panel` is a column."""
        values = self.within(panel, fraction)
        if self._interpolants and (rough := (which := self._interpolant_of[panel[:, 0]]) >= 0).any():
            values = [np.array(np.broadcast_to(value, fraction.shape), float) for value in values]
            for value, polynomial in zip(values, self._interpolants(which[rough], fraction[rough]), strict=True):
                value[rough] = polynomial
        return values

    def jumps(self, name: str) -> bool:
        """Whether a function jumps or has a cusp: inside a piece, or at the very end of one."""
        ends = self.on_every_panel(np.array([0.0, 1.0]))[2 * self._names.index(name)]
        (first, last), opens = ends.T, self._opens_piece
        at_ends = (self._first != self.low)[opens].any() or (self._last != self.high)[np.roll(opens, -1)].any()
        steps = np.append((first - np.roll(last, 1))[~opens], (last - first)[self._narrowest])
        return bool(at_ends or (np.abs(steps) > SMALLEST_JUMP * np.abs(ends).max()).any())
