"""Merged spikes keep the times in which they could not be seen, and are unknown after their end."""

import numpy as np
import pytest

from spectrode.engine import Feed, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Unseen
from spectrode.nodes import Coherence

FIELD = np.random.default_rng(0).normal(size=8000)
TIMES = np.arange(1, 300) / 50


def unknown_seconds(pieces):
    """Of each of two units: the seconds of which there is no coherence with a field."""
    node = Coherence(window=1, step=1)
    feed = Feed(node, x=SpikesInfo(units=["a", "b"]), y=SignalInfo(rate=1000, channels=["c"]))
    for piece in pieces:
        feed.push(x=piece)
    is_nan = np.isnan(feed.finish(y=FIELD).data).all(axis=2)
    return [np.flatnonzero(unit).tolist() for unit in is_nan.T]


def spikes(times, **fields):
    return Spikes(times, np.arange(len(times)) % 2, **fields)


def test_a_message_without_spikes_tells_what_was_unknown():
    pieces = [
        spikes(TIMES[TIMES <= 2.5], until=2.5),
        spikes(TIMES[:0], until=2.51, unknown=[Unseen(1, 2.501, 2.51)]),
        spikes(np.r_[TIMES[TIMES > 2.51], 6.5, 6.6, 7.5, 7.6], until=8),
    ]
    assert unknown_seconds(pieces) == [[], [2]]


@pytest.mark.parametrize(
    ("fields", "first"), [({"until": 5.99}, 5), ({}, 6)], ids=["said", "a mere list"]
)
def test_spikes_that_have_ended_are_not_silent(fields, first):
    assert unknown_seconds([spikes(TIMES, **fields)]) == [list(range(first, 8))] * 2
