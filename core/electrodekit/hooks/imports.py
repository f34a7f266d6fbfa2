"""Imports that are put off: optional dependencies, and the heavy parts of plugins."""

import importlib
from collections.abc import Callable
from types import ModuleType
from typing import Any

from electrodekit.errors import ElectrodekitError


class MissingExtraError(ElectrodekitError):
    """An optional dependency is not installed."""


def require_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module of an extra, or say how to install it.

    `module` is the name to import, `extra` the extra of electrodekit that installs it, and `purpose` what needs it.

    Examples
    --------
    >>> ek.require_extra("gdstk", "layout", "Reading GDSII").__name__
    'gdstk'
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs the extra {extra!r} ({error}). In a clone of electrodekit, run: pip install ".[{extra}]"'
        ) from error


def deferred(target: str) -> Callable[..., Any]:
    """The function "module:name", imported when it is first called, so that loading a plugin stays quick.

    Examples
    --------
    >>> ek.deferred("math:hypot")(3, 4)
    5.0
    """
    module, _, name = target.partition(":")
    return lambda *arguments, **named: getattr(importlib.import_module(module), name)(*arguments, **named)
