"""The recording outlives a bad disk, and the failure of any other node."""

import errno
import os
import re
from pathlib import Path

import numpy as np
import pytest

from spectrode.engine import (
    ConfigError,
    Events,
    EventsInfo,
    Graph,
    RunError,
    Signal,
    SignalInfo,
    Source,
)
from spectrode.nodes import Callback, XdfOut
from support import eventually, running
from support.disks import Disk
from support.sample_files import load
from support.toy_nodes import INFO, Apply, counting


@pytest.fixture
def disk(monkeypatch):
    made = Disk(monkeypatch)
    yield made
    made.answers.set()


class ByHand(Source):
    live = True
    output = None
    must_fail = False

    async def open(self):
        return INFO

    async def run(self, output):
        self.output = output
        while not self.must_fail:
            await self.timeline.wall_clock.sleep(0.005)
        raise ValueError("broken")

    def send(self, start, stop):
        output = eventually(lambda: self.output)
        for message in counting(stop)[start:]:
            output.send(message)


class Run:
    def __init__(self):
        self.graph = Graph()
        self.raw = self.graph.add("raw", ByHand())

    def record(self, keep=None):
        self.recorder = self.graph.add("recording", XdfOut(path="disk/run.xdf"), keep)
        return running(self.graph)

    def wait_for(self, state, node="recording"):
        eventually(lambda: self.graph.nodes[node].metrics.state == state)


def recorded(path="disk/run.xdf"):
    return load(path, variable="raw").whole.data[:, 0].tolist()


def fail_from_3(signal: Signal):
    if signal.data.max() >= 3:
        raise ValueError("broken")
    return signal


@pytest.mark.parametrize("kept", [True, False])
@pytest.mark.parametrize("failing", ["source", "processor", "threaded", "sink", "recorder"])
def test_it_outlives_any_other_node(disk, monkeypatch, failing, kept):
    run = Run()
    keep = ["bad"]
    if failing == "source":
        run.graph.add("bad", ByHand()).must_fail = True
    elif failing == "sink":
        run.graph.add("bad", Callback(fail_from_3), "raw")
        keep = ["raw"]
    elif failing == "recorder":
        other = run.graph.add("bad", XdfOut(path="other.xdf"), "raw")
        monkeypatch.setattr(other, "_send_to_disk", lambda: 1 / 0)
        keep = ["raw"]
    else:
        run.graph.add("bad", Apply(fail_from_3, thread=failing == "threaded"), "raw")
    with (
        pytest.raises(RunError, match="'bad' failed") as raised,
        run.record(keep if kept else None),
    ):
        run.raw.send(0, 5)
        run.wait_for("failed", node="bad")
        run.raw.send(5, 10)
        assert not run.graph.interrupted
    assert "'recording'" not in str(raised.value)
    assert recorded() == list(range(10))


@pytest.mark.parametrize("fault", ["full", "failing", "stalled"])
def test_it_catches_up(disk, caplog, fault):
    run = Run()
    with run.record():
        run.raw.send(0, 5)
        if fault == "stalled":
            disk.answers.clear()
        else:
            disk.can_truncate = fault == "full"
            disk.room = 30
        run.raw.send(5, 10)
        run.wait_for("DISK FULL")
        disk.room = None
        disk.answers.set()
        run.wait_for("recording")
    assert recorded() == list(range(10))
    assert "recording again, with nothing lost" in caplog.text


@pytest.mark.parametrize("fault", ["full", "stalled"])
def test_an_end_that_the_disk_never_took_is_saved_elsewhere(disk, monkeypatch, fault):
    run = Run()
    with pytest.raises(RunError, match="incomplete") as raised, run.record():
        run.raw.send(0, 5)
        if fault == "stalled":
            disk.answers.clear()
            monkeypatch.setattr("spectrode.nodes.io.files.spool._CLOSING_PATIENCE", 4)
        else:
            disk.room = 30
        run.raw.send(5, 10)
    size, rest = re.search(r"first (\d+) bytes.* in (.*)", str(raised.value)).groups()
    start = Path("disk/run.xdf").read_bytes()
    assert len(start) == int(size)
    Path("whole.xdf").write_bytes(start + Path(rest).read_bytes())
    assert recorded("whole.xdf") == list(range(10))


def test_a_full_disk_at_the_start_leaves_no_file_in_the_way(disk):
    run = Run()
    run.graph.add("recording", XdfOut(path="disk/run.xdf"))
    disk.room = 30
    with pytest.raises(ConfigError, match=r"run\.xdf cannot be written: No space"):
        run.graph.run()
    assert not Path("disk/run.xdf").exists()


def test_pages_that_a_failed_sync_lost_are_written_again(disk, monkeypatch, caplog):
    confirmed = [0]
    must_fail = []

    def sync(descriptor):
        size = os.fstat(descriptor).st_size
        if must_fail and size > confirmed[0]:
            with Path("disk/run.xdf").open("r+b") as file:
                file.seek(confirmed[0])
                file.write(bytes(size - confirmed[0]))
            raise must_fail.pop()
        confirmed[0] = size

    monkeypatch.setattr(os, "fsync", sync)
    monkeypatch.setattr("spectrode.nodes.io.files.xdf_out._SYNC_EVERY", 0)
    run = Run()
    with run.record():
        run.raw.send(0, 5)
        must_fail.append(OSError(errno.EIO, "Input/output error"))
        run.raw.send(5, 10)
        eventually(lambda: "written again" in caplog.text)
    assert recorded() == list(range(10))


@pytest.mark.parametrize("error", [errno.EIO, errno.EINVAL])
def test_a_disk_that_never_confirms_is_an_error_unless_it_has_no_way_to(disk, monkeypatch, error):
    def refuse(descriptor):
        raise OSError(error, os.strerror(error))

    monkeypatch.setattr(os, "fsync", refuse)
    run = Run()
    told = ""
    try:
        with run.record():
            run.raw.send(0, 10)
    except RunError as failure:
        told = str(failure)
    assert ("has not confirmed" in told) == (error == errno.EIO)
    assert recorded() == list(range(10))


class Odd(Apply):
    def __init__(self, info, function):
        super().__init__(function)
        self.info = info

    def prepare(self, signal: SignalInfo):
        return self.info


def odd_events(label, values):
    return Odd(
        EventsInfo(values=["v"]), lambda signal: Events(signal.times, [label], {"v": values})
    )


@pytest.mark.parametrize(
    "odd",
    [
        odd_events("no UTF-8: \udcff", [1]),
        odd_events("a", [{(1, 2): 3}]),
        Odd(SignalInfo(rate=10, channels=["a"], unit="\x01"), lambda signal: signal),
    ],
)
def test_odd_texts_are_recorded(odd):
    run = Run()
    run.graph.add("odd", odd, "raw")
    with run.record("odd"):
        run.raw.send(0, 10)
        run.graph.command("note no UTF-8: \udcff")
    assert recorded() == list(range(10))
    assert len(load("disk/run.xdf", variable="odd", kind=odd.info.kind).whole) == 10


@pytest.mark.parametrize(
    "odd",
    [
        odd_events("more values than times", [1, 2]),
        Apply(lambda signal: signal.with_data(np.array([["text"]]))),
    ],
)
def test_a_message_that_it_cannot_store_costs_only_that_message(odd):
    run = Run()
    run.graph.add("odd", odd, "raw")
    with pytest.raises(RunError, match="could not store"), run.record("odd"):
        run.raw.send(0, 11)
    assert recorded() == list(range(11))
