"""The coated sensor of docs/layers.md: its cross-section, its spectrum, and that of the bare metal."""

from matplotlib.figure import Figure
from sheets import save

import electrodekit as ek

fingers = {"generator_width": "10 um", "collector_width": "10 um", "gap": "10 um", "fingers": 20, "length": "1 mm"}
saline = ["inf", 78.4, "1.5 S/m"]
sensor = ek.model("comb", above=[["0.5 um", 3.1], saline], below=[["inf", 4.6]], **fingers)
bare = sensor.replace(above=[saline], double_layer_capacitance="20 uF/cm^2", charge_transfer_resistance="10 ohm cm^2")

figure = Figure(figsize=(10, 7.5), layout="constrained")
section, bode, nyquist = figure.subplot_mosaic("aa;bc").values()
ek.plot(sensor.replace(fingers=6, frequency="1 MHz"), axes=section)
section.set_title("six coated fingers at 1 MHz")
ek.plot(sensor, "impedance", frequency=("1 kHz", "300 MHz"), axes=bode)
bode.set_title("twenty coated fingers")
ek.plot(bare, "impedance", frequency=("10 Hz", "1 MHz"), diagram="nyquist", axes=nyquist)
nyquist.set_title("twenty bare fingers, with a double layer")
save(figure, "layers", "A sensor on glass, in saline")
