"""Covers a polygon with overlapping subdomains: a sector at each vertex, half-discs on the sides, and discs inside.

A subdomain's series converges out to its radius R, the distance to the nearest other boundary, and its n-th term
falls as (r / R)^n. Near the rim that is too slow, so a series is used only in the core, r < CORE × R, and subdomains
are added until their cores cover the polygon. Then those that later ones have made needless are dropped.
Points of the plane are complex numbers.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_plugins.array_types import ComplexArray, FloatArray, IntArray

CORE = 0.56  # A larger core needs fewer subdomains, but more terms in each.
MOST_SUBDOMAINS = 4000

# Values of r / R. The rims are checked only at sample points, so a point counts as covered a little inside CORE,
# and a series may be evaluated a little outside it.
_WELL_INSIDE, _COVERED, _USABLE = 0.96 * CORE, 0.97 * CORE, 1.15 * CORE
_RIM_POINTS_PER_RADIAN = 7
# Lengths, in a polygon of size near 1.
_SMALLEST_RADIUS = 1e-11
_BEHIND_A_SIDE = 2e-14  # how far rounding can put a point of a side outside it
# Trial centres for a new subdomain, from the point that it must cover.
_DISC_STEPS = np.linspace(0.2, 0.95, 6)  # in distances from the boundary
_DISC_DIRECTIONS = np.exp(1j * np.arange(-4, 5) * 0.45)  # about the direction away from the parent
_HALF_DISC_STEPS = np.array([-1, -0.7, -0.5, -0.35, -0.2, -0.1, 0, 0.1, 0.2, 0.35, 0.5, 0.7, 1])  # in parent's radii
_MOST_WITHOUT_TREE = 60  # subdomains: up to here, testing every pair is quicker than a spatial index

Complexes = complex | ComplexArray
Floats = float | FloatArray


@dataclass(frozen=True)
class Subdomain:
    """The sector of this `radius` about `centre` that opens anticlockwise by `angle` from the unit vector `direction`.

    `sides` are the polygon's sides along its first and second edge; a whole disc has none.
    """

    centre: complex
    radius: float
    direction: complex = 1
    angle: float = math.tau
    sides: tuple[int, ...] = ()

    def arc(self, fraction: float, angles: FloatArray) -> ComplexArray:
        """The points at this fraction of the radius, and at these angles from the first edge."""
        points: ComplexArray = self.centre + fraction * self.radius * self.direction * np.exp(1j * angles)
        return points

    def rim(self, count: int) -> ComplexArray:
        """Evenly spaced points on the rim of the core, with both its ends."""
        return self.arc(CORE, np.arange(count, dtype=float) * (self.angle / (count - 1)))


def polar(offset: ComplexArray, direction: Complexes, angle: Floats) -> tuple[FloatArray, FloatArray]:
    """r and θ in a sector. The branch cut of θ lies opposite the sector's middle, outside the polygon."""
    turned = offset * np.conjugate(direction * np.exp(0.5j * angle))
    return np.abs(offset), angle / 2 + np.arctan2(turned.imag, turned.real)


def relative_radius(offset: ComplexArray, radius: Floats, direction: Complexes, angle: Floats) -> FloatArray:
    """r / R for a point at `offset` from a sector's centre, or inf if it lies behind the sector's edges."""
    r, theta = polar(offset, direction, angle)
    behind = r * (np.abs(theta - angle / 2) - angle / 2) > _BEHIND_A_SIDE
    return np.where(behind, np.inf, r / radius)


class Covering:
    """Subdomains whose cores cover an anticlockwise polygon of size near 1. Subdomain k is the sector at vertex k."""

    def __init__(self, vertices: ComplexArray) -> None:
        self._starts, self._ends = vertices, np.roll(vertices, -1)
        self._lengths = np.abs(self._ends - vertices)
        self._tangents = (self._ends - vertices) / self._lengths
        self.subdomains: list[Subdomain] = []
        # The same again as arrays, to test many subdomains at once.
        self._centres, self._directions = np.empty((2, MOST_SUBDOMAINS), complex)
        self._radii, self._angles = np.empty((2, MOST_SUBDOMAINS))
        for k, vertex in enumerate(vertices):
            angle = float(np.angle(-self._tangents[k - 1] / self._tangents[k]) % math.tau)
            sides = k, (k - 1) % len(vertices)
            clearance = float(self._clearance(vertex, self._tangents[k], angle, sides))
            radius = min(*self._lengths[list(sides)], clearance)
            self._add(Subdomain(vertex, radius, self._tangents[k], angle, sides))
        # If the rim of every core lies inside other cores, the cores have no boundary but the polygon's.
        rims = [self._cover_rim(subdomain) for subdomain in self.subdomains]  # the list grows as it is read
        self._drop_redundant(rims, len(vertices))

    def locate(self, points: ComplexArray, other_than: IntArray | None = None) -> IntArray:
        """For each point the subdomain in which r / R is least, or -1. `other_than` rules one out for each point."""
        point, candidate, relative = self._candidates(points)
        usable = relative < _USABLE
        if other_than is not None:
            usable &= candidate != other_than[point]
        best_first = np.flatnonzero(usable)[np.argsort(-relative[usable])][::-1]
        found, first = np.unique(point[best_first], return_index=True)
        located = np.full(len(points), -1)
        located[found] = candidate[best_first[first]]
        return located

    def _candidates(self, points: ComplexArray) -> tuple[IntArray, IntArray, FloatArray]:
        """The pairs of a point and a subdomain that is close enough to serve it, and r / R for each."""
        count = len(self.subdomains)
        if count > _MOST_WITHOUT_TREE:
            point, candidate = self._tree.query(shapely.points(points.real, points.imag))
        else:
            distances = np.abs(points[:, None] - self._centres[:count])
            point, candidate = np.nonzero(distances < _USABLE * self._radii[:count])
        return point, candidate, self._relative_radii(points[point], candidate)

    def _drop_redundant(self, rims: list[ComplexArray], vertices: int) -> None:
        """A subdomain goes if every rim that it covers is covered by another too. The smallest go first."""
        owners = np.repeat(np.arange(len(rims)), [len(rim) for rim in rims])
        point, cover, relative = self._candidates(np.concatenate(rims))
        order = np.flatnonzero(relative <= _COVERED)
        order = order[np.argsort(cover[order], kind="stable")]
        covered_by = np.split(point[order], np.searchsorted(cover[order], np.arange(1, len(rims))))
        covers, kept = np.bincount(point[order], minlength=len(owners)), np.ones(len(rims), bool)
        for k in sorted(range(vertices, len(rims)), key=lambda k: self._radii[k]):
            if (covers[covered_by[k]] > kept[owners[covered_by[k]]]).all():
                kept[k] = False
                covers[covered_by[k]] -= 1
        remaining, self.subdomains = list(itertools.compress(self.subdomains, kept)), []
        for subdomain in remaining:
            self._add(subdomain)
        vars(self).pop("_tree", None)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        count = len(self.subdomains)
        x, y, half = self._centres[:count].real, self._centres[:count].imag, _USABLE * self._radii[:count]
        return shapely.STRtree(shapely.box(x - half, y - half, x + half, y + half))

    def _relative_radii(self, points: ComplexArray, which: IntArray) -> FloatArray:
        offsets = points - self._centres[which]
        return relative_radius(offsets, self._radii[which], self._directions[which], self._angles[which])

    def _add(self, new: Subdomain) -> None:
        k = len(self.subdomains)
        if k == MOST_SUBDOMAINS or not new.radius > _SMALLEST_RADIUS:
            raise ek.UnsupportedError(
                f"the outline is too slender, or its details too fine, to cover with {MOST_SUBDOMAINS} subdomains"
            )
        self._centres[k], self._radii[k] = new.centre, new.radius
        self._directions[k], self._angles[k] = new.direction, new.angle
        self.subdomains.append(new)

    def _cover_rim(self, parent: Subdomain) -> ComplexArray:
        """Adds subdomains until the rim of the parent's core lies in other cores, and returns the rim's points."""
        rim = parent.rim(math.ceil(parent.angle * _RIM_POINTS_PER_RADIAN) + 2)
        count = len(self.subdomains)
        overlaps = np.abs(self._centres[:count] - parent.centre) < CORE * (self._radii[:count] + parent.radius)
        least = self._relative_radii(rim[:, None], np.flatnonzero(overlaps)).min(axis=1)
        while (uncovered := rim[least > _COVERED]).size:
            # The ends of a sector's rim go first: they lie on the sides, where only a half-disc can cover them.
            point = uncovered[0] if parent.sides and least[0] > _COVERED else uncovered[-1]
            self._add(new := self._largest_around(point, parent))
            least = np.minimum(least, relative_radius(rim - new.centre, new.radius, new.direction, new.angle))
        return rim

    def _largest_around(self, point: complex, parent: Subdomain) -> Subdomain:
        """The largest of some trial subdomains that has the point well inside its core."""
        distances = self._distances_to_sides(point)
        outward = (point - parent.centre) / abs(point - parent.centre)
        centres = point + distances.min() * np.append(0, np.outer(_DISC_STEPS, outward * _DISC_DIRECTIONS))
        radii = self._distances_to_sides(centres).min(axis=-1)
        radii[np.abs(centres - point) > _WELL_INSIDE * radii] = 0
        best = Subdomain(centres[radii.argmax()], radii.max())
        for side in np.argsort(distances)[:2].tolist():
            # A half-disc has half the unknowns of a disc, so it wins even if it is a little smaller.
            best = self._half_disc_around(point, parent, side, best.radius * (1 if best.sides else 0.8)) or best
        return best

    def _half_disc_around(self, point: complex, parent: Subdomain, side: int, least: float) -> Subdomain | None:
        """A half-disc on the side, if there is one with a radius over `least`."""
        tangent, start, length = self._tangents[side], self._starts[side], self._lengths[side]
        along = ((point - start) / tangent).real + parent.radius * _HALF_DISC_STEPS
        centres, radii = start + along * tangent, np.minimum(along, length - along)
        possible = (radii > 0.01 * parent.radius) & (np.abs(point - centres) <= _WELL_INSIDE * radii)
        centres, radii = centres[possible], radii[possible]
        if not (radii > least).any():
            return None
        radii = np.minimum(radii, self._clearance(centres, tangent, math.pi, (side,)))
        useful = radii * (relative_radius(point - centres, radii, tangent, math.pi) <= _WELL_INSIDE)
        # Of those that are about as large, the one farthest from the parent covers most that is new.
        score = np.where(useful > 0.95 * useful.max(initial=0), np.abs(centres - parent.centre), 0)
        if not score.any() or radii[score.argmax()] <= least:
            return None
        return Subdomain(centres[score.argmax()], radii[score.argmax()], tangent, math.pi, (side, side))

    def _distances_to_sides(self, points: Complexes) -> FloatArray:
        offsets = (np.asarray(points)[..., None] - self._starts) / self._tangents
        distances: FloatArray = np.abs(offsets - np.minimum(np.maximum(offsets.real, 0), self._lengths))
        return distances

    def _clearance(self, centre: Complexes, direction: complex, angle: float, own: tuple[int, ...]) -> FloatArray:
        """The distance from a sector's centre to the sides other than its `own`.

        Only the part of a side within the sector's angle counts, so the far face of a thin fin does not limit it.
        """
        a, b = ((ends - np.asarray(centre)[..., None]) / direction for ends in (self._starts, self._ends))
        nearest = np.full(a.shape[:-1], np.inf)
        # A convex sector is an intersection of half planes. Clip each side a + t (b − a) to low ≤ t ≤ high in them.
        for first, last in [(0.0, angle)] if angle <= math.pi else [(0.0, angle / 2), (angle / 2, angle)]:
            low, high = np.zeros(a.shape), np.ones(a.shape)
            for normal in {1j * np.exp(1j * first), -1j * np.exp(1j * last)} if last - first < math.pi else {1j}:
                start, end = (a / normal).real + 1e-15, (b / normal).real + 1e-15  # a side on the edge is inside
                with np.errstate(all="ignore"):
                    crossing = start / (start - end)
                low = np.where(start < 0, np.where(end < 0, 2, np.maximum(low, crossing)), low)
                high = np.where((end < 0) & (start >= 0), np.minimum(high, crossing), high)
            foot = np.minimum(np.maximum(-(a * np.conjugate(b - a)).real / self._lengths**2, low), high)
            distances = np.where(low <= high, np.abs(a + foot * (b - a)), np.inf)
            distances[..., list(own)] = np.inf
            nearest = np.minimum(nearest, distances.min(axis=-1))
        return nearest
