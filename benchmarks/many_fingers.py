"""How the cost of bands in layers grows with the fingers, and with the frequencies."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from harness import Row, agree, duration

import electrodekit as ek
from electrodekit_plugins.solvers.galerkin import assembly, wavenumbers

SENSOR = {
    "generator_width": "10 um",
    "collector_width": "20 um",
    "gap": "5 um",
    "length": "1 mm",
    "above": [["1 um", 3.1], ["inf", 78.4, 1.5]],
    "below": [["inf", 4.6]],
    "frequency": "1 kHz",
}


def _from_scratch(work: Callable[[], object]) -> float:
    """The least processor time of five runs, none of which finds the solver's tables ready."""
    times = []
    for _ in range(5):
        assembly._kept_assembly.cache_clear()
        wavenumbers.parts_of.cache_clear()
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _impedance(fingers: float, **changes: object) -> complex:
    return ek.model("comb", fingers=fingers, **SENSOR | changes).evaluate("impedance")


def fingers_time() -> Row:
    few, many = _from_scratch(lambda: _impedance(50)), _from_scratch(lambda: _impedance(500))
    result = f"{many / few:.1f}× the time ({duration(many)} and {duration(few)})"
    return Row("impedance of 500 coated fingers", "50 fingers", result, "≤ 100×", many <= 100 * few)


def fingers_memory() -> Row:
    hardest = {"gap": "200 nm", "above.0.thickness": "20 nm"}
    tracemalloc.start()
    ek.model("comb", fingers=500, **SENSOR | hardest).evaluate("field", x=0, y="1 um")
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    work = "field of 500 fingers, film 1e-3 and gap 1e-2 of a width"
    return Row(work, "peak memory of its arrays", f"{peak:.0f} MB", "≤ 1 GB", peak <= 1000)


def fingers_spectrum() -> Row:
    frequencies, model = np.geomspace(10, 1e7, 61), ek.model("comb", fingers="inf", **SENSOR)
    agree(model.evaluate("impedance", frequency=frequencies)[-1], _impedance(np.inf, frequency=1e7), 1e-12)
    one = _from_scratch(lambda: _impedance(np.inf))
    every = _from_scratch(lambda: model.evaluate("impedance", frequency=frequencies))
    result = f"{every / one:.1f}× the time ({duration(every)} and {duration(one)})"
    return Row("61 frequencies of an endless coated comb", "one frequency", result, "≤ 6×", every <= 6 * one)


ROWS = [fingers_time, fingers_memory, fingers_spectrum]
