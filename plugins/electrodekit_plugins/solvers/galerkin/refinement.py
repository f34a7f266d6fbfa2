"""Chooses the functions for each row, solves, and adds more until the estimated error is within the tolerance.

A row's choice depends on that row alone, and is rounded up to a geometric series of sizes, so that neighbouring rows of
a spectrum, and the successive spectra of a fit, share their tables. Matrices converge twice as fast as the potential
does, so the two are refined separately, and a spectrum of impedances uses fewer functions than a field.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import BoolArray, FloatArray, IntArray, PhasorArray
from electrodekit_plugins.solvers.galerkin import coupled_bands
from electrodekit_plugins.solvers.galerkin.arrangements import Arrangement
from electrodekit_plugins.solvers.galerkin.assembly import LARGEST_TABLE, Basis, Discretisation, assembly_of
from electrodekit_plugins.solvers.galerkin.chebyshev_basis import ChebyshevBasis, convergence_rate
from electrodekit_plugins.solvers.galerkin.fluxes import Errors, Flux, Fluxes
from electrodekit_plugins.solvers.galerkin.graded_basis import GRADING, GradedBasis
from electrodekit_plugins.solvers.galerkin.media import Media

WIDEST_BAND = 2e4  # in units of the thinnest film or gap; the work grows as the square of this ratio
SURFACE_ALLOWANCE = 100  # with a surface admittance the potential's error may be so many times the tolerance
# k is followed to x / film. That leaves exp(−2x) of the potential, and exp(−2x) / x² of a matrix: both about 1e-12.
_FILM_E_FOLDS, _FILM_E_FOLDS_OF_MATRIX = 14, 11
_REACTION_CUTOFF = 400  # in units of q / 3 or of 1 / half-width; the extrapolated tail then leaves under 1e-9
_GROWTH, _MOST_STEPS = 1.3, 4
_MOST_ORDERS, _MOST_PANELS, _MOST_TERMS = 1280, 26, 20


class Solved(NamedTuple):
    """One row: its matrix per unit length with each entry's absolute error, and for fields its flux and its error."""

    matrix: PhasorArray
    matrix_errors: FloatArray
    flux: Flux | None
    potential_error: float


@dataclass(frozen=True)
class Rows:
    """Rows that share an arrangement. `surfaces` and `voltages` are by row and electrode."""

    arrangement: Arrangement
    media: Media
    surfaces: PhasorArray
    voltages: PhasorArray


def entry_scales(matrix: PhasorArray) -> FloatArray:
    """What each entry's error is a fraction of: the geometric mean of the two diagonal entries."""
    roots = np.sqrt(np.abs(np.diagonal(matrix, axis1=-2, axis2=-1)))
    return np.asarray(roots[..., None] * roots[..., None, :])


def solve_rows(rows: Rows, tolerance: float, for_fields: bool) -> list[Solved]:
    """The solution of each row."""
    _refuse_extreme_proportions(rows)
    solved: dict[int, Solved] = {}
    steps = np.zeros((len(rows.voltages), 2), int)  # how often the bases and the moments have been enlarged
    pending = np.arange(len(steps))
    while len(pending):
        again = []
        for discretisation, batch in _batches(rows, pending, steps, tolerance, for_fields):
            assembly = assembly_of(rows.arrangement, discretisation)
            fluxes = Fluxes(assembly, rows.media.select(batch), rows.surfaces[batch])
            errors = fluxes.matrix_errors()
            # Of two electrodes it is the mutual entry that is measured, however small beside the others.
            scales = np.abs(fluxes.matrix) if rows.voltages.shape[1] == 2 else entry_scales(fluxes.matrix)
            refine = np.asarray(_needs_refining(errors, tolerance * scales).any(axis=(2, 3)))
            potential = np.zeros(len(batch))
            if for_fields:
                of_potential = fluxes.potential_errors(rows.voltages[batch])
                allowed = tolerance * (1 if np.isinf(rows.surfaces[0]).all() else SURFACE_ALLOWANCE)
                refine, potential = refine | _needs_refining(of_potential, allowed), of_potential.total
            refine = refine.T & (steps[batch] < _MOST_STEPS)
            steps[batch] += refine
            total = errors.total
            for place, row in enumerate(batch):
                if refine[place].any():
                    again.append(row)
                else:
                    flux = fluxes.flux(place, rows.voltages[row]) if for_fields else None
                    solved[row] = Solved(fluxes.matrix[place], total[place], flux, potential[place])
        pending = np.array(again, int)
    return [solved[row] for row in range(len(steps))]


def _needs_refining(errors: Errors, allowed: FloatArray | float) -> BoolArray:
    """Whether more functions would help, and whether more moments would."""
    return np.asarray(np.array([errors.own, errors.coupling]) > np.maximum(0.4 * allowed, errors.floor))


def _refuse_extreme_proportions(rows: Rows) -> None:
    arrangement = rows.arrangement
    width = 2 * arrangement.widest_half_width
    ratios: dict[str, float] = {
        f"The layer {side}.0 is too thin": width / np.min(one.slabs[0].thickness * one.slabs[0].stretch.real)
        for side, one in zip(("above", "below"), rows.media.sides, strict=True)
        if one.slabs
    }
    ratios["A gap is too narrow"] = max(2 * kind.half_width / kind.gap for kind in arrangement.kinds)
    ratios["The reaction is too fast"] = width * rows.media.reaction_rate.max() * _REACTION_CUTOFF / _FILM_E_FOLDS / 4
    for fault, ratio in ratios.items():
        if ratio > WIDEST_BAND * (1 + 1e-9):
            advice = " Give so thin a coating as double_layer_capacitance." if "thin" in fault else ""
            raise ek.ParameterError(
                f"{fault}: a band is {ratio:.3g} times as wide as the finest detail, and the most is "
                f"{WIDEST_BAND:g}.{advice}"
            )


def _batches(
    rows: Rows, pending: IntArray, steps: IntArray, tolerance: float, for_fields: bool
) -> Iterator[tuple[Discretisation, IntArray]]:
    """The pending rows in groups of one discretisation, each small enough to solve at once."""
    arrangement = rows.arrangement
    groups: dict[tuple[float, ...], list[int]] = {}
    for row, choice in zip(pending, _choices(rows, steps, tolerance, for_fields)[pending].tolist(), strict=True):
        groups.setdefault(tuple(choice), []).append(row)
    for (moments, cutoff, *sizes), members in groups.items():
        bases = tuple(
            tuple(_basis(int(panels), int(count), parity) for parity in arrangement.parities)
            for panels, count in zip(sizes[::2], sizes[1::2], strict=True)
        )
        discretisation = Discretisation(bases, int(moments), cutoff, bool(rows.media.reaction_rate.any()))
        count = int(moments) * len(arrangement.parities) // 2
        dense = (arrangement.count * count) ** 2 * coupled_bands.is_factorised(arrangement, count)
        at_once = max(LARGEST_TABLE // (dense + assembly_of(arrangement, discretisation).numbers_in_a_row), 1)
        for start in range(0, len(members), at_once):
            yield discretisation, np.array(members[start : start + at_once])


def _basis(panels: int, count: int, parity: int) -> Basis:
    return GradedBasis(panels, count, parity) if panels else ChebyshevBasis(count, parity)


def _choices(rows: Rows, steps: IntArray, tolerance: float, for_fields: bool) -> FloatArray:
    """For each row: the moments, the cutoff, and for each kind its panels (0 if ideal) and its orders or terms."""
    media, kinds = rows.media, rows.arrangement.kinds
    film, reaction = media.thinnest_film[:, 0], media.reaction_rate[:, 0]
    e_folds = -math.log(max(tolerance, 1e-13)) * (1 if for_fields else 0.5)
    own_growth, coupling_growth = _GROWTH**steps.T
    # A neighbour's edge and a film's first image, 2i films from the edge, are the nearest singularities of the flux.
    slowest = rows.arrangement.coupling_rate
    moments = 2 * np.ceil(coupling_growth * (1 + (1 if for_fields else 1.2) * e_folds / slowest / 2))
    narrowest = min(kind.half_width for kind in kinds)
    of_film = (_FILM_E_FOLDS if for_fields else _FILM_E_FOLDS_OF_MATRIX) / film
    of_film *= np.where(reaction > 0, 4, 1)  # the extrapolation of an algebraic tail starts at a quarter of the cutoff
    cutoff = np.maximum(of_film, _REACTION_CUTOFF * np.maximum(reaction / 3, 1 / narrowest) * (reaction > 0))
    choices = [moments, _rounded_up(np.maximum(cutoff, 1 / rows.arrangement.span), 3)]
    for kind in kinds:
        detail = np.minimum(film, 1 / np.maximum(reaction, 1e-100)) / kind.half_width
        if np.isinf(surface := np.abs(rows.surfaces[:, kind.electrode])).all():
            orders = own_growth * (
                4 + (1.1 if for_fields else 0.7) * e_folds / convergence_rate(np.asarray(2j * detail))
            )
            orders = np.maximum(np.minimum(2 * np.ceil(_rounded_up(orders, 3) / 2), _MOST_ORDERS), moments + 2)
            choices += [np.zeros(len(film)), np.maximum(orders, 2 * np.ceil(own_growth * (moments + 4) / 2))]
        else:
            boundary_layer = np.abs(media.near_admittivity[:, 0]) / np.maximum(surface, 1e-100) / kind.half_width
            detail = np.minimum(np.minimum(detail, boundary_layer), min(kind.gap / kind.half_width, 1))
            # The innermost panel is this much smaller than the detail. A layer thinner than the tolerance is not seen.
            innermost = np.maximum(detail * math.exp(-0.4 * e_folds), math.exp(-2.2 * e_folds))
            panels = 2 * np.ceil((1 - np.log(innermost) / math.log(GRADING)) / 2) + 2 * steps[:, 0]
            terms = math.ceil(2 + (0.75 if for_fields else 0.65) * e_folds) + 2 * steps[:, 0]
            choices += [np.minimum(panels, _MOST_PANELS), np.minimum(terms, _MOST_TERMS)]
    return np.column_stack(choices)


def _rounded_up(values: FloatArray, steps_per_octave: int) -> FloatArray:
    """Each value rounded up to a power of 2^(1 / `steps_per_octave`)."""
    return np.asarray(2 ** (np.ceil(steps_per_octave * np.log2(values)) / steps_per_octave))
