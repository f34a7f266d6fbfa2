"""Figures 3 to 8 and 10 to 13 of the paper on DEP and travelling-wave arrays. Its surface plots are drawn as maps."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from sheets import save, sheet

import electrodekit as ek

UM = 1e-6
LID = ek.model("dep", width="20 um", gap="20 um", height="60 um")
OPEN, WAVE = LID.replace(height="inf"), ek.model("twdep", width="20 um", gap="20 um", height="60 um")
FOURIER = OPEN.replace(solver="fourier")


def size(model: ek.Model, quantity: str, x: Any, y: Any) -> Any:
    """The magnitude of the real part, at points in micrometres."""
    return np.linalg.norm(model.evaluate(quantity, x=x * UM, y=y * UM).real, axis=-1)


def cell_map(axes: Any, model: ek.Model, quantity: str, title: str) -> None:
    """The real part in one cell: its magnitude in colour, and its direction as arrows if it has one."""
    width = 20 if model.geometry == "dep" else 40
    x, y = np.meshgrid(np.linspace(0.05, width - 0.05, 120), np.linspace(0.1, 59.9, 180))
    values = model.evaluate(quantity, x=x * UM, y=y * UM).real
    sizes = np.linalg.norm(values, axis=-1) if values.ndim == 3 else np.abs(values)
    mesh = axes.pcolormesh(x, y, sizes, norm=LogNorm(*np.percentile(sizes, (0.3, 99.9))))
    axes.figure.colorbar(mesh, label=model.quantities[quantity].unit.replace("1", ""))
    if values.ndim == 3:
        some = np.s_[4::9, 5::10]
        axes.quiver(
            x[some],
            y[some],
            *np.moveaxis(values / sizes[..., None], -1, 0)[(slice(None), *some)],
            color="white",
            pivot="middle",
            width=0.006,
        )
    mark_bands(axes, width, title)


def mark_bands(axes: Any, width: int, title: str) -> None:
    for band in ((0, 10), (30, 40))[: width // 20]:
        axes.plot(band, (0, 0), color="#e08a00", linewidth=4, clip_on=False, solid_capstyle="butt")
    axes.set(xlabel="x (µm)", ylabel="y (µm)", title=title)


def fourier_over_exact(x: Any, y: Any) -> tuple[Any, Any]:
    """The ratio of the two forces' sizes, and the cosine (25). Unlike in force_ratio, the series has no lid."""
    series, exact = (model.evaluate("grad_field_squared", x=x * UM, y=y * UM) @ [1, 1j] for model in (FOURIER, LID))
    return np.abs(series / exact), np.cos(np.angle(series / exact))


def beside_elements(axes: Any, model: ek.Model, y: float, title: str) -> None:
    for width in (10, 20, 30):
        exact = model.replace(width=width * UM, gap=(40 - width) * UM)
        x = np.linspace(0, 20 if model.geometry == "dep" else 40, 101)
        (line,) = axes.plot(x, size(exact, "field", x, y) / 1e3, label=f"width {width} µm")
        axes.plot(
            x[::10],
            size(exact.replace(solver="fem", refinement=1), "field", x[::10], y) / 1e3,
            "o",
            color=line.get_color(),
            markersize=3,
        )
    axes.set(xlabel="x (µm)", ylabel="|Re E| (kV/m)", title=title)
    axes.legend()


figure, panels = sheet(1, 4, 3.6)
for axes, (number, model, quantity) in zip(
    panels,
    [(n, m, q) for n, m in (("3, no lid", OPEN), ("4, lid", LID)) for q in ("field", "grad_field_squared")],
    strict=True,
):
    cell_map(axes, model, quantity, f"Figure {number}: {quantity}")
save(figure, "dep_03_04", "The field and the DEP force term, for 20 µm bands and gaps at 1 V")

figure, panels = sheet(2, 3)
across = np.linspace(0, 20, 101)
for axes, y, heights in ((panels[0], 10, (20, 100, np.inf)), (panels[3], 90, (100, np.inf))):
    for height, style in zip(heights[::-1], ("-", "--", "-."), strict=False):
        axes.plot(
            across, size(LID.replace(height=height * UM), "field", across, y) / 1e3, style, label=f"height {height} µm"
        )
    axes.set(xlabel="x (µm)", ylabel="|E| (kV/m)", title=f"Figure 5: y = {y} µm")
    axes.legend()
for axes, model, y in zip(panels[[1, 2, 4, 5]], (LID, LID, LID, OPEN), (10, 30, 50, 10), strict=True):
    beside_elements(axes, model, y, f"Figure 6: y = {y} µm" + ", no lid" * (model is OPEN))
save(figure, "dep_05_06", "The lid's effect, and finite elements (dots) beside the closed form")

figure, panels = sheet(2, 4, 3)
for column, height in ((0, 60), (2, 20)):
    up, models = (
        np.linspace(0.3, height - 0.01, 200),
        {"lid": LID.replace(height=height * UM), "no lid": OPEN, "Fourier, no lid": FOURIER},
    )
    for (name, model), style in zip(models.items(), ("-", "--", ":"), strict=True):
        panels[column].semilogy(up, size(model, "grad_field_squared", 10, up), style, label=name)
        panels[column + 1].plot(across, size(model, "grad_field_squared", across, 10), style, label=name)
    panels[column].set(xlabel="y (µm), above the edge", ylabel="|∇|E|²| (V²/m³)", title=f"Figure 7: height {height} µm")
    panels[column + 1].set(xlabel="x (µm), at y = 10 µm", title=f"Figure 7: height {height} µm")
    panels[column].legend()
x, y = np.meshgrid(np.linspace(0.05, 19.95, 120), np.linspace(0.1, 59.9, 180))
ratio, cosine = fourier_over_exact(x, y)
for axes, values, norm, colours, title in (
    (panels[4], ratio, LogNorm(0.01, 100), "RdBu_r", "Figure 8a: Fourier over exact force"),
    (panels[6], cosine, Normalize(0, 1), "viridis", "Figure 8c: cosine of the angle between them"),
):
    figure.colorbar(axes.pcolormesh(x, y, values, norm=norm, cmap=colours))
    mark_bands(axes, 20, title)
up = np.linspace(10, 40, 100)
for position in (2, 10, 18):
    panels[5].plot(up, fourier_over_exact(position, up)[0], label=f"x = {position} µm")
    panels[7].plot(y[:, 0], fourier_over_exact(position, y[:, 0])[1], label=f"x = {position} µm")
panels[5].set(xlabel="y (µm)", ylabel="Fourier over exact force", title="Figure 8b: the middle heights")
panels[7].set(xlabel="y (µm)", ylabel="cosine", title="Figure 8c, along three lines")
for axes in panels[[5, 7]]:
    axes.legend()
save(figure, "dep_07_08", "The Fourier series with no lid, beside the exact force with one")

figure, panels = sheet(1, 4, 3.6)
for axes, number, quantity in zip(
    panels, (10, 11, 11, 12), ("field", "grad_field_squared", "curl_field_cross", "field_cross"), strict=True
):
    cell_map(axes, WAVE, quantity, f"Figure {number}: {quantity}")
save(
    figure, "dep_10_12", "The travelling-wave array: the real part of the field, both force terms, and the torque term"
)

figure, panels = sheet(1, 3)
for axes, y in zip(panels, (10, 30, 50), strict=True):
    beside_elements(axes, WAVE, y, f"Figure 13: y = {y} µm")
save(figure, "dep_13", "The travelling-wave array: finite elements (dots) beside the closed form")
