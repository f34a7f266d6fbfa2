"""Surface electrodes beside magpylib, whose H for 1 A is half our E for 1 V, and beside direct quadrature."""

import itertools
import math
import tracemalloc

import magpylib
import numpy as np
from harness import Row, agree, best_time, faster
from scipy.integrate import dblquad

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray


def points_above(count: int) -> FloatArray:
    return np.random.default_rng(0).uniform((-1.5, -1.5, 0.02), (1.5, 1.5, 1), (count, 3))


def field_at(model: ek.Model, points: FloatArray) -> FloatArray:
    return model.evaluate("field", x=points[:, 0], y=points[:, 1], z=points[:, 2])


def polygon_field() -> Row:
    """magpylib takes the points in lots of 500, which is its fastest, as all at once would need gigabytes."""
    model, points = ek.model("koch", side=2, level=3), points_above(10**5)
    corners = np.pad(model.problem.patches["electrode_0"][0].outline(), ((0, 0), (0, 1)))
    wire = magpylib.current.Polyline(current=2, vertices=np.vstack([corners, corners[:1]]))
    ours, field = best_time(lambda: field_at(model, points))
    theirs, reference = best_time(lambda: np.concatenate([wire.getH(lot) for lot in np.split(points, 200)]), runs=1)
    return faster(
        "polygon field, 192 edges, 1e5 points",
        "magpylib Polyline",
        ours,
        theirs,
        agree(field, reference, 1e-9),
        200,
        magpylib.defaults.threads,
    )


def disc_field() -> Row:
    model, points = ek.model("disc", radius=1), points_above(10**6)
    ours, field = best_time(lambda: field_at(model, points))
    theirs, reference = best_time(lambda: magpylib.current.Circle(current=2, diameter=2).getH(points))
    return faster(
        "uniform disc field, 1e6 points",
        "magpylib Circle",
        ours,
        theirs,
        agree(field, reference, 1e-9),
        15,
        magpylib.defaults.threads,
    )


def sector_field() -> Row:
    """Per point: we take 1e4 points, and quadrature the first five of them."""
    angles = np.linspace(0, 2 * np.pi, 34)
    voltages = 0.2 + np.exp(-(((angles[1:] + angles[:-1]) / 2 - np.pi) ** 2))
    model, points = ek.model("disc", radius=1, voltage=voltages), points_above(10**4)

    def green(r: float, phi: float, x: float, y: float, z: float, axis: int) -> float:
        arm = x - r * math.cos(phi), y - r * math.sin(phi), z
        square = arm[0] ** 2 + arm[1] ** 2 + z * z
        return float(r * (3 * z * arm[axis] / square - (axis == 2)) / (2 * math.pi * square**1.5))

    def quadrature(point: list[float], axis: int) -> float:
        sectors = (dblquad(green, *ends, 0, 1, (*point, axis), 1e-12, 1e-10)[0] for ends in itertools.pairwise(angles))
        return float(voltages @ list(sectors))

    ours, field = best_time(lambda: field_at(model, points))
    theirs, reference = best_time(lambda: [[quadrature(p, axis) for axis in range(3)] for p in points[:5].tolist()])
    return faster(
        "33-sector disc field, a point",
        "SciPy dblquad at 1e-10",
        ours / 1e4,
        theirs / 5,
        agree(field[:5], reference, 1e-10),
        1000,
    )


def snowflake_memory() -> Row:
    model, points = ek.model("koch", side=2, level=6), points_above(10**5)
    field_at(model, points[:2000])
    tracemalloc.start()
    field = field_at(model, points)
    extra = (tracemalloc.get_traced_memory()[1] - field.nbytes) / 1e6
    tracemalloc.stop()
    return Row("level-6 snowflake, 1e5 points", "its input and output", f"{extra:.1f} MB more")


ROWS = [polygon_field, disc_field, sector_field, snowflake_memory]
