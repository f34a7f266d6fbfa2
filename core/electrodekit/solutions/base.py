"""What every solution has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from electrodekit.arrays.blocks import BLOCK
from electrodekit.arrays.types import FloatArray
from electrodekit.errors import UnsupportedError
from electrodekit.solutions.quantities import Quantity

if TYPE_CHECKING:
    import sympy

    from electrodekit.symbolic import Step


class Solution(ABC):
    """A solved problem.

    It lists its `quantities`, usually from `ek.FIELD_QUANTITIES`, and evaluates them in SI. With `field` and
    `field_gradient` among them, the model also gets `grad_field_squared` and the other derived quantities, and so
    forces on particles. `expression` and `steps` are for a solver that has closed forms. `ek.Solver` has an example.
    """

    printable = True  # whether its closed forms are short enough for an archive to quote
    block = BLOCK  # the most points that `evaluate` should be given at once

    @property
    @abstractmethod
    def quantities(self) -> Sequence[Quantity]:
        """What `evaluate` can give."""

    @abstractmethod
    def evaluate(self, quantity: str, *point: FloatArray) -> Sequence[Any]:
        """The components of a quantity, in row-major order, at a block of points: one 1-D array a coordinate, in m.

        A component is an array like the coordinates, NaN outside the domain, or one number. A quantity that does not
        depend on position gets no coordinates. Several threads may call this at once.
        """

    def why_not(self, quantity: str) -> str | None:
        """Why a quantity that other problems have is not among `quantities`."""
        return None

    def expression(self, quantity: str, exact: Any) -> Sequence["sympy.Expr"]:
        """The components in SymPy. `exact` is the same problem, built from exact numbers and symbols."""
        raise UnsupportedError("this solver is numerical")

    def steps(self, exact: Any) -> Sequence["Step"]:
        """The derivation of the closed forms."""
        raise UnsupportedError("this solver is numerical")
