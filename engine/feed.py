"""Feeding a processing node by hand, without a graph."""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spectrode.engine.messages import Message, Signal
from spectrode.engine.node import Processor
from spectrode.engine.step import Checker, Step
from spectrode.engine.streams import Info, SignalInfo
from spectrode.engine.wiring import assign_roles, check_kind


class Feed:
    """Runs one processor on arrays or messages, with the results that a graph would give.

    Describe the input as `Feed(node, info)`, or several as `Feed(node, x=info, y=info)`.
    """

    def __init__(self, node: Processor, info: Info | None = None, /, **inputs: Info) -> None:
        given: Any = inputs if info is None else info
        self._inputs: dict[str, Info] = assign_roles(type(node), given)
        for role, described in self._inputs.items():
            check_kind(type(node), role, frozenset({described.kind}), "the input")
        self._step = Step(node, self._inputs)
        self._checkers = {role: Checker(described) for role, described in self._inputs.items()}
        self._rows = dict.fromkeys(self._inputs, 0)
        self._since: dict[str, float] = {}
        self.infos = self._step.infos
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
        return self._gather(results + [r for role in self._inputs for r in self._step.end(role)])

    def _push(self, data: Any, inputs: dict[str, Any]) -> list[dict[str, Message]]:
        given = inputs if data is None else {next(iter(self._inputs)): data}
        return [
            result
            for role, piece in given.items()
            for result in self._step.push(role, self._message(role, piece))
        ]

    def _gather(self, results: list[dict[str, Message]]) -> Any:
        for port, info in self.infos.items():
            parts = [result[port] for result in results] or [info.empty()]
            last, gap = parts[-1], any(part.gap for part in parts)
            joined = last if len(parts) == 1 else type(last).join(parts)
            self.latest[port] = joined.stamped(last.since, last.until, gap, last.arrived)
        return next(iter(self.latest.values()))

    def _message(self, role: str, piece: Any) -> Message:
        info = self._inputs[role]
        if not isinstance(piece, Message):
            if not isinstance(info, SignalInfo):
                raise ValueError(f"the input is {info}, which cannot be given as a plain array.")
            rows = np.asarray(piece)
            times = (self._rows[role] + np.arange(len(rows))) / info.rate
            piece = Signal(times, rows[:, None] if rows.ndim == 1 else rows)
        self._rows[role] += len(piece)
        if piece.since > -math.inf:
            self._since[role] = piece.since
        elif piece.gap and len(piece):
            self._since[role] = float(piece.times[0])
        until = piece.times[-1] if piece.until == -math.inf and len(piece) else piece.until
        view = self._checkers[role](piece.take(slice(None)))  # the caller's arrays stay writable
        return view.stamped(self._since.get(role, 0.0), until, piece.gap, time.perf_counter())
