"""Checks the arguments of `ek.sweep`, and makes a study of them."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from pathlib import Path

import numpy as np
import sympy

from electrodekit.errors import ElectrodekitWarning, ParameterError, UsageError
from electrodekit.inputs.unit_formulas import read_formula
from electrodekit.inputs.units import ANY_UNIT
from electrodekit.models.keywords import Keywords
from electrodekit.sweeps.axes import Range, build_axis, read_axis, typed_unit
from electrodekit.sweeps.designs import Designs, read_designs
from electrodekit.sweeps.destinations import require_memory, require_room
from electrodekit.sweeps.points import coordinate, read_study_points
from electrodekit.sweeps.studies import Study, Values, declaration_of, is_keyword
from electrodekit.sweeps.tied_values import with_tied_values
from electrodekit.sweeps.ties import Tie, TieFinder, formulas_of, refuse_unused
from electrodekit.symbolic.fixed_defaults import ignored_defaults

_COPIES_OF_AN_AXIS = 3  # that exist at once, while it is built and sorted


def make_study(
    geometry: str,
    *,
    parameters: object = None,
    over: object = None,
    quantities: object = (),
    points: object = None,
    designs: object = None,
    formulas: object = None,
    solver: str | None = None,
    path: Path | None = None,
    archived_units: Mapping[str, str | None] | None = None,
) -> Study:
    """Check the arguments of `ek.sweep`. `path` is where the results will go, or None for memory.

    An archive's numbers are bare, so `archived_units` gives those that were typed. Its keys need no formula.
    """
    typed_parameters, typed_axes = _table("parameters", parameters), _table("over", over)
    if "solver" in typed_axes:
        raise UsageError("solver cannot be swept: an archive has one solver. Run a sweep for each.")
    if (named := typed_parameters.pop("solver", solver)) is not None and not isinstance(named, str):
        raise UsageError(f'Invalid solver {named!r:.60}. Give its name, such as "conformal".')
    is_archived, archived_units = archived_units is not None, archived_units or {}
    keywords, typed_results = Keywords(geometry, named), _results(formulas)
    results = {name: read_formula(name, given) for name, given in typed_results.items()}
    names = () if results and isinstance(quantities, Sized) and not len(quantities) else _quantity_names(quantities)
    grid = _table("points", points) if points is None or isinstance(points, Mapping) else {}

    given = [*typed_parameters, *typed_axes]
    finder = TieFinder(keywords, typed_parameters, [*given, *grid], has_table=designs is not None)
    untied, tied_parameters = finder.separate(typed_parameters)
    tied_points = {name: read_formula(name, one) for name, one in grid.items() if finder.is_tie(coordinate(name), one)}
    table = Designs({}, {}, {}, {})
    if designs is not None:
        used = {name for one in (tied_parameters | tied_points | results).values() for name in one.names}
        not_columns = {*grid, *results, *names, *(f"{name}_{axis}" for name in names for axis in "xyz")}
        variables = (used | archived_units.keys()) - not_columns
        table = read_designs(designs, keywords, given, variables, finder, None if is_archived else names)
        # Only now are all the keys known, which tell a tie from the formula that a surface's voltage may be.
        finder = TieFinder(keywords, typed_parameters, [*given, *grid, *table.cells], has_table=False)
        untied, tied_parameters = finder.separate(typed_parameters)
    keys = {"parameters": list(untied | tied_parameters), "over": list(typed_axes), "designs": list(table.cells)}
    ties: dict[str, Tie] = {**tied_parameters, **tied_points, **table.tied}
    free = [key for listed in keys.values() for key in listed if not is_keyword(keywords, key)]
    refuse_unused(
        [key for key in free if key not in archived_units],
        [formula for tie in (*ties.values(), *results.values()) for formula in formulas_of(tie)],
        [*given, *table.cells, *grid],
        keywords,
    )
    _refuse_repeated_keys(keywords, keys | {"points": [name for name in grid if name in free]})

    fixed = {key: declaration_of(keywords, key).read(value, key) for key, value in untied.items()}
    unbuilt_axes = {key: _read_axis(keywords, key, values, finder) for key, values in typed_axes.items()}
    untied_grid = {name: one for name, one in grid.items() if name not in tied_points}
    unbuilt = read_study_points(untied_grid if grid or points is None else points, keywords.names)
    # One column of a table gives its length.
    point_axes = [axis for axis in unbuilt.values.values() if isinstance(axis, Range) or axis.ndim]
    columns = list(table.cells.values())[:1]
    _refuse_too_large([*unbuilt_axes.values(), *columns, *(point_axes[:1] if unbuilt.scattered else point_axes)], path)

    axes = {key: build_axis(declaration_of(keywords, key), key, axis) for key, axis in unbuilt_axes.items()}
    typed = untied | typed_axes | {key: table.cells[key] for key in table.columns}
    study = Study(
        geometry=geometry,
        solver=named,
        quantities=names,
        parameters=fixed,
        over=axes,
        designs=table.columns,
        labels=table.labels,
        points={n: np.unique(one.values()) if isinstance(one, Range) else one for n, one in unbuilt.values.items()},
        scattered=unbuilt.scattered,
        untitled_points=unbuilt.untitled,
        units={
            key: unit
            for key, values in typed.items()
            if declaration_of(keywords, key).unit == ANY_UNIT
            and (unit := archived_units.get(key) or typed_unit(key, values))
        },
        free=frozenset(free),
        ties=ties,
        formulas=results,
    )
    if ties or free:
        study = with_tied_values(study, tied_points)
    _warn_of_fixed_defaults(study, typed_parameters | typed_results)
    return replace(study, parameters=fixed | _read_from_files(study))


def _table(name: str, table: object) -> dict[str, object]:
    if table is not None and not isinstance(table, Mapping):
        raise UsageError(f"Invalid {name} {table!r:.80}. Give a table of names and values.")
    # An iterator can be read only once.
    return {key: list(value) if isinstance(value, Iterator) else value for key, value in (table or {}).items()}


def _results(formulas: object) -> dict[str, object]:
    table = _table("formulas", formulas)
    for name in table:
        if not (isinstance(name, str) and name.isidentifier()):
            raise UsageError(f"Invalid name {name!r:.60} for a formula. Use letters, digits and _, as in per_length.")
    return table


def _quantity_names(quantities: object) -> tuple[str, ...]:
    listed = list(quantities) if isinstance(quantities, Iterable) and not isinstance(quantities, str) else [quantities]
    names = [name for name in listed if isinstance(name, str)]
    if not names or len(names) < len(listed):
        raise UsageError(f'Invalid quantities {quantities!r:.80}. Give a list of names, such as ["field"].')
    return tuple(dict.fromkeys(names))


def _read_axis(keywords: Keywords, key: str, given: object, finder: TieFinder) -> Values | Range:
    parameter = declaration_of(keywords, key)
    try:
        return read_axis(parameter, key, given)
    except ParameterError as fault:
        items = list(given.values()) if isinstance(given, Mapping) else given if isinstance(given, list) else [given]
        if any(item not in ("log", "linear") and finder.is_tie(parameter, item) for item in map(str, items)):
            raise ParameterError(f"{fault} For a formula, tie {key} in parameters and sweep a free variable.") from None
        raise


def _refuse_too_large(axes: Sequence[Sized], path: Path | None) -> None:
    """The results are at least one double for each row and point. The plan checks their true size later."""
    double = np.dtype(float).itemsize
    require_room(double * math.prod(map(len, axes)), path)
    ranges = sum(len(axis) for axis in axes if isinstance(axis, Range))
    require_memory(_COPIES_OF_AN_AXIS * double * ranges, "study's axes", "Give them fewer values.")


def _read_from_files(study: Study) -> dict[str, object]:
    """The values that the geometry reads from the files that the study names. The archive holds them by value."""
    keywords, first_row = study.keywords, study.row(dict.fromkeys(study.row_sizes, 0))
    own = {parameter.name for parameter in keywords.geometry.parameters}
    loaded = keywords.loaded({key: value for key, value in first_row.items() if key in own})
    for key in study.swept:
        if key in loaded or (key in own and keywords.loaded({key: first_row[key]})):
            raise UsageError(f"{key} cannot be swept: an archive holds what one file gave. Run a sweep for each.")
    return loaded


def _refuse_repeated_keys(keywords: Keywords, tables: Mapping[str, Iterable[str]]) -> None:
    given_in: dict[tuple[str, ...], str] = {}
    for title, keys in tables.items():
        for key in keys:
            slots, path = keywords.resolve(key) if is_keyword(keywords, key) else ([key], [])
            if (target := (*slots, *path)) in given_in:
                raise UsageError(f"{key} is given twice, in {given_in[target]} and in {title}. Keep one.")
            given_in[target] = title


def _warn_of_fixed_defaults(study: Study, typed: Mapping[str, object]) -> None:
    """`ek.derive` fixes some parameters at their defaults. Such a form does not follow a study that sets them."""
    for name, given in typed.items():
        form = given.get("formula") if isinstance(given, Mapping) else given
        if isinstance(form, sympy.Expr):
            unused = {*study.parameters, *study.swept} - {name, *map(str, form.free_symbols)}
            for key, default in ignored_defaults([form], unused).items():
                if key in study.swept or study.parameters[key] != study.declaration(key).read(default):
                    is_structural = getattr(study.declaration(key), "structural", False)
                    remedy = f"the study's {key}" if is_structural else f'{key}=sympy.Symbol("{key}")'
                    warnings.warn(
                        f"The formula for {name} ignores the study's {key}: it was derived with {key} fixed at its "
                        f"default, {default}. Give ek.derive {remedy}.",
                        ElectrodekitWarning,
                        stacklevel=4,
                    )
