"""Says which device a model has solved. Every check can pass for a right solution of the wrong device."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from electrodekit.arrays.types import FloatArray
from electrodekit.inputs.units import display_scale
from electrodekit.models.interface import Model
from electrodekit.solutions.quantities import text_table

Span = tuple[float, float]

_SAMPLES = np.array([0.13, 0.37, 0.61, 0.89])  # fractions of the way along, or across, an electrode


@dataclass(frozen=True)
class Electrode:
    """`voltage` is the potential found on it, or None if that varies. `x` and `y` say how far it reaches."""

    name: str
    voltage: complex | None
    x: Span
    y: Span


@dataclass(frozen=True)
class Device:
    """The electrodes of one whole `period` along x, from left to right, or all of them if there is no period."""

    solver: str
    period: float | None
    electrodes: list[Electrode]

    def __str__(self) -> str:
        ends = [abs(end) for one in self.electrodes for end in one.x + one.y if math.isfinite(end)]
        step, unit = display_scale(self.period or max(ends, default=0) or 1, "m")

        def reach(name: str, span: Span) -> str:
            low, high = (f"{end / step + 0:.6g}" for end in span)
            return f"{name} = {low} {unit}" if low == high else f"{name} from {low} to {high} {unit}"

        rows = [(one.name, _volts(one.voltage), reach("x", one.x), reach("y", one.y)) for one in self.electrodes]
        if self.period is not None:
            heading = f"an array with a period of {self.period / step:.6g} {unit}. One whole period has"
        elif rows:
            heading = "a device with these electrodes"
        else:
            return f"{self.solver} solved a problem that draws no electrodes."
        return f"{self.solver} solved {heading}:\n{text_table(rows, '  ')}"


def solved_device(model: Model) -> Device:
    """The outlines come from the problem, and the voltages from the solution."""
    period, view = model.problem._period(), _wide_view(model)
    outlines: dict[str, list[shapely.LineString]] = {}
    for points, name in model.problem.outlines_to_draw(dict(view)):
        if name is not None and len(points) > 1:
            outlines.setdefault(name, []).append(shapely.LineString(points[:, :2]))
    electrodes = []
    for name, lines in outlines.items():
        for outline in [lines] if period is None else _joined(lines, 1e-9 * period):
            left, bottom, right, top = shapely.total_bounds(outline)
            x, y = _span(left, right, view.get("x")), _span(bottom, top, view.get("y"))
            if period is None or x == (-math.inf, math.inf) or -1e-6 <= sum(x) / (2 * period) < 1 - 1e-6:
                electrodes.append(Electrode(name, _voltage_on(model, outline), x, y))
    return Device(model.solver, period, sorted(electrodes, key=lambda one: one.x) if period else electrodes)


def _wide_view(model: Model) -> dict[str, Span]:
    """A window well past the problem's own, so that an electrode which leaves it is known to be endless."""
    low, high = model.problem._box_to_probe()
    margin = 3 * (model.problem._period() or float(np.max(high - low)))
    return {name: (a - margin, b + margin) for name, a, b in zip(model.coordinates, low, high, strict=True)}


def _joined(lines: list[shapely.LineString], reach: float) -> list[list[shapely.LineString]]:
    """The lines in groups that touch: an array has one group for each copy of an electrode."""
    pieces = shapely.get_parts(shapely.union_all(shapely.buffer(lines, reach)))
    return [[line for line in lines if line.intersects(piece)] for piece in pieces]


def _span(low: float, high: float, view: Span | None) -> Span:
    first, last = view or (-math.inf, math.inf)
    slack = 1e-9 * (last - first) if view else 0
    return -math.inf if low <= first + slack else float(low), math.inf if high >= last - slack else float(high)


def _voltage_on(model: Model, outline: list[shapely.LineString]) -> complex | None:
    if len(model.coordinates) == 2:
        points = shapely.line_interpolate_point(max(outline, key=shapely.length), _SAMPLES, normalized=True)
    else:  # the outlines are rings in the plane z = 0
        triangles = shapely.constrained_delaunay_triangles(shapely.build_area(shapely.MultiLineString(outline)))
        centres = shapely.centroid(shapely.get_parts(triangles))
        points = centres[(_SAMPLES * len(centres)).astype(int)] if len(centres) else centres
    places: FloatArray = np.pad(shapely.get_coordinates(points), ((0, 0), (0, 1)))
    found = model.evaluate("potential", **dict(zip(model.coordinates, places.T, strict=False)))
    uniform = found.size and np.abs(found - found[0]).max() <= 1e-6 * max(np.abs(found).max(), 1e-3)
    return complex(np.round(found[0], 9)) if uniform else None


def _volts(voltage: complex | None) -> str:
    if voltage is None:
        return "varies"
    if abs(voltage.imag) <= 1e-6 * abs(voltage):
        return f"{round(voltage.real, 6) + 0:.6g} V"
    return f"{abs(voltage):.6g} V @ {np.angle(voltage, deg=True):.5g} deg"
