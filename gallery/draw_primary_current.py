"""Model 1: the unit square with an anode on half its floor."""

import numpy as np
from sheets import FOLDER, save, sheet

import electrodekit as ek

exact = ek.model("cell", width=1, height=1, anode_width=0.5, conductivity=1)


def benchmarks(model: ek.Model) -> dict[str, float]:
    return {
        "conductance": model.evaluate("conductance"),
        "mean current density": model.evaluate("mean_current_density"),
        "current density at (0, 0)": model.evaluate("current_density", x=0, y=0)[1],
        "potential at (1, 0)": model.evaluate("potential", x=1, y=0),
    }


numbers, levels = benchmarks(exact), range(4)
elements = [benchmarks(exact.replace(solver="fem", refinement=level)) for level in levels]
errors = {name: [abs(found[name] / value - 1) for found in elements] for name, value in numbers.items()}

figure, (potential, current, convergence) = sheet(1, 3, 3)
ek.plot(exact, "potential", axes=potential)
potential.set_title("potential and current lines")
for name, x, y in (("anode", np.linspace(0, 0.495, 200), 0), ("cathode", np.linspace(0, 1, 200), 1)):
    current.plot(x, exact.evaluate("current_density", x=x, y=y)[:, 1], label=name)
current.set(xlabel="x (m)", ylabel="current density (A/m²)", ylim=(0, 5), title="primary current distribution")
for name, values in errors.items():
    convergence.semilogy(levels, values, "o-", label=name)
convergence.set(xlabel="refinement", ylabel="relative error", xticks=levels, title="finite elements")
current.legend()
convergence.legend()
save(figure, "model_1", "Model 1")

header = "| Model 1 | Exact | " + " | ".join(f"Error of `fem`, refinement {level}" for level in levels) + " |"
rows = [
    f"| {name} | {numbers[name]:.14f} | " + " | ".join(f"{error:.0e}" for error in errors[name]) + " |"
    for name in numbers
]
(FOLDER / "model_1.md").write_text("\n".join([header, "|---" * 6 + "|", *rows, ""]))
