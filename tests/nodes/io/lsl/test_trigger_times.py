"""An event of a sampled trigger channel has the time of its sample, live and in a file."""

import math
from functools import partial

import numpy as np
import pytest

from spectrode.engine import Graph
from spectrode.nodes import Callback, FileIn
from spectrode.nodes.io.lsl.signal_decoder import SignalDecoder
from spectrode.nodes.io.lsl.trigger_channel import TriggerChannelDecoder
from support.lsl_scripted import ScriptedLsl

RATE = 100
BLOCK = 10
TRUE = 0.1 + np.arange(800) / RATE
ONSETS = np.arange(1, 8) * RATE + 3
CODES = np.isin(np.arange(800), ONSETS[:, None] + np.arange(3)).astype(float)
BLOCK_ENDS = np.repeat(TRUE[BLOCK - 1 :: BLOCK], BLOCK)
STALL = np.where(BLOCK_ENDS > 3.95, np.maximum(0, 1 - (BLOCK_ENDS - 3.95) / 2), 0)
STAMPS = {
    "exact": TRUE,
    "shared": BLOCK_ENDS,
    "jitter": TRUE + np.repeat(np.random.default_rng(0).exponential(0.005, 80), BLOCK),
    "stall": TRUE + STALL,
    "back": TRUE - 0.5 * (TRUE > 3.595),
    "ahead": TRUE + 0.5 * (TRUE > 3.595),
    "glitch": TRUE + 3 * ((TRUE > 4.095) & (TRUE < 4.195)),
}


def received(make_decoder, fault):
    lsl = ScriptedLsl(make_decoder, rate=RATE)
    arrivals = BLOCK_ENDS + STALL * (fault == "stall")
    for arrival, stamp, code in zip(arrivals, STAMPS[fault], CODES, strict=True):
        lsl.push(arrival, stamp, code)
    lsl.run(8.3)
    return lsl


@pytest.mark.parametrize("fault", STAMPS)
def test_live(fault):
    events = received(partial(TriggerChannelDecoder, lateness=0.05), fault)
    signal = received(SignalDecoder, fault)
    np.testing.assert_allclose(events.times, np.array(signal.times)[ONSETS], atol=1e-3)
    np.testing.assert_allclose(events.times, TRUE[ONSETS], atol=0.015)
    assert events.metrics.dropped == 0
    if fault == "exact":
        sent_at = [message.arrived for message in events.messages if len(message)]
        np.testing.assert_allclose(sent_at, BLOCK_ENDS[ONSETS], atol=0.006)
    if fault == "stall":
        during = [message for message in events.messages if 4.6 < message.arrived < 5.8]
        assert all(message.since == math.inf for message in during)


@pytest.mark.parametrize("start", [None, 102.5])
@pytest.mark.parametrize("fault", STAMPS)
def test_in_a_file(fault, start, tmp_path):
    path = tmp_path / "session.npz"
    np.savez(path, data=CODES[:, None], time=100 + STAMPS[fault], rate=RATE, channels=["Trigger"])
    times = {}
    for kind in ("signal", "events"):
        messages = []
        graph = Graph()
        graph.add("file", FileIn(path=path, kind=kind, start=start))
        graph.add("keep", Callback(messages.append), input="file")
        graph.run()
        times[kind] = np.concatenate([message.times for message in messages])
    rows = ONSETS - (len(CODES) - len(times["signal"]))
    np.testing.assert_array_equal(times["events"], times["signal"][rows[rows >= 0]])
