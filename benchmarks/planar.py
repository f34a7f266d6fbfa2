"""The dep array beside the paper's formula typed into SciPy."""

import tracemalloc

import numpy as np
from harness import Row, agree, best_time, faster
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
    return faster("dep field, 1e6 points", "equation (13) with ellipj", ours, theirs, agree(field, reference, 1e-9), 10)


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


ROWS = [dep_field, dep_potential, dep_memory]
