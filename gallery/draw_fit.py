"""The fit that docs/inverse.md opens with."""

from sheets import FOLDER, save

import electrodekit as ek

fingers = {"generator_width": "10 um", "collector_width": "10 um", "gap": "10 um", "fingers": 20, "length": "2 mm"}
sensor = ek.model("comb", **fingers, above=[["500 nm", 7, 0], ["inf", 78, 0.05]], below=[["inf", 3.9, 0]])
table = FOLDER.parents[1] / "datasets" / "film_spectrum.csv"
figure = ek.fit(sensor, table, "impedance", vary=["above.0.thickness", "above.1.conductivity"]).plot()
figure.set_size_inches(7, 5)
save(figure, "fit", "A coated comb in a dilute buffer")
