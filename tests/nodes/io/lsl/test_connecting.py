import asyncio
import logging
from types import SimpleNamespace

import pylsl

from spectrode.nodes.io.lsl import connecting
from spectrode.nodes.io.lsl.connecting import Connector, StreamQuery


def test_twins_that_come_late_are_waited_out(monkeypatch, caplog):
    twins = [pylsl.StreamInfo("m", "", 1, 0, "string", side) for side in ("left", "right")]
    searches = iter([[], twins, twins, twins[1:]])
    monkeypatch.setattr(connecting, "find_streams", lambda: next(searches))
    monkeypatch.setattr(Connector, "attach", lambda self, stream: stream)
    connector = Connector(
        query=StreamQuery(name="m", type=None, source_id=None, hostname=None),
        buffer_seconds=1,
        local_clock=lambda: 0.0,
        wall_clock=SimpleNamespace(now=lambda: 0.0),
        log=logging.getLogger("test"),
    )
    assert asyncio.run(connector.connect(timeout=None)) is twins[1]
    assert caplog.text.count("is ambiguous") == 1
