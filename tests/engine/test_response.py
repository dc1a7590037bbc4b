"""A description's delay and response together say what its filters do to a sine."""

import json

import numpy as np
import pytest

from spectrode.engine import Feed, SignalInfo
from spectrode.engine.streams import as_json, from_json
from spectrode.nodes import Decimate, Envelope, Filter, Notch
from support.filtering import tones

FREQUENCIES = np.array([2.0, 8, 21, 45, 70])
CHAINS = {
    "high-pass": lambda: [Filter(low=1)],
    "band-pass": lambda: [Filter(low=6, high=30, order=4)],
    "FIR": lambda: [Filter(low=6, high=30, design="fir")],
    "all": lambda: [
        Notch(frequency=50),
        Decimate(factor=2, design="iir"),
        Filter(low=3),
        Decimate(factor=2),
        Filter(high=60, design="fir"),
    ],
}


def through_chain(nodes, samples):
    info = SignalInfo(rate=1000, channels=[f"c{i}" for i in range(samples.shape[1])])
    for node in nodes:
        feed = Feed(node, info)
        samples, info = feed.push(samples), feed.info
    return samples, info


@pytest.mark.parametrize("chain", CHAINS)
def test_it_predicts_each_sine(chain):
    rows, info = through_chain(CHAINS[chain](), tones(FREQUENCIES, 1000, seconds=6))
    steady = rows.times > 5
    turning = np.exp(2j * np.pi * np.outer(rows.times[steady] - info.delay, FREQUENCIES))
    expected = (info.response.at(FREQUENCIES) * turning).real
    np.testing.assert_allclose(rows.data[steady], expected, atol=0.005)
    assert from_json(json.loads(json.dumps(as_json(info)))) == info


def test_an_iir_filter_adds_no_delay_and_a_high_pass_moves_no_peak():
    _, info = through_chain([Filter(low=0.1), Notch(frequency=50)], np.zeros((1, 1)))
    assert (info.delay, info.waveform_delay) == (0, 0)


@pytest.mark.parametrize("settings", [{"high": 30}, {"low": 0.1, "high": 15, "order": 4}], ids=str)
def test_the_waveform_delay_is_that_of_a_peak(settings):
    time = np.arange(3000) / 1000
    peak = np.exp(-0.5 * ((time - 2) / 0.02) ** 2)
    rows, info = through_chain([Filter(**settings)], peak[:, None])
    assert rows.times[rows.data.argmax()] - 2 == pytest.approx(info.waveform_delay, abs=0.002)


def test_an_envelope_is_delayed_by_the_filter_before_it_and_not_filtered():
    time = np.arange(4000) / 1000
    burst = np.exp(-(((time - 2) / 0.1) ** 2)) * np.cos(2 * np.pi * 20 * time)
    rows, info = through_chain([Filter(low=13, high=30), Envelope(window=0.05)], burst[:, None])
    centre = np.average(rows.times, weights=rows.data[:, 0] ** 2)
    assert centre - 2 == pytest.approx(info.delay, abs=0.001)
    assert not info.response.filters
