import numpy as np
import pytest
from scipy import signal as scipy_signal

from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import (
    Filter,
)
from support.filtering import NOISE, through, tones


@pytest.mark.parametrize(
    ("edges", "kind"),
    [({"low": 13, "high": 30}, "band"), ({"low": 1}, "high"), ({"high": 90}, "low")],
)
def test_iir_matches_scipy_started_at_rest(edges, kind):
    sections = scipy_signal.butter(3, np.squeeze([*edges.values()]), kind, fs=1000, output="sos")
    samples = NOISE + 1e4
    state = scipy_signal.sosfilt_zi(sections)[:, :, None] * samples[0]
    expected = scipy_signal.sosfilt(sections, samples, axis=0, zi=state)[0]
    np.testing.assert_allclose(
        through(Filter(order=3, **edges), samples)[0].data, expected, atol=1e-6
    )


def test_fir_matches_scipy_and_reports_half_its_length():
    rows, info = through(Filter(high=30, design="fir", length=0.101), NOISE)
    expected = scipy_signal.lfilter(scipy_signal.firwin(101, 30, fs=1000), 1, NOISE, axis=0)
    np.testing.assert_allclose(rows.data, expected[100:], atol=1e-12)
    assert (rows.times[0], info.delay) == (0.1, 0.05)


def test_nan_restarts_one_channel_of_an_iir_filter():
    samples = NOISE[:, :3].copy()
    samples[1000, 1] = np.nan
    got = through(Filter(low=5), samples)[0].data
    clean = through(Filter(low=5), NOISE[:, :3])[0].data
    assert np.argwhere(np.isnan(got)).tolist() == [[1000, 1]]
    np.testing.assert_array_equal(got[:, ::2], clean[:, ::2])
    np.testing.assert_array_equal(
        got[1001:, 1], through(Filter(low=5), samples[1001:])[0].data[:, 1]
    )


def test_an_edge_must_be_below_nyquist():
    node = Filter(low=300, high=6000)
    with pytest.raises(ValueError, match="not below the Nyquist"):
        Feed(node, SignalInfo(rate=1000, channels=["a"]))


@pytest.mark.parametrize(
    ("edges", "passed"),
    [({"low": 4, "high": 12}, 8), ({"low": 150, "high": 250}, 200), ({"low": 5}, 100)],
    ids=str,
)
def test_an_fir_filter_with_a_low_edge_passes_no_offset_or_drift(edges, passed, caplog):
    tone = tones([passed], 1000, seconds=4)
    offset = 1e4 + np.linspace(0, 1e3, len(tone))[:, None]
    plain, _ = through(Filter(design="fir", **edges), tone)
    shifted, _ = through(Filter(design="fir", **edges), tone + offset)
    np.testing.assert_allclose(shifted.data, plain.data, atol=1e-8)
    assert np.sqrt(2) * plain.data[-1000:].std() == pytest.approx(1, abs=0.005)
    assert not caplog.text


def test_an_fir_filter_that_is_too_short_for_its_edge_says_so(caplog):
    through(Filter(low=1, high=40, design="fir", length=0.1), NOISE)
    assert "length is too short for an edge at 1 Hz" in caplog.text
