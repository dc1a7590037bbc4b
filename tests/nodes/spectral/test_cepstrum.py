import numpy as np

from spectrode.engine import SignalInfo
from spectrode.nodes import Cepstrum, Filter, Spectrogram
from support.analyses import TONES, through


def test_the_transform_of_the_log_rate():
    rates = np.random.default_rng(0).uniform(0, 50, (71, 1))
    info = SignalInfo(rate=100, channels=["a"], unit="spikes/s", span=0.3)
    got = through(rates, Cepstrum(), info=info)[0].data[0, 0, :, :, 0]
    expected = np.fft.ifft(np.fft.ifftshift(np.log(rates[:, 0] + 1)))[:5]
    np.testing.assert_allclose(got, [expected.real, expected.imag], atol=1e-6)


def test_the_lag_of_filters_goes_into_its_delay():
    _, plain = through(TONES[:10], Spectrogram(fmax=40), Cepstrum())
    _, filtered = through(TONES[:10], Filter(high=40, order=1), Spectrogram(fmax=40), Cepstrum())
    assert not filtered.response.filters
    assert 0.5 < (filtered.delay - plain.delay) * 2 * np.pi * 40 < 1
