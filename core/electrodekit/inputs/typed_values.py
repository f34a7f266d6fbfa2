"""Lists and tables as they are typed in a command or in a table's cell."""

import json
import re
import tomllib
from typing import Any

from electrodekit.errors import UsageError

_WORD = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|[^\[\]{},=\s][^\[\]{},=]*""")
_PAIR = re.compile(r"(?<=[\[,])\s*\(([^()]*,[^()]*)\)")


def read_typed(name: str, text: Any) -> Any:
    """The text itself, or a list or table of texts. Quotes are optional, and a pair may be written (x, y)."""
    if not (isinstance(text, str) and text.startswith(("[", "{"))):
        return text
    quoted = _WORD.sub(
        lambda word: word[0] if word[0][0] in "\"'" else json.dumps(word[0].strip()), _PAIR.sub(r"[\1]", text)
    )
    try:
        return tomllib.loads(f"value = {quoted}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        raise UsageError(
            f"{name} = {text:.80} is not a list such as [1um, 2um] or a table such as {{a=1, b=2}}."
        ) from None
