"""A problem whose author has already solved it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from electrodekit.errors import ParameterError
from electrodekit.problems.base import Problem


@dataclass(frozen=True)
class PotentialProblem(Problem):
    """`potential` is SymPy in the coordinates and in symbols whose values are in `values`, by name.

    `region` has a (low, high) pair for x and y, and for z in three dimensions: it is what pictures show and checks
    probe. The potential holds where the SymPy condition `inside` does. `electrodes` maps a name to some points of
    that electrode and its voltage, to be drawn and checked.
    """

    potential: Any
    values: Mapping[str, Any]
    _: KW_ONLY
    region: Mapping[str, tuple[Any, Any]]
    inside: Any = True
    electrodes: Mapping[str, tuple[Sequence[Sequence[Any]], Any]] = field(default_factory=dict)

    @property
    def coordinates(self) -> tuple[str, ...]:
        return ("x", "y", "z")[: len(self.region)]

    def validate(self) -> None:
        if set(self.region) not in ({"x", "y"}, {"x", "y", "z"}):
            raise ParameterError(f"region has {', '.join(self.region)}. It must have x and y, or x, y and z.")
        if not hasattr(self.potential, "free_symbols"):
            raise ParameterError(f"potential = {self.potential!r:.60} will not do. It must be a SymPy expression.")
        symbols = self.potential.free_symbols | getattr(self.inside, "free_symbols", set())
        if missing := sorted({symbol.name for symbol in symbols} - {*self.values, *self.region}):
            raise ParameterError(f"The potential depends on {', '.join(missing)}, which values does not have.")

    @property
    def electrode_names(self) -> tuple[str, ...]:
        return tuple(self.electrodes)

    def window(self, fixed: Mapping[str, float]) -> dict[str, Any]:
        middle = {"y": sum(self.region["y"]) / 2} if "z" in self.region and not fixed else {}
        return dict(self.region) | middle | dict(fixed)
