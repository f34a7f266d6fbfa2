"""Closed forms through `ek.lambdify`, beside the paper's formula, and on the walls of a cell."""

import numpy as np
from harness import Row, agree, best_time, duration, faster
from planar import DEP, GAP, HEIGHT, WIDTH, cell_points, equation_13

import electrodekit as ek


def lambdified_field() -> Row:
    x, y = cell_points(10**6)
    function = ek.lambdify([*DEP, "voltage", "x", "y"], ek.derive("dep", "field"))
    ours, field = best_time(lambda: function(**DEP, voltage=1, x=x, y=y))
    theirs, reference = best_time(lambda: equation_13(x, y))
    work = "dep field through ek.lambdify, 1e6 points"
    return faster(work, "equation (13) with ellipj", ours, theirs, agree(field, reference, 1e-9), 5)


def lambdified_walls() -> Row:
    """The grid holds the cell's four corners and the electrode's edge."""
    function = ek.lambdify([*DEP, "voltage", "x", "y"], ek.derive("dep", "potential"))

    def on_grid(margin: float) -> float:
        x = (WIDTH + GAP) / 2 * np.linspace(margin, 1 - margin, 41)[:, None]
        y = HEIGHT * np.linspace(margin, 1 - margin, 61)
        seconds, potential = best_time(lambda: function(**DEP, voltage=1, x=x, y=y))
        agree(potential, ek.model("dep", **DEP).evaluate("potential", x=x, y=y), 1e-7)  # √(rounding) at the edge
        return seconds

    walls, inside = on_grid(0), on_grid(1e-3)
    return Row(
        "a lambdified potential on a 41 × 61 grid with its walls",
        "the same grid just inside them",
        f"{walls / inside:.1f} times the time ({duration(walls)}, {duration(inside)})",
        "at most 3 times",
        walls <= 3 * inside,
    )


ROWS = [lambdified_field, lambdified_walls]
