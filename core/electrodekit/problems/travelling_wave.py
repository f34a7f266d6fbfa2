"""An array of equal bands at N phases, as a planar problem."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from electrodekit.errors import ParameterError
from electrodekit.problems.cells import Scalar
from electrodekit.problems.planar import PlanarProblem
from electrodekit.problems.planar_mirrors import MirrorSymmetry, WholeElectrode


class TravellingWaveProblem(PlanarProblem):
    """Equal flat bands under an insulating lid, with band n centred on n pitches and at V exp(2πin / N).

    Make one with `of_bands`. The cell is half a period: the real part is even about both its walls, and the imaginary
    part odd. Any planar solver takes it, and `travelling_wave` solves it exactly.

    Examples
    --------
    >>> problem = ek.TravellingWaveProblem.of_bands(width=2, gap=1, height=5, phases=3)
    >>> problem.vertices, problem.phases
    ([(0, 0), (1.0, 0), (2.0, 0), (4.0, 0), (4.5, 0), (4.5, 5), (0, 5)], 3)
    """

    @classmethod
    def of_bands(cls, width: Scalar, gap: Scalar, height: Scalar, phases: int, voltage: "complex | Scalar" = 1) -> Self:
        """The sizes are in m, and `height` may be infinite. There are at least 3 `phases`."""
        pitch, count = width + gap, int(phases)
        edges = [n * pitch + offset for n in range(count) for offset in (width / 2, width / 2 + gap)][:count]
        end = count * pitch / 2
        # The floor's sides are bands and gaps in turn. Rounding makes cos 90° and sin 180° exactly zero.
        angles = [None if side % 2 else math.pi * side / count for side in range(count + 1)]
        real, imaginary = (
            [None if angle is None else round(part(angle), 15) + 0.0 for angle in angles]
            for part in (math.cos, math.sin)
        )
        return cls(
            [(0, 0), *((x, 0) for x in edges), (end, 0), (end, height), (0, height)],
            [*real, None, None, None],
            quadrature=[*imaginary, 0, None, 0],
            voltage=voltage,
            periodic=True,
        )

    @property
    def phases(self) -> int:
        """The number of bands in a period."""
        return len(self.vertices) - 4

    @property
    def band_sizes(self) -> tuple[Scalar, Scalar, Scalar]:
        """The width, the gap and the height, in m."""
        (edge, _), (next_edge, _) = self.vertices[1:3]
        return 2 * edge, next_edge - edge, self.vertices[-1][1]

    def validate(self) -> None:
        super().validate()
        like = self.of_bands(*self.band_sizes, max(self.phases, 3))
        same_sides = (self.sides, self.quadrature) == (like.sides, like.quadrature)
        if not (same_sides and all(map(_same_place, self.vertices, like.vertices))):
            raise ParameterError("These are not equal bands at 3 or more phases. Use TravellingWaveProblem.of_bands.")

    @cached_property
    def _symmetry(self) -> MirrorSymmetry:
        return _BandsInOrder(self.cells, [self.sides, self.quadrature or ()], periodic=True)


class _BandsInOrder(MirrorSymmetry):
    """Numbers the electrodes along x, so that electrode n is band n. The cell's mirror image has them in reverse."""

    @cached_property
    def electrodes(self) -> list[WholeElectrode]:
        listed = super().electrodes
        return [one for one in listed if one.images.start < 1] + [one for one in listed[::-1] if one.images.start == 1]


def _same_place(first: Sequence[Scalar], second: Sequence[Scalar]) -> bool:
    return all(np.allclose(a, b, rtol=1e-14, atol=0) for a, b in zip(first, second, strict=True))
