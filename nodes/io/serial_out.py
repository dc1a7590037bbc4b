"""The `serial_out` node."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from typing import Annotated, Any

import serial
from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.engine import Events, EventsInfo, NodeSettings, Sink
from spectrode.engine.metrics import State
from spectrode.engine.settings import NotRecorded
from spectrode.nodes._shared.delivery import deadlines, report_unsent

_REOPEN_EVERY = 0.2
"""Seconds between the attempts to open a port that is gone."""
_STUCK_BYTES = 64
"""With more than this still unsent, the device is taken not to be reading."""
_LONGEST_CLOSING = 1.0
"""Seconds for which a pulse may hold up the end of the run."""


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, str) and value:
        return value.encode()
    if isinstance(value, bytes) and value:
        return value
    codes = value if isinstance(value, list) else [value]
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

    _port: serial.Serial | None
    """None while it is gone."""
    _in_pulse: bool
    """Whether the box holds a level that `reset` has still to end."""
    _lock: threading.Lock
    """Guards both of these: events come on a source's thread, and pulses end on the event loop."""
    _loop: asyncio.AbstractEventLoop
    _pulse_began: asyncio.Event
    _ending_pulses: asyncio.Task[None] | None
    _reopening: asyncio.Task[None] | None
    _now: Callable[[], float]
    """Reads the wall clock."""

    def prepare(self, events: EventsInfo) -> None:
        self._port = None
        self._in_pulse = False
        self._lock = threading.Lock()
        self._pulse_began = asyncio.Event()
        self._ending_pulses = None
        self._reopening = None
        self._now = self.timeline.wall_clock.now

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
        self._reopening = asyncio.create_task(self._reopen_when_gone())
        if self.settings.pulse is not None:
            self._ending_pulses = asyncio.create_task(self._end_each_pulse(self.settings.pulse))

    def _connect(self) -> None:
        settings = self.settings
        port = serial.Serial(settings.port, settings.baud, write_timeout=0, exclusive=True)
        with self._lock:
            self._port = port
            self._in_pulse = settings.pulse is not None  # the box may have been left at any level
        self._end_pulse()

    async def _reopen_when_gone(self) -> None:
        while True:
            await self.timeline.wall_clock.sleep(_REOPEN_EVERY)
            if self._port is None:
                with contextlib.suppress(OSError):
                    await asyncio.to_thread(self._connect)
                    self.metrics.state = State.RUNNING
                    self.log.info("%s is back", self.settings.port)

    def write(self, events: Events) -> None:
        settings = self.settings
        for row, deadline in enumerate(deadlines(self, events)):
            with self._lock:
                if self._now() > deadline:
                    problem = "it has expired"
                elif self._in_pulse:
                    problem = "the last pulse has not ended"
                else:
                    problem = self._send(settings.by_label.get(events.labels[row], settings.send))
                if settings.pulse is not None and not problem:
                    self._in_pulse = True
                    self._loop.call_soon_threadsafe(self._pulse_began.set)
            if problem:
                report_unsent(self, events, row, problem)

    def _send(self, payload: bytes) -> str:
        """Write `payload`. Returns why that failed, or an empty text."""
        if self._port is None:
            return "the port is gone"
        try:
            if self._port.out_waiting > _STUCK_BYTES or self._port.write(payload) != len(payload):
                raise serial.SerialTimeoutException
        except serial.SerialTimeoutException:
            self._port.reset_output_buffer()  # or they would all go off when it reads again
            return "the device is not reading"
        except OSError as error:
            self._drop_port()
            self.metrics.state = State.RECONNECTING
            return f"the port is gone ({error})"
        return ""

    def _drop_port(self) -> None:
        if self._port is not None:
            with contextlib.suppress(OSError):
                self._port.close()
        self._port = None

    async def _end_each_pulse(self, seconds: float) -> None:
        while True:
            await self._pulse_began.wait()
            self._pulse_began.clear()
            await self.timeline.wall_clock.sleep(seconds)
            self._end_pulse()

    def _end_pulse(self) -> None:
        with self._lock:
            if not self._in_pulse:
                return
            if problem := self._send(self.settings.reset):
                self.log.error("a pulse could not be ended: %s", problem)
                self._drop_port()  # opening it again writes the reset
            self._in_pulse = False

    async def close(self) -> None:
        if self._reopening is not None:
            self._reopening.cancel()
        if self._in_pulse and self.settings.pulse is not None:
            await self.timeline.wall_clock.sleep(min(self.settings.pulse, _LONGEST_CLOSING))
        if self._ending_pulses is not None:
            self._ending_pulses.cancel()
        self._end_pulse()
        self._drop_port()
