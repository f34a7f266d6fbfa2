"""An array with two terminals, seen as fingers: how they are arranged, and how large they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from electrodekit.problems.cells import Scalar
from electrodekit.problems.planar_mirrors import MirrorSymmetry, WholeElectrode


@dataclass(frozen=True)
class FingerArray:
    """A periodic problem with two voltages and two whole electrodes in a period, one of which may be a plate."""

    symmetry: MirrorSymmetry

    @classmethod
    def of(cls, symmetry: MirrorSymmetry) -> "FingerArray | None":
        """The fingers of a periodic problem with two voltages, or None if it is no such array."""
        if len(symmetry.electrodes) != 2:
            return None
        first, second = symmetry.electrodes
        if symmetry.parities[0] != (1, 1) and first.sides != second.sides:  # an odd mirror is a third voltage
            return None
        return cls(symmetry) if cls(symmetry)._fingers else None

    @property
    def _fingers(self) -> list[WholeElectrode]:
        """The electrodes other than a plate, which reaches from mirror to mirror."""
        return [one for one in self.symmetry.electrodes if not all(self.symmetry.touches_mirrors(one.sides))]

    @property
    def arrangement(self) -> Literal["interdigitated", "staggered", "facing", "under a plate"]:
        """Interdigitated fingers alternate on one surface, and staggered ones between the floor and the lid."""
        if len(self._fingers) == 1:
            return "under a plate"
        first, second = self._fingers
        # One way round the outline from the left mirror to the right is the floor, and the other way is the lid.
        start, stop = sorted(wall[0] for wall in self.symmetry.walls)
        if (start < first.sides[0] < stop) == (start < second.sides[0] < stop):
            return "interdigitated"
        return "facing" if first.images == second.images else "staggered"

    @property
    def has_equal_gaps(self) -> bool:
        """Whether the fingers are centred on mirrors, so that the gaps to their left and right are alike."""
        return len(self._fingers[0].images) == 2

    @property
    def stands_on_floor(self) -> bool:
        """Whether every finger rises from the lowest plane of the cell, and meets it at both of its edges."""
        cell = self.symmetry.cells[0]
        _, bottom, right, _ = cell.bounds
        ends = [cell.vertices[end] for finger in self._fingers for end in self._ends(finger)]
        return all(y == bottom for x, y in ends if 0 < x < right)

    def period_conductance(self, cell_conductance: Scalar) -> Scalar:
        """One whole electrode's flux over the voltage between the two.

        The electrode has a cell's flux in each image that it spans. An odd mirror is at half that voltage.
        """
        cells_in_series = 1 if self.symmetry.parities[0] == (1, 1) else 2
        return len(self._fingers[0].images) * cell_conductance / cells_in_series

    def widths_and_gaps(self, vertices: Sequence[tuple[Scalar, Scalar]]) -> tuple[list[Scalar], list[Scalar]]:
        """For each finger of one period, its width at its foot and a gap to its neighbour on the same surface."""
        cell_width = vertices[self.symmetry.walls[1][0]][0]
        spans = [[vertices[end][0] for end in self._ends(finger)] for finger in self._fingers]
        widths = [
            len(finger.images) * (right - left) for finger, (left, right) in zip(self._fingers, spans, strict=True)
        ]
        if not self.has_equal_gaps:
            left, right = spans[0]
            return widths, [2 * left, 2 * (cell_width - right)]
        period = self.symmetry.images_per_period * cell_width
        if self.arrangement == "interdigitated":
            return widths, [(period - widths[0] - widths[1]) / 2] * 2
        return widths, [period - width for width in widths]

    def thickness_and_clearance(self) -> tuple[Scalar, Scalar]:
        """How far the thinner electrode stands out from its surface, and the height that the electrodes leave free."""
        cell = self.symmetry.cells[0]
        first, second = (
            np.ptp(np.broadcast_arrays(*(y for side in electrode.sides for _, y in cell.ends(side))), axis=0)
            for electrode in self.symmetry.electrodes
        )
        taken = np.maximum(first, second) if self.arrangement in ("interdigitated", "staggered") else first + second
        return np.minimum(first, second), np.asarray(cell.bounds[3] - cell.bounds[1] - taken)

    def _ends(self, finger: WholeElectrode) -> tuple[int, int]:
        """The vertices at the left and the right end of a finger's run of sides."""
        vertices = self.symmetry.cells[0].vertices
        first, last = finger.sides[0], (finger.sides[-1] + 1) % len(vertices)
        return (first, last) if vertices[first][0] < vertices[last][0] else (last, first)
