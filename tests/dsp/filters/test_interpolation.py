import numpy as np
import pytest

from spectrode.dsp.filters.interpolation import Interpolator


@pytest.mark.parametrize("frequency", [0.003, 0.1, 0.4, 0.45])
def test_a_sine_on_an_offset_is_right_up_to_the_ends(frequency):
    def wave(rows):
        return 1e4 + np.cos(2 * np.pi * frequency * rows[:, None] + [0, 1])

    positions = np.linspace(-1, 300, 777)
    got = Interpolator()(wave(np.arange(300)), positions)
    np.testing.assert_allclose(got, wave(positions), atol=0.01)


@pytest.mark.parametrize("rows", [2, 5, 100])
def test_a_flat_channel_stays_flat_and_a_bad_one_harms_no_other(rows):
    samples = np.tile([3.0, np.nan, np.inf], (rows, 1))
    got = Interpolator()(samples, np.arange(rows) + 0.3)
    np.testing.assert_allclose(got[:, 0], 3)
    assert not np.isfinite(got[:, 1:]).any()
