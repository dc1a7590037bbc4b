import numpy as np
import pytest

from spectrode.dsp.multitaper.tapers import slepian_tapers, taper_settings
from support import shared


def test_tapers_match_matlab():
    expected = np.loadtxt(shared("matlab_reference/dpss128,4.txt")).T
    np.testing.assert_allclose(slepian_tapers(128, 4, len(expected)), expected, atol=1e-10)


@pytest.mark.parametrize(
    ("window", "half_bandwidth", "count"), [(0.3, 10, 5), (0.7, 10, 13), (0.29, 100, 57), (1, 1, 1)]
)
def test_taper_count(window, half_bandwidth, count):
    assert taper_settings(window, half_bandwidth, None, None)[1] == count


def test_a_window_in_milliseconds_is_refused_before_hours_are_spent_on_its_tapers():
    with pytest.raises(ValueError, match=r"5999 tapers of 300000 samples.*\n.*add `ms`"):
        slepian_tapers(300_000, 3000, 5999)
