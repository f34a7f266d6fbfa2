"""Warns of lengths that were typed with no unit, and so are in metres, though they look like micrometres."""

import contextlib
import math
import warnings
from collections.abc import Iterator, Mapping

from electrodekit.errors import ElectrodekitWarning
from electrodekit.inputs.point_tables import LARGEST_BARE_LENGTH
from electrodekit.inputs.units import has_unit, read_number
from electrodekit.models.keywords import Keywords

_LARGEST_FREE_LENGTH = 1.0  # m, as for a Size that states no bound of its own
_FARTHEST_POINT = 1e3  # in units of the largest size: a bare coordinate beyond it is suspect


def warn_of_bare_sizes(
    keywords: Keywords, given: Mapping[str, object], points: object = None, others: Mapping[str, object] | None = None
) -> None:
    """All are as they were typed. A coordinate is suspect if it is far beyond every given length.

    `others` are lengths that are no parameters, such as a study's free variables.
    """
    declared = {key: one for key in given if (one := keywords.declaration(key)).unit == "m"}
    suspects = [
        (key, given[key], getattr(parameter, "plausible", LARGEST_BARE_LENGTH)) for key, parameter in declared.items()
    ]
    suspects += [(key, value, _LARGEST_FREE_LENGTH) for key, value in (others or {}).items()]
    largest = max((abs(size) for _, value, _ in suspects for size, _ in _lengths(value)), default=0)
    for name, value in points.items() if isinstance(points, Mapping) else [("points", points)]:
        suspects.append((name, value, _FARTHEST_POINT * largest or LARGEST_BARE_LENGTH))
    for key, value, plausible in suspects:
        if large := [size for size, bare in _lengths(value) if bare and abs(size) > plausible]:
            warnings.warn(
                f'{key} = {large[0]:g} has no unit, so it is {large[0]:g} metres. Write "{large[0]:g} um" for '
                f'micrometres, or "{large[0]:g} m" if metres are meant.',
                ElectrodekitWarning,
                stacklevel=2,
            )


def _lengths(value: object) -> Iterator[tuple[float, bool]]:
    """The finite lengths in a value, and whether each is bare."""
    if isinstance(value, Mapping):
        value = [item for key, item in value.items() if str(key).casefold() != "count"]
    if isinstance(value, list | tuple):
        for item in value:
            yield from _lengths(item)
    elif isinstance(value, int | float | str):
        with contextlib.suppress(ValueError):  # a formula, or a file's name
            if math.isfinite(size := read_number(value, "m").real):
                yield size, not has_unit(value)
