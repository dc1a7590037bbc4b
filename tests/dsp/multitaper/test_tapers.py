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
