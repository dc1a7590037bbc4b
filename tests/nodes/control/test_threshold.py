import numpy as np
import pytest

from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import Threshold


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
