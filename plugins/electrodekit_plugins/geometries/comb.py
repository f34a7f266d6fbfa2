"""An interdigitated sensor as it is built: a number of fingers between two stacks of layers."""

import math
from typing import Any

import electrodekit as ek
from electrodekit_plugins.scalar_types import Scalar

PARAMETERS = [
    ek.Size("generator_width", "width of a generator finger", example="10 um", plausible=0.01),
    ek.Size("collector_width", "width of a collector finger", example="20 um", plausible=0.01),
    ek.Size("gap", "gap between neighbouring fingers", example="5 um", plausible=0.01),
    ek.Number(
        "fingers",
        "number of fingers of both combs together; with inf, totals are for one finger of each",
        integer=True,
        minimum=2,
        maximum=1000,
        infinite=True,
        structural=True,
        example=10,
    ),
    ek.Voltage("voltage", "peak voltage of the generator; the collector is at 0", default=1),
    *ek.LayeredProblem.PARAMETERS,
]


def problem(
    generator_width: Scalar, collector_width: Scalar, gap: Scalar, fingers: float, voltage: Scalar, **stack: Any
) -> ek.LayeredProblem:
    """A generator comes first from the left. The whole is centred on x = 0, or if it is endless a generator is."""
    period = generator_width + collector_width + 2 * gap
    is_endless = fingers == math.inf
    count = 2 if is_endless else int(fingers)
    pair = [(0, generator_width), (generator_width + gap, period - gap)]
    edges = [[finger // 2 * period + edge for edge in pair[finger % 2]] for finger in range(count)]
    middle = edges[0 if is_endless else -1][1] / 2
    return ek.LayeredProblem(
        [(left - middle, right - middle) for left, right in edges],
        [voltage, 0],
        electrodes=[finger % 2 for finger in range(count)],
        names=("generator", "collector"),
        period=period if is_endless else None,
        **stack,
    )


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    summary = "interdigitated fingers, few or endless, between two stacks of layers"
    return [ek.Geometry("comb", summary, PARAMETERS, problem, vectorised=True, shares=["length"])]
