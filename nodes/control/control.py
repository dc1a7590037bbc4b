"""The `control` node."""

import contextlib
import math
import re
from collections import deque

from pydantic import Field

from spectrode.common.errors import SettingError
from spectrode.engine import ConfigError, Events, EventsInfo, NodeSettings, Sink
from spectrode.engine.gating import ActsAtOnce
from spectrode.engine.steering import VERBS
from spectrode.recording.declarations import LeftOutOfReplay

_STALE = 2.0
"""Seconds after which a command may only disarm."""
_MEANT_TO_DISARM = re.compile(r"\bdisarm\b", re.IGNORECASE)


class Control(Sink, ActsAtOnce, LeftOutOfReplay):
    """Obeys markers or MQTT messages as commands, at once.

    It takes events, whose labels are the commands: `arm`, `disarm`, either with a trigger's id,
    `set ID.KEY=VALUE`, and `note TEXT`. Other labels are passed over. A command that is older than
    2 s, or of unknown age, is obeyed only if it disarms. Commands from a file keep to their times
    only if it has a `speed`. It has no output.
    """

    class Settings(NodeSettings):
        commands: dict[str, str] = Field(default_factory=dict)
        """Label to command, for senders that have only codes: `{1: arm, 2: disarm}`."""
        thread: bool = True  # so that a command never lands in the middle of a chunk's processing

    settings: Settings
    urgent_role = "events"

    _disarms_ahead: deque[str]
    """The commands that hold gates already, and that `write` has still to come to."""

    def prepare(self, events: EventsInfo) -> None:
        self._disarms_ahead = deque()
        for command in self.settings.commands.values():
            if _verb(command) not in VERBS:
                raise SettingError(
                    f"commands has '{command}'.\nStart each with {', '.join(VERBS)}.",
                    setting="commands",
                )

    def glance_at(self, events: Events) -> None:
        for label in events.labels:
            command = self._command_for(label)
            if self.steering.hold_fire(command):
                self._disarms_ahead.append(command)

    def write(self, events: Events) -> None:
        for time, label in zip(events.times.tolist(), events.labels, strict=True):
            command = self._command_for(label)
            if self.steering.hold_fire(command) or _verb(command) == "disarm":
                with contextlib.suppress(ValueError):
                    self._disarms_ahead.remove(command)
            elif _verb(command) not in VERBS:
                if _MEANT_TO_DISARM.search(command):
                    self.steering.refuse(command, self.name, "this is no command. Send disarm.")
                continue
            elif objection := self._objection(command, time, events):
                self.steering.refuse(command, self.name, objection)
                continue
            with contextlib.suppress(ConfigError):  # it has been logged, and changes nothing
                self.steering.command(command, self.name)

    def _command_for(self, label: object) -> str:
        return self.settings.commands.get(str(label), str(label)).strip()

    def _objection(self, command: str, time: float, events: Events) -> str:
        """Against a command that does not disarm. An empty text if there is none."""
        to_arm = self.steering.gates_armed_by(command)
        for disarm in list(self._disarms_ahead):
            if set(to_arm) & set(self.steering.hold_fire(disarm)):
                return "a disarm came after it"

        clock = self.timeline.clock
        if clock is None:
            return ""
        age = clock() - time
        if age > _STALE:
            return f"not obeying a command that is {age:.1f} s old"
        if events.since == math.inf or events.unknown or not age > -_STALE:
            return "not obeying a command of unknown age: it was held up, or is on another clock"
        last_disarming = self.steering.last_disarming
        given_at = self.timeline.wall_clock.now() - age
        if to_arm and last_disarming.origin != self.name and given_at < last_disarming.wall_time:
            return "a disarm came after it"
        return ""


def _verb(command: str) -> str:
    return command.partition(" ")[0]
