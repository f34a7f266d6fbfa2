"""Writes a new plugin: an installable package with a working geometry and its tests."""

import re
from pathlib import Path

from electrodekit.errors import ElectrodekitError, ParameterError
from electrodekit.hooks.registry import installed

_FILES = {
    "pyproject.toml": """[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "electrodekit-{name}"
version = "0.1.0"
description = "The geometry {name} for electrodekit"
requires-python = ">=3.11"
dependencies = ["electrodekit"]

[project.entry-points.electrodekit]
"{name}" = "{module}"

[tool.hatch.build.targets.wheel]
packages = ["src/{module}"]
""",
    "src/{module}/__init__.py": '''"""A strip on a channel's floor, under a grounded lid. Make it your own."""

import electrodekit as ek

PARAMETERS = [
    ek.Size("width", "width of the channel", example="100 um"),
    ek.Size("height", "height of the channel", example="40 um"),
    ek.Size("strip_width", "width of the strip", example="30 um"),
    ek.Voltage("voltage", "peak voltage of the strip", default=1),
]


def problem(width, height, strip_width, voltage):
    """Side k joins vertex k to the next. It is at voltage × sides[k], or insulating if that is None."""
    left, right = (width - strip_width) / 2, (width + strip_width) / 2
    vertices = [(0, 0), (left, 0), (right, 0), (width, 0), (width, height), (0, height)]
    return ek.PlanarProblem(vertices, [None, 1, None, None, 0, None], voltage=voltage, names=("strip", "lid"))


def check(width, height, strip_width, voltage):
    if strip_width >= width:
        raise ek.ParameterError(f"strip_width = {{strip_width}} m must be less than width = {{width}} m.")


@ek.hookimpl
def electrodekit_geometries():
    return [ek.Geometry("{name}", "a strip under a grounded lid", PARAMETERS, problem, check=check)]
''',
    "tests/test_{module}.py": """import pytest

import electrodekit as ek


def test_it_obeys_the_physics_and_its_declarations():
    ek.check_plugin("{name}")


def test_a_strip_as_wide_as_the_channel_is_a_plate():
    model = ek.model("{name}", width="100 um", height="40 um", strip_width="99.9 um")
    assert model.evaluate("conductance") == pytest.approx(100 / 40, rel=1e-4, abs=0)
""",
    "README.md": """# electrodekit-{name}

The geometry `{name}` for electrodekit. In an environment that already has electrodekit:

    pip install -e .
    electrodekit describe {name}
    electrodekit check-plugin {name}
    pytest
""",
}


def write_plugin(name: str, parent: Path) -> Path:
    """Write the folder electrodekit-NAME in `parent`, and return it."""
    if not re.fullmatch(r"[A-Za-z]([A-Za-z0-9_-]{0,48}[A-Za-z0-9])?", name):
        raise ParameterError(f"Invalid name {name!r}. Use letters, digits, _ and -, starting with a letter.")
    module = "electrodekit_" + name.replace("-", "_").lower()
    if module == "electrodekit_plugins":  # the package of the built-ins
        module += "_geometry"
    registry = installed()
    if registry.is_taken("geometry", name):
        owner = registry.origins["geometry", name].plugin
        raise ParameterError(f"The name {name!r} is taken by {owner}. Choose another.")
    if any(origin.plugin == module for origin in registry.origins.values()):
        raise ParameterError(f"The name {name!r} is taken by {module}. Choose another.")
    folder = parent / f"electrodekit-{name}"
    try:
        folder.mkdir()
        for path, text in _FILES.items():
            target = folder / path.format(module=module)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(text.format(name=name, module=module), "utf-8")
    except OSError as error:
        raise ElectrodekitError(f"Cannot make {folder}: {error.strerror}.") from error
    return folder
