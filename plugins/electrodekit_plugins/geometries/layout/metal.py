"""What the reader of each format returns."""

from collections.abc import Mapping
from dataclasses import dataclass

import shapely

import electrodekit as ek


@dataclass(frozen=True)
class Drawing:
    """One layer's areas, and the labels of every layer, in metres. Coordinates were rounded to about `grid`."""

    layer: str
    areas: list[shapely.Polygon]
    labels: list[tuple[str, shapely.Point]]
    grid: float


def choose(kind: str, wanted: str | None, options: Mapping[str, str]) -> str:
    """The one that is wanted, or the only one. `options` says what each holds."""
    listing = ", ".join(f"{name} ({holds})" for name, holds in options.items())
    if not options:
        raise ek.ParameterError("It has no polygons.")
    if wanted is None and len(options) > 1:
        raise ek.ParameterError(f"It has {len(options)} {kind}s: {listing}. Choose one with {kind.split()[-1]}=.")
    alike = [name for name in options if wanted is None or name.casefold() == wanted.casefold()]
    if not alike:
        raise ek.ParameterError(f"It has no {kind} {wanted!r} with polygons. It has: {listing}.")
    return wanted if wanted in alike else alike[0]
