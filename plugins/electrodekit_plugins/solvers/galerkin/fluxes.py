"""The flux on every band for 1 V on each electrode in turn, in one discretisation, with estimates of its error.

The node k = 0 adds one constant φ₀ = C × (net flux) to the potential of every band. With nothing grounded C is
infinite, and the net flux is zero. So the bands are first solved without it, and φ₀ then follows by superposition.

Galerkin's matrix is stationary: its error is the energy of the functions that were left out. That is estimated by the
energy of the last ones kept, which is larger wherever the series converges.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from electrodekit_plugins.array_types import FloatArray, PhasorArray
from electrodekit_plugins.solvers.galerkin import coupled_bands
from electrodekit_plugins.solvers.galerkin.assembly import Assembly, Basis, OwnTables, times_real
from electrodekit_plugins.solvers.galerkin.chebyshev_basis import ChebyshevBasis
from electrodekit_plugins.solvers.galerkin.media import Media

_SAFETY = 4  # a series that falls only as 1/m³ leaves out twice what its last fifth holds
_ROUNDING = 1e-15  # of the terms that cancel in an entry of the matrix
_QUADRATURE = 1e-11  # the relative error that the cutoff in k and the interpolation of the kernel may leave
_EXTRAPOLATION = 2e-9  # and the same for a kernel that falls algebraically


class Errors(NamedTuple):
    """Errors from too few functions on a band, from too few moments between bands, and from what refining leaves."""

    own: FloatArray
    coupling: FloatArray
    floor: FloatArray

    @property
    def total(self) -> FloatArray:
        return self.own + self.coupling + self.floor


class Series(NamedTuple):
    """The flux of one kind's bands in one basis, by band and function."""

    basis: Basis
    coefficients: PhasorArray


class Flux(NamedTuple):
    """One row's flux at its own voltages: each kind's series by parity, φ₀, and the net flux."""

    series: list[list[Series]]
    constant: complex
    net: complex


class _Response(NamedTuple):
    """A band's own matrix with its surface, by its diagonal, and its flux per moment of the incident potential."""

    tables: OwnTables
    diagonal: FloatArray
    flux: PhasorArray


class Fluxes:
    """The solution for some rows. `matrix` is Maxwell's per unit length, by row and two electrodes."""

    def __init__(self, assembly: Assembly, media: Media, surfaces: PhasorArray) -> None:
        self._assembly, self._media, arrangement = assembly, media, assembly.arrangement
        own, coupling = assembly.matrices(media.remainder(assembly.samples), media.near_admittivity)
        self._responses = [
            [_respond(one, matrix, surfaces[:, kind.electrode]) for one, matrix in zip(tables, matrices, strict=True)]
            for kind, tables, matrices in zip(arrangement.kinds, assembly.own, own, strict=True)
        ]
        by_kind = np.stack([sum(one.tables.moments @ one.flux for one in kind) for kind in self._responses], axis=1)
        by_band = by_kind[:, arrangement.kind_of_band]
        of_a_cell = by_band[:, : arrangement.cell_size]
        incident, self._iteration_errors = coupled_bands.incident_potentials(arrangement, of_a_cell, coupling)
        members = np.equal.outer(np.arange(incident.shape[-1]), arrangement.electrodes).astype(float)
        without_constant = members @ (by_band[:, :, :1] @ incident)[:, :, 0]
        drives = self._drives(without_constant.sum(axis=2))
        matrix = without_constant @ drives
        self.matrix: PhasorArray = (matrix + matrix.swapaxes(1, 2)) / 2
        # The axes are row, band, moment and driven electrode.
        self._incident: PhasorArray = np.asarray(incident @ drives[:, None])
        self._moments = by_band @ self._incident

    def _drives(self, common: PhasorArray) -> PhasorArray:
        """Each electrode's voltage less φ₀, by row, electrode and driven electrode, from the fluxes with all at 1 V."""
        origin, count = self._assembly.origin, common.shape[1]
        self._admittance_to_ground: PhasorArray = np.zeros((len(common), 1))  # 1 / C
        if not self._media.is_floating:
            constant = times_real(self._media.kernel(origin.samples)[:, None], origin.weights[:, None])[:, 0]
            self._admittance_to_ground = np.reciprocal(constant)
        total = self._admittance_to_ground + common.sum(axis=1, keepdims=True)
        self._is_cut_off = total[:, 0] == 0  # every surface blocks, and nothing fixes the potential
        total = np.where(total == 0, 1, total)
        self._constants = common / total
        # 1 − φ₀ is summed from the other electrodes, as the difference would cancel if they nearly block.
        others = (self._admittance_to_ground + times_real(common[:, None], 1 - np.eye(count))[:, 0]) / total
        return np.where(np.eye(count, dtype=bool), others[:, None], -self._constants[:, None])

    def _tails(self, incident: PhasorArray) -> Iterator[tuple[FloatArray, FloatArray]]:
        """For each kind and parity: the sizes of the last coefficients by row, band, function and drive, and their
        entries on the matrix's diagonal."""
        for kind, responses in zip(self._assembly.arrangement.kinds, self._responses, strict=True):
            for tables, diagonal, flux in responses:
                tail = tables.basis.tail
                yield np.abs(flux[:, None, tail] @ incident[:, kind.bands]), diagonal[:, None, tail, None]

    @property
    def _last_moments(self) -> slice:
        return slice(-max(len(self._assembly.orders) // 8, 2), None)

    @property
    def _share_left_out(self) -> float:
        """The sum of the moments that were left out, over that of the last ones, as in a geometric series."""
        orders = self._assembly.orders
        span = len(orders[self._last_moments]) * (orders[1] - orders[0])
        return min(1 / math.expm1(self._assembly.arrangement.coupling_rate * span), 1)

    def matrix_errors(self) -> Errors:
        """Absolute, for each entry of `matrix`."""

        def paired(first: FloatArray, second: FloatArray) -> FloatArray:
            one, other = (np.ascontiguousarray(part).reshape(len(part), -1, part.shape[-1]) for part in (first, second))
            product = one.swapaxes(1, 2) @ other
            return (product + product.swapaxes(1, 2)) / 2

        own = np.sum([paired(sizes * diagonal, sizes) for sizes, diagonal in self._tails(self._incident)], axis=0)
        moments, incident = np.abs(self._moments), np.abs(self._incident)
        coupling = paired(moments[:, :, self._last_moments], incident[:, :, self._last_moments])
        # Rounding goes with the energy that the logarithmic part alone would give, and with that of the whole kernel.
        # The coupling of any two bands has that rounding, however well they are shielded from each other.
        nets = np.linalg.norm(moments[:, :, 0], axis=1)
        logarithmic = nets[:, :, None] * (nets / np.abs(self._media.near_admittivity))[:, None]
        cancelling = logarithmic + paired(moments, incident)
        floor = _ROUNDING * cancelling + self._relative_floor[:, None, None] * np.abs(self.matrix)
        return Errors(_SAFETY * np.asarray(own), _SAFETY * self._share_left_out * coupling, floor)

    @property
    def _relative_floor(self) -> FloatArray:
        return self._iteration_errors + np.where(self._media.reaction_rate[:, 0] > 0, _EXTRAPOLATION, _QUADRATURE)

    def potential_errors(self, voltages: PhasorArray) -> Errors:
        """The largest error of the potential in each row, as a fraction of the largest of its `voltages`."""
        largest = np.abs(voltages).max(axis=1, keepdims=True)
        drive = (voltages / np.where(largest > 0, largest, 1))[:, None, :, None]
        incident = self._incident @ drive
        # A function's potential on its own band is about twice its entry on the diagonal.
        own = sum((2 * sizes * diagonal).sum(axis=2).max(axis=(1, 2)) for sizes, diagonal in self._tails(incident))
        coupling = 2 * np.abs(incident[:, :, self._last_moments]).sum(axis=2).max(axis=(1, 2))
        nets = np.abs(self._moments[:, :, :1] @ drive).sum(axis=(1, 2, 3))
        floor = _ROUNDING * nets / np.abs(self._media.near_admittivity[:, 0]) + self._relative_floor
        return Errors(np.asarray(own), coupling, floor)

    def flux(self, row: int, voltages: PhasorArray) -> Flux:
        incident, constant = self._incident[row] @ voltages, self._constants[row] @ voltages
        series = [
            [Series(one.tables.basis, incident[kind.bands] @ one.flux[row].T) for one in responses]
            for kind, responses in zip(self._assembly.arrangement.kinds, self._responses, strict=True)
        ]
        return Flux(
            series, np.nan if self._is_cut_off[row] else constant, constant * self._admittance_to_ground[row, 0]
        )


def _respond(tables: OwnTables, matrix: PhasorArray, surface: PhasorArray) -> _Response:
    """With a surface admittance y the band's equation is multiplied by it, so that y may be 0."""
    diagonal, moments = np.abs(np.diagonal(matrix, axis1=1, axis2=2)), tables.moments.T[None]
    if isinstance(tables.basis, ChebyshevBasis):
        return _Response(tables, diagonal, np.asarray(np.linalg.solve(matrix, moments)))
    surface, squares = surface[:, None, None], tables.basis.squares() / tables.half_width
    flux = np.asarray(np.linalg.solve(surface * matrix + np.diag(squares), surface * moments))
    return _Response(tables, diagonal + squares / np.where(surface == 0, 1, np.abs(surface))[:, 0], flux)
