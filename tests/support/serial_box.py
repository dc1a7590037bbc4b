"""A pseudo-terminal as a TTL box."""

import contextlib
import os
from pathlib import Path

import pytest

pty = pytest.importorskip("pty", reason="there are no pseudo-terminals on this system")
termios = pytest.importorskip("termios")


class Box:
    """The far end of a serial port that is called `ttl`."""

    def __init__(self):
        self.end, self.port = pty.openpty()
        os.set_blocking(self.end, False)
        Path("ttl").unlink(missing_ok=True)
        Path("ttl").symlink_to(os.ttyname(self.port))
        self.received = b""

    def read(self):
        with contextlib.suppress(BlockingIOError):
            self.received += os.read(self.end, 1 << 20)
        return self.received

    def stop(self):
        """As after XOFF."""
        termios.tcflow(self.port, termios.TCOOFF)

    def resume(self):
        termios.tcflow(self.port, termios.TCOON)

    def close(self):
        os.close(self.end)
        os.close(self.port)
