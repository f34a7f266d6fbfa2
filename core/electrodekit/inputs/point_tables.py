"""Points and vertices from a table."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from electrodekit.errors import ElectrodekitWarning, ParameterError
from electrodekit.inputs.parameters import Number
from electrodekit.inputs.tables import plain_name, read_table
from electrodekit.inputs.units import has_unit


def read_points(source: Any, names: str) -> NDArray[np.float64]:
    """One row a point, in metres. x and y must be there; of the `names`, z may be missing."""
    table = read_table(
        source, lambda title: name if (name := plain_name(title)) in list(names) else None, "x and y", names
    )
    columns = {column.key: column for column in table.columns}
    if missing := [name for name in "xy" if name not in columns]:
        raise ParameterError(
            f"{table.source} has no column for {missing[0]}. It has: {', '.join(c.title for c in table.columns)}."
        )
    used = [columns[name] for name in names if name in columns]
    values = np.column_stack([table.values(column, Number(str(column.key), "", unit="m").read) for column in used])
    for column, numbers in zip(used, values.T, strict=True):
        if not column.unit and any(
            abs(number) > 2 and not has_unit(cell) for number, cell in zip(numbers, column.cells, strict=True)
        ):
            message = f"{table.source}: {column.key} has no unit, so it reaches {np.abs(numbers).max():g} metres."
            warnings.warn(
                f'{message} Head the column "{column.key} [um]", or "{column.key} [m]".',
                ElectrodekitWarning,
                stacklevel=2,
            )
            break
    return values
