"""`ek.verify`: a solver beside an independent one."""

import contextlib
from dataclasses import dataclass

import numpy as np

from electrodekit.arrays.types import PhasorArray
from electrodekit.authoring.probes import evaluate_at, interior_points, relative_difference
from electrodekit.errors import NoResultError, UnsupportedError, UsageError
from electrodekit.hooks.registry import installed
from electrodekit.models.interface import Model, model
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


def verify(geometry: str, /, solver: str | None = None, **parameters: object) -> Verification:
    """Solve a model in two unrelated ways, and report how their difference falls as the second is refined.

    The potential and the field are compared at a dozen seeded points, and so are the conductance, the fluxes and
    the matrices of bands in layers. The second solver is one that declares `refinements`: finite elements for a
    cross-section, and a quadrature of Green's function for a surface.

    Parameters
    ----------
    geometry : str
        The geometry's name.
    solver : str, optional
        The solver to verify. By default it is the one that `ek.model` picks.
    **parameters
        The geometry's values, as for `ek.model`.

    Returns
    -------
    Verification
        It prints as a table, and is true if the finest refinement `agrees`. `differences` holds each quantity's
        largest difference as a fraction of its largest value, for each refinement.

    Examples
    --------
    >>> ek.verify("disc", radius="100 um").agrees
    True
    """
    first = model(geometry, solver, **parameters)
    candidates = [
        one
        for one in installed().declared["solver"].values()
        if one.refinements and one.name != first.solver and isinstance(first.problem, one.kind)
    ]
    if not candidates:
        raise UnsupportedError(
            f"There is no solver to check {first.solver} against. check-plugin tests the physics directly."
        )
    independent = candidates[0]
    # A mesh can be refined towards a corner, but a quadrature in three dimensions converges only well away from it.
    points, _ = interior_points(first, near_corners=len(first.coordinates) < 3)
    keywords = first._keywords
    shared = {key: value for key, value in parameters.items() if not keywords.owner(keywords.resolve(key)[0][0])}
    names = [name for name in ("potential", "field", "conductance", "flux") if name in first.quantities]
    names = [name for name in names if name != "flux" or len(first.electrodes) > 1]
    ours = {name: evaluate_at(first, name, points) for name in names} | _matrices(first)
    ours = ours or {"field": evaluate_at(first, "field", points)}

    # Where all the electrodes have one voltage, the field and the flux are zero, and only their rounding differs.
    volts = float(np.nanmax(np.abs(ours.get("potential", 0))))
    is_uniform = "potential" in ours and np.ptp(np.abs(ours["potential"])) < 1e-12 * volts
    scales = {"flux": volts, "field": volts / np.ptp(points[:, 0])} if is_uniform else {}

    differences = {}
    for level in independent.refinements:
        settings = {f"{independent.name}.{key}": value for key, value in level.items()}
        second = model(geometry, independent.name, **shared, **settings)
        differences[", ".join(f"{key} = {value}" for key, value in level.items())] = {
            name: relative_difference(ours[name], evaluate_at(second, name, points), scales.get(name, 0))
            for name in ours
        }
    return Verification(first.solver, independent.name, len(points), differences, independent.agreement)


def _matrices(solved: Model) -> dict[str, PhasorArray]:
    """Those that exist: there is no admittance without a frequency, and no capacitance at 0."""
    matrices = {}
    for name in ("admittance_matrix", "capacitance_matrix"):
        if name in solved.quantities and solved._find(name)[1] is None:
            with contextlib.suppress(UsageError, NoResultError):
                matrices[name] = np.asarray(solved.evaluate(name))
    return {name: matrix for name, matrix in matrices.items() if matrix.any()}
