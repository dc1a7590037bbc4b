"""What every node does that cuts its inputs into blocks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import Events, Processor, Signal, SignalInfo
from spectrode.engine.errors import suggest
from spectrode.engine.messages import Array, Message
from spectrode.engine.streams import Info
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.cutters import LATE, Cutter, Trials, Windows
from spectrode.nodes._shared.analysis.estimates import Rows
from spectrode.nodes._shared.analysis.settings import TrialSettings
from spectrode.nodes._shared.checks import need_regular, need_samples, need_unit

Estimate = Mapping[str, Array | float]

MOST_BYTES = 2**32


def stacked(each: Sequence[Estimate], ports: Iterable[str]) -> Estimate:
    """One estimate from that of each channel or unit."""
    return {port: np.array([found[port] for found in each]) for port in ports}


def signal_ports(*names: str) -> dict[str, frozenset[str]]:
    return dict.fromkeys(names, frozenset({SignalInfo.kind}))


class Analysis(Processor):
    """With an input `events` its blocks are trials; without one, windows."""

    settings: TrialSettings
    takes_nan = False
    """Whether a trial with NaN in it is of any use."""
    binned = False
    """Whether `bin_rate` gives the grid even beside a signal, which may then have any shape."""
    splits_labels = True
    rows: Rows

    def connect(self, events: object, **streams: Info | None) -> Cutter:
        """Call this first in `prepare`, with the inputs in the order of its parameters."""
        s, infos = self.settings, {r: info for r, info in streams.items() if info is not None}
        for info in infos.values():
            if isinstance(info, SignalInfo):
                (need_regular if self.binned else need_samples)(info)
                if s.reject is not None:
                    need_unit("reject", info)
        self.on_trials = events is not None
        for key in ("start", "stop", "labels", "reject"):
            if not self.on_trials and getattr(s, key):
                role = next(iter(infos))
                raise SettingError(
                    f"{key} is about trials, but there are no markers.\n"
                    f"Write `input: {{{role}: id, events: id}}`.",
                    setting=key,
                )
        self.cutter = (Trials if self.on_trials else Windows)(infos, s.bin_rate, self.binned)
        self.groups: Sequence[str] = s.labels if s.labels and self.splits_labels else [""]
        self.rate, self._other_labels = self.cutter.rate, set[str]()
        self.accepted = self.rejected = 0
        return self.cutter

    def cut_trials(self, length: int | None = None) -> Array:
        """From `start` to `stop`, or else for `length` rows. Returns each row's lag."""
        s, offset = self.settings, round(self.settings.start * self.rate)
        if s.stop is not None:
            sample_count("stop less start", s.stop - s.start, self.rate, 2)
            length = round(s.stop * self.rate) - offset
        if length is None:
            raise SettingError(
                "stop is missing.\nSay how many seconds after its marker a trial ends.",
                setting="stop",
            )
        assert isinstance(self.cutter, Trials)
        self.cutter.around(offset, length, self._lost)
        return (offset + np.arange(length)) / self.rate

    def _lost(self, marker: float) -> None:
        self.metrics.dropped += 1
        self._report(
            self.metrics.dropped,
            f"the trial at {marker:.3f} s is lost: it meets a gap or an end of the stream, "
            f"or its marker came over {LATE:g} s late",
        )

    def _report(self, count: int, text: str) -> None:
        if count < 5 or count % 100 == 0:
            self.log.warning("%s (%d so far)", text, count)

    def fault(self, block: Block) -> str:
        """Why a trial is rejected, if it is. A channel that is all NaN spoils only itself."""
        for role, stream in block.streams.items():
            info = block.infos[role]
            if isinstance(stream, Signal) and isinstance(info, SignalInfo) and len(stream):
                data = stream.data.reshape(len(stream), len(info.channels), -1)
                bad = np.asarray(~np.isfinite(data).all(axis=2))
                if not (self.takes_nan or self.binned) and (bad.all() or (bad != bad[0]).any()):
                    return f"NaN on {info.channels[int(bad.any(axis=0).argmax())]}"
                if self.settings.reject is None:
                    continue
                spans = np.fmax.reduce(data, (0, 2)).astype(float) - np.fmin.reduce(data, (0, 2))
                if (beyond := spans > self.settings.reject).any():
                    return (
                        f"{info.channels[beyond.argmax()]} spans {spans[beyond][0]:.4g} {info.unit}"
                    )
        return ""

    def _screen(self, block: Block) -> None:
        if reason := self.fault(block):
            self.rejected += 1
            self.on_rejection(block, reason)
        else:
            self.accepted += 1
            self.take(block, self.groups.index(block.label) if len(self.groups) > 1 else 0)

    def on_rejection(self, block: Block, reason: str) -> None:
        self._report(self.rejected, f"the trial at {block.marker:.3f} s is rejected: {reason}")

    def take(self, block: Block, group: int) -> None:
        raise NotImplementedError

    def process(self, *only: Message, events: Events | None = None, **streams: Message) -> Any:
        streams = dict(zip(self.cutter.infos, only, strict=True)) if only else streams
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # NaN says so itself
            if isinstance(self.cutter, Windows):
                self.cutter.push(streams, lambda block: self.take(block, 0))
            else:
                assert isinstance(self.cutter, Trials) and events is not None
                self.cutter.push(streams, self._wanted(events), self._screen)
        return self.results()

    def results(self) -> Any:
        return self.rows.take()

    def _wanted(self, events: Events) -> Events:
        if self.settings.labels is None or not len(events):
            return events
        labels = list(map(str, events.labels))
        if len(self._other_labels) < 100:
            self._other_labels.update(labels)
        return events.take(np.isin(labels, self.settings.labels))

    def reset(self) -> None:
        self.cutter.reset()

    def finish(self) -> Any:
        if isinstance(self.cutter, Trials):
            self.cutter.abandon()
            self.log.info("%d trials taken, %d rejected", self.accepted, self.rejected)
            for label in set(self.settings.labels or ()) - self._other_labels:
                advice = suggest(label, sorted(self._other_labels), "labels seen")
                self.log.warning("no marker had the label '%s'. %s", label, advice)
