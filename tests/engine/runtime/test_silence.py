"""A node that gives nothing says why."""

import numpy as np
import pytest

from spectrode.engine import Events, EventsInfo, Feed, Signal, SignalInfo
from spectrode.nodes import Coherence, Envelope, Erp, Filter, Phase, Spectrum, Threshold

INFO = SignalInfo(rate=100, channels=["a"], unit="uV")
NOISE = np.random.default_rng(0).normal(size=2001)


@pytest.mark.parametrize(
    ("node", "samples", "reason"),
    [
        (Envelope(window=300), NOISE, "window is 300 s, but its input lasted 20 s"),
        (Envelope(window=300), NOISE, "write `window: 300 ms`"),
        (Phase(band=[5, 10]), NOISE, "calibration is 30 s, but its input lasted 20 s"),
        (Spectrum(window=2, step=2, pool=20), NOISE, "each row takes 40 s of input"),
        (Threshold(level=100), NOISE, f"no nearer to the level of 100 than {NOISE.max():.4g}"),
        (Threshold(level=-100), NOISE, "never crossed the level of -100 from the near side"),
        (Filter(low=1), NOISE * np.nan, "gave only NaN: its input was all NaN"),
    ],
)
def test_it_names_the_cause(node, samples, reason, caplog):
    Feed(node, INFO).finish(samples)
    assert reason in caplog.text


def test_gaps_that_leave_no_whole_window(caplog):
    feed = Feed(Envelope(window=1), INFO)
    for second in range(4):
        feed.push(Signal(second + np.arange(51) / 100, np.ones((51, 1)), gap=second > 0))
    feed.finish()
    assert "window is 1 s, but 3 gaps left at most 0.5 s of its input in one piece" in caplog.text


def test_no_markers(caplog):
    feed = Feed(Erp(stop=1), signal=INFO, events=EventsInfo())
    feed.finish(signal=NOISE, events=Events([], []))
    assert "its input `events` was empty" in caplog.text


def test_a_live_run_does_not_wait_for_its_end_to_say_so(caplog):
    node = Envelope(window=300)
    node.timeline.clock = lambda: 0.0
    feed = Feed(node, INFO)
    feed.push(NOISE[:900])
    assert not caplog.text
    feed.push(NOISE[900:])
    assert "no result so far: window is 300 s" in caplog.text


@pytest.mark.parametrize("samples", [NOISE, NOISE[:0]], ids=["a result", "an empty input"])
def test_there_is_no_warning_after(samples, caplog):
    Feed(Envelope(window=1), INFO).finish(samples)
    assert not caplog.text


def test_the_input_that_ended_early_is_named(caplog):
    Feed(Coherence(window=1, step=1, pool=10), x=INFO, y=INFO).finish(x=NOISE, y=NOISE[:501])
    assert "each row takes 10 s of input, but its input `y` lasted 5 s" in caplog.text
