"""The samples that are still queued in an inlet when its sender closes.

liblsl refuses to give them, unless the inlet was made to recover by itself. But such an inlet
hides every loss of its connection, and goes on with any outlet that looks alike. So it serves only
as a reserve, which receives the same samples and is read once the other has been lost.
"""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pylsl

from spectrode.engine.messages import Array
from spectrode.nodes.io.lsl.metadata import Header

_MOST_VALUES_PER_SECOND = 2**19
"""A faster stream is not worth receiving twice."""
_PULL_VALUES = 2**16
_LAST_ARRIVALS = 0.02
"""Seconds for which the reserve's connection may lag behind the other."""


class Samples(NamedTuple):
    rows: Array
    stamps: Array


class Leftovers:
    """Keeps them where liblsl can, which takes a source id, and otherwise counts them."""

    def __init__(self, header: Header, new_inlet: Callable[..., Any]) -> None:
        is_slow = header.count * header.rate <= _MOST_VALUES_PER_SECOND
        self._can_keep = bool(header.source_id) and is_slow
        self._new_inlet = new_inlet
        self._pull_samples = max(1, _PULL_VALUES // header.count)
        self._reserve: Any = None
        self._pulled: Samples | None = None
        """What the other inlet gave last."""

    @property
    def are_kept(self) -> bool:
        return self._reserve is not None

    def subscribe(self) -> None:
        """After the other inlet, since a sender may begin as soon as it has one consumer."""
        self._reserve = None
        if not self._can_keep:
            return
        reserve = self._new_inlet(recover=True)
        # Each goes on by itself. It notes a recovery only once it has measured the clock.
        for begin in (reserve.open_stream, reserve.info, reserve.time_correction):
            with contextlib.suppress(pylsl.util.TimeoutError):
                begin(0.0)
        self._reserve = reserve

    def release(self) -> None:
        self._reserve = None

    def pulled(self, samples: Samples) -> None:
        self._pulled = samples

    @staticmethod
    def count(lost_inlet: Any) -> int:
        """The last entry in its queue only marks the end."""
        return max(0, int(getattr(lost_inlet, "samples_available", int)()) - 1)

    def collect(self, lost_inlet: Any) -> tuple[Samples | None, int]:
        """Those that were kept, if any, and the number of the others."""
        received = self._drain()
        queued = self.count(lost_inlet)
        kept = None
        if received is not None:
            first = self._first_unseen(received, queued)
            has_recovered = self._reserve.was_clock_reset()
            rest = slice(first, first + queued if has_recovered else None)
            kept = Samples(received.rows[rest], received.stamps[rest])
        self.release()
        if kept is None or not len(kept.stamps):
            return None, queued
        return kept, max(0, queued - len(kept.stamps))

    def _drain(self) -> Samples | None:
        if self._reserve is None:
            return None
        try:
            self._reserve.info(0.0)  # without it, a pull would wait for ever
        except pylsl.util.TimeoutError:
            return None
        parts = []
        while True:
            part = Samples(*self._reserve.pull_chunk(_LAST_ARRIVALS, self._pull_samples))
            if len(part.stamps):
                parts.append(part)
            is_going_on = self._reserve.was_clock_reset() and len(part.stamps) < self._pull_samples
            if is_going_on or not len(part.stamps):
                break
        return Samples(*map(np.concatenate, zip(*parts, strict=True))) if parts else None

    def _first_unseen(self, received: Samples, queued: int) -> int:
        """Stamps may repeat. The sample that was pulled last is then told by what is `queued`."""
        if self._pulled is None:
            return 0
        stamp = self._pulled.stamps[-1]
        after_alike = np.flatnonzero(received.stamps == stamp) + 1
        if len(after_alike):
            return int(after_alike[np.abs(len(received.stamps) - after_alike - queued).argmin()])
        return 0 if received.stamps[0] > stamp else len(received.stamps)
