"""`ek.verify`: a solver beside an independent one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from electrodekit.authoring.probes import at, difference, interior
from electrodekit.errors import UnsupportedError
from electrodekit.hooks.registry import installed
from electrodekit.models.interface import model
from electrodekit.solutions.quantities import text_table


@dataclass(frozen=True)
class Verification:
    """`differences` has, for each refinement of the independent solver, each quantity's relative difference."""

    solver: str
    independent: str
    points: int
    differences: dict[str, dict[str, float]]
    tolerance: float

    @property
    def agrees(self) -> bool:
        """Whether the finest refinement is within the tolerance."""
        return all(value <= self.tolerance for value in list(self.differences.values())[-1].values())

    def __bool__(self) -> bool:
        return self.agrees

    def __repr__(self) -> str:
        rows = [(level, *(f"{value:.1e}" for value in row.values())) for level, row in self.differences.items()]
        table = text_table([(self.independent, *next(iter(self.differences.values()))), *rows], "  ")
        verdict = "They agree to within" if self.agrees else "They DISAGREE by more than"
        title = f"{self.solver} beside {self.independent}: relative difference at {self.points} points"
        return f"{title}\n{table}\n{verdict} {self.tolerance:g}."


def verify(geometry: str, /, solver: str | None = None, **parameters: Any) -> Verification:
    """Solve a model twice, in unrelated ways, and report how the difference falls as the second is refined."""
    first = model(geometry, solver, **parameters)
    candidates = [
        one
        for one in installed().declared["solver"].values()
        if one.refinements and isinstance(first.problem, one.kind)
    ]
    if not (candidates := [one for one in candidates if one.name != first.solver]):
        raise UnsupportedError(
            f"There is no solver to check {first.solver} against. check-plugin tests the physics directly."
        )
    independent, point = candidates[0], at(first, interior(first)[0])
    shared = {key: value for key, value in parameters.items() if "." not in first._keywords.resolve(key)[0][0]}
    names = [name for name in ("potential", "field", "conductance", "flux") if name in first.quantities] or ["field"]
    names = [name for name in names if name != "flux" or len(first.electrodes) > 1]

    def results(solved: Any) -> dict[str, Any]:
        return {name: solved.evaluate(name, **point if solved._find(name)[0].pointwise else {}) for name in names}

    ours, differences = results(first), {}
    # Where all the electrodes have one voltage, the field and the flux are zero, and only their rounding differs.
    volts = float(np.nanmax(np.abs(ours.get("potential", 0))))
    still = "potential" in ours and np.ptp(np.abs(ours["potential"])) < 1e-12 * volts
    scales = {"flux": volts, "field": volts / np.ptp(point["x"])} if still else {}
    for level in independent.refinements:
        theirs = results(
            model(geometry, independent.name, **shared, **{f"{independent.name}.{k}": v for k, v in level.items()})
        )
        label = ", ".join(f"{key} = {value}" for key, value in level.items())
        differences[label] = {name: difference(ours[name], theirs[name], scales.get(name, 0)) for name in names}
    return Verification(first.solver, independent.name, len(point["x"]), differences, independent.agreement)
