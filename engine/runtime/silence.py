"""Saying why a node has given nothing."""

import math
from collections.abc import Mapping

import numpy as np

from spectrode.engine.messages import Message, Signal
from spectrode.engine.node import Processor
from spectrode.engine.settings import NEEDED, marked
from spectrode.engine.streams import EventsInfo, Info, SignalInfo

_PATIENCE = 10.0
"""Seconds of live input after which a long wait for the first result is pointed out."""
_LONG_WAIT = 50.0
"""Seconds. A setting from here on may well have been meant as milliseconds."""


class Silence:
    """Watches a processor's input until its default port has given a number or an event."""

    def __init__(self, node: Processor, inputs: Mapping[str, Info], output: Info) -> None:
        self._node = node
        self._inputs = inputs
        self._output = output
        self._nan_roles = {role for role, info in inputs.items() if isinstance(info, SignalInfo)}
        """The signals that have had no finite number."""
        self._first_times: dict[str, float] = {}
        """By role, of the stretch since the last gap."""
        self._stretches: dict[str, float] = {}
        """By role, the seconds in the longest stretch without a gap."""
        self._gaps = 0
        self._has_told_of_wait = False

    def is_broken_by(self, inputs: Mapping[str, Message], result: Message) -> bool:
        """Take one call's inputs by role, and what the default port gave for them."""
        if _has_content(result):
            return True
        if result.gap and self._first_times:
            self._gaps += 1
            self._first_times.clear()
        for role, message in inputs.items():
            if len(message.times):
                first = self._first_times.setdefault(role, float(message.times[0]))
                seconds = float(message.times[-1]) - first
                self._stretches[role] = max(seconds, self._stretches.get(role, 0.0))
                if role in self._nan_roles and _has_content(message):
                    self._nan_roles.discard(role)
                if seconds > _PATIENCE and not self._has_told_of_wait:
                    self._tell_of_wait()
        return False

    @property
    def _empty_roles(self) -> set[str]:
        return set(self._inputs) - set(self._stretches)

    @property
    def _limiting_role(self) -> str:
        """The signal that was shortest. Without one, the spikes or events that reached furthest."""
        signals = [role for role in self._stretches if isinstance(self._inputs[role], SignalInfo)]
        if signals:
            return min(signals, key=self._stretches.__getitem__)
        return max(self._stretches, key=self._stretches.__getitem__)

    @property
    def _longest(self) -> float:
        return self._stretches[self._limiting_role]

    def _named(self, role: str) -> str:
        return f"its input `{role}`" if len(self._inputs) > 1 else "its input"

    def _tell_of_wait(self) -> None:
        """In real time, the end of the run would be too late."""
        self._has_told_of_wait = True
        node = self._node
        in_real_time = node.timeline.clock is not None or node.timeline.speed is not None
        key, seconds = self._longest_need()
        if in_real_time and abs(seconds) >= _LONG_WAIT and node.ready_since < math.inf:
            node.log.warning(
                "no result so far: %s is %g s.\n%s", key, seconds, _as_milliseconds(key, seconds)
            )

    def explain(self) -> None:
        """Call it after the node's last result."""
        if reason := self._reason():
            outcome = "only NaN" if self._node.metrics.rows else "nothing"
            self._node.log.warning("it gave %s: %s", outcome, reason)

    def _reason(self) -> str | None:
        """None where the cause lies further up, or the node has told it."""
        if not self._stretches:
            return None
        own_reason = self._node.why_nothing()
        if own_reason is None:
            return None
        if self._empty_roles and not own_reason:
            role = min(self._empty_roles)
            return f"its input `{role}` was empty.\nCheck the node that feeds it."
        if not self._node.metrics.rows and (reason := self._too_short()):
            return reason
        if self._nan_roles - self._empty_roles:
            role = min(self._nan_roles - self._empty_roles)
            return f"{self._named(role)} was all NaN.\nCheck the electrodes, and any blanking."
        if own_reason:
            return own_reason
        if self._node.ready_since == math.inf:
            return f"its calibration never ended, and {self._extent()}.\nGive it more signal."
        if self._node.metrics.rows:
            return "no window had numbers that it could use.\nLook for NaN or a flat input."
        if isinstance(self._output, SignalInfo):
            if any(isinstance(info, EventsInfo) for info in self._inputs.values()):
                return "it could use none of the markers.\nSee its earlier warnings."
            return f"{self._extent()}, too little for a result.\nGive it more, or ask for less."
        return f"it found no {self._output.kind}, and {self._extent()}.\nCheck its settings."

    def _too_short(self) -> str:
        """The explanation, if a result takes more of the input than there was."""
        key, seconds = self._longest_need()
        if abs(seconds) > self._longest:
            return f"{key} is {seconds:g} s, but {self._extent()}.\n{self._advice(key, seconds)}"
        output = self._output
        if isinstance(output, SignalInfo) and output.rate and self._node.ready_since < math.inf:
            spans = [info.span for info in self._inputs.values() if isinstance(info, SignalInfo)]
            needed = output.span - max(spans, default=0.0)
            if needed > self._longest:
                return (
                    f"each row takes {needed:.4g} s of input, but {self._extent()}.\n"
                    "Shorten the window, or pool fewer."
                )
        return ""

    def _advice(self, key: str, seconds: float) -> str:
        if abs(seconds) >= _LONG_WAIT and key != "calibration":
            return _as_milliseconds(key, seconds)
        return "Shorten it, or mend the gaps." if self._gaps else "Shorten it, or give it more."

    def _longest_need(self) -> tuple[str, float]:
        """The setting that asks for the most input before a result, and its seconds."""
        node = self._node
        keys = marked(type(node.settings), NEEDED)
        needs = {key: getattr(node.settings, key) or 0.0 for key in keys}
        if node.ready_since == math.inf:
            needs["calibration"] = getattr(node.settings, "calibration", 0.0)
        return max(needs.items(), key=lambda need: abs(need[1]), default=("", 0.0))

    def _extent(self) -> str:
        named = self._named(self._limiting_role)
        if self._gaps:
            gaps = "a gap" if self._gaps == 1 else f"{self._gaps} gaps"
            return f"{gaps} left at most {self._longest:.4g} s of {named} in one piece"
        return f"{named} lasted {self._longest:.4g} s"


def _has_content(message: Message) -> bool:
    if not len(message.times):
        return False
    if not isinstance(message, Signal) or message.data.dtype.kind != "f":
        return True
    return bool(np.isfinite(message.data).any())


def _as_milliseconds(key: str, seconds: float) -> str:
    return f"Times are in seconds. If milliseconds were meant, write `{key}: {seconds:g} ms`."
