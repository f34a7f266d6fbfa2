"""Reads measurements: one column of a quantity or two of its parts, beside columns of parameters and coordinates."""

import difflib
import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.errors import ElectrodekitWarning, ParameterError
from electrodekit.inputs.coordinates import CARTESIAN, COORDINATE_UNITS, SPHERICAL
from electrodekit.inputs.parameters import Number, Parameter, Voltage
from electrodekit.inputs.tables import Column, Table, plain_name, read_table
from electrodekit.inputs.units import has_unit
from electrodekit.inverse.observables import Observable
from electrodekit.models.bare_sizes import warn_of_bare_sizes
from electrodekit.models.interface import Model

_SYMBOLS = {"impedance": "z", "capacitance": "c", "impedance_modulus": "|z|"}
_SHORT_NAMES = {"f": "frequency", "freq": "frequency", "t": "time"}
# How headers name each part of a quantity Q, once their case, blanks and underscores are gone.
_SPELLINGS = {
    "value": r"Q",
    "real": r"Q'|Q1|Qre(al)?|re(al)?(Q|\(Q\))?",
    "imag": r"Q''|Q\"|Q2|Qim(ag(inary)?)?|im(ag(inary)?)?(Q|\(Q\))?",
    "modulus": r"\|Q\||Q?(mod(ulus)?|mag(nitude)?|abs)|(mod|abs)(Q|\(Q\))",
    "phase": r"Q?(phase|phz|angle|arg)|(phase|arg)(Q|\(Q\))|phaseangle|θ|φ",
    "uncertainty": r"Q?(uncertainty|error|sigma|std)",
}


@dataclass(frozen=True)
class Measurements:
    """One entry for each row. `part` is the one part of a complex quantity that was measured, if it was only one."""

    values: PhasorArray
    part: str | None
    uncertainties: FloatArray | None
    conditions: dict[str, FloatArray]  # the coordinates and parameters of each row, by keyword
    units: dict[str, str]  # of the conditions


def read_measurements(model: Model, data: object, observable: Observable, varied: Collection[str]) -> Measurements:
    """`data` is a path, a DataFrame, a Dataset or a dict of columns. `varied` are the keys that the fit will find."""
    coordinates = [*model.coordinates, *SPHERICAL * (model.coordinates == CARTESIAN)] if observable.pointwise else []

    def recognise(title: str) -> str | None:
        name = plain_name(title)
        if name in coordinates or model._keywords.spelt(title):
            return model._keywords.spelt(title) or name
        if _SHORT_NAMES.get(name) in model._keywords.names:
            return _SHORT_NAMES[name]
        return _part_named(title, observable.name)

    if isinstance(data, xr.Dataset):
        data = _flattened(data, observable.name, [name for name in map(str, data.variables) if recognise(name)], varied)
    table = read_table(data, recognise, observable.name)
    columns = {column.key: column for column in table.columns if column.key}
    measured = {key: columns.pop(key) for key in list(columns) if key.startswith(("+", "-"))}
    if twice := [key for key in columns if key in varied]:
        raise ParameterError(f"{table.source} has a column for {twice[0]}, so the fit cannot also vary it.")
    _warn_of_ignored_columns(table, [*model._keywords.names, *coordinates], has_conditions=bool(columns))
    declared = {
        key: model._keywords.declaration(key)
        if model._keywords.spelt(key)
        else Number(key, "", unit=COORDINATE_UNITS[key])
        for key in columns
    }
    conditions = {
        key: np.array(table.values(columns[key], one.read)).reshape(len(table.places)) for key, one in declared.items()
    }
    bare = {key: column.cells for key, column in columns.items() if not column.unit}
    lengths = {key: bare.pop(key) for key in list(bare) if key in coordinates}
    warn_of_bare_sizes(
        model._keywords, bare, {key: cells for key, cells in lengths.items() if COORDINATE_UNITS[key] == "m"}
    )
    parts = _read_parts(table, measured, observable)
    uncertainties = parts.pop("uncertainty", None)
    values, part = _joined(table, parts, observable)
    units = {key: one.unit for key, one in declared.items()}
    return Measurements(values, part, None if uncertainties is None else np.real(uncertainties), conditions, units)


def _part_named(title: str, quantity: str) -> str | None:
    """The part that a title names, after a sign: "-imag" for −Z″, and "+value" for the quantity itself."""
    text = unicodedata.normalize("NFKC", title).casefold().translate(str.maketrans("′’´”−–", "'''\"--"))
    sign, name = re.findall(r"^(-|minus|neg(?:ative)?|)(.*)", re.sub(r"[\s_]", "", text))[0]
    names = "|".join(map(re.escape, filter(None, [quantity.replace("_", "").casefold(), _SYMBOLS.get(quantity)])))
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
        name: array.reset_coords(drop=True) if name not in array.dims else array.drop_vars(array.coords)
        for name, array in arrays.items()
        if array.ndim or (name in (quantity, "frequency", "time", *COORDINATE_UNITS) and name not in varied)
    }
    spread = xr.broadcast(*(array.drop_vars(array.coords) for array in kept.values()))
    return {
        name: xr.DataArray(one.values.ravel(), dims="row", attrs=kept[name].attrs)
        for name, one in zip(kept, spread, strict=True)
    }


def _warn_of_ignored_columns(table: Table, names: list[str], has_conditions: bool) -> None:
    for title in (column.title for column in table.columns if not column.key):
        stem = plain_name(re.split(r"[\[(/]", title)[0])
        if (nearest := difflib.get_close_matches(stem, names, n=1, cutoff=0.8)) or not has_conditions:
            hint = f"Did you mean {nearest[0]}?" if nearest else "No column says how the rows differ."
            warnings.warn(
                f"{table.source}: the column {title!r} is not used. {hint}", ElectrodekitWarning, stacklevel=4
            )


def _read_parts(table: Table, columns: Mapping[str, Column], observable: Observable) -> dict[str, PhasorArray]:
    """Each part's values in SI, with the sign of its header undone."""
    parts: dict[str, PhasorArray] = {}
    for key, column in columns.items():
        sign, part = (-1 if key[0] == "-" else 1), key[1:]
        is_angle = part == "phase" or (observable.part == "phase" and part == "value")
        kind: type[Parameter] = Voltage if part == "value" else Number  # a Voltage may be complex
        values = sign * np.array(
            table.values(column, kind(column.title, "", unit="rad" if is_angle else observable.unit).read)
        )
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
