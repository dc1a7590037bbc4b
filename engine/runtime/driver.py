"""Driving one processor by the rules of the engine, in a graph or without one."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from spectrode.engine.gating import WeighsEvidence
from spectrode.engine.messages import Events, Message, Signal
from spectrode.engine.node import Processor
from spectrode.engine.runtime.blind_spots import MissingRows, UnknownEvents
from spectrode.engine.runtime.merge import Merger
from spectrode.engine.runtime.port_checks import PortCheck, infos_by_port
from spectrode.engine.runtime.silence import Silence
from spectrode.engine.streams import EventsInfo, Info, SignalInfo
from spectrode.engine.timeline import Action

Result: TypeAlias = dict[str, Message]
"""What one call of a processor gives: a message for each of its ports."""


class Driver:
    """A prepared processor. It merges inputs, resets at gaps, and stamps and counts results."""

    def __init__(self, node: Processor, inputs: Mapping[str, Info]) -> None:
        self._node = node
        self._metrics = node.metrics
        self._now = node.timeline.wall_clock.now
        self.infos = infos_by_port(node, node.prepare(**inputs))
        self._checks = {port: PortCheck(info) for port, info in self.infos.items()}
        self._default_port = next(iter(self.infos))
        self._open_roles = set(inputs)
        self._input_since = -math.inf
        self._weigher = node if isinstance(node, WeighsEvidence) else None
        self._unknown_events = UnknownEvents(inputs)
        self._merger: Merger | None = None
        has_first_input_only = list(inputs) == list(node.roles())[:1]
        if not has_first_input_only:
            self._merger = Merger(inputs, node.settings.queue, node.metrics)
        self._first_role = next(iter(node.roles()), "")
        self._silence: Silence | None = Silence(node, inputs, self.infos[self._default_port])
        """Until the first result."""
        self._event_ports = [
            port for port, info in self.infos.items() if isinstance(info, EventsInfo)
        ]
        self._missing_rows: MissingRows | None = None
        """Only where a regular signal becomes events, which cannot show that by themselves."""
        first_input = inputs.get(self._first_role)
        if self._event_ports and isinstance(first_input, SignalInfo) and first_input.rate:
            self._missing_rows = MissingRows(first_input.rate)

    def push(self, role: str, message: Message) -> list[Result]:
        """The results that `message` completes."""
        if self._weigher is not None:
            self._weigher.input_arrived(role, message)
        if self._merger is None:
            return [self._process(message, by_role=None)]
        self._merger.add(role, message)
        if self._weigher is not None:
            self._merger.stop_waiting(self._first_role, self._weigher.patience)
        elif self._node.timeline.clock is not None:
            self._unknown_events.arrived(role, message)
        return self._process_merged(self._merger, message.arrived)

    def end(self, role: str, is_table: bool) -> list[Result]:
        """The results that were waiting for this input; after the last input, the node's last."""
        self._open_roles.discard(role)
        if self._weigher is not None:
            self._weigher.input_ended(role, is_table)
        elif not is_table and self._node.timeline.clock is not None:
            self._unknown_events.ended(role)
        results = []
        if self._merger is not None:
            self._merger.end(role)
            results += self._process_merged(self._merger, arrived=self._now())
        if not self._open_roles:
            results += self.call(self._node.finish)
            if self._silence is not None:
                self._silence.explain()
        return results

    def call(self, action: Action) -> list[Result]:
        """What a method of the node gives between two messages, if anything."""
        began = self._now()
        returned = action()
        if returned is None:
            return []
        cause = Message(
            np.empty(0), since=self._input_since, until=self._metrics.until, arrived=began
        )
        result = self._as_result(returned, cause, began)
        self._listen({}, result)
        return [result]

    def _listen(self, inputs: Mapping[str, Message], result: Result) -> None:
        """For the first result that is of any use."""
        if self._silence and self._silence.is_broken_by(inputs, result[self._default_port]):
            self._silence = None

    def _process_merged(self, merger: Merger, arrived: float) -> list[Result]:
        results = []
        for by_role in merger.release(arrived):
            parts = list(by_role.values())
            cause = Message(
                parts[0].times,
                since=max(self._unknown_events.until, *(part.since for part in parts)),
                until=parts[0].until,
                gap=any(part.gap for part in parts),
                arrived=arrived,
            )
            results.append(self._process(cause, by_role))
        return results

    def _process(self, cause: Message, by_role: dict[str, Message] | None) -> Result:
        """`cause` is the one input; or it stands for the several that are given `by_role`."""
        began = self._now()
        if cause.gap:
            self._metrics.gaps += 1
            self._node.reset()
        if by_role is not None:
            returned = self._node.process(**by_role)
        elif type(cause) is Signal and not len(cause.times):
            returned = None  # only time has passed
        else:
            returned = self._node.process(cause)
        result = self._as_result(returned, cause, began)
        if self._silence is not None:
            self._listen(by_role or {self._first_role: cause}, result)
        if self._missing_rows is not None:
            signal = cause if by_role is None else by_role[self._first_role]
            if span := self._missing_rows.before(signal):
                for port in self._event_ports:
                    events = result[port]
                    assert isinstance(events, Events)
                    events.unknown = [span, *events.unknown]
        return result

    def _as_result(self, returned: Any, cause: Message, began: float) -> Result:
        """Check, stamp and count what the node has returned."""
        self._input_since = cause.since
        since = max(cause.since, self._node.ready_since)
        by_port = returned if type(returned) is dict else {self._default_port: returned}
        result = {}
        for port, check in self._checks.items():
            message = check(by_port.get(port))
            if message.arrived:  # an input passed on, or a message sent before: others hold it
                message = message.take(slice(None))
            result[port] = message.stamped(since, cause.until, cause.gap, cause.arrived)

        now = self._now()
        metrics = self._metrics
        metrics.calls += 1
        metrics.seconds += now - began
        metrics.until = cause.until
        if rows := len(result[self._default_port].times):
            metrics.count(rows, now - cause.arrived)
        return result
