"""The manual's drawings of each geometry's parameters, and the README's picture."""

from typing import Any

import numpy as np
from matplotlib.patches import Circle, Polygon, Rectangle, Wedge
from sheets import FOLDER, save, sheet

import electrodekit as ek

GOLD, LIQUID = "#e8a33d", "#dcecf7"


def measure(axes: Any, start: tuple[float, float], end: tuple[float, float], name: str) -> None:
    axes.annotate("", start, end, arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.8})
    box = {"facecolor": "white", "linewidth": 0, "pad": 1}
    shift = (0, 7) if start[1] == end[1] else (0, 0)
    axes.annotate(
        name,
        np.mean([start, end], axis=0),
        shift,
        textcoords="offset points",
        ha="center",
        va="center",
        rotation=90 * (start[0] == end[0]),
        bbox=box,
    )


def band(axes: Any, left: float, right: float, y: float, text: str, thickness: float = 0.35) -> None:
    axes.add_patch(Rectangle((left, y - 0.35), right - left, thickness, color=GOLD))
    axes.text((left + right) / 2, y - 0.35 + thickness / 2, text, ha="center", va="center", fontsize=7)


def frame(axes: Any, title: str, x: tuple[float, float], y: tuple[float, float], liquid: Any = None) -> None:
    if liquid is not None:
        axes.add_patch(Polygon(liquid, facecolor=LIQUID, edgecolor="0.4", zorder=0))
    axes.plot(0, 0, "k+")
    axes.set(title=title, xlim=x, ylim=y, aspect="equal")
    axes.axis("off")


def box(left: float, right: float, top: float) -> list[tuple[float, float]]:
    return [(left, 0), (right, 0), (right, top), (left, top)]


figure, (cell, ida, dep, facing, hull, section) = sheet(2, 3, 2.2)
frame(cell, "cell", (-1, 8), (-1, 5), box(0, 7, 4))
band(cell, 0, 3, 0, "V")
band(cell, 0, 7, 4.35, "0")
frame(ida, "ida, and thick_ida", (-2, 8), (-1, 5), box(-3, 9, 4))
band(ida, -1.3, 1.3, 0, "V")
band(ida, 3, 6.5, 0, "0", 1.1)
frame(dep, "dep (twdep: V, iV, −V, −iV)", (-2, 8), (-1, 5), box(-3, 9, 4))
band(dep, -1, 1, 0, "V")
band(dep, 4, 6, 0, "−V")
frame(facing, "facing_electrodes", (-5, 5), (-1.5, 5), box(-4.5, 4.5, 3.5))
band(facing, -1.5, 1.5, 0, "V")
band(facing, 0, 4, 3.85, "0")
frame(hull, "hull_cell", (-1.5, 8), (-1, 5), [(0, 0), (7, 0), (3, 4), (0, 4)])
hull.plot([0, 0, np.nan, 7, 3], [0, 4, np.nan, 0, 4], color=GOLD, linewidth=4)
corners = np.array([(0, 0), (6, 0), (6, 2), (3, 2), (3, 4), (0, 4)])
frame(section, "section: side k follows vertex k", (-1, 8), (-1, 5), corners)
section.plot([0, 6, np.nan, 3, 0], [0, 0, np.nan, 4, 4], color=GOLD, linewidth=4)
for k, middle in enumerate((corners + np.roll(corners, -1, axis=0)) / 2):
    section.text(*middle + 0.2, f"sides[{k}]", fontsize=7)
for arguments in (
    (cell, (0, 0.5), (3, 0.5), "anode_width"),
    (cell, (0, 2.5), (7, 2.5), "width"),
    (cell, (7.5, 0), (7.5, 4), "height"),
    (ida, (-1.3, 0.5), (1.3, 0.5), "generator_width"),
    (ida, (1.3, 1.5), (3, 1.5), "gap"),
    (ida, (3, 2.4), (6.5, 2.4), "collector_width"),
    (ida, (7.6, 0), (7.6, 4), "height"),
    (dep, (-1, 0.5), (1, 0.5), "width"),
    (dep, (1, 1.2), (4, 1.2), "gap"),
    (dep, (7, 0), (7, 4), "height"),
    (facing, (-1.5, 0.4), (1.5, 0.4), "bottom_width"),
    (facing, (0, 4.1), (4, 4.1), "top_width"),
    (facing, (0, 2.2), (2, 2.2), "offset"),
    (facing, (-3.5, 0), (-3.5, 3.5), "height"),
    (facing, (-4.5, -1.3), (4.5, -1.3), "channel_length"),
    (hull, (-0.7, 0), (-0.7, 4), "anode_length"),
    (hull, (0, 4.3), (3, 4.3), "near"),
    (hull, (0, -0.9), (7, -0.9), "far"),
):
    measure(*arguments)
ida.text(6.6, 0.3, "↕ thickness", fontsize=6, ha="right", va="bottom")
save(figure, "planar_parameters", "Planar geometries, in cross-section; + is the origin")

figure, (disc, polar, polygon, koch, wires, ring) = sheet(2, 3, 2.4)
for axes, title in zip(figure.axes, ("disc", "polar", "polygon", "koch, level 2", "five_wire", "ring"), strict=True):
    frame(axes, title, (-1.6, 1.6), (-1.4, 1.4))
for k, (low, high) in enumerate(((0, 100), (100, 220), (220, 360))):
    disc.add_patch(Wedge((0, 0), 1.2, low, high, facecolor=GOLD, edgecolor="white"))
    disc.text(
        0.7 * np.cos(np.radians(low + high) / 2), 0.7 * np.sin(np.radians(low + high) / 2), f"voltage[{k}]", ha="center"
    )
for axes, model in (
    (polar, ek.model("polar", radius="1 + cos(5*phi)/4")),
    (polygon, ek.model("polygon", vertices=[(-1, -0.8), (1.3, -0.8), (0.6, 1), (-1, 0.6)])),
    (koch, ek.model("koch", side=2.2, level=2)),
):
    problem: Any = model.problem
    axes.add_patch(Polygon(problem.patches["electrode_0"][0].outline(), color=GOLD, zorder=0))
polygon.annotate("vertices[0]; s runs from here", (0.8, -1), (-1.5, -1.3))
polygon.plot(-1, -0.8, "ko", markersize=4)
wires.add_patch(Rectangle((-2, 0.3), 4, 0.9, color=GOLD))
wires.add_patch(Rectangle((-2, -1), 4, 0.7, color=GOLD))
ring.add_patch(Circle((0, 0), 1.3, color=GOLD, zorder=0))
ring.add_patch(Circle((0, 0), 0.6, color="white", zorder=0))
for arguments in (
    (disc, (0, 0), (1.2, 0), "radius"),
    (polar, (0, 0), (0.39, 1.19), "radius(phi)"),
    (koch, (-0.635, -1.1), (-0.635, 1.1), "side"),
    (wires, (-0.8, -0.3), (-0.75, 0.3), "ground_width"),
    (wires, (0, -1), (0.05, -0.3), "rf_width"),
    (wires, (0.4, 0.3), (0.45, 1.2), "right_rf_width"),
    (ring, (0, 0), (-0.6, 0), "inner_radius"),
    (ring, (0, 0), (0.92, -0.92), "outer_radius"),
):
    measure(*arguments)
save(figure, "surface_parameters", "Surface geometries, from above, with x to the right; + is the origin")

picture = ek.plot(ek.model("dep", width="20 um", gap="20 um", height="60 um"), x=(-20e-6, 100e-6), y=(0, 32e-6))
picture.savefig(FOLDER / "front.png", dpi=100, bbox_inches="tight")
