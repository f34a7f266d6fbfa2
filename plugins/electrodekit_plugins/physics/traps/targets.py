"""Reads the field and curvature that are wanted at each point."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.physics.traps.equilibria import working_point

ENTRIES = [(i, j) for i in range(3) for j in range(i, 3)]  # of a symmetric matrix


class Targets(NamedTuple):
    """Points in m, with the field in V/m and the curvature ∂²φ/∂xᵢ∂xⱼ in V/m² that the DC voltages should give.

    Each has a row for every point. A curvature is its six `ENTRIES`, with NaN for those that are not asked for.
    """

    points: FloatArray
    fields: FloatArray
    curvatures: FloatArray


def at_one_point(context: ek.Context, at: object, field: object, curvature: object) -> Targets:
    point = working_point(context) if at is None else numbers("at", "m", 3).read(at)
    return Targets(np.array([point]), np.array([_field(field)]), np.array([_curvatures(curvature)]))


def along_path(path: object, field: object, curvature: object) -> Targets:
    read_path = ek.ListOf("path", "", item=numbers("point", "m", 3)).read
    points = np.array(path if _is_plain_table(path) else read_path(path), float)

    def by_step(name: str, value: object, depth: int, read: Callable[[object], Sequence[float]]) -> FloatArray:
        if _depth(value) <= depth or not isinstance(value, Iterable):
            return np.tile(read(value), (len(points), 1))
        if len(values := list(value)) != len(points):
            raise ek.ParameterError(f"{name} is given for {len(values)} steps, but the path has {len(points)}.")
        return np.array(values if read is _field and _is_plain_table(value) else list(map(read, values)), float)

    return Targets(points, by_step("field", field, 1, _field), by_step("curvature", curvature, 2, _curvatures))


def _is_plain_table(given: object) -> bool:
    """Whether it is rows of three finite numbers, with no units. Reading those one by one costs more than the solve."""
    if type(given) is np.ndarray:
        return given.dtype == float and given.shape[1:] == (3,) and given.size > 0 and bool(np.isfinite(given).all())
    if not (isinstance(given, list | tuple) and all(type(row) in (list, tuple) and len(row) == 3 for row in given)):
        return False
    return bool(given) and all(type(one) in (float, int, np.float64) and abs(one) < 1e300 for one in chain(*given))


def _depth(value: object) -> int:
    """How deep its lists are nested. A table of entries counts as a matrix."""
    if isinstance(value, list | tuple):
        return 1 + max(map(_depth, value), default=0)
    return 2 if isinstance(value, Mapping) else getattr(value, "ndim", 0)


def _field(field: object) -> Sequence[float]:
    return list(numbers("field", "V/m", 3).read(field))


def numbers(name: str, unit: str, count: int) -> ek.Parameter:
    return ek.ListOf(name, "", item=ek.Number(name, "", unit=unit), shortest=count, longest=count)


def _curvatures(curvature: object) -> list[float]:
    if curvature is None:
        return [np.nan] * len(ENTRIES)
    if not isinstance(curvature, Mapping):
        matrix = np.array(
            ek.ListOf("curvature", "", item=numbers("row", "V/m^2", 3), shortest=3, longest=3).read(curvature)
        )
        if not np.allclose(matrix, matrix.T, rtol=0, atol=1e-9 * np.abs(matrix).max()):
            raise ek.ParameterError("curvature must be a symmetric matrix.")
        curvature = {"xyz"[i] + "xyz"[j]: matrix[i, j] for i, j in ENTRIES}
    entries = {a + b: (min(i, j), max(i, j)) for i, a in enumerate("xyz") for j, b in enumerate("xyz")}
    for key in curvature:
        if key not in entries:
            raise ek.unknown_name("entry of curvature:", key, entries)
    wanted: dict[tuple[int, int], float] = {}
    for key, given in curvature.items():
        value = ek.Number(f"curvature {key}", "", unit="V/m^2").read(given)
        if wanted.setdefault(entries[key], value) != value:
            raise ek.ParameterError(f"The curvatures {key} and {key[::-1]} are one entry, but differ. Give only one.")
    diagonal = [wanted[i, i] for i in range(3) if (i, i) in wanted]
    if len(diagonal) == 3 and abs(sum(diagonal)) > 1e-9 * max(map(abs, diagonal)):
        raise ek.ParameterError(
            "By Laplace's equation the curvatures xx, yy and zz sum to zero, and these do not. Leave one out."
        )
    return [wanted.get(entry, np.nan) for entry in ENTRIES]
