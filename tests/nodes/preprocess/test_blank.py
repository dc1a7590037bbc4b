import numpy as np
import pytest

from spectrode.engine import Events, EventsInfo, Feed, SignalInfo
from spectrode.nodes import (
    Blank,
)
from support.filtering import NOISE


def test_blanking():
    samples = NOISE[:100, :3].copy()
    samples[20, 0] = 50
    samples[40:50, 1] = 0
    samples[60:, 2] += 20
    info = SignalInfo(rate=1000, channels=list("abc"), unit="uV")
    node = Blank(limit=40, jump=15, flat=0.005, before=0.002, after=0.003)
    rows = Feed(node, signal=info, events=EventsInfo()).push(
        signal=samples, events=Events([0.0795], ["pulse"], until=1)
    )
    expected = samples[:98].copy()
    expected[18:25, 0] = np.nan  # too large
    expected[43:53, 1] = np.nan  # flat
    expected[58:64, 2] = np.nan  # a jump
    expected[78:84] = np.nan  # the event
    np.testing.assert_array_equal(rows.data, expected)
    assert rows.times[0] == 0.002


@pytest.mark.parametrize(("stamp", "valid_since"), [(0.05, 0.0), (1.55, 0.06)])
def test_a_live_marker_from_the_future_may_be_about_the_present(stamp, valid_since):
    node = Blank()
    node.timeline.clock = lambda: 0.06
    info = SignalInfo(rate=1000, channels=["a"], unit="uV")
    rows = Feed(node, signal=info, events=EventsInfo()).push(
        signal=NOISE[:100, :1], events=Events([stamp], ["pulse"], until=0.1)
    )
    assert max(rows.since, 0.0) == valid_since


def test_a_limit_needs_a_unit():
    node = Blank(limit=100)
    with pytest.raises(ValueError, match="does not say its unit"):
        Feed(node, SignalInfo(rate=1000, channels=["a"]))


def test_holding_warns_even_if_the_chunk_ends_well(caplog):
    samples = NOISE[:200, :2].copy()
    feed = Feed(Blank(limit=40, fill="hold"), SignalInfo(rate=1000, channels=["a", "b"], unit="uV"))
    feed.push(samples)
    assert not caplog.messages
    samples[20:40, 1] = 50
    feed.push(samples)
    (warning,) = caplog.messages
    assert "held b at the last good sample" in warning


def shares(caplog):
    return [message for message in caplog.messages if "of the signal was blanked" in message]


@pytest.mark.parametrize(
    ("after", "is_live", "early", "in_all"), [(5, False, 0, 1), (5, True, 1, 2), (0.4, True, 0, 0)]
)
def test_blanking_most_of_the_signal_is_reported(caplog, after, is_live, early, in_all):
    node = Blank(after=after)
    node.timeline.clock = (lambda: 100.0) if is_live else None
    feed = Feed(node, signal=SignalInfo(rate=100, channels=["a", "b"]), events=EventsInfo())
    feed.push(events=Events(np.arange(2.0, 20), ["pulse"] * 18, until=20))
    for _ in range(20):
        feed.push(signal=np.ones((100, 2)))
    assert len(shares(caplog)) == early
    feed.finish()
    assert len(shares(caplog)) == in_all
    if in_all:
        assert shares(caplog)[-1].startswith("90% of the signal was blanked: 5 s around each event")
        assert "`after: 5 ms`" in shares(caplog)[-1]


@pytest.mark.parametrize("setting", ["limit", "jump", "flat"])
def test_the_setting_that_blanks_most_of_the_signal_is_named(rng, caplog, setting):
    samples = np.zeros((2000, 2)) if setting == "flat" else rng.normal(size=(2000, 2))
    node = Blank(**{"limit": 100, "jump": 100, "flat": 100, setting: 0.5})
    Feed(node, SignalInfo(rate=1000, channels=["a", "b"], unit="uV")).finish(samples)
    (warning,) = shares(caplog)
    assert f"reached `{setting}: 0.5`" in warning


def test_unknown_events_are_named_as_the_cause(caplog):
    feed = Feed(Blank(), signal=SignalInfo(rate=100, channels=["a"]), events=EventsInfo())
    feed.push(events=Events([], [], unknown=[(0.0, 8.0)], until=10))
    feed.finish(signal=np.ones(1000))
    (warning,) = shares(caplog)
    assert "the events were unknown" in warning
