"""Slow, obvious versions of the mathematics, in double precision."""

import numpy as np
from scipy.signal import periodogram
from scipy.signal.windows import dpss


def multitaper(samples, rate, length, step, time_bandwidth, tapers, nfft=None):
    """Frame x channel x frequency, as the mean of SciPy's periodograms."""
    windows = np.lib.stride_tricks.sliding_window_view(samples.astype(float), length, 0)[::step]
    spectra = [
        periodogram(windows, rate, window=taper, nfft=nfft, detrend="constant")[1]
        for taper in dpss(length, time_bandwidth, tapers)
    ]
    return np.mean(spectra, axis=0)


def equation_4(spectra, n_phi, n_tau):
    """The 2d cepstrum of frame x frequency, term by term, over both signs of frequency."""
    frames, bins = spectra.shape
    frequencies = np.arange(-(bins - 2), bins)
    n, k = np.meshgrid(np.arange(frames), frequencies, indexing="ij")
    logarithms = np.log(spectra[n, abs(k)].astype(float))
    result = np.zeros((n_phi, n_tau), complex)
    for p, q in np.ndindex(n_phi, n_tau):
        turns = p * (n - (frames - 1) / 2) / frames + q * k / len(frequencies)
        result[p, q] = np.sum(logarithms * np.exp(2j * np.pi * turns))
    return result / frames / len(frequencies)


def assert_spectra_match(got, expected):
    """To 1e-4 within 40 dB of each spectrum's peak, and to 1e-3 within 60 dB."""
    assert got.shape == expected.shape
    depth = expected / expected.max(axis=-1, keepdims=True)
    np.testing.assert_allclose(got[depth > 1e-4], expected[depth > 1e-4], rtol=1e-4)
    np.testing.assert_allclose(got[depth > 1e-6], expected[depth > 1e-6], rtol=1e-3)
