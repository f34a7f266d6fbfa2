"""Surface electrodes in a picture: their outlines from above, or their cut in a side view."""

from typing import Any

import numpy as np
import shapely

from electrodekit.problems.surface import StripPatch, SurfaceProblem

GOLD = "#e08a00"


def draw_patches(axes: Any, problem: SurfaceProblem, values: Any, steps: tuple[float, float]) -> None:
    """`values` has the picture's two dimensions, and the third coordinate as a single value."""
    up, across = values.dims
    low, high = values[across].min().item(), values[across].max().item()
    reach = 2 * max(np.abs(values["x"]).max().item(), *map(abs, problem.bounds))
    for name, patches in problem.patches.items():
        region = shapely.Polygon()
        for patch in patches:
            outline = patch.outline()
            if isinstance(patch, StripPatch):
                outline[:, 0] = np.sign(outline[:, 0]) * reach
            region = region.symmetric_difference(shapely.make_valid(shapely.Polygon(outline)))  # a hole lies on a patch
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
        axes.text(x, y, name, ha="center", va="center", fontsize=6, parse_math=False, bbox=box, zorder=5)
