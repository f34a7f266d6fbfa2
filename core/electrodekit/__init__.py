"""Exact electric fields of microelectrodes: closed forms, geometry plugins and archived sweeps."""

import importlib
from typing import TYPE_CHECKING, Any

from electrodekit.arrays.blocks import limit_threads
from electrodekit.arrays.columns import column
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
from electrodekit.hooks.declarations import Geometry, Physics, Solver
from electrodekit.hooks.hookspecs import hookimpl
from electrodekit.hooks.imports import deferred, require_extra
from electrodekit.hooks.registry import register
from electrodekit.inputs.compound_parameters import Choice, File, Formula, ListOf, Record, TableOf, Text, Vertices
from electrodekit.inputs.parameters import Number, Parameter, Size, Voltage
from electrodekit.models.interface import Context, Model, model
from electrodekit.problems.base import Problem
from electrodekit.problems.cells import Cell
from electrodekit.problems.layered import LayeredProblem
from electrodekit.problems.planar import PlanarProblem
from electrodekit.problems.potentials import PotentialProblem
from electrodekit.problems.surface import PolarPatch, PolygonPatch, StripPatch, SurfaceProblem
from electrodekit.problems.travelling_wave import TravellingWaveProblem
from electrodekit.solutions.base import Solution
from electrodekit.solutions.cells import CellSolution
from electrodekit.solutions.quantities import ELECTRODE, FIELD_QUANTITIES, SPACE, Axis, Quantity

if TYPE_CHECKING:
    from electrodekit import symbolic as symbolic
    from electrodekit.authoring.checking import check_plugin
    from electrodekit.authoring.verifying import verify
    from electrodekit.inverse.derivatives import derivative
    from electrodekit.inverse.fitting import fit
    from electrodekit.inverse.tuning import tune
    from electrodekit.models.deriving import derivation, derive
    from electrodekit.plotting.figures import plot
    from electrodekit.solutions.exact_polygon import ExactPolygon
    from electrodekit.solutions.planar import PlanarSolution
    from electrodekit.sweeps.execution import sweep
    from electrodekit.sweeps.exporting import export_table
    from electrodekit.sweeps.reading import open_sweep
    from electrodekit.sweeps.saving import save_sweep
    from electrodekit.symbolic.asymptotics.interface import asymptotic
    from electrodekit.symbolic.export.functions import to_code
    from electrodekit.symbolic.lambdifying import lambdify

# These bring in SymPy, xarray or Matplotlib, so they load on first use.
_LAZY = {
    "ExactPolygon": "solutions.exact_polygon",
    "PlanarSolution": "solutions.planar",
    "asymptotic": "symbolic.asymptotics.interface",
    "check_plugin": "authoring.checking",
    "verify": "authoring.verifying",
    "derivation": "models.deriving",
    "derivative": "inverse.derivatives",
    "derive": "models.deriving",
    "export_table": "sweeps.exporting",
    "fit": "inverse.fitting",
    "lambdify": "symbolic.lambdifying",
    "open_sweep": "sweeps.reading",
    "plot": "plotting.figures",
    "save_sweep": "sweeps.saving",
    "sweep": "sweeps.execution",
    "to_code": "symbolic.export.functions",
    "tune": "inverse.tuning",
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
    "ExactPolygon",
    "File",
    "Formula",
    "Geometry",
    "LayeredProblem",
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
    "TravellingWaveProblem",
    "UnsupportedError",
    "UsageError",
    "Vertices",
    "Voltage",
    "asymptotic",
    "check_plugin",
    "column",
    "deferred",
    "derivation",
    "derivative",
    "derive",
    "export_table",
    "fit",
    "hookimpl",
    "lambdify",
    "limit_threads",
    "model",
    "open_sweep",
    "plot",
    "register",
    "require_extra",
    "save_sweep",
    "sweep",
    "to_code",
    "tune",
    "unknown_name",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name == "symbolic":
        return importlib.import_module(f"{__name__}.symbolic")
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "symbolic"]
