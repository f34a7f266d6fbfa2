"""A cell solved with scikit-fem."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse.linalg
import shapely
import skfem
from skfem.models import laplace

import electrodekit as ek
from electrodekit_plugins.solvers.fem.meshes import graded_mesh, singular_vertices

_POWERS = np.array([(i, j) for i in range(5) for j in range(5 - i)])
_OPEN_HEIGHT = 16  # widths: where a missing lid is put, the field has fallen by 1e-11


class ElementCell(ek.CellSolution):
    def __init__(self, cell: ek.Cell, refinement: int) -> None:
        super().__init__(cell)
        vertices = np.array(cell.vertices, float)
        self._ceiling = vertices[np.isfinite(vertices[:, 1]), 1].max() + _OPEN_HEIGHT * np.ptp(vertices[:, 0])
        vertices[:, 1] = np.minimum(vertices[:, 1], self._ceiling)
        self._origin, self._unit = vertices[0], np.ptp(vertices, axis=0).max()
        vertices = (vertices - self._origin) / self._unit
        self._mesh = mesh = graded_mesh(vertices, singular_vertices(cell, vertices), refinement)
        self._basis = skfem.Basis(mesh, skfem.ElementTriP4(), intorder=6)
        self._stiffness = laplace.assemble(self._basis)
        facets, sides = (
            mesh.boundary_facets(),
            shapely.linestrings(np.stack([vertices, np.roll(vertices, -1, axis=0)], axis=1)),
        )
        nearest = shapely.STRtree(sides).nearest(shapely.points(*mesh.p[:, mesh.facets[:, facets]].mean(axis=1)))
        self._on_side = [self._basis.get_dofs(facets[nearest == side]).all() for side in range(len(sides))]
        units = np.eye(len(cell.electrodes))
        self._potentials = self._solve({side: units[k] for k, run in enumerate(cell.electrodes) for side in run})
        self._voltages = np.array([cell.sides[run[0]] for run in cell.electrodes], float)

    def _solve(self, given: dict[int, Any]) -> Any:
        """The harmonic functions with these values on these sides, and no normal slope on the others."""
        values = np.zeros((self._basis.N, len(next(iter(given.values())))))
        shares = np.zeros(self._basis.N)
        for side, value in given.items():
            values[self._on_side[side]] += value
            shares[self._on_side[side]] += 1
        values /= np.maximum(shares, 1)[:, None]
        free = np.flatnonzero(shares == 0)
        rows = self._stiffness[free]
        factors = scipy.sparse.linalg.splu(rows[:, free].tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        values[free] = factors.solve(-(rows @ values))
        return values

    def _fluxes(self, mix: Any) -> Any:
        """From the energy, which converges twice as fast as the field. Where two voltages meet it is infinite."""
        fluxes = self._potentials.T @ (self._stiffness @ (self._potentials @ mix))
        number = {side: k for k, run in enumerate(self.cell.electrodes) for side in run}
        for side, k in number.items():
            for neighbour in (side - 1, side + 1):
                step = mix[k] - mix[number.get(neighbour % len(self.cell.sides), k)]
                with np.errstate(invalid="ignore"):
                    fluxes[k] += np.where(step == 0, 0, np.copysign(np.inf, step))
        return fluxes

    def fluxes(self) -> Sequence[Any]:
        return list(self._fluxes(self._voltages[:, None])[:, 0])

    def conductance_matrix(self) -> Sequence[Sequence[Any]]:
        return list(self._fluxes(np.eye(len(self._voltages))))

    def _polynomials(self, values: Any) -> Any:
        """Each triangle's coefficients in its own two coordinates."""
        vandermonde = np.prod(self._basis.elem.doflocs[:, None] ** _POWERS, axis=2)
        return np.linalg.solve(vandermonde, values[self._basis.element_dofs]).T

    @cached_property
    def _potential(self) -> Any:
        return self._polynomials(self._potentials @ self._voltages)

    @cached_property
    def _stream(self) -> Any:
        """The conjugate problem: ψ is constant on each insulating side, and steps by the flux along each electrode."""
        steps = {
            run[-1]: flux * (1 if self.cell.counterclockwise else -1)
            for run, flux in zip(self.cell.electrodes, self.fluxes(), strict=True)
        }
        if None not in self.cell.sides or not all(map(math.isfinite, steps.values())):
            return np.full_like(self._potential, np.nan if len(steps) > 1 else 0)
        levels = np.cumsum([steps.get(side, 0) for side in range(len(self.cell.sides))])
        stream = self._solve({side: [levels[side]] for side, voltage in enumerate(self.cell.sides) if voltage is None})[
            :, 0
        ]
        return self._polynomials(stream - stream[np.argmin(np.hypot(*self._basis.doflocs))])

    @cached_property
    def _tree(self) -> Any:
        return shapely.STRtree(shapely.polygons(self._mesh.p[:, self._mesh.t].T))

    def analytic(self, orders: tuple[int, ...], x: Any, y: Any) -> Sequence[Any]:
        points = (np.column_stack([x, np.minimum(y, self._ceiling)]) - self._origin) / self._unit
        triangle = self._tree.nearest(shapely.points(np.nan_to_num(points)))
        nodes = self._mesh.p[:, self._mesh.t[:, triangle]].T
        inverse = np.linalg.inv((nodes[:, 1:] - nodes[:, :1]).transpose(0, 2, 1))
        local = np.einsum("nij,nj->ni", inverse, points - nodes[:, 0])
        # Ω′ = (∂x − i ∂y) φ, and Ω″ is half of that operator applied twice.
        u, v = ((inverse[:, :, 0] - 1j * inverse[:, :, 1]) / self._unit).T

        def partial(coefficients: Any, *counts: int) -> Any:
            factors = [math.perm(i, counts[0]) * math.perm(j, counts[1]) for i, j in _POWERS]
            return np.sum(
                coefficients[triangle] * factors * np.prod(local[:, None] ** np.maximum(_POWERS - counts, 0), axis=2),
                axis=1,
            )

        def derivative(order: int) -> Any:
            if order == 0:
                omega = partial(self._potential, 0, 0).astype(complex)
                omega.imag = partial(self._stream, 0, 0)
                return omega
            terms = (
                math.comb(order, k) * u**k * v ** (order - k) * partial(self._potential, k, order - k)
                for k in range(order + 1)
            )
            return sum(terms) / order

        return list(map(derivative, orders))
