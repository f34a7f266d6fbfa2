"""Lists and tables as they are typed in a command or in a table's cell."""

import json
import re
import tomllib

from electrodekit.errors import UsageError

# Quoted text, or else whatever lies between brackets, commas and equals signs.
_WORD = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|[^\[\]{},=\s][^\[\]{},=]*""")
_PAIR = re.compile(r"(?<=[\[,])\s*+\(([^(),]*+,[^()]*+)\)")


def read_typed(name: str, text: object) -> object:
    """The text itself, or a list or table of texts. Quotes are optional, and a pair may be written (x, y)."""
    if not (isinstance(text, str) and text.startswith(("[", "{"))):
        return text
    with_lists = _PAIR.sub(r"[\1]", text)
    quoted = _WORD.sub(lambda word: word[0] if word[0][0] in "\"'" else _toml_string(word[0].strip()), with_lists)
    try:
        return tomllib.loads(f"value = {quoted}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        raise UsageError(
            f"Invalid {name} {text!r:.80}: it is not a list such as [1um, 2um] or a table such as {{a=1, b=2}}."
        ) from None


def _toml_string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
