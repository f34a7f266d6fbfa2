"""What one picture shows: a quantity along one or two dimensions, from a model or a sweep alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from electrodekit.models.interface import Model


@dataclass
class View:
    """`values` has the horizontal dimension last, and is real in a map. `subject`, `fixed` and `notes` make the title.

    In a map of a vector, `vector` is its name and `components` has those that are known, by coordinate. `model` is the
    model behind a map, if it is known. `along` is the coordinate that places the points of curves, if it is not the
    last dimension's own.
    """

    values: xr.DataArray
    is_map: bool
    is_magnitude: bool
    subject: str = ""
    fixed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    vector: str | None = None
    components: dict[str, xr.DataArray] = field(default_factory=dict)
    model: Model | None = None
    along: str | None = None

    @property
    def dimensions(self) -> list[str]:
        return [str(name) for name in self.values.dims]


def view_of(dataset: xr.Dataset, quantity: str, shown: Sequence[str], is_map: bool) -> View:
    """A view of the variables `shown`. Several show their magnitude, and so does a phasor in a map."""
    first = dataset[shown[0]]
    if len(shown) == 1 and not (is_map and np.iscomplexobj(first)):
        view = View(first, is_map, is_magnitude=False)
    else:
        size = first.copy(data=np.hypot.reduce([np.abs(dataset[name].values) for name in shown], axis=0))
        view = View(size.rename(f"|{quantity if len(shown) > 1 else shown[0]}|"), is_map, is_magnitude=True)
    if is_map and (components := vector_components(shown[0])):
        view.vector = shown[0][:-2]
        view.components = {axis: dataset[name] for axis, name in components.items() if name in dataset.data_vars}
    return view


def vector_components(variable: str) -> dict[str, str]:
    """If a variable is a vector's component, such as force_y, the names that all the components have."""
    vector, _, axis = variable.rpartition("_")
    return {one: f"{vector}_{one}" for one in "xyz"} if vector and axis in ("x", "y", "z") else {}
