"""The names of the layers in a cross-section. Their faces are among the problem's outlines."""

import numpy as np
from matplotlib.axes import Axes

from electrodekit.plotting.labels import with_unit
from electrodekit.problems.base import Problem

_THINNEST = 0.09  # of the map's height: a thinner layer has no room for its label, which goes beside it with a line
_MOST_THIN_LABELS = 4
_BOX = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}


def label_layers(axes: Axes, problem: Problem, bottom: float, top: float) -> None:
    """Names each layer that a map from `bottom` to `top` shows, in m. Most problems have none."""
    thin = 0
    for key, layer, floor, lid in getattr(problem, "layers_upward", ()):
        low, high = np.clip((np.array([floor, lid]) - bottom) / (top - bottom), 0, 1)
        permittivities = " and ".join(f"{one:.4g}" for one in dict.fromkeys(layer.permittivity))
        text = f"{key}: ε {permittivities}" + f", {with_unit(layer.conductivity, 'S/m')}" * bool(layer.conductivity)
        if high - low >= _THINNEST:
            height = low + 0.3 * _THINNEST if lid <= 0 else high - 0.3 * _THINNEST  # away from the bands
            side = "bottom" if lid <= 0 else "top"
            axes.text(0.01, height, text, transform=axes.transAxes, va=side, fontsize="small", bbox=_BOX, zorder=5)
        elif high > low and thin < _MOST_THIN_LABELS:
            thin += 1
            middle, across = (low + high) / 2, 0.99 - 0.03 * thin
            outward = 1 if (floor >= 0 and middle < 0.6) or middle < 0.4 else -1
            axes.annotate(
                f"{text}, {with_unit(layer.thickness, 'm')}",
                (across, middle),
                (0, outward * (5 + 14 * thin)),
                xycoords="axes fraction",
                textcoords="offset points",
                ha="right",
                va="center",
                fontsize="small",
                bbox=_BOX,
                arrowprops={"arrowstyle": "-", "linewidth": 0.8, "relpos": (1, 0.5), "shrinkB": 0},
                zorder=5,
            )
