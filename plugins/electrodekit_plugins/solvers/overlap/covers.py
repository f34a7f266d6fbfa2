"""Covers a polygon with sectors, half-discs and discs. Points of the plane are complex numbers."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

import electrodekit as ek

CORE = 0.56  # of its reach: the part of a block in which its series is used
MOST_BLOCKS = 4000
_TURN = 2 * math.pi


@dataclass(frozen=True)
class Block:
    """The part of the polygon within `reach` of `centre`: a wedge that opens by `angle` from `heading`.

    `sides` are those along its first and second edge; a whole disc has none.
    """

    centre: complex
    reach: float
    heading: complex = 1
    angle: float = _TURN
    sides: tuple[int, ...] = ()

    def arc(self, fraction: float, angles: Any) -> Any:
        return self.centre + fraction * self.reach * self.heading * np.exp(1j * angles)


def polar(offset: Any, heading: Any, angle: Any) -> tuple[Any, Any]:
    """The distance and the angle within a wedge. The cut lies opposite its middle, outside the polygon."""
    return np.abs(offset), angle / 2 + np.angle(offset * np.conjugate(heading * np.exp(0.5j * angle)))


def depth(offset: Any, reach: Any, heading: Any, angle: Any) -> Any:
    """How far out in a block a point lies, as a fraction of its reach; inf if it is behind the block's sides."""
    radius, theta = polar(offset, heading, angle)
    behind = radius * (np.abs(theta - angle / 2) - angle / 2) > 2e-14
    return np.where(behind, np.inf, radius / reach)


class Cover:
    """Blocks whose cores cover a counter-clockwise polygon, scaled to a size near 1. The first are its vertices'."""

    def __init__(self, vertices: Any) -> None:
        self._starts, self._ends = vertices, np.roll(vertices, -1)
        self._lengths = np.abs(self._ends - vertices)
        self._headings = (self._ends - vertices) / self._lengths
        self.blocks: list[Block] = []
        self._table = np.empty((4, MOST_BLOCKS), complex)
        for k, vertex in enumerate(vertices):
            angle = float(np.angle(-self._headings[k - 1] / self._headings[k]) % _TURN)
            sides = k, (k - 1) % len(vertices)
            reach = min(*self._lengths[list(sides)], self._clearance(vertex, self._headings[k], angle, sides))
            self._add(Block(vertex, reach, self._headings[k], angle, sides))
        # If the rim of every core lies inside other cores, the cores have no boundary but the polygon's.
        for block in self.blocks:  # the list grows as it is read
            rim = block.arc(CORE, np.linspace(0, block.angle, math.ceil(block.angle * 7) + 2))
            centres, *rest = self._table[:, : len(self.blocks)]
            near = np.abs(centres - block.centre) < CORE * (rest[0].real + block.reach)
            depths = depth(rim[:, None] - centres[near], rest[0][near].real, rest[1][near], rest[2][near].real).min(
                axis=1
            )
            while (bare := rim[depths > 0.97 * CORE]).size:
                new = self._add(self._around(bare[0] if block.sides and depths[0] > 0.97 * CORE else bare[-1], block))
                depths = np.minimum(depths, depth(rim - new.centre, new.reach, new.heading, new.angle))

    def _add(self, block: Block) -> Block:
        if len(self.blocks) == MOST_BLOCKS or not block.reach > 1e-11:
            raise ek.UnsupportedError(
                f"the outline is too slender, or its details too fine, to cover with {MOST_BLOCKS} blocks"
            )
        self._table[:, len(self.blocks)] = block.centre, block.reach, block.heading, block.angle
        self.blocks.append(block)
        return block

    def _clearance(self, centre: Any, heading: complex, angle: float, own: tuple[int, ...]) -> Any:
        """The distance to the other sides, counting only what lies in the wedge: a thin fin hides nothing."""
        a, b = ((ends - np.asarray(centre)[..., None]) / heading for ends in (self._starts, self._ends))
        nearest: Any = np.inf
        for first, last in [(0.0, angle)] if angle <= math.pi else [(0.0, angle / 2), (angle / 2, angle)]:
            low, high = np.zeros(a.shape), np.ones(a.shape)
            for normal in {1j * np.exp(1j * first), -1j * np.exp(1j * last)} if last - first < math.pi else {1j}:
                start, end = (a / normal).real + 1e-15, (b / normal).real + 1e-15
                with np.errstate(all="ignore"):
                    crossing = start / (start - end)
                low = np.where(start < 0, np.where(end < 0, 2, np.maximum(low, crossing)), low)
                high = np.where((end < 0) & (start >= 0), np.minimum(high, crossing), high)
            foot = np.clip(-(a * np.conjugate(b - a)).real / self._lengths**2, low, high)
            distances = np.where(low <= high, np.abs(a + foot * (b - a)), np.inf)
            distances[..., list(own)] = np.inf
            nearest = np.minimum(nearest, distances.min(axis=-1))
        return nearest

    def _distances(self, points: Any) -> Any:
        offsets = (np.asarray(points)[..., None] - self._starts) / self._headings
        return np.abs(offsets - np.clip(offsets.real, 0, self._lengths))

    def _around(self, point: complex, parent: Block) -> Block:
        """The largest of some trial blocks that has the point well inside its core."""
        distances = self._distances(point)
        outward = (point - parent.centre) / abs(point - parent.centre)
        centres = point + distances.min() * np.append(
            0, np.outer([0.3, 0.6, 0.9], outward * np.exp(1j * np.arange(-2, 3) * 0.7))
        )
        reaches = self._distances(centres).min(axis=-1)
        reaches[np.abs(centres - point) > 0.9 * CORE * reaches] = 0
        best = Block(centres[reaches.argmax()], reaches.max())
        for side in np.argsort(distances)[:2].tolist():
            heading, start, length = self._headings[side], self._starts[side], self._lengths[side]
            along = ((point - start) / heading).real + parent.reach * np.array(
                [-1, -0.7, -0.5, -0.35, -0.2, -0.1, 0, 0.1, 0.2, 0.35, 0.5, 0.7, 1]
            )
            along = along[(along > 0.01 * parent.reach) & (along < length - 0.01 * parent.reach)]
            centres = start + along * heading
            reaches = np.minimum(np.minimum(along, length - along), self._clearance(centres, heading, math.pi, (side,)))
            # Of blocks that are about as large, the one farthest from the parent covers most that is new.
            score = reaches * (depth(point - centres, reaches, heading, math.pi) <= 0.9 * CORE)
            score = np.where(score > 0.95 * score.max(initial=0), np.abs(centres - parent.centre), 0)
            if score.any() and reaches[score.argmax()] > best.reach * (1 if best.sides else 0.8):
                best = Block(centres[score.argmax()], reaches[score.argmax()], heading, math.pi, (side, side))
        return best

    @cached_property
    def _tree(self) -> Any:
        centres, reaches = self._table[0, : len(self.blocks)], 1.15 * CORE * self._table[1, : len(self.blocks)].real
        return shapely.STRtree(
            shapely.box(centres.real - reaches, centres.imag - reaches, centres.real + reaches, centres.imag + reaches)
        )

    def owners(self, points: Any, other_than: Any = None) -> Any:
        """For each point the block in which it lies deepest, or -1."""
        if len(self.blocks) > 60:
            point, block = self._tree.query(shapely.points(points.real, points.imag))
        else:
            centres, reaches = self._table[:2, : len(self.blocks)]
            point, block = np.nonzero(np.abs(points[:, None] - centres) < 1.15 * CORE * reaches.real)
        centre, reach, heading, angle = self._table[:, block]
        depths = depth(points[point] - centre, reach.real, heading, angle.real)
        usable = (depths < 1.15 * CORE) & (True if other_than is None else block != other_than[point])
        order = np.flatnonzero(usable)[np.argsort(-depths[usable])]
        owners = np.full(len(points), -1)
        first = np.unique(point[order[::-1]], return_index=True)[1]
        owners[point[order[::-1][first]]] = block[order[::-1][first]]
        return owners
