"""Start-up, single points, threads, and how cost grows with size."""

import functools
import subprocess
import sys
import timeit
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from harness import Row, agree, best_time, duration
from planar import DEP, cell_points, equation_13
from surface import field_at, points_above

import electrodekit as ek


def command_line() -> Row:
    command = [
        str(Path(sys.executable).with_name("electrodekit")),
        "eval",
        "dep",
        "width=20um",
        "gap=20um",
        "height=60um",
    ]
    ours, result = best_time(
        lambda: subprocess.run([*command, "-q", "conductance"], capture_output=True, check=True), runs=5
    )
    theirs, _ = best_time(
        lambda: subprocess.run([sys.executable, "-c", "import sympy, scipy.special"], check=True), runs=5
    )
    agree(float(result.stdout.split()[-1]), ek.model("dep", **DEP).evaluate("conductance"), 1e-12)
    measured = f"{ours / theirs:.2f}× the time ({duration(ours)} and {duration(theirs)}, 1 thread each)"
    return Row(
        "`eval` of a conductance, whole process",
        "importing sympy and scipy.special",
        measured,
        "≤ 2×",
        ours <= 2 * theirs,
    )


def one_point() -> Row:
    array, disc, flake = ek.model("dep", **DEP), ek.model("disc", radius=1), ek.model("koch", side=2, level=3)
    ours, field = best_time(lambda: array.evaluate("field", x=3e-6, y=4e-6), 0.3)
    theirs, reference = best_time(lambda: equation_13(3e-6, 4e-6), 0.3)
    agree(field, reference, 1e-11)
    others = [duration(best_time(lambda m=m: m.evaluate("field", x=0.1, y=0.2, z=0.3), 0.3)[0]) for m in (disc, flake)]
    measured = f"{ours / theirs:.1f}× the time (dep {duration(ours)} and {duration(theirs)}; "
    measured += f"disc {others[0]}, 192 edges {others[1]})"
    return Row("field at one point", "equation (13) with ellipj", measured, "≤ 1×", ours <= theirs)


def _jobs() -> dict[str, Callable[[int], Callable[[], Any]]]:
    """Each takes a size, 1 or 10, and returns the work."""

    def points(size: int) -> Callable[[], Any]:
        model, (x, y) = ek.model("dep", **DEP), cell_points(size * 10**6)
        return lambda: model.evaluate("field", x=x, y=y)

    def edges(size: int) -> Callable[[], Any]:
        outline = np.exp(2j * np.pi * np.arange(200 * size) / (200 * size)).view(float).reshape(-1, 2)
        model, above = ek.model("polygon", vertices=outline, backend="numba"), points_above(10**5)
        return lambda: field_at(model, above)

    def geometries(size: int) -> Callable[[], Any]:
        over = {"width": np.linspace(1e-6, 4e-4, 2000 * size), "height": np.linspace(1e-6, 2.5e-4, 500)}
        return lambda: (
            ek.sweep(
                "dep", parameters={"gap": 20e-6}, over=over, quantities="conductance", progress=False
            ).conductance.values
        )

    return {"points": points, "edges": edges, "geometries": geometries}


def two_threads() -> Row:
    gains = []
    for name, job in _jobs().items():
        work, times = job(1), []
        for threads in (1, 2):
            with ek.limit_threads(threads):
                times.append(best_time(work, 0.7)[0])
        gains.append(f"{times[0] / times[1]:.1f}× for {name}")
    return Row("two threads", "one thread", ", ".join(gains))


def tenfold() -> Row:
    """The small job is timed ten at a time: on a shared machine the best of many short runs beats any long one."""
    found, met = [], True
    for name, job in _jobs().items():
        times, extras = [], []
        for work, repeats in ((job(1), 10), (job(10), 1)):
            times.append(best_time(functools.partial(timeit.timeit, work, number=repeats), 2)[0] / repeats)
            tracemalloc.start()
            result = work()
            extras.append((tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6)
            tracemalloc.stop()
        found.append(f"{name} {times[1] / times[0]:.1f}× the time, {extras[0]:.0f} → {extras[1]:.0f} MB")
        met &= times[1] <= 12 * times[0] and extras[1] <= 1.5 * extras[0] + 1
    return Row(
        "ten times the work", "the work once; memory beyond the result", "; ".join(found), "≤ 12×, same memory", met
    )


ROWS = [command_line, one_point, two_threads, tenfold]
