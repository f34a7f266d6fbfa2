"""A triangular mesh of a polygon, graded towards its singular vertices.

At a vertex of angle α the potential goes as r^p, with p = π / α between sides of one kind, and π / 2α between an
electrode and an insulator. At the edge of a flat electrode p = ½, so on a uniform mesh the error in the flux falls
only in proportion to the triangles' size, whatever their order. Triangles that shrink in step with their distance
from such a vertex restore the order.
"""

import numpy as np
import shapely
import skfem

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray

_MOST_TRIANGLES = 150_000
_SMALLEST_TRIANGLE = 1e-10  # in a polygon of size near 1, where a smaller one's shape would be lost to rounding


def singular_vertices(cell: ek.Cell, vertices: FloatArray) -> FloatArray:
    """Those of the cell's `vertices` round which the potential is no Taylor series."""
    corners, sides_before = vertices.view(complex)[:, 0], [cell.sides[-1], *cell.sides[:-1]]
    turns = np.angle((np.roll(corners, 1) - corners) / (np.roll(corners, -1) - corners))
    angles = (turns if cell.counterclockwise else -turns) % (2 * np.pi)
    mixed = np.array([(a is None) != (b is None) for a, b in zip(sides_before, cell.sides, strict=True)])
    powers = np.pi / angles / (1 + mixed)
    voltage_jumps = ~mixed & np.array([a != b for a, b in zip(sides_before, cell.sides, strict=True)])
    singular: FloatArray = vertices[voltage_jumps | (np.abs(powers - np.rint(powers)) > 1e-9)]
    return singular


def side_lines(vertices: FloatArray) -> list[shapely.LineString]:
    """Side k joins vertex k to the next."""
    return list(shapely.linestrings(np.stack([vertices, np.roll(vertices, -1, axis=0)], axis=1)))


def graded_mesh(vertices: FloatArray, singular: FloatArray, refinement: int) -> skfem.MeshTri:
    """`vertices` is an (n, 2) array of size near 1. They keep their exact values in the mesh."""
    boundary = _boundary_nodes(vertices)
    _check_size(len(boundary), refinement)
    mesh = _triangulate(boundary)
    if len(singular):
        # The innermost triangle's error is in proportion to its size, so that must fall about as fast as the others'.
        shortest_side = np.hypot(*(np.roll(vertices, -1, axis=0) - vertices).T).min()
        mesh = _grade(mesh, singular, max(shortest_side * 2.0 ** -(12 + 7 * refinement), _SMALLEST_TRIANGLE))
    _check_size(mesh.nelements, refinement)
    mesh = mesh.refined(refinement)
    return skfem.MeshTri(mesh.p, mesh.t)  # sorts each triangle's nodes, which elements of high order need


def _check_size(triangles: int, refinement: int) -> None:
    if triangles * 4**refinement > _MOST_TRIANGLES:
        raise ek.UnsupportedError(f"at this refinement the outline needs over {_MOST_TRIANGLES} triangles")


def _boundary_nodes(vertices: FloatArray) -> FloatArray:
    """Halves each side until a piece is about as long as its distance from the sides that do not touch that side."""
    sides, nodes = side_lines(vertices), []
    for k, (start, end) in enumerate(zip(vertices, np.roll(vertices, -1, axis=0), strict=True)):
        far_sides = shapely.multilinestrings(np.delete(sides, [k - 1, k, (k + 1) % len(sides)]))
        cuts = np.array([0.0, 1.0])
        while len(cuts) < _MOST_TRIANGLES:
            middles = (cuts[1:] + cuts[:-1]) / 2
            clearance = shapely.distance(far_sides, shapely.points(start + np.outer(middles, end - start)))
            too_long = np.diff(cuts) * np.hypot(*(end - start)) > 1.2 * clearance
            if not too_long.any():
                break
            cuts = np.union1d(cuts, middles[too_long])
        nodes.append(start + np.outer(cuts[:-1], end - start))
    return np.concatenate(nodes)


def _triangulate(boundary: FloatArray) -> skfem.MeshTri:
    triangles = shapely.constrained_delaunay_triangles(shapely.Polygon(boundary))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]  # each ring repeats its first point
    nodes, numbers = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    return skfem.MeshTri(np.ascontiguousarray(nodes.T), np.ascontiguousarray(numbers.reshape(-1, 3).T))


def _grade(mesh: skfem.MeshTri, singular: FloatArray, smallest: float) -> skfem.MeshTri:
    """Splits triangles that touch a singular vertex or are large for their distance from one, down to `smallest`."""
    targets = shapely.multipoints(singular)
    while True:
        nodes = mesh.p[:, mesh.t]
        size = np.hypot(*(nodes - np.roll(nodes, 1, axis=1))).max(axis=0)
        distance = shapely.distance(targets, shapely.points(*nodes.mean(axis=1)))
        touches = (shapely.distance(targets, shapely.points(*nodes)) == 0).any(axis=0)
        coarse = np.flatnonzero((touches | (size > 2 * distance)) & (size > smallest))
        if not coarse.size:
            return mesh
        mesh = mesh.refined(coarse)
