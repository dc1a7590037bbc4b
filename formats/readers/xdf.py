"""Reading the streams of an XDF file, on the recording computer's clock."""

import functools
import logging
import struct
from array import array
from collections import Counter
from pathlib import Path

import numpy as np

from spectrode.formats import xdf_chunks as xdf
from spectrode.formats.lazy import LazyRows
from spectrode.formats.stored import (
    Array,
    Entry,
    Kind,
    Request,
    Stored,
    StoredEvents,
    StoredSignal,
    StoredSpikes,
    as_label,
    choose,
    number_or_text,
)

log = logging.getLogger("spectrode")

_RESET = 0.5
"""Seconds by which a clock offset must jump to be a reset."""


class _Stream:
    """Where one stream's samples lie in the file."""

    def __init__(self, path: Path, layout: xdf.Layout) -> None:
        self.path, self.layout = path, layout
        self.places, self.sizes, self.starts = array("q"), array("q"), array("q", [0])
        self.last_stamps = array("d", [0.0])
        self.offsets: list[tuple[int, float, float]] = []  # place, when measured, what to add
        self.piece = functools.lru_cache(4)(self._piece)

    @property
    def kind(self) -> Kind:
        if self.layout.xml.find("desc/spike_units") is not None:
            return "spikes"
        sampled = self.layout.rate or self.layout.text("type") == "Features"
        return "signal" if sampled and self.layout.dtype != object else "events"

    def note(self, place: int, content: bytes) -> None:
        try:
            stamps = xdf.decode_samples(self.layout, content, self.last_stamps[-1])[0]
        except (ValueError, IndexError, struct.error):
            log.warning(
                "%s: the samples at byte %d are damaged, and left out", self.path.name, place
            )
            return
        if len(stamps):
            self.places.append(place)
            self.sizes.append(len(content))
            self.starts.append(self.starts[-1] + len(stamps))
            self.last_stamps.append(stamps[-1])

    @functools.cached_property
    def _clocks(self) -> list[tuple[Array, Array]]:
        """For each run of the sender's clock, its measurements and a line through them."""
        from scipy.stats import siegelslopes

        clocks, measured = [], np.array(self.offsets).reshape(-1, 3)
        steps = np.diff(measured, axis=0)
        for part in np.split(
            measured, 1 + np.flatnonzero((steps[:, 1] < 0) | (abs(steps[:, 2]) > _RESET))
        ):
            if len(sample := part[:: len(part) // 300 + 1]):
                line = [0.0, np.median(sample[:, 2])]
                if len(np.unique(sample[:, 1])) > 2:
                    line = list(siegelslopes(sample[:, 2], sample[:, 1] - part[0, 1]))
                clocks.append((part[[0, -1]], np.array(line)))
        return clocks

    def _piece(self, index: int) -> tuple[Array, Array]:
        with self.path.open("rb") as file:
            file.seek(place := self.places[index])
            content = file.read(self.sizes[index])
        stamps, rows = xdf.decode_samples(self.layout, content, self.last_stamps[index])
        if not self._clocks:
            return stamps, rows
        # A sample is on the run of the clock that was measured nearest to its stamp. Where runs
        # overlap, the one nearest in the file wins.
        ends = np.array([ends for ends, _ in self._clocks])
        away = np.maximum(np.maximum(ends[:, :1, 1] - stamps, stamps - ends[:, 1:, 1]) - 10, 0)
        bytes_away = np.maximum(np.maximum(ends[:, :1, 0] - place, place - ends[:, 1:, 0]), 0)
        nearest = np.argmin(away + 1e-15 * bytes_away, axis=0)
        slopes, levels = np.array([line for _, line in self._clocks])[nearest].T
        return stamps + (levels + slopes * (stamps - ends[nearest, 0, 1])), rows

    def column(self, which: int) -> LazyRows:
        """0 for the times, 1 for the values."""
        shape = (self.starts[-1], self.layout.count)[: which + 1]
        starts = np.frombuffer(self.starts, np.int64)

        def read(first: int, stop: int) -> Array:
            if first == stop:
                return np.empty((0, *shape[1:]), self.layout.dtype if which else float)
            pieces = range(
                int(starts.searchsorted(first, "right")) - 1, int(starts.searchsorted(stop))
            )
            values = np.concatenate([self.piece(index)[which] for index in pieces])
            return values[first - starts[pieces[0]] :][: stop - first]

        return LazyRows(shape, read)


@functools.lru_cache(1)
def _index(path: Path, version: tuple[int, int]) -> dict[str, _Stream]:
    """By name, or `name#id` where names repeat. Several nodes may read one file, so it is kept."""
    streams: dict[int, _Stream] = {}
    for tag, number, place, content in xdf.chunks(path):
        if tag == xdf.STREAM_HEADER:
            layout = xdf.Layout.parse(content)
            if layout.text("type") != xdf.TAPE_TYPE:
                streams[number] = _Stream(path, layout)
        elif tag == xdf.SAMPLES and number in streams:
            streams[number].note(place, content)
        elif tag == xdf.CLOCK_OFFSET and number in streams and len(content) == 16:
            when, offset = struct.unpack("<dd", content)
            streams[number].offsets.append((place, when, offset))
    names = {number: stream.layout.text("name") for number, stream in streams.items()}
    uses = Counter(names.values())
    return {f"{name}#{n}" if uses[name] > 1 else name: streams[n] for n, name in names.items()}


def _streams(path: Path) -> dict[str, _Stream]:
    return _index(path.resolve(), (path.stat().st_mtime_ns, path.stat().st_size))


def contents(path: Path) -> list[Entry]:
    return [(stream.kind, name) for name, stream in _streams(path).items()]


def read(path: Path, request: Request) -> Stored:
    streams = _streams(path)
    stream = streams[
        request.variable if request.variable in streams else choose(request, contents(path))
    ]
    layout, times, rows = stream.layout, stream.column(0), stream.column(1)
    if stream.kind == "signal":  # as events or spikes, it is a trigger channel or counts
        return StoredSignal(
            rows,
            layout.rate,
            times,
            layout.channels("label"),
            layout.channels("unit"),
            irregular=not layout.rate,
        )
    cells = [[as_label(cell) for cell in row] for row in rows[:].tolist()]
    if request.kind == "spikes":
        spikes = StoredSpikes.from_ids(
            times[:], np.array([number_or_text(row[0]) for row in cells])
        )
        if names := [unit.text or "" for unit in layout.xml.findall("desc/spike_units/unit")]:
            return StoredSpikes(spikes.times, np.array(spikes.names, int)[spikes.units], names)
        return spikes
    if request.kind == "signal":
        choose(request, contents(path))  # which says what it is instead
    names = layout.channels("label") or [""] * layout.count
    values = {
        names[c] or f"ch{c}": np.array([number_or_text(row[c]) for row in cells])
        for c in range(1, layout.count)
    }
    return StoredEvents.in_order(times[:], [row[0] for row in cells], values)
