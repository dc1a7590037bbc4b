"""Finds out whether a source's signal has stalled, and which of its channels are bad."""

import time
from collections.abc import Sequence

import numpy as np

from spectrode.app.monitor.traits import is_scores
from spectrode.engine import Signal, SignalInfo
from spectrode.engine.messages import Array

_JUDGED_SECONDS = 1.0
_JUDGED_RATE = 1000
"""Faster signals are thinned to about this rate."""
_MOST_JUDGED_SAMPLES = 2000
_STALL_SECONDS = 1.0
_STALL_ROWS = 3
"""A slow signal may be silent for this many rows more."""
_MAINS_HERTZ = (50, 60)
_MAINS_SHARE = 0.5
"""Of a channel's power."""
_CLIPPED_SHARE = 0.05
"""Of a channel's samples, at its minimum or at its maximum."""
_FEWEST_CLIPPED_SAMPLES = 5


class ChannelCheck:
    """Judges each second of a source's signal."""

    def __init__(self, info: SignalInfo) -> None:
        self.faults: dict[str, list[str]] = {}
        """The channels with each fault that was found in the last second."""
        self._info = info
        self._stride = max(1, int(info.rate // _JUDGED_RATE))
        self._pending: list[Signal] = []
        self._silent_since: float | None = None

    @staticmethod
    def suits(info: SignalInfo) -> bool:
        return bool(info.rate) and not info.axes and not is_scores(info)

    def add(self, messages: Sequence[Signal]) -> None:
        self._silent_since = time.monotonic()
        self._pending += [message.take(slice(None, None, self._stride)) for message in messages]
        if self._pending[-1].times[-1] - self._pending[0].times[0] >= _JUDGED_SECONDS:
            self._judge_pending()

    def _judge_pending(self) -> None:
        second = Signal.join(self._pending).take(slice(-_MOST_JUDGED_SAMPLES, None))
        self._pending = []
        names = np.array(self._info.channels, object)
        found = judge(second.times - second.times[0], second.data, self._info.rate)
        self.faults = {fault: names[mask].tolist() for fault, mask in found.items() if mask.any()}

    def forget_silence(self) -> None:
        """Nothing is added while no page is open, and that is no stall."""
        self._silent_since = None

    def is_stalled(self) -> bool:
        now = time.monotonic()
        if self._silent_since is None:
            self._silent_since = now
        return now - self._silent_since > _STALL_SECONDS + _STALL_ROWS / self._info.rate


def judge(times: Array, samples: Array, rate: float) -> dict[str, Array]:
    """For each fault, which channels have it. `samples` is time x channel."""
    with np.errstate(invalid="ignore", divide="ignore"):
        low = samples.min(axis=0)
        high = samples.max(axis=0)
        flat = low == high
        at_rail = np.maximum((samples == low).sum(axis=0), (samples == high).sum(axis=0))
        mains_shares = _mains_shares(times, samples, rate)
    return {
        "NaN": np.isnan(low.astype(float)),
        "flat": flat,
        "clipped": ~flat & (at_rail > max(_FEWEST_CLIPPED_SAMPLES, _CLIPPED_SHARE * len(times))),
        "mains": (mains_shares > _MAINS_SHARE).any(axis=0),
    }


def _mains_shares(times: Array, samples: Array, rate: float) -> Array:
    """Mains frequency x channel: its share of the channel's power."""
    centred = (samples - samples.mean(axis=0)).astype(np.float32)
    angles = 2 * np.pi * np.outer([hertz for hertz in _MAINS_HERTZ if hertz < rate / 2], times)
    in_phase = np.cos(angles).astype(np.float32) @ centred
    in_quadrature = np.sin(angles).astype(np.float32) @ centred
    power = in_phase**2 + in_quadrature**2
    return np.asarray(2 * power / len(times) / np.einsum("tc,tc->c", centred, centred))
