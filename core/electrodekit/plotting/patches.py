"""Surface electrodes in a picture: their outlines from above, or their cut in a side view."""

from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from shapely.plotting import plot_polygon

from electrodekit.inputs.units import display_scale
from electrodekit.problems.surface import StripPatch, SurfaceProblem

GOLD = "#e08a00"


def _region(patches: Any, reach: float) -> Any:
    """The area that some patches cover. Strips end at ±`reach`."""
    region = shapely.Polygon()
    for patch in patches:
        outline = patch.outline()
        if isinstance(patch, StripPatch):
            outline[:, 0] = np.sign(outline[:, 0]) * reach
        shape = shapely.make_valid(shapely.Polygon(outline), method="structure", keep_collapsed=False)
        region = region.symmetric_difference(shape)  # a hole lies on a patch
    return region


def draw_layout(axes: Any, problem: Any) -> None:
    """The electrodes alone, each in a colour and with its name."""
    reach = max(map(abs, problem.bounds))
    step, unit = display_scale(reach, "m")
    regions = {name: _region(patches, reach) for name, patches in problem.patches.items()}
    for region, colour in zip(regions.values(), _colours(list(regions.values()), 0.01 * reach), strict=True):
        drawn = shapely.transform(shapely.orient_polygons(region), lambda points: points / step)
        plot_polygon(
            drawn, axes, add_points=False, facecolor=colormaps["tab20"](colour), edgecolor="0.3", linewidth=0.3
        )
    axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", aspect="equal", title=f"{len(problem.patches)} electrodes")
    axes.get_figure(root=True).draw_without_rendering()  # fixes the scale, and so the room that each label takes
    taken: list[Any] = []
    for name in sorted(regions, key=lambda name: regions[name].area):  # the small ones have the least choice
        if text := _label(axes, name, regions[name], (step, step)):
            taken.append(_move_clear(text, shapely.transform(regions[name], lambda points: points / step), taken))


def _colours(regions: list[Any], near: float) -> list[int]:
    """Each region's turn in a palette of 20, or the next that no neighbour has."""
    colours: list[int] = []
    for index, region in enumerate(regions):
        used = {colours[k] for k in range(index) if shapely.dwithin(regions[k], region, near)}
        colours.append(next((k % 20 for k in range(index, index + 20) if k % 20 not in used), index % 20))
    return colours


def _move_clear(text: Any, region: Any, taken: list[Any]) -> Any:
    """Moves a label off those in `taken`: within its region if it can, or else aside, with a line. Returns its box."""
    axes, start = text.axes, text.get_position()
    left, bottom, right, top = region.bounds
    places = np.random.default_rng(0).uniform((left, bottom), (right, top), (400, 2))
    places = places[shapely.contains_xy(region, *places.T)][:40]
    spiral = np.arange(1, 200) ** 0.5 * np.exp(2.4j * np.arange(1, 200)) * text.get_window_extent().size.min()
    aside = axes.transData.inverted().transform(axes.transData.transform(start) + spiral[:, None].view(float))
    for place in (start, *places, *aside):
        text.set_position(place)
        if not (box := text.get_window_extent().padded(1)).count_overlaps(taken):
            break
    if not shapely.contains_xy(region, *place):
        axes.plot(
            *np.transpose([start, place]), ".-k", linewidth=0.4, markersize=2, markevery=[0], scalex=False, scaley=False
        )
    return box


def draw_patches(axes: Any, problem: SurfaceProblem, values: Any, steps: tuple[float, float]) -> None:
    """`values` has the picture's two dimensions, and the third coordinate as a single value."""
    up, across = values.dims
    low, high = values[across].min().item(), values[across].max().item()
    reach = 2 * max(np.abs(values["x"]).max().item(), *map(abs, problem.bounds))
    for name, patches in problem.patches.items():
        region = _region(patches, reach)
        if up == "y":
            for ring in shapely.get_rings(shapely.get_parts(region)):
                axes.plot(
                    *(shapely.get_coordinates(ring) / steps).T, color=GOLD, linewidth=1.2, scalex=False, scaley=False
                )
            if len(problem.patches) > 1:
                _label(
                    axes,
                    name,
                    region.intersection(shapely.box(low, values[up].min().item(), high, values[up].max().item())),
                    steps,
                )
        else:
            other = values["y" if across == "x" else "x"].item()
            line = shapely.LineString([(end, other) if across == "x" else (other, end) for end in (low, high)])
            for piece in shapely.get_parts(region.intersection(line)):
                ends = shapely.get_coordinates(piece)[:, "xy".index(across)] / steps[0]
                floor = np.full(len(ends), values["z"].min().item() / steps[1])
                axes.plot(ends, floor, color=GOLD, linewidth=5, solid_capstyle="butt", clip_on=False, zorder=4)


def _label(axes: Any, name: str, region: Any, steps: tuple[float, float]) -> Any:
    if region.area > 0:
        largest = max(shapely.get_parts(region), key=shapely.area)
        x, y = shapely.get_coordinates(shapely.maximum_inscribed_circle(largest))[0] / steps
        box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
        left, bottom, right, top = largest.bounds
        turn = 90 * (top - bottom > 1.3 * (right - left) and len(name) > 3)
        return axes.text(
            x, y, name, rotation=turn, ha="center", va="center", fontsize=5, parse_math=False, bbox=box, zorder=5
        )
    return None
