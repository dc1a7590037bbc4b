"""Trials that overlap give what one long trial over the same time gives."""

import numpy as np
import pytest

from spectrode.engine.messages import Unseen
from spectrode.nodes import Glm, RateMap, SpikeField, SpikeStats
from support.analyses import named
from support.arrays import analyse, markers, poisson

TERMS = {"x": {"basis": "polynomial", "input": "x"}, "past": {"basis": "history", "span": 0.04}}


@pytest.mark.parametrize(
    ("node", "settings", "role", "ports"),
    [
        (SpikeStats, {}, None, ["summary", "intervals", "serial_high"]),
        (Glm, {"terms": TERMS, "bin_rate": 50}, "x", ["coefficients", "low", "tests", "summary"]),
        (RateMap, {"ranges": [[-2, 2]], "bin_width": 1}, "position", ["rate", "occupancy"]),
        (SpikeField, {"band": [6, 10]}, "signal", ["mean", "low", "locking"]),
    ],
)
def test_shared_time_counts_once(rng, node, settings, role, ports):
    inputs = {"spikes": poisson(rng, 30, 12)}
    inputs["spikes"].unknown = [Unseen(0, 3.511, 4.511)]
    if role:
        inputs[role] = rng.normal(size=1200)
    dense = markers([1, 1, 1.002, 1.3337, 3, 4.25, 5.5, 7, 8.1, 9])
    joined = analyse(node(stop=2, step=600, **settings), 100, events=dense, **inputs)
    whole = analyse(node(stop=10, step=600, **settings), 100, events=markers([1]), **inputs)
    for port in ports:
        np.testing.assert_allclose(getattr(joined, port), getattr(whole, port), rtol=1e-6)


def test_a_period_applies_after_the_marker_of_each_joined_trial(rng):
    spikes = poisson(rng, np.tile(np.repeat([60, 20], [200, 800]), 21), 21)
    node = Glm(terms={"cue": {"basis": "period", "range": [0, 0.2]}}, stop=3, step=600)
    found = analyse(node, spikes=spikes, events=markers(np.arange(18.0)))
    times = spikes.times[spikes.times < 20]
    is_cued = (times % 1 < 0.2) & (times < 18)
    gain = (is_cued.sum() / 3.6) / ((~is_cued).sum() / 16.4)
    assert np.exp(named(found, "coefficients")["cue"]) == pytest.approx(gain)
