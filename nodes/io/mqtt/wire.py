"""What aiomqtt does not offer. This is the only reach into paho and its socket."""

import asyncio
import contextlib
import socket
import struct
import sys
from typing import Any

import aiomqtt

_LINGER = struct.Struct("HH" if sys.platform == "win32" else "ii")
"""Whether closing a socket has a time limit, and that limit in seconds."""


class Wire:
    """The socket of one client."""

    def __init__(self, client: aiomqtt.Client) -> None:
        self._paho = client._client

    def forbid_delays(self) -> None:
        """Once connected: write each packet at once, and discard what is unsent at any close.

        aiomqtt would write two turns of the event loop later, however long those take. The
        kernel would go on sending for minutes, even after this process has died.
        """
        self._paho.on_socket_register_write = self._write
        self._discard_at_close(True)

    def allow_goodbye(self) -> None:
        """Let the kernel deliver the last packet after the close."""
        self._discard_at_close(False)

    def cut(self) -> None:
        """Close without a goodbye. Nothing that is still on this computer leaves it."""
        self._paho._sock_close()

    def _write(self, _client: Any, _userdata: Any, connection: Any) -> None:
        self._paho.loop_write()
        if self._paho.want_write() and self._paho.socket() is not None:
            asyncio.get_running_loop().add_writer(connection.fileno(), self._paho.loop_write)

    def _discard_at_close(self, discard: bool) -> None:
        connection: Any = self._paho.socket()
        if connection is not None:
            with contextlib.suppress(OSError):  # macOS refuses it on a broken connection
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _LINGER.pack(discard, 0))
