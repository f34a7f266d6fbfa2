"""Bands in layers by finite elements.

The potential makes ∫ (κₓ φₓ² + κ_y φ_y²) dx dy + Σ ∫ yₛ (φ − V)² dx stationary. Here κ is a layer's admittivity, and
the sum is over the bands that have a surface admittance yₛ; on ideal metal φ = V. The same form, taken between the
solutions with one electrode at 1 and the others at 0, is the admittance matrix. On a product mesh the stiffness matrix
is a sum of Kronecker products of those along x and along y.
"""

import math
import warnings
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

import electrodekit as ek
from electrodekit.symbolic import VACUUM_PERMITTIVITY
from electrodekit_plugins.array_types import BoolArray, FloatArray, PhasorArray
from electrodekit_plugins.layered_quantities import MATRICES, OF_TWO_ELECTRODES, check_request
from electrodekit_plugins.solvers.fem.layered_meshes import mesh_lines

_MOST_UNKNOWNS = 600_000
_MOST_CORRECTIONS, _CONVERGED = 12, 1e-8  # of the iterative refinement


class LayeredElements(ek.Solution):
    """Nothing is solved until a quantity is asked for."""

    def __init__(self, problem: ek.LayeredProblem, refinement: int) -> None:
        self.problem, self._refinement = problem, refinement

    @property
    def quantities(self) -> Sequence[ek.Quantity]:
        of_two = OF_TWO_ELECTRODES if len(self.problem.voltages) == 2 else []
        return [ek.FIELD_QUANTITIES["potential"], ek.FIELD_QUANTITIES["field"], *MATRICES, *of_two]

    @cached_property
    def _system(self) -> "_System":
        return _System(self.problem, self._refinement)

    def evaluate(self, quantity: str, *point: FloatArray) -> Sequence[PhasorArray]:
        problem = self.problem
        check_request(problem, quantity)
        if point:
            return self._at_points(quantity, *point)
        matrix = self._system.matrix * problem.length
        values = matrix.ravel() if quantity.endswith("_matrix") else -matrix[:1, 1]
        if quantity.startswith("capacitance"):
            return list(values if problem.frequency is None else values.imag / (math.tau * problem.frequency))
        if quantity == "impedance" and not values.all():
            raise ek.NoResultError("The impedance is infinite: no current passes between the electrodes.")
        return list(1 / (values + 0j) if quantity == "impedance" else values + 0j)

    def _at_points(self, quantity: str, x: FloatArray, y: FloatArray) -> list[PhasorArray]:
        system, problem = self._system, self.problem
        inside = problem.contains_points(x, y)
        x, y = (np.where(inside, coordinate, 0.0) for coordinate in (x, y))
        if problem.period is not None:
            x = system.across.nodes[0] + (x - system.across.nodes[0]) % problem.period
        potential = np.tensordot(np.array(problem.voltages), system.unit_potentials, 1)
        potential = potential if problem.frequency is None else potential + 0j
        (of_x, x_slopes), (of_y, y_slopes) = system.across.at(x), system.upward.at(y)
        pairs = [(of_x, of_y)] if quantity == "potential" else [(-x_slopes, of_y), (of_x, -y_slopes)]
        return [np.where(inside, (second * (first @ potential)).sum(axis=1), np.nan) for first, second in pairs]


class _System:
    """The potential with each electrode in turn at 1, as coefficients along x and y, and the `matrix` per length."""

    def __init__(self, problem: ek.LayeredProblem, refinement: int) -> None:
        admittivities = _admittivities(problem)
        self.across, self.upward = across, upward = mesh_lines(problem, admittivities, refinement)
        if (unknowns := across.size * upward.size) > _MOST_UNKNOWNS:
            raise ek.UnsupportedError(
                f"At refinement {refinement} these {len(problem.edges)} bands need {unknowns} unknowns, and the most "
                f"is {_MOST_UNKNOWNS}. Take fewer bands."
            )
        along_x, self._along_y = admittivities[problem.layer_at(upward.points)].T
        self._x_mass, self._y_mass = across.matrix(across.values, 1), upward.matrix(upward.values, along_x)
        self._plane = int(np.flatnonzero(upward.nodes == 0)[0])  # the one function of y that is not 0 on the bands

        # By electrode and quadrature point along x.
        self._on_metal = np.zeros((len(problem.voltages), len(across.points)))
        for (left, right), electrode in zip(problem.edges, problem.electrode_of_band, strict=True):
            self._on_metal[electrode] += (left < across.points) & (across.points < right)
        surfaces = _surface_admittances(problem)
        self._surface = np.where(np.isinf(surfaces), 0, surfaces) @ self._on_metal

        dtype = np.result_type(admittivities, surfaces)
        self.unit_potentials = np.zeros((len(surfaces), across.size, upward.size), dtype)
        free = np.ones((across.size, upward.size), bool)
        for electrode in np.flatnonzero(np.isinf(surfaces)).tolist():
            touching = np.flatnonzero(self._on_metal[electrode] @ abs(across.values))
            free[touching, self._plane] = False
            # The hat functions come first, and sum to 1.
            hats = touching[touching < len(across.nodes) - (problem.period is not None)]
            self.unit_potentials[electrode, hats, self._plane] = 1
        for stack, end in zip(problem.stacks, (len(upward.nodes) - 1, 0), strict=True):
            free[:, end] &= not stack.is_grounded
        if free.all() and not self._surface.any():
            raise ek.NoResultError("No current passes any electrode, so nothing fixes the potential.")
        self._solve(free)

    def _solve(self, free: BoolArray) -> None:
        """Solves by LU. Iterative refinement recovers the digits lost to slender elements and high contrasts."""
        across, upward = self.across, self.upward
        in_plane = scipy.sparse.csr_array(([1], ([self._plane], [self._plane])), (upward.size,) * 2)
        stiffness = (
            scipy.sparse.kron(across.matrix(across.slopes, 1), self._y_mass, "csr")
            + scipy.sparse.kron(self._x_mass, upward.matrix(upward.slopes, self._along_y), "csr")
            + scipy.sparse.kron(across.matrix(across.values, self._surface), in_plane, "csr")
        )
        chosen = np.flatnonzero(free)
        factors = scipy.sparse.linalg.splu(
            stiffness[chosen][:, chosen].tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
        )
        for potential, on_metal in zip(self.unit_potentials, self._on_metal, strict=True):
            for _ in range(_MOST_CORRECTIONS):
                residual = self._outflow(potential)
                residual[:, self._plane] += (self._drop(potential, on_metal) * self._conductances) @ across.values
                potential[free] -= (correction := factors.solve(residual[free]))
                if np.abs(correction).max() < _CONVERGED:
                    break
            else:
                warnings.warn(
                    "Rounding has spoilt the finite elements: the layers differ too much in size or in admittivity.",
                    ek.AccuracyWarning,
                    stacklevel=2,
                )

    def _outflow(self, potential: PhasorArray) -> PhasorArray:
        """The layers' stiffness matrix times the potential. Taking the gradient first keeps a constant at exactly 0."""
        across, upward = self.across, self.upward
        along_x = across.slopes.T @ (across.weights[:, None] * (across.slopes @ potential))
        along_y = (potential @ upward.slopes.T * (upward.weights * self._along_y)) @ upward.slopes
        return np.asarray(along_x @ self._y_mass + self._x_mass @ along_y)

    def _drop(self, potential: PhasorArray, on_metal: FloatArray) -> PhasorArray:
        """φ − V in the plane of the bands, at the quadrature points."""
        return np.asarray(self.across.values @ potential[:, self._plane] - on_metal)

    @property
    def _conductances(self) -> PhasorArray:
        return np.asarray(self._surface * self.across.weights)

    @cached_property
    def matrix(self) -> PhasorArray:
        potentials = self.unit_potentials
        drops = np.array([self._drop(*pair) for pair in zip(potentials, self._on_metal, strict=True)])
        in_layers = np.array([np.tensordot(potentials, self._outflow(potential)) for potential in potentials])
        return np.asarray(in_layers + drops * self._conductances @ drops.T)


def _admittivities(problem: ek.LayeredProblem) -> PhasorArray:
    """Along x and along y, for each of `layers_upward`: σ + iωε, or with no frequency ε."""
    layers = [layer for _, layer, _, _ in problem.layers_upward]
    permittivities = float(VACUUM_PERMITTIVITY) * np.array([layer.permittivity for layer in layers], float)
    if problem.frequency is None:
        return np.asarray(permittivities)
    conductivities = np.array([[layer.conductivity] * 2 for layer in layers], float)
    return np.asarray(conductivities + _i_omega(problem) * permittivities)


def _i_omega(problem: ek.LayeredProblem) -> complex:
    """iω, which for a direct current is a real 0."""
    return 1j * math.tau * float(problem.frequency) if problem.frequency else 0.0


def _surface_admittances(problem: ek.LayeredProblem) -> PhasorArray:
    """Per area, for each electrode. That of ideal metal is infinite."""
    if problem.surfaces is None:
        return np.full(len(problem.voltages), math.inf)
    return np.array(
        [
            1 / resistance + capacitance * _i_omega(problem) ** exponent if resistance else math.inf
            for resistance, capacitance, exponent in problem.surfaces
        ]
    )
