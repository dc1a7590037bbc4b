"""Driving one processor by the rules of the engine, in a graph or without one."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from spectrode.engine.merge import Merger
from spectrode.engine.messages import Message, Signal
from spectrode.engine.node import Node, Processor
from spectrode.engine.streams import Info, SignalInfo


def by_port(node: Node, described: Any) -> dict[str, Info]:
    """What `open` or `prepare` returned, as a description for each port."""
    default = next(iter(node.ports), "")
    infos = dict(described) if isinstance(described, Mapping) else {default: described}
    if set(infos) != set(node.ports) or not all(isinstance(info, Info) for info in infos.values()):
        raise ValueError(
            f"{type(node).__name__} must describe its ports ({', '.join(node.ports)}), "
            f"but gave {described!r}.\nReturn a SignalInfo, SpikesInfo or EventsInfo for each."
        )
    return {port: infos[port] for port in node.ports}


class Checker:
    """Holds the messages of one port to its description."""

    def __init__(self, info: Info) -> None:
        self._info = info
        self.empty: Message = info.empty()
        self.empty.freeze()
        self._type: Any = type(self.empty)
        self._shape = info.shape if isinstance(info, SignalInfo) else ()

    def __call__(self, message: Any) -> Message:
        """The message, read-only; an empty one for None."""
        if message is None:
            return self.empty.take(slice(0))
        if type(message) is not self._type:
            raise ValueError(f"sent {type(message).__name__}, but described {self._info}.")
        if self._type is Signal and message.data.shape != (len(message.times), *self._shape):
            raise ValueError(
                f"sent data of shape {message.data.shape} at {len(message.times)} times, "
                f"but described {self._info}."
            )
        checked: Message = message
        checked.freeze()
        return checked


class Step:
    """A prepared processor. It merges inputs, resets at gaps, and stamps and counts results."""

    def __init__(self, node: Processor, inputs: Mapping[str, Info]) -> None:
        self._node, self._metrics = node, node.metrics
        self.infos = by_port(node, node.prepare(**inputs))
        self._checkers = {port: Checker(info) for port, info in self.infos.items()}
        self._default = next(iter(self.infos))
        self._open, self._since = set(inputs), -math.inf
        single = list(inputs) == list(node.roles())[:1]
        self._merger = None if single else Merger(inputs, node.settings.queue, node.metrics)

    def push(self, role: str, message: Message) -> list[dict[str, Message]]:
        """The results that `message` completes, each with a message for every port."""
        if self._merger is None:
            return [self._run(message, None)]
        self._merger.add(role, message)
        return self._run_merged(self._merger, message.arrived)

    def end(self, role: str) -> list[dict[str, Message]]:
        """The results that were waiting for this input; after the last input, the node's last."""
        self._open.discard(role)
        results = []
        if self._merger is not None:
            self._merger.end(role)
            results = self._run_merged(self._merger, time.perf_counter())
        return results if self._open else results + self.call(self._node.finish)

    def call(self, action: Callable[[], Any]) -> list[dict[str, Message]]:
        """What a method of the node gives between two messages, if anything."""
        began = time.perf_counter()
        if (result := action()) is None:
            return []
        now = Message(np.empty(0)).stamped(self._since, self._metrics.until, False, began)
        return [self._stamp(result, now, began)]

    def _run_merged(self, merger: Merger, arrived: float) -> list[dict[str, Message]]:
        results = []
        for batch in merger.release(arrived):
            parts = list(batch.values())
            since, gap = max(part.since for part in parts), any(part.gap for part in parts)
            whole = Message(parts[0].times).stamped(since, parts[0].until, gap, arrived)
            results.append(self._run(whole, batch))
        return results

    def _run(self, cause: Message, batch: dict[str, Message] | None) -> dict[str, Message]:
        began = time.perf_counter()
        if cause.gap:
            self._metrics.gaps += 1
            self._node.reset()
        if batch is not None:
            result = self._node.process(**batch)
        elif type(cause) is Signal and not len(cause.times):
            result = None  # only time has passed
        else:
            result = self._node.process(cause)
        return self._stamp(result, cause, began)

    def _stamp(self, result: Any, cause: Message, began: float) -> dict[str, Message]:
        metrics, self._since = self._metrics, cause.since
        since = max(cause.since, self._node.ready_since)
        by_name = result if type(result) is dict else {self._default: result}
        sent = {}
        for port, check in self._checkers.items():
            message = check(by_name.get(port))
            if message.arrived:  # an input passed on, or a message sent before: others hold it
                message = message.take(slice(None))
            sent[port] = message.stamped(since, cause.until, cause.gap, cause.arrived)
        now = time.perf_counter()
        metrics.calls += 1
        metrics.seconds += now - began
        metrics.until = cause.until
        if rows := len(sent[self._default].times):
            metrics.count(rows, now - cause.arrived)
        return sent
