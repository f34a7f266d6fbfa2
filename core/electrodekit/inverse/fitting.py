"""`ek.fit`: the parameters that best explain measurements, by weighted least squares."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import ElectrodekitWarning, ParameterError, UsageError
from electrodekit.inputs.units import read_array
from electrodekit.inverse.fit_results import Fit
from electrodekit.inverse.fit_statistics import misfit_in_words, undetermined_in_words
from electrodekit.inverse.measurements import Measurements, read_measurements
from electrodekit.inverse.misfits import WeightedMisfit
from electrodekit.inverse.observables import Observable, read_observable
from electrodekit.inverse.variables import Bounds, Variable, read_variables, values_at
from electrodekit.models.interface import Model
from electrodekit.plotting.labels import with_unit

_ON_BOUND = 1e-4  # in search coordinates


def fit(
    model: Model,
    data: object,
    quantity: str,
    vary: str | Sequence[str] | Mapping[str, Bounds | None],
    *,
    uncertainty: object = None,
    scale: bool = False,
    progress: bool = False,
) -> Fit:
    """Fit parameters of a model to measurements.

    There is a warning if the fit is poor, if it ends on a bound, or if the data cannot determine a parameter.

    Parameters
    ----------
    model : Model
        It gives the starting values, which may be three times off, and all the other parameters.
    data : path, DataFrame, Dataset or dict of columns
        One column is the quantity, or two are its parts: Z′ and Z″ or −Z″, or modulus and phase. The others are
        parameters or coordinates, such as the frequency. A header may carry a unit.
    quantity : str
        A component is named as in "field_y", and a part of a complex value as in "clausius_mossotti_real".
    vary : list of str, or mapping
        The parameters or dotted keys to find. A mapping gives each its (low, high), or None.
    uncertainty : optional
        One standard deviation of a value, or of each part of a complex one: a share such as "2 %", one value, or one
        for each row. A column called `uncertainty` does the same. With neither it is estimated from the residuals,
        as a share of each value in a spectrum, and otherwise as equal for all.
    scale : bool
        Whether the data are in arbitrary units, so that a real factor called "scale" is fitted too.
    progress : bool
        Whether to count the trials on standard error, once they have taken two seconds.

    Returns
    -------
    Fit
        It prints as a summary, and has `model`, `values`, `errors`, `correlation`, `residuals`, `plot` and `save`.

    Examples
    --------
    >>> data = {"z [um]": [20, 50, 100, 200], "potential": [0.759, 0.470, 0.219, 0.072]}
    >>> on_axis = data | {"x": [0] * 4, "y": [0] * 4}
    >>> best = ek.fit(ek.model("disc", radius="30 um"), on_axis, "potential", vary=["radius"], uncertainty="2 mV")
    >>> print(f"{best.values['radius']:.3g} ± {best.errors['radius']:.0e} m")
    8.01e-05 ± 3e-07 m
    """
    if not isinstance(model, Model):
        raise UsageError(f"fit takes a model, from ek.model, and not {model!r:.60}.")
    variables, observable = read_variables(model, vary, whole_range=False), read_observable(model, quantity)
    measured = read_measurements(model, data, observable, [one.key for one in variables])
    if measured.part:
        observable = read_observable(model, f"{quantity}_{measured.part}")
    if uncertainty is not None:
        measured = dataclasses.replace(measured, uncertainties=_read_uncertainty(uncertainty, measured, observable))
    with WeightedMisfit(model, variables, observable, measured, scale, progress) as misfit:
        point = misfit.best_point()
        standard = misfit.standard_errors(point)
    best = model.replace(**values_at(variables, point))
    predicted = misfit.predict(best)  # outside the search, so that the model's own warnings are seen
    factor, residuals = misfit.factor(misfit(point)), misfit.residuals(point)
    values = values_at(variables, point) | ({"scale": factor} if scale else {})
    slopes = [one.slope(at) for one, at in zip(variables, point, strict=True)] + ([abs(factor)] if scale else [])
    quality = misfit_in_words(residuals, misfit.target, misfit.freedom, misfit.knows_uncertainties)
    notes = undetermined_in_words(list(values), standard, [one.logarithmic for one in variables])
    notes += _bounds_reached(variables, point)
    if misfit.is_poor(point):
        notes.insert(0, f"The fit is poor: {quality}. The model may lack something, or the start be too far off.")
    for note in notes:
        warnings.warn(note, ElectrodekitWarning, stacklevel=2)
    return Fit(
        model=best,
        values=values,
        errors=dict(zip(values, (standard.errors * slopes).tolist(), strict=True)),
        correlation=standard.correlation,
        residuals=measured.values - factor * predicted,
        chi_squared=float(residuals @ residuals),
        notes=tuple(notes),
        _measured=measured,
        _observable=observable,
        _units=dict(zip(values, [*(one.unit for one in variables), "1"], strict=False)),
        _misfit=f"{quality}; {misfit.weighting}",
    )


def _read_uncertainty(given: object, measured: Measurements, observable: Observable) -> FloatArray:
    if isinstance(given, str) and given.strip().endswith("%"):
        return np.asarray(read_array("uncertainty", given.strip()[:-1], "1") / 100 * np.abs(measured.values))
    sizes = read_array("uncertainty", given, observable.unit)
    if sizes.shape not in ((), measured.values.shape):
        raise ParameterError(f"There are {len(measured.values)} rows but {sizes.size} uncertainties. Give one each.")
    return np.broadcast_to(sizes, measured.values.shape)


def _bounds_reached(variables: Sequence[Variable], point: FloatArray) -> list[str]:
    return [
        f"{one.key} ends on its bound, {with_unit(end, one.unit)}. The data ask for a value beyond it, so its "
        "error is only a guide."
        for one, at in zip(variables, point, strict=True)
        for end in (one.low, one.high)
        if abs(one.coordinate(end) - at) < _ON_BOUND
    ]
