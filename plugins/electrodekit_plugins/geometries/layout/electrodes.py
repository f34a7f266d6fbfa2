"""Turns the areas and labels of a layout file into named electrodes."""

import re
import warnings
from typing import Any

import numpy as np
import scipy.sparse
import shapely
from scipy.sparse.csgraph import connected_components

import electrodekit as ek
from electrodekit_plugins.geometries.layout.patches import place, separated

_MOST_UNCUT = 199  # vertices: writers of GDSII cut a polygon with more into pieces


def name_areas(areas: list[Any], labels: list[tuple[str, Any]], grid: float, touching: str | None) -> dict[str, Any]:
    """The region of each electrode. The unnamed are numbered by position, so the order in the file does not matter."""
    areas = list({area.normalize().wkb: area for area in areas if area.area > 0}.values())
    if not areas:
        raise ek.ParameterError("Its polygons have no area.")
    names, slack = _labelled(areas, labels), 0.75 * grid  # rounding moves a slanted edge by up to 0.71 of the grid
    contacts = _contacts(areas, names, slack) if touching != "apart" else []
    groups: dict[str | int, list[Any]] = {}
    owners = _joined(areas, names, contacts) if touching == "joined" else [name or k for k, name in enumerate(names)]
    for area, owner in zip(areas, owners, strict=True):
        groups.setdefault(owner, []).append(area)
    merged = {owner: shapely.union_all(group) for owner, group in groups.items()}
    ordered = sorted(
        (owner for owner in merged if isinstance(owner, str)),
        key=lambda name: [part.zfill(12) if part.isdecimal() else part for part in re.split(r"(\d+)", name)],
    )
    unnamed = sorted((merged[owner] for owner in merged if owner not in ordered), key=lambda a: (a.bounds, a.area))
    spare = (name for number in range(len(areas) + 1) if (name := f"electrode_{number}") not in merged)
    regions = separated(
        {name: merged[name] for name in ordered} | dict(zip(spare, unnamed, strict=False)),
        slack,
        ' If they are one piece of metal, label both with one name, or give touching="joined" if one has no label.'
        " If one is only a frame, move it to another layer.",
    )
    if touching is None:
        _warn_of_pieces(areas, names, contacts)
    return regions


def _labelled(areas: list[Any], labels: list[tuple[str, Any]]) -> list[str]:
    """Each area's name, or an empty one."""
    names: list[set[str]] = [set() for _ in areas]
    tree = shapely.STRtree(areas)
    for text, point in labels:
        touched = tree.query(point, predicate="intersects")
        for index in tree.query(point, predicate="within") if len(touched) > 1 else touched:
            names[index] |= {text.strip()} - {""}
    for area, found in zip(areas, names, strict=True):
        if len(found) > 1:
            overlapping = " Another polygon overlaps it." * (len(tree.query(area, predicate="overlaps")) > 0)
            raise ek.ParameterError(
                f"The polygon at {place(area)} has {len(found)} names: {', '.join(sorted(found))}.{overlapping}"
            )
    return [next(iter(found), "") for found in names]


def _contacts(areas: list[Any], names: list[str], slack: float) -> list[tuple[int, int]]:
    """The pairs that share more than a corner. The first of each has no name."""
    pairs = shapely.STRtree(areas).query(areas, predicate="dwithin", distance=slack).T.tolist()
    grown = {k: areas[k].buffer(slack) for k in {k for k, other in pairs if k != other and not names[k]}}
    return [
        (k, other)
        for k, other in pairs
        if k != other and k in grown and grown[k].intersection(areas[other]).length > 6 * slack
    ]


def _joined(areas: list[Any], names: list[str], contacts: list[tuple[int, int]]) -> list[str | int]:
    """For each area the name that reaches it through unnamed ones, or else the number of its piece of metal."""
    links = np.reshape([pair for pair in contacts if not names[pair[1]]], (-1, 2)).astype(int).T
    graph = scipy.sparse.coo_array((np.ones(links.shape[1]), tuple(links)), (len(areas),) * 2)
    pieces = connected_components(graph, directed=False)[1].tolist()
    reached: dict[int, str] = {}
    for unnamed, other in contacts:
        if names[other] and (name := reached.setdefault(pieces[unnamed], names[other])) != names[other]:
            raise ek.ParameterError(
                f"The unlabelled polygon at {place(areas[unnamed])} would join {name!r} to {names[other]!r}. Label it."
            )
    return [name or reached.get(piece, piece) for name, piece in zip(names, pieces, strict=True)]


def _warn_of_pieces(areas: list[Any], names: list[str], contacts: list[tuple[int, int]]) -> None:
    """Polygons that touch are one conductor on a mask, but different ones in a model with no gaps."""
    vertices = shapely.get_num_coordinates(areas)
    for unnamed, other in contacts:
        if names[other] or vertices[unnamed] + vertices[other] > _MOST_UNCUT:
            warnings.warn(
                f"The unlabelled polygon at {place(areas[unnamed])} touches {names[other] or 'another'}, but is taken "
                'as an electrode of its own. If they are one piece of metal, give touching="joined"; if not, "apart".',
                ek.ElectrodekitWarning,
                stacklevel=2,
            )
            return
