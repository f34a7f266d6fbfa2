"""The half-space Green's function, summed over Gauss nodes that cover the electrodes.

    φ = 1/2π ∫ V z / |a|³ dA,       or φ = 1/π ∫ V z / |a|² dy across an endless strip,

where a runs from the element to the point. The nodes are the same for every point, so the sum fails below the height
of a tile, where the integrand's peak falls between them. It warns there.
"""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Program
from electrodekit_plugins.array_types import ComplexArray, FloatArray, PhasorArray

_TILES, _MOST_TILES = 10, 200  # across the electrodes, and the most that a low cover may ask for
_IMAGE_PAIRS = np.array([14, 18, 23, 29, 40])  # under a cover, the sums of these many are extrapolated
_RESOLVED = 1e-11  # of the integral of a formula: what a tile's last Chebyshev terms may hold
_MOST_ROUGH_TILES = 1000

Function = Callable[[FloatArray], PhasorArray]
Elements = Iterator[tuple[ComplexArray, PhasorArray]]  # positions x + iy, and voltage times area


@functools.lru_cache(maxsize=8)
def _in_numpy(formula: sympy.Expr | complex) -> Callable[[FloatArray, FloatArray | float], PhasorArray]:
    """The formula as a NumPy function of phi and s. Rounding next to a jump does not affect the quadrature."""
    if not isinstance(formula, sympy.Basic):
        return lambda phi, s: np.full(phi.shape, formula)
    run = Program().compile([], sympy.symbols("phi s"), [formula])()
    return np.errstate(all="ignore")(lambda phi, s: np.broadcast_to(run(phi, s)[0], phi.shape))


def _at_angle(formula: sympy.Expr | complex, phi: FloatArray) -> PhasorArray:
    return _in_numpy(formula)(phi % (2 * np.pi), 0)


def _on_side(formula: sympy.Expr | complex, start: complex, end: complex, arc: float, along: FloatArray) -> PhasorArray:
    return _in_numpy(formula)(np.angle(start + along * (end - start)) % (2 * np.pi), arc + along * abs(end - start))


def _refined(cuts: FloatArray, function: Function) -> FloatArray:
    """The cuts, with every tile halved for as long as the function has a jump, a kink or fine detail on it."""
    nodes = (1 - 1e-9) * np.cos(np.linspace(0, np.pi, 13))  # just inside the tile, where a jump may end it
    last_terms, size = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, 12))[-2:], 0.0
    lows, highs = cuts[:-1], cuts[1:]
    while 0 < len(lows) < _MOST_ROUGH_TILES:
        middles, halves = (lows + highs) / 2, (highs - lows) / 2
        values = function(middles[:, None] + np.outer(halves, nodes))
        size = size or np.nanmax(np.abs(values)) * (cuts[-1] - cuts[0])
        rough = np.abs(values @ last_terms.T).max(axis=1) * halves > _RESOLVED * size
        cuts = np.union1d(cuts, middles[rough])
        lows, highs = np.append(lows[rough], middles[rough]), np.append(middles[rough], highs[rough])
    return cuts


class GreenSolution(ek.Solution):
    block = 8

    def __init__(self, problem: ek.SurfaceProblem, nodes: int) -> None:
        left, bottom, right, top = problem.bounds
        self._problem, self._nodes, size = problem, nodes, max(right - left, top - bottom)
        self._tile = min(size, problem.cover_height) / _TILES
        if size > _MOST_TILES * self._tile:
            raise ek.UnsupportedError("the cover is too low over so wide a layout")
        self._dipoles = [
            (isinstance(patch, ek.StripPatch), position.ravel(), (problem.voltage_of(name) * strength).ravel())
            for name, patches in problem.patches.items()
            if problem.voltage_of(name) != 0
            for patch in patches
            for position, strength in self._elements(patch)
        ]

    def _gauss(self, low: float, high: float, length: float, *functions: Function) -> tuple[FloatArray, FloatArray]:
        """Nodes and weights from `low` to `high`, which span this length on the plane, that follow the functions."""
        roots, weights = np.polynomial.legendre.leggauss(self._nodes)
        cuts: FloatArray = np.linspace(low, high, math.ceil(length / self._tile) + 1)
        cuts = functools.reduce(_refined, functions, cuts)
        half = np.diff(cuts)[:, None] / 2
        return (cuts[:-1, None] + half * (1 + roots)).ravel(), (half * weights).ravel()

    def _elements(self, patch: ek.PolygonPatch | ek.PolarPatch | ek.StripPatch) -> Elements:
        """A region is covered by rays from an apex to nodes on its outline."""
        if isinstance(patch, ek.StripPatch):
            y, weights = self._gauss(patch.low, patch.high, patch.high - patch.low)
            yield 1j * y.astype(complex), patch.voltage * weights
            return
        outline = patch.outline() @ np.array([1, 1j])
        apex = outline.mean() if np.isscalar(patch.voltage) and isinstance(patch, ek.PolygonPatch) else 0
        reach = np.abs(outline - apex).max()
        outward, weights = self._gauss(0, 1, reach)
        rims = self._sides(patch, outline - apex) if isinstance(patch, ek.PolygonPatch) else self._sectors(patch, reach)
        for rim, strength in rims:
            yield apex + np.outer(outward, rim), np.outer(outward * weights, strength)

    def _sides(self, patch: ek.PolygonPatch, starts: ComplexArray) -> Elements:
        ends, arc = np.roll(starts, -1), 0.0
        areas = (starts.conjugate() * ends).imag
        for side, (start, end) in enumerate(zip(starts, ends, strict=True)):
            crossing = [start.imag / (start - end).imag] if start.imag * end.imag < 0 else []  # phi may jump there
            voltage = functools.partial(_on_side, patch.voltages[side % len(patch.voltages)], start, end, arc)
            for low, high in itertools.pairwise([0, *crossing, 1]):
                along, weights = self._gauss(low, high, abs(end - start), voltage)
                yield start + along * (end - start), voltage(along) * weights * areas[side] * np.sign(areas.sum())
            arc += abs(end - start)

    def _sectors(self, patch: ek.PolarPatch, reach: float) -> Elements:
        angles = np.linspace(0, 2 * np.pi, len(patch.voltages) + 1) if patch.angles is None else patch.angles
        for voltage, (low, high) in zip(patch.voltages, itertools.pairwise(angles), strict=True):
            functions = [functools.partial(_at_angle, formula) for formula in (patch.radius, voltage)]
            phi, weights = self._gauss(low, high, 2 * reach * (high - low), *functions)
            radius, value = (function(phi) for function in functions)
            yield radius * np.exp(1j * phi), value * radius**2 * weights

    @property
    def quantities(self) -> Sequence[ek.Quantity]:
        return [ek.FIELD_QUANTITIES[name] for name in ("potential", "field")]

    def _uncovered(self, x: FloatArray, y: FloatArray, z: FloatArray) -> PhasorArray:
        """The potential and the field with no cover. Both are continued to z < 0, as images need."""
        total = np.zeros((4, x.size))
        for endless, position, strength in self._dipoles:
            along_x = (x[:, None] - position.real) * (not endless)
            a = np.broadcast_arrays(along_x, y[:, None] - position.imag, z[:, None])
            square, power = sum(component**2 for component in a), 2 if endless else 3
            kernel = 1 / (np.pi * square) if endless else 1 / (2 * np.pi * square * np.sqrt(square))
            field = [(power * a[2] * a[axis] / square - (axis == 2)) * kernel for axis in range(3)]
            total = total + np.array([values @ strength for values in (a[2] * kernel, *field)])
        return total

    def evaluate(self, quantity: str, *point: FloatArray) -> Sequence[PhasorArray]:
        (x, y, z), cover = point, self._problem.cover_height
        if (z < self._tile).any():
            message = f"The solver green is not accurate below z = {self._tile:.3g} m. Use the default solver there."
            warnings.warn(message, ek.AccuracyWarning, stacklevel=2)
        values = self._uncovered(x, y, np.where((z > 0) & (z <= cover), z, np.nan))
        if cover < math.inf:
            shifts = 2 * cover * np.arange(1, _IMAGE_PAIRS[-1] + 1)
            pairs = [self._uncovered(x, y, z + shift) + self._uncovered(x, y, z - shift) for shift in shifts]
            sums = (values + np.cumsum(pairs, axis=0))[_IMAGE_PAIRS - 1]
            # The partial sums tend to their limit as a series in 1 / (n + ½), which a polynomial fit follows.
            powers = np.array([0, 1, 3, 5, 7] if any(endless for endless, *_ in self._dipoles) else [0, 2, 4, 6, 8])
            values = np.tensordot(np.linalg.inv((20 / (_IMAGE_PAIRS[:, None] + 0.5)) ** powers)[0], sums, 1)
        return list(values[:1] if quantity == "potential" else values[1:])
