"""The result of `ek.fit`: its numbers, its summary, its picture and its file."""

import math
import os
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.errors import ArchiveError
from electrodekit.inputs.units import display_scale
from electrodekit.inverse.measurements import Measurements
from electrodekit.inverse.observables import Observable
from electrodekit.models.interface import Model
from electrodekit.solutions.quantities import text_table
from electrodekit.sweeps.destinations import companion, file_path, sole_writer
from electrodekit.sweeps.studies import to_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """What `ek.fit` found. It prints as a summary.

    Attributes
    ----------
    model : Model
        The model with the fitted values.
    values, errors : dict
        Each parameter's value and standard error, in SI. The error is infinite if the data cannot determine it.
    correlation : ndarray
        The matrix of correlations, in the order of `values`.
    residuals : ndarray
        The data less the fit, for each row.
    chi_squared : float
        The sum of the squares of the weighted residuals.
    notes : tuple of str
        The warnings that the fit gave.
    """

    model: Model
    values: dict[str, float]
    errors: dict[str, float]
    correlation: FloatArray
    residuals: PhasorArray
    chi_squared: float
    notes: tuple[str, ...]
    _measured: Measurements
    _observable: Observable
    _units: dict[str, str]
    _misfit: str

    def __repr__(self) -> str:
        names = list(self.values)
        rows = [(name, _with_error(self.values[name], self.errors[name], self._units[name])) for name in names]
        pairs = zip(*np.nonzero(np.triu(np.abs(np.nan_to_num(self.correlation)) > 0.5, 1)), strict=True)
        return "\n".join(
            [
                f"A fit of {self.model.geometry} to {len(self.residuals)} values of {self._observable.name}:",
                text_table(rows, "  "),
                *(f"{names[a]} and {names[b]} have a correlation of {self.correlation[a, b]:.3f}." for a, b in pairs),
                f"{'I' if self._misfit[0] == 'i' else self._misfit[0]}{self._misfit[1:]}.",
                *self.notes,
            ]
        )

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the data with the fit, and the residuals below. `path` is a file to write, such as "fit.png"."""
        from electrodekit.plotting.fits import draw_fit

        title = [
            f"{name} = {_with_error(self.values[name], self.errors[name], unit)}" for name, unit in self._units.items()
        ]
        return draw_fit(
            self._as_dataset(),
            self._observable.name,
            [self.model.geometry, *title],
            None if path is None else Path(path),
        )

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write a NetCDF file with the data, the fit and the model, which `xarray.open_dataset` reads."""
        dataset, target = self._as_dataset(), file_path(path)
        for name in [name for name, values in dataset.variables.items() if values.dtype.kind == "c"]:
            parts = {f"{name}_real": dataset[name].real, f"{name}_imag": dataset[name].imag}
            dataset = dataset.assign(
                {part: one.assign_attrs(dataset[name].attrs) for part, one in parts.items()}
            ).drop_vars([name])
        with sole_writer(target, overwrite):
            try:
                dataset.to_netcdf(companion(target, "partial"), engine="netcdf4")
                companion(target, "partial").replace(target)
            except (OSError, RuntimeError) as error:
                companion(target, "partial").unlink(missing_ok=True)
                raise ArchiveError(f"Cannot write {path}: {error}.") from error

    def _as_dataset(self) -> xr.Dataset:
        measured, names, unit = self._measured, list(self.values), {"units": self._observable.unit}
        variables: dict[str, object] = {
            "measured": ("row", measured.values, unit | {"long_name": self._observable.name}),
            "fitted": ("row", measured.values - self.residuals, unit),
            "value": ("parameter", list(self.values.values()), {"long_name": "fitted value, in SI"}),
            "error": ("parameter", list(self.errors.values()), {"long_name": "one standard deviation"}),
            "unit": ("parameter", list(self._units.values())),
            "correlation": (("parameter", "other_parameter"), self.correlation),
        }
        if measured.uncertainties is not None:
            variables["uncertainty"] = ("row", measured.uncertainties, unit)
        conditions = {
            key: ("row", values, {"units": measured.units[key]}) for key, values in measured.conditions.items()
        }
        attributes = {
            "source": f"electrodekit {metadata.version('electrodekit')}",
            "quantity": self._observable.name,
            "geometry": self.model._keywords.lasting_names[0],
            "solver": self.model.solver,
            "parameters": to_json(self.model.parameters),
            "summary": repr(self),
        }
        return xr.Dataset(variables, conditions | {"parameter": names, "other_parameter": names}, attributes)


def _with_error(value: float, error: float, unit: str) -> str:
    """A value and its error to two digits, in a unit that suits them."""
    step, shown = display_scale(abs(value), unit)
    shown = "" if shown == "1" else f" {shown}"
    if error == math.inf:
        return f"{value / step:.4g}{shown}, undetermined"
    if not 1e-6 < error / step < 1e4:
        return f"{value / step:.7g} ± {error / step:.2g}{shown}"
    places = max(1 - math.floor(math.log10(error / step)), 0)
    return f"{value / step:.{places}f} ± {error / step:.{places}f}{shown}"
