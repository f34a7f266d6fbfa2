"""Studies from files: a TOML study, or the one that an archive holds.

A study file is typed by hand, so the case and the stray spaces of its keys are forgiven, and its paths are relative to
the file.
"""

import contextlib
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import xarray as xr

from electrodekit.errors import ParameterError, UsageError, unknown_name
from electrodekit.hooks.registry import installed
from electrodekit.inputs.tables import plain_name
from electrodekit.inputs.text_files import beside, read_text
from electrodekit.models.bare_sizes import warn_of_bare_sizes
from electrodekit.models.interface import Model
from electrodekit.models.keywords import Keywords
from electrodekit.sweeps.archived_studies import study_of
from electrodekit.sweeps.axes import is_range
from electrodekit.sweeps.reading import open_sweep
from electrodekit.sweeps.spot_checks import spot_checks
from electrodekit.sweeps.studies import Study, TiedColumn, declaration_of, plain
from electrodekit.sweeps.study_arguments import make_study

_KEYS = ("geometry", "solver", "quantities", "parameters", "over", "points", "designs", "formulas")
_NETCDF_SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_NO_BREAK_SPACES = re.compile("[\u00a0\u202f]")  # they come with pasted text, and TOML refuses them


def load_study(path: Path, output: Path) -> tuple[Study, xr.Dataset | None]:
    """The study in a TOML file or an archive, and some of an archive's values. Its results will go to `output`."""
    try:
        with path.open("rb") as file:
            is_archive = file.read(4) in _NETCDF_SIGNATURES
    except OSError as error:
        raise ParameterError(f"Cannot read the study {path}: {error.strerror}.") from None
    if is_archive:
        with open_sweep(path) as dataset:
            return study_of(dataset, output), spot_checks(dataset)
    with _document(path) as document:
        return _from_toml(document, path.parent, output), None


def load_model_study(path: Path, task: str, keys: Sequence[str]) -> tuple[Model, dict[str, object]]:
    """The one model of a study that has a table such as [fit], and that table, which may have these `keys`."""
    with _document(path) as document:
        table, keywords = _top_level(document, ("geometry", "solver", "parameters", task))
        given, options = table.get("parameters", {}), table.get(task)
        if not isinstance(given, dict) or not isinstance(options, dict):
            raise UsageError(f"The study needs the tables [parameters] and [{task}].")
        typed, options = _keywords_under("parameters", given, keywords), _respelt(options, plain_name)
        for key in options.keys() - set(keys):
            raise unknown_name(f"key under [{task}]:", key, keys)
        if isinstance(vary := options.get("vary"), dict):
            options["vary"] = _keywords_under("over", vary, keywords)
        warn_of_bare_sizes(keywords, typed)
        parameters = {key: _in_folder(keywords, key, value, path.parent, swept=False) for key, value in typed.items()}
        return Model(keywords, keywords.read(parameters), parameters), options


@contextlib.contextmanager
def _document(path: Path) -> Iterator[dict[str, object]]:
    """A TOML file's contents. Any fault that is found in them is told with the file's name."""
    text = _NO_BREAK_SPACES.sub(" ", read_text(path))
    try:
        yield tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ParameterError(
            f'{path}: {error}. A study is TOML: a value with a unit takes quotes, as in gap = "20 um".'
        ) from None
    except RecursionError:
        raise ParameterError(f"{path}: its lists or tables are nested too deeply.") from None
    except ParameterError as error:
        raise ParameterError(f"{path}: {error}") from None


def _top_level(document: Mapping[str, object], keys: Sequence[str]) -> tuple[dict[str, object], Keywords]:
    """The document with its keys and its geometry's and solver's names spelt right, and their keywords."""
    table = _respelt(document, plain_name)
    for key in table:
        if key not in keys:
            raise unknown_name("study key", key, keys)
    if "geometry" not in table:
        raise UsageError('The study names no geometry. Start it with a line such as geometry = "dep".')
    declared = installed().declared
    geometry = _declared_name(table["geometry"], declared["geometry"])
    solver = _declared_name(table["solver"], declared["solver"]) if "solver" in table else None
    return table | {"geometry": geometry, "solver": solver}, Keywords(geometry, solver)


def _from_toml(document: Mapping[str, object], folder: Path, output: Path) -> Study:
    table, keywords = _top_level(document, _KEYS)
    typed: dict[str, object] = {}
    for title in ("parameters", "over"):
        if isinstance(given := table.get(title), dict):
            values = _keywords_under(title, given, keywords)
            typed |= values
            table[title] = {
                key: _in_folder(keywords, key, value, folder, swept=title == "over") for key, value in values.items()
            }
    if isinstance(points := table.get("points"), dict):
        table["points"] = _respelt(points, plain_name, in_ranges=True)
    for title in ("points", "designs"):
        if isinstance(name := table.get(title), str):
            table[title] = beside(folder, name)
    study = make_study(
        str(table["geometry"]),
        solver=str(table["solver"]) if table["solver"] else None,
        quantities=_quantities(table.get("quantities", ())),
        parameters=table.get("parameters"),
        over=table.get("over"),
        points=table.get("points"),
        designs=table.get("designs"),
        formulas=table.get("formulas"),
        path=output,
    )
    _warn_of_bare_sizes(study, typed, table.get("points"))
    return study


def _warn_of_bare_sizes(study: Study, typed: Mapping[str, object], points: object) -> None:
    """A free variable is a size if its ties make it one, and so is a bare term of a size's tie."""
    given = {key: value for key, value in typed.items() if key not in study.ties}
    if isinstance(points, Mapping):
        points = {name: one for name, one in points.items() if name not in ("theta", "phi", *study.ties)}
    free = {key: given.pop(key) for key in study.free & given.keys()}
    free |= {key: plain(study.designs[key]) for key in study.bare & study.free & study.designs.keys()}
    lengths = {key: value for key, value in free.items() if study.units[key] == "m"}
    for key, tie in study.ties.items():
        if not isinstance(tie, TiedColumn) and (key in study.tied_points or study.declaration(key).unit == "m"):
            lengths |= {f"a term of {key}": tie.bare_term} if key not in ("theta", "phi") else {}
    warn_of_bare_sizes(study.keywords, given, points, lengths)


def _respelt(
    table: Mapping[str, object], spell: Callable[[str], str | None], in_ranges: bool = False
) -> dict[str, object]:
    """A table with its keys' case and stray spaces put right, and perhaps those of its ranges too."""
    result: dict[str, object] = {}
    for given, value in table.items():
        if (key := spell(given) or given) in result:
            raise UsageError(f"{key} is given twice. Keep one.")
        result[key] = (
            _respelt(value, plain_name) if in_ranges and isinstance(value, dict) and is_range(value) else value
        )
    return result


def _declared_name(typed: object, names: Iterable[str]) -> str:
    """The name that was meant, whatever its case."""
    alike = [name for name in names if plain_name(name) == plain_name(str(typed))]
    return alike[0] if alike and typed not in alike else str(typed)


def _quantities(typed: object) -> object:
    """Built-in quantities have small letters. A plugin's may not, and are left as they are."""
    declared = {one.name for physics in installed().declared["physics"].values() for one in physics.quantities}
    names = typed if isinstance(typed, list) else [typed] if isinstance(typed, str) else []
    return [plain_name(name) if isinstance(name, str) and name not in declared else name for name in names] or typed


def _keywords_under(title: str, table: Mapping[str, object], keywords: Keywords) -> dict[str, object]:
    """The values under [parameters] or [over], by the keywords that are meant."""
    if misplaced := [key for key in table if key in _KEYS and key not in keywords.names]:
        raise UsageError(f"{misplaced[0]} stands under [{title}]. Move it to the top, above the first table.")
    swept = title == "over"
    return _respelt(_with_dotted_keys(table, keywords, swept), keywords.spelt, in_ranges=swept)


def _with_dotted_keys(
    table: Mapping[str, object], keywords: Keywords, swept: bool, prefix: str = ""
) -> dict[str, object]:
    """TOML reads an unquoted `voltages.DC3 = ...` as nested tables. This puts the dots back.

    Under [over] every table but a range is such a key. Under [parameters] a table is a value, unless it is named
    after a plugin or its keys number the items of a list.
    """
    plugins = set(map(keywords.owner, keywords.slots)) - keywords.slots.keys()
    flat: dict[str, object] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            is_numbered = bool(value) and all(step.isdecimal() for step in value)
            if not is_range(value) if swept else is_numbered or prefix or key in plugins:
                flat |= _with_dotted_keys(value, keywords, swept, f"{prefix}{key}.")
                continue
        flat[prefix + key] = value
    return flat


def _in_folder(keywords: Keywords, key: str, value: object, folder: Path, swept: bool) -> object:
    parameter = declaration_of(keywords, key)
    if swept and isinstance(value, list):
        return [parameter.in_folder(item, folder) for item in value]
    return parameter.in_folder(value, folder)
