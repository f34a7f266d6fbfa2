"""Which text in a layout file names which polygon."""

import collections
import math
import re

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_plugins.geometries.layout.contents import Label, Remarks
from electrodekit_plugins.geometries.layout.polygons import Area, grouped, pairs, place

UNREADABLE = "\N{REPLACEMENT CHARACTER}"  # stands for a text in an unknown encoding

_REACH = 1e-7  # m: a label this near to a polygon was meant to be on it
_NEAR_MISS = 2e-6  # m: one this near to an unnamed polygon may have been
_DIMENSION = re.compile(
    r"""
      (?<![\w.]) r?[\d.,]*\d \s* (?: [nuµμmc]m | microns? | mils? | inch(?:es)? | deg | ["°] ) (?!\w)  # 100 um
    | (?<![\w.]) [\d.]*\d \s*[x×]\s* \d [\d.]* (?: \s*[nuµμmc]m )? (?!\w)                              # 100 x 50
    | (?: [=ø⌀±∅] | %%[cp] ) \s* [\d.]                                                                 # w = 5, Ø20
    | ^ r \d*[.,]\d+ $                                                                                 # R2.5
    """,
    re.IGNORECASE | re.VERBOSE,
)
_NOTE_LAYER = re.compile(r"note|anno|comment|dimension|(?<![a-z])dims?(?![a-z])", re.IGNORECASE)
_NOTE_WORDS = re.compile(
    r"\b(?:typ|note|see|detail|hole|dia|radius|width|gap|pitch|thick|scale)\b|^\d*[.,]\d+$", re.IGNORECASE
)

_AMBIGUOUS = "Labels on the edge between two polygons name neither: {}. Move each inside its polygon."
_SECOND_NAME = "Labels just off a polygon that has another name were left out: {}. Remove them."
_MISSED = "Labels just outside an unnamed polygon were left out: {}. If one is its name, move it inside."
_JOINING = (
    "Texts that may be notes make one electrode of the separate polygons that they lie on: {}. If one is a note, move "
    "it off the metal; if it is a name, use one word on a layer for names."
)


def is_dimension(text: str) -> bool:
    return _DIMENSION.search(text) is not None


def may_be_note(label: Label, area: Area) -> bool:
    """Whether it reads as a remark, is on a layer for remarks, or is the area's width or height in µm or mm."""
    if len(label.text.split()) > 2 or _NOTE_WORDS.search(label.text) or _NOTE_LAYER.search(label.layer):
        return True
    left, low, right, high = area.bounds
    return re.fullmatch(r"[1-9][0-9]{1,5}", label.text) is not None and any(
        math.isclose(int(label.text) * unit, size, rel_tol=1e-3)
        for unit in (1e-6, 1e-3)
        for size in (right - left, high - low)
    )


class LabelIndex:
    """Finds the labels that could be names, by where they are."""

    def __init__(self, labels: list[Label]) -> None:
        self._labels = [label for label in _stripped(labels) if not is_dimension(label.text)]
        self._tree = shapely.STRtree([label.point for label in self._labels])

    def names_in(self, area: Area) -> list[Label]:
        return [self._labels[k] for k in self._tree.query(area, predicate="contains")] if self._labels else []


def names_of(areas: list[Area], labels: list[Label], slack: float, joined: bool, remarks: Remarks) -> list[str]:
    """Each area's name, or an empty one. Rounding may have moved an edge by `slack`."""
    labels = _stripped(labels)
    if not labels:
        return [""] * len(areas)
    tree = shapely.STRtree(areas)
    found: list[dict[str, Label]] = [{} for _ in areas]
    dimensions: list[tuple[Label, list[int]]] = []
    undecided: list[tuple[Label, list[int]]] = []
    outside: list[tuple[Label, list[int]]] = []
    nearby = grouped(*tree.query([label.point for label in labels], "dwithin", max(_NEAR_MISS, slack)))
    for index, near in nearby.items():
        label, candidates = labels[index], np.array(near)
        distances = shapely.distance(tree.geometries[near], label.point)
        nearest = candidates[distances <= distances.min() + slack]
        if len(nearest) > 1:
            is_deep = shapely.distance(shapely.boundary(tree.geometries[nearest]), label.point) > slack
            holders = nearest[is_deep & shapely.intersects(tree.geometries[nearest], label.point)]
        else:
            holders = nearest[: int(distances.min() == 0)]
        if label.text == UNREADABLE:
            if distances.min() <= max(_REACH, slack):
                raise ek.ParameterError(f"The label at {place(label.point)} is not in ASCII or UTF-8. Retype it.")
        elif is_dimension(label.text):
            dimensions.append((label, holders.tolist()))
        elif holders.size:
            for k in holders:
                found[k][label.text] = label
        else:
            (undecided if distances.min() <= max(_REACH, slack) else outside).append((label, nearest.tolist()))

    names = [_only_name(k, own, tree) for k, own in enumerate(found)]
    _warn_of_joining_notes(areas, found, names, remarks)
    _name_from_edges(names, undecided, joined, remarks)
    # A text such as "100 um" names a polygon only if that neither merges electrodes nor splits one.
    uses = collections.Counter(label.text for label, holders in dimensions for _ in holders)
    touching = set(pairs(areas, "dwithin", slack)[0].tolist()) if uses and joined else set()
    for label, holders in dimensions:
        if uses[label.text] == 1 and holders and not names[holders[0]] and holders[0] not in touching:
            names[holders[0]] = label.text
    for label, nearest_areas in outside:
        if not any(names[k] for k in nearest_areas):
            remarks.add(_MISSED, label.point)
    return names


def _stripped(labels: list[Label]) -> list[Label]:
    return [label._replace(text=text) for label in labels if (text := label.text.strip())]


def _only_name(index: int, labels: dict[str, Label], tree: shapely.STRtree) -> str:
    """The name among the texts in an area. A note gives way to a name."""
    area = tree.geometries[index]
    names = list(labels)
    if len(names) > 1:
        names = [text for text, label in labels.items() if not may_be_note(label, area)] or names
    if len(names) > 1:
        overlapping = " Another polygon overlaps it." * (len(tree.query(area, predicate="overlaps")) > 0)
        raise ek.ParameterError(
            f"The polygon at {place(area)} has {len(names)} names: {', '.join(sorted(names))}.{overlapping} "
            "Leave one text on it."
        )
    return names[0] if names else ""


def _warn_of_joining_notes(
    areas: list[Area], found: list[dict[str, Label]], names: list[str], remarks: Remarks
) -> None:
    doubted: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        if name and may_be_note(found[k][name], areas[k]):
            doubted.setdefault(name, []).append(k)
    uses = collections.Counter(names)
    for name, members in doubted.items():
        if uses[name] > 1 and len(shapely.get_parts(shapely.union_all([areas[k] for k in members]))) > 1:
            remarks.add(_JOINING, found[members[0]][name].point)


def _name_from_edges(names: list[str], labels: list[tuple[Label, list[int]]], joined: bool, remarks: Remarks) -> None:
    """A label on or just off the edges of some areas names the one of them that has no name yet."""
    waiting = collections.deque(sorted(labels, key=lambda item: (len(item[1]), item[0].text)))
    blocked: dict[int, list[tuple[Label, list[int]]]] = {}
    settled: set[Label] = set()
    while waiting:
        label, candidates = item = waiting.popleft()
        if label in settled:
            continue
        unnamed = [k for k in candidates if not names[k]]
        is_known = any(names[k] == label.text for k in candidates)
        if not unnamed and is_known:
            settled.add(label)
        elif unnamed and (joined or (len(unnamed) == 1 and not is_known)):
            settled.add(label)
            for k in unnamed:
                names[k] = label.text
                waiting += blocked.pop(k, [])  # another label on its edge now has one choice fewer
        else:
            for k in unnamed:
                blocked.setdefault(k, []).append(item)
    for label, candidates in labels:
        if label not in settled:
            remarks.add(_AMBIGUOUS if len(candidates) > 1 else _SECOND_NAME, label.point)
