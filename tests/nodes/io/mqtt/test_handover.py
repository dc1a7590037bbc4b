import asyncio
import math
from types import SimpleNamespace

import pytest

from spectrode.engine import Events
from spectrode.nodes.io.mqtt import handover


def tick(time, known=True):
    return Events([], [], until=time, since=0 if known else math.inf)


def message(time):
    return Events([time], ["go"], until=time, since=0)


def handed_over(queued, send, overflowed=None):
    queue = handover.Handover("remote", overflowed)
    for events in queued:
        queue.put(events)
    queue.start(SimpleNamespace(send=send))
    asyncio.run(queue.drain())
    queue.raise_failure()


def summary(sent):
    return [(events.until, events.since == 0) for events in sent]


def test_ticks_give_way_but_unknown_time_is_never_hidden():
    sent = []
    unknown = [tick(4, known=False), tick(5, known=False)]
    handed_over([tick(1), tick(2), message(3), *unknown, tick(6), tick(7)], sent.append)
    assert summary(sent) == [(3, True), (5, False), (7, True)]


def test_an_overflow_is_counted_and_unknown(monkeypatch):
    monkeypatch.setattr(handover, "_CAPACITY", 2)
    sent = []
    losses = []
    handed_over(map(message, [1, 2, 3, 4]), sent.append, lambda: losses.append(1))
    assert summary(sent) == [(3, False), (4, True)]
    assert len(losses) == 2


def test_a_failure_on_the_thread_is_raised():
    with pytest.raises(ZeroDivisionError):
        handed_over([tick(1)], lambda _: 1 / 0)
