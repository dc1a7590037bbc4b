"""A TTL box behind a serial driver. Its line is high from any byte but 0 until a 0."""

import errno

import serial

from simulation.faults import Faults, Kind
from simulation.history import History, LineChange, Pulse


class Box:
    """It has its own power, so its line keeps its level while it is unplugged."""

    def __init__(self, history: History, name: str, own_faults: Faults) -> None:
        self.history = history
        self.name = name
        self.faults = own_faults
        self.port: Port | None = None
        """The one that is open, and has not been unplugged since."""
        self.driver_buffer: list[Pulse | None] = []
        """None stands for a 0."""

    def start(self) -> None:
        for fault in self.faults:
            if fault.kind is Kind.UNPLUGGED:
                self.history.at(fault.start, self.disconnect)
            else:
                self.history.at(fault.stop + 1e-9, self.transmit)

    def disconnect(self) -> None:
        self.port = None
        self.driver_buffer.clear()

    def open(self) -> "Port":
        if self.faults.like(Kind.UNPLUGGED).at(self.history.now):
            raise serial.SerialException(errno.ENOENT, f"could not open port {self.name}")
        if self.port is not None:
            raise serial.SerialException(errno.EAGAIN, f"could not exclusively lock {self.name}")
        self.port = Port(self)
        return self.port

    def transmit(self) -> None:
        now = self.history.now
        if self.faults.at(now):
            return
        for pulse in self.driver_buffer:
            self.history.lines[self.name].append(LineChange(now, is_high=pulse is not None))
            if pulse is not None:
                pulse.arrived = now
        self.driver_buffer.clear()


class Port:
    """In place of `serial.Serial`. Once its cable has been pulled, it never works again."""

    def __init__(self, box: Box) -> None:
        self._box = box

    def _need_cable(self) -> None:
        if self._box.port is not self:
            raise serial.SerialException(errno.EIO, "Input/output error")

    def write(self, payload: bytes) -> int:
        """A stopped port's driver takes bytes all the same."""
        self._need_cable()
        box = self._box
        for byte in payload:
            pulse = Pulse(left=box.history.now) if byte else None
            box.driver_buffer.append(pulse)
            if pulse is not None:
                box.history.pulses[box.name].append(pulse)
        box.transmit()
        return len(payload)

    @property
    def out_waiting(self) -> int:
        self._need_cable()
        return len(self._box.driver_buffer)

    def reset_output_buffer(self) -> None:
        self._need_cable()
        self._box.driver_buffer.clear()

    def close(self) -> None:
        if self._box.port is self:
            self._box.disconnect()
