"""The one place where users' text files are found and decoded."""

import codecs
import os
import re
from pathlib import Path

from electrodekit.errors import ParameterError

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SPREADSHEET_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .ods, which are ZIP files, and .xls


def beside(folder: Path, name: str) -> Path:
    """A path as a study in `folder` names it, perhaps with Windows's backslashes."""
    path = folder / os.path.expanduser(name.strip())
    return path if os.path.exists(path) else folder / os.path.expanduser(name.strip().replace("\\", "/"))


def read_text(path: str | os.PathLike[str]) -> str:
    """A file in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line endings."""
    try:
        data = Path(path).expanduser().read_bytes()
    except (OSError, ValueError) as error:
        raise ParameterError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if data.startswith(_SPREADSHEET_SIGNATURES):
        raise ParameterError(f"{path} is a spreadsheet or an archive, not text. Save it as CSV.")
    encodings = [name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)][:1]
    if not encodings and data[:200].count(0) > len(data[:200]) // 4:  # in UTF-16, every other byte of ASCII is 0
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding).rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
        # Other code pages decode as Windows-1252 too, but into runs of accents that no Western text has.
        if "\0" not in text and not (encoding == "cp1252" and re.search(r"[^\x00-\x7f]{4}|[ÃÂ][\xa0-\xbf]", text)):
            return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    raise ParameterError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
