"""Format version 1 has no checksums. Its event streams are held against what its tape says."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from spectrode.engine import SpikesInfo
from spectrode.formats import xdf_chunks as xdf
from spectrode.formats.labels import as_label
from spectrode.recording.audit import AlteredError, Audit
from spectrode.recording.contents import EventsContent, SpikesContent
from spectrode.recording.digests import EventDigest
from spectrode.recording.manifest import Manifest
from spectrode.recording.pages import Page
from spectrode.recording.steps import Change, Send
from spectrode.recording.tape import is_page, page_in, unlogged_chunks
from spectrode.recording.xdf_streams import JOURNAL_NAME, OWN_SOURCE_ID

_UNCHECKED = (
    "headers",
    "clock offsets",
    "the journal's notes",
    "kept signals",
    "raw stamps",
    "raw spikes and codes",
    "samples that no node reads",
)


class _Row(NamedTuple):
    time: float
    cells: tuple[str, ...]


@dataclass
class _Stream:
    layout: xdf.Layout
    rows: list[_Row] = field(default_factory=list)

    @property
    def is_own(self) -> bool:
        """Whether the recorder made it from messages. Otherwise it is as an LSL sender gave it."""
        return self.layout.text("source_id") == OWN_SOURCE_ID and not self.layout.text("uid")

    @property
    def has_events(self) -> bool:
        return self.layout.text("type") == "Spikes" or self.layout.dtype == object


def audit_event_streams(path: Path, manifest: Manifest) -> Audit:
    """Raises `AlteredError` at the first event that the tape has otherwise."""
    streams: dict[int, _Stream] = {}
    taped: defaultdict[str, list[_Row]] = defaultdict(list)
    """By `id.port`."""
    changes: list[str] = []
    unpaged: list[xdf.Chunk] = []
    torn = True
    for chunk in unlogged_chunks(path):
        if chunk.tag == xdf.STREAM_HEADER:
            streams[chunk.stream] = _Stream(xdf.Layout.parse(chunk.content))
        elif is_page(chunk):
            page = page_in(chunk)
            _read_page(page, taped, changes)
            _read_rows(unpaged, streams)
            torn = not page.last
        elif chunk.tag == xdf.SAMPLES:
            unpaged.append(chunk)
    if not torn:
        _read_rows(unpaged, streams)

    own = {s.layout.text("name"): s.rows for s in streams.values() if s.is_own and s.rows}
    raw = [stream for stream in streams.values() if not stream.is_own]
    checked = _check_journal(own.pop(JOURNAL_NAME, []), changes)
    for port, rows in taped.items():
        node = port.partition(".")[0]
        name = port if port in own else node
        if name not in own and node in manifest.sources and _was_raw(node, manifest, raw):
            checked += _check_markers(node, manifest, rows, raw)
        else:
            checked += _check_rows(name, own.pop(name, []), rows)
    for name, rows in own.items():
        if not _may_be_kept(name, streams.values(), manifest):
            _check_rows(name, rows, taped=[])
    return Audit(samples=checked, torn=torn, unchecked=_UNCHECKED)


def _read_page(page: Page, taped: dict[str, list[_Row]], changes: list[str]) -> None:
    for step in page.steps:
        if isinstance(step, Change):
            changes.append(f"{step.node}.{step.setting} = {json.dumps(step.value)}")
        elif isinstance(step, Send) and isinstance(step.content, EventsContent):
            taped[str(step.source_port)] += map(_as_row, step.content.as_message().rows())
        elif isinstance(step, Send) and isinstance(step.content, SpikesContent):
            spikes = step.content.as_message()
            for time, unit in zip(spikes.times.tolist(), spikes.units.tolist(), strict=True):
                taped[str(step.source_port)].append(_Row(time, (str(unit),)))
    for port, digests in page.digests.items():
        for digest in digests:
            if isinstance(digest, EventDigest):
                taped[port].append(_as_row(digest.event))


def _as_row(event: dict[str, Any]) -> _Row:
    time, *cells = event.values()
    return _Row(time, tuple(map(str, cells)))


def _read_rows(chunks: list[xdf.Chunk], streams: dict[int, _Stream]) -> None:
    """It empties `chunks`."""
    for chunk in chunks:
        stream = streams[chunk.stream]
        if stream.has_events:
            stamps, rows = xdf.decode_samples(stream.layout, chunk.content)
            as_text = _text if stream.is_own else as_label
            for stamp, row in zip(stamps.tolist(), rows.tolist(), strict=True):
                stream.rows.append(_Row(stamp, tuple(map(as_text, row))))
    chunks.clear()


def _text(cell: object) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def _may_be_kept(name: str, streams: Iterable[_Stream], manifest: Manifest) -> bool:
    """A processor's spikes leave only digests on the tape."""
    is_source = name.partition(".")[0] in manifest.sources
    kinds = {s.layout.text("type") for s in streams if s.layout.text("name") == name}
    return not is_source and kinds == {"Spikes"}


def _check_rows(name: str, stored: list[_Row], taped: list[_Row]) -> int:
    for found, written in zip_longest(stored, taped):
        if repr(found) != repr(written):  # so that NaN equals itself
            time = (written or found).time
            raise AlteredError(f"'{name}' and the tape differ at {time:.4f} s")
    return len(stored)


def _check_journal(stored: list[_Row], changes: list[str]) -> int:
    entries = [row for row in stored if row.cells[0] == "set"]
    for entry, change in zip_longest(entries, changes):
        if entry is None:
            raise AlteredError(f"'{JOURNAL_NAME}' lacks the change {change}")
        if entry.cells[1] != change:
            raise AlteredError(f"'{JOURNAL_NAME}' and the tape differ at {entry.time:.4f} s")
    return len(entries)


def _was_raw(source: str, manifest: Manifest, raw: list[_Stream]) -> bool:
    return bool(raw) and manifest.sources[source].live


def _check_markers(source: str, manifest: Manifest, taped: list[_Row], raw: list[_Stream]) -> int:
    """The tape has a sender's markers sorted and on our clock, so only the labels are compared."""
    config = manifest.nodes[source]
    streams = [stream for stream in raw if stream.layout.text("name") == config.get("name")]
    ports = manifest.sources[source].ports.values()
    has_spikes = any(isinstance(info, SpikesInfo) for info in ports)
    if has_spikes or not streams or streams[0].layout.dtype != object:
        return 0
    unmatched = Counter(row.cells[0] for row in streams[0].rows[: len(taped)])
    for row in taped:
        if not unmatched[row.cells[0]]:
            raise AlteredError(f"'{config['name']}' and the tape differ at {row.time:.4f} s")
        unmatched[row.cells[0]] -= 1
    return len(taped)
