"""EDF, EDF+ and BioSemi's BDF."""

from pathlib import Path

import numpy as np

from spectrode.formats.base_reader import Reader
from spectrode.formats.conversions import trigger_events
from spectrode.formats.parsing.edf_file import EdfFile
from spectrode.formats.request import ListedStream, Request, choose
from spectrode.formats.stored import Stored, StoredEvents, StoredSignal

_TRIGGER_BITS = 0xFFFF
"""Of BioSemi's status channel, whose upper byte holds the amplifier's own state."""


class EdfReader(Reader):
    """The channels of one rate make a signal, which is named as in `256Hz`."""

    name = "EDF"
    suffixes = (".edf", ".bdf")

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._file = EdfFile(path)
        self._signals: dict[str, list[int]] = {}
        """The channels of each."""
        for channel in self._file.signal_channels:
            self._signals.setdefault(f"{self._file.rate(channel):g}Hz", []).append(channel)

    def contents(self) -> list[ListedStream]:
        largest_first = sorted(self._signals, key=lambda name: -len(self._signals[name]))
        streams = [ListedStream("signal", name) for name in largest_first]
        if self._file.annotation_channels:
            streams.append(ListedStream("events", "annotations"))
        if self._file.status_channels:
            streams.append(ListedStream("events", "Status"))
        return streams

    def read(self, request: Request) -> Stored:
        name = choose(request, self.contents())
        if request.kind == "signal":
            return self._signal(self._signals[name])
        if name == "Status":
            status = self._signal(self._file.status_channels, digital=True)
            return trigger_events(status, mask=_TRIGGER_BITS)
        return self._annotations()

    def _signal(self, channels: list[int], digital: bool = False) -> StoredSignal:
        file = self._file
        return StoredSignal(
            rows=file.digital_rows(channels) if digital else file.physical_rows(channels),
            rate=file.rate(channels[0]),
            times=file.times(channels[0]),
            channels=[file.fields["label"][channel] for channel in channels],
            unit=[file.fields["unit"][channel] for channel in channels],
        )

    def _annotations(self) -> StoredEvents:
        times = []
        labels = []
        durations = []
        for record in self._file.annotations():
            for annotation in record:
                for text in annotation.texts():
                    times.append(float(annotation.onset))
                    labels.append(text)
                    durations.append(float(annotation.duration or "nan"))
        return StoredEvents.in_order(np.array(times), labels, {"duration": np.array(durations)})
