"""The clock and the alarms that nodes have during a replay."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from spectrode.engine.run_access import RunControls
from spectrode.engine.timeline import Action
from spectrode.recording.steps import ClockReading, Ring

_ALARM_SLACK = 0.002
"""Seconds for which an alarm of a changed pipeline waits to be rung by a recorded one."""


class _Alarm(NamedTuple):
    when: float
    action: Action


class ReplayedTime:
    """A node reads what it read in the recorded run; beyond that, the latest known moment.

    If the pipeline is `exact`ly the recorded one, only recorded alarms ring.
    """

    def __init__(self, run: RunControls, exact: bool) -> None:
        self._run = run
        self._exact = exact
        self._now = -math.inf
        self._readings: defaultdict[str, deque[float]] = defaultdict(deque)
        self._alarms: dict[str, _Alarm] = {}

    def give_to(self, node: str) -> None:
        timeline = self._run.nodes[node].timeline
        timeline.clock = partial(self._read, node)
        timeline.set_alarm = partial(self._set_alarm, node)

    def advance(self, moment: float | None, readings: Iterable[ClockReading]) -> None:
        """Go on to the next step, during which the nodes got these `readings`."""
        self._readings.clear()
        if moment is not None:
            if not self._exact:
                self._ring_overdue(moment)
            self._now = max(self._now, moment)
        for reading in readings:
            self._readings[reading.node].append(reading.moment)

    def ring(self, step: Ring) -> None:
        """Ring a node's alarm as the recorded run did, if it has one that is due."""
        alarm = self._alarms.get(step.node)
        if alarm is None:
            return
        if self._exact or (step.moment is not None and alarm.when <= step.moment + _ALARM_SLACK):
            del self._alarms[step.node]
            self._run.schedule(step.node, alarm.action)

    def _read(self, node: str) -> float:
        readings = self._readings[node]
        reading = readings.popleft() if readings else self._now
        self._now = max(self._now, reading)
        return reading

    def _set_alarm(self, node: str, when: float, action: Action) -> None:
        self._alarms[node] = _Alarm(when, action)

    def _ring_overdue(self, moment: float) -> None:
        while self._alarms:
            node = min(self._alarms, key=lambda name: self._alarms[name].when)
            if self._alarms[node].when + _ALARM_SLACK >= moment:
                return
            alarm = self._alarms.pop(node)
            self._now = max(self._now, alarm.when)
            self._run.schedule(node, alarm.action)
