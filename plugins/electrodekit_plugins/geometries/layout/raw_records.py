"""Looks at GDSII and OASIS files for what gdstk does not check or keep."""

import os
import re
import struct
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import electrodekit as ek

# GDSII's record types, and the bits of STRANS
_ENDLIB, _BGNSTR, _PATH, _SREF, _AREF, _WIDTH, _ENDEL, _STRANS = 0x04, 0x05, 0x09, 0x0A, 0x0B, 0x0F, 0x11, 0x1A
ABSOLUTE_MAGNIFICATION, ABSOLUTE_ANGLE = 0x0004, 0x0002

# A name that a damaged file lacks crashes gdstk only when it is asked for.
_TRIAL_READING = """
import contextlib, sys, gdstk
for cell in gdstk.read_oas(sys.argv[1]).cells:
    cell.name, [reference.cell_name for reference in cell.references]
    for label in cell.labels:
        with contextlib.suppress(TypeError):
            label.text
"""


@dataclass
class CellRecords:
    """Of one GDSII cell, in the order of the file: the STRANS of each reference, and whether each path has a WIDTH."""

    strans: list[int] = field(default_factory=list)
    has_width: list[bool] = field(default_factory=list)


def ends_properly(file: str, oasis: bool) -> bool:
    """Whether the last record is there. gdstk can crash on a file that is cut short."""
    with open(file, "rb") as stream:
        stream.seek(max(os.path.getsize(file) - (256 if oasis else 4100), 0))
        tail = stream.read()
    if oasis:
        # END is record 2 and fills 256 bytes: perhaps 12 table offsets, padding with its length, and a checksum.
        number = rb"[\x80-\xff]*[\x00-\x7f]"
        for offsets in (0, 12):
            if match := re.match(rb"\x02(?:%b){%d}(%b)" % (number, offsets, number), tail):
                end = match.end() + sum((byte & 127) << 7 * k for k, byte in enumerate(match[1]))
                if len(tail) == 256 and (end, tail[end : end + 1]) in ((255, b"\0"), (251, b"\1"), (251, b"\2")):
                    return True
        return False
    return (tail.rstrip(b"\0") + b"\0").endswith(b"\x00\x04\x04\x00")


def crashes_gdstk(oasis_file: str) -> bool:
    """One wrong byte in OASIS often crashes gdstk, and the user's session with it, so another process tries first."""
    trial = [sys.executable, "-P", "-c", _TRIAL_READING, oasis_file]
    try:
        status = subprocess.run(trial, stdin=subprocess.DEVNULL, capture_output=True).returncode
    except OSError:  # an embedded Python may have no program to start
        return False
    return status not in (0, 1)  # 1 is an exception, which the real reading reports


def cell_records(file: str) -> list[CellRecords]:
    """gdstk drops the absolute flags of a reference, and gives a path with no WIDTH that of the path before."""
    data, start, element = Path(file).read_bytes(), 0, None
    cells = [CellRecords()]  # the first takes whatever comes before any cell
    while start + 4 <= len(data):
        length, kind = struct.unpack_from(">HB", data, start)
        if kind == _ENDLIB:
            return cells[1:]
        if length < 4:
            break
        if kind == _ENDEL:
            element = None
        elif kind == _BGNSTR:
            cells.append(CellRecords())
        elif kind == _PATH:
            element = _PATH
            cells[-1].has_width.append(False)
        elif kind in (_SREF, _AREF):
            element = _SREF
            cells[-1].strans.append(0)
        elif kind == _WIDTH and element == _PATH:
            cells[-1].has_width[-1] = True
        elif kind == _STRANS and element == _SREF:
            cells[-1].strans[-1] = int.from_bytes(data[start + 4 : start + 6])
        start += length
    raise ek.ParameterError(
        f"It is damaged or truncated: its records break off at byte {start}. Export or copy it again."
    )
