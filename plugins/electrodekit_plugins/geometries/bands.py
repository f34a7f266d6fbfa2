"""Any flat bands between two stacks of layers, each an electrode, alone or repeated without end."""

from collections.abc import Sequence
from typing import Any

import electrodekit as ek
from electrodekit_plugins.scalar_types import Scalar


class _Edges(ek.ListOf):
    def stand_in(self, value: Any) -> object:
        """Edges in symbols are taken to run from left to right. These are so small that any period holds them."""
        return [[2e-15 * band, 2e-15 * band + 1e-15] for band in range(len(value))]


EDGE = ek.Number("edge", "x of a band's edge", unit="m", example="10 um")
PARAMETERS = [
    _Edges(
        "edges",
        "[left, right] of each band",
        unit="m",
        item=ek.ListOf("band", "[left, right] of a band", unit="m", item=EDGE, shortest=2, longest=2),
        longest=1000,
        example=[["-25 um", "-15 um"], ["-10 um", "10 um"], ["13 um", "20 um"]],
    ),
    ek.ListOf(
        "voltages",
        "peak voltage of each band",
        unit="V",
        item=ek.Voltage("voltage", "peak voltage of a band", example=1),
        longest=1000,
        lone=True,
        example=[1, 0, 0.5],
    ),
    ek.Size("period", "distance after which the bands repeat; totals are then for one period", default=None),
    *ek.LayeredProblem.PARAMETERS,
]


def problem(edges: Sequence[Sequence[Scalar]], voltages: Sequence[Scalar], **stack: Any) -> ek.LayeredProblem:
    return ek.LayeredProblem(edges, voltages, **stack)


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    summary = "any flat bands, finite or periodic, between two stacks of layers"
    return [ek.Geometry("bands", summary, PARAMETERS, problem, vectorised=True)]
