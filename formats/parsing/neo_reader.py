"""What the readers share that go through Neo's raw readers."""

from abc import abstractmethod
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from spectrode.formats.base_reader import Reader
from spectrode.formats.files import extra
from spectrode.formats.parsing.lazy import LazyRows, joined, scaled, segment_times
from spectrode.formats.request import ListedStream, Request, choose
from spectrode.formats.rows import Array
from spectrode.formats.stored import Stored, StoredEvents, StoredSignal, StoredSpikes

GAP_TOLERANCE_MS = 0.5
"""Timestamps that are off by more than this begin a new segment."""


class _Segment(NamedTuple):
    """A stretch of recording without a pause, as Neo numbers it."""

    block: int
    number: int


class NeoReader(Reader):
    """An acquisition system that Neo reads. A subclass recognises its files and opens them."""

    folder_pattern: ClassVar[str | None] = None
    """A folder is this system's if a file anywhere inside it matches."""

    @classmethod
    def recognises(cls, path: Path) -> bool:
        if path.is_dir():
            return cls.folder_pattern is not None and any(path.rglob(cls.folder_pattern))
        return cls.recognises_file(path)

    @classmethod
    @abstractmethod
    def recognises_file(cls, path: Path) -> bool: ...

    @abstractmethod
    def make_raw_reader(self, rawio: Any) -> Any:
        """The reader for the path, from the module `neo.rawio`."""

    @property
    def folder(self) -> Path:
        return self.path if self.path.is_dir() else self.path.parent

    def own_stream(self) -> str:
        """How the name of the file's own signal ends, where its folder holds several."""
        return self.path.stem.partition(".")[2]

    def contents(self) -> list[ListedStream]:
        return self._streams(self._open())

    def read(self, request: Request) -> Stored:
        raw = self._open()
        name = choose(request, self._streams(raw))
        segments = [
            _Segment(block, number)
            for block in range(raw.block_count())
            for number in range(raw.segment_count(block))
        ]
        if request.kind == "signal":
            return _signal(raw, segments, name)
        if request.kind == "spikes":
            return _spikes(raw, segments)
        return _events(raw, segments)

    def _open(self) -> Any:
        raw = self.make_raw_reader(extra("neo.rawio"))
        raw.parse_header()
        return raw

    def _streams(self, raw: Any) -> list[ListedStream]:
        signals = [str(name) for name in raw.header["signal_streams"]["name"]]
        own_signals = [name for name in signals if name.endswith(self.own_stream())]
        streams = [ListedStream("signal", name) for name in own_signals or signals]
        if len(raw.header["spike_channels"]):
            streams.append(ListedStream("spikes"))
        if len(raw.header["event_channels"]):
            streams.append(ListedStream("events"))
        return streams


def _signal(raw: Any, segments: list[_Segment], name: str) -> StoredSignal:
    streams = raw.header["signal_streams"]
    stream = streams["name"].tolist().index(name)
    all_channels = raw.header["signal_channels"]
    channels = all_channels[all_channels["stream_id"] == streams["id"][stream]]
    rate = float(raw.get_signal_sampling_rate(stream))

    def read(segment: _Segment, first: int, stop: int) -> Array:
        if first == stop:
            return np.empty((0, len(channels)), channels["dtype"][0])
        samples = raw.get_analogsignal_chunk(
            block_index=segment.block,
            seg_index=segment.number,
            i_start=int(first),
            i_stop=int(stop),
            stream_index=stream,
        )
        return np.asarray(samples)

    lengths = [int(raw.get_signal_size(block, number, stream)) for block, number in segments]
    parts = [
        LazyRows((length, len(channels)), partial(read, segment))
        for length, segment in zip(lengths, segments, strict=True)
    ]
    rows = joined(parts)
    start_times = [raw.get_signal_t_start(block, number, stream) for block, number in segments]
    return StoredSignal(
        rows=scaled(rows, gain=channels["gain"], offset=channels["offset"]),
        rate=rate,
        times=segment_times(
            first_rows=np.cumsum([0, *lengths[:-1]]),
            start_times=np.array(start_times, float),
            length=rows.shape[0],
            rate=rate,
        ),
        channels=channels["name"].tolist(),
        unit=channels["units"].tolist(),
    )


def _spikes(raw: Any, segments: list[_Segment]) -> StoredSpikes:
    names = [str(name) for name in raw.header["spike_channels"]["name"]]
    trains = []
    for unit in range(len(names)):
        stamps = [
            raw.get_spike_timestamps(block, number, unit, t_start=None, t_stop=None)
            for block, number in segments
        ]
        trains.append(raw.rescale_spike_timestamp(np.concatenate(stamps), "float64"))
    units = np.repeat(np.arange(len(names)), [len(train) for train in trains])
    return StoredSpikes.in_order(np.concatenate(trains), units, names)


def _events(raw: Any, segments: list[_Segment]) -> StoredEvents:
    times = [np.empty(0)]
    labels = []
    lines = []
    for channel, line in enumerate(raw.header["event_channels"]["name"].tolist()):
        for block, number in segments:
            stamps, _durations, texts = raw.get_event_timestamps(block, number, channel)
            if len(stamps):
                times.append(raw.rescale_event_timestamp(stamps, "float64", channel))
                labels += [str(text) or line for text in texts]
                lines += [line] * len(stamps)
    return StoredEvents.in_order(np.concatenate(times), labels, {"line": np.array(lines, object)})
