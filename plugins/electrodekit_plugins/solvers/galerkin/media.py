"""The two stacks in numbers, for the rows of a sweep, and their kernel at given wavenumbers.

Every value is an array of shape (rows, 1), even for one model, so that a row is rounded alike whatever else is swept.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray, IntArray, PhasorArray
from electrodekit_plugins.solvers.galerkin.stack_formulas import END_LOADS, compiled

_ENDLESS = 1e150  # in m; it stands for an infinite thickness, whose product with a complex rate would be NaN
_Load = tuple[PhasorArray | int, int]


def by_row(value: object, rows: int) -> PhasorArray:
    """A number or a sweep's column as a plain array of shape (rows, 1)."""
    return np.asarray(np.zeros((rows, 1)) + np.asarray(value))


class Slab(NamedTuple):
    """One layer: its thickness in m, its admittivity along y, its stretch √(κₓ/κ_y) and its reaction q²."""

    thickness: FloatArray
    across: PhasorArray
    stretch: PhasorArray
    reaction: PhasorArray | None

    def rate(self, k: FloatArray) -> PhasorArray:
        if self.reaction is None:
            return compiled("rate")(k, self.stretch)[0]
        return compiled("reacting rate")(k, self.stretch, self.reaction)[0]


class Side(NamedTuple):
    """One stack's layers going outward, and what ends them."""

    slabs: tuple[Slab, ...]
    end: str

    def loads(self, k: FloatArray) -> list[_Load]:
        """The load on each layer's near face, going outward, and then the end's."""
        loads: list[_Load] = [END_LOADS[self.end]]
        for slab in reversed(self.slabs):
            loads.append((compiled("admittance")(slab.rate(k), slab.across, slab.thickness, *loads[-1])[0], 1))
        return loads[::-1]

    def profile(self, k: FloatArray, layer: int, depth: FloatArray) -> list[PhasorArray]:
        """The potential at each `depth` in a layer and its outward derivative, for 1 V on the plane of the bands."""
        on_near_face: PhasorArray = np.ones(1)
        for index, (slab, load) in enumerate(zip(self.slabs[: layer + 1], self.loads(k)[1:], strict=False)):
            reached = depth if index == layer else slab.thickness
            inside = compiled("profile")(slab.rate(k), slab.across, slab.thickness, *load, reached)
            inside = [np.asarray(on_near_face * one) for one in inside]
            on_near_face = inside[0]
        return inside


@dataclass(frozen=True)
class Media:
    """The stacks above and below."""

    sides: tuple[Side, ...]

    @classmethod
    def of(cls, problem: ek.LayeredProblem, rows: int) -> Self:
        def admittivity(permittivity: object, conductivity: object) -> PhasorArray:
            if problem.frequency is None:
                return compiled("permittivity")(by_row(permittivity, rows))[0]
            values = (by_row(value, rows) for value in (permittivity, conductivity, problem.frequency))
            both = compiled("admittivity")(*values)[0]
            return both.real if problem.frequency == 0 else both

        def slabs(side: int) -> Iterator[Slab]:
            for layer in problem.stacks[side].layers:
                along, across = (admittivity(one, layer.conductivity) for one in layer.permittivity)
                thickness = np.minimum(by_row(layer.thickness, rows).real, _ENDLESS)
                reaction = by_row(layer.reaction, rows) if layer.reaction != 0 else None
                yield Slab(thickness, across, compiled("stretch")(along, across)[0], reaction)

        return cls(tuple(Side(tuple(slabs(side)), stack.end) for side, stack in enumerate(problem.stacks)))

    def select(self, rows: IntArray) -> "Media":
        """The same for some of the rows."""

        def selected(slab: Slab) -> Slab:
            return Slab._make(None if values is None else values[rows] for values in slab)

        return Media(tuple(Side(tuple(map(selected, side.slabs)), side.end) for side in self.sides))

    @property
    def slabs(self) -> list[Slab]:
        return [slab for side in self.sides for slab in side.slabs]

    @property
    def touching(self) -> list[Slab]:
        """The one or two layers that touch the bands."""
        return [side.slabs[0] for side in self.sides if side.slabs]

    @property
    def is_floating(self) -> bool:
        """Whether no flux can leave but through the bands."""
        has_sink = any(slab.reaction is not None for slab in self.slabs)
        return not has_sink and all(side.end == "insulating" for side in self.sides)

    @property
    def near_admittivity(self) -> PhasorArray:
        """κ∞, for which the kernel tends to 1 / (κ∞ k) at large k."""
        return np.asarray(sum(slab.across * slab.stretch for slab in self.touching))

    @property
    def thinnest_film(self) -> FloatArray:
        """The t for which the kernel departs from 1 / (κ∞ k) as exp(−2kt), in m."""
        return np.asarray(np.min([slab.thickness * slab.stretch.real for slab in self.touching], axis=0))

    @property
    def reaction_rate(self) -> FloatArray:
        """The largest |q| of the layers that touch the bands, in 1/m."""
        rates = [
            np.sqrt(np.abs(slab.reaction / slab.stretch**2)) for slab in self.touching if slab.reaction is not None
        ]
        return np.asarray(np.max([np.zeros(self.slabs[0].thickness.shape), *rates], axis=0))

    def kernel(self, k: FloatArray) -> PhasorArray:
        """The potential of the plane per unit flux, by row and wavenumber."""
        return compiled("kernel")(*(side.loads(k)[0][0] for side in self.sides))[0]

    def remainder(self, k: FloatArray) -> PhasorArray:
        """The kernel without its logarithmic part."""
        return self.kernel(k) - 1 / self.near_admittivity / k


def surface_admittances(problem: ek.LayeredProblem, rows: int) -> PhasorArray:
    """The admittance per area of each electrode's surface, by row and electrode. It is infinite for ideal metal."""
    columns = []
    for surface in problem.surfaces or ():
        resistance, *others = (by_row(value, rows) for value in (*surface, problem.frequency))
        if surface.resistance == 0:
            columns.append(by_row(math.inf, rows))
        elif problem.frequency == 0:
            columns.append(np.reciprocal(resistance))
        else:
            columns.append(compiled("surface admittance")(resistance, *others)[0])
    return np.hstack(columns) if columns else np.full((rows, len(problem.voltages)), math.inf)
