"""The `file_in` node."""

import asyncio
import bisect
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from spectrode.common.errors import SettingError
from spectrode.engine import (
    Events,
    EventsInfo,
    NodeSettings,
    Output,
    Signal,
    SignalInfo,
    Source,
    Spikes,
    SpikesInfo,
)
from spectrode.engine.messages import Message
from spectrode.engine.streams import Info, channel_names
from spectrode.formats.reading import read
from spectrode.formats.stored import Kind, Request, StoredEvents, StoredSignal, StoredSpikes
from spectrode.formats.trials import TrialRows
from spectrode.nodes._shared.units import short_unit
from spectrode.nodes.io.files.file_trials import check_trials, trial_messages

_LIVE_CHUNK = 0.01  # seconds, when paced
_LOOP_PAUSE = 1.0  # seconds
_FAR = 600.0  # seconds
_FAST_CHUNK = 2**17  # values, when flat out


class FileIn(Source):
    """Reads a signal, spikes or events from a recording. `spectrode info` shows what one holds.

    Time starts at 0 where the file has no clock. Where it has one, its gaps stay gaps.
    """

    class Settings(NodeSettings):
        path: Path
        """The file, or the folder of an acquisition system or a spike sorter."""
        kind: Kind = "signal"
        """What to read from it."""
        variable: str | None = None
        """The stream, array or column to read, where there is a choice."""
        rate: PositiveFloat | None = None
        """Samples per second, where the file does not say. With spikes: they are counts per bin."""
        time_axis: Literal[0, 1] | None = None
        """0 for arrays of time x channel, 1 for channel x time. Judged by the shape if unset."""
        clock: str | None = None
        """npz and MAT: the array with each sample's time in seconds, if it is not called `time`."""
        clock_rate: PositiveFloat | None = None
        """Text, npy, npz and MAT: ticks per second of the file's times, such as the sampling rate
        where they count samples. They are seconds if unset."""
        trials: bool = False
        """npy, npz and MAT: the array is trial x time, or trial x channel x time, of samples or of
        spike counts. The trials follow each other, with a gap, and port `events` marks each."""
        onset: NonNegativeFloat = 0.0
        """Trials: seconds from the start of each to its marker."""
        labels: str | None = None
        """Trials: the array with a label for each. Otherwise all are called `trial`."""
        dtype: str | None = None
        """Raw binary: the type of its numbers, such as `int16`."""
        channel_count: PositiveInt | None = None
        """Raw binary: how many channels it interleaves."""
        header_bytes: NonNegativeInt = 0
        """Raw binary: bytes to skip at its start."""
        channels: list[str] | None = None
        """Names for a signal's channels, in place of the file's. To pick some, use `select`."""
        unit: str | None = None
        """A signal's unit, after `gain`."""
        gain: float = 1.0
        """A factor for a signal's values, such as microvolts per count."""
        start: float | None = None
        """Skip what comes before this time."""
        stop: float | None = None
        """End before this time. Spikes and events otherwise end with the last one."""
        chunk: PositiveInt | None = None
        """Samples per message; for spikes and events, milliseconds. It never changes a result."""
        speed: PositiveFloat | None = None
        """1 is real time. Flat out if unset."""
        loop: bool = False
        """Start again at the end, after a gap, with time going on."""

        @model_validator(mode="after")
        def _has_a_span(self) -> Self:
            if self.start is not None and self.stop is not None and self.stop <= self.start:
                raise SettingError(
                    f"stop {self.stop:g} s is not after start {self.start:g} s.", setting="stop"
                )
            if not self.trials and (self.onset or self.labels):
                raise SettingError(
                    "onset and labels are about trials.\nAdd `trials: true`.", setting="onset"
                )
            if self.trials and self.kind == "events":
                raise SettingError(
                    "trials hold a signal or spikes.\nUse their port `events`.", setting="trials"
                )
            return self

    settings: Settings

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        markers = {"events": frozenset({"events"})} if self.settings.trials else {}
        return {"out": frozenset({self.settings.kind}), **markers}

    async def open(self) -> Info | dict[str, Info]:
        s = self.settings
        request = Request(**{field.name: getattr(s, field.name) for field in fields(Request)})
        self._stored = stored = await asyncio.to_thread(read, s.path, request)
        if isinstance(stored, StoredSignal) and isinstance(stored.rows, TrialRows):
            signal = self._open_signal(stored)
            check_trials(stored.rows, signal.rate, s.onset, s.kind == "spikes")
            out = signal if s.kind == "signal" else SpikesInfo(units=signal.channels)
            return {"out": out, "events": EventsInfo()}
        if isinstance(stored, StoredSignal):
            return self._open_signal(stored)
        last = float(stored.times[-1]) if len(stored.times) else 0.0
        if isinstance(stored, StoredSpikes) and stored.end is not None:
            last = stored.end
        # A file whose first event comes this late is on a clock that does not start with it.
        first = float(stored.times[0]) if len(stored.times) else 0.0
        zero = (
            first
            if first < 0 or first > _FAR + 10 * (last - first) / max(len(stored.times), 1)
            else 0.0
        )
        self.start_time = zero if s.start is None else s.start
        self.stop_time = last if s.stop is None else math.nextafter(s.stop, -math.inf)
        if isinstance(stored, StoredSpikes):
            return SpikesInfo(units=stored.names)
        return EventsInfo(values=list(stored.values))

    def _open_signal(self, stored: StoredSignal) -> SignalInfo:
        s, (length, count, *further) = self.settings, stored.rows.shape
        assert stored.rate is not None
        self._rate = rate = stored.rate
        if s.channels is not None and len(s.channels) != count:
            raise SettingError(
                f"channels gives {len(s.channels)} names, but the file has {count} channels.\n"
                "Name them all. To pick some, add a select node.",
                setting="channels",
            )

        def row_at(time: float) -> int:
            if stored.times is None:
                return min(max(math.ceil(time * rate - 1e-6), 0), length)
            return bisect.bisect_left(range(length), time, key=time_at)

        def time_at(row: int) -> float:
            return row / rate if stored.times is None else float(stored.times[row : row + 1][0])

        first = 0 if s.start is None else row_at(s.start)
        self._rows = range(first, length if s.stop is None else row_at(s.stop))
        if self._rows:
            self.start_time, self.stop_time = time_at(first), time_at(self._rows[-1])
        elif length:
            raise SettingError(
                f"start and stop leave no sample.\nThe file runs from {time_at(0):g} s "
                f"to {time_at(length - 1):g} s.",
                setting="start",
            )
        units = [stored.unit] if isinstance(stored.unit, str) else stored.unit
        axes = {f"axis{index + 2}": range(size) for index, size in enumerate(further)}
        return SignalInfo(
            rate=rate,
            channels=channel_names(count, s.channels or stored.channels),
            unit=[short_unit(unit) for unit in ([s.unit] if s.unit is not None else units)],
            **{"axes": axes, **stored.description},
        )

    @property
    def fits_float32(self) -> bool:
        """Whether single precision holds the samples exactly. Known after `open`."""
        stored = self._stored
        dtype = stored.rows[:0].dtype if isinstance(stored, StoredSignal) else np.float32
        return self.settings.gain == 1 and np.can_cast(dtype, np.float32)

    async def run(self, output: Output) -> None:
        s = self.settings
        length = (self.stop_time or 0) - self.start_time + _LOOP_PAUSE
        for turn in itertools.count() if s.loop else [0]:
            for index, messages in enumerate(self._messages()):
                for port, message in zip(self.ports, messages, strict=True):
                    if turn:
                        message.times = message.times + turn * length
                        message.until += turn * length
                        message.gap |= not index
                    await output.pace(message.until, s.speed)
                    output.send(message, port)

    def _messages(self) -> Iterator[tuple[Message, ...]]:
        """One for each port at a time."""
        stored, s = self._stored, self.settings
        if not isinstance(stored, StoredSignal):
            return zip(self._ticks(stored))
        fast = min(_FAST_CHUNK // math.prod(stored.rows.shape[1:]), round(10 * self._rate))
        chunk = s.chunk or max(1, round(_LIVE_CHUNK * self._rate * s.speed) if s.speed else fast)
        if isinstance(stored.rows, TrialRows):
            gain = s.gain if s.kind == "signal" else None
            return trial_messages(stored.rows, self._rows, self._rate, chunk, s.onset, gain)
        return zip(self._samples(stored, chunk))

    def _samples(self, stored: StoredSignal, chunk: int) -> Iterator[Message]:
        s, rate = self.settings, self._rate
        if stored.times is not None and rate:
            from spectrode.dsp.timing.sample_clock import SampleClock

            clock, shift, last = SampleClock(rate), 0.0, 0.0
        for first in self._rows[::chunk]:
            rows = slice(first, min(first + chunk, self._rows.stop))
            data = stored.rows[rows]
            data = np.array(data) if s.gain == 1 else np.multiply(data, s.gain, dtype=np.float64)
            if stored.times is None or not rate:
                own = stored.times
                times = (
                    np.arange(rows.start, rows.stop) / rate if own is None else np.array(own[rows])
                )
                yield Signal(times, data, until=times[-1])
                continue
            for part in clock.push(
                np.array(stored.times[rows], float), data, final=rows.stop == self._rows.stop
            ):
                if part.jumped_back:
                    self.log.warning(
                        "its clock restarts at %g s; going on after a gap", part.times[0]
                    )
                    shift = last + 1 - part.times[0]
                times = part.times + shift
                last = times[-1]
                if part.lost:
                    self.metrics.dropped += part.lost
                    self.log.warning(
                        "%d samples are missing before %.3f s", part.lost, part.times[0]
                    )
                yield Signal(times, part.rows, until=last, gap=part.lost > 0 or part.jumped_back)

    def _ticks(self, stored: StoredSpikes | StoredEvents) -> Iterator[Message]:
        s, stop = self.settings, self.stop_time
        assert stop is not None
        whole: Message
        if isinstance(stored, StoredSpikes):
            whole = Spikes(stored.times, stored.units)
        else:
            whole = Events(stored.times, stored.labels, stored.values)
        tick = s.chunk / 1000 if s.chunk else _LIVE_CHUNK * s.speed if s.speed else 1.0
        start = max(self.start_time, self.timeline.origin)
        first = int(np.searchsorted(whole.times, self.start_time))
        for index in range(1, max(1, math.ceil((stop - start) / tick)) + 2):
            until = min(start + index * tick, stop)
            last = max(first, int(np.searchsorted(whole.times, until, side="right")))
            message, first = whole.take(slice(first, last)), last
            message.until = until
            yield message
