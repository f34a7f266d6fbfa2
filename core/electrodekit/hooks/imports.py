"""Imports that are put off: optional dependencies, and the heavy parts of plugins."""

import importlib
from collections.abc import Callable
from typing import Any

from electrodekit.errors import ElectrodekitError


class MissingExtraError(ElectrodekitError):
    """An optional dependency is not installed."""


def require_extra(module: str, extra: str, purpose: str) -> Any:
    """Import a module of an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs the extra {extra!r} ({error}). In a clone of electrodekit, run: pip install ".[{extra}]"'
        ) from error


def deferred(target: str) -> Callable[..., Any]:
    """The function "module:name", imported when it is first called, so that loading a plugin stays quick."""
    module, _, name = target.partition(":")
    return lambda *arguments, **named: getattr(importlib.import_module(module), name)(*arguments, **named)
