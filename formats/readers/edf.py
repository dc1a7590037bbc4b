"""EDF, EDF+ and BioSemi's BDF, read a few data records at a time."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from spectrode.formats.lazy import LazyRows, on_disk, scaled, segment_times
from spectrode.formats.stored import (
    Array,
    Entry,
    FormatError,
    Request,
    Stored,
    StoredEvents,
    StoredSignal,
    choose,
    trigger_events,
)

log = logging.getLogger("spectrode")

_FIELDS = {"label": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "least": 8, "most": 8}
_FIELDS |= {"filter": 80, "count": 8, "spare": 32}
_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")


class _File:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            head = file.read(256)
            if head[:8] not in (b"0       ", b"\xffBIOSEMI"):
                raise FormatError("it is no EDF or BDF file.")
            count = int(head[252:256])
            self.fields = {
                name: [file.read(width).decode("latin-1").strip() for _ in range(count)]
                for name, width in _FIELDS.items()
            }
        self.width, self.duration = 3 if head[0] == 255 else 2, float(head[244:252])
        self.counts = self.numbers("count").astype(int)
        self.starts = self.width * np.cumsum([0, *self.counts])
        offset, size, declared = 256 * (count + 1), int(self.starts[-1]), int(head[236:244])
        present = (path.stat().st_size - offset) // size
        if present < declared:
            log.warning("%s is torn: it holds %d of %d data records", path.name, present, declared)
        self.records = on_disk(
            path, np.uint8, (present if declared < 0 else min(present, declared), size), offset
        )
        self.broken = head[195:197] == b"+D"
        labels = self.fields["label"]
        self.notes = [i for i, label in enumerate(labels) if label[1:] == "DF Annotations"]
        self.status = [i for i, label in enumerate(labels) if label == "Status" and self.width == 3]
        self.groups: dict[str, list[int]] = {}
        for index in sorted(set(range(count)) - {*self.notes, *self.status}):
            self.groups.setdefault(f"{self.counts[index] / self.duration:g}Hz", []).append(index)

    def numbers(self, field: str) -> Array:
        return np.array([float(text.replace(",", ".")) for text in self.fields[field]])

    def digital(self, channels: list[int]) -> LazyRows:
        per_record = int(self.counts[channels[0]])

        def read(first: int, stop: int) -> Array:
            records = self.records[first // per_record : -(-stop // per_record)]
            wide = np.zeros((len(records) * per_record, len(channels), 4), np.uint8)
            for column, index in enumerate(channels):
                raw = records[:, self.starts[index] : self.starts[index + 1]]
                wide[:, column, 4 - self.width :] = raw.reshape(-1, self.width)
            values = wide.view("<i4")[..., 0] >> 8 * (4 - self.width)  # keeps the sign
            return np.asarray(values[first % per_record :][: stop - first])

        return LazyRows((self.records.shape[0] * per_record, len(channels)), read)

    def annotations(self) -> Iterator[list[tuple[bytes, bytes, bytes]]]:
        """Each record's, as (onset, duration, texts). The first one dates the record."""
        for first in range(0, self.records.shape[0] if self.notes else 0, 64):
            for record in self.records[first : first + 64]:
                parts = (record[self.starts[i] : self.starts[i + 1]].tobytes() for i in self.notes)
                yield _ANNOTATION.findall(b"\0".join(parts))

    def signal(self, channels: list[int], digital: bool = False) -> StoredSignal:
        low, high, least, most = (
            self.numbers(k)[channels] for k in ("low", "high", "least", "most")
        )
        gain = np.divide(high - low, most - least, out=np.ones(len(low)), where=most != least)
        rows, per_record = self.digital(channels), self.counts[channels[0]]
        rate, times = per_record / self.duration, None
        if self.notes and rows.shape[0]:
            dated = self.annotations() if self.broken else [next(self.annotations())]
            starts = np.array(
                [float(found[0][0]) if found or self.broken else 0.0 for found in dated]
            )
            if self.broken or starts[0]:
                times = segment_times(
                    per_record * np.arange(len(starts)), starts, rows.shape[0], rate
                )
        names, units = ([self.fields[key][i] for i in channels] for key in ("label", "unit"))
        values = rows if digital else scaled(rows, gain, low - gain * least)
        return StoredSignal(values, float(rate), times, names, units)


def _entries(file: _File) -> list[Entry]:
    by_size = sorted(file.groups, key=lambda name: -len(file.groups[name]))
    entries: list[Entry] = [("signal", name) for name in by_size]
    entries += [("events", "annotations")] if file.notes else []
    return entries + ([("events", "Status")] if file.status else [])


def contents(path: Path) -> list[Entry]:
    return _entries(_File(path))


def read(path: Path, request: Request) -> Stored:
    file = _File(path)
    name = choose(request, _entries(file))
    if request.kind == "signal":
        return file.signal(file.groups[name])
    if name == "Status":  # the upper byte holds the amplifier's own state
        return trigger_events(file.signal(file.status, digital=True), mask=0xFFFF)
    notes = [
        (float(onset), text.decode("utf-8", "replace"), float(duration or "nan"))
        for record in file.annotations()
        for onset, duration, texts in record
        for text in texts.split(b"\x14")
        if text
    ]
    times, labels, durations = ([note[i] for note in notes] for i in range(3))
    return StoredEvents.in_order(np.array(times), labels, {"duration": np.array(durations)})
