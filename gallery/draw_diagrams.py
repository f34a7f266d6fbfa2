"""The manual's diagrams of how a formula is run and exported."""

from matplotlib.axes import Axes
from sheets import save, sheet

MEMORY, WORK = "#dcecf7", "#f3cf98"


def chain(axes: Axes, y: float, boxes: list[tuple[float, str, str]]) -> None:
    """Draw a row of boxes, each (x, text, colour), with an arrow from each to the next."""
    last = None
    for x, text, colour in boxes:
        box = axes.text(x, y, text, ha="center", va="center", bbox={"boxstyle": "round,pad=0.5", "fc": colour})
        if last is not None:
            axes.annotate("", (0, 0.5), (1, 0.5), box, last, {"arrowstyle": "->", "shrinkA": 5, "shrinkB": 5})
        last = box


figure, (axes,) = sheet(1, 1)
figure.set_size_inches(7.5, 1.6)
steps = ["x, y", "multiply", "array", "exp", "array", "divide", "field"]
chain(axes, 1, [(1 + k, text, WORK if k % 2 else MEMORY) for k, text in enumerate(steps)])
chain(
    axes, 0, [(1, "x, y", MEMORY), (4, "multiply, exp and divide, a few points at a time", WORK), (7, "field", MEMORY)]
)
axes.text(-0.4, 1, "NumPy", va="center")
axes.text(-0.4, 0, "fused loop", va="center")
axes.set(xlim=(-0.5, 7.5), ylim=(-0.6, 1.6))
axes.axis("off")
save(figure, "compiler", "Two ways to run one formula. Each blue box is as large as the job, and lies in memory.")

figure, (axes,) = sheet(1, 1)
figure.set_size_inches(7.5, 1.9)
for y, call, result in (
    (2, "ek.lambdify", "a function of arrays, which\nadds digits where it must"),
    (1, "ek.to_code", "a file of C, MATLAB or Python,\nwhich needs no electrodekit"),
    (0, "sympy.lambdify", "a function of arrays,\nin plain doubles"),
):
    chain(axes, y, [(0, "a form from ek.derive", MEMORY), (1, call, WORK), (2, result, MEMORY)])
axes.set(xlim=(-0.5, 2.6), ylim=(-0.5, 2.5))
axes.axis("off")
save(figure, "exporting", "Three ways from a closed form to numbers")
