"""Figures 2 to 13 of the paper on angular-dependent surface electrodes. Lengths are in metres, with R = a = 1."""

import warnings
from typing import Any

import numpy as np
from sheets import save, sheet

import electrodekit as ek

warnings.filterwarnings("ignore", "The series has not converged")  # that is what some figures show
NAMES = ("$E_r$", r"$E_\theta$", r"$E_\phi$")


def staircase(count: int) -> Any:
    return 0.2 + np.exp(-((2 * np.pi * (np.arange(count) + 0.5) / count - np.pi) ** 2))


def at(r: Any, theta: Any, phi: Any) -> dict[str, Any]:
    return {"x": r * np.sin(theta) * np.cos(phi), "y": r * np.sin(theta) * np.sin(phi), "z": r * np.cos(theta)}


def contour_map(axes: Any, model: ek.Model, z: float, title: str, window: tuple[float, float] = (-0.8, 0.8)) -> None:
    x, y = np.linspace(*window, 90), np.linspace(window[0] - sum(window) / 2, window[1] - sum(window) / 2, 90)
    sizes = np.linalg.norm(model.evaluate("contour_field", x=x, y=y[:, None], z=z), axis=-1)
    axes.figure.colorbar(axes.pcolormesh(x, y, sizes, vmin=0, vmax=np.percentile(sizes, 99.8)), label="V/m")
    axes.set(title=title, aspect="equal", xlabel="x", ylabel="y")


DISC = ek.model("disc", radius=1, voltage=staircase(33))
turn, radii = np.linspace(0, 2 * np.pi, 181), np.linspace(0.02, 2, 100)

figure, panels = sheet(3, 3, 2.4)
for axes, count in zip(panels, (6, 33, 444), strict=False):
    axes.stairs(staircase(count), np.linspace(0, 2 * np.pi, count + 1), color="black")
    axes.plot(turn, 0.2 + np.exp(-((turn - np.pi) ** 2)), "r", linewidth=0.8)
    axes.set(xlabel=r"$\phi$", ylabel="V", title=f"Figure 2: N = {count}")
for row, count in ((1, 7), (2, 33)):
    field = DISC.replace(voltage=staircase(count)).evaluate(
        "spherical_field", **at(radii[9:, None], 2 * np.pi / 5, turn)
    )
    for axis, axes in enumerate(panels[3 * row : 3 * row + 3]):
        figure.colorbar(axes.pcolormesh(turn, radii[9:], field[..., axis]), label="V/m")
        axes.set(xlabel=r"$\phi$", ylabel="r", title=f"Figure {row + 2}: {NAMES[axis]}, N = {count}")
save(figure, "surface_02_04", r"Staircase voltages, and their fields at $\theta = 2\pi/5$")

figure, panels = sheet(1, 4)
ek.plot(DISC, "field", axes=panels[0], z=0.2)
panels[0].set_title("seen from above, at z = 0.2")
along, up = np.linspace(-2, 2, 80), np.linspace(0.02, 2.5, 50)
for axes, phi, name in zip(panels[1:], (0, np.pi / 2, 3 * np.pi / 4), ("0", r"\pi/2", r"3\pi/4"), strict=True):
    field = DISC.evaluate("field", x=along * np.cos(phi), y=along * np.sin(phi), z=up[:, None])
    axes.pcolormesh(along, up, np.log10(np.linalg.norm(field, axis=-1)))
    axes.streamplot(
        along,
        up,
        field[..., :2] @ [np.cos(phi), np.sin(phi)],
        field[..., 2],
        color="white",
        linewidth=0.6,
        arrowsize=0.6,
    )
    axes.set(xlabel="distance along the plane", ylabel="z", title=rf"in the plane $\phi = {name}$")
save(figure, "surface_05", "Figure 5: the field of the Gaussian disc, N = 33")

figure, panels = sheet(4, 4, 2.6)
KOCH = ek.model("koch", side=1, level=2, voltage="exp(-s/2)")
for level in range(5):
    problem: Any = KOCH.replace(level=level, voltage=1).problem
    outline = problem.patches["electrode_0"][0].outline()
    panels[min(level, 3)].fill(
        *(outline * (0.45 if level == 4 else 1)).T, fill=False, color="C1" if level == 4 else "C0"
    )
    panels[min(level, 3)].set(
        aspect="equal", title=f"Figure 6: level {level}" if level < 4 else "Figure 6: level 3, and 4 inside"
    )
for axes, last in zip(panels[4:], (0, 4, 6, 20), strict=False):
    contour_map(axes, KOCH.replace(solver="series", terms=last + 1), 1 / 9, f"Figure 7: up to m = {last}")
for axes, level, last in zip(panels[8:], (1, 2, 3, 4), (10, 6, 0, 0), strict=False):
    contour_map(
        axes,
        KOCH.replace(level=level, solver="series", terms=last + 1),
        3.0**-level,
        f"Figure 8: level {level}, up to m = {last}",
    )
angles = turn[:-1:3]
cardioid = ek.model(
    "polygon", vertices=((1 - np.cos(angles)) * np.array([np.cos(angles), np.sin(angles)])).T, voltage="exp(-s/4)"
)
contour_map(panels[12], cardioid, 0.15, "Figure 9: cardioid", (-2.6, 0.9))
petals = ((1 + np.cos(5 * angles) / 3) * np.array([np.cos(angles), np.sin(angles)])).T
for axes, voltage, name in ((panels[13], 1, "uniform"), (panels[14], staircase(60), "one voltage a side")):
    contour_map(
        axes, ek.model("polygon", vertices=petals, voltage=voltage), 0.15, f"Figure 9: five-fold, {name}", (-1.7, 1.7)
    )
panels[15].remove()
save(figure, "surface_06_09", "The size of the contour term: snowflakes at V = exp(−s/2), and other polygons")

figure, panels = sheet(3, 3, 2.5)
DIRECT = DISC.replace(solver="green", nodes=8)


def directly(r: Any, theta: Any, phi: Any) -> Any:
    """Spherical components by direct quadrature of the Green's function."""
    r, theta, phi = np.broadcast_arrays(r, theta, phi)
    frames = [
        at(1, *angles) for angles in ((theta, phi), (theta + np.pi / 2, phi), (np.pi / 2 + 0 * phi, phi + np.pi / 2))
    ]
    return np.einsum(
        "ij...,...j->...i", [list(frame.values()) for frame in frames], DIRECT.evaluate("field", **at(r, theta, phi))
    )


for phi, name in ((0, "0"), (np.pi / 2, r"\pi/2"), (3 * np.pi / 4, r"3\pi/4"), (np.pi, r"\pi")):
    series = DISC.replace(solver="series", terms=20).evaluate("spherical_field", **at(radii, np.pi / 3, phi))
    for axes, name_of_axis, curve, dots in zip(
        panels, NAMES, series.T, directly(radii[20::8], np.pi / 3, phi).T, strict=False
    ):
        (line,) = axes.plot(radii, curve, label=rf"$\phi = {name}$")
        axes.plot(radii[20::8], dots, "o", color=line.get_color(), fillstyle="none", markersize=4)
        axes.set(
            xlabel="r",
            ylabel=name_of_axis,
            title=r"Figure 10: 20 terms and quadrature, $\theta = \pi/3$",
            ylim=(-1.2, 1.6),
        )
panels[0].legend()
for axes, theta, name in ((panels[3], 2 * np.pi / 5, r"2\pi/5"), (panels[4], np.pi / 3, r"\pi/3")):
    for terms in (5, 10, 25, 100):
        axes.plot(
            radii,
            DISC.replace(solver="series", terms=terms).evaluate("spherical_field", **at(radii, theta, np.pi / 5))[:, 0],
            label=f"{terms} terms",
        )
    axes.plot(radii, DISC.evaluate("spherical_field", **at(radii, theta, np.pi / 5))[:, 0], "k:", label="exact")
    axes.set(xlabel="r", ylabel=NAMES[0], title=rf"Figure 11: $\theta = {name}$")
    axes.legend()
counts = [5, 10, 20, 40, 80, 160, 320]
whole = np.meshgrid(
    np.linspace(0.1, 2, 20), np.linspace(0.02, 0.4 * np.pi, 20), np.linspace(0, 2 * np.pi, 20, endpoint=False)
)
high = [axis[whole[0] * np.cos(whole[1]) > 0.25][::7] for axis in whole]  # where direct quadrature is accurate
for axes, points, reference, title in (
    (panels[6], whole, DISC.evaluate("spherical_field", **at(*whole)), "Figure 12: series against the closed form"),
    (panels[7], high, directly(*high), "Figure 13: series against direct quadrature"),
):
    misses = np.array(
        [
            DISC.replace(solver="series", terms=terms).evaluate("spherical_field", **at(*points)) - reference
            for terms in counts
        ]
    )
    errors = np.linalg.norm(misses.reshape(len(counts), -1, 3), axis=1) / np.linalg.norm(
        reference.reshape(-1, 3), axis=0
    )
    axes.semilogy(counts, errors, "o-", label=NAMES, markersize=3)
    axes.set(xlabel="terms", ylabel="relative $L^2$ error", title=title)
    axes.legend()
panels[5].remove()
panels[8].remove()
save(figure, "surface_10_13", "Convergence of the disc's series, N = 33")
