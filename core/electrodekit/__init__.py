"""Exact electric fields of microelectrodes: closed forms, geometry plugins and archived sweeps."""

import importlib
from typing import TYPE_CHECKING, Any

from electrodekit.batches import column
from electrodekit.blocks import limit_threads
from electrodekit.contexts import Context
from electrodekit.contracts import Geometry, Physics, Problem, Solution, Solver
from electrodekit.errors import (
    AccuracyWarning,
    ArchiveError,
    ElectrodekitError,
    ElectrodekitWarning,
    NoResultError,
    ParameterError,
    UnsupportedError,
    UsageError,
    unknown_name,
)
from electrodekit.extras import deferred, require_extra
from electrodekit.hookspecs import hookimpl
from electrodekit.models import Model, model
from electrodekit.parameters import Number, Parameter, Size, Voltage
from electrodekit.problems.cells import Cell, CellSolution
from electrodekit.problems.planar import PlanarProblem
from electrodekit.problems.potentials import PotentialProblem
from electrodekit.problems.surface import PolarPatch, PolygonPatch, StripPatch, SurfaceProblem
from electrodekit.quantities import ELECTRODE, FIELD_QUANTITIES, SPACE, Axis, Quantity
from electrodekit.registry import register
from electrodekit.structured import Choice, File, Formula, ListOf, Record, TableOf, Text, Vertices

if TYPE_CHECKING:
    from electrodekit.authoring.checking import check_plugin
    from electrodekit.authoring.verifying import verify
    from electrodekit.closed_forms import derivation, derive
    from electrodekit.plotting.figures import plot
    from electrodekit.problems.planar_solutions import PlanarSolution
    from electrodekit.sweeps.exporting import export_table
    from electrodekit.sweeps.reading import open_sweep
    from electrodekit.sweeps.running import sweep
    from electrodekit.symbolic.lambdifying import lambdify

# These bring in SymPy, xarray or Matplotlib, so they load on first use.
_LAZY = {
    "PlanarSolution": "problems.planar_solutions",
    "check_plugin": "authoring.checking",
    "verify": "authoring.verifying",
    "derivation": "closed_forms",
    "derive": "closed_forms",
    "export_table": "sweeps.exporting",
    "lambdify": "symbolic.lambdifying",
    "open_sweep": "sweeps.reading",
    "plot": "plotting.figures",
    "sweep": "sweeps.running",
}

__all__ = [
    "ELECTRODE",
    "FIELD_QUANTITIES",
    "SPACE",
    "AccuracyWarning",
    "ArchiveError",
    "Axis",
    "Cell",
    "CellSolution",
    "Choice",
    "Context",
    "ElectrodekitError",
    "ElectrodekitWarning",
    "File",
    "Formula",
    "Geometry",
    "ListOf",
    "Model",
    "NoResultError",
    "Number",
    "Parameter",
    "ParameterError",
    "Physics",
    "PlanarProblem",
    "PlanarSolution",
    "PolarPatch",
    "PolygonPatch",
    "PotentialProblem",
    "Problem",
    "Quantity",
    "Record",
    "Size",
    "Solution",
    "Solver",
    "StripPatch",
    "SurfaceProblem",
    "TableOf",
    "Text",
    "UnsupportedError",
    "UsageError",
    "Vertices",
    "Voltage",
    "check_plugin",
    "column",
    "deferred",
    "derivation",
    "derive",
    "export_table",
    "hookimpl",
    "lambdify",
    "limit_threads",
    "model",
    "open_sweep",
    "plot",
    "register",
    "require_extra",
    "sweep",
    "unknown_name",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
