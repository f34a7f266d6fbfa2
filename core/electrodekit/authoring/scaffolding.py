"""Writes a new plugin: an installable package that works, with its tests. The files are in templates/."""

import re
import string
from importlib import resources
from pathlib import Path

from electrodekit.errors import ElectrodekitError, ParameterError
from electrodekit.hooks.registry import installed

# Each template, and what it declares.
KINDS = {"planar": "geometry", "surface": "geometry", "solver": "solver", "physics": "physics"}


def check_command(name: str, template: str) -> str:
    """The command that checks a new plugin as it was written."""
    arguments = {"solver": f"cell --solver {name} width=1mm anode_width=1mm", "physics": "cell"}
    return f"electrodekit check-plugin {arguments.get(template, name)}"


def write_plugin(name: str, parent: Path, template: str = "planar") -> Path:
    """Write the folder electrodekit-NAME in `parent`, and return it. `template` is one of KINDS."""
    kind, module = KINDS[template], _module_for(name, KINDS[template])
    files = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        f"src/{module}/__init__.py": f"{template}.py",
        f"tests/test_{module}.py": f"test_{template}.py",
    }
    words = {"name": name, "module": module, "kind": kind, "check": check_command(name, template)}
    folder = parent / f"electrodekit-{name}"
    try:
        folder.mkdir()
        for path, source in files.items():
            text = (resources.files(__package__) / "templates" / f"{source}.template").read_text("utf-8")
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(string.Template(text).substitute(words), "utf-8")
    except OSError as error:
        raise ElectrodekitError(f"Cannot make {folder}: {error.strerror}.") from error
    return folder


def _module_for(name: str, kind: str) -> str:
    """The new package's module. Neither it nor the name may be in use."""
    if not re.fullmatch(r"[A-Za-z]([A-Za-z0-9_-]{0,48}[A-Za-z0-9])?", name):
        raise ParameterError(f"Invalid name {name!r}. Use letters, digits, _ and -, starting with a letter.")
    module = "electrodekit_" + name.replace("-", "_").lower()
    if module == "electrodekit_plugins":  # the package of the built-ins
        module += f"_{kind}"
    registry = installed()
    if registry.is_taken(kind, name):
        raise ParameterError(f"The name {name!r} is taken by {registry.origins[kind, name].plugin}. Choose another.")
    if any(origin.plugin == module for origin in registry.origins.values()):
        raise ParameterError(f"The name {name!r} is taken by {module}. Choose another.")
    return module
