"""What the reader of each format returns: one layer's metal, the labels, and remarks on what was left out."""

import collections
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import shapely

import electrodekit as ek
from electrodekit_plugins.geometries.layout.polygons import Area, place

_MOST_PLACES = 3  # that a remark lists


class Label(NamedTuple):
    text: str
    point: shapely.Point
    layer: str = ""  # in DXF, where layers have names


@dataclass(frozen=True)
class LayerContents:
    """One layer's areas, and the labels of every layer, in metres. Coordinates were rounded to about `grid`."""

    layer: str
    areas: list[Area]
    labels: list[Label]
    grid: float


class Remarks:
    """Collects what was left out of a file or is in doubt, so that the user gets one summary of it."""

    def __init__(self) -> None:
        self._counts: collections.Counter[str] = collections.Counter()
        self._places: dict[str, list[str]] = {}

    def add(self, remark: str, where: shapely.Geometry | None = None, count: int = 1) -> None:
        """In `remark`, "{}" stands for the count and the places. `where` is in metres."""
        self._counts[remark] += count
        places = self._places.setdefault(remark, [])
        if where is not None and not where.is_empty and len(places) < _MOST_PLACES:
            places.append(place(where))

    def summary(self) -> str:
        """The remarks as sentences. It is empty if there are none."""
        sentences = []
        for remark, count in self._counts.items():
            places = list(dict.fromkeys(self._places[remark]))
            where = f" at {', '.join(places)}" + " and elsewhere" * (count > len(self._places[remark]))
            sentences.append(remark.replace("{}", f"{count}{where if places else ''}", 1))
        return " ".join(sentences)


def choose(kind: str, wanted: str | None, options: Mapping[str, str]) -> str:
    """The layer or cell that is wanted, or the only one. `options` says what each holds."""
    listing = ", ".join(f"{name} ({holds})" for name, holds in options.items())
    if not options:
        raise ek.ParameterError("It has no polygons.")
    if wanted is None and len(options) > 1:
        raise ek.ParameterError(f"It has {len(options)} {kind}s: {listing}. Choose one with {kind.split()[-1]}=.")
    alike = [name for name in options if wanted is None or name.casefold() == wanted.casefold()]
    if not alike:
        raise ek.ParameterError(f"It has no {kind} {wanted!r} with polygons. It has: {listing}.")
    return wanted if wanted in alike else alike[0]
