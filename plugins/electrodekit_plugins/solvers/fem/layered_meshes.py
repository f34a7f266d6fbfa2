"""A mesh of rectangles for bands in layers: the product of a mesh along x and one along y.

The field is singular at the edges of the bands. Elements that shrink geometrically towards them, and whose order falls
as they do, converge exponentially (the hp method). A film costs only its own few rows of elements, however thin it is.
"""

import itertools
import math

import numpy as np
import scipy.sparse
import skfem

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray, IntArray, PhasorArray

_GROWTH = 3  # from one element to the next
_ORDERS_PER_ELEMENT = 0.6  # the rise of the order, going away from an edge
_FAR = 500  # in spans or decay lengths: a wall there changes a dipole's field by about 1 / this²
_FAR_PERIODS = 3  # above an endless array, where the field has fallen by exp(−2π × this)
_FARTHEST = 1e8  # in spans: beyond this the elements are too slender for doubles


class Line:
    """Continuous piecewise polynomials between `nodes`, with an order for each element."""

    def __init__(self, nodes: FloatArray, orders: IntArray, periodic: bool = False) -> None:
        self.nodes, self._order = nodes, max(int(orders.max()), 3)
        self._basis = basis = skfem.Basis(skfem.MeshLine(nodes), skfem.ElementLinePp(self._order))
        # The functions are hierarchical, so an element of lower order just goes without its last ones.
        bubbles = basis.interior_dofs[np.arange(2, self._order + 1)[:, None] <= orders]
        hats = np.arange(len(nodes)) % (len(nodes) - periodic)
        self.size = len(nodes) - periodic + len(bubbles)
        places = np.append(basis.nodal_dofs[0], bubbles), np.append(hats, np.arange(hats.max() + 1, self.size))
        self._kept = scipy.sparse.csr_array((np.ones(len(places[0])), places), (basis.N, self.size))
        self.points, self.weights = np.ravel(basis.global_coordinates()), basis.dx.ravel()
        self.values, self.slopes = self.at(self.points)

    def at(self, points: FloatArray) -> list[scipy.sparse.csr_array]:
        """The functions and their derivatives, with a row for each point. A node belongs to the element after it."""
        elements = np.clip(np.searchsorted(self.nodes, points, "right") - 1, 0, len(self.nodes) - 2)
        lengths = np.diff(self.nodes)[elements]
        local = np.clip((points - self.nodes[elements]) / lengths, 0, 1)[None]
        element = skfem.ElementLinePp(self._order)  # it remembers its last points, so each call needs its own
        values, slopes = map(np.array, zip(*(element.lbasis(local, k) for k in range(self._order + 1)), strict=True))
        places = np.tile(np.arange(len(points)), self._order + 1), self._basis.element_dofs[:, elements].ravel()
        return [
            scipy.sparse.csr_array((table.ravel(), places), (len(points), self._basis.N)) @ self._kept
            for table in (values, slopes[:, 0] / lengths)
        ]

    def matrix(self, functions: scipy.sparse.csr_array, coefficient: PhasorArray | float) -> scipy.sparse.csr_array:
        """∫ coefficient × fᵢ fⱼ, for the `values` or the `slopes`, and a coefficient at the `points`."""
        products = (functions.T * (self.weights * coefficient) @ functions).tocoo()
        # Most pairs are orthogonal. Their rounding errors are dropped, to avoid fill-in of the LU factors.
        sizes = np.sqrt(np.abs(products.diagonal()))
        products.data[np.abs(products.data) < 1e-10 * sizes[products.row] * sizes[products.col]] = 0
        products.eliminate_zeros()
        return scipy.sparse.csr_array(products)


def mesh_lines(problem: ek.LayeredProblem, admittivities: PhasorArray, refinement: int) -> tuple[Line, Line]:
    """The functions along x and along y. `admittivities` has κ along x and along y for each of `layers_upward`."""
    edges = np.sort(np.array(problem.edges, float).ravel())
    faces = np.array([problem.layers_upward[0][2], *(ceiling for *_, ceiling in problem.layers_upward)], float)
    span = float(problem.period or edges[-1] - edges[0])
    film = np.abs(faces[faces != 0]).min()
    smallest = min(float(problem.smallest_feature()) / (50 * 10**refinement), film / 4 ** (1 + refinement))
    stretch = np.sqrt(np.abs(admittivities[:, 1] / admittivities[:, 0])).max()  # of the field's reach along y
    if problem.period is None:
        reach = _FAR * max(span, _decay_length(problem, np.diff(faces), np.abs(admittivities)))
        if reach > _FARTHEST * span:
            raise ek.UnsupportedError(
                f"The layers carry the field over {reach / _FAR / span:.0e} times the span of the bands, which is too "
                "far to mesh."
            )
        stops, singular = np.array([edges[0] - reach, *edges, edges[-1] + reach]), edges
    else:
        reach = _FAR_PERIODS * span
        stops = singular = np.append(edges, edges[0] + span)
    finite = faces[np.isfinite(faces)]
    faces = np.clip(faces, finite.min() - reach * stretch, finite.max() + reach * stretch)
    highest = 4 + 2 * refinement  # of the orders
    across = _graded(stops, singular, smallest, highest, span)
    upward = _graded(faces, np.zeros(1), smallest, highest, span)
    return Line(*across, periodic=problem.period is not None), Line(*upward)


def _decay_length(problem: ek.LayeredProblem, thicknesses: FloatArray, admittivities: FloatArray) -> float:
    """A generous bound on how far the layers carry the field sideways.

    A finite layer is a sheet that leaks into the weakest medium. Over a ground, it is also a gap that the strongest
    medium leaks through.
    """
    finite = np.isfinite(thicknesses)
    ratios = admittivities.max(axis=1) / admittivities.min()
    if any(stack.is_grounded for stack in problem.stacks):
        ratios = np.maximum(ratios, admittivities.max() / admittivities.min(axis=1))
    return float((thicknesses * ratios)[finite].max(initial=0))


def _graded(
    stops: FloatArray, singular: FloatArray, smallest: float, highest: int, span: float
) -> tuple[FloatArray, IntArray]:
    """Nodes that include the `stops` and crowd towards those that are `singular`, and the order of each element."""

    def distance(points: FloatArray) -> FloatArray:
        return np.asarray(np.abs(points[:, None] - singular).min(axis=1))

    nodes = [stops]
    for start, end in itertools.pairwise(stops):
        near, far = distance(np.array([start, end]))
        if near == far == 0:
            offsets = _geometric(0, (end - start) / 2, smallest)
            nodes += [start + offsets, np.array([(start + end) / 2]), end - offsets]
        else:
            offsets = _geometric(min(near, far), max(near, far), smallest) - min(near, far)
            nodes.append(start + offsets if near < far else end - offsets)
    ordered = np.sort(np.concatenate(nodes))
    middles = distance((ordered[1:] + ordered[:-1]) / 2)
    # Both the smallest elements and the farthest hold little of the energy.
    rising = 2 + _ORDERS_PER_ELEMENT * np.log(np.maximum(middles / smallest, 1)) / math.log(_GROWTH)
    falling = highest - np.log(np.maximum(middles / span, 1)) / math.log(_GROWTH)
    return ordered, np.ceil(np.minimum(rising, np.maximum(falling, highest / 2))).astype(int)


def _geometric(near: float, far: float, smallest: float) -> FloatArray:
    """Distances strictly between two others, that grow by no more than `_GROWTH`."""
    first = near or min(smallest, far / _GROWTH)
    distances = np.geomspace(first, far, 1 + max(math.ceil(math.log(far / first, _GROWTH)), 1))
    return distances[1 if near else 0 : -1]
