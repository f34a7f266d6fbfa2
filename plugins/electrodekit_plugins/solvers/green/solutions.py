"""The electrodes as a cloud of small dipoles."""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Program

_TILES = 10  # across the electrodes
_IMAGES = 40  # pairs, under a cover; the rest are extrapolated


@functools.lru_cache(maxsize=8)
def _function(formula: Any) -> Callable[[Any, Any], Any]:
    """Of phi and s. Its digits beside a jump do not matter here, so plain NumPy will do."""
    if not hasattr(formula, "free_symbols"):
        return lambda phi, s: formula
    run = Program().compile([], sympy.symbols("phi s"), [formula])()
    return np.errstate(all="ignore")(lambda phi, s: run(phi, s)[0])


def _at_angle(formula: Any, phi: Any) -> Any:
    return _function(formula)(phi % (2 * np.pi), 0)


def _on_side(formula: Any, start: complex, end: complex, arc: float, along: Any) -> Any:
    return _function(formula)(np.angle(start + along * (end - start)) % (2 * np.pi), arc + along * abs(end - start))


def _refined(cuts: Any, function: Callable[[Any], Any]) -> Any:
    """The cuts, with every tile halved for as long as the function has a jump, a kink or fine detail on it."""
    nodes = (1 - 1e-9) * np.cos(np.linspace(0, np.pi, 13))
    last_terms, size = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, 12))[-2:], 0.0
    lows, highs = cuts[:-1], cuts[1:]
    while 0 < len(lows) < 1000:
        middles, halves = (lows + highs) / 2, (highs - lows) / 2
        values = function(middles[:, None] + np.outer(halves, nodes)) + np.zeros((len(lows), 13))
        size = size or np.nanmax(np.abs(values)) * (cuts[-1] - cuts[0])
        rough = np.abs(values @ last_terms.T).max(axis=1) * halves > 1e-11 * size
        cuts = np.union1d(cuts, middles[rough])
        lows, highs = np.append(lows[rough], middles[rough]), np.append(middles[rough], highs[rough])
    return cuts


class GreenSolution(ek.Solution):
    block = 8

    def __init__(self, problem: ek.SurfaceProblem, nodes: int) -> None:
        left, bottom, right, top = problem.bounds
        self._problem, self._nodes = problem, nodes
        self._tile = min(max(right - left, top - bottom), problem.cover_height) / _TILES
        if max(right - left, top - bottom) > 200 * self._tile:
            raise ek.UnsupportedError("the cover is too low over so wide a layout")
        self._clouds = [
            (isinstance(patch, ek.StripPatch), position.ravel(), (problem.voltage_of(name) * strength).ravel())
            for name, patches in problem.patches.items()
            for patch in patches
            for position, strength in (self._cloud(patch) if problem.voltage_of(name) != 0 else ())
        ]

    def _gauss(self, low: float, high: float, length: float, *functions: Any) -> tuple[Any, Any]:
        """Nodes and weights from `low` to `high`, which span this length on the plane, that follow the functions."""
        roots, weights = np.polynomial.legendre.leggauss(self._nodes)
        cuts = np.linspace(low, high, math.ceil(length / self._tile) + 1)
        cuts = functools.reduce(_refined, functions, cuts)
        half = np.diff(cuts)[:, None] / 2
        return (cuts[:-1, None] + half * (1 + roots)).ravel(), (half * weights).ravel()

    def _cloud(self, patch: Any) -> Iterator[tuple[Any, Any]]:
        """Positions x + iy, and voltage times area."""
        if isinstance(patch, ek.StripPatch):
            y, weights = self._gauss(patch.low, patch.high, patch.high - patch.low)
            yield 1j * y, patch.voltage * weights
            return
        outline = patch.outline().view(complex)[:, 0]
        apex = outline.mean() if np.isscalar(patch.voltage) and isinstance(patch, ek.PolygonPatch) else 0
        reach = np.abs(outline - apex).max()
        out, out_weights = self._gauss(0, 1, reach)
        rims = self._sides(patch, outline - apex) if isinstance(patch, ek.PolygonPatch) else self._sectors(patch, reach)
        for rim, strength in rims:
            yield apex + np.outer(out, rim), np.outer(out * out_weights, strength)

    def _sides(self, patch: Any, starts: Any) -> Iterator[tuple[Any, Any]]:
        ends, arc = np.roll(starts, -1), 0.0
        areas = (starts.conjugate() * ends).imag
        for side, (start, end) in enumerate(zip(starts, ends, strict=True)):
            crossing = [start.imag / (start - end).imag] if start.imag * end.imag < 0 else []  # phi may jump there
            voltage = functools.partial(_on_side, patch.voltages[side % len(patch.voltages)], start, end, arc)
            for low, high in itertools.pairwise([0, *crossing, 1]):
                along, weights = self._gauss(low, high, abs(end - start), voltage)
                yield start + along * (end - start), voltage(along) * weights * areas[side] * np.sign(areas.sum())
            arc += abs(end - start)

    def _sectors(self, patch: Any, reach: float) -> Iterator[tuple[Any, Any]]:
        voltages = patch.voltages
        angles = np.linspace(0, 2 * np.pi, len(voltages) + 1) if patch.angles is None else patch.angles
        for voltage, (low, high) in zip(voltages, itertools.pairwise(angles), strict=True):
            functions = [functools.partial(_at_angle, formula) for formula in (patch.radius, voltage)]
            phi, weights = self._gauss(low, high, 2 * reach * (high - low), *functions)
            radius, value = (function(phi) for function in functions)
            yield radius * np.exp(1j * phi), value * radius**2 * weights

    @property
    def quantities(self) -> Sequence[ek.Quantity]:
        return [ek.FIELD_QUANTITIES[name] for name in ("potential", "field")]

    def _free(self, x: Any, y: Any, z: Any) -> Any:
        """The potential and the field with no cover. Both are continued to z < 0, as images need."""
        total = np.zeros((4, x.size))
        for endless, position, strength in self._clouds:
            arm = np.broadcast_arrays(
                (x[:, None] - position.real) * (not endless), y[:, None] - position.imag, z[:, None]
            )
            square, power = sum(component**2 for component in arm), 2 if endless else 3
            kernel = 1 / (np.pi * square) if endless else 1 / (2 * np.pi * square * np.sqrt(square))
            field = [(power * arm[2] * arm[axis] / square - (axis == 2)) * kernel for axis in range(3)]
            total = total + np.array([values @ strength for values in (arm[2] * kernel, *field)])
        return total

    def evaluate(self, quantity: str, *point: Any) -> Sequence[Any]:
        (x, y, z), cover = point, self._problem.cover_height
        if (z < self._tile).any():
            warnings.warn(
                f"The solver green is not accurate below z = {self._tile:.3g} m.", ek.AccuracyWarning, stacklevel=2
            )
        values = self._free(x, y, np.where((z > 0) & (z <= cover), z, np.nan))
        if cover < math.inf:
            # The partial sums tend to their limit as a series in 1 / (n + ½), which a polynomial fit follows.
            sums = values + np.cumsum(
                [
                    self._free(x, y, z + 2 * n * cover) + self._free(x, y, z - 2 * n * cover)
                    for n in range(1, _IMAGES + 1)
                ],
                axis=0,
            )
            kept = np.array([14, 18, 23, 29, _IMAGES])
            powers = np.array([0, 1, 3, 5, 7] if any(endless for endless, *_ in self._clouds) else [0, 2, 4, 6, 8])
            values = np.tensordot(np.linalg.inv((20 / (kept[:, None] + 0.5)) ** powers)[0], sums[kept - 1], 1)
        return list(values[:1] if quantity == "potential" else values[1:])
