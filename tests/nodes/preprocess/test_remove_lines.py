import numpy as np
import pytest
from scipy.signal import welch

from spectrode.nodes import RemoveLines
from support.arrays import analyse


@pytest.mark.parametrize("size", [0, 20, 100])
def test_drifting_mains_goes_and_the_rest_stays(rng, size):
    times = np.arange(60_000) / 1000
    noise = rng.normal(size=(60_000, 2))
    frequency = 50.3 + 0.1 * np.sin(2 * np.pi * times / 60)
    phase = 2 * np.pi * np.cumsum(frequency) / 1000
    swell = 1 + 0.1 * np.sin(times / 5)
    mains = size * (swell * (np.cos(phase) + 0.3 * np.cos(3 * phase + 1)))[:, None] * [1, -0.5]
    result = analyse(RemoveLines(frequency=50, harmonics=3), signal=noise + mains + 1e4)
    assert result.times[0] == 1
    parts = np.array([noise[1000:], mains[1000:], result.out, result.out - noise[1000:]])
    grid, (clean, before, after, left) = welch(parts.swapaxes(1, 2), 1000, nperseg=4000)
    apart = np.abs(grid[:, None] - 50.3 * np.arange(1, 4)).min(axis=1)
    beyond = (apart > (4 if size else 7)) & (grid > 1)  # without a line, it roams within `drift`
    assert np.abs(10 * np.log10(after / clean)[:, beyond]).max() < 0.5
    if size:
        assert (10 * np.log10(before.sum(axis=1) / left.sum(axis=1)) > 30).all()
        assert np.abs(result.frequency[:, 0] - frequency[1000:]).max() < 0.03
