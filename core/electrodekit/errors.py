"""The errors and warnings that a user can cause."""

import difflib
import reprlib
from collections.abc import Iterable


class ElectrodekitError(Exception):
    """Base of every error that a user can cause."""


class ParameterError(ElectrodekitError, ValueError):
    """A name or a value is missing, misspelt or out of range."""


class UsageError(ParameterError):
    """A name is unknown or missing. No change of values would mend it, so a sweep stops at once."""


class UnsupportedError(ElectrodekitError):
    """The request is valid, but this solver or geometry cannot answer it."""


class NoResultError(ElectrodekitError):
    """The input is valid, but what was asked for does not exist there. In a sweep it becomes NaN."""


class ArchiveError(ElectrodekitError):
    """An archive cannot be read or written."""


class ElectrodekitWarning(UserWarning):
    """Base of every warning."""


class AccuracyWarning(ElectrodekitWarning):
    """A result may be less accurate than promised."""


class CauseWithAdvice(ValueError):
    """Why a value is invalid, followed by a sentence that says what to write instead."""


_ABRIDGED = reprlib.Repr()
_ABRIDGED.maxstring = _ABRIDGED.maxother = 80


def invalid_value(name: str, value: object, cause: Exception | str, allowed: str = "") -> ParameterError:
    """The error "Invalid gap -1: it is out of range. It must be a number > 0 in m."

    What is `allowed` is left out if the `cause` gives advice of its own.
    """
    given = _ABRIDGED.repr(value).replace("\n", " ")
    reason = f": {str(cause).rstrip('.')}" if str(cause) else ""
    has_advice = isinstance(cause, CauseWithAdvice | ElectrodekitError)
    advice = f" It must be {allowed}." if allowed and not has_advice else ""
    return ParameterError(f"Invalid {name} {given}{reason}.{advice}")


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> UsageError:
    """The error for a name that is not among the valid ones, with the nearest of them.

    `kind` says what the name was meant to be. The error is returned, for the caller to raise.

    Examples
    --------
    >>> print(ek.unknown_name("electrode", "DC1", ["rf", "dc_1"]))
    Unknown electrode 'DC1'. Did you mean 'dc_1'? Valid: rf, dc_1.
    """
    names = list(dict.fromkeys(valid))
    folded = {candidate.casefold(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return UsageError(f"Unknown {kind} {name!r}.{hint} Valid: {', '.join(names) or 'none'}.")
