"""All contact with a serial port's driver."""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator

import serial

if sys.platform == "win32":
    _DriverError = OSError
else:
    from termios import error as _DriverError


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    """pyserial lets errors of termios through, and those are no `OSError`."""
    try:
        yield
    except _DriverError as error:
        raise OSError(*error.args) from None


class Port:
    """An open port. Only opening may wait. A port that is gone raises `OSError`."""

    def __init__(self, name: str, baud: int) -> None:
        with _as_os_error():
            self._serial = serial.Serial(name, baud, write_timeout=0, exclusive=True)

    def unsent(self) -> int:
        """How many bytes the driver still holds."""
        return int(self._serial.out_waiting)

    def write(self, payload: bytes) -> int:
        """Returns how many of the bytes the driver took."""
        descriptor = getattr(self._serial, "fd", None)
        try:
            if descriptor is None:
                return int(self._serial.write(payload) or 0)
            # pyserial's own `write` would try again for as long as the port is stopped.
            return os.write(descriptor, payload)
        except (BlockingIOError, serial.SerialTimeoutException):
            return 0

    def discard(self) -> None:
        """Take back what the driver still holds."""
        with _as_os_error():
            self._serial.reset_output_buffer()

    def close(self) -> threading.Event:
        """Returns what is set once it is closed, since a driver may first wait for its device."""
        closed = threading.Event()

        def close() -> None:
            with contextlib.suppress(OSError):
                if self.unsent():
                    self.discard()
            with contextlib.suppress(OSError):
                self._serial.close()
            closed.set()

        threading.Thread(target=close, name="spectrode-serial-close", daemon=True).start()
        return closed


def port_names() -> list[str]:
    """The serial ports of this computer."""
    from serial.tools.list_ports import comports

    return [port.device for port in comports()]
