"""Senders that fall silent."""

import math
from functools import partial

import numpy as np
import pytest

from spectrode.nodes.io.lsl.irregular_decoders import MarkerDecoder, SpikeDecoder
from spectrode.nodes.io.lsl.signal_decoder import SignalDecoder
from support.lsl_scripted import ScriptedLsl

MARKERS = partial(MarkerDecoder, lateness=0.05)


def spikes(header, offset, reporter):
    return SpikeDecoder(offset, reporter, names_by_code={"1": "a"}, unit_columns=[0], lateness=0.05)


def states(lsl):
    return [state for state, _ in lsl.states]


def test_silent_markers_are_known_from_the_subscription_on_while_their_outlet_answers():
    lsl = ScriptedLsl(MARKERS)
    lsl.run(3)
    known = [message for message in lsl.messages if message.since < math.inf]
    assert 0 <= known[0].until < 0.01
    assert len(lsl.unknown) == 1
    assert states(lsl) == ["running"]


def test_markers_of_a_dead_sender_are_unknown_within_half_a_second_and_lost_after_ten(caplog):
    lsl = ScriptedLsl(MARKERS)
    lsl.answer(1, None)
    lsl.run(20)
    start, stop = lsl.unknown[1]
    assert 1 < start <= 1.5
    assert stop == math.inf
    assert states(lsl) == ["running", "stalled"]
    assert "stalled: no sign of the sender" in caplog.text
    assert lsl.time == pytest.approx(11, abs=0.5)
    assert lsl.messages[-1].until == pytest.approx(lsl.time - 0.05, abs=0.01)


@pytest.mark.parametrize(("decoder", "rate"), [(MARKERS, 0), (SignalDecoder, 100)])
def test_another_outlet_on_the_same_port_is_a_loss(decoder, rate):
    lsl = ScriptedLsl(decoder, rate)
    lsl.answer(2, "second")
    lsl.run(20)
    assert 2 < lsl.time < 2.5


def test_markers_are_evidence_by_themselves():
    lsl = ScriptedLsl(MARKERS)
    lsl.uid = None
    for time in np.arange(0, 3, 0.1):
        lsl.push(time)
    lsl.run(3)
    assert len(lsl.unknown) == 1
    assert lsl.unknown[0, 1] < 0.2


def test_an_answer_after_a_break_does_not_vouch_for_the_old_connection():
    lsl = ScriptedLsl(MARKERS)
    lsl.answer(1, None)
    lsl.at(2, lambda: lsl.inlets.clear())  # the sender has given the connection up
    lsl.answer(5, "first")
    lsl.push(6)
    lsl.push(8)
    lsl.run(9)
    assert lsl.times == [8]
    assert len(lsl.unknown) == 2
    assert 7 < lsl.unknown[1, 1] < 7.8
    assert states(lsl) == ["running", "stalled", "running"]
    assert not any(message.gap for message in lsl.messages)


def test_a_marker_that_a_break_held_up_is_believed_and_proves_the_connection(caplog):
    lsl = ScriptedLsl(MARKERS)
    lsl.answer(1, None)
    lsl.push(1.2, delay=4.8)
    lsl.answer(5, "first")
    lsl.run(9)
    assert lsl.times == [1.2]
    assert lsl.unknown[1, 1] == pytest.approx(6, abs=0.01)
    assert not len(next(m for m in lsl.messages if m.arrived > 2 and m.since < math.inf))
    assert len(lsl.inlets) == 1
    assert "LSL clock" not in caplog.text


def test_a_stall_of_the_receiver_is_unknown_only_until_the_next_answer(caplog):
    lsl = ScriptedLsl(MARKERS)
    lsl.freeze_receiver(1, seconds=30)
    lsl.push(2, delay=29.003)  # liblsl's thread wakes after the reader
    lsl.run(32)
    assert lsl.times == [2]
    np.testing.assert_allclose(lsl.unknown[1:], [[31, 31]], atol=0.02)
    assert len(lsl.inlets) == 1
    assert "LSL clock" not in caplog.text


@pytest.mark.parametrize(("pause", "answers"), [(30, True), (8, False)])
def test_a_signal_that_pauses_or_freezes_loses_nothing(pause, answers):
    lsl = ScriptedLsl(SignalDecoder, rate=100)
    stamps = np.arange(200) / 100
    for stamp in stamps:
        lsl.push(stamp if stamp < 1 else 1 + pause, stamp)
    if not answers:
        lsl.answer(1, None)
        lsl.answer(1 + pause, "first")
    lsl.run(1.5 + pause)
    assert lsl.times == stamps.tolist()
    assert not any(message.gap for message in lsl.messages)
    assert states(lsl) == ["running", "stalled", "running"]
    assert len(lsl.inlets) == 1


@pytest.mark.parametrize(("decoder", "rate"), [(SignalDecoder, 100), (spikes, 0)])
def test_time_stands_still_on_a_half_open_connection_and_goes_on_after_a_gap(decoder, rate):
    lsl = ScriptedLsl(decoder, rate)
    for time in np.arange(1000) / 100:
        lsl.push(time)
    lsl.answer(1, None)
    lsl.at(1, lambda: lsl.inlets.clear())
    lsl.answer(4, "first")
    lsl.run(10)
    assert not [message for message in lsl.messages if 1.5 < message.arrived < 6]
    (resumed,) = [message for message in lsl.messages if message.gap]
    assert 6 < resumed.until < 8.5
    assert lsl.times[-1] == 9.99
    assert not len(lsl.unknown)
