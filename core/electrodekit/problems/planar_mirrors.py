"""The mirror symmetry of an array: how the images of one cell make up a period and its whole electrodes.

A cell of width W lies between mirrors at x = 0 and x = W, and its image number n spans nW < x < (n + 1)W. The potential
is even about an insulating mirror and odd about one at 0 V. So a period is two images if both mirrors are of one kind,
and four if they differ. An outline that is not periodic is its own single image,
unless it declares one mirror at x = 0. Its reflection in that is image −1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from electrodekit.errors import ParameterError
from electrodekit.problems.cells import Cell, SideVoltages, runs_of_equal_sides

Parity = tuple[int, int]  # 1 for even and -1 for odd, about the left and about the right mirror


@dataclass(frozen=True)
class WholeElectrode:
    """A run of the cell's `sides`, joined to its reflections in the mirrors that it touches. It spans `images`."""

    sides: tuple[int, ...]
    images: range


@dataclass(frozen=True)
class MirrorSymmetry:
    """The symmetry of a problem's `cells`. `voltages` has its sides, and for a travelling wave its quadrature too."""

    cells: Sequence[Cell]
    voltages: Sequence[SideVoltages]
    periodic: bool

    @cached_property
    def walls(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The sides that make up the left and the right mirror."""
        if not self.periodic:
            return (), ()
        cell = self.cells[0]
        return _sides_along(cell, 0), _sides_along(cell, cell.bounds[2])

    @cached_property
    def parities(self) -> tuple[Parity, ...]:
        """The parity of each cell's potential."""
        if not self.periodic:
            return ((1, 1),) * len(self.cells)
        left, right = self.walls
        given = (self.voltages[0], self.voltages[-1])[: len(self.cells)]
        return tuple((_parity(voltages, left), _parity(voltages, right)) for voltages in given)

    @property
    def images_per_period(self) -> int:
        """How many images of the cell make one period."""
        if not self.periodic:
            return 1
        return 2 if all(left == right for left, right in self.parities) else 4

    def touches_mirrors(self, sides: Sequence[int]) -> tuple[bool, bool]:
        """Whether a run of sides reaches the left mirror, and whether it reaches the right one."""
        ends = [self._on_mirrors[(side + end) % len(self._on_mirrors)] for side in sides for end in (0, 1)]
        return any(left for left, _ in ends), any(right for _, right in ends)

    @cached_property
    def _on_mirrors(self) -> list[tuple[bool, bool]]:
        """For each vertex, whether it lies on the left mirror, and whether on the right one."""
        cell = self.cells[0]
        return [(bool(x == 0), bool(x == cell.bounds[2])) for x, _ in cell.vertices]

    @cached_property
    def electrodes(self) -> list[WholeElectrode]:
        """The whole electrodes of one period, in the order of their first images."""
        if not self.periodic:
            return [WholeElectrode(run, range(1)) for run in self.cells[0].electrodes]
        mirrors, count = self.walls[0] + self.walls[1], self.images_per_period
        phasors = enumerate(zip(*self.voltages, strict=True))
        metal = [None if side in mirrors or parts[0] is None else parts for side, parts in phasors]
        found = []
        for band in runs_of_equal_sides(metal):
            left, right = self.touches_mirrors(band)
            span = count if left and right else 2 if left or right else 1
            start = -1 if left and not right else 0
            found += [WholeElectrode(band, range(first, first + span)) for first in range(start, start + count, span)]
        return sorted(found, key=lambda electrode: electrode.images.start)

    def electrode_at(self, side: int, image: int) -> int | None:
        """The number of the whole electrode that has this image of a side, or None if the side is insulating."""
        for number, electrode in enumerate(self.electrodes):
            if side in electrode.sides and any((image - n) % self.images_per_period == 0 for n in electrode.images):
                return number
        return None

    def voltage_of(self, electrode: WholeElectrode) -> complex:
        """A whole electrode's voltage, as a multiple of the problem's `voltage`."""
        total: complex = 0
        for phase, voltages, parity in zip((1, 1j), self.voltages, self.parities, strict=False):
            total += phase * (voltages[electrode.sides[0]] or 0) * _sign_in_image(parity, electrode.images.start)
        return total

    def flux_weights(self, electrode: WholeElectrode) -> list[tuple[int, int, int]]:
        """The terms of a whole electrode's flux, each as (cell, electrode of that cell, weight)."""
        terms = []
        for part, (cell, parity) in enumerate(zip(self.cells, self.parities, strict=True)):
            if weight := sum(_sign_in_image(parity, image) for image in electrode.images):
                own = next(number for number, run in enumerate(cell.electrodes) if electrode.sides[0] in run)
                terms.append((part, own, weight))
        return terms


class SingleMirror(MirrorSymmetry):
    """The symmetry of a device whose half x ≥ 0 is the cell."""

    @cached_property
    def walls(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return _sides_along(self.cells[0], 0), ()

    @cached_property
    def parities(self) -> tuple[Parity, ...]:
        if {self.voltages[0][side] for side in self.walls[0]} not in ({None}, {0}):
            raise ParameterError("The mirror is the outline's wall along x = 0. It is either insulating or all at 0.")
        return ((_parity(self.voltages[0], self.walls[0]),) * 2,) * len(self.cells)

    @property
    def images_per_period(self) -> int:
        return 2

    @cached_property
    def electrodes(self) -> list[WholeElectrode]:
        """A run of sides and its reflection are one electrode if they are at one voltage. Reflections come first."""
        metal = [None if side in self.walls[0] else level for side, level in enumerate(self.voltages[0])]
        runs = [run for run in runs_of_equal_sides(metal) if not all(map(self.cells[0].is_at_infinity, run))]
        apart = [run for run in runs if self.parities[0][0] < 0 and metal[run[0]] != 0]
        reflections = [WholeElectrode(run, range(-1, 0)) for run in apart]
        return reflections + [WholeElectrode(run, range(0 if run in apart else -1, 1)) for run in runs]


def _sides_along(cell: Cell, x: float) -> tuple[int, ...]:
    return tuple(side for side in range(len(cell.sides)) if all(end == x for end, _ in cell.ends(side)))


def _parity(voltages: SideVoltages, wall: Sequence[int]) -> int:
    kinds = {voltages[side] for side in wall}
    if kinds not in ({None}, {0}):
        raise ParameterError("Each wall of a periodic cell is upright, and either insulating or all at 0.")
    return 1 if kinds == {None} else -1


def _sign_in_image(parity: Parity, image: int) -> int:
    """Going right, the mirrors alternate: the right one leads to image 1, the left one's image to image 2."""
    left, right = parity
    return (1, right, right * left, left)[image % 4]
