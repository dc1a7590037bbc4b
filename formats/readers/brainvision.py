"""BrainVision: a .vhdr header, with its binary data and its markers beside it."""

import re
from datetime import datetime
from pathlib import Path, PureWindowsPath

import numpy as np

from spectrode.common.text import WINDOWS_CODE_PAGE, decode_declared
from spectrode.formats.lazy import LazyRows, on_disk, scaled, segment_times
from spectrode.formats.readers.raw_binary import whole_rows
from spectrode.formats.stored import (
    Entry,
    FormatError,
    Request,
    Stored,
    StoredEvents,
    StoredSignal,
    choose,
)

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def _sections(path: Path) -> dict[str, dict[str, str]]:
    """In lower case. The comment section is free text, which `configparser` would refuse."""
    content = path.read_bytes()
    declares_utf8 = re.search(rb"(?i)codepage\s*=\s*utf-8", content)
    text = decode_declared(content, "utf-8-sig" if declares_utf8 else WINDOWS_CODE_PAGE)
    sections: dict[str, dict[str, str]] = {}
    current: dict[str, str] = {}
    for line in map(str.strip, text.splitlines()):
        if heading := re.fullmatch(r"\[(.*)\]", line):
            current = sections.setdefault(heading[1].lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            current[key.strip().lower()] = value.strip()
    return sections


def _cells(line: str, count: int) -> list[str]:
    return [cell.replace(r"\1", ",").strip() for cell in [*line.split(","), *[""] * count][:count]]


def _beside(header: Path, named: str, suffix: str) -> Path:
    """The file that the header names; or else, after a renaming, the one with its own name."""
    for path in (header.with_name(PureWindowsPath(named).name or "-"), header.with_suffix(suffix)):
        if path.is_file():
            return path
    raise FormatError(f"its file '{named}' is missing.\nPut it beside the header.")


def contents(path: Path) -> list[Entry]:
    if (common := _sections(path.with_suffix(".vhdr")).get("common infos")) is None:
        raise FormatError("it is no BrainVision header: [Common Infos] is missing.")
    marked = common.get("markerfile")
    return [("signal", None), ("events", None)] if marked else [("signal", None)]


def read(path: Path, request: Request) -> Stored:
    choose(request, contents(path))
    sections = _sections(path := path.with_suffix(".vhdr"))
    common = sections["common infos"]
    rate, markers = 1e6 / float(common["samplinginterval"]), []
    if common.get("markerfile"):
        lines = _sections(_beside(path, common["markerfile"], ".vmrk")).get("marker infos", {})
        markers = [_cells(line, 6) for line in lines.values()]

    # Each pause of the recording begins a new segment, which is dated.
    dated = [m for m in markers if m[0] == "New Segment" and m[5].strip("0")]
    first_rows, starts = np.array([0]), np.array([0.0])
    if len(dated) > 1 and int(dated[0][2]) <= 1:
        moments = [datetime.strptime(m[5], "%Y%m%d%H%M%S%f") for m in dated]
        first_rows = np.array([max(int(m[2]) - 1, 0) for m in dated])
        starts = np.array([(moment - moments[0]).total_seconds() for moment in moments])
    if request.kind == "signal":
        rows, names, units = _samples(path, sections)
        times = segment_times(first_rows, starts, rows.shape[0], rate) if len(starts) > 1 else None
        return StoredSignal(rows, rate, times, names, units)
    markers = [m for m in markers if m[0] != "New Segment"]
    clock = segment_times(first_rows, starts, 2**62, rate)
    found = [clock[max(int(m[2]) - 1, 0) : max(int(m[2]), 1)][0] for m in markers]
    values = {"type": np.array([m[0] for m in markers], object)}
    return StoredEvents.in_order(np.array(found), [m[1] or m[0] for m in markers], values)


def _samples(
    path: Path, sections: dict[str, dict[str, str]]
) -> tuple[LazyRows, list[str], list[str]]:
    common, binary = sections["common infos"], sections.get("binary infos", {})
    if common.get("dataformat", "BINARY").upper() != "BINARY":
        raise FormatError(
            "its data are text.\nExport them as binary, or read them as a .txt table."
        )
    data, count = _beside(path, common["datafile"], ".eeg"), int(common["numberofchannels"])
    order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
    dtype = order + _TYPES[binary["binaryformat"].upper()]
    rows = whole_rows(data, dtype, count)
    if common.get("dataorientation", "").upper() == "VECTORIZED":
        length = rows.shape[0]
        flat = on_disk(data, dtype, (length * count,))
        starts = range(0, length * count, length)
        rows = LazyRows(rows.shape, lambda a, b: np.stack([flat[s + a : s + b] for s in starts], 1))
    channels = [_cells(sections["channel infos"][f"ch{n + 1}"], 4) for n in range(count)]
    values = scaled(rows, np.array([float(cells[2] or 1) for cells in channels]))
    names, units = [cells[0] for cells in channels], [cells[3] or "uV" for cells in channels]
    return LazyRows(rows.shape, lambda a, b: values[a:b]), names, units
