"""Against a driver with a queue, which a pseudo-terminal lacks."""

import math

import pytest

from spectrode.nodes.io.serial.line import Line, Trigger
from spectrode.nodes.io.serial.settings import SerialSettings


class Rig:
    """A line, its clock, and its port, which sends a byte at each step unless it is `stopped`."""

    def __init__(self, **settings):
        self.now = 10.0
        self.withheld = ""
        self.stopped = False
        self.room = 4096
        self.held = bytearray()
        self.sent = bytearray()
        self.writes = []
        self.line = Line(SerialSettings(port="ttl", **settings), lambda: self.now, self.why)
        self.line.attach(self)
        self.line.step()
        self.wait(0.01)

    def why(self, deadline):
        return self.withheld or ("it has expired" if self.now > deadline else "")

    def unsent(self):
        return len(self.held)

    def write(self, payload):
        taken = payload[: self.room]
        self.held += taken
        self.writes += [(self.now, taken)] if taken else []
        return len(taken)

    def discard(self):
        self.held.clear()

    def wait(self, seconds):
        end = self.now + seconds
        while (due := self.line.next_step()) <= end:
            self.now = due
            if self.held and not self.stopped:
                self.sent.append(self.held.pop(0))
            self.line.step()
        self.now = end

    def put(self, payload=b"\1", lasts=0.05):
        self.line.offer(Trigger(None, 0, payload, self.now + lasts))
        self.line.step()

    @property
    def reports(self):
        return [(report.why, report.uncertain) for report in self.line.unsent]


@pytest.mark.parametrize("pulse", [0.0005, 0.005, 0.3])
def test_a_pulse_is_timed_from_its_write(pulse):
    rig = Rig(pulse=pulse)
    rig.put()
    rig.wait(1)
    _, (rose, _), (fell, _) = rig.writes
    assert fell - rose == pytest.approx(pulse)
    assert (rig.sent, rig.reports) == (b"\0\1\0", [])
    assert rig.line.is_idle


@pytest.mark.parametrize(("pulse", "width"), [(0.005, 0.005), (30, 0.001)])
def test_a_stop_cuts_only_a_long_pulse_short(pulse, width):
    rig = Rig(pulse=pulse)
    rig.put()
    rig.withheld = "the run is stopping"
    rig.wait(1)
    _, (rose, _), (fell, _) = rig.writes
    assert fell - rose == pytest.approx(width)


def test_events_at_one_time_leave_in_turn():
    rig = Rig()
    for payload in (b"a", b"b", b"c"):
        rig.put(payload)
    assert rig.held == b"a"
    rig.wait(0.01)
    assert (rig.sent, rig.reports) == (b"abc", [])


def test_nothing_expired_waits_in_the_driver():
    rig = Rig()
    rig.stopped = True
    rig.put(b"a")
    rig.put(b"b")
    rig.wait(0.049)
    assert rig.held == b"a"
    rig.wait(0.007)
    assert rig.held == b""
    assert rig.reports == [
        ("the device is not reading", False),
        ("the device is not reading, and it has expired", False),
    ]
    rig.stopped = False
    rig.put(b"c")
    rig.wait(0.01)
    assert rig.sent == b"c"


def test_an_event_that_never_expires_is_not_stuck_for_ever():
    rig = Rig()
    rig.stopped = True
    rig.put(lasts=math.inf)
    rig.wait(1.1)
    assert (rig.held, rig.reports) == (b"", [("the device is not reading", False)])


def test_a_withheld_trigger_is_taken_back_and_the_line_ends_low():
    rig = Rig(pulse=5)
    rig.stopped = True
    rig.put(lasts=100)
    rig.wait(0.1)
    rig.withheld = "disarmed"
    rig.wait(0.01)
    rig.stopped = False
    rig.wait(0.01)
    assert rig.reports == [("the device is not reading, and disarmed", False)]
    assert rig.sent == b"\0\0"


def test_a_stuck_pulse_does_not_leave_with_its_reset_on_its_heels():
    rig = Rig(pulse=0.005)
    rig.stopped = True
    rig.put(lasts=100)
    rig.wait(0.1)
    assert (rig.held, rig.reports) == (b"\0", [("the device is not reading", False)])


def test_a_command_that_is_under_way_is_finished():
    rig = Rig(baud=9600)
    rig.put(b"x" * 30, lasts=0.01)
    rig.wait(0.1)
    assert (rig.sent, rig.reports) == (b"x" * 30, [])


def test_a_command_that_sticks_halfway_is_uncertain():
    rig = Rig()
    rig.put(b"abc")
    rig.wait(0.0015)
    rig.stopped = True
    rig.wait(0.1)
    assert (rig.sent, rig.held) == (b"a", b"")
    assert rig.reports == [("the device is not reading, and it has expired", True)]


@pytest.mark.parametrize(("room", "uncertain"), [(0, False), (1, True)])
def test_a_write_that_is_not_taken_whole(room, uncertain):
    rig = Rig()
    rig.room = room
    rig.put(b"ab")
    assert (rig.held, rig.reports) == (b"", [("the device is not reading", uncertain)])


def test_a_reset_is_tried_until_it_is_taken():
    rig = Rig(pulse=0.01)
    rig.put()
    rig.room = 0
    rig.wait(3)
    rig.put()
    assert (rig.sent, rig.reports) == (b"\0\1", [("the device is not reading", False)])
    rig.room = 1
    rig.wait(0.01)
    assert rig.sent == b"\0\1\0"
    assert rig.line.is_idle


def test_a_port_that_returns_is_lowered_waited_for_and_set_up():
    rig = Rig(pulse=1, wait_after_open=2, send_on_open="hi")
    rig.wait(2.1)
    assert rig.sent == b"hi\0"
    rig.put()
    rig.line.detach("unplugged")
    rig.held.clear()
    rig.sent.clear()
    rig.put()
    rig.line.attach(rig)
    rig.wait(1.9)
    rig.put()
    assert rig.sent == b"\0"
    rig.wait(0.2)
    rig.put()
    rig.wait(0.01)
    assert rig.sent == b"\0hi\0\1"
    assert rig.reports == [
        ("unplugged", True),
        ("the port is gone", False),
        ("the device is starting", False),
    ]
