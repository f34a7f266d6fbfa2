"""The pictures of devices that the manual's pages open with."""

import numpy as np
from scipy.constants import electron_volt
from sheets import save, sheet

import electrodekit as ek

figure, (axes,) = sheet(1, 1)
figure.set_size_inches(7, 2.2)
strips = ek.model("coplanar_strips", width="20 um", gap="10 um", height="30 um")
ek.plot(strips, "potential", x=("-60 um", "60 um"), axes=axes).axes[0].set_title("")
save(figure, "open_channel", "Two strips in an endless channel: the potential and the field lines")

figure, (axes,) = sheet(1, 1)
figure.set_size_inches(7, 2.6)
vertices = 1e-6 * np.array([(0, 0), (40, 0), (40, 20), (100, 20), (100, 30), (0, 30)])
ek.plot(ek.model("section", vertices=vertices, sides=[None, None, None, 0, None, 1]), "potential", axes=axes)
axes.set_title("")
save(figure, "stepped_channel", "A channel with a step: the potential and the field lines")

figure, (axes,) = sheet(1, 1)
figure.set_size_inches(7, 3.4)
ek.plot(ek.model("hull_cell", anode_length="64 mm", near="48 mm", far="127 mm"), "potential", axes=axes)
axes.set_title("")
save(figure, "hull_cell", "A plating cell, solved from its four vertices")

figure, (axes,) = sheet(1, 1)
figure.set_size_inches(7, 2.9)
bead = {"particle_radius": "1 um", "particle_permittivity": 2.56, "particle_conductivity": "3.128 mS/m"}
water = {"permittivity": 78, "conductivity": "1 mS/m", "density": 1000, "viscosity": "1 mPa s"}
chip = ek.model("dep", width="20 um", gap="20 um", height="60 um", voltage="4 Vpp", **bead, **water)
chip = chip.replace(frequency="100 kHz", particle_density=1050, flow_speed="20 um/s", backend="numpy")
paths = chip.trajectories([[0, y] for y in 1e-6 * np.arange(10, 50, 6)], "6 s")
ek.plot(chip, paths=paths, x=("-10 um", "150 um"), axes=axes)
axes.set_title("")
save(figure, "particles", "Beads in a flow from the left, drawn to the bands' edges by positive dielectrophoresis")

rectangles = [("RF", -300, 300, 40, 120), ("RF", -300, 300, -120, -40), ("centre", -300, 300, -40, 40)]
for side, (low, high) in {"N": (120, 300), "S": (-300, -120)}.items():
    rectangles += [(f"{side}{n}", 120 * n - 300, 120 * n - 180, low, high) for n in range(5)]
electrodes = {}
for name, left, right, low, high in rectangles:
    electrodes.setdefault(name, []).append(1e-6 * np.array([(left, low), (right, low), (right, high), (left, high)]))
layout = ek.model("layout", electrodes=electrodes)

figure, (above, across) = sheet(1, 2, 3.2)
ek.plot(layout, axes=above)
above.set_title("the electrodes, from above")
trap = layout.replace(rf=["RF"], rf_voltage="100 V", rf_frequency="40 MHz", ion_mass="40 u")
y, z = np.linspace(-120, 120, 121), np.linspace(20, 220, 101)
energy = trap.evaluate("pseudopotential", x=0, y=1e-6 * y, z=1e-6 * z[:, None]) / electron_volt
filled = across.contourf(y, z, energy, np.linspace(0, 0.3, 16), extend="max")
figure.colorbar(filled, label="pseudopotential (eV)")
across.plot(0, 1e6 * trap.evaluate("ion_height"), "w+")
across.set(title="across the trap; + is the ion", xlabel="y (µm)", ylabel="z (µm)")
save(figure, "ion_trap", "A surface trap for calcium-40, at 100 V and 40 MHz")

figure, (names, potential) = sheet(1, 2, 3)
ek.plot(layout, axes=names)
names.set_title("the electrodes and their names")
ek.plot(layout.replace(voltages={"N2": 1, "S1": -1}), "potential", z="50 um", axes=potential)
potential.set_title("50 µm up, with N2 at 1 V and S1 at −1 V")
save(figure, "layout", "A layout")

figure, (axes,) = sheet(1, 1)
figure.set_size_inches(5.5, 2.8)
sensor = ek.model("ida", generator_width="5 um", collector_width="5 um", gap="5 um", height="20 um")
sensor = sensor.replace(fingers=100, length="2 mm", diffusivity="6.5e-6 cm^2/s", concentration="1 mM", electrons=1)
times = np.geomspace(1e-3, 9, 60)
axes.semilogx(times, 1e6 * sensor.evaluate("transient_current", time=times), label=["generator", "collector"])
limit = 1e6 * sensor.evaluate("limiting_current")
axes.hlines([-limit, limit], times[0], times[-1], "0.4", ":", label="± limiting_current")
axes.set(xlabel="time (s)", ylabel="current (µA)")
axes.legend()
save(figure, "transient", "An interdigitated array after a step at the generator")
