"""Calls a quantity's `compute`, and reads what it returns as a list of components.

A vector may come by component, with the shape (components, points), or by point, as `Model.evaluate` gives it. Only
the length of the result tells which. So `compute` is never given exactly as many points as there are components.
"""

import inspect
import math
from typing import Any

import numpy as np

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.errors import UnsupportedError
from electrodekit.models.solved_geometry import SolvedGeometry
from electrodekit.solutions.quantities import Quantity


def computed_components(
    model: SolvedGeometry, quantity: Quantity, context: object, *point: FloatArray
) -> list[PhasorArray]:
    """The components at a block of points. A quantity that does not depend on position has no `point`."""
    if point and not isinstance(point[0], np.ndarray):
        # Fusing records a quantity's arithmetic by passing objects that stand for the coordinates. This stops it.
        raise TypeError("A quantity with `compute` cannot be fused.")
    wanted, points = math.prod(model._shape(quantity)), point[0].size if point else 0
    if points == wanted > 1:
        padded = computed_components(model, quantity, context, *(np.append(axis, axis.flat[-1]) for axis in point))
        return [np.ravel(component)[:points] if np.ndim(component) else component for component in padded]
    result = _call(model, quantity, context, point)
    is_several = np.iterable(result) if quantity.axes else isinstance(result, list | tuple)
    items = list(result) if is_several else [result]
    if 0 < len(items) == points != wanted and all(np.size(item) == wanted for item in items):
        return list(np.reshape(items, (points, wanted)).T)
    model._check_count(quantity, len(items))
    for item in items:
        if item is None:
            raise UnsupportedError(f"The compute of {quantity.name} gave None. It must return its values.")
        if point and np.size(item) not in (1, points):
            raise UnsupportedError(
                f"The compute of {quantity.name} gave values of the shape {np.shape(item)} for {points} points."
                + " A vector needs axes=(ek.SPACE,)." * (not quantity.axes)
            )
    return items


def _call(model: SolvedGeometry, quantity: Quantity, context: object, point: tuple[FloatArray, ...]) -> Any:
    assert quantity.compute is not None
    try:
        return quantity.compute(context, *point)
    except TypeError:
        try:
            inspect.signature(quantity.compute).bind(context, *point)
        except TypeError:
            arguments = ", ".join(["context", *model.coordinates[: len(point)]])
            raise UnsupportedError(
                f"The compute of {quantity.name} must take ({arguments}), since it has pointwise={quantity.pointwise} "
                f"and {model.geometry} has the coordinates {', '.join(model.coordinates)}."
            ) from None
        raise  # the fault is inside the plugin's code
