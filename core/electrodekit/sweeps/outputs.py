"""A result of a sweep, and the variables and dimensions that hold it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple


class OutputAxis(NamedTuple):
    """An axis of a quantity's value. One of `components` becomes a variable for each label; any other, a dimension."""

    name: str
    labels: tuple[str | int, ...]
    components: bool


@dataclass(frozen=True)
class Output:
    """One quantity or formula, as the results hold it."""

    name: str
    unit: str
    meaning: str
    pointwise: bool
    dtype: type
    axes: tuple[OutputAxis, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.labels) for axis in self.axes)

    @property
    def dimensions(self) -> dict[str, tuple[str | int, ...]]:
        """The axes that become dimensions, with their labels."""
        return {axis.name: axis.labels for axis in self.axes if not axis.components}

    def widened(self, other: "Output") -> "Output":
        """With room for the other's values too."""
        axes = tuple(
            axis._replace(labels=tuple(dict.fromkeys(axis.labels + more.labels)))
            for axis, more in zip(self.axes, other.axes, strict=True)
        )
        return replace(self, dtype=complex if other.dtype is complex else self.dtype, axes=axes)

    def variables(self) -> Iterator[tuple[str, str, tuple[int | slice, ...]]]:
        """Each variable's name, its components' labels, and the index that picks it from the quantity's value."""
        whole_axis: list[tuple[int | slice, str | int]] = [(slice(None), "")]
        choices = [list(enumerate(axis.labels)) if axis.components else whole_axis for axis in self.axes]
        for choice in itertools.product(*choices):
            suffix = "".join(str(label) for _, label in choice)
            yield f"{self.name}_{suffix}" if suffix else self.name, suffix, tuple(index for index, _ in choice)
