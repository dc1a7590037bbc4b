import errno
import io
import threading

from spectrode.app.terminal.outlet import Outlet


class Terminal(io.RawIOBase):
    """It takes a few bytes at a time."""

    def __init__(self):
        self.entered = threading.Event()
        self.resumed = threading.Event()
        self.is_full = False
        self.shown = b""

    def write(self, data):
        self.entered.set()
        self.resumed.wait()
        if self.is_full:
            raise OSError(errno.ENOSPC, "No space left on device")
        self.shown += data[:3]
        return len(data[:3])


def test_a_paused_terminal_gets_the_newest_lines_and_a_count_of_the_rest(monkeypatch):
    monkeypatch.setattr("spectrode.app.terminal.outlet._MOST_BYTES", 4)
    terminal = Terminal()
    outlet = Outlet(terminal)
    for number in range(10):
        outlet.write(b"%d\n" % number)
        terminal.entered.wait()
    outlet.drain(patience=0.01)
    assert terminal.shown == b""
    terminal.resumed.set()
    outlet.drain(patience=None)
    assert terminal.shown == b"0\n\nwarning: 7 lines could not be written here\n8\n9\n"


def test_lines_that_a_full_disk_refused_are_counted():
    terminal = Terminal()
    terminal.resumed.set()
    terminal.is_full = True
    outlet = Outlet(terminal)
    outlet.write(b"a\nb\n")
    outlet.write(b"c\n")
    outlet.drain(patience=None)
    terminal.is_full = False
    outlet.write(b"d\n")
    outlet.drain(patience=None)
    assert terminal.shown == b"\nwarning: 3 lines could not be written here\nd\n"
