"""Columns of parameter values that ordinary Python can branch on.

A sweep gives a vectorised geometry, solver or physics formula a batch of rows at once. When an `if` is true for only
some of them, RowsDisagree unwinds to the sweep, which splits the batch and runs each side by itself.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from electrodekit.arrays.types import BoolArray


class RowsDisagree(BaseException):
    """A condition holds for only some `rows` of a batch. It is no Exception, so `except Exception` lets it pass."""

    def __init__(self, rows: BoolArray) -> None:
        super().__init__("A condition holds for only some rows of a column. Test it with .any() or .all().")
        self.rows = rows


_disagreements: contextvars.ContextVar[list[BoolArray]] = contextvars.ContextVar("disagreements")


@contextlib.contextmanager
def rows_must_agree() -> Iterator[None]:
    """Raise RowsDisagree on leaving if it was raised inside, even if a bare `except:` caught it there.

    Whatever followed the catch, an error included, came from a branch that was wrong for some of the rows.
    """
    seen: list[BoolArray] = []
    token = _disagreements.set(seen)
    try:
        yield
    except (Exception, RowsDisagree):
        if not seen:
            raise
    finally:
        _disagreements.reset(token)
    if seen:
        raise RowsDisagree(seen[0])


class Column(np.ndarray[tuple[int, ...], np.dtype[np.generic]]):
    """The values of one parameter for many rows, with shape (rows, 1) so that it broadcasts against points.

    `if height > width:` works as for numbers when every row agrees, and raises RowsDisagree otherwise.
    """

    def __bool__(self) -> bool:
        truth = np.asarray(self, dtype=bool)
        if (count := np.count_nonzero(truth)) in (0, truth.size):
            return bool(count)
        _disagreements.get([]).append(truth.ravel())
        raise RowsDisagree(truth.ravel())


def column(values: ArrayLike) -> Any:
    """One value for each row of a vectorised sweep, as an array that `if` can test.

    The parameters that a vectorised plugin is given are columns already, and so is arithmetic on them. Use this on a
    plain array that was computed from them, such as the result of `numpy.where`, before branching on it. If the
    rows disagree on a condition, the sweep splits them and calls the plugin again for each side.

    Parameters
    ----------
    values : number or array_like, shape (rows,) or (rows, 1)
        One value for each row, in any unit.

    Returns
    -------
    number or ndarray, shape (rows, 1)
        A single number is returned unchanged, so that the same code serves one model and a sweep.

    Examples
    --------
    >>> import electrodekit as ek
    >>> heights = ek.column([1e-5, 2e-5, 3e-5])
    >>> heights.shape, bool(heights > 0), ek.column(1e-5)
    ((3, 1), True, 1e-05)
    """
    return np.asarray(values).reshape(-1, 1).view(Column) if np.ndim(values) else values
