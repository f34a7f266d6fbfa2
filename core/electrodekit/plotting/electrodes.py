"""Electrodes and walls in a picture, from the outlines that the problem gives."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from shapely.plotting import plot_polygon

from electrodekit.arrays.types import FloatArray
from electrodekit.inputs.units import display_scale
from electrodekit.plotting.labels import plain_text, set_axis_labels
from electrodekit.plotting.views import View
from electrodekit.problems.base import Outline, Problem, Window

_GOLD = "#e08a00"
_PALETTE = colormaps["tab20"]
_GOLDEN_ANGLE = 2.4  # rad: steps of this angle fill a spiral evenly


def draw_electrodes(axes: Axes, problem: Problem, view: View, steps: FloatArray) -> None:
    """Over a map. `steps` has the length of one unit of each axis."""
    up, across = view.dimensions
    window: Window = {name: view.values[name].item() for name in problem.coordinates if name not in (up, across)}
    low, high = np.array([(view.values[name].min(), view.values[name].max()) for name in (across, up)], float).T
    window |= {across: (low[0], high[0]), up: (low[1], high[1])}
    columns = [problem.coordinates.index(name) for name in (across, up)]
    if up != problem.coordinates[-1]:
        outlines = [(points[:, columns] / steps, name) for points, name in problem.outlines_to_draw(window)]
        _draw_from_above(axes, outlines, shapely.box(*low / steps, *high / steps))
        return

    # Sweeps often start a little above the floor, where the field is finite. Its electrodes go on the lower edge.
    floor = problem.domain_limits()[up][0]
    outlines = problem.outlines_to_draw(window)
    if -np.inf < floor < low[1]:
        below = problem.outlines_to_draw(window | {up: (floor, high[1])})
        below = [(points.copy(), name) for points, name in below if name and (points[:, -1] == floor).all()]
        for points, _ in below:
            points[:, -1] = low[1]
        outlines = [(points, name) for points, name in outlines if (points[:, -1] > floor).any()] + below
        if below:
            view.notes.append("Electrodes below the map are marked on its edge.")
    slack = 1e-9 * (high - low)
    for points, name in outlines:
        line = points[:, columns]
        sticks_out = ((line < low - slack) | (line > high + slack)).any()  # if not, the frame must not halve it
        (drawn,) = axes.plot(*(line / steps).T, color="black", linewidth=1, solid_capstyle="butt", clip_on=sticks_out)
        if name is not None:
            drawn.set(color=_GOLD, linewidth=5 if len(line) == 2 else 3, zorder=4, marker="o" if len(line) == 1 else "")


def _draw_from_above(axes: Axes, outlines: Sequence[Outline], frame: shapely.Polygon) -> None:
    for points, name in outlines:
        axes.plot(*points.T, color="black" if name is None else _GOLD, linewidth=1.2, scalex=False, scaley=False)
    if len(regions := _regions(outlines)) > 1:
        for name, region in regions.items():
            _add_name(axes, name, region.intersection(frame))


def _regions(outlines: Sequence[Outline]) -> dict[str, shapely.Geometry]:
    """The area within each electrode's closed outlines. One that lies inside another is a hole."""
    rings: dict[str, list[FloatArray]] = {}
    for points, name in outlines:
        if name is not None and len(points) > 1:
            rings.setdefault(name, []).append(points)
    return {name: shapely.make_valid(shapely.build_area(shapely.MultiLineString(rings[name]))) for name in rings}


def draw_layout(axes: Axes, problem: Problem, window: Window) -> None:
    """The electrodes alone, from above, each in a colour and with its name."""
    (left, right), (bottom, top) = (np.broadcast_to(window[name], 2) for name in problem.coordinates[:2])
    reach = max(map(abs, (left, right, bottom, top)))
    step, unit = display_scale(reach, "m")
    frame = shapely.box(left / step, bottom / step, right / step, top / step)
    regions = _regions([(points[:, :2] / step, name) for points, name in problem.outlines_to_draw(window)])
    for region, colour in zip(regions.values(), _colours(list(regions.values()), 0.01 * reach / step), strict=True):
        style = {"facecolor": _PALETTE(colour), "edgecolor": "0.3", "linewidth": 0.3}
        plot_polygon(shapely.orient_polygons(region), axes, add_points=False, **style)
    set_axis_labels(axes, *(f"{name} ({unit})" for name in problem.coordinates[:2]))
    axes.set(aspect="equal", title=f"{len(problem.electrode_names)} electrodes")
    # The frame closes in on the electrodes, but goes no further out than the window.
    axes.set_xlim(np.clip(axes.get_xlim(), left / step, right / step).tolist())
    axes.set_ylim(np.clip(axes.get_ylim(), bottom / step, top / step).tolist())
    axes.figure.figure.draw_without_rendering()  # fixes the scale, and so the room that each label takes
    taken: list[Bbox] = []
    for name in sorted(regions, key=lambda name: regions[name].area):  # the small ones have the least choice
        if text := _add_name(axes, name, seen := regions[name].intersection(frame)):
            taken.append(_move_clear(axes, text, seen, taken))


def _colours(regions: Sequence[shapely.Geometry], near: float) -> list[int]:
    """A palette index for each region: its own number, or the next index that no neighbour has."""
    colours: list[int] = []
    for index, region in enumerate(regions):
        used = {colours[k] for k in range(index) if shapely.dwithin(regions[k], region, near)}
        turns = [(index + k) % _PALETTE.N for k in range(_PALETTE.N)]
        colours.append(next((turn for turn in turns if turn not in used), turns[0]))
    return colours


def _add_name(axes: Axes, name: str, region: shapely.Geometry) -> Text | None:
    """Writes a name where its region is widest."""
    if not region.area:
        return None
    largest = max(shapely.get_parts(region), key=shapely.area)
    x, y = shapely.get_coordinates(shapely.maximum_inscribed_circle(largest))[0]
    box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
    left, bottom, right, top = largest.bounds
    turn = 90 * (top - bottom > 1.3 * (right - left) and len(name) > 3)
    return axes.text(
        x, y, name, rotation=turn, ha="center", va="center", fontsize=5, bbox=box, zorder=5, **plain_text(name)
    )


def _move_clear(axes: Axes, text: Text, region: shapely.Geometry, taken: Sequence[Bbox]) -> Bbox:
    """Moves a label off those in `taken`: within its region if it can, or else aside, with a line. Returns its box."""
    start, turns = text.get_position(), np.arange(1, 200)
    within = np.random.default_rng(0).uniform(region.bounds[:2], region.bounds[2:], (400, 2))
    within = within[shapely.contains_xy(region, *within.T)][:40]
    spiral = np.sqrt(turns) * np.exp(1j * _GOLDEN_ANGLE * turns) * min(text.get_window_extent().size)
    pixels = axes.transData.transform(start) + np.column_stack([spiral.real, spiral.imag])
    for place in (start, *within, *axes.transData.inverted().transform(pixels)):
        text.set_position(place)
        if not (box := text.get_window_extent().padded(1)).count_overlaps(taken):
            break
    if not shapely.contains_xy(region, *place):
        leader = np.transpose([start, place])
        axes.plot(*leader, ".-k", linewidth=0.4, markersize=2, markevery=[0], scalex=False, scaley=False)
    return box
