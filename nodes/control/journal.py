"""The `journal` node."""

import asyncio

import numpy as np

from spectrode.engine import Events, EventsInfo, Output, Source
from spectrode.engine.steering import JournalEntry

_VALUES = ("origin", "text", "node", "setting", "value")
"""The fields of a `JournalEntry` that its event carries as values."""


class Journal(Source):
    """What was done to the run, as events: `set`, `refused` and `note`.

    It takes no input. The events' values are `origin`, `text`, and for a change `node`, `setting`
    and `value`. Arming is a change of a trigger's `armed`. It ends when the other sources do.
    """

    passive = True

    async def open(self) -> EventsInfo:
        return EventsInfo(values=_VALUES)

    async def run(self, output: Output) -> None:
        def send(entry: JournalEntry) -> None:
            values = {key: np.array([getattr(entry, key)], object) for key in _VALUES}
            output.send(Events(np.array([entry.time]), np.array([entry.label]), values))

        self.steering.listeners.append(send)
        await asyncio.Event().wait()  # until the run cancels this task
