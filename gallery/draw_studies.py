"""Sweeps and the archives in datasets/, as `ek.plot` draws them."""

from pathlib import Path

import numpy as np
from sheets import save, sheet

import electrodekit as ek

DATASETS = Path(__file__).parents[1] / "datasets"
PANELS = {"a": ("60 um", "10 um"), "b": ("60 um", "30 um"), "c": ("60 um", "50 um"), "d": ("inf", "10 um")}

figure, panels = sheet(2, 2)
for axes, (letter, (height, y)) in zip(panels, PANELS.items(), strict=True):
    ek.plot(DATASETS / "dep_figure_6.nc", axes=axes, height=height, y=y)
    axes.set_title(f"({letter}) y = {y.replace('um', 'µm')}, {'no lid' if height == 'inf' else 'lid at 60 µm'}")
save(figure, "dep_06_study", "Figure 6: width + gap = 40 µm, at 1 V")

figure, (curves, field) = sheet(1, 2)
ek.plot(DATASETS / "ida.nc", "conductance", axes=curves)
curves.set_title("ida.nc: five devices, under 41 lids")
ek.plot(DATASETS / "polar.nc", "potential", axes=field, **{"constants.depth": 0.3})
field.set_title("polar.nc: a grid of points")
save(figure, "archives", "Two archives, as ek.plot draws them")

figure, (axes,) = sheet(1, 1)
figure.set_size_inches(5.5, 2.8)
over = {"width": ["10 um", "20 um", "30 um"], "height": np.geomspace(20e-6, 200e-6, 10)}
swept = ek.sweep("dep", parameters={"gap": "20 um"}, over=over, quantities="conductance")
ek.plot(swept, along="height", axes=axes)
axes.set_title("")
save(figure, "sweep", "The conductance of a dielectrophoresis array, over width and height")
