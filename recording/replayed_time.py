"""The clock, the alarms and the answers that nodes have during a replay."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from spectrode.engine.run_access import RunControls
from spectrode.engine.timeline import Action
from spectrode.recording.pages import Pause
from spectrode.recording.pauses import BEAT
from spectrode.recording.steps import AlarmSet, Answer, ClockReading, Ring
from spectrode.recording.turns import Turn

_ALARM_SLACK = 0.002
"""Seconds within which an alarm of a changed pipeline is a recorded one."""
_LONG_SILENCE = 0.25
"""Format version 1 does not say when the process paused, so this many seconds without a step are
taken for a pause."""


class _Alarm(NamedTuple):
    when: float
    action: Action


class OwnAlarm(NamedTuple):
    """An alarm that only the changed pipeline has."""

    moment: float
    """When it would have rung."""
    node: str


class ReplayedTime:
    """A node reads and hears what it did in the recorded run; beyond that, the latest moment.

    If the pipeline is `exact`ly the recorded one, only recorded alarms ring.
    """

    def __init__(self, run: RunControls, exact: bool, pauses: Sequence[Pause] | None) -> None:
        """`pauses` is None if the tape does not tell of them, nor of when alarms were set."""
        self._run = run
        self._exact = exact
        self._pauses = pauses
        self._now = -math.inf
        self._latest_readings: defaultdict[str, float] = defaultdict(lambda: -math.inf)
        self._heard: defaultdict[str, list[ClockReading | Answer]] = defaultdict(list)
        """What each node got during the present turn of the recorded run, and has yet to get."""
        self._earlier_answers: dict[tuple[str, str], Any] = {}
        """By node and question: those that a changed pipeline may ask for later."""
        self._alarms: dict[str, _Alarm] = {}
        self._latest_actions: dict[str, Action] = {}
        self._recorded_alarms: dict[str, float] = {}
        """The time to which each node's alarm was set at this point of the recorded run."""

    def give_clock_to(self, node: str) -> None:
        timeline = self._run.nodes[node].timeline
        timeline.clock = partial(self._read, node)
        timeline.set_alarm = partial(self._set_alarm, node)

    def give_answers_to(self, node: str) -> None:
        self._run.nodes[node].timeline.consult = partial(self._consult, node)

    def begin(self, turn: Turn) -> None:
        if turn.step.moment is not None:
            self._now = max(self._now, turn.step.moment)
        for detail in turn.details:
            if isinstance(detail, ClockReading | Answer):
                self._heard[detail.node].append(detail)

    def end(self, turn: Turn) -> None:
        for detail in turn.details:
            if isinstance(detail, AlarmSet):
                self._recorded_alarms[detail.node] = detail.when
            elif isinstance(detail, Answer) and not self._exact:
                self._earlier_answers[detail.node, detail.question] = detail.answer
        self._heard.clear()

    def ring(self, step: Ring) -> None:
        """Ring a node's alarm as the recorded run did, if it has one that is due."""
        node = step.node
        alarm = self._alarms.get(node)
        if self._exact:
            rings = node in self._latest_actions
        else:
            is_due = alarm is not None and alarm.when <= self._now + _ALARM_SLACK
            rings = is_due or self._is_recorded(node)
        self._recorded_alarms.pop(node, None)
        if rings:
            self._alarms.pop(node, None)
            self._run.schedule(node, self._latest_actions[node])

    def own_alarm_before(self, turn: Turn) -> OwnAlarm | None:
        """The first that would have rung before this turn."""
        moment = turn.step.moment
        if self._exact or moment is None:
            return None
        overdue = [
            OwnAlarm(self._ringing_time(node, alarm.when, moment, turn), node)
            for node, alarm in self._alarms.items()
            if alarm.when + _ALARM_SLACK < moment and not self._is_recorded(node)
        ]
        return min(overdue, default=None)

    def ring_own(self, alarm: OwnAlarm) -> None:
        self._now = max(self._now, alarm.moment)
        if alarm.node in self._alarms:
            self._run.schedule(alarm.node, self._alarms.pop(alarm.node).action)

    def _is_recorded(self, node: str) -> bool:
        """Whether the recorded run had the node's alarm too. It then rings when that one did."""
        if node not in self._alarms or node not in self._recorded_alarms:
            return False
        return abs(self._alarms[node].when - self._recorded_alarms[node]) <= _ALARM_SLACK

    def _ringing_time(self, node: str, when: float, next_moment: float, turn: Turn) -> float:
        """An alarm that falls into a pause rings at the end of that."""
        if self._pauses is None:
            rang_then = isinstance(turn.step, Ring) and turn.step.node == node
            return next_moment if rang_then or next_moment > self._now + _LONG_SILENCE else when
        for pause in self._pauses:
            was_silent = next_moment > pause.last_alive + BEAT
            if was_silent and pause.last_alive < when < pause.resumed:
                return min(pause.resumed, next_moment)
        return when

    def _read(self, node: str) -> float:
        heard = self._heard[node]
        reading = self._now
        for index, detail in enumerate(heard):
            if isinstance(detail, ClockReading):
                reading = detail.moment
                del heard[index]
                break
        if not self._exact:  # recorded readings and made-up ones are mixed
            reading = max(reading, self._latest_readings[node])
            self._latest_readings[node] = reading
        self._now = max(self._now, reading)
        return reading

    def _consult(self, node: str, question: str, ask: Callable[[], Any]) -> Any:
        heard = self._heard[node]
        for index, detail in enumerate(heard):
            if isinstance(detail, ClockReading):
                break  # what follows was asked later
            if detail.question == question:
                del heard[index]
                return detail.answer
        return self._earlier_answers.get((node, question)) or ask()

    def _set_alarm(self, node: str, when: float, action: Action) -> None:
        self._alarms[node] = _Alarm(when, action)
        self._latest_actions[node] = action
