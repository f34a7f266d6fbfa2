"""Where the bands lie, which of them are alike, and whether a finite array repeats a cell."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from electrodekit_plugins.array_types import FloatArray, IntArray

_ROUNDING = 2e-15  # of the largest coordinate: sizes that agree so well came from one number
_LARGEST_CELL = 8  # in bands


class Kind(NamedTuple):
    """Bands of one half-width, with the surface of one electrode, and the narrowest gap beside any of them."""

    half_width: float
    electrode: int
    gap: float
    bands: IntArray


class Pairs(NamedTuple):
    """Band `first` of cell `shift`, and band `second` of cell 0. `offsets` are between their centres."""

    shift: IntArray
    first: IntArray
    second: IntArray
    offsets: FloatArray


@dataclass(frozen=True)
class Arrangement:
    """The `edges` of the bands from left to right, as left, right, left, right, and each band's electrode.

    With `one_surface`, all the electrodes have the same surface admittance.
    """

    edges: tuple[float, ...]
    electrodes: tuple[int, ...]
    period: float | None
    one_surface: bool

    @property
    def count(self) -> int:
        return len(self.electrodes)

    @functools.cached_property
    def ends(self) -> FloatArray:
        """Each band's left and right edge."""
        return np.reshape(self.edges, (-1, 2))

    @functools.cached_property
    def centres(self) -> FloatArray:
        return np.asarray(self.ends.mean(axis=1))

    @property
    def span(self) -> float:
        return self.edges[-1] - self.edges[0]

    @functools.cached_property
    def gaps(self) -> FloatArray:
        """The gap before each band, and then that after the last."""
        outer = self.period - self.span if self.period else math.inf
        return np.array([outer, *(self.ends[1:, 0] - self.ends[:-1, 1]), outer])

    @property
    def _slack(self) -> float:
        return _ROUNDING * max(abs(self.edges[0]), abs(self.edges[-1]), self.period or 0)

    @functools.cached_property
    def kinds(self) -> list[Kind]:
        half_widths = (self.ends[:, 1] - self.ends[:, 0]) / 2
        surfaces = np.array(self.electrodes) * (not self.one_surface)
        gaps = np.minimum(self.gaps[:-1], self.gaps[1:])
        kinds, left = [], np.arange(self.count)
        while len(left):
            alike = (np.abs(half_widths[left] - half_widths[left[0]]) <= self._slack) & (
                surfaces[left] == surfaces[left[0]]
            )
            bands, left = left[alike], left[~alike]
            kinds.append(Kind(float(half_widths[bands].mean()), self.electrodes[bands[0]], gaps[bands].min(), bands))
        return kinds

    @functools.cached_property
    def kind_of_band(self) -> IntArray:
        numbers = np.empty(self.count, int)
        for number, kind in enumerate(self.kinds):
            numbers[kind.bands] = number
        return numbers

    @property
    def widest_half_width(self) -> float:
        return max(kind.half_width for kind in self.kinds)

    @functools.cached_property
    def coupling_rate(self) -> float:
        """The λ for which the moments of the potential that a band feels from the others fall as exp(−λm)."""
        return math.acosh(1 + min(1e6, *(kind.gap / kind.half_width for kind in self.kinds)))

    @property
    def parities(self) -> tuple[int, ...]:
        """Where each band's centre is a mirror of the whole, its flux is even and needs no odd functions."""
        is_mirrored = self.count == 1 or (self.count == 2 and abs(self.gaps[0] - self.gaps[1]) <= self._slack)
        return (0,) if is_mirrored else (0, 1)

    @functools.cached_property
    def cell_size(self) -> int:
        """How many bands are in the cell that a finite array repeats. With no such cell, all are."""
        for size in range(1, 1 if self.period else min(_LARGEST_CELL, self.count // 2) + 1):
            pitches = self.centres[size:] - self.centres[:-size]
            if np.ptp(pitches) <= self._slack and np.array_equal(self.kind_of_band[size:], self.kind_of_band[:-size]):
                return size
        return self.count

    @property
    def cell_count(self) -> int:
        """The last cell may lack some bands."""
        return math.ceil(self.count / self.cell_size)

    def pairs(self) -> Pairs:
        """One pair of bands for each different block of the coupling, apart from transposes."""
        size, cells = self.cell_size, self.cell_count
        shift, first, second = np.indices((cells, size, size)).reshape(3, -1)
        wanted = ((shift > 0) | (first > second)) & (shift * size + first < self.count)
        shift, first, second = shift[wanted], first[wanted], second[wanted]
        offsets = self.centres[shift * size + first] - self.centres[second]
        if self.period:
            offsets -= self.period * np.rint(offsets / self.period)
        return Pairs(shift, first, second, offsets)
