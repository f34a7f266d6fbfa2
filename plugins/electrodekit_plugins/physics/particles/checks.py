"""Whether a particle makes sense, and is small enough to count as a dipole."""

import warnings
from typing import Any

import numpy as np

import electrodekit as ek

LARGEST_RADIUS = 0.25  # of the smallest feature


def shells_fit(context: ek.Context) -> None:
    if context.shells and (thickness := sum(shell["thickness"] for shell in context.shells)) >= context.particle_radius:
        raise ek.ParameterError(
            f"The shells are {thickness:g} m thick in all, which leaves no core in particle_radius = "
            f"{context.particle_radius} m. That is the outer radius."
        )


def is_small(context: ek.Context) -> None:
    if smallest_feature not in context.shared_memo:
        context.shared_memo[smallest_feature] = smallest_feature(context.model.problem)
    ratio = float(np.max(np.asarray(context.particle_radius / context.shared_memo[smallest_feature])))
    if ratio > LARGEST_RADIUS:
        warnings.warn(
            f"The particle is too large for the dipole approximation: its radius is over {LARGEST_RADIUS} of the "
            "smallest electrode, gap or channel height. Higher multipoles, which are left out, will matter.",
            ek.AccuracyWarning,
            stacklevel=2,
        )


def smallest_feature(problem: Any) -> Any:
    """The length over which the field changes most quickly, edges apart."""
    if isinstance(problem, ek.SurfaceProblem):
        outlines = [patch.outline().view(complex)[:, 0] for patch in problem.all_patches]
        # Four times the area over the perimeter is a disc's diameter, a square's side, or twice a rail's width.
        widths = [
            2 * abs((z.conjugate() * np.roll(z, 1)).imag.sum()) / np.abs(z - np.roll(z, 1)).sum() for z in outlines
        ]
        return min(*widths, problem.cover_height, _narrowest_gap(outlines, min(widths)))
    if not isinstance(problem, ek.PlanarProblem):
        return min(np.ptp(span) for span in problem.window({}).values() if np.ndim(span)) / 4
    cell, mirrors = problem.cells[0], problem.mirrors
    stretches: list[Any] = []  # of neighbouring sides that are alike
    for side, voltage in enumerate(problem.sides):
        if side not in mirrors and cell.ends(side)[0][1] < np.inf:
            (x0, y0), (x1, y1) = cell.ends(side)
            whole = 2 if (side - 1) % len(cell.sides) in mirrors or (side + 1) % len(cell.sides) in mirrors else 1
            continues = stretches and side - 1 not in mirrors and problem.sides[side - 1] == voltage
            stretches.append(whole * np.hypot(x1 - x0, y1 - y0) + (stretches.pop() if continues else 0))
    neck = np.inf if cell.is_box else _narrowest_neck(np.array(cell.vertices, float), mirrors)
    return np.minimum.reduce(np.broadcast_arrays(*stretches, cell.bounds[3] - cell.bounds[1], neck))


def _narrowest_gap(outlines: list[Any], reach: float) -> float:
    """Between outlines that do not touch, which a ring's two are as well."""
    import shapely

    rings = np.array([shapely.LinearRing(np.column_stack([z.real, z.imag])) for z in outlines])
    first, second = shapely.STRtree(rings).query(rings, predicate="dwithin", distance=reach)
    gaps = shapely.distance(rings[first[first < second]], rings[second[first < second]])
    return float(gaps[gaps > 1e-6 * reach].min(initial=np.inf))


def _narrowest_neck(vertices: Any, mirrors: tuple[int, ...]) -> float:
    """Between sides that are much nearer to each other than the way round the outline."""
    import shapely

    real = np.delete(np.arange(len(vertices)), mirrors)
    ends = np.stack([vertices, np.roll(vertices, -1, axis=0)], axis=1)
    sides, arcs = shapely.linestrings(ends), np.cumsum(np.hypot(*(ends[:, 1] - ends[:, 0]).T))
    first, second = real[np.array(np.triu_indices(len(real), 1))]
    between = arcs[second - 1] - arcs[first], arcs[-1] - arcs[second] + np.append(0, arcs)[first]
    gaps = shapely.distance(sides[first], sides[second])
    return float(gaps[(gaps > 0) & (np.minimum(*between) > 3 * gaps)].min(initial=np.inf))
