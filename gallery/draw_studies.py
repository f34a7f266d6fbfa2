"""Figure 6 of the paper on DEP arrays, as `ek.plot` draws it from the archive in datasets/."""

from pathlib import Path

from sheets import save, sheet

import electrodekit as ek

ARCHIVE = Path(__file__).parents[1] / "datasets" / "dep_figure_6.nc"
PANELS = {"a": ("60 um", "10 um"), "b": ("60 um", "30 um"), "c": ("60 um", "50 um"), "d": ("inf", "10 um")}

figure, panels = sheet(2, 2)
for axes, (letter, (height, y)) in zip(panels, PANELS.items(), strict=True):
    ek.plot(ARCHIVE, axes=axes, height=height, y=y)
    axes.set_title(f"({letter}) y = {y.replace('um', 'µm')}, {'no lid' if height == 'inf' else 'lid at 60 µm'}")
save(figure, "dep_06_study", "Figure 6: width + gap = 40 µm, at 1 V")
