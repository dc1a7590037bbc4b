"""The conversation with one open page."""

import asyncio
import contextlib
import json
from collections.abc import Callable
from typing import Any

from aiohttp import WSMsgType, web

from spectrode.app.monitor.view import View
from spectrode.engine import ConfigError

_MOST_WAITING = 16
"""Messages for one page."""
_LONGEST_TURN = 0.2
"""Seconds for which a command holds up the next, which may be a `disarm`."""


class Page:
    """What it is too slow to take is dropped, and shows there as a gap.

    It sends its `View`, or a `command`, which goes to `steer` if the page `may_control`.
    """

    def __init__(
        self, connection: web.WebSocketResponse, *, may_control: bool, steer: Callable[[str], str]
    ) -> None:
        self.may_control = may_control
        self.view = View()
        self.known_streams: object = None
        """The streams that were last described to it."""
        self._connection = connection
        self._steer = steer
        self._obeying: set[asyncio.Task[None]] = set()
        self._outbox: asyncio.Queue[bytes | str] = asyncio.Queue(_MOST_WAITING)

    def send(self, content: bytes | dict[str, Any]) -> bool:
        """Queue a frame, or a message in JSON. False if there is no room for it."""
        message = content if isinstance(content, bytes) else json.dumps(content, default=str)
        try:
            self._outbox.put_nowait(message)
        except asyncio.QueueFull:
            return False
        return True

    async def converse(self) -> None:
        """Until the page is closed."""
        delivering = asyncio.create_task(self._deliver())
        try:
            async for message in self._connection:
                if message.type is WSMsgType.TEXT:
                    obeying = asyncio.create_task(self._obey(message.data))
                    self._obeying.add(obeying)
                    obeying.add_done_callback(self._obeying.discard)
                    await asyncio.wait([obeying], timeout=_LONGEST_TURN)
        finally:
            delivering.cancel()

    async def _deliver(self) -> None:
        with contextlib.suppress(ConnectionError):
            while True:
                message = await self._outbox.get()
                if isinstance(message, bytes):
                    await self._connection.send_bytes(message)
                else:
                    await self._connection.send_str(message)

    async def _obey(self, text: str) -> None:
        try:
            asked = json.loads(text)
            if "command" not in asked:
                self.view = View.from_json(asked)
            elif not self.may_control:
                raise ConfigError("Controls need the link that Spectrode printed.")
            else:
                done = await asyncio.to_thread(self._steer, str(asked["command"]))
                self.send({"done": done})
        except (ValueError, TypeError, KeyError, OverflowError) as error:
            self.send({"refused": str(error)})
