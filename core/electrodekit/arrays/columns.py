"""Columns of parameter values that ordinary Python can branch on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class RowsDisagree(Exception):
    """A condition holds for only some rows of a batch. The sweep splits the batch there and runs each side."""

    def __init__(self, rows: NDArray[np.bool_]) -> None:
        super().__init__("a condition holds for only some rows of a batch")
        self.rows = rows


class Column(np.ndarray[Any, Any]):
    """The values of one parameter for many rows, with shape (rows, 1) so that it broadcasts against points.

    `if height > width:` works as for numbers when every row agrees, and raises RowsDisagree otherwise.
    """

    def __bool__(self) -> bool:
        truth = np.asarray(self, dtype=bool)
        if (count := np.count_nonzero(truth)) in (0, truth.size):
            return bool(count)
        raise RowsDisagree(truth.ravel())


def column(values: Any) -> Any:
    """One value for each row of a vectorised sweep, as an array that `if` can test. A single number is unchanged."""
    return np.asarray(values).reshape(-1, 1).view(Column) if np.ndim(values) else values
