"""The `serial_out` node."""

import asyncio
from typing import Any

from spectrode.common.errors import SettingError
from spectrode.engine import Events, EventsInfo, Sink
from spectrode.engine.exits import watch_exits
from spectrode.nodes._shared.delivery import deadlines
from spectrode.nodes.io.serial.keeper import Keeper
from spectrode.nodes.io.serial.line import Trigger
from spectrode.nodes.io.serial.port import port_names
from spectrode.nodes.io.serial.settings import SerialSettings

_LONGEST_FINISHING = 1.0
"""Seconds for which a pulse may hold up the end of the run."""
_LONGEST_CLOSING = 0.5
"""Seconds that a port then gets to take the reset, and again to close."""
_POLL = 0.01
_ENDED = "the run has ended"


class SerialOut(Sink):
    """Writes bytes to a serial port for each event, as for a TTL box.

    It never waits for the port. An event is reported as not sent if it has expired, if earlier
    bytes are stuck, or while the port is gone. A port that returns is opened again.
    """

    Settings = SerialSettings
    settings: SerialSettings

    _keeper: Keeper | None = None
    """None until it is opened."""
    _is_settled: bool = False

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        if self.settings.pulse is not None:
            watch_exits()  # the graph may be run on a thread that cannot

    def prepare(self, events: EventsInfo) -> None:
        """Any events will do."""

    async def open(self) -> None:
        keeper = self._keeper = Keeper(self, self.settings)
        try:
            await asyncio.to_thread(keeper.connect)
        except (OSError, ValueError) as error:
            found = ", ".join(port_names()) or "none"
            raise SettingError(
                f"port does not open: {error}\nThe ports here are: {found}.", setting="port"
            ) from None
        while keeper.line.is_starting:
            await self.timeline.wall_clock.sleep(_POLL)
        keeper.step()

    def write(self, events: Events) -> None:
        assert self._keeper is not None
        settings = self.settings
        for row, deadline in enumerate(deadlines(self, events)):
            payload = settings.by_label.get(events.labels[row], settings.send)
            self._keeper.step(Trigger(events, row, payload, deadline))

    async def settle(self) -> None:
        """After the last event: return once each has left or has been reported."""
        if (keeper := self._keeper) is None or self._is_settled:
            return
        await self._until_idle(keeper, _LONGEST_FINISHING)
        keeper.bar(_ENDED)
        keeper.step()
        self._is_settled = True

    async def close(self) -> None:
        if (keeper := self._keeper) is None:
            return
        try:
            await self.settle()
            await self._until_idle(keeper, _LONGEST_CLOSING)
        finally:
            released = keeper.close(_ENDED)
        if released is not None:
            await asyncio.to_thread(released.wait, _LONGEST_CLOSING)

    async def _until_idle(self, keeper: Keeper, longest: float) -> None:
        clock = self.timeline.wall_clock
        give_up_at = clock.now() + longest
        keeper.step()
        while not keeper.line.is_idle and clock.now() < give_up_at:
            await clock.sleep(_POLL)
            keeper.step()
