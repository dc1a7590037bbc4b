"""EDF, EDF+ and BioSemi's BDF."""

import dataclasses
from pathlib import Path

import numpy as np

from spectrode.formats.base_reader import Reader
from spectrode.formats.conversions import trigger_events
from spectrode.formats.parsing.edf_file import EdfFile
from spectrode.formats.request import ListedStream, Request, choose
from spectrode.formats.stored import Stored, StoredEvents, StoredSignal
from spectrode.formats.triggers.decoding import TRIGGER_BITS
from spectrode.formats.triggers.options import TriggerOptions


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
        wants_status = request.kind == "events" and request.triggers.any_is_set
        name = choose(request, self.contents(), default="Status" if wants_status else None)
        if request.kind == "signal":
            return self._signal(self._signals[name], digital=self._wants_counts(request))
        if name == "Status":
            return self._status(request.triggers)
        return self._annotations()

    def _wants_counts(self, request: Request) -> bool:
        """The codes of a status channel are its counts, whatever physical range it declares."""
        return str(request.triggers.channel).lower() == "status"

    def _status(self, options: TriggerOptions) -> StoredEvents:
        if options.mask is None:
            options = dataclasses.replace(options, mask=TRIGGER_BITS)
        return trigger_events(self._signal(self._file.status_channels, digital=True), options)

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
