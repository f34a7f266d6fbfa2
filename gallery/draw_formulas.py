"""Formulas beside their limits and their approximations, for the manual's pages on them."""

import numpy as np
import sympy
from sheets import save, sheet

import electrodekit as ek

d = sympy.Symbol("d", positive=True)
force = ek.derive("dep", "grad_field_squared", width=d, gap=d, height="inf", voltage=1, x=d / 2)[1]
heights = np.geomspace(0.02, 2, 100)
figure, (axes,) = sheet(1, 1)
figure.set_size_inches(5.5, 2.8)
for form, style, label in (
    (force, "-", "the closed form"),
    (ek.asymptotic(force, "y", 0), "--", "its limit close to the edge"),
    (ek.asymptotic(force, "y", sympy.oo), ":", "its limit far above"),
):
    axes.loglog(heights, -ek.lambdify("y", form.subs(d, 1))(heights), style, label=label)
axes.set(xlabel="y / d", ylabel="−∂|E|²/∂y, in V² / d³")
axes.legend()
save(figure, "force_above_edge", "The dielectrophoretic force above the edge of a band")

conductance = ek.derive("dep", "conductance", height="inf")
gaps = np.geomspace(1e-2, 1e2, 100)
figure, (axes,) = sheet(1, 1)
figure.set_size_inches(5.5, 2.8)
for form, part, style, label in (
    (conductance, gaps, "-", "the closed form"),
    (ek.asymptotic(conductance, "gap", 0), gaps[gaps < 2], "--", "a narrow gap: (2/π) ln(8 width / π gap)"),
    (ek.asymptotic(conductance, "width", 0), gaps[gaps > 1], ":", "a narrow band: π / (2 ln(8 gap / π width))"),
):
    axes.semilogx(part, ek.lambdify(["width", "gap"], form)(1, part), style, label=label)
axes.set(xlabel="gap / width", ylabel="conductance")
axes.legend()
save(figure, "limits", "A dielectrophoresis array with no lid")

fingers = {"generator_width": "10 um", "collector_width": "10 um", "gap": "5 um", "length": "2 mm", "fingers": "inf"}
thicknesses = np.geomspace(0.1, 30, 25)
figure, (axes,) = sheet(1, 1)
figure.set_size_inches(5.5, 2.8)
for film, beyond, label in ((20, 1, "ε = 20, in air"), (3.1, 78, "ε = 3.1, in water")):
    excess = []
    for thickness in 1e-6 * thicknesses:
        sensor = ek.model("comb", **fingers, above=[[thickness, film], ["inf", beyond]], below=[["inf", 4.6]])
        formula = sensor.replace(solver="partial_capacitance")
        excess.append(100 * (formula.evaluate("capacitance") / sensor.evaluate("capacitance") - 1))
    axes.semilogx(thicknesses, excess, label=f"a film of {label}")
axes.axhline(0, color="0.4", linewidth=0.5)
axes.set(xlabel="the film's thickness (µm)", ylabel="error in the capacitance (%)")
axes.legend()
save(figure, "partial_capacitance", "The partial-capacitance formula, for endless 10 µm fingers with 5 µm gaps")
