"""The words in a picture. They hold users' names, so none is ever read as mathematics."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from electrodekit.inputs.units import display_scale

_TITLE_WIDTH = 80  # characters
_LONGEST_VALUE = 40  # characters of a list or a table; a name is never cut


class _TextOptions(TypedDict, total=False):
    parse_math: bool
    usetex: bool


def plain_text(text: str) -> _TextOptions:
    """Options that turn off mathtext and TeX. They stay set if the text is changed, so only markup gets them."""
    return {"parse_math": False, "usetex": False} if set(text) & set("$\\%&#^~{}") else {}


def with_unit(value: object, unit: str, digits: int = 4) -> str:
    """A value as a person would write it."""
    value = value.item() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, bool) or not isinstance(value, int | float | complex):
        text = str(value)
        return text[: _LONGEST_VALUE - 1] + "…" if len(text) > _LONGEST_VALUE and text[0] in "[{" else text
    scale, shown = display_scale(abs(value), unit)
    return f"{value / scale:.{digits}g} {'' if shown == '1' or abs(value) == math.inf else shown}".strip()


def value_labels(coordinate: xr.DataArray) -> list[str]:
    """A label for each value of a coordinate, with enough digits to tell them apart."""
    for digits in range(4, 18):
        labels = [with_unit(value, unit_of(coordinate), digits) for value in coordinate.values]
        if coordinate.dtype.kind not in "fic" or len(set(labels)) == len(np.unique(coordinate.values)):
            break
    return labels


def unit_of(values: xr.DataArray) -> str:
    return str(values.attrs.get("units", "1"))


def is_formula_text(coordinate: xr.DataArray) -> bool:
    """Whether a coordinate holds the formulas of a column of designs. Another holds that column's values."""
    return coordinate.attrs.get("long_name") == f"formula for {str(coordinate.name).removesuffix('_formula')}"


def scale_and_label(values: xr.DataArray, magnitude: float | None = None) -> tuple[float, str]:
    """A power of a thousand that suits the values, and an axis label with its unit."""
    if magnitude is None:
        magnitude = float(np.abs(values.values[np.isfinite(values.values)]).max(initial=0))
    scale, unit = display_scale(magnitude, unit_of(values))
    unit = unit.replace("^2", "²").replace("^3", "³")
    return scale, str(values.name) + ("" if unit == "1" else f" ({unit})")


def set_axis_labels(axes: Axes, across: str, up: str) -> None:
    axes.set_xlabel(across, **plain_text(across))
    axes.set_ylabel(up, **plain_text(up))


def set_title(axes: Axes, subject: str, fixed: Sequence[str], notes: Sequence[str]) -> None:
    """The subject and its fixed values, and below them a line for each note.

    Lines are broken here, because Matplotlib's own wrapping reads dollar signs as mathematics whatever it is told.
    """
    lines = [f"{subject}:" if subject and fixed else subject]
    for item in [*(f"{one}," for one in fixed[:-1]), *fixed[-1:]]:
        if len(lines[-1]) + len(item) < _TITLE_WIDTH:
            lines[-1] = f"{lines[-1]} {item}".lstrip()
        else:
            lines.append(item)
    title = "\n".join(filter(None, [*lines, *notes]))
    axes.set_title(title, fontsize="medium", pad=10, **plain_text(title))


def add_legend(
    axes: Axes, entries: Mapping[Artist, str], title: str = "", place: Literal["best", "upper right"] = "best"
) -> None:
    """A legend of these entries, after any that the axes already have."""
    earlier = dict(zip(*axes.get_legend_handles_labels(), strict=True))
    entries = {**earlier, **entries}
    # Matplotlib leaves out a label that starts with an underscore, so the texts are filled in afterwards.
    legend = axes.legend(list(entries), ["entry"] * len(entries), title=title, loc=place, fontsize="small")
    legend.get_title().set(**plain_text(title))
    for text, (artist, label) in zip(legend.get_texts(), entries.items(), strict=True):
        artist.set_label(label)
        text.set_text(label)
        if artist not in earlier:
            text.set(**plain_text(label))
