"""Feeding a processing node by hand, without a graph."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spectrode.engine.config.wiring import assign_roles, check_kind
from spectrode.engine.messages import Array, Message, Signal, Spikes
from spectrode.engine.node import Processor
from spectrode.engine.runtime.driver import Driver, Result
from spectrode.engine.runtime.port_checks import PortCheck
from spectrode.engine.spike_origin import ENOUGH_SPIKES, begins_implausibly_late, is_far_from_zero
from spectrode.engine.streams import EventsInfo, Info, SignalInfo

_OTHER_ORIGIN = 1e6
"""Seconds. Spikes or events that begin later than this are not on a clock that starts with them."""


def _beginning(info: Info, first: Message, until: float) -> float:
    """Of a stream whose `first` message does not say: 0, unless that shows another beginning."""
    time = float(first.times[0]) if len(first) else until
    if isinstance(first, Spikes) and is_far_from_zero(first.times, until):
        return time
    latest = _OTHER_ORIGIN
    if isinstance(info, SignalInfo):
        if not len(first):
            return -math.inf
        latest = info.span  # when the first window is full
    return 0.0 if 0 <= time <= latest else time


class Feed:
    """Runs one processor on arrays or messages, with the results that a graph would give.

    It takes the node and the description of its input, as `Feed(node, info)`, or of several by
    role, as `Feed(node, x=info, y=info)`. `push` and `finish` give the results.
    """

    def __init__(self, node: Processor, info: Info | None = None, /, **inputs: Info) -> None:
        given: Any = inputs if info is None else info
        self._inputs: dict[str, Info] = assign_roles(type(node), given)
        for role, described in self._inputs.items():
            check_kind(type(node), role, frozenset({described.kind}), "the input")
        self._driver = Driver(node, self._inputs)
        self._clock = node.timeline.wall_clock
        self._checks = {role: PortCheck(described) for role, described in self._inputs.items()}
        self._rows_pushed = dict.fromkeys(self._inputs, 0)
        self._since = dict.fromkeys(self._inputs, -math.inf)
        self._first_spikes: dict[str, Array] = {}
        """For each input that is taken to begin at 0, while they are too few to confirm that."""
        self._log = node.log
        self.infos = self._driver.infos
        """The description of each port."""
        self.info: Any = next(iter(self.infos.values()))
        """The description of the default port."""
        self.latest: dict[str, Any] = {}
        """What the last push gave, on each port."""

    def push(self, data: ArrayLike | Message | None = None, /, **inputs: Any) -> Any:
        """Take the next piece of input, and return the default port's message.

        A signal may be a plain array, time first; its time starts at 0. A message counts as
        complete up to its `until`, or else to its last row.
        """
        return self._gather(self._push(data, inputs))

    def finish(self, data: ArrayLike | Message | None = None, /, **inputs: Any) -> Any:
        """Like `push`, for the last piece, if any. It adds what was waiting for more input."""
        results = self._push(data, inputs)
        for role, info in self._inputs.items():
            results += self._driver.end(role, is_table=isinstance(info, EventsInfo))
        return self._gather(results)

    def _push(self, data: Any, inputs: dict[str, Any]) -> list[Result]:
        if data is not None:
            first_role = next(iter(self._inputs))
            inputs = {first_role: data}
        results = []
        for role, piece in inputs.items():
            results += self._driver.push(role, self._as_message(role, piece))
        return results

    def _gather(self, results: list[Result]) -> Any:
        """Join the results into one message for each port, and return the default port's."""
        for port, info in self.infos.items():
            parts = [result[port] for result in results] or [info.empty()]
            last = parts[-1]
            joined = last if len(parts) == 1 else type(last).join(parts)
            gap = any(part.gap for part in parts)
            self.latest[port] = joined.stamped(last.since, last.until, gap, last.arrived)
        return next(iter(self.latest.values()))

    def _as_message(self, role: str, piece: Any) -> Message:
        if not isinstance(piece, Message):
            piece = self._as_signal(role, np.asarray(piece))
        self._rows_pushed[role] += len(piece)
        if piece.since > -math.inf:
            self._since[role] = piece.since
        elif piece.gap and len(piece):
            self._since[role] = float(piece.times[0])
        until = piece.until
        if until == -math.inf and len(piece):
            until = piece.times[-1]
        is_first = self._since[role] == -math.inf
        if is_first:
            self._since[role] = _beginning(self._inputs[role], piece, until)
            if isinstance(piece, Spikes) and self._since[role] == 0:
                self._first_spikes[role] = np.empty(0)
        if role in self._first_spikes:
            self._judge_lead_in(role, piece.times, until, is_first)
        view = self._checks[role](piece.take(slice(None)))  # the caller's arrays stay writable
        return view.stamped(self._since[role], until, piece.gap, self._clock.now())

    def _judge_lead_in(self, role: str, times: Array, until: float, is_first: bool) -> None:
        """Only the first message can still be given another beginning."""
        times = np.r_[self._first_spikes.pop(role), times]
        if len(times) < ENOUGH_SPIKES:
            self._first_spikes[role] = times
        elif begins_implausibly_late(times, until):
            if is_first:
                self._since[role] = float(times[0])
            self._log.warning(
                "the first spike, at %.3f s, comes far later than the others make likely. They "
                "are taken to be recorded from %.3f s on.\nGive the first message its `since`.",
                times[0],
                self._since[role],
            )

    def _as_signal(self, role: str, rows: Any) -> Signal:
        info = self._inputs[role]
        if not isinstance(info, SignalInfo):
            raise ValueError(f"the input is {info}, which cannot be given as a plain array.")
        times = (self._rows_pushed[role] + np.arange(len(rows))) / info.rate
        return Signal(times, rows[:, None] if rows.ndim == 1 else rows)
