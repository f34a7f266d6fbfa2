"""A triangular mesh of a polygon, graded towards its vertices."""

from typing import Any

import numpy as np
import shapely
import skfem

import electrodekit as ek

_MOST_TRIANGLES = 150_000


def singular_vertices(cell: ek.Cell, vertices: Any) -> Any:
    """Those round which the potential is no Taylor series."""
    corners, before = vertices.view(complex)[:, 0], [cell.sides[-1], *cell.sides[:-1]]
    angles = np.angle((np.roll(corners, 1) - corners) / (np.roll(corners, -1) - corners)) * (
        1 if cell.counterclockwise else -1
    )
    mixed = np.array([(a is None) != (b is None) for a, b in zip(before, cell.sides, strict=True)])
    powers = np.pi / (angles % (2 * np.pi)) / (1 + mixed)
    jumps = ~mixed & np.not_equal(before, list(cell.sides))
    return vertices[jumps | (np.abs(powers - np.rint(powers)) > 1e-9)]


def graded_mesh(vertices: Any, singular: Any, refinement: int) -> Any:
    """`vertices` is an (n, 2) array of size near 1. They keep their exact values in the mesh."""
    ends = np.roll(vertices, -1, axis=0)
    sides, outline = shapely.linestrings(np.stack([vertices, ends], axis=1)), []
    for k, (start, end) in enumerate(zip(vertices, ends, strict=True)):
        # A piece of a side is about as long as the nearest side that does not touch it is far.
        strangers = shapely.multilinestrings(np.delete(sides, [k - 1, k, (k + 1) % len(sides)]))
        cuts = np.array([0.0, 1.0])
        while len(cuts) < _MOST_TRIANGLES:
            middles = (cuts[1:] + cuts[:-1]) / 2
            room = shapely.distance(strangers, shapely.points(start + np.outer(middles, end - start)))
            if not (long := np.diff(cuts) * np.hypot(*(end - start)) > 1.2 * room).any():
                break
            cuts = np.union1d(cuts, middles[long])
        outline.append(start + np.outer(cuts[:-1], end - start))
    if sum(map(len, outline)) * 4**refinement > _MOST_TRIANGLES:
        raise ek.UnsupportedError(f"at this refinement the outline needs over {_MOST_TRIANGLES} triangles")
    triangles = shapely.constrained_delaunay_triangles(shapely.Polygon(np.concatenate(outline)))
    points, numbers = np.unique(
        shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3].reshape(-1, 2), axis=0, return_inverse=True
    )
    mesh = skfem.MeshTri(np.ascontiguousarray(points.T), np.ascontiguousarray(numbers.reshape(-1, 3).T))
    corners = shapely.multipoints(singular)
    # Triangles shrink in step with their distance from a vertex, down to a size that falls with the refinement.
    smallest = np.hypot(*(ends - vertices).T).min() * 2.0 ** -(12 + 7 * refinement)
    while len(singular):
        nodes = mesh.p[:, mesh.t]
        size = np.hypot(*(nodes - np.roll(nodes, 1, axis=1))).max(axis=0)
        distance = shapely.distance(corners, shapely.points(*nodes.mean(axis=1)))
        touches = (shapely.distance(corners, shapely.points(*nodes)) == 0).any(axis=0)
        if not (coarse := np.flatnonzero((touches | (size > 2 * distance)) & (size > max(smallest, 1e-10)))).size:
            break
        mesh = mesh.refined(coarse)
    if mesh.nelements * 4**refinement > _MOST_TRIANGLES:
        raise ek.UnsupportedError(f"at this refinement the outline needs over {_MOST_TRIANGLES} triangles")
    mesh = mesh.refined(refinement)
    return skfem.MeshTri(mesh.p, mesh.t)  # sorts each triangle's nodes, which elements of high order need
