"""Through Neo: the files of Open Ephys, SpikeGLX, Blackrock, Neuralynx, Intan."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.files import extra
from spectrode.formats.lazy import LazyRows, joined, scaled, segment_times
from spectrode.formats.stored import (
    Array,
    Entry,
    FormatError,
    Request,
    Stored,
    StoredEvents,
    StoredSignal,
    StoredSpikes,
    choose,
)

_BLACKROCK = re.compile(r"\.(ns[1-6]|nev)")
_GAP_MS = 0.5
"""Timestamps that are off by more than this begin a new segment."""


def system_of(path: Path) -> str | None:
    """The name of Neo's reader for a file or a folder, if it has one."""
    if path.is_dir():
        marks = {"structure.oebin": "OpenEphysBinary", "*.continuous": "OpenEphys"}
        marks |= {"*.meta": "SpikeGLX", "*.ncs": "Neuralynx", "info.rh[ds]": "Intan"}
        return next((name for mark, name in marks.items() if any(path.rglob(mark))), None)
    suffix = path.suffix.lower()
    if suffix == ".meta" or (suffix == ".bin" and path.with_suffix(".meta").exists()):
        return "SpikeGLX"
    if suffix == ".nev" and _starts(path, b"########"):
        return "Neuralynx"
    if _BLACKROCK.fullmatch(suffix):
        return "Blackrock"
    if suffix == ".oebin" or (path.name == "continuous.dat" and _oebin(path)):
        return "OpenEphysBinary"
    others = {".continuous": "OpenEphys", ".rhd": "Intan", ".rhs": "Intan"}
    return "Neuralynx" if suffix in (".ncs", ".nse", ".ntt") else others.get(suffix)


def _starts(path: Path, mark: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(mark)) == mark


def _oebin(path: Path) -> Path | None:
    """The recording's folder, for a file inside it."""
    return next((p for p in path.absolute().parents[:3] if (p / "structure.oebin").exists()), None)


def _open(path: Path) -> Any:
    system = system_of(path)
    make = getattr(extra("neo.rawio"), f"{system}RawIO")
    folder = path if path.is_dir() else path.parent
    if system == "Intan":
        reader = make(filename=str(next(path.rglob("info.rh[ds]")) if path.is_dir() else path))
    elif system == "Blackrock":
        only = int(path.suffix[-1]) if path.suffix[-1].isdigit() else None
        reader = make(filename=str(path), nsx_to_load=only, gap_tolerance_ms=_GAP_MS)
    elif system == "Neuralynx":
        only_one = None if path.is_dir() else [path.name]
        reader = make(str(folder), only_one, keep_original_times=True, gap_tolerance_ms=_GAP_MS)
    elif system == "SpikeGLX" and not any(folder.rglob("*.bin")):
        raise FormatError("it is a SpikeGLX header without its data.\nPut the .bin file beside it.")
    else:
        reader = make(
            str((system == "OpenEphysBinary" and path.is_file() and _oebin(path)) or folder)
        )
    reader.parse_header()
    return reader


def _entries(reader: Any, path: Path) -> list[Entry]:
    streams = [str(name) for name in reader.header["signal_streams"]["name"]]
    # A file that is one of several streams in its folder stands for that stream.
    own = path.parent.name if path.name == "continuous.dat" else path.stem.partition(".")[2]
    streams = [name for name in streams if own and name.endswith(own)] or streams
    entries: list[Entry] = [("signal", name) for name in streams]
    entries += [("spikes", None)] if len(reader.header["spike_channels"]) else []
    return entries + ([("events", None)] if len(reader.header["event_channels"]) else [])


def contents(path: Path) -> list[Entry]:
    return _entries(_open(path), path)


def read(path: Path, request: Request) -> Stored:
    reader = _open(path)
    name = choose(request, _entries(reader, path))
    blocks = range(reader.block_count())
    segments = [(block, index) for block in blocks for index in range(reader.segment_count(block))]
    if request.kind == "signal":
        return _signal(
            reader, segments, reader.header["signal_streams"]["name"].tolist().index(name)
        )
    if request.kind == "spikes":
        names = [str(name) for name in reader.header["spike_channels"]["name"]]
        trains = [
            np.concatenate([reader.get_spike_timestamps(*at, unit, None, None) for at in segments])
            for unit in range(len(names))
        ]
        times = np.concatenate(
            [reader.rescale_spike_timestamp(train, "float64") for train in trains]
        )
        units, order = (
            np.repeat(np.arange(len(names)), list(map(len, trains))),
            np.argsort(times, kind="stable"),
        )
        return StoredSpikes(times[order], units[order], names)
    moments, labels, lines = [np.empty(0)], [], []
    for index, line in enumerate(reader.header["event_channels"]["name"].tolist()):
        for at in segments:
            stamps, _, texts = reader.get_event_timestamps(*at, index)
            if len(stamps):
                moments.append(reader.rescale_event_timestamp(stamps, "float64", index))
                labels += [str(text) or line for text in texts]
                lines += [line] * len(stamps)
    return StoredEvents.in_order(np.concatenate(moments), labels, {"line": np.array(lines, object)})


def _signal(reader: Any, segments: list[tuple[int, int]], stream: int) -> StoredSignal:
    channels = reader.header["signal_channels"]
    channels = channels[channels["stream_id"] == reader.header["signal_streams"]["id"][stream]]
    rate = float(reader.get_signal_sampling_rate(stream))

    def chunk(at: tuple[int, int], first: int, stop: int) -> Array:
        if first == stop:
            return np.empty((0, len(channels)), channels["dtype"][0])
        return np.asarray(reader.get_analogsignal_chunk(*at, int(first), int(stop), stream))

    lengths = [int(reader.get_signal_size(*at, stream)) for at in segments]
    rows = joined(
        [
            LazyRows((n, len(channels)), partial(chunk, at))
            for n, at in zip(lengths, segments, strict=True)
        ]
    )
    starts = np.array([reader.get_signal_t_start(*at, stream) for at in segments], float)
    return StoredSignal(
        scaled(rows, channels["gain"], channels["offset"]),
        rate,
        segment_times(np.cumsum([0, *lengths[:-1]]), starts, rows.shape[0], rate),
        channels["name"].tolist(),
        channels["units"].tolist(),
    )
