"""The `serial_out` node."""

import asyncio
import contextlib
import threading
import time
from typing import Annotated, Any

import serial
from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.engine import Events, EventsInfo, NodeSettings, Sink
from spectrode.engine.settings import NotRecorded
from spectrode.nodes._shared.expiry import deadlines, report_expired


def _as_bytes(value: Any) -> bytes:
    codes = value if isinstance(value, list) else [value]
    if isinstance(value, str | bytes) and value:
        return value.encode() if isinstance(value, str) else value
    if codes and all(type(code) is int and 0 <= code <= 255 for code in codes):
        return bytes(codes)
    raise ValueError(
        f"{value!r} is nothing to send.\nWrite a text, a byte (0 to 255), or a list of them."
    )


Bytes = Annotated[bytes, BeforeValidator(_as_bytes)]


class SerialOut(Sink):
    """Writes bytes to a serial port for each event, as for a TTL box.

    It never waits for the port. An event is dropped and reported if it has expired, if earlier
    bytes are still stuck, or while the port is gone. A port that returns is opened again.
    """

    class Settings(NodeSettings):
        port: str
        """Such as `COM3` or `/dev/ttyUSB0`."""
        baud: PositiveInt = 115200
        """Its speed."""
        send: NotRecorded[Bytes] = Field(1, validate_default=True)
        """What to write: a byte, a list of bytes, or a text."""
        by_label: NotRecorded[dict[str, Bytes]] = Field(default_factory=dict)
        """What to write instead for certain labels."""
        pulse: PositiveFloat | None = None
        """For a box that holds its level: write `reset` after this many seconds (±1 ms)."""
        reset: NotRecorded[Bytes] = Field(0, validate_default=True)
        """What ends a pulse. With `pulse`, it is also written on opening and closing."""

    settings: Settings

    def prepare(self, events: EventsInfo) -> None:
        self._port: serial.Serial | None = None
        self._lock = threading.Lock()
        self._high = False
        self._watching: asyncio.Task[None] | None = None

    async def open(self) -> None:
        self._loop = asyncio.get_running_loop()
        try:
            await asyncio.to_thread(self._connect)
        except (OSError, ValueError) as error:
            from serial.tools.list_ports import comports

            found = ", ".join(port.device for port in comports()) or "none"
            raise SettingError(
                f"port does not open: {error}\nThe ports here are: {found}.", setting="port"
            ) from None
        self._watching = asyncio.create_task(self._watch())

    def _connect(self) -> None:
        port = serial.Serial(
            self.settings.port, self.settings.baud, write_timeout=0, exclusive=True
        )
        with self._lock:
            self._port, self._high = port, self.settings.pulse is not None
        self._end_pulse()

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(0.2)
            if self._port is None:
                with contextlib.suppress(OSError):
                    await asyncio.to_thread(self._connect)
                    self.metrics.state = "running"
                    self.log.info("%s is back", self.settings.port)

    def write(self, events: Events) -> None:
        s = self.settings
        for row, deadline in enumerate(deadlines(self, events)):
            with self._lock:
                if time.perf_counter() > deadline:
                    problem = "it has expired"
                elif self._high:
                    problem = "the last pulse has not ended"
                else:
                    problem = self._send(s.by_label.get(events.labels[row], s.send))
                if s.pulse is not None and not problem:
                    self._high = True
                    self._loop.call_soon_threadsafe(self._loop.call_later, s.pulse, self._end_pulse)
            if problem:
                report_expired(self, events, row, problem)

    def _send(self, payload: bytes) -> str:
        """Why it could not be written, if so."""
        if self._port is None:
            return "the port is gone"
        try:
            if self._port.out_waiting > 64 or self._port.write(payload) != len(payload):
                raise serial.SerialTimeoutException
        except serial.SerialTimeoutException:
            self._port.reset_output_buffer()  # or they would all go off when it reads again
            return "the device is not reading"
        except OSError as error:
            self._drop_port()
            self.metrics.state = "reconnecting"
            return f"the port is gone ({error})"
        return ""

    def _drop_port(self) -> None:
        if self._port is not None:
            with contextlib.suppress(OSError):
                self._port.close()
        self._port = None

    def _end_pulse(self) -> None:
        with self._lock:
            if self._high and (problem := self._send(self.settings.reset)):
                self.log.error("a pulse could not be ended: %s", problem)
                self._drop_port()  # opening it again writes the reset
            self._high = False

    async def close(self) -> None:
        if self._watching is not None:
            self._watching.cancel()
        if self._high and self.settings.pulse is not None:
            await asyncio.sleep(min(self.settings.pulse, 1.0))
        self._end_pulse()
        self._drop_port()
