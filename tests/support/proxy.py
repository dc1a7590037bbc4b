"""A bad network on loopback."""

import contextlib
import select
import socket
import threading
from dataclasses import dataclass

_POLL = 0.005


@dataclass
class _Pair:
    client: socket.socket
    server: socket.socket
    is_black_hole: bool = False


class Proxy:
    """Passes TCP connections on to a port, until it is told otherwise."""

    def __init__(self, port):
        self.connections = 0
        self.resets = 0
        """How many connections were ended hard by their client."""
        self.sent = bytearray()
        """All that has been read from clients."""
        self._target = ("127.0.0.1", port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._pairs = []
        self._holding = False
        self._closing = False
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing = True
        self._thread.join()
        for pair in list(self._pairs):
            self._close(pair)
        self._listener.close()

    @contextlib.contextmanager
    def holding(self):
        """Nothing passes during the block. All of it does afterwards."""
        with self._lock:
            self._holding = True
        try:
            yield
        finally:
            self._holding = False

    def black_hole(self):
        """The present connections lose everything from here on. New ones work."""
        with self._lock:
            for pair in self._pairs:
                pair.is_black_hole = True

    def _serve(self):
        while not self._closing:
            ends = [end for pair in self._pairs for end in (pair.client, pair.server)]
            watched = [self._listener] if self._holding else [self._listener, *ends]
            ready = select.select(watched, [], [], _POLL)[0]
            with self._lock:
                if self._listener in ready:
                    self._accept()
                for pair in [] if self._holding else list(self._pairs):
                    if pair.client in ready:
                        self._pass_on(pair, pair.client, pair.server)
                    elif pair.server in ready:
                        self._pass_on(pair, pair.server, pair.client)

    def _accept(self):
        client = self._listener.accept()[0]
        try:
            server = socket.create_connection(self._target)
        except OSError:
            client.close()
            return
        for end in (client, server):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._pairs.append(_Pair(client, server))
        self.connections += 1

    def _pass_on(self, pair, source, target):
        try:
            data = source.recv(1 << 16)
        except OSError:
            self.resets += source is pair.client
            data = b""
        if not data:
            self._close(pair)
            return
        if source is pair.client:
            self.sent += data
        if not pair.is_black_hole:
            with contextlib.suppress(OSError):  # the next read tells
                target.sendall(data)

    def _close(self, pair):
        pair.client.close()
        pair.server.close()
        self._pairs.remove(pair)
