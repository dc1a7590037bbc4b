"""Simulated senders on clocks of their own, put onto this computer's."""

from functools import partial

import numpy as np
import pytest

from spectrode.engine.clock import SystemClock
from spectrode.nodes.io.lsl.irregular_decoders import MarkerDecoder
from spectrode.nodes.io.lsl.restamping import Restamper
from spectrode.nodes.io.lsl.trigger_channel import TriggerChannelDecoder
from support.dating import Inlet, live
from support.senders import STYLES, Sender

UNIX = 1.7e9
MARKERS = partial(MarkerDecoder, lateness=0.05)


def on_own_clock(sender, offset, drift=0.0):
    sender.wrong[:] += offset + drift * (sender.true - sender.true[0])
    return sender


@pytest.mark.parametrize(("offset", "drift"), [(UNIX, 0), (-4990, 1e-3), (0.3, -1e-3)])
@pytest.mark.parametrize("style", STYLES)
def test_a_signal_lines_up_with_the_local_clock(style, offset, drift, caplog):
    sender = on_own_clock(Sender.of(256, 12, style, seconds=25), offset, drift)
    dated = live(sender, Restamper(SystemClock()))
    assert (dated.lost, dated.gaps, caplog.text) == (0, [], "")
    assert dated.trusted.all()
    assert np.abs(dated.times - sender.true)[256:].max() < 0.005


def test_stamps_that_are_counted_at_a_wrong_rate(caplog):
    sender = on_own_clock(Sender.of(256, 8, "exact", seconds=12), UNIX, drift=256 / 250 - 1)
    dated = live(sender, Restamper(SystemClock()))
    assert (dated.lost, dated.gaps, caplog.text) == (0, [], "")
    assert np.abs(dated.times - sender.true)[4 * 256 :].max() < 0.005


@pytest.mark.parametrize(
    ("fault", "lost"),
    [
        (lambda sender: sender.losing(4, blocks=10), 100),
        (lambda sender: sender.stalling(4, seconds=1.5, speed=4), 0),
        (lambda sender: sender.misstamping(4, by=1), 0),
        (lambda sender: sender.misstamping(4, by=-3600), 0),
        (lambda sender: sender.misstamping(4, by=0.05, lasts=1), 0),
    ],
)
def test_faults_of_a_foreign_clock_do_not_move_its_times(fault, lost):
    sender = fault(on_own_clock(Sender.of(500, 10, "exact", seconds=9), UNIX, drift=1e-4))
    dated = live(sender, Restamper(SystemClock()))
    assert dated.lost == lost
    assert np.abs(dated.times - sender.true)[dated.trusted].max() < 0.003
    assert dated.trusted[-1000:].all()


def test_a_first_pull_with_only_the_start_of_a_block():
    inlet = Inlet(100, Restamper(SystemClock()))
    true = 50 + np.arange(50) / 100
    rows = true[:, np.newaxis]
    inlet.pull(rows[:1], true[:1] + UNIX, now=true[-1])
    inlet.pull(rows[1:], true[1:] + UNIX, now=true[-1] + 0.001)
    inlet.pull(rows[:0], true[:0], now=true[-1] + 0.101)
    times = np.concatenate([message.times for message in inlet.messages])
    np.testing.assert_allclose(times, true + 0.001, rtol=0, atol=1e-6)


def mark(inlet, stamp, now):
    inlet.pull(np.ones((1, 1)), np.array([stamp]), now, final=True)
    return next(message for message in reversed(inlet.messages) if len(message))


def marker_inlet(wall_clock, host="rig"):
    inlet = Inlet(0, Restamper(wall_clock), MARKERS, host)
    inlet.decoder.in_contact = True
    return inlet


@pytest.mark.parametrize(
    ("host", "markers_offset", "expected"),
    [("rig", UNIX, 0.04), ("rig", 77.0, 0.002), ("another", UNIX, 0.002)],
)
def test_markers_share_the_offset_of_a_signal_on_their_clock(host, markers_offset, expected):
    """The signal takes 40 ms to come, and the markers 2 ms."""
    wall_clock = SystemClock()
    signal = Inlet(100, Restamper(wall_clock))
    markers = marker_inlet(wall_clock, host)
    for true in (50 + np.arange(300) / 100).reshape(-1, 10):
        signal.pull(true[:, np.newaxis], true + UNIX, now=true[-1] + 0.04)
    marker = mark(markers, 53.0 + markers_offset, now=53.002)
    assert marker.times[0] - 53.0 == pytest.approx(expected, abs=1e-4)
    assert not marker.unknown


def test_sparse_markers_keep_their_spacing_through_delays_and_steps(caplog):
    markers = marker_inlet(SystemClock())
    true = 50 + 3.0 * np.arange(40)
    delays = np.random.default_rng(0).exponential(0.002, 40)
    delays[[10, 11]] = [0.5, 0.04]
    stamps = true * (1 + 1e-4) + UNIX + 30 * (true > 140)
    stamps[20] += 1000
    times = [mark(markers, *marker).times[0] for marker in zip(stamps, true + delays, strict=True)]
    assert np.abs(times - true).max() < 0.01
    assert "LSL clock" not in caplog.text


def test_no_offset_is_given_to_a_recording_before_it_has_been_found():
    inlet = Inlet(100, Restamper(SystemClock()))
    inlet.pull(np.zeros((1, 1)), np.array([UNIX]), now=50.04)
    assert np.isnan(inlet.decoder.offset)
    for row in range(1, 30):
        inlet.pull(np.zeros((1, 1)), np.array([UNIX + row / 100]), now=max(50.04, 50 + row / 100))
    assert inlet.decoder.offset == pytest.approx(50 - UNIX, rel=0, abs=1e-3)


def test_a_trigger_channel_keeps_to_the_offset_of_its_signal():
    wall_clock = SystemClock()
    signal = Inlet(100, Restamper(wall_clock))
    triggers = Inlet(100, Restamper(wall_clock), partial(TriggerChannelDecoder, lateness=0.05))
    true = 50 + np.arange(300) / 100
    codes = (np.arange(300) % 100 == 93).astype(float)[:, np.newaxis]
    for block in np.split(np.arange(300), 30):
        signal.pull(codes[block], true[block] + UNIX, now=true[block[-1]] + 0.002)
        triggers.pull(codes[block], true[block] + UNIX, now=true[block[-1]] + 0.012)
    samples, events = (
        np.concatenate([message.times for message in inlet.messages])
        for inlet in (signal, triggers)
    )
    np.testing.assert_allclose(events, samples[93::100], rtol=0, atol=1e-5)
