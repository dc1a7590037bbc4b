"""What a node that joins late is given of an input that was running."""

import math

import numpy as np

from spectrode.engine import Events, Signal
from spectrode.engine.runtime.entrance import Entrance


def second(start, since=0.0, gap=False, channels=1):
    times = start + np.arange(10) / 10
    data = np.broadcast_to(times[:, None], (10, channels))
    return Signal(times, data, since=since, until=times[-1], gap=gap)


def given(before, after=(), memory=2.5):
    delivered = []
    entrance = Entrance(delivered.append, memory)
    for message in before:
        entrance(message)
    assert not delivered
    entrance.open()
    for message in after:
        entrance(message)
    return delivered


def test_the_stream_begins_with_what_is_remembered_until_its_next_break():
    shared = second(10)
    past, later, broken = given(map(second, range(10)), [shared, second(20, since=20, gap=True)])
    np.testing.assert_allclose(past.times, np.arange(70, 100) / 10)
    assert [past.since, later.since, broken.since] == [6.9, 6.9, 20]
    assert shared.since == 0


def test_nothing_from_before_a_gap_is_remembered():
    (past,) = given([second(0), second(1.5, since=1.5, gap=True)])
    assert (past.times[0], past.since, past.gap) == (1.5, 1.5, False)


def test_without_memory_the_stream_begins_at_the_opening():
    (first,) = given([second(0)], [second(1)], memory=0)
    assert (first.times[0], first.since) == (1, 0.9)


def test_the_memory_is_bounded_in_bytes():
    (past,) = given([second(start, channels=150_000) for start in range(5)], memory=math.inf)
    assert past.times[0] == 3


def test_late_events_are_put_in_order_and_the_end_follows():
    messages = [Events([2], ["b"], until=2), Events([], [], until=2.5), Events([1], ["a"], until=3)]
    past, end = given([*messages, None])
    assert (past.labels.tolist(), past.until, end) == (["a", "b"], 3, None)
