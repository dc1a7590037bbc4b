"""Loopback has one clock, so the sender's is simulated here."""

import logging

import numpy as np
import pylsl
import pytest

from spectrode.engine.metrics import Metrics
from spectrode.nodes.io.lsl.clock_offset import ClockOffset
from spectrode.nodes.io.lsl.decoders import SignalDecoder
from spectrode.nodes.io.lsl.metadata import Header


class RemoteInlet:
    offset = 4000.0

    def time_correction(self, timeout):
        return self.offset


@pytest.mark.parametrize("jump", [0, 500, -500])
def test_times_follow_a_drifting_or_jumping_remote_clock(jump):
    inlet, log, start = RemoteInlet(), logging.getLogger("test"), pylsl.local_clock()
    header = Header("x", "", "elsewhere", "", 1000, "float32", 1, [], [], [])
    decoder = SignalDecoder(header, Metrics(), log)
    decoder.connected(ClockOffset(inlet, header.host, log))
    true, sent = start + np.arange(60_000) / 1000, []
    for chunk in true.reshape(-1, 10):
        offsets = 4000 + 1e-4 * (chunk - start)
        inlet.offset = offsets[0] + jump * (chunk[0] > start + 25)  # measured 5 s after the jump
        stamps = chunk - offsets - jump * (chunk[0] > start + 20)
        sent += decoder.decode(np.zeros((10, 1)), stamps, chunk[-1], False)
    times = np.concatenate([message.times for message in sent])
    assert sum(message.gap for message in sent) == (jump != 0)
    assert (np.diff(times) > 0).all()
    assert np.abs(times - true).max() < 0.002
