"""What every kind of problem has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    pass


class Problem(ABC):
    """A boundary-value problem. It holds numbers, or SymPy when a closed form is being derived."""

    @property
    @abstractmethod
    def coordinates(self) -> tuple[str, ...]:
        """The names of the coordinates."""

    @abstractmethod
    def validate(self) -> None:
        """Raise ParameterError unless this problem, in numbers, is well posed."""

    @property
    @abstractmethod
    def electrode_names(self) -> tuple[str, ...]:
        """The labels along `electrode`."""

    @abstractmethod
    def window(self, fixed: Mapping[str, float]) -> dict[str, Any]:
        """A region worth looking at: for each coordinate a (low, high) pair or one value, as those `fixed` are."""

    def _in_numbers(self) -> "Problem":
        """The same without the SymPy numbers that a geometry leaves if it calls, say, `sympy.tan`."""
        return self
