import numpy as np
import pytest

from spectrode.engine import Feed, Signal, SignalInfo
from spectrode.nodes import Threshold
from support.spans import unknown_spans

NAN = np.nan


def feed(channels=1, **settings):
    info = SignalInfo(rate=1, channels=list("abc"[:channels]), unit="uV")
    return Feed(Threshold(**settings), info)


@pytest.mark.parametrize(
    ("settings", "values", "times"),
    [
        ({}, [0, 6, 4, 6, 0, 6], [1, 3, 5]),
        ({"release": 2}, [0, 6, 4, 6, 0, 6], [1, 5]),
        ({"min_duration": 2}, [0, 6, 6, 0, 6, 6, 6, 6], [6]),
        ({}, [9, 9, 0, np.nan, 9, 0, 9], [6]),
        ({"direction": "below", "release": 7}, [9, 4, 6, 4, 8, 4], [1, 5]),
    ],
)
def test_crossings(settings, values, times):
    assert feed(level=5, **settings).push(np.array(values, float)).times.tolist() == times


def test_a_quorum():
    node = feed(3, level=5, quorum=2)
    events = node.push(np.array([[0, 0, 0], [9, 0, 0], [9, np.nan, 7], [9, 9, 9], [0, 0, 9]]))
    assert events.rows() == [{"time": 2, "label": "crossing", "value": 9, "channels": 2}]
    assert node.latest["active"].data[:, 0].tolist() == [0, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("settings", "values", "active"),
    [
        ({}, [9, 9, 0, 9, NAN, 9, 0, np.inf], [1, 1, 0, 1, NAN, 1, 0, NAN]),
        ({"release": 2}, [4, 6, 4, 0, 4, NAN, 4, 0], [NAN, 1, 1, 0, 0, NAN, NAN, 0]),
        ({"min_duration": 1}, [9, 9, 0, 9, 9, NAN, 9, 9], [NAN, 1, 0, 0, 1, NAN, NAN, 1]),
        ({"direction": "below"}, [0, 9, NAN, 0], [1, 0, NAN, 1]),
        ({}, [[0, NAN], [9, NAN], [0, 0]], [NAN, 1, 0]),
        ({"quorum": 2}, [[0, NAN], [9, NAN], [9, 9], [9, 0]], [0, NAN, 1, 0]),
    ],
)
def test_active_is_on_off_or_unknown(settings, values, active):
    rows = np.array(values, float).reshape(len(values), -1)
    node = feed(rows.shape[1], level=5, **settings)
    node.push(rows)
    np.testing.assert_array_equal(node.latest["active"].data[:, 0], active)


def test_a_signal_that_is_beyond_the_level_after_a_gap_is_active_without_an_event():
    node = feed(level=5)
    assert len(node.push(np.array([0.0, 9]))) == 1
    events = node.push(Signal(np.array([7.0, 8, 9]), np.array([[9.0], [9], [0]]), gap=True))
    assert node.latest["active"].data[:, 0].tolist() == [1, 1, 0]
    assert (len(events), list(events.unknown)) == (0, [(7, 9)])


@pytest.mark.parametrize("chunk", [1, 2, 3, 9])
def test_the_events_say_when_an_onset_could_have_been_missed(chunk):
    rows = np.array([9, 0, 9, 9, NAN, 9, 0, 0, NAN])[:, None]
    times = [0, 1.25, 2, 3, 4, 5.25, 6, 7, 8]
    assert unknown_spans(feed(level=5), times, rows, chunk) == [[0, 1.25], [4, 6.25], [8, 9]]


def test_a_calibrated_baseline_stays_and_a_running_one_follows():
    values = np.random.default_rng(0).normal(10, 2, (3000, 2)) * [1, 0]
    values[1000:, 0] *= 3
    fixed, running = (
        feed(2, level=4, baseline=kind, calibration=500, time_constant=200)
        for kind in ("calibrated", "running")
    )
    fixed.push(values)
    running.push(values)
    expected = (values[500:, 0] - values[:500, 0].mean()) / values[:500, 0].std()
    np.testing.assert_allclose(fixed.latest["value"].data[:, 0], expected)
    assert np.isnan(fixed.latest["value"].data[:, 1]).all()
    late = running.latest["value"].data[-500:, 0]
    assert (late.mean(), late.std()) == pytest.approx((0, 1), abs=0.15)
