"""A cell solved with scikit-fem, in quartic triangles.

The potential minimises ∫ |∇φ|², which gives K u = 0 at the nodes that are on no electrode, with K the stiffness
matrix. If uᵢ is the solution with electrode i at 1 and the others at 0, the flux out of it is uᵢᵀ K u. That converges
at twice the order of the field, whereas ∫ E · n along the electrode meets the field's singularities at its ends.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse.linalg
import shapely
import skfem
from skfem.models import laplace

import electrodekit as ek
from electrodekit_plugins.array_types import ComplexArray, FloatArray
from electrodekit_plugins.solvers.fem.meshes import graded_mesh, side_lines, singular_vertices

_POWERS = np.array([(i, j) for i in range(5) for j in range(5 - i)])  # the monomials sⁱ tʲ of a quartic
_CHANNEL_LENGTH = 16  # widths: where an open end is closed, the field has fallen by 1e-11


class ElementCell(ek.CellSolution):
    """The polygon is meshed from the origin, scaled to a size of 1. An open end is closed by a far wall."""

    def __init__(self, cell: ek.Cell, refinement: int) -> None:
        super().__init__(cell)
        if cell.opening == math.inf:
            raise ek.UnsupportedError("it meshes channels, but no quarter or half plane; give a finite height")
        closed = cell.truncated(_CHANNEL_LENGTH)
        vertices, self._bounds = np.array(closed.vertices, float), np.reshape(closed.bounds, (2, 2))
        self._origin, self._scale = vertices[0], np.ptp(vertices, axis=0).max()
        vertices = (vertices - self._origin) / self._scale
        self._mesh = mesh = graded_mesh(vertices, singular_vertices(cell, vertices), refinement)
        self._basis = skfem.Basis(mesh, skfem.ElementTriP4(), intorder=6)
        self._stiffness = laplace.assemble(self._basis)
        facets, sides = mesh.boundary_facets(), side_lines(vertices)
        nearest = shapely.STRtree(sides).nearest(shapely.points(*mesh.p[:, mesh.facets[:, facets]].mean(axis=1)))
        self._nodes_on_side = [self._basis.get_dofs(facets[nearest == side]).all() for side in range(len(sides))]
        units = np.eye(len(cell.electrodes))
        self._unit_potentials = self._solve({side: units[k] for k, run in enumerate(cell.electrodes) for side in run})
        self._voltages = np.array([cell.sides[run[0]] for run in cell.electrodes], float)

    def _solve(self, given: dict[int, FloatArray]) -> FloatArray:
        """The harmonic functions with these values on these sides, and ∂/∂n = 0 on the others. One a column."""
        values = np.zeros((self._basis.N, len(next(iter(given.values())))))
        sides_at_node = np.zeros(self._basis.N)
        for side, value in given.items():
            values[self._nodes_on_side[side]] += value
            sides_at_node[self._nodes_on_side[side]] += 1
        values /= np.maximum(sides_at_node, 1)[:, None]
        free = np.flatnonzero(sides_at_node == 0)
        rows = self._stiffness[free]
        factors = scipy.sparse.linalg.splu(rows[:, free].tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        values[free] = factors.solve(-(rows @ values))
        return values

    def _fluxes(self, voltages: FloatArray) -> FloatArray:
        """One row an electrode, for each column of `voltages`. Where two voltages meet, the flux is infinite."""
        fluxes: FloatArray = self._unit_potentials.T @ (self._stiffness @ (self._unit_potentials @ voltages))
        electrode_of = {side: k for k, run in enumerate(self.cell.electrodes) for side in run}
        for side, k in electrode_of.items():
            for neighbour in (side - 1, side + 1):
                step = voltages[k] - voltages[electrode_of.get(neighbour % len(self.cell.sides), k)]
                with np.errstate(invalid="ignore"):
                    fluxes[k] += np.where(step == 0, 0, np.copysign(np.inf, step))
        return fluxes

    def fluxes(self) -> Sequence[float]:
        return list(self._fluxes(self._voltages[:, None])[:, 0])

    def conductance_matrix(self) -> Sequence[Sequence[float]]:
        return list(self._fluxes(np.eye(len(self._voltages))))

    def _polynomials(self, values: FloatArray) -> FloatArray:
        """From values at the nodes, each triangle's coefficients of sⁱ tʲ, where s and t run along two of its edges."""
        vandermonde = np.prod(self._basis.elem.doflocs[:, None] ** _POWERS, axis=2)
        return np.linalg.solve(vandermonde, values[self._basis.element_dofs]).T

    @cached_property
    def _potential(self) -> FloatArray:
        return self._polynomials(self._unit_potentials @ self._voltages)

    @cached_property
    def _stream(self) -> FloatArray:
        """The conjugate problem: ψ is constant on each insulating side, and steps by the flux along each electrode."""
        steps = {
            run[-1]: flux * (1 if self.cell.counterclockwise else -1)
            for run, flux in zip(self.cell.electrodes, self.fluxes(), strict=True)
        }
        if None not in self.cell.sides or not all(map(math.isfinite, steps.values())):
            return np.full_like(self._potential, np.nan if len(steps) > 1 else 0)
        levels = np.cumsum([steps.get(side, 0) for side in range(len(self.cell.sides))])
        insulating = [side for side, voltage in enumerate(self.cell.sides) if voltage is None]
        stream = self._solve({side: levels[side : side + 1] for side in insulating})[:, 0]
        return self._polynomials(stream - stream[np.argmin(np.hypot(*self._basis.doflocs))])

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self._mesh.p[:, self._mesh.t].T))

    def analytic(self, orders: tuple[int, ...], x: FloatArray, y: FloatArray) -> Sequence[ComplexArray]:
        points = (np.clip(np.column_stack([x, y]), *self._bounds) - self._origin) / self._scale
        triangle = self._tree.nearest(shapely.points(np.nan_to_num(points)))
        nodes = self._mesh.p[:, self._mesh.t[:, triangle]].T
        inverse = np.linalg.inv((nodes[:, 1:] - nodes[:, :1]).transpose(0, 2, 1))
        local = np.einsum("nij,nj->ni", inverse, points - nodes[:, 0])
        # Ω′ = D φ and Ω″ = D² φ / 2, where D = ∂x − i ∂y = u ∂s + v ∂t.
        u, v = ((inverse[:, :, 0] - 1j * inverse[:, :, 1]) / self._scale).T

        def partial(coefficients: FloatArray, in_s: int, in_t: int) -> FloatArray:
            factors = [math.perm(i, in_s) * math.perm(j, in_t) for i, j in _POWERS]
            monomials = np.prod(local[:, None] ** np.maximum(_POWERS - (in_s, in_t), 0), axis=2)
            values: FloatArray = np.sum(coefficients[triangle] * factors * monomials, axis=1)
            return values

        def derivative(order: int) -> ComplexArray:
            omega = np.zeros(len(points), complex)
            if order == 0:
                omega.real, omega.imag = partial(self._potential, 0, 0), partial(self._stream, 0, 0)
                return omega
            for k in range(order + 1):
                omega += math.comb(order, k) * u**k * v ** (order - k) * partial(self._potential, k, order - k)
            omega /= order
            return omega

        return list(map(derivative, orders))
