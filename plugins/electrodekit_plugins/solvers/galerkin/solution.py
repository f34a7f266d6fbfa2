"""The quantities of bands in layers. Nothing is solved until one of them is asked for.

Any number in the problem may be a column, with one value for each row of a sweep. A single model is one row. The rows
are solved once for the matrices, and again with more functions if a potential or a field is asked for.
"""

import math
import threading
import warnings
from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Step
from electrodekit_plugins.array_types import BoolArray, FloatArray, PhasorArray
from electrodekit_plugins.layered_quantities import MATRICES, OF_TWO_ELECTRODES, check_request
from electrodekit_plugins.solvers.galerkin.arrangements import Arrangement
from electrodekit_plugins.solvers.galerkin.fields import Derivative, Field
from electrodekit_plugins.solvers.galerkin.media import Media, by_row, surface_admittances
from electrodekit_plugins.solvers.galerkin.refinement import SURFACE_ALLOWANCE, Rows, Solved, entry_scales, solve_rows

_VACUUM_PERMEABILITY = 1.25663706127e-6  # H/m, CODATA 2022
# The quasi-static limit, as (wavenumber × size)². A device a twentieth of a wavelength long has (2π / 20)² ≈ 0.1.
_MOST_INDUCTION = 0.1

_ERROR_ESTIMATE = ek.Quantity(
    "error_estimate", "solver's estimate of its error, as a fraction of the voltage or the matrix", pointwise=False
)
# The derivatives of the potential that each quantity needs, as their orders in x and in y.
_DERIVATIVES: dict[str, list[Derivative]] = {
    "potential": [(0, 0)],
    "field": [(1, 0), (0, 1)],
    "field_gradient": [(2, 0), (1, 1)],  # Laplace's equation gives the rest
}


class GalerkinSolution(ek.Solution):
    """The solution of a LayeredProblem, whose values may be the columns of a sweep."""

    block = 2**14

    def __init__(self, problem: ek.LayeredProblem, tolerance: float) -> None:
        self.problem, self.tolerance = problem, tolerance
        self._solved: dict[bool, list[Solved]] = {}  # by whether they were refined for fields, or for matrices only
        self._fields: dict[int, Field] = {}  # by row
        self._lock = threading.Lock()

    @property
    def quantities(self) -> Sequence[ek.Quantity]:
        every = [*(ek.FIELD_QUANTITIES[name] for name in _DERIVATIVES), *MATRICES, _ERROR_ESTIMATE, *OF_TWO_ELECTRODES]
        return [quantity for quantity in every if self.why_not(quantity.name) is None]

    def why_not(self, quantity: str) -> str | None:
        if quantity in ("capacitance", "impedance") and len(self.problem.voltages) != 2:
            return "it needs exactly two electrodes; ask for capacitance_matrix or admittance_matrix instead"
        if quantity in ("conductance", "conductance_matrix", "flux"):
            return "in layers the flux depends on the media; ask for capacitance_matrix or admittance_matrix instead"
        if quantity in _DERIVATIVES and self._reacts:
            return "with a reaction only the matrices are computed"
        return None

    @cached_property
    def _reacts(self) -> bool:
        """Whether a layer obeys ∇²φ = reaction × φ, as the Laplace transform of diffusion does."""
        return "reaction" in self.problem.required_features()

    def evaluate(self, quantity: str, *point: FloatArray) -> Sequence[PhasorArray]:
        check_request(self.problem, quantity)
        if point:
            values = self._at_points(quantity, *point)
        elif quantity == "error_estimate":
            values = self._error_estimates()[None, :, None]
        else:
            values = self._totals(quantity)[..., None]
        # The axes are component, row and point. A single model has no axis of rows, and its totals none of points.
        if self._has_columns:
            return list(values)
        return list(values[:, 0] if point else values[:, 0, 0])

    def expression(self, quantity: str, exact: ek.LayeredProblem) -> Sequence[sympy.Expr]:
        from electrodekit_plugins.solvers.galerkin.closed_forms import TwoBands

        check_request(self.problem, quantity)
        return TwoBands(self.problem, exact).components(quantity)

    def steps(self, exact: ek.LayeredProblem) -> Sequence[Step]:
        from electrodekit_plugins.solvers.galerkin.derivation import galerkin_steps

        return galerkin_steps(self.problem, exact)

    # The rows.

    @cached_property
    def _column_lengths(self) -> list[int]:
        return [len(one) for field in fields(self.problem) for one in _columns_in(getattr(self.problem, field.name))]

    @property
    def _has_columns(self) -> bool:
        return bool(self._column_lengths)

    @property
    def _row_count(self) -> int:
        return max(self._column_lengths, default=1)

    def _by_row(self, value: object) -> FloatArray:
        return by_row(value, self._row_count).real

    @cached_property
    def _media(self) -> Media:
        return Media.of(self.problem, self._row_count)

    @cached_property
    def _arrangements(self) -> list[Arrangement]:
        """The positions of the bands in each row. Rows in which they are equal are solved together."""
        problem, order = self.problem, self.problem.bands_from_left
        electrode_of_band = problem.electrode_of_band
        electrodes = tuple(electrode_of_band[band] for band in order)
        surface = (problem.charge_transfer_resistance, problem.double_layer_capacitance, problem.cpe_exponent)
        one_surface = not any(isinstance(values, list | tuple) for values in surface)
        sizes = [
            *(edge for band in order for edge in problem.edges[band]),
            0 if problem.period is None else problem.period,
        ]
        if not any(_columns_in(size) for size in sizes):
            *edges, period = map(float, sizes)
            return [Arrangement(tuple(edges), electrodes, period or None, one_surface)] * self._row_count
        table = np.hstack([self._by_row(size) for size in sizes]).tolist()
        return [Arrangement(tuple(edges), electrodes, period or None, one_surface) for *edges, period in table]

    def _rows(self, for_fields: bool) -> list[Solved]:
        with self._lock:
            if for_fields not in self._solved:
                self._solved[for_fields] = self._solve(for_fields)
        solved = self._solved[for_fields]
        self._warn_of_induction(solved)
        return solved

    def _solve(self, for_fields: bool) -> list[Solved]:
        groups: dict[Arrangement, list[int]] = {}
        for row, arrangement in enumerate(self._arrangements):
            groups.setdefault(arrangement, []).append(row)
        surfaces = surface_admittances(self.problem, self._row_count)
        solved: dict[int, Solved] = {}
        for arrangement, members in groups.items():
            some = np.array(members)
            rows = Rows(arrangement, self._media.select(some), surfaces[some], self._voltages[some])
            solved |= zip(members, solve_rows(rows, self.tolerance, for_fields), strict=True)
        return [solved[row] for row in range(self._row_count)]

    @cached_property
    def _voltages(self) -> PhasorArray:
        return np.hstack([by_row(voltage, self._row_count) for voltage in self.problem.voltages])

    # The quantities, by component and row.

    def _totals(self, quantity: str) -> PhasorArray:
        solved = self._rows(for_fields=False)
        per_length, errors = np.array([row.matrix for row in solved]), np.array([row.matrix_errors for row in solved])
        scales = entry_scales(per_length)
        if not quantity.endswith("_matrix"):
            per_length, errors = -per_length[:, :1, 1:], errors[:, :1, 1:]
            scales = np.abs(per_length)
        self._warn_if_inaccurate(quantity, _fractions(errors, scales).max(), self.tolerance)
        values = per_length.reshape(len(solved), -1) * self._by_row(self.problem.length)
        if quantity.startswith("capacitance"):
            frequency = self.problem.frequency
            return (values if frequency is None else values.imag / (math.tau * self._by_row(frequency))).T
        if quantity == "impedance" and not values.all():
            raise ek.NoResultError("The impedance is infinite: no current passes between the electrodes.")
        return (1 / (values + 0j) if quantity == "impedance" else values + 0j).T

    def _error_estimates(self) -> FloatArray:
        """For each row, the relative error of the matrices or of the potential, whichever is larger."""
        solved = self._rows(for_fields=False)
        errors = [_fractions(row.matrix_errors, entry_scales(row.matrix)).max() for row in solved]
        if self._reacts:
            return np.array(errors)
        return np.maximum(errors, [row.potential_error for row in self._rows(for_fields=True)])

    def _at_points(self, quantity: str, x: FloatArray, y: FloatArray) -> PhasorArray:
        solved = self._rows(for_fields=True)
        allowed = self.tolerance * (1 if self.problem.surfaces is None else SURFACE_ALLOWANCE)
        self._warn_if_inaccurate("the potential", max(row.potential_error for row in solved), allowed)
        shape = np.broadcast_shapes(np.shape(x), np.shape(y), (len(solved), 1))
        places = np.broadcast_to(np.where(np.isfinite(x), self.problem.layer_at(y), -1), shape)
        x, y = np.broadcast_to(x, shape), np.broadcast_to(y, shape)
        count = 2 ** sum(_DERIVATIVES[quantity][0])
        values = np.full((count, *shape), complex(math.nan, math.nan))
        for place, (key, _, floor, ceiling) in enumerate(self.problem.layers_upward):
            name, layer = key.split(".")
            side = ("above", "below").index(name)
            floor, ceiling = self._by_row(floor), self._by_row(ceiling)
            for row in np.flatnonzero((inside := places == place).any(axis=1)).tolist():
                points = inside[row]
                heights = np.clip(y[row, points], floor[row], ceiling[row])
                depth = ceiling[row] - heights if side else heights - floor[row]
                field = self._field(row, solved[row])
                values[:, row, points] = _components(field, quantity, side, int(layer), x[row, points], depth)
        if quantity != "potential":
            values[:, self._is_on_edge(x, y)] = complex(math.nan, math.nan)
        return values if self.problem.frequency is not None or np.iscomplexobj(self._voltages) else values.real

    def _field(self, row: int, solved: Solved) -> Field:
        if row not in self._fields:
            assert solved.flux is not None
            self._fields[row] = Field(self._arrangements[row], self._media.select(np.array([row])), solved.flux)
        return self._fields[row]

    def _is_on_edge(self, x: FloatArray, y: FloatArray) -> BoolArray:
        """Whether each point of each row lies on a band's edge, where the field of ideal metal is infinite."""
        result = y == 0
        for row in np.flatnonzero(result.any(axis=1)):
            arrangement = self._arrangements[row]
            distances = x[row, result[row], None] - np.array(arrangement.edges)
            if arrangement.period:
                distances -= arrangement.period * np.rint(distances / arrangement.period)
            result[row, result[row]] = (distances == 0).any(axis=1)
        return np.asarray(result)

    # Warnings.

    def _warn_if_inaccurate(self, what: str, error: float, allowed: float) -> None:
        if not error <= allowed:
            size = 10.0 ** math.ceil(math.log10(error)) if error < 1 else 1
            warnings.warn(
                f"The relative error of {what} may be {size:g}, which is over the tolerance. The sizes or the layers "
                "differ too much, or the electrodes are too well shielded from each other, for more digits.",
                ek.AccuracyWarning,
                stacklevel=2,
            )

    def _warn_of_induction(self, solved: Sequence[Solved]) -> None:
        """Across the bands each layer carries waves or eddy currents. Along them each band is a transmission line."""
        if self.problem.frequency is None:
            return
        widths = np.array([[arrangement.period or arrangement.span] for arrangement in self._arrangements])
        terms = [
            np.abs(slab.across) * np.maximum(np.abs(slab.stretch) ** 2, 1) * widths * np.minimum(slab.thickness, widths)
            for slab in self._media.slabs
        ]
        of_a_band = np.abs([np.diagonal(row.matrix) for row in solved]) / np.bincount(self.problem.electrode_of_band)
        terms.append(of_a_band.max(axis=1, keepdims=True) * self._by_row(self.problem.length) ** 2)
        if (math.tau * self._by_row(self.problem.frequency) * _VACUUM_PERMEABILITY * terms > _MOST_INDUCTION).any():
            warnings.warn(
                "The frequency is past the quasi-static limit: the bands' length or their span is over a twentieth of "
                "a wavelength, or a quarter of a skin depth, in the layers. Induction, which is left out, will matter.",
                ek.AccuracyWarning,
                stacklevel=2,
            )


def _components(field: Field, quantity: str, side: int, layer: int, x: FloatArray, depth: FloatArray) -> PhasorArray:
    derivatives, upward = field.in_layer(side, layer, x, depth, _DERIVATIVES[quantity]), -1 if side else 1
    if quantity == "potential":
        return derivatives
    along, across = -derivatives[0], -upward * derivatives[1]
    if quantity == "field":
        return np.array([along, across])
    return np.array([along, across, across, -(field.stretch(side, layer) ** 2) * along])


def _fractions(errors: FloatArray, scales: FloatArray) -> FloatArray:
    """errors / scales, with 0 / 0 taken as 0: an electrode whose surface passes no current has exactly no flux."""
    return np.where(errors == 0, 0, errors / np.where(scales > 0, scales, np.finfo(float).tiny ** 0.5))


def _columns_in(value: object) -> list[FloatArray]:
    """The sweep's columns within a value's lists and tables."""
    if isinstance(value, dict | list | tuple):
        return [one for item in (value.values() if isinstance(value, dict) else value) for one in _columns_in(item)]
    return [value] if isinstance(value, np.ndarray) and value.ndim else []
