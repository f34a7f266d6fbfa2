"""Tells a label in a table of designs from a parameter, and from a parameter that is misspelt.

A table that the first release read must still be read. So a keyword that came later never makes a title misspelt, and
a column that has its very name, such as `time`, stays a label unless the study has a use for it.
"""

import difflib
import re
import warnings
from collections.abc import Collection

from electrodekit.errors import ElectrodekitWarning, ParameterError
from electrodekit.hooks.first_release import FIRST_RELEASE_KEYWORDS, FIRST_RELEASE_NAMES, LATER_PARAMETERS
from electrodekit.hooks.registry import installed
from electrodekit.models.keywords import Keywords

_NEARLY = 0.82  # difflib's ratio for one wrong letter in six, from which a title is taken for a misspelt name


def _is_later_plugin(kind: str, name: str) -> bool:
    return installed().is_built_in(kind, name) and name not in FIRST_RELEASE_NAMES[kind]


def _is_later_slot(keywords: Keywords, slot: str) -> bool:
    geometry, owner = keywords.geometry.name, keywords.owner(slot)
    if not owner:
        return slot in LATER_PARAMETERS.get(geometry, ()) or _is_later_plugin("geometry", geometry)
    return installed().is_built_in("physics" if keywords.is_of_physics(slot) else "solver", owner)


def later_keywords(keywords: Keywords) -> set[str]:
    """The plain keywords that only built-ins take, and that they gained after the first release."""
    return {
        name
        for name in keywords.names - FIRST_RELEASE_KEYWORDS
        if all(_is_later_slot(keywords, slot) for slot in keywords.resolve(name)[0])
    }


def former_labels(keywords: Keywords, used: Collection[str]) -> tuple[set[str], set[str]]:
    """The keywords that the first release took for labels: those that the study cannot use, and those that it might.

    `used` has the study's quantities, and the names in its formulas.
    """
    wanted = {*used, *(name.rpartition("_")[0] for name in used)}  # a component's name, too
    asked = {one.name for one in keywords.physics if any(quantity.name in wanted for quantity in one.quantities)}
    idle, doubtful = set[str](), set[str]()
    for name in later_keywords(keywords) - set(used):
        slots = keywords.resolve(name)[0]
        physics = {keywords.owner(slot) for slot in slots if keywords.is_of_physics(slot)}
        if len(physics) == len(slots) and not physics & asked:
            idle.add(name)
        elif not any(_is_later_plugin("physics", owner) for owner in physics & asked):
            doubtful.add(name)
    return idle, set() if _is_later_plugin("geometry", keywords.geometry.name) else doubtful


def stem_of(title: str) -> str:
    """A title in small letters, without its unit."""
    return re.split(r"[\[(]", title)[0].strip().casefold()


def check_label(source: str, title: str, keywords: Keywords, names: set[str], given: Collection[str]) -> None:
    """A misspelt parameter would pass for a label, and another value would be used without a word.

    `names` are the keywords that the table has no column for, and `given` those that the study sets elsewhere.
    """
    stem, later = stem_of(title), later_keywords(keywords)
    own = {parameter.name for parameter in keywords.geometry.parameters}
    # The first release read no table for a later geometry, so there a warning breaks nothing.
    unchecked = later - own if _is_later_plugin("geometry", keywords.geometry.name) else later
    names, unset = names - unchecked, names - later - set(given)
    question = f"{source}: is the column {title!r} meant to be"
    if near := difflib.get_close_matches(stem, unset, n=1, cutoff=_NEARLY):
        raise ParameterError(f"{question} {near[0]}? If it is only a label, rename it.")
    if dotted := re.match(r"\s*(\w+)(\.\w|\[\d+\])", title.casefold()):
        owners = {keywords.owner(slot) for slot in keywords.slots}
        owners -= {one.name for one in keywords.physics if _is_later_plugin("physics", one.name)}
        owners -= {one.name for one in keywords.solvers if _is_later_plugin("solver", one.name)}
        if near := difflib.get_close_matches(dotted[1], keywords.names - unchecked | owners, n=1, cutoff=_NEARLY):
            raise ParameterError(
                f"{question} a part of {near[0]}? It names none: a dotted key is like shells.0.thickness. If it is "
                "only a label, rename it."
            )
    kept = {
        name: "keeps the study's value" if name in given else "is not set by it"
        for name in difflib.get_close_matches(stem, names, n=1, cutoff=_NEARLY)
    }
    for name in unset.intersection(own, keywords.defaults()):
        if re.search(rf"(?<![a-z]){re.escape(name[:4])}(s|{re.escape(name[4:])})?(?![a-z])", stem):
            kept[name] = "has its default"
    for name, outcome in sorted(kept.items()):
        message = f"{source}: the column {title!r} is only a label, so {name} {outcome}."
        warnings.warn(f"{message} To set it, head the column {name}.", ElectrodekitWarning, stacklevel=3)
