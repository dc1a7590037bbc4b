"""A run never waits for a log handler, and the handlers have everything by its end."""

import logging
import threading

import pytest

from spectrode.engine import Graph
from spectrode.nodes import CsvOut
from support import Collected, Scripted, eventually, running
from support.toy_nodes import INFO, Apply, counting


class Paused(logging.Handler):
    def __init__(self):
        super().__init__()
        self.entered = threading.Event()
        self.resumed = threading.Event()
        self.lines = []

    def emit(self, record):
        self.entered.set()
        self.resumed.wait()
        self.lines.append(record.getMessage())


@pytest.fixture(params=["", "spectrode", "spectrode.node.talker"])
def paused(request):
    handler = Paused()
    logger = logging.getLogger(request.param)
    logger.addHandler(handler)
    yield handler
    handler.resumed.set()
    logger.removeHandler(handler)


def talking(count, after_each=lambda: None):
    graph = Graph()
    latest = []

    def talk(signal):
        latest[:] = [int(signal.data[0, 0])]
        graph.nodes["talker"].log.warning("row %s", latest)
        after_each()
        return signal

    graph.add("source", Scripted(INFO, counting(count), live=True))
    graph.add("talker", Apply(talk), "source")
    graph.add("out", Collected(), "talker")
    return graph


def test_a_stuck_handler_holds_up_only_the_return_of_run(paused):
    graph = talking(20)
    file = graph.add("file", CsvOut(path="a.csv"), "talker")
    with running(graph) as thread:
        eventually(lambda: file.metrics.rows == 20)
        graph.command("note still steerable")
        eventually(lambda: len(file.settings.path.read_text().splitlines()) == 21)
        assert thread.is_alive()
        paused.resumed.set()
    assert paused.lines[:20] == [f"row [{row}]" for row in range(20)]


def test_an_overflow_is_counted_and_told(paused, monkeypatch, caplog):
    monkeypatch.setattr("spectrode.engine.runtime.log_relay._MOST_RECORDS", 3)
    graph = talking(20, after_each=paused.entered.wait)
    with running(graph):
        eventually(lambda: graph.nodes["out"].rows == 20)
        paused.resumed.set()
    loss = "16 log lines were lost, since the log was not being taken"
    assert caplog.messages == ["row [0]", loss, "row [17]", "row [18]", "row [19]"]


@pytest.mark.parametrize("fault", [SystemExit(1), BrokenPipeError()])
def test_a_failing_handler_ends_nothing(paused, monkeypatch, fault):
    def fail(record):
        raise fault

    monkeypatch.setattr(paused, "emit", fail)
    graph = talking(5)
    graph.run()
    assert graph.nodes["out"].rows == 5


def test_after_the_run_the_log_is_direct_again(caplog):
    graph = talking(1)
    graph.run()
    graph.nodes["talker"].log.warning("later")
    assert caplog.messages == ["row [0]", "later"]
