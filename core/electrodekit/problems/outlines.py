"""Checks that an outline is a list of points, and a simple polygon."""

from collections.abc import Collection, Mapping
from numbers import Number
from typing import TypeGuard

import numpy as np

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import ParameterError


def is_number(value: object) -> bool:
    """Whether a value is a number, or a sweep's column of numbers."""
    if isinstance(value, float | int | Number):
        return True
    return isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc"


def is_list(value: object) -> TypeGuard[Collection[object]]:
    """Whether a value is a list, a tuple, an array or the like."""
    return isinstance(value, tuple | list) or (np.iterable(value) and not isinstance(value, str | Mapping))


def check_vertices(vertices: object, name: str = "vertices") -> None:
    """Raise ParameterError, naming the vertex at fault, unless each is a pair of numbers."""
    if isinstance(vertices, np.ndarray) and vertices.shape[1:] == (2,) and is_number(vertices):
        return
    if not is_list(vertices):
        raise ParameterError(f"{name}: {vertices!r:.60} is no outline. Give a list of pairs (x, y).")
    for index, vertex in enumerate(vertices):
        if not (isinstance(vertex, tuple | list | np.ndarray) and len(vertex) == 2 and all(map(is_number, vertex))):
            raise ParameterError(f"{name}: vertex {index} is {vertex!r:.60}. Give a pair (x, y) of numbers in m.")


def check_outline(vertices: FloatArray, name: str = "vertices") -> None:
    """Raise ParameterError, naming the sides at fault, unless the (n, 2) array is a simple polygon."""
    import shapely

    count = len(vertices)
    if count < 3:
        raise ParameterError(f"{name}: an outline needs at least 3 different vertices, not {count}.")
    if not np.isfinite(vertices).all():
        raise ParameterError(f"{name}: every coordinate must be a finite number.")
    following = np.concatenate([vertices[1:], vertices[:1]])
    if (repeated := np.flatnonzero((vertices == following).all(axis=1))).size:
        side = repeated[0]
        raise ParameterError(
            f"{name}: side {side} has no length, as vertex {(side + 1) % count} repeats vertex {side}."
        )
    outline = shapely.polygons(np.concatenate([vertices, vertices[:1]]))
    if outline.is_valid:
        if outline.area <= 4 * np.finfo(float).eps * np.abs(vertices).max() * outline.length:
            raise ParameterError(f"{name}: sides 0 to {count - 1} enclose no area beyond rounding.")
        return
    sides = shapely.linestrings(np.stack([vertices, following], axis=1))
    tree = shapely.STRtree(sides)
    for first, side in enumerate(sides):
        for second in sorted(tree.query(side, predicate="intersects")):
            neighbours = (second - first) % count in (1, count - 1)
            if second > first and not (neighbours and shapely.intersection(side, sides[second]).length == 0):
                fault = "fold back on each other" if neighbours else "cross or touch"
                raise ParameterError(
                    f"{name}: sides {first} and {second} {fault}. An outline must be a simple polygon."
                )
    raise ParameterError(f"{name}: the outline is not a simple polygon ({shapely.is_valid_reason(outline)}).")
