"""Lays contents out in a NetCDF file that follows the CF conventions. reading.py undoes it.

A complex variable becomes a pair. A dimension's labels, which CF allows to be only real numbers, move to a variable
of another name. `original_name` marks each variable whose name had to change.
"""

from typing import Any

import numpy as np

from electrodekit.sweeps.metadata import Contents, Variable, file_name
from electrodekit.sweeps.reading import join_parts


class Encoding:
    """The names that one set of contents has in a file."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.names = {name: [name] for name in ("failure_text", "failure_index")}
        taken = {"failure", *self.names}
        self.dimensions = {"failure": "failure"} | {name: file_name(name, taken) for name in contents.sizes}
        for name, variable in contents.variables.items():
            kind = np.dtype(variable.dtype).kind
            if kind == "c":
                self.names[name] = [file_name(f"{name}_{part}", taken) for part in ("real", "imag")]
            elif name in self.dimensions:
                self.names[name] = [file_name(f"{name}_name", taken) if kind == "O" else self.dimensions[name]]
            else:
                self.names[name] = [file_name(name, taken)]

    def add(self, file: Any, contents: Contents) -> None:
        """Define dimensions and variables, write all but the results, and then set the attributes."""
        for name, size in contents.sizes.items():
            if self.dimensions[name] not in file.dimensions:
                file.createDimension(self.dimensions[name], size)
        for name, variable in contents.variables.items():
            dimensions = [self.dimensions[dimension] for dimension in variable.dimensions]
            for index, stored in enumerate(self.names[name]):
                kind = {"O": str, "c": "f8"}.get(np.dtype(variable.dtype).kind, variable.dtype)
                # Contiguous and unfilled: once its place is fixed, writing a block touches no metadata.
                options = {} if kind is str else {"contiguous": bool(dimensions), "fill_value": False}
                created = file.variables.get(stored)
                created = file.createVariable(stored, kind, dimensions, **options) if created is None else created
                created.setncatts(self._attributes(name, variable, stored, index))
            if variable.values is None:
                self.write(file, name, (-1,) * len(dimensions), np.array(np.nan, variable.dtype))  # fixes its place
            else:
                self.write(file, name, ..., variable.values)
        file.setncatts(contents.attributes)

    def _attributes(self, name: str, variable: Variable, stored: str, index: int) -> dict[str, Any]:
        attributes = dict(variable.attributes)
        if len(self.names[name]) == 2:
            part = ("real", "imaginary")[index]
            attributes |= {"complex_part": part, "long_name": f"{attributes['long_name']}, {part} part"}
        if name in self.dimensions and stored != self.dimensions[name]:
            attributes["labels_dimension"] = self.dimensions[name]
        if stored != name:
            attributes["original_name"] = name
        auxiliary = [
            stored_name
            for other, candidate in self._contents.variables.items()
            if variable.values is None
            and candidate.values is not None
            and {*candidate.dimensions} <= {*variable.dimensions}
            for stored_name in self.names[other]
            if stored_name not in self.dimensions.values()
        ]
        return attributes | ({"coordinates": " ".join(auxiliary)} if auxiliary else {})

    def write(self, file: Any, name: str, where: Any, values: Any) -> None:
        """Write part of a variable."""
        parts = (values.real, values.imag) if len(self.names[name]) == 2 else (values,)
        for stored, part in zip(self.names[name], parts, strict=True):
            variable = file.variables[stored]
            variable.set_auto_maskandscale(False)
            variable[where or ...] = part

    def read(self, file: Any, name: str, where: Any) -> Any:
        """Read back part of a variable."""
        parts = [np.ma.getdata(file.variables[stored][where or ...]) for stored in self.names[name]]
        return parts[0] if len(parts) == 1 else join_parts(*parts)
