"""The kinds of parameter that only a layout has."""

from collections.abc import Iterable, Mapping
from typing import TypedDict

import numpy as np

import electrodekit as ek

_RING = ek.Vertices("outline", "corners of an outline")

Ring = tuple[tuple[float, ...], ...]  # for a closed form, SymPy's rationals stand in for the floats


class PolygonWithHoles(TypedDict):
    outline: Ring
    holes: tuple[Ring, ...]


Polygon = Ring | PolygonWithHoles


class Polygons(ek.Parameter):
    """One electrode's polygons. Each is a bare outline, or a table of an outline and its holes."""

    @property
    def allowed(self) -> str:
        return "a list of polygons, each a list of points [x, y] in m, or a table {outline, holes}"

    def convert(self, value: object) -> tuple[Polygon, ...]:
        if not (polygons := _polygons(value)):
            raise ValueError("it has no polygons")
        return tuple(polygons)


class Layer(ek.Text):
    """A layer's number or name. A pair is a layer and a datatype."""

    def convert(self, value: object) -> str:
        parts = value if isinstance(value, tuple | list) and len(value) == 2 else [value]
        return "/".join(map(super().convert, parts))


def _polygons(value: object) -> list[Polygon]:
    if hasattr(value, "geoms"):  # shapely's
        return _polygons(list(value.geoms))
    if hasattr(value, "exterior") and hasattr(value, "interiors"):
        outline, *holes = (np.array(ring.coords) for ring in (value.exterior, *value.interiors))
        value = {"outline": outline, "holes": holes}
    if isinstance(value, Mapping):
        if set(value) - {"outline", "holes"} or "outline" not in value:
            raise ValueError("a polygon's table has the keys outline and holes")
        holes = value.get("holes", ())
        return [
            {
                "outline": _RING.convert(value["outline"]),
                "holes": tuple(_RING.convert(hole) for hole in ([holes] if _is_outline(holes) else holes)),
            }
        ]
    if _is_outline(value) or not isinstance(value, Iterable):
        return [_RING.convert(value)]
    return [polygon for item in value for polygon in _polygons(item)]


def _is_outline(value: object) -> bool:
    """Whether it can only be meant as one outline: a file's name, or a list that starts with a point."""
    if isinstance(value, str) or not np.iterable(value) or hasattr(value, "columns"):
        return True
    first = next(iter(value), None)
    if not np.iterable(first) or isinstance(first, str | Mapping):
        return False
    inner = next(iter(first), ())
    return isinstance(inner, str) or not (np.iterable(inner) or hasattr(inner, "geom_type"))
