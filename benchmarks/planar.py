"""The dep array beside the paper's formula typed into SciPy."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
import warnings

import numpy as np
from harness import Row, agree, best_time, duration, faster
from scipy import special

import electrodekit as ek
from electrodekit.arrays.types import FloatArray

WIDTH, GAP, HEIGHT = 20e-6, 20e-6, 60e-6
DEP = {"width": WIDTH, "gap": GAP, "height": HEIGHT}


def cell_points(count: int) -> tuple[FloatArray, FloatArray]:
    random = np.random.default_rng(0)
    return random.uniform(0, (WIDTH + GAP) / 2, count), random.uniform(0, HEIGHT, count)


def equation_13(x: FloatArray, y: FloatArray) -> FloatArray:
    """The paper's field, with sn of a complex argument from two calls of ellipj, as its appendix B has it."""
    half_pitch = (WIDTH + GAP) / 2
    nome, n = np.exp(-np.pi * HEIGHT / half_pitch), np.arange(-6, 7)
    m = (np.sum(nome ** ((n + 0.5) ** 2)) / np.sum(nome ** (n**2.0))) ** 4
    rate = special.ellipk(m) / half_pitch
    s, c, d, _ = special.ellipj(rate * x, m)
    s1, c1, d1, _ = special.ellipj(rate * y, 1 - m)
    sn = (s * d1 + 1j * c * d * s1 * c1) / (c1**2 + m * (s * s1) ** 2)
    edge, _, edge_dn, _ = special.ellipj(rate * WIDTH / 2, m)
    field = 1j * rate * edge_dn / special.ellipkm1((1 - m) * (edge / edge_dn) ** 2) / np.sqrt(edge**2 - sn**2).conj()
    return np.stack([field.real, field.imag], -1)


def dep_field() -> Row:
    x, y = cell_points(10**6)
    model = ek.model("dep", **DEP)
    ours, field = best_time(lambda: model.evaluate("field", x=x, y=y))
    theirs, reference = best_time(lambda: equation_13(x, y))
    return faster("dep field, 1e6 points", "equation (13) with ellipj", ours, theirs, agree(field, reference, 1e-9), 60)


def dep_field_beside_copy() -> Row:
    """Each copy reads x and y, and writes a new array of the result's size, on one thread."""
    x, y = cell_points(10**6)
    model = ek.model("dep", **DEP)
    ours = best_time(lambda: model.evaluate("field", x=x, y=y))[0]
    shaped, straight = best_time(lambda: np.stack([x, y], -1))[0], best_time(lambda: np.concatenate([x, y]))[0]
    measured = (
        f"{ours / shaped:.1f}× the time of one into the result's shape ({duration(ours)} and {duration(shaped)}), "
        f"{ours / straight:.1f}× that of one end to end"
    )
    return Row("dep field, 1e6 points", "a plain copy of its input and output", measured)


_FIRST_CALL = """
import sys, time, numpy as np, electrodekit as ek
model = ek.model("dep", width=20e-6, gap=20e-6, height=60e-6, backend=sys.argv[1])
x = np.linspace(0, 20e-6, 10**6)
start = time.perf_counter()
model.evaluate("field", x=x, y=x)
print(time.perf_counter() - start)
"""


def dep_field_first_call() -> Row:
    """Each call is the first of a new process, and so includes building the program and importing numba."""
    with tempfile.TemporaryDirectory() as folder:
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        environment["ELECTRODEKIT_CACHE"] = folder
        cold, warm, plain = (
            duration(float(subprocess.check_output([sys.executable, "-c", _FIRST_CALL, backend], env=environment)))
            for backend in ("auto", "auto", "numpy")
        )
    measured = f"{cold} with a cold cache, {warm} with a warm one, {plain} in NumPy"
    return Row("dep field, 1e6 points, first call", 'the same with `backend="numpy"`', measured)


def other_arrays() -> Row:
    """The points cover two pitches, and all of the channel's height."""
    bead = {"frequency": 1e6, "permittivity": 78, "conductivity": 1e-3, "particle_radius": 1e-9}
    bead |= {"particle_permittivity": 2.5, "particle_conductivity": 1e-2}
    cases = {
        "flat dep": ("dep", DEP | {"height": 1e-6}, "field"),
        "tall dep": ("dep", DEP | {"height": 1e-3}, "field"),
        "ida": ("ida", {"generator_width": 10e-6, "collector_width": 30e-6, "gap": GAP, "height": HEIGHT}, "field"),
        "twdep": ("twdep", DEP, "field"),
        "dep force": ("dep", DEP | bead, "force"),
        "twdep force": ("twdep", DEP | bead, "force"),
    }

    def gain(geometry: str, parameters: dict[str, float], quantity: str) -> float:
        x, y = cell_points(10**6)
        point = {"x": 4 * x, "y": y * (parameters["height"] / HEIGHT)}
        fused, plain = (ek.model(geometry, **parameters, backend=backend) for backend in ("auto", "numpy"))
        with warnings.catch_warnings(action="ignore", category=ek.AccuracyWarning):  # a few beads touch a wall
            ours, found = best_time(lambda: fused.evaluate(quantity, **point), 0.5)
            theirs, reference = best_time(lambda: plain.evaluate(quantity, **point), 0.5)
        agree(np.nan_to_num(found), np.nan_to_num(reference), 1e-11)
        return theirs / ours

    measured = ", ".join(f"{name} {gain(*case):.1f}×" for name, case in cases.items())
    return Row("other fields and forces, 1e6 points", 'the same with `backend="numpy"`', measured)


def dep_potential() -> Row:
    """The peer's time is that of its one elliprf call; making the arguments is not counted."""
    x, y = cell_points(10**6)
    model = ek.model("dep", **DEP)
    ours, potential = best_time(lambda: model.evaluate("potential", x=x, y=y))
    half_pitch = (WIDTH + GAP) / 2
    image = model.evaluate("half_plane_map", x=x, y=y)
    edge, far = model.evaluate("half_plane_map", x=[WIDTH / 2, half_pitch], y=[0, HEIGHT]).real
    ratio = image * (edge - far) / (edge * (image - far))
    m = edge * (1 - far) / (edge - far)
    arguments = 1 - ratio, 1 - m * ratio
    theirs, integral = best_time(lambda: special.elliprf(*arguments, 1))
    reference = 1 - (np.sqrt(ratio) * integral).imag / special.ellipkm1(m)
    return faster(
        "dep potential, 1e6 points", "one complex elliprf call", ours, theirs, agree(potential, reference, 1e-9), 4
    )


def dep_memory() -> Row:
    x, y = cell_points(10**7)
    model = ek.model("dep", **DEP)
    tracemalloc.start()
    field = model.evaluate("field", x=x, y=y)
    extra = (tracemalloc.get_traced_memory()[1] - field.nbytes) / 1e6
    tracemalloc.stop()
    return Row("dep field, 1e7 points", "its input and output", f"{extra:.0f} MB more", "200 MB", extra <= 200)


ROWS = [dep_field, dep_field_beside_copy, dep_field_first_call, other_arrays, dep_potential, dep_memory]
