import numpy as np
import pytest

from spectrode.dsp import SlidingCepstrum
from support.references import equation_4


@pytest.mark.parametrize(
    ("channels", "bins", "frames", "n_phi", "n_tau"),
    [(2, 61, 15, 5, 10), (18, 16, 8, 3, 7), (1, 33, 21, 11, 17), (1, 2, 1, 1, 1)],
)
def test_matches_equation_4(channels, bins, frames, n_phi, n_tau):
    spectra = np.exp(np.random.default_rng(0).normal(-5, 4, (frames + 3, channels, bins)))
    cepstra = SlidingCepstrum(channels=channels, bins=bins, frames=frames, n_phi=n_phi, n_tau=n_tau)
    got = cepstra.push(spectra)
    assert got.shape == (4, channels, 2, n_phi, n_tau)
    for row, channel in [(0, 0), (3, channels - 1)]:
        expected = equation_4(spectra[row : row + frames, channel], n_phi, n_tau)
        np.testing.assert_allclose(got[row, channel], [expected.real, expected.imag], atol=3e-6)


def test_the_logarithm_holds_over_the_whole_range():
    powers = np.logspace(-37, 38, 5000).astype(np.float32)
    cepstra = SlidingCepstrum(channels=1, bins=1, frames=1, n_phi=1, n_tau=1)
    got = cepstra.push(powers[:, None, None])
    np.testing.assert_allclose(
        got[:, 0, 0, 0, 0], np.log(powers.astype(float)), rtol=2e-7, atol=2e-7
    )


def test_silence_is_finite_and_nan_passes():
    spectra = np.ones((40, 3, 20))
    spectra[:, 0] = 0
    spectra[20, 1, 3] = np.nan
    got = SlidingCepstrum(channels=3, bins=20, frames=9).push(spectra)
    finite = np.isfinite(got).all(axis=(2, 3, 4))
    assert np.argwhere(~finite).tolist() == [[row, 1] for row in range(12, 21)]
