"""Surface electrodes in a picture: their outlines from above, or their cut in a side view."""

from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from shapely.plotting import plot_polygon

from electrodekit.problems.surface import StripPatch, SurfaceProblem
from electrodekit.units import display_scale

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
    for index, (name, patches) in enumerate(problem.patches.items()):
        region = _region(patches, reach)
        drawn = shapely.transform(shapely.orient_polygons(region), lambda points: points / step)
        plot_polygon(
            drawn, axes, add_points=False, facecolor=colormaps["tab20"](index % 20), edgecolor="0.3", linewidth=0.3
        )
        _label(axes, name, region, (step, step))
    axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", aspect="equal", title=f"{len(problem.patches)} electrodes")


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


def _label(axes: Any, name: str, region: Any, steps: tuple[float, float]) -> None:
    if region.area > 0:
        largest = max(shapely.get_parts(region), key=shapely.area)
        x, y = shapely.get_coordinates(shapely.maximum_inscribed_circle(largest))[0] / steps
        box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
        left, bottom, right, top = largest.bounds
        turn = 90 * (top - bottom > 1.3 * (right - left) and len(name) > 3)
        axes.text(x, y, name, rotation=turn, ha="center", va="center", fontsize=5, parse_math=False, bbox=box, zorder=5)
