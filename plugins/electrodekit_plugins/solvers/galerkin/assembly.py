"""The Galerkin matrices of one arrangement and one choice of functions.

A band needs many functions to follow a thin film or a surface impedance, but its neighbours feel only the first few
Chebyshev moments of its flux. So each kind of band has a matrix of its own in its whole basis, and the coupling between
bands is in those moments alone. Each matrix is a logarithmic part over κ∞, and an integral over k of the kernel's
remainder times two Fourier transforms. All but the kernel is tabulated here, and serves every frequency and stack.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from electrodekit_plugins.array_types import BoolArray, FloatArray, IntArray, PhasorArray
from electrodekit_plugins.solvers.galerkin import chebyshev_basis, logarithms, wavenumbers
from electrodekit_plugins.solvers.galerkin.arrangements import Arrangement
from electrodekit_plugins.solvers.galerkin.chebyshev_basis import ChebyshevBasis
from electrodekit_plugins.solvers.galerkin.coupled_bands import Coupling
from electrodekit_plugins.solvers.galerkin.graded_basis import GradedBasis
from electrodekit_plugins.solvers.galerkin.wavenumbers import Part

Basis = ChebyshevBasis | GradedBasis

LARGEST_TABLE = 2**21  # in numbers; what is larger is computed a piece at a time
_MOST_BANDS_TABULATED = 4  # with more, a table by sample saves little beside the solve
_MOST_KINDS_KEPT = 8  # the tables of an arrangement with more kinds of band are too large to keep
_ROWS_AT_ONCE = 8  # every product has this many rows, so that a row is rounded alike in any batch
_FAR_MOMENTS = 20  # with a whole cell between two bands, their moments fall at least as exp(−1.76 m): to 5e-16
_IMAGE_E_FOLDS = 34  # a band's coupling to its own images is followed to exp(−34) = 2e-15


class Discretisation(NamedTuple):
    """For each kind of band a basis of each parity, the number of `moments` that couple bands, and the largest k."""

    bases: tuple[tuple[Basis, ...], ...]
    moments: int
    cutoff: float
    algebraic: bool


def times_real(values: PhasorArray, matrix: FloatArray) -> PhasorArray:
    """`values` @ `matrix` on the last two axes, without making the real matrix complex."""
    if not np.iscomplexobj(values):
        return np.asarray(np.ascontiguousarray(values) @ matrix)
    both = np.concatenate([values.real, values.imag], axis=-2) @ matrix
    return np.asarray(both[..., : values.shape[-2], :] + 1j * both[..., values.shape[-2] :, :])


class Transforms:
    """The Fourier transforms of some functions on a band at the nodes of `parts`, and which of them are `odd`."""

    def __init__(
        self, function: Callable[[FloatArray], FloatArray], odd: BoolArray, half_width: float, parts: Sequence[Part]
    ) -> None:
        self.odd, self._function = odd, function
        self._z = half_width * np.concatenate([part.nodes for part in parts])
        self._table = self._computed(slice(None)) if len(self._z) * len(odd) <= LARGEST_TABLE else None

    def _computed(self, nodes: slice) -> FloatArray:
        order = np.argsort(z := self._z[nodes])  # the levels overlap
        table = np.empty((len(z), len(self.odd)))
        table[order] = self._function(z[order])
        return table

    def __getitem__(self, nodes: slice) -> FloatArray:
        return self._computed(nodes) if self._table is None else self._table[nodes]


class Integral:
    """∫ remainder(k) × the transforms of two bands, over some `parts`, for each of their `offsets`."""

    def __init__(
        self, first: Transforms, second: Transforms, offsets: FloatArray, parts: Sequence[Part], tabulate: bool
    ) -> None:
        self._first, self._second, self._offsets, self._parts = first, second, offsets, parts
        self._k = np.concatenate([part.nodes for part in parts])
        self._shape = (len(offsets), len(first.odd), len(second.odd))
        # Functions of one parity couple by cos(k offset), and those of different parities by ± sin(k offset).
        self._sine_signs = second.odd.astype(int) - first.odd[:, None] if offsets.any() else np.zeros((1, 1), int)
        is_small = len(self._k) * math.prod(self._shape) <= 2 * LARGEST_TABLE
        self._table = self._by_sample() if tabulate and is_small else None

    def _by_sample(self) -> FloatArray:
        """The integral for a kernel that is 1 at one sample and 0 at the others."""
        rows, start = [], 0
        for part in self._parts:
            nodes = slice(start, start := start + len(part.nodes))
            terms = self._first[nodes][:, None, :, None] * self._second[nodes][:, None, None, :]
            if self._offsets.any():
                phases = np.outer(part.nodes, self._offsets)[..., None, None]
                terms = terms * np.where(self._sine_signs, self._sine_signs * np.sin(phases), np.cos(phases))
            rows.append(part.to_samples(terms.reshape(len(part.nodes), -1).T).T.real)
        return np.concatenate(rows)

    def __call__(self, at_samples: PhasorArray, at_nodes: Callable[[], PhasorArray]) -> PhasorArray:
        """By row, offset and the two functions."""
        if self._table is not None:
            blocks = np.pad(at_samples[:, : len(self._table)], ((0, -len(at_samples) % _ROWS_AT_ONCE), (0, 0)))
            sums = times_real(blocks.reshape(-1, _ROWS_AT_ONCE, len(self._table)), self._table)
            return sums.reshape(-1, *self._shape)[: len(at_samples)]
        weights = at_nodes()
        total = np.zeros((len(weights), *self._shape), weights.dtype)
        count, m, n = self._shape
        step = max(LARGEST_TABLE // (max(m, n) if count == 1 else max(m * n, count)), 1)
        for start in range(0, len(self._k), step):
            nodes = slice(start, min(start + step, len(self._k)))
            first = self._first[nodes]
            second = first if self._second is self._first else self._second[nodes]
            products = None if count == 1 else (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)
            phases = np.outer(self._offsets, self._k[nodes])
            for wave, signs in ((np.cos, self._sine_signs == 0), (np.sin, self._sine_signs)):
                if not signs.any():
                    continue
                waves = wave(phases)
                for row, weight in zip(total, weights[:, nodes], strict=True):
                    if products is None:
                        row += signs * times_real(first.T * (waves * weight), second)
                    else:
                        row += signs * times_real(waves * weight, products).reshape(self._shape)
        return total


class OwnTables(NamedTuple):
    """What a kind of band needs for its matrix in one basis."""

    basis: Basis
    half_width: float
    logarithms: FloatArray
    remainder: Integral
    moments: FloatArray  # of each function, by the coupling's order and function


class _CouplingTables(NamedTuple):
    pairs: IntArray
    is_far: bool
    logarithms: FloatArray
    remainder: Integral


class Matrices(NamedTuple):
    """For some rows: each kind's `own` matrices by parity, and the `coupling` between bands."""

    own: list[list[PhasorArray]]
    coupling: Coupling


class Assembly:
    """The tables of one arrangement and discretisation."""

    def __init__(self, arrangement: Arrangement, discretisation: Discretisation) -> None:
        self.arrangement = arrangement
        widest, narrowest_gap = arrangement.widest_half_width, arrangement.gaps.min()
        self._levels = list(
            wavenumbers.levels(
                arrangement.span,
                arrangement.period,
                widest,
                discretisation.cutoff,
                lambda reach: reach + 4 * widest if reach > narrowest_gap else 2 * widest,
                discretisation.algebraic,
            )
        )
        self._parts = self._parts_within(len(self._levels))
        self.origin = wavenumbers.origin_of(self._levels[0])
        self.samples = np.concatenate([part.samples for part in self._parts])
        self.orders = np.arange(0, discretisation.moments, 1 if 1 in arrangement.parities else 2)
        # With a reaction each frequency has its own cutoff, so a table would serve only once.
        self._tabulate = arrangement.count <= _MOST_BANDS_TABULATED and not discretisation.algebraic
        self.own = [
            [self._own_tables(basis, kind.half_width) for basis in bases]
            for kind, bases in zip(arrangement.kinds, discretisation.bases, strict=True)
        ]
        self._pairs = arrangement.pairs()
        self._couplings = list(self._coupling_tables())

    def _parts_within(self, levels: int) -> list[Part]:
        return [part for level in self._levels[:levels] for part in wavenumbers.parts_of(level)]

    def _own_tables(self, basis: Basis, half_width: float) -> OwnTables:
        moments, period, log_length = basis.moments(self.orders), self.arrangement.period, self.origin.log_length
        logs = (basis.logarithms() - math.log(half_width / log_length) * np.outer(moments[0], moments[0])) / math.pi
        if period:
            count = _IMAGE_E_FOLDS / chebyshev_basis.convergence_rate(period / half_width - 2)
            most = math.ceil(count) + 2
            orders = np.arange(basis.parity, min(most, basis.count) if isinstance(basis, ChebyshevBasis) else most, 2)
            images = logarithms.between_bands((half_width, half_width), np.zeros(1), orders, log_length, period)[0]
            logs += basis.moments(orders).T @ images @ basis.moments(orders)
        transforms = Transforms(basis.transforms, np.full(basis.size, bool(basis.parity)), half_width, self._parts)
        remainder = Integral(transforms, transforms, np.zeros(1), self._parts, self._tabulate)
        return OwnTables(basis, half_width, logs, remainder, moments)

    def _coupling_tables(self) -> Iterator[_CouplingTables]:
        """The pairs in groups, each of two kinds of band and within the reach of the same levels."""
        arrangement, pairs = self.arrangement, self._pairs
        half_widths = np.array([kind.half_width for kind in arrangement.kinds])
        first, second = arrangement.kind_of_band[pairs.first], arrangement.kind_of_band[pairs.second]
        separations = np.abs(pairs.offsets) - half_widths[first] - half_widths[second]
        levels = (separations[:, None] < [level.reach for level in self._levels]).sum(axis=1)
        parts = self._parts_within(levels.max(initial=1))

        @functools.cache
        def transforms(kind: int, moments: int) -> Transforms:
            of_moments = functools.partial(chebyshev_basis.transforms, self.orders[:moments])
            return Transforms(of_moments, self.orders[:moments] % 2 == 1, half_widths[kind], parts)

        groups: dict[tuple[int, int, int, bool], list[int]] = {}
        keys = zip(first.tolist(), second.tolist(), levels.tolist(), (pairs.shift > 1).tolist(), strict=True)
        for pair, key in enumerate(keys):
            groups.setdefault(key, []).append(pair)
        for (one, other, count, is_far), members in groups.items():
            offsets, sizes = pairs.offsets[members], (half_widths[one], half_widths[other])
            orders = self.orders[:_FAR_MOMENTS] if is_far else self.orders
            logs = logarithms.between_bands(sizes, offsets, orders, self.origin.log_length, arrangement.period)
            both = transforms(one, len(orders)), transforms(other, len(orders))
            remainder = Integral(*both, offsets, self._parts_within(count), self._tabulate)
            yield _CouplingTables(np.array(members), is_far, logs, remainder)

    @property
    def numbers_in_a_row(self) -> int:
        """About how many numbers one row's matrices and weights hold."""
        own = sum(tables.basis.size**2 for kind in self.own for tables in kind)
        coupling = sum(map(math.prod, self._coupling_shapes))
        return own + coupling + sum(len(part.nodes) for part in self._parts)

    @property
    def _coupling_shapes(self) -> list[tuple[int, ...]]:
        """Of one row's near and far coupling."""
        size, cells, count = self.arrangement.cell_size, self.arrangement.cell_count, len(self.orders)
        few = min(count, _FAR_MOMENTS) * (cells > 2)
        return [(min(2 * cells - 1, 3), size, count, size, count), (2 * cells - 1, size, few, size, few)]

    def matrices(self, remainder: PhasorArray, near_admittivity: PhasorArray) -> Matrices:
        """The matrices for each row's κ∞, and the remainder of its kernel at `samples`."""

        @functools.cache
        def at_nodes() -> PhasorArray:
            pieces = zip(self._parts, wavenumbers.by_part(self._parts, remainder[:, None], "samples"), strict=True)
            return np.concatenate([part.to_nodes(np.ascontiguousarray(piece))[:, 0] for part, piece in pieces], axis=1)

        def total(tables: OwnTables | _CouplingTables) -> PhasorArray:
            return tables.remainder(remainder, at_nodes) + tables.logarithms * (1 / near_admittivity)[..., None, None]

        coupling = Coupling(*(np.zeros((len(remainder), *shape), remainder.dtype) for shape in self._coupling_shapes))
        for tables in self._couplings:
            shift, first, second = (index[tables.pairs] for index in self._pairs[:3])
            blocks, filled = total(tables).swapaxes(0, 1), coupling.far if tables.is_far else coupling.near
            filled[:, shift, first, :, second, :] = blocks
            filled[:, -shift, second, :, first, :] = blocks.swapaxes(2, 3)
        return Matrices([[total(tables)[:, 0] for tables in kind] for kind in self.own], coupling)


_kept_assembly = functools.lru_cache(maxsize=12)(Assembly)


def assembly_of(arrangement: Arrangement, discretisation: Discretisation) -> Assembly:
    """The tables, from the last few that were made if they are among them. A fit asks for the same ones many times."""
    make = _kept_assembly if len(arrangement.kinds) <= _MOST_KINDS_KEPT else Assembly
    return make(arrangement, discretisation)
