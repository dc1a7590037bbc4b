"""The `control` node."""

import contextlib

from pydantic import Field

from spectrode.common.errors import SettingError
from spectrode.engine import ConfigError, Events, EventsInfo, NodeSettings, Sink
from spectrode.engine.steering import VERBS
from spectrode.recording.declarations import LeftOutOfReplay

_STALE = 2.0
"""Seconds after which a command may only disarm."""


class Control(Sink, LeftOutOfReplay):
    """Obeys markers or MQTT messages as commands, at once.

    It takes events, whose labels are the commands: `arm`, `disarm`, either with a trigger's id,
    `set ID.KEY=VALUE`, and `note TEXT`. Other labels are passed over. A command older than 2 s is
    obeyed only if it disarms. It has no output.
    """

    class Settings(NodeSettings):
        commands: dict[str, str] = Field(default_factory=dict)
        """Label to command, for senders that have only codes: `{1: arm, 2: disarm}`."""
        thread: bool = True  # so that a command never lands in the middle of a chunk's processing

    settings: Settings

    def prepare(self, events: EventsInfo) -> None:
        for command in self.settings.commands.values():
            if _verb(command) not in VERBS:
                raise SettingError(
                    f"commands has '{command}'.\nStart each with {', '.join(VERBS)}.",
                    setting="commands",
                )

    def write(self, events: Events) -> None:
        clock = self.timeline.clock
        for time, label in zip(events.times.tolist(), events.labels, strict=True):
            command = self.settings.commands.get(label, label).strip()
            verb = _verb(command)
            if verb not in VERBS:
                continue
            if verb != "disarm" and clock is not None:
                age = clock() - time
                if age > _STALE:
                    self.log.warning("not obeying '%s', which is %.1f s old", command, age)
                    continue
            with contextlib.suppress(ConfigError):  # it has been logged, and changes nothing
                self.steering.command(command, self.name)


def _verb(command: str) -> str:
    return command.partition(" ")[0]
