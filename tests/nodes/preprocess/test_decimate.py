import numpy as np
import pytest

from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import (
    Decimate,
)
from support.filtering import through, tones


@pytest.mark.parametrize("design", ["fir", "iir"])
def test_decimation_passes_the_band_and_stops_aliases(design):
    stopped = np.r_[601:3000:37, 14_990]
    rows, info = through(
        Decimate(rate=1000, design=design), tones([5, 200, 395, *stopped], 30_000), 30_000
    )
    gain = np.sqrt(2) * rows.data[-1000:].std(axis=0)
    np.testing.assert_allclose(gain[:3], 1, atol=0.012)
    assert gain[3:].max() < 1e-3
    assert info.rate == 1000
    np.testing.assert_allclose(np.diff(rows.times), 0.001)
    lag = info.delay + info.response.group_delay(0)
    assert 1000 * lag == pytest.approx(9.5 if design == "fir" else 1.2, abs=0.3)


def test_the_new_rate_must_divide_the_old():
    node = Decimate(rate=300)
    with pytest.raises(ValueError, match="does not divide"):
        Feed(node, SignalInfo(rate=1000, channels=["a"]))
