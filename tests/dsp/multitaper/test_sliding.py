import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrode.dsp import SlidingMultitaper
from support import eventually, shared
from support.references import assert_spectra_match, multitaper

PAPER = {"rate": 1000, "window": 0.3, "step": 0.05, "half_bandwidth": 10}


def coloured(length, channels, seed=0):
    """A random walk with a strong line: spectra that span 60 dB and more."""
    noise = np.random.default_rng(seed).normal(size=(length, channels))
    return noise.cumsum(0) + 30 * np.sin(0.377 * np.arange(length))[:, None]


@pytest.mark.parametrize(
    ("channels", "length", "tapers", "nfft"),
    [
        (40, 300, 5, None),
        (17, 512, 7, None),
        (16, 1250, 5, None),
        (9, 307, 5, None),
        (1, 300, 5, None),
        (4, 300, 5, None),
        (3, 4999, 11, None),
        (2, 300, 4, 1021),
        (20, 300, 1, 1024),
        (1, 2000, 39, None),
        (1, 30000, 5, None),
    ],
)
def test_matches_scipy(channels, length, tapers, nfft):
    samples = coloured(length + 150, channels)
    spectra = SlidingMultitaper(
        rate=1000, channels=channels, window=length / 1000, step=0.05, tapers=tapers, nfft=nfft
    )
    expected = multitaper(samples, 1000, length, 50, (tapers + 1) / 2, tapers, nfft)
    assert_spectra_match(spectra.push(samples), expected)


@settings(max_examples=300)
@given(st.data())
def test_any_shape_matches_scipy(data):
    length = data.draw(st.integers(8, 420))
    channels = data.draw(st.integers(1, 35))
    step = data.draw(st.integers(1, 500))
    tapers = data.draw(st.integers(1, min(9, length - 3)))
    nfft = length + data.draw(st.sampled_from([0, 0, 1, 57]))
    first = data.draw(st.integers(0, nfft // 2))
    last = data.draw(st.integers(first, nfft // 2))
    samples = np.random.default_rng(0).normal(size=(length + 2 * step, channels))
    spectra = SlidingMultitaper(
        rate=nfft,
        channels=channels,
        window=length / nfft,
        step=step / nfft,
        tapers=tapers,
        nfft=nfft,
        fmin=first,
        fmax=last,
    )
    expected = multitaper(samples, nfft, length, step, (tapers + 1) / 2, tapers, nfft)
    np.testing.assert_array_equal(spectra.frequencies, range(first, last + 1))
    np.testing.assert_allclose(
        spectra.push(samples), expected[..., first : last + 1], rtol=1e-4, atol=1e-7 / nfft
    )


def test_matches_matlab():
    samples = np.loadtxt(shared("matlab_reference/pmtm_x.txt"))
    expected = np.loadtxt(shared("matlab_reference/pmtm_pxx.txt"))
    spectra = SlidingMultitaper(
        rate=1000, channels=1, window=2, step=2, time_bandwidth=4, nfft=2048
    )
    np.testing.assert_allclose(
        spectra.frequencies, np.loadtxt(shared("matlab_reference/pmtm_fx.txt"))
    )

    # MATLAB leaves the mean in. What that adds is known exactly, and is taken out of its figures.
    def power(values):
        sides = np.r_[1, np.full(1023, 2), 1]
        return (abs(np.fft.rfft(spectra.tapers * values, 2048)) ** 2).mean(0) * sides / 1000

    np.testing.assert_allclose(power(samples), expected, rtol=1e-6)
    got = spectra.push(samples)[0, 0]
    assert_spectra_match(got, expected - power(samples) + power(samples - samples.mean()))


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int32])
def test_a_dc_offset_costs_no_accuracy(dtype):
    samples = (100 * np.random.default_rng(1).normal(size=(600, 3)) + 1e6).astype(dtype)
    samples[250:] *= -1
    got = SlidingMultitaper(channels=3, **PAPER).push(samples)
    assert_spectra_match(got, multitaper(samples, 1000, 300, 50, 3, 5))


@pytest.mark.parametrize("channels", [2, 5, 20])
@pytest.mark.parametrize("window", [0.3, 0.307])
@pytest.mark.parametrize("poison", [np.nan, np.inf])
def test_nan_spoils_one_channel_while_it_is_in_the_window(channels, window, poison):
    samples = coloured(1500, channels)
    shape = PAPER | {"window": window, "channels": channels}
    clean = SlidingMultitaper(**shape).push(samples)
    samples[625, 1] = poison
    got = SlidingMultitaper(**shape).push(samples)
    starts = 50 * np.arange(len(got))
    spoilt = np.zeros(got.shape, bool)
    spoilt[(starts <= 625) & (starts + window * 1000 > 625), 1] = True
    assert np.isnan(got[spoilt]).all()
    np.testing.assert_array_equal(got[~spoilt], clean[~spoilt])


@pytest.mark.parametrize("threads", [2, 3, 9])
def test_threads_change_no_bit(threads):
    samples = coloured(700, 70)
    before = set(threading.enumerate())
    shared_out = SlidingMultitaper(channels=70, threads=threads, **PAPER)
    got = np.concatenate([shared_out.push(part) for part in np.array_split(samples, 31)])
    np.testing.assert_array_equal(got, SlidingMultitaper(channels=70, **PAPER).push(samples))
    workers = set(threading.enumerate()) - before
    assert len(workers) == min(threads, 5) - 1
    del shared_out
    eventually(lambda: not any(thread.is_alive() for thread in workers))


def test_a_poisson_train_sits_at_its_rate():
    counts = np.random.default_rng(2).poisson(0.04, size=(200_000, 1))
    spectrum = SlidingMultitaper(channels=1, spikes=True, **PAPER).push(counts).mean(axis=(0, 1))
    np.testing.assert_allclose(spectrum[5:], 40, rtol=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"half_bandwidth": 2}, "Use at least 3.4 Hz, or a window of at least 0.5 s"),
        ({"fmax": 600}, "above the Nyquist frequency"),
        ({"fmin": 11, "fmax": 12}, "holds no frequency"),
        ({"nfft": 256}, "shorter than the window"),
        ({"step": 0.0001}, "0 samples"),
        ({"tapers": 9}, "at most 6"),
        ({"time_bandwidth": 3}, "only one"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(ValueError, match=message):
        SlidingMultitaper(channels=1, **(PAPER | changes))


def test_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"shape \(n, 3\), got \(3, 50\)"):
        SlidingMultitaper(channels=3, **PAPER).push(np.zeros((3, 50)))
