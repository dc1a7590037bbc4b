"""Bringing several inputs into step on stream time."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from spectrode.engine.messages import Events, Message, Spikes
from spectrode.engine.metrics import Metrics
from spectrode.engine.runtime.spike_coverage import SpikeCoverage
from spectrode.engine.streams import Info, SpikesInfo


@dataclass
class _Gap:
    start: float
    """The stream was complete up to here."""
    resumed: float


class _Backlog:
    """The messages of one input that the others have not caught up with."""

    def __init__(self, info: Info) -> None:
        self.empty: Message = info.empty()
        self.waiting: deque[Message] = deque()
        self.gaps: deque[_Gap] = deque()
        self.since = -math.inf
        self.until = -math.inf
        self.ended = False
        self.coverage = SpikeCoverage(len(info.units)) if isinstance(info, SpikesInfo) else None

    def take_back(self, until: float) -> None:
        """It is complete only up to here: the claim of more rested on wrong stamps.

        Later events stay. Later rows and spikes go, since their times will come again.
        """
        self.until = until
        for gap in self.gaps:
            gap.start = min(gap.start, until)
        messages = list(self.waiting)
        self.waiting.clear()
        for message in messages:
            is_events = isinstance(message, Events)
            cut = None if is_events else int(np.searchsorted(message.times, until, side="right"))
            kept = message.take(slice(cut))  # other nodes hold the message too
            kept.until = min(message.until, until)
            if len(kept):
                self.waiting.append(kept)

    def take_through(self, time: float) -> Message:
        """Remove what is due by `time`, in order of time."""
        due: list[Message] = []
        later: list[Message] = []
        reached = -math.inf
        while self.waiting and reached <= time:  # spikes and events may run ahead of `until`
            message = self.waiting.popleft()
            reached = message.until
            cut = int(np.searchsorted(message.times, time, side="right"))
            if cut:
                due.append(message.take(slice(cut)))
            if cut < len(message):
                rest = message.take(slice(cut, None))
                rest.until = message.until
                later.append(rest)
        self.waiting.extendleft(reversed(later))
        if not due:
            return self.empty.take(slice(0))
        if len(due) == 1:
            return due[0]
        joined = type(self.empty).join(due)
        return joined.take(np.argsort(joined.times, kind="stable"))


class Merger:
    """Hands out all inputs up to the time to which every one of them is complete."""

    def __init__(self, infos: Mapping[str, Info], capacity: int, metrics: Metrics) -> None:
        self._backlogs = {role: _Backlog(info) for role, info in infos.items()}
        self._capacity = capacity
        self._metrics = metrics
        self._released = -math.inf
        """The time up to which all has been handed out."""
        self._overdue = -math.inf
        """The time up to which no input is waited for any more."""

    def add(self, role: str, message: Message) -> None:
        backlog = self._backlogs[role]
        if message.gap:
            backlog.gaps.append(_Gap(start=backlog.until, resumed=message.since))
        elif backlog.gaps:
            latest = backlog.gaps[-1]
            latest.resumed = max(latest.start, message.since)
        else:
            backlog.since = message.since
        if message.until < backlog.until and message.since == math.inf:
            backlog.take_back(message.until)
        backlog.until = max(backlog.until, message.until)
        if backlog.coverage is not None and isinstance(message, Spikes):
            backlog.coverage.add(message)
        if len(message):
            backlog.waiting.append(message)
        if len(backlog.waiting) > self._capacity:
            self._drop_oldest(backlog)

    def _drop_oldest(self, backlog: _Backlog) -> None:
        dropped = backlog.waiting.popleft()
        self._metrics.dropped += len(dropped)
        while backlog.gaps and backlog.gaps[0].start <= dropped.until:
            backlog.gaps.popleft()
        oldest_left = float(backlog.waiting[0].times[0])
        backlog.gaps.appendleft(_Gap(start=self._released, resumed=oldest_left))

    def end(self, role: str) -> None:
        """An input that has ended holds the others back no longer."""
        backlog = self._backlogs[role]
        if backlog.coverage is not None and not backlog.ended:
            backlog.coverage.end(backlog.until)
        backlog.ended = True

    def stop_waiting(self, role: str, patience: float) -> None:
        """Let `role` go on without the others, where they are over `patience` seconds behind."""
        self._overdue = self._backlogs[role].until - patience if patience < math.inf else -math.inf

    def release(self, arrived: float) -> Iterator[dict[str, Message]]:
        """A message per role, all with the same `until`; several such sets around gaps."""
        backlogs = self._backlogs.values()
        furthest = max(backlog.until for backlog in backlogs)
        complete = min((b.until for b in backlogs if not b.ended), default=furthest)
        complete = max(complete, self._overdue)
        while True:
            after_gap = self._pass_gaps(complete)
            next_gaps = [backlog.gaps[0].start for backlog in backlogs if backlog.gaps]
            until = max(min([complete, *next_gaps]), self._released)
            by_role = {}
            for role, backlog in self._backlogs.items():
                due = backlog.take_through(until)
                by_role[role] = due.stamped(backlog.since, until, role in after_gap, arrived)
            if until == self._released and not after_gap and not any(map(len, by_role.values())):
                return
            self._released = until
            for role, message in by_role.items():
                coverage = self._backlogs[role].coverage
                if coverage is not None and isinstance(message, Spikes):
                    message.unknown = coverage.take_through(until)
                message.freeze()
            yield by_role
            if not any(backlog.gaps for backlog in backlogs):
                return

    def _pass_gaps(self, complete: float) -> set[str]:
        """Move past the gaps that have been reached, and return the roles that had one."""
        roles = set()
        for role, backlog in self._backlogs.items():
            while backlog.gaps and backlog.gaps[0].start <= self._released < complete:
                backlog.since = backlog.gaps.popleft().resumed
                roles.add(role)
        return roles
