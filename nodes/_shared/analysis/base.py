"""What every node does that cuts its inputs into blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import Events, EventsInfo, Processor, Signal, SignalInfo
from spectrode.engine.errors import suggest
from spectrode.engine.messages import Array, Message
from spectrode.engine.streams import Info
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.cutter import LATE, Cutter
from spectrode.nodes._shared.analysis.estimates import EstimateBuffer
from spectrode.nodes._shared.analysis.settings import TrialSettings
from spectrode.nodes._shared.analysis.trials import Trials
from spectrode.nodes._shared.analysis.windows import Windows
from spectrode.nodes._shared.checks import need_regular, need_samples, need_unit

GIGABYTE = 2**30
MOST_BYTES = 4 * GIGABYTE
"""Settings that would make a node hold more than this are refused."""
BYTES_PER_NUMBER = 8
"""Of a double, and of a complex number in single precision."""

_FIRST_REPORTS = 4
_REPORT_EVERY = 100
_MOST_LABELS_SEEN = 100


def signal_ports(*names: str) -> dict[str, frozenset[str]]:
    """The value of `Node.ports` for outputs that are all signals."""
    return dict.fromkeys(names, frozenset({SignalInfo.kind}))


class Analysis(Processor):
    """With an input `events` its blocks are trials; without one, windows.

    A subclass calls `connect` in its `prepare`, and makes `estimates` there. Its `take` gets each
    block, and adds to them.
    """

    settings: TrialSettings
    takes_nan = False
    """Whether the rest of a channel's trial is of any use if there is NaN in it."""
    binned = False
    """Whether `bin_rate` gives the grid even beside a signal, which may then have any shape."""
    takes_bands = False
    """Whether a signal may have the axis `band`."""
    splits_labels = True
    """Whether each of the `labels` gets estimates of its own."""

    on_trials: bool
    cutter: Cutter
    rate: float
    """Rows per second in a block."""
    groups: Sequence[str]
    """The labels whose trials are kept apart; or one empty name, for all blocks together."""
    estimates: EstimateBuffer
    accepted: int
    """The number of trials taken so far."""
    rejected: int
    _labels_seen: set[str]
    """For advice at the end, on any of the `labels` that never came."""
    _spoilt_channels: set[tuple[str, int]]
    """The role and index of those that the user knows to have had NaN in a trial."""
    _spoilt_reports: int

    def connect(self, events: EventsInfo | None, **streams: Info | None) -> Cutter:
        """Call this first in `prepare`, with the inputs in the order of its parameters."""
        settings = self.settings
        infos = {role: info for role, info in streams.items() if info is not None}
        for info in infos.values():
            if isinstance(info, SignalInfo):
                self._check_signal(info)
        self.on_trials = events is not None
        if self.on_trials:
            self.cutter = Trials(infos, settings.bin_rate, self.binned)
        else:
            self._refuse_trial_settings(first_role=next(iter(infos)))
            self.cutter = Windows(infos, settings.bin_rate, self.binned)
        self.rate = self.cutter.rate
        self.groups = settings.labels if settings.labels and self.splits_labels else [""]
        self.accepted = 0
        self.rejected = 0
        self._labels_seen = set()
        self._spoilt_channels = set()
        self._spoilt_reports = 0
        return self.cutter

    def _check_signal(self, info: SignalInfo) -> None:
        if self.binned or (self.takes_bands and list(info.axes) == ["band"]):
            need_regular(info)
        elif self.takes_bands and info.rate and info.axes:
            raise SettingError(
                f"input must be time x channel, or have bands, but is {info}.\n"
                "Give it the samples, or the `band_power` of a spectrogram.",
                setting="input",
            )
        else:
            need_samples(info)
        if self.settings.reject is not None:
            need_unit("reject", info)

    def _refuse_trial_settings(self, first_role: str) -> None:
        for key in ("start", "stop", "labels", "reject"):
            if getattr(self.settings, key):
                raise SettingError(
                    f"{key} is about trials, but there are no markers.\n"
                    f"Write `input: {{{first_role}: id, events: id}}`.",
                    setting=key,
                )

    def cut_trials(self, length: int | None = None) -> Array:
        """From `start` to `stop`, or else for `length` rows. Returns each row's lag."""
        settings = self.settings
        offset = round(settings.start * self.rate)
        if settings.stop is not None:
            sample_count("stop less start", settings.stop - settings.start, self.rate, at_least=2)
            length = round(settings.stop * self.rate) - offset
        if length is None:
            raise SettingError(
                "stop is missing.\nSay how many seconds after its marker a trial ends.",
                setting="stop",
            )
        assert isinstance(self.cutter, Trials)
        self.cutter.around(offset, length, on_loss=self._lost)
        return (offset + np.arange(length)) / self.rate

    def process(self, *only: Message, events: Events | None = None, **streams: Message) -> Any:
        if only:  # a single input comes without its role
            streams = dict(zip(self.cutter.infos, only, strict=True))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # NaN says so itself
            if isinstance(self.cutter, Windows):
                self.cutter.push(streams, take=lambda block: self.take(block, group=0))
            else:
                assert isinstance(self.cutter, Trials) and events is not None
                self.cutter.push(streams, self._wanted(events), take=self._screen)
        return self.results()

    def take(self, block: Block, group: int) -> None:
        """Use a window, or a trial that was accepted. `group` is an index into `groups`."""
        raise NotImplementedError

    def results(self) -> Any:
        """What is ready to be sent, by port."""
        return self.estimates.take()

    def _wanted(self, events: Events) -> Events:
        if self.settings.labels is None or not len(events):
            return events
        labels = [str(label) for label in events.labels]
        if len(self._labels_seen) < _MOST_LABELS_SEEN:
            self._labels_seen.update(labels)
        return events.take(np.isin(labels, self.settings.labels))

    def _screen(self, block: Block) -> None:
        if reason := self.fault(block):
            self.rejected += 1
            self.on_rejection(block, reason)
            return
        self.accepted += 1
        if not (self.takes_nan or self.binned):
            self._report_spoilt_channels(block)
        group = self.groups.index(block.label) if len(self.groups) > 1 else 0
        self.take(block, group)

    def fault(self, block: Block) -> str:
        """Why a trial is rejected, if it is. NaN counts only if it spoils all of a signal."""
        for role, stream in block.streams.items():
            info = block.infos[role]
            if isinstance(stream, Signal) and isinstance(info, SignalInfo) and len(stream):
                data = stream.data.reshape(len(stream), len(info.channels), -1)
                if reason := self._span_fault(data, info):
                    return reason
                if self.takes_nan or self.binned:
                    continue
                if not self.has_use(np.asarray(np.isfinite(data).all(axis=2))):
                    return f"NaN on {_listed(info.channels)}"
        return ""

    def has_use(self, finite: Array) -> bool:
        """Whether a trial tells of any channel, from its mask of finite samples: time x channel."""
        return bool(finite.all(axis=0).any())

    def _report_spoilt_channels(self, block: Block) -> None:
        """Once for each channel."""
        for role, stream in block.streams.items():
            info = block.infos[role]
            if not (isinstance(stream, Signal) and isinstance(info, SignalInfo)):
                continue
            spoilt = np.flatnonzero(~np.isfinite(stream.data).all(axis=0)).tolist()
            if new := [index for index in spoilt if (role, index) not in self._spoilt_channels]:
                self._spoilt_channels.update((role, index) for index in new)
                self._spoilt_reports += 1
                names = _listed([info.channels[index] for index in new])
                self._report(
                    self._spoilt_reports,
                    f"the trial at {block.marker:.3f} s has NaN on {names}, "
                    "which is estimated from its other trials",
                )

    def _span_fault(self, data: Array, info: SignalInfo) -> str:
        if self.settings.reject is None:
            return ""
        data = np.where(np.isfinite(data), data, np.nan)  # infinity is no sample either
        highest = np.fmax.reduce(data, axis=(0, 2)).astype(float)
        spans = highest - np.fmin.reduce(data, axis=(0, 2))
        beyond = spans > self.settings.reject
        if beyond.any():
            channel = beyond.argmax()
            return f"{info.channels[channel]} spans {spans[channel]:.4g} {info.unit}"
        return ""

    def on_rejection(self, block: Block, reason: str) -> None:
        """Called in place of `take` for a trial with a `fault`."""
        self._report(self.rejected, f"the trial at {block.marker:.3f} s is rejected: {reason}")

    def _lost(self, marker: float) -> None:
        self.metrics.dropped += 1
        self._report(
            self.metrics.dropped,
            f"the trial at {marker:.3f} s is lost: it meets a gap or an end of the stream, "
            f"or its marker came over {LATE:g} s late",
        )

    def _report(self, count: int, text: str) -> None:
        """Warn of a trouble that has happened `count` times, without flooding the log."""
        if count <= _FIRST_REPORTS or count % _REPORT_EVERY == 0:
            self.log.warning("%s (%d so far)", text, count)

    def why_nothing(self) -> str | None:
        return self.cutter.why_nothing()

    def reset(self) -> None:
        self.cutter.reset()

    def finish(self) -> Any:
        if isinstance(self.cutter, Trials):
            self.cutter.abandon()
            self.log.info("%d trials taken, %d rejected", self.accepted, self.rejected)
            for label in set(self.settings.labels or ()) - self._labels_seen:
                advice = suggest(label, sorted(self._labels_seen), "labels seen")
                self.log.warning("no marker had the label '%s'. %s", label, advice)


def _listed(channels: Sequence[str]) -> str:
    others = len(channels) - 1
    return f"{channels[0]} and {others} more" if others else channels[0]
