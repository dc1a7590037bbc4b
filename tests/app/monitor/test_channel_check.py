import numpy as np

from spectrode.app.monitor.channel_check import judge


def test_bad_channels_are_named():
    times = np.arange(1000) / 1000
    samples = np.random.default_rng(0).normal(size=(1000, 6))
    samples[:, 1] = 7
    samples[:, 2] = samples[:, 2].clip(-1, 1)
    samples[:, 3:5] += 3 * np.sin(2 * np.pi * np.outer(times, [50, 60]))
    samples[9, 5] = np.nan
    found = {
        key: np.flatnonzero(mask).tolist() for key, mask in judge(times, samples, 1000).items()
    }
    assert found == {"flat": [1], "clipped": [2], "mains": [3, 4], "NaN": [5]}
