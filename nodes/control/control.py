"""The `control` and `journal` nodes."""

import asyncio
import contextlib

import numpy as np
from pydantic import Field

from spectrode.engine import ConfigError, Events, EventsInfo, NodeSettings, Output, Sink, Source
from spectrode.engine.steering import VERBS, Entry

_STALE = 2.0
"""Seconds after which a command may only disarm."""


class Control(Sink):
    """Obeys markers or MQTT messages as commands, at once.

    They are `arm`, `disarm`, either with a trigger's id, `set ID.KEY=VALUE`, and `note TEXT`.
    Other labels are passed over. A command older than 2 s is obeyed only if it disarms.
    """

    class Settings(NodeSettings):
        commands: dict[str, str] = Field(default_factory=dict)
        """Label to command, for senders that have only codes: `{1: arm, 2: disarm}`."""
        thread: bool = True  # so that a command never lands in the middle of a chunk's processing

    settings: Settings

    def prepare(self, events: EventsInfo) -> None:
        for command in self.settings.commands.values():
            if command.partition(" ")[0] not in VERBS:
                raise ValueError(f"commands has '{command}'.\nStart each with {', '.join(VERBS)}.")

    def write(self, events: Events) -> None:
        clock = self.timeline.clock
        for time, label in zip(events.times.tolist(), events.labels, strict=True):
            command = self.settings.commands.get(label, label).strip()
            if (verb := command.partition(" ")[0]) not in VERBS:
                continue
            if verb != "disarm" and clock is not None and (age := clock() - time) > _STALE:
                self.log.warning("not obeying '%s', which is %.1f s old", command, age)
                continue
            with contextlib.suppress(ConfigError):  # it has been logged, and changes nothing
                self.steering.command(command, self.name)


class Journal(Source):
    """What was done to the run, as events: `set`, `refused` and `note`.

    Their values are `origin`, `text`, and for a change `node`, `setting` and `value`. Arming is a
    change of a trigger's `armed`. It ends when the other sources do.
    """

    passive = True
    _VALUES = ("origin", "text", "node", "setting", "value")

    async def open(self) -> EventsInfo:
        return EventsInfo(values=self._VALUES)

    async def run(self, output: Output) -> None:
        def note(entry: Entry) -> None:
            values = {key: np.array([getattr(entry, key)], object) for key in self._VALUES}
            output.send(Events(np.array([entry.time]), np.array([entry.label]), values))

        self.steering.listeners.append(note)
        await asyncio.Event().wait()
