"""The `journal` node."""

import asyncio

import numpy as np

from spectrode.engine import Events, EventsInfo, Output, Source
from spectrode.engine.display import Display
from spectrode.engine.steering import JournalEntry


class Journal(Source):
    """What was done to the run, as events: `set`, `refused` and `note`.

    Their values are `origin`, `text`, and for a change `node`, `setting` and `value`. Arming is a
    change of a trigger's `armed`. It ends when the other sources do.
    """

    passive = True
    _VALUES = ("origin", "text", "node", "setting", "value")

    def port_displays(self) -> dict[str, Display]:
        return {"out": Display(listed=False)}  # the monitor lists the journal of every run

    async def open(self) -> EventsInfo:
        return EventsInfo(values=self._VALUES)

    async def run(self, output: Output) -> None:
        def note(entry: JournalEntry) -> None:
            values = {key: np.array([getattr(entry, key)], object) for key in self._VALUES}
            output.send(Events(np.array([entry.time]), np.array([entry.label]), values))

        self.steering.listeners.append(note)
        await asyncio.Event().wait()
