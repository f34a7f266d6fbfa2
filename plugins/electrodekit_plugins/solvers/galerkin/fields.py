"""The potential and its derivatives at any point, from one row's flux on the bands.

The potential is the Fourier integral of the flux, times the kernel, times the mode's profile across the layers. Near
the plane that integral converges too slowly to be of use. So in a layer that touches the bands, the potential that the
flux would have between two half-spaces is taken in closed form. The remainder comes from the interfaces, and falls
exponentially with k everywhere in the layer.

The integrand is a function of x times one of y, so a grid of points costs little more than its two axes.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from electrodekit_plugins.array_types import ComplexArray, FloatArray, IntArray, PhasorArray
from electrodekit_plugins.solvers.galerkin import chebyshev_basis, logarithms, wavenumbers
from electrodekit_plugins.solvers.galerkin.arrangements import Arrangement
from electrodekit_plugins.solvers.galerkin.assembly import LARGEST_TABLE, Transforms, times_real
from electrodekit_plugins.solvers.galerkin.fluxes import Flux
from electrodekit_plugins.solvers.galerkin.media import Media
from electrodekit_plugins.solvers.galerkin.wavenumbers import Level, Origin, Part

Derivative = tuple[int, int]  # the order along x, and the order outward, which is 0 or 1

_E_FOLDS = 36  # k is followed until the integrand has fallen by exp(−36)
_JUST_OFF_THE_PLANE = 1e-100  # in half-widths; it puts a point of the plane on the right side of the branch cuts
_MOST_DISTINCT = 256  # values of x or of y in one product of tables
_MOST_SPECTRA_KEPT = 256


class _Region(NamedTuple):
    """A layer on one side, and whether the half-spaces' potential is taken out of the integral there."""

    side: int
    layer: int
    is_split: bool


class Field:
    """The field of one row. `media` holds that row alone."""

    def __init__(self, arrangement: Arrangement, media: Media, flux: Flux) -> None:
        self._arrangement, self._media, self._flux = arrangement, media, flux
        self._middle = (arrangement.edges[0] + arrangement.edges[-1]) / 2
        self._spectrum = functools.lru_cache(_MOST_SPECTRA_KEPT)(self._spectrum_near)

    def in_layer(
        self, side: int, layer: int, x: FloatArray, depth: FloatArray, derivatives: Sequence[Derivative]
    ) -> ComplexArray:
        """The derivatives of the potential by derivative and point, at a `depth` from the layer's near face."""
        arrangement, period = self._arrangement, self._arrangement.period
        is_split = np.full(len(x), layer == 0)
        extents = np.full(len(x), arrangement.span)
        if period:
            x = x - period * np.rint((x - self._middle) / period)
            is_split &= depth * abs(self.stretch(side, 0)) < period / 4  # farther out the harmonics converge at once
        else:
            farthest = np.abs(x - self._middle) / arrangement.span + 0.5
            extents = 2 * arrangement.span * 8 ** np.maximum(np.ceil(np.log2(farthest / 2) / 3), 0)
        lowest = 1 / (period or extents)
        cutoffs = 4 ** np.ceil(
            np.log2(np.maximum(_E_FOLDS / self._decay_length(side, layer, depth, is_split), lowest)) / 2
        )
        result = np.zeros((len(derivatives), len(x)), complex)
        for (split, extent, cutoff), points in _groups(is_split, extents, cutoffs):
            region = _Region(side, layer, bool(split))
            result[:, points] = self._of_group(region, extent, cutoff, x[points], depth[points], derivatives)
        return result

    def stretch(self, side: int, layer: int) -> complex:
        """√(κₓ/κ_y) of a layer."""
        value: complex = self._media.sides[side].slabs[layer].stretch.item()
        return value

    def _decay_length(self, side: int, layer: int, depth: FloatArray, is_split: FloatArray) -> FloatArray:
        """The d for which the integrand falls as exp(−kd): the distance to the bands, or to their nearest image."""
        own, other = (
            [(slab.thickness * slab.stretch.real).item() for slab in self._media.sides[one].slabs] or [math.inf]
            for one in (side, 1 - side)
        )
        distance = sum(own[:layer]) + depth * self.stretch(side, layer).real
        return np.where(is_split, np.minimum(2 * own[0] - distance, 2 * other[0] + distance), distance)

    def _of_group(
        self,
        region: _Region,
        extent: float,
        cutoff: float,
        x: FloatArray,
        depth: FloatArray,
        derivatives: Sequence[Derivative],
    ) -> ComplexArray:
        arrangement, widest = self._arrangement, self._arrangement.widest_half_width
        levels = list(
            wavenumbers.levels(extent, arrangement.period, widest, cutoff, lambda reach: 2 * (reach + widest))
        )
        origin = wavenumbers.origin_of(levels[0])
        result = self._of_net_flux(region, origin, depth, derivatives)
        if region.is_split:
            result += self._of_half_spaces(region.side, origin.log_length, x, depth, derivatives)
        for level in levels:
            # Points are taken in boxes as wide as the level's reach, each with the bands that reach it.
            is_first = level.reach == math.inf
            centres = np.full(len(x), self._middle) if is_first else level.reach * np.rint(x / level.reach)
            for (centre,), points in _groups(centres):
                if (spectrum := self._spectrum(level, centre)) is not None:
                    parts = wavenumbers.parts_of(level)
                    offsets = x[points] - centre
                    result[:, points] += self._integrate(region, parts, spectrum, offsets, depth[points], derivatives)
        return result

    def _spectrum_near(self, level: Level, centre: float) -> PhasorArray | None:
        """∫ flux × cos and sin of k(x − centre) over the bands that reach a box, by node. None if there are none."""
        arrangement, parts = self._arrangement, wavenumbers.parts_of(level)
        k, spectrum = np.concatenate([part.nodes for part in parts]), None
        for kind, all_series in zip(arrangement.kinds, self._flux.series, strict=True):
            offsets = arrangement.centres[kind.bands] - centre
            if arrangement.period:
                offsets -= arrangement.period * np.rint(offsets / arrangement.period)
            if not (near := np.abs(offsets) - kind.half_width < 1.5 * level.reach).any():
                continue
            spectrum = np.zeros((2, len(k)), all_series[0].coefficients.dtype) if spectrum is None else spectrum
            for basis, coefficients in all_series:
                transforms = Transforms(basis.transforms, np.zeros(basis.size, bool), kind.half_width, parts)
                for nodes in _slices(len(k), max(basis.size, near.sum())):
                    own, phases = times_real(coefficients[near], transforms[nodes].T), np.outer(offsets[near], k[nodes])
                    cosine, sine = ((own * wave(phases)).sum(axis=0) for wave in (np.cos, np.sin))
                    spectrum[:, nodes] += (-sine, cosine) if basis.parity else (cosine, sine)
        return spectrum

    def _modes(self, region: _Region, k: FloatArray, depth: FloatArray) -> list[PhasorArray]:
        """A mode's whole potential per unit flux and its outward derivative, by depth and k."""
        kernel = self._media.kernel(k)
        profile = self._media.sides[region.side].profile(k, region.layer, depth[:, None])
        return [np.asarray(kernel * one) for one in profile]

    def _integrate(
        self,
        region: _Region,
        parts: Sequence[Part],
        spectrum: PhasorArray,
        x: FloatArray,
        depth: FloatArray,
        derivatives: Sequence[Derivative],
    ) -> PhasorArray:
        (xs, x_index), (depths, depth_index) = (np.unique(values, return_inverse=True) for values in (x, depth))
        if max(len(xs), len(depths)) > _MOST_DISTINCT:
            index = x_index if len(xs) > len(depths) else depth_index
            result = np.empty((len(derivatives), len(x)), complex)
            for _, some in _groups(index // _MOST_DISTINCT):
                result[:, some] = self._integrate(region, parts, spectrum, x[some], depth[some], derivatives)
            return result
        k = np.concatenate([part.samples for part in parts])
        modes = self._modes(region, k, depths)
        if region.is_split:
            stretch = self.stretch(region.side, 0)
            direct = np.exp(-stretch * np.outer(depths, k)) / self._media.near_admittivity
            modes = [modes[0] - direct / k, modes[1] + stretch * direct]
        waves = _waves(parts, spectrum, xs, {along for along, _ in derivatives})
        if len(xs) * len(depths) <= 8 * len(x):  # a grid, or nearly
            return np.array([(waves[a] @ modes[out].T)[x_index, depth_index] for a, out in derivatives])
        return np.array([np.einsum("pk,pk->p", waves[a][x_index], modes[out][depth_index]) for a, out in derivatives])

    def _of_net_flux(
        self, region: _Region, origin: Origin, depth: FloatArray, derivatives: Sequence[Derivative]
    ) -> ComplexArray:
        """The node k = 0, which does not depend on x."""
        result = np.zeros((len(derivatives), len(depth)), complex)
        if self._media.is_floating:
            return result + [[self._flux.constant * (derivative == (0, 0))] for derivative in derivatives]
        depths, index = np.unique(depth, return_inverse=True)
        k, values = origin.samples, np.empty((2, len(depths)), complex)
        for some in _slices(len(depths), 8 * len(k)):
            modes = self._modes(region, k, depths[some])
            if region.is_split:
                stretch, admittivity = self.stretch(region.side, 0), self._media.near_admittivity
                fallen = np.expm1(-stretch * np.outer(depths[some], k))
                modes = [modes[0] - fallen / k / admittivity, modes[1] + stretch * (1 + fallen) / admittivity]
            values[:, some] = self._flux.net * (np.array(modes) @ origin.weights)
        for row, (along, outward) in zip(result, derivatives, strict=True):
            row += 0 if along else values[outward, index]
        return result

    def _of_half_spaces(
        self, side: int, log_length: float, x: FloatArray, depth: FloatArray, derivatives: Sequence[Derivative]
    ) -> ComplexArray:
        """−∫ flux ln(distance) / (π κ∞). The flux and the stretch may be complex, so ln|z| is (ln z + ln z̄) / 2."""
        stretch = self.stretch(side, 0)
        height = 1j * stretch * np.maximum(depth, _JUST_OFF_THE_PLANE * self._arrangement.widest_half_width)
        is_real = not np.iscomplexobj(self._flux.series[0][0].coefficients) and not stretch.imag
        order = sum(derivatives[0])
        upper = self._complex_potential(log_length, x, height, order)
        lower = upper.conj() if is_real else self._complex_potential(log_length, x, -height, order)
        values = [1j * stretch * (upper - lower) if outward else upper + lower for _, outward in derivatives]
        return np.asarray(np.array(values) / (-math.tau * self._media.near_admittivity))

    def _complex_potential(self, log_length: float, x: FloatArray, height: ComplexArray, order: int) -> ComplexArray:
        """∫ flux(x′) ln((x + height − x′) / log_length) dx′ over every band and image, or a derivative of it."""
        arrangement, period, total = self._arrangement, self._arrangement.period, np.zeros(len(x), complex)
        few = np.arange(logarithms.SMOOTH_ORDERS)
        nodes, weights = chebyshev_basis.quadrature(few, len(few))
        for kind, all_series in zip(arrangement.kinds, self._flux.series, strict=True):
            size = kind.half_width
            for place, band in enumerate(kind.bands):
                (left, right), centre = arrangement.ends[band], arrangement.centres[band]
                nearest = x - period * np.rint((x - centre) / period) if period else x
                image = np.concatenate([nearest - period, nearest, nearest + period]) if period else x
                lifted = np.tile(height, len(image) // len(x))
                sides = ((image - left + lifted) / size, (image - right + lifted) / size)
                moments = np.sum([basis.moments(few) @ each[place] for basis, each in all_series], axis=0)
                own = sum(basis.complex_potential(each[place], *sides, order) for basis, each in all_series)
                own = own / size**order + (order == 0) * moments[0] * math.log(size / log_length)
                total += own.reshape(-1, len(x)).sum(axis=0)
                if period:
                    distances = ((nearest - centre + height)[:, None] - size * nodes) / period
                    total += logarithms.farther_images(distances, order) @ (moments @ weights) / period**order
        return total


def _waves(parts: Sequence[Part], spectrum: PhasorArray, x: FloatArray, orders: set[int]) -> dict[int, PhasorArray]:
    """The flux's modes, differentiated along x to each of these orders, by x and sample."""
    columns: dict[int, list[PhasorArray]] = {order: [] for order in orders}
    for part, (cosine, sine) in zip(parts, wavenumbers.by_part(parts, spectrum, "nodes"), strict=True):
        rows: dict[int, list[PhasorArray]] = {order: [] for order in orders}
        for some in _slices(len(x), 4 * len(part.nodes)):
            phases = np.outer(x[some], part.nodes)
            cos, sin = np.cos(phases), np.sin(phases)
            for order in orders:
                first, second = (sine, -cosine) if order == 1 else (cosine, sine)
                factor = -(part.nodes**2) if order == 2 else part.nodes**order
                rows[order].append(part.to_samples(cos * (factor * first) + sin * (factor * second)))
        for order in orders:
            columns[order].append(np.concatenate(rows[order]))
    return {order: np.hstack(pieces) for order, pieces in columns.items()}


def _slices(count: int, numbers_each: int) -> Iterator[slice]:
    step = max(LARGEST_TABLE // numbers_each, 1)
    return (slice(start, start + step) for start in range(0, count, step))


def _groups(*keys: FloatArray | IntArray) -> Iterator[tuple[list[float], IntArray]]:
    """Each distinct combination of the keys, with the points that have it."""
    order = np.lexsort(keys)
    table = np.column_stack(keys)[order]
    starts = np.flatnonzero(np.append(True, (table[1:] != table[:-1]).any(axis=1)))
    return zip(table[starts].tolist(), np.split(order, starts[1:]), strict=True)
