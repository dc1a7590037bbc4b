"""`csv_out`, `npz_out` and `nwb_out` on a disk that is full, fails or stalls."""

import errno
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from spectrode.engine import ConfigError, Events, EventsInfo, Graph, RunError, Source
from spectrode.formats.reading import read_events
from spectrode.nodes import CsvOut, NpzOut, NwbOut
from support import Scripted, eventually, running
from support.disks import Disk

INFO = EventsInfo(values=["number"])
SINKS = [(CsvOut, "disk/a.csv"), (NpzOut, "disk/a.npz")]


@pytest.fixture
def disk(monkeypatch):
    made = Disk(monkeypatch)
    yield made
    made.answers.set()


def event(number):
    return Events([number], [f"event {number}"], {"number": [number]})


class ByHand(Source):
    live = True
    output = None

    async def open(self):
        return INFO

    async def run(self, output):
        self.output = output
        await self.timeline.wall_clock.sleep(1000)


class Run:
    def __init__(self, sink):
        self.graph = Graph()
        self.source = self.graph.add("events", ByHand())
        self.sink = self.graph.add("out", sink, "events")

    def send(self, numbers):
        output = eventually(lambda: self.source.output)
        for number in numbers:
            output.send(event(number))

    def send_and_see_written(self, numbers):
        self.send(numbers)
        eventually(lambda: self.sink.metrics.rows == numbers.stop)
        eventually(lambda: not self.sink._spool.waiting_bytes)

    def wait_for(self, state):
        eventually(lambda: self.sink.metrics.state == state)


def ids_in(path):
    events = read_events(Path(path))
    ids = events.values["number"].astype(int).tolist()
    assert events.labels.tolist() == [f"event {number}" for number in ids]
    assert events.times.tolist() == ids
    return ids


@pytest.mark.parametrize(("sink", "path"), SINKS)
@pytest.mark.parametrize("room", [0, 5, 13, 23, 40])
@pytest.mark.parametrize("error", [errno.ENOSPC, errno.EIO])
def test_it_catches_up_by_itself_with_each_row_once(disk, caplog, sink, path, room, error):
    run = Run(sink(path=path))
    disk.error = error
    disk.can_truncate = error == errno.ENOSPC
    with running(run.graph):
        run.send_and_see_written(range(3))
        disk.room = room
        run.send(range(3, 10))
        run.wait_for("DISK FULL")
        disk.room = None
        run.wait_for("running")
    assert ids_in(path) == list(range(10))
    assert f"NOT WRITING: {disk.fault().strerror}" in caplog.text
    assert "writing again" in caplog.text


def test_a_full_disk_holds_only_whole_rows(disk):
    run = Run(CsvOut(path="disk/a.csv"))
    with pytest.raises(RunError), running(run.graph):
        run.send_and_see_written(range(3))
        disk.room = 20
        run.send(range(3, 6))
    assert ids_in("disk/a.csv") == [0, 1, 2, 3]
    assert ids_in(disk.rescued()) == [4, 5]


@pytest.mark.parametrize(("sink", "path"), [*SINKS, (NwbOut, "disk/a.nwb")])
def test_what_the_disk_never_took_is_saved_elsewhere(disk, sink, path):
    run = Run(sink(path=path))
    with pytest.raises(RunError, match="incomplete: No space") as raised, running(run.graph):
        run.send_and_see_written(range(3))
        disk.room = 0
        run.send(range(3, 10))
    assert f"Its last 7 rows are in {disk.rescued().absolute()}" in str(raised.value)
    assert ids_in(path) == [0, 1, 2]
    assert ids_in(disk.rescued()) == list(range(3, 10))


def test_ticks_push_no_row_out_while_the_disk_stalls(disk, caplog):
    run = Run(CsvOut(path="disk/a.csv", queue=20))
    with running(run.graph):
        run.send_and_see_written(range(1))
        disk.answers.clear()
        for number in range(1, 9):
            run.send([number])
            for _ in range(10):
                run.source.output.send(Events([], [], {"number": []}, until=number + 0.5))
            eventually(lambda: run.sink.metrics.until == run.source.metrics.until)
        run.wait_for("DISK FULL")
        disk.answers.set()
    assert ids_in("disk/a.csv") == list(range(9))
    assert "The disk does not answer" in caplog.text


def test_a_disk_that_never_answers_does_not_keep_the_run(disk, monkeypatch):
    run = Run(CsvOut(path="disk/a.csv"))
    with pytest.raises(RunError, match="does not answer"), running(run.graph):
        run.send_and_see_written(range(3))
        disk.answers.clear()
        monkeypatch.setattr("spectrode.nodes.io.files.spool._CLOSING_PATIENCE", 4)
        run.send(range(3, 6))
    assert ids_in(disk.rescued()) == [3, 4, 5]


def test_memory_is_bounded_and_the_loss_is_told(disk, monkeypatch):
    monkeypatch.setattr("spectrode.nodes.io.files.file_sink._MOST_BYTES", 3000)
    run = Run(CsvOut(path="disk/a.csv"))
    with pytest.raises(RunError, match="lacks 15 rows"), running(run.graph):
        run.send_and_see_written(range(1))
        disk.room = 0
        run.send(range(1, 21))
        eventually(lambda: run.sink.metrics.rows == 21)
        disk.room = None
        run.send_and_see_written(range(21, 21))
        run.send([21])
    assert run.sink.metrics.dropped == 15
    assert ids_in("disk/a.csv") == [0, 1, 2, 3, 4, 5, 21]


@pytest.fixture
def flat_out(disk, monkeypatch):
    monkeypatch.setattr("spectrode.nodes.io.files.file_sink._HOLD_BACK_BYTES", 3000)
    graph = Graph()
    graph.add("events", Scripted(INFO, map(event, range(200))))
    graph.add("out", CsvOut(path="disk/a.csv"), "events")
    disk.room = 100
    return graph


def test_a_flat_out_run_waits_for_room(disk, flat_out):
    with running(flat_out) as thread:
        eventually(lambda: flat_out.nodes["out"].metrics.state == "DISK FULL")
        assert flat_out.nodes["events"].metrics.rows < 40
        disk.room = None
        thread.join()
    assert ids_in("disk/a.csv") == list(range(200))


def test_a_flat_out_run_does_not_wait_for_ever(disk, flat_out, monkeypatch):
    monkeypatch.setattr("spectrode.nodes.io.files.spool._FLAT_OUT_PATIENCE", 2)
    with pytest.raises(RunError, match=r"has taken nothing for .* No space"):
        flat_out.run()
    ids = ids_in("disk/a.csv") + ids_in(disk.rescued())
    assert ids == list(range(len(ids)))


def test_a_run_does_not_begin_on_a_full_disk(disk, flat_out):
    disk.room = 3
    with pytest.raises(ConfigError, match=r"a\.csv cannot be written: No space.*\nFree some"):
        flat_out.run()


def test_columns_that_cannot_be_packed_are_kept(disk, monkeypatch):
    def refuse(*_):
        raise disk.fault()

    monkeypatch.setattr("zipfile.ZipFile.write", refuse)
    graph = Graph()
    graph.add("events", Scripted(INFO, map(event, range(5))))
    graph.add("out", NpzOut(path="a.npz"), "events")
    with pytest.raises(RunError, match=r"No space.*\nIts columns are in a\.npz\.partial"):
        graph.run()
    assert np.load("a.npz.partial/number.npy").tolist() == list(range(5))
    assert not list(Path().glob("**/*.npz"))


def test_an_nwb_file_is_not_begun_without_room(monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=100_000))
    graph = Graph()
    graph.add("events", Scripted(INFO, map(event, range(5))))
    graph.add("out", NwbOut(path="a.nwb"), "events")
    with pytest.raises(RunError, match=r"No space.*\nIts columns are in a\.nwb\.partial"):
        graph.run()
    assert np.load("a.nwb.partial/number.npy").tolist() == list(range(5))
