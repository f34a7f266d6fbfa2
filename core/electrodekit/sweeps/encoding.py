"""Lays contents out in a NetCDF file that follows the CF conventions. reading.py undoes it.

A complex variable becomes a pair. A dimension's labels, which CF allows to be only real numbers, move to a variable
of another name. `original_name` marks each variable whose name had to change.
"""

import re

import netCDF4
import numpy as np
from numpy.typing import NDArray

from electrodekit.arrays.blocks import Slab
from electrodekit.arrays.types import PhasorArray
from electrodekit.sweeps.metadata import Contents, Variable
from electrodekit.sweeps.netcdf_files import join_parts

_LONGEST_NAME = 200  # NetCDF allows 256 bytes; the rest is room for suffixes


def _cf_name(name: str, taken: set[str]) -> str:
    """A name that the CF conventions allow, and that differs from those `taken` in more than case. It joins them."""
    plain = re.sub(r"\W", "_", name, flags=re.ASCII)[:_LONGEST_NAME]
    plain = plain if plain[:1].isalpha() else "v" + plain
    while plain.casefold() in taken:
        plain += "_"
    taken.add(plain.casefold())
    return plain


class Encoding:
    """The names that one set of contents has in a file. The caller of a method that takes a file holds netcdf_lock."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.names = {name: [name] for name in ("failure_text", "failure_index")}
        taken = {"failure", *self.names}
        self.dimensions = {"failure": "failure"} | {name: _cf_name(name, taken) for name in contents.sizes}
        for name, variable in contents.variables.items():
            kind = variable.dtype.kind
            if kind == "c":
                self.names[name] = [_cf_name(f"{name}_{part}", taken) for part in ("real", "imag")]
            elif name in self.dimensions:
                self.names[name] = [_cf_name(f"{name}_name", taken) if kind == "O" else self.dimensions[name]]
            else:
                self.names[name] = [_cf_name(name, taken)]

    def add(self, file: netCDF4.Dataset, contents: Contents) -> None:
        """Define dimensions and variables, write all but the results, and then set the attributes."""
        for name, size in contents.sizes.items():
            if self.dimensions[name] not in file.dimensions:
                file.createDimension(self.dimensions[name], size)
        for name, variable in contents.variables.items():
            for part, stored in enumerate(self.names[name]):
                if stored not in file.variables:  # it is there if a run was stopped as it finished
                    self._create(file, stored, variable)
                file.variables[stored].setncatts(self._attributes(name, variable, stored, part))
            if variable.values is not None:
                self.write(file, name, (), variable.values)
            else:  # writing one value gives a result its place in the file
                last = (slice(-1, None),) * len(variable.dimensions)
                self.write(file, name, last, np.array(np.nan, variable.dtype))
        file.setncatts(contents.attributes)

    def _create(self, file: netCDF4.Dataset, stored: str, variable: Variable) -> None:
        dimensions = [self.dimensions[dimension] for dimension in variable.dimensions]
        if variable.dtype.kind == "O":
            file.createVariable(stored, str, dimensions)
            return
        # Contiguous and unfilled: once its place is fixed, writing a block touches no metadata.
        dtype = "f8" if variable.dtype.kind == "c" else variable.dtype.name
        file.createVariable(stored, dtype, dimensions, contiguous=bool(dimensions), fill_value=False)

    def _attributes(self, name: str, variable: Variable, stored: str, part: int) -> dict[str, object]:
        attributes = dict(variable.attributes)
        if variable.dtype.kind == "c":
            which = ("real", "imaginary")[part]
            attributes |= {"complex_part": which, "long_name": f"{attributes['long_name']}, {which} part"}
        if name in self.dimensions and stored != self.dimensions[name]:
            attributes["labels_dimension"] = self.dimensions[name]
        if stored != name:
            attributes["original_name"] = name
        if variable.values is None and (auxiliary := self._auxiliary_coordinates(variable)):
            attributes["coordinates"] = " ".join(auxiliary)
        return attributes

    def _auxiliary_coordinates(self, result: Variable) -> list[str]:
        """The coordinates of a result that are not named after a dimension. CF has the result list them."""
        return [
            stored
            for name, variable in self._contents.variables.items()
            if variable.values is not None and set(variable.dimensions) <= set(result.dimensions)
            for stored in self.names[name]
            if stored not in self.dimensions.values()
        ]

    def write(self, file: netCDF4.Dataset, name: str, where: Slab, values: NDArray[np.generic]) -> None:
        """Write part of a variable, or all of it if `where` is empty."""
        parts = (values.real, values.imag) if len(self.names[name]) == 2 else (values,)
        for stored, part in zip(self.names[name], parts, strict=True):
            variable = file.variables[stored]
            variable.set_auto_maskandscale(False)
            variable[where or ...] = part

    def read(self, file: netCDF4.Dataset, name: str, where: Slab) -> PhasorArray:
        """Read back part of a result."""
        parts = [np.asarray(file.variables[stored][where or ...]) for stored in self.names[name]]
        return parts[0] if len(parts) == 1 else join_parts(*parts)
