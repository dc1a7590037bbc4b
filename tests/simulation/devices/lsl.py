"""LSL senders and consumers, with the habits of liblsl."""

from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np
import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from simulation import faults, margins
from simulation.devices.network import Pipe
from simulation.faults import Faults, Kind
from simulation.history import LSL_CLOCK_AT_BOOT, Arrival, History, Pulse
from simulation.machine.scheduler import WaitingRoom

_SENDERS_CLOCK = -1234.5
"""Seconds by which the senders' computer is ahead of ours."""
_FIRST_TIME_CORRECTION = 0.64
"""Seconds that an inlet's first measurement of the clock offset takes."""
_ROUND_TRIP = 2 * margins.TRANSPORT


class Sender:
    """A program that sends one channel. After each close or power cut it has a new outlet."""

    def __init__(self, history: History, name: str, rate: float, own_faults: Faults) -> None:
        self.history = history
        self.name = name
        self.rate = rate
        self.faults = own_faults
        self.outlet: Outlet | None = Outlet(self, "first")

    def start(self) -> None:
        outages = self.faults.like(Kind.CLOSE, Kind.POWER_CUT)
        for outage in outages:
            self.history.at(outage.start, partial(self._go_away, outage.kind))
            if outages.over_at(outage.stop) == outage.stop:
                self.history.at(outage.stop, self._restart)

    def _go_away(self, kind: Kind) -> None:
        if self.outlet is not None and kind is Kind.CLOSE:
            for inlet in self.outlet.inlets:
                inlet.pipe.send(inlet.lose)
        self.outlet = None

    def _restart(self) -> None:
        self.outlet = Outlet(self, f"since {self.history.now}")

    def push(self, times: Sequence[float], values: Sequence[float | str]) -> None:
        """What nobody has subscribed to is gone."""
        if self.outlet is None or not len(times):
            return
        wrong_by = sum(f.seconds for f in self.faults.like(*faults.WRONG_STAMPS).at(times[-1]))
        shift = self.history.lsl_time(0.0) + _SENDERS_CLOCK + wrong_by
        samples = [(time + shift, value) for time, value in zip(times, values, strict=True)]
        for inlet in self.outlet.inlets:
            inlet.pipe.send(partial(inlet.receive, samples, sent=times[-1]))


class Outlet:
    """One life of a sender. It is also its `pylsl.StreamInfo`."""

    def __init__(self, sender: Sender, life: str) -> None:
        self.sender = sender
        self.inlets: list[Inlet] = []
        """Those that have subscribed."""
        self._life = life

    @property
    def is_there(self) -> bool:
        return self.sender.outlet is self

    def name(self) -> str:
        return self.sender.name

    source_id = name

    def uid(self) -> str:
        return f"{self.sender.name} {self._life}"

    def type(self) -> str:
        return "LFP" if self.sender.rate else "Markers"

    def hostname(self) -> str:
        return "simulated-rig"

    def nominal_srate(self) -> float:
        return self.sender.rate

    def channel_count(self) -> int:
        return 1

    def channel_format(self) -> int:
        return pylsl.cf_float32 if self.sender.rate else pylsl.cf_string

    def as_xml(self) -> str:
        return (
            f'<?xml version="1.0"?><info><name>{self.name()}</name><type>{self.type()}</type>'
            f"<channel_count>1</channel_count><nominal_srate>{self.sender.rate}</nominal_srate>"
            f"<channel_format>{'float32' if self.sender.rate else 'string'}</channel_format>"
            f"<uid>{self.uid()}</uid><desc><channels><channel><label>A</label>"
            "<unit>microvolts</unit></channel></channels></desc></info>"
        )


class Inlet:
    """In place of `pylsl.StreamInlet`. One whose sender has lost power is merely silent."""

    def __init__(self, outlet: Outlet, **_options: object) -> None:
        self._outlet = outlet
        self._sender = outlet.sender
        self._history = outlet.sender.history
        self._scheduler = self._history.scheduler
        self.pipe = Pipe(self._history, self._sender.faults.like(Kind.STALL))
        self._samples: deque[tuple[float, float | str]] = deque()
        self._room = WaitingRoom(self._scheduler)
        self._is_lost = False
        self._description: Outlet | None = None
        self._offset_known_at: float | None = None

    def receive(self, samples: list[tuple[float, float | str]], sent: float) -> None:
        text = "" if self._sender.rate else str(samples[0][1])
        self._history.arrivals[self._sender.name].append(Arrival(self._history.now, sent, text))
        self._samples.extend(samples)
        self._room.wake_all()

    def lose(self) -> None:
        self._is_lost = True
        self._room.wake_all()

    def _ask_sender(self, timeout: float) -> Outlet:
        """Whichever outlet serves the port. A sender that restarts takes the same port again."""
        self._scheduler.sleep(_ROUND_TRIP)
        if self._sender.outlet is not None:
            return self._sender.outlet
        if self._sender.faults.like(Kind.POWER_CUT).at(self._history.now):
            self._scheduler.sleep(timeout)
            raise LslTimeoutError("the operation failed due to a timeout.")
        raise LostError("the stream has been lost.")

    def info(self, timeout: float) -> Outlet:
        if self._description is None:
            self._description = self._ask_sender(timeout)
        return self._description

    def open_stream(self, timeout: float) -> None:
        if self not in self._outlet.inlets:
            if self._ask_sender(timeout) is not self._outlet:
                raise LostError("the stream has been lost.")
            self._outlet.inlets.append(self)
            self._history.subscriptions[self._sender.name].append(self._history.now)

    def time_correction(self, timeout: float) -> float:
        """Once there is an estimate, it is given for ever."""
        scheduler = self._scheduler
        if self._offset_known_at is None:
            self._offset_known_at = scheduler.now + _FIRST_TIME_CORRECTION
        if scheduler.now < self._offset_known_at:
            scheduler.sleep(min(timeout, self._offset_known_at - scheduler.now + _ROUND_TRIP))
            if scheduler.now < self._offset_known_at or not self._outlet.is_there:
                raise LslTimeoutError("the operation failed due to a timeout.")
        return -_SENDERS_CLOCK

    def pull_chunk(
        self, timeout: float, max_samples: int, min_samples: int
    ) -> tuple[np.ndarray, np.ndarray]:
        self._room.wait_for(lambda: len(self._samples) >= min_samples or self._is_lost, timeout)
        if self._is_lost:  # what it has buffered is out of reach
            raise LostError("the stream has been lost.")
        taken = [self._samples.popleft() for _ in range(min(max_samples, len(self._samples)))]
        stamps = np.array([stamp for stamp, _ in taken])
        if self._sender.rate:
            rows = np.array([value for _, value in taken], np.float32)
        else:
            rows = np.array([value.encode() for _, value in taken], object)
        return rows.reshape(-1, 1), stamps


class Consumer:
    """In place of `pylsl.StreamOutlet`, with a stimulator that listens to it."""

    def __init__(self, history: History, header: pylsl.StreamInfo, **_options: object) -> None:
        self._history = history
        self._name = header.name()

    def have_consumers(self) -> bool:
        return True

    def push_sample(self, cells: list[str], _stamp: float) -> None:
        now = self._history.now
        pulse = Pulse(left=now, arrived=now + margins.TRANSPORT, id=int(cells[1]))
        self._history.pulses[self._name].append(pulse)


class Lsl:
    """The functions of `pylsl`."""

    def __init__(self, history: History, senders: dict[str, Sender]) -> None:
        self._scheduler = history.scheduler
        self._senders = senders

    def local_clock(self) -> float:
        return LSL_CLOCK_AT_BOOT + self._scheduler.read_clock()

    def resolve_streams(self, wait_time: float) -> list[Outlet]:
        """Whoever has answered is listed, though it may be gone by the end."""
        early = self._in_sight()
        self._scheduler.sleep(wait_time / 2)
        late = self._in_sight()
        self._scheduler.sleep(wait_time / 2)
        return early + late

    def _in_sight(self) -> list[Outlet]:
        return [sender.outlet for sender in self._senders.values() if sender.outlet is not None]
