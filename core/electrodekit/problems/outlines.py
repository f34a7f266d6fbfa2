"""Checks that an outline is a simple polygon."""

import numpy as np

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import ParameterError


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
