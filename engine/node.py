"""The node contract: sources, processors and sinks."""

import inspect
import logging
import math
import time
import typing
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from spectrode.engine.messages import Array
from spectrode.engine.metrics import Metrics
from spectrode.engine.settings import NodeSettings
from spectrode.engine.streams import KINDS, Info
from spectrode.engine.timeline import Timeline

if TYPE_CHECKING:
    from spectrode.engine.output import Output
    from spectrode.engine.scheduler import Scheduler
    from spectrode.engine.steering import Steering

ANY_ROLE = "**"


@dataclass(frozen=True)
class Role:
    """One input of a node."""

    kinds: frozenset[str]
    required: bool


def _kinds(annotation: Any) -> frozenset[str]:
    """The kinds of stream that an annotation admits; all of them, if it names none."""
    members = typing.get_args(annotation) or (annotation,)
    return frozenset(getattr(member, "kind", "") for member in members) & KINDS or KINDS


def _annotations(method: Callable[..., Any]) -> dict[str, Any]:
    try:
        return typing.get_type_hints(method)
    except NameError:  # names that only a type checker sees
        return {}


class Node:
    """What all nodes have. Settings are given as keywords, and checked at once."""

    Settings: Any = NodeSettings
    settings: Any
    timeline: Timeline
    """How this node's stream time relates to the wall clock. Set before a sink opens."""
    name: str = ""
    """Its id in its graph."""
    needs_input: bool = True
    internal: bool = False
    """Whether a command added it for itself. It is then not shown, and never muted."""
    from_environment: frozenset[str] = frozenset()
    """The settings that a config took from `${VAR}`."""
    run_by: "Scheduler"
    """For the few nodes that work on the run as a whole. It is no part of the public contract."""
    steering: "Steering"
    """The way to change the running graph. Set at the same time."""

    def __init__(self, **settings: Any) -> None:
        self.settings = self.Settings.parse(settings)
        self.metrics = Metrics()
        self.timeline = Timeline()
        self.log = logging.getLogger(f"spectrode.node.{type(self).__name__}")

    def check_settings(self, settings: Any) -> None:
        """Raise ValueError if a change of `Live` settings does not suit the prepared node."""

    def settings_changed(self) -> Any:
        """Called between two messages, after a `Live` setting has changed. It may give a result."""

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        """Each output's name and possible kinds. The first is the default."""
        return {}

    @classmethod
    def roles(cls) -> dict[str, Role]:
        """The inputs, read from the signature of `prepare`."""
        prepare = getattr(cls, "prepare", None)
        if prepare is None:
            return {}
        hints = _annotations(prepare)
        roles = {}
        for name, parameter in list(inspect.signature(prepare).parameters.items())[1:]:
            variadic = parameter.kind is parameter.VAR_KEYWORD
            required = not variadic and parameter.default is parameter.empty
            roles[ANY_ROLE if variadic else name] = Role(_kinds(hints.get(name)), required)
        return roles


def ports_of(**infos: type[Info]) -> dict[str, frozenset[str]]:
    """The value of `Node.ports` for outputs of known kinds: `ports_of(score=SignalInfo)`."""
    return {name: _kinds(info) for name, info in infos.items()}


class Source(Node, ABC):
    """Brings a stream into the graph."""

    live: bool = False
    """Whether its times are on the LSL clock and cannot be made to wait."""
    passive: bool = False
    """Whether it only accompanies the other sources, and ends when they do."""
    clock: Callable[[], float] = staticmethod(time.perf_counter)
    """If live: reads the clock that its times are on."""
    raw_header: str | None = None
    """The LSL header of what it gives to `Output.note_raw`, if it does. Known after `open`."""
    start_time: float = 0.0
    """Stream time of the first sample, unless live. Known after `open`."""
    stop_time: float | None = None
    """Stream time of the end, where known after `open`. It drives progress bars."""

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return {"out": _kinds(_annotations(self.open).get("return"))}

    @abstractmethod
    async def open(self) -> Info | Mapping[str, Info]:
        """Find the stream and describe it; by port name, if there are several."""

    @abstractmethod
    async def run(self, output: "Output") -> None:
        """Send messages until the stream ends. The task is cancelled when the run stops."""

    async def close(self) -> None:
        """Release what `open` took, even if that did not finish."""


class Processor(Node):
    """Computes streams from streams, synchronously.

    `prepare` gets a description per input and returns that of the output; its parameters name
    the inputs, and their annotations say which kinds are accepted. `process` gets a message per
    input and returns a message, or None. With several ports, both return a dictionary.
    """

    prepare: Callable[..., Any]
    process: Callable[..., Any]
    ready_since: float = -math.inf
    """Its output is valid from this stream time on. Infinite during a calibration."""

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return {"out": _kinds(_annotations(self.prepare).get("return"))}

    def reset(self) -> None:
        """Forget whatever must not span lost samples. Called at each gap."""

    def finish(self) -> Any:
        """A last result, after the end of all inputs."""

    def calibrating(self) -> None:
        """Say, in `prepare`, that there will be no valid output until `calibrated`."""
        self.ready_since, self.metrics.state = math.inf, "calibrating"

    def calibrated(self, times: Array) -> None:
        """Give this the `times` of each result. The first of all ends the calibration."""
        if self.ready_since == math.inf and len(times):
            self.ready_since, self.metrics.state = float(times[0]), "running"


class Sink(Node):
    """Takes a stream out of the graph.

    `prepare` gets the input's description, and must change nothing outside. `write` gets each
    message that has rows. A plain `write` runs inline; an `async` one, as a task behind a queue.
    """

    prepare: Callable[..., Any]
    write: Callable[..., Any]

    def has_room(self) -> bool:
        """False to hold back sources that can wait, while a queue of its own is filling."""
        return True

    async def open(self) -> None:
        """Create files and connections. No source has started yet."""

    async def close(self) -> None:
        """Finish them, after the last message or a failure. Only called if `open` was."""
