"""Reads measurements: one column of a quantity or two of its parts, beside columns of parameters and coordinates."""

import difflib
import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.errors import ElectrodekitWarning, ParameterError
from electrodekit.inputs.coordinates import CARTESIAN, COORDINATE_UNITS, SPHERICAL
from electrodekit.inputs.parameters import Number, Voltage
from electrodekit.inputs.tables import Column, Table, plain_name, read_table
from electrodekit.inputs.units import has_unit
from electrodekit.inverse.observables import Observable
from electrodekit.models.bare_sizes import warn_of_bare_sizes
from electrodekit.models.interface import Model

_SYMBOLS = {"impedance": "z", "capacitance": "c", "impedance_modulus": "|z|"}
_SHORT_NAMES = {"f": "frequency", "freq": "frequency", "t": "time"}
_RESISTANCE_AND_REACTANCE = {"r": "real", "x": "imag"}
# How headers name each part of a quantity Q, once their case, blanks and underscores are gone.
_SPELLINGS = {
    "value": r"Q",
    "real": r"Q'|Q1|Qr(e(al)?)?|re(al)?(Q|\(Q\))?",
    "imag": r"Q''|Q\"|Q2|Qi(m(ag(inary)?)?)?|im(ag(inary)?)?(Q|\(Q\))?",
    "modulus": r"\|Q\||Q?(mod(ulus)?|mag(nitude)?|abs)|(mod|abs)(Q|\(Q\))",
    "phase": r"Q?(phase|phz|angle|arg)|(phase|arg)(Q|\(Q\))|phaseangle|theta|phi|θ|φ",
    "uncertainty": r"Q?(uncertainty|error|std)|Qsigma",
}


@dataclass(frozen=True)
class Measurements:
    """One entry for each row. `part` is the one part of a complex quantity that was measured, if it was only one."""

    values: PhasorArray
    part: str | None
    uncertainties: FloatArray | None
    conditions: dict[str, FloatArray]  # the coordinates and parameters of each row, by keyword
    units: dict[str, str]  # of the conditions


@dataclass(frozen=True)
class _Reading(Voltage):
    """A measured value in any unit, which like a voltage may be complex."""

    @property
    def allowed(self) -> str:
        return "a finite number" + ("" if self.unit == "1" else f" in {self.unit}")


def read_measurements(model: Model, data: object, observable: Observable, varied: Collection[str]) -> Measurements:
    """`data` is a path, a DataFrame, a Dataset or a dict of columns. `varied` are the keys that the fit will find."""
    keywords, names = model._keywords, _parameters_that_matter(model, observable)
    coordinates = [*model.coordinates, *SPHERICAL * (model.coordinates == CARTESIAN)] if observable.pointwise else []

    def recognise(title: str) -> str | None:
        key = keywords.spelt(_SHORT_NAMES.get(plain_name(title), title))
        if key and (key in names or "." in key):
            return key
        return plain_name(title) if plain_name(title) in coordinates else _part_named(title, observable.name)

    if isinstance(data, xr.Dataset):
        data = _flattened(data, observable.name, [name for name in map(str, data.variables) if recognise(name)], varied)
    elif isinstance(data, Mapping):  # a single value stands for a whole column
        rows = max((len(cells) for cells in data.values() if np.ndim(cells)), default=1)
        data = {title: cells if np.ndim(cells) else [cells] * rows for title, cells in data.items()}
    table = read_table(data, recognise, observable.name)
    columns = {column.key: column for column in table.columns if column.key}
    parts = _read_parts(table, {key: columns.pop(key) for key in list(columns) if key[0] in "+-"}, observable)
    if twice := [key for key in columns if key in varied]:
        raise ParameterError(f"{table.source} has a column for {twice[0]}, so the fit cannot also vary it.")
    sizes, shares = parts.pop("uncertainty", None), parts.pop("relative uncertainty", None)
    values, part = _joined(table, parts, observable)
    _warn_of_ignored_columns(table, [*names, *coordinates], part, has_conditions=bool(columns))
    declared = {key: keywords.declaration(key) for key in columns if key not in coordinates or key in names}
    bare = {key: column.cells for key, column in columns.items() if not column.unit}
    lengths = {key: cells for key, cells in bare.items() if key not in declared and COORDINATE_UNITS[key] == "m"}
    warn_of_bare_sizes(keywords, {key: bare[key] for key in bare.keys() & declared.keys()}, lengths)
    declared |= {key: Number(key, "", unit=COORDINATE_UNITS[key]) for key in columns if key not in declared}
    conditions = {key: np.reshape(table.values(columns[key], one.read), len(values)) for key, one in declared.items()}
    sizes = sizes if shares is None else shares * np.abs(values)
    units = {key: one.unit for key, one in declared.items()}
    return Measurements(values, part, None if sizes is None else np.real(sizes), conditions, units)


def _parameters_that_matter(model: Model, observable: Observable) -> set[str]:
    """The keywords that can change a quantity. The time at which an impedance was measured, say, cannot."""
    keywords = model._keywords
    owners = {"", model.solver}
    if model._find(observable.quantity)[1] is not None:
        owners |= {physics.name for physics in model._physics}
    return {name for name in keywords.names if owners & set(map(keywords.owner, keywords.resolve(name)[0]))}


def _part_named(title: str, quantity: str) -> str | None:
    """The part that a title names, after a sign: "-imag" for −Z″, and "+value" for the quantity itself."""
    text = unicodedata.normalize("NFKC", title).casefold().translate(str.maketrans("′’´”−–", "'''\"--"))
    sign, name = re.findall(r"^(-|minus|neg(?:ative)?|)(.*)", re.sub(r"[\s_]", "", text))[0]
    names = "|".join(map(re.escape, filter(None, [quantity.replace("_", "").casefold(), _SYMBOLS.get(quantity)])))
    name = _RESISTANCE_AND_REACTANCE.get(name, name) if quantity == "impedance" else name
    for part, spelling in _SPELLINGS.items():
        if re.fullmatch(spelling.replace("Q", f"(?:{names})"), name):
            return ("-" if sign else "+") + part
    return None


def _flattened(
    dataset: xr.Dataset, quantity: str, names: list[str], varied: Collection[str]
) -> dict[str, xr.DataArray]:
    """A column for each known variable of a dataset of any shape, such as a sweep."""
    arrays = {name: dataset[name] for name in names}
    # A sweep also records its fixed parameters, which are the model's to give. A fixed point or frequency is not.
    kept = {
        name: array.drop_vars(array.coords)
        for name, array in arrays.items()
        if array.ndim or (name in (quantity, "frequency", "time", *COORDINATE_UNITS) and name not in varied)
    }
    spread = xr.broadcast(*kept.values())
    return {
        name: xr.DataArray(one.values.ravel(), dims="row", attrs=kept[name].attrs)
        for name, one in zip(kept, spread, strict=True)
    }


def _warn_of_ignored_columns(table: Table, names: list[str], part: str | None, has_conditions: bool) -> None:
    """Most unknown columns are labels. These are the ones that the fit seems to lack."""
    for title in (column.title for column in table.columns if not column.key):
        stem = plain_name(re.split(r"[\[(/]", title)[0])
        if nearest := difflib.get_close_matches(stem, names, n=1, cutoff=0.8):
            hint = f"Did you mean {nearest[0]}?"
        elif part:
            hint = f"Only the {part} part is fitted. If this is another part, head it real, imag, modulus or phase."
        elif not has_conditions:
            hint = "No column says how the rows differ."
        else:
            continue
        warnings.warn(f"{table.source}: the column {title!r} is not used. {hint}", ElectrodekitWarning, stacklevel=4)


def _read_parts(table: Table, columns: Mapping[str, Column], observable: Observable) -> dict[str, PhasorArray]:
    """Each part's values in SI, with the sign of its header undone."""
    parts: dict[str, PhasorArray] = {}
    for key, column in columns.items():
        factor, part = (-1.0 if key[0] == "-" else 1.0), key[1:]
        is_angle = part == "phase" or (observable.part == "phase" and part == "value")
        unit = "rad" if is_angle else observable.unit
        if part == "uncertainty" and column.unit == "%":
            part, unit, column, factor = "relative uncertainty", "1", replace(column, unit=""), 0.01
        reading = _Reading(column.title, "", unit=unit) if part == "value" else Number(column.title, "", unit=unit)
        values = factor * np.array(table.values(replace(column, key=column.title), reading.read))
        if is_angle and not column.unit and not any(map(has_unit, column.cells)):
            if np.abs(values).max() <= 2 * math.pi:
                raise ParameterError(
                    f"{table.source}: {column.title} may be in degrees or radians. "
                    f'Head it "{column.title} [deg]" or "{column.title} [rad]".'
                )
            values = np.radians(values)
        if observable.quantity == "impedance" and (is_angle or part == "imag" or np.iscomplexobj(values)):
            _require_capacitive(
                table, column, np.sin(values) if is_angle else values if part == "imag" else values.imag
            )
        if part in parts:
            raise ParameterError(f"{table.source} has two columns for the {part} of {observable.name}. Keep one.")
        parts[part] = values
    return parts


def _require_capacitive(table: Table, column: Column, imaginary: PhasorArray) -> None:
    """Some write Z = Z′ + iZ″ and some Z = Z′ − iZ″. Electrodes in a medium have Im Z < 0, which tells them apart."""
    if np.mean(np.real(imaginary) > 0) > 0.5:
        opposite = column.title[1:].strip() if str(column.key)[0] == "-" else f"-{column.title}"
        raise ParameterError(
            f"{table.source}: as it is headed, {column.title!r} makes Im Z positive, which is inductive. For "
            f"exp(+iωt) a capacitive Z has Im Z < 0. "
            + (
                "Give the complex conjugate."
                if column.key == "+value"
                else f"If the column has the opposite sign, head it {opposite!r}."
            )
        )


def _joined(table: Table, parts: Mapping[str, PhasorArray], observable: Observable) -> tuple[PhasorArray, str | None]:
    """The measured values, from the fullest set of columns, and the part that they are if they are only one."""
    if "value" in parts and (np.iscomplexobj(parts["value"]) or len(parts) == 1):
        return parts["value"], None
    if {"real", "imag"} <= set(parts):
        return parts["real"] + 1j * parts["imag"], None
    if "phase" in parts and (modulus := parts.get("modulus", parts.get("value"))) is not None:
        return modulus * np.exp(1j * parts["phase"]), None
    if len(parts) == 1:
        return next((values, part) for part, values in parts.items())
    titles = ", ".join(column.title for column in table.columns)
    raise ParameterError(
        f"{table.source} needs a column for {observable.name}, or two for its real and imaginary parts or its modulus "
        f"and phase. It has: {titles}."
    )
