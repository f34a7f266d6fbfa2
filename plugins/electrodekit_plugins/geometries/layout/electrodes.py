"""Turns the areas and labels of a layout file into named electrodes."""

import itertools
import re

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_plugins.geometries.layout.contents import LayerContents, Remarks
from electrodekit_plugins.geometries.layout.labels import names_of
from electrodekit_plugins.geometries.layout.patches import separated
from electrodekit_plugins.geometries.layout.polygons import Area, components, pairs, place, polygons_of

_MOST_UNCUT = 199  # vertices: writers of GDSII cut a polygon with more into pieces

_OVERLAP_ADVICE = (
    ' If they are one piece of metal, label both with one name, or give touching="joined" if one has no label.'
    " If one is only a frame, move it to another layer."
)
_TOUCHING = (
    "Unlabelled polygons that touch another were taken as electrodes of their own: {}. If they are one piece of metal, "
    'give touching="joined"; if not, "apart".'
)
_SLIVERS = "Slivers narrower than half the file's grid were left out: {}."
_FRAME = "Polygons that cover all the others were joined with them: {}. If one is a frame, move it to another layer."


def electrodes_of(contents: LayerContents, touching: str | None, remarks: Remarks) -> dict[str, list[shapely.Polygon]]:
    """The polygons of each electrode. The unnamed are numbered by position, so the file's order does not matter."""
    areas = list({area.normalize().wkb: area for area in contents.areas}.values())
    slack = 0.75 * contents.grid  # rounding moves a slanted edge by up to 0.71 of the grid
    names = names_of(areas, contents.labels, slack, touching == "joined", remarks) if areas else []
    owners: list[str | int] = [name or k for k, name in enumerate(names)]
    if touching == "joined":
        owners = _joined(areas, names, _contacts(areas, names, slack))
    groups: dict[str | int, list[Area]] = {}
    for area, owner in zip(areas, owners, strict=True):
        groups.setdefault(owner, []).append(area)
    merged: dict[str | int, Area] = {}
    for owner, group in groups.items():
        if parts := _without_slivers(shapely.union_all(group) if len(group) > 1 else group[0], contents.grid, remarks):
            merged[owner] = shapely.multipolygons(parts) if len(parts) > 1 else parts[0]
    if not merged:
        raise ek.ParameterError(f"Its layer {contents.layer} has no metal.")

    named = sorted((owner for owner in merged if isinstance(owner, str)), key=_natural_order)
    unnamed = sorted((area for owner, area in merged.items() if isinstance(owner, int)), key=_position)
    numbered = (name for number in itertools.count() if (name := f"electrode_{number}") not in merged)
    regions = {name: merged[name] for name in named} | dict(zip(numbered, unnamed, strict=False))
    regions = separated(regions, slack, _OVERLAP_ADVICE)
    if touching is None:
        _remark_on_pieces(areas, names, _contacts(areas, names, slack), remarks)
    elif touching == "joined" and len(areas) > 2:
        largest = max(areas, key=lambda area: area.area)
        if all(area is largest or largest.contains_properly(area) for area in areas):
            remarks.add(_FRAME, shapely.Point(shapely.get_coordinates(largest)[0]))
    polygons = {name: polygons_of(shapely.remove_repeated_points(region)) for name, region in regions.items()}
    return {name: parts for name, parts in polygons.items() if parts}


def _natural_order(name: str) -> list[str]:
    """DC2 comes before DC10."""
    return [part.zfill(12) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _position(area: Area) -> tuple[float, ...]:
    """Left to right, then upwards. Rounding to femtometres keeps a turned block's last bits out of the order."""
    return (*(round(bound, 15) for bound in area.bounds), area.area)


def _without_slivers(area: Area, grid: float, remarks: Remarks) -> list[shapely.Polygon]:
    parts = []
    for part in polygons_of(area):
        if part.area < grid * part.length and part.buffer(-grid / 4).is_empty:
            remarks.add(_SLIVERS, part)
        else:
            parts.append(part)
    return parts


def _contacts(areas: list[Area], names: list[str], slack: float) -> list[tuple[int, int]]:
    """The pairs that share more than a corner. The first of each has no name."""
    near = [(k, other) for k, other in pairs(areas, "dwithin", slack).T.tolist() if not names[k]]
    grown = {k: areas[k].buffer(slack) for k in {k for k, _ in near}}
    common = (shapely.get_parts(grown[k].intersection(areas[other])) for k, other in near)
    return [
        (k, other) for (k, other), parts in zip(near, common, strict=True) if (shapely.length(parts) > 6 * slack).any()
    ]


def _joined(areas: list[Area], names: list[str], contacts: list[tuple[int, int]]) -> list[str | int]:
    """For each area the name that reaches it through unnamed ones, or else the number of its piece of metal."""
    pieces = components(len(areas), np.transpose([pair for pair in contacts if not names[pair[1]]])).tolist()
    reached: dict[int, str] = {}
    for unnamed, other in contacts:
        if names[other] and (name := reached.setdefault(pieces[unnamed], names[other])) != names[other]:
            raise ek.ParameterError(
                f"The unlabelled polygon at {place(areas[unnamed])} would join {name!r} to {names[other]!r}. Label it."
            )
    return [name or reached.get(piece, piece) for name, piece in zip(names, pieces, strict=True)]


def _remark_on_pieces(areas: list[Area], names: list[str], contacts: list[tuple[int, int]], remarks: Remarks) -> None:
    """Polygons that touch are one conductor on a mask, but different ones in a model with no gaps."""
    vertices = shapely.get_num_coordinates(areas)
    for k in sorted({k for k, other in contacts if names[other] or vertices[k] + vertices[other] > _MOST_UNCUT}):
        remarks.add(_TOUCHING, areas[k])
