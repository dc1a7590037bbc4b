from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy.signal.windows import dpss

from spectrode.dsp import SlidingMultitaper
from spectrode.engine import Spikes, SpikesInfo, load_config
from spectrode.nodes import Cepstrum, Spectrogram, SpikeRate
from support.analyses import TONES, through
from support.arrays import analyse


def test_times_and_descriptions():
    frames, info = through(TONES, Spectrogram(fmax=200))
    np.testing.assert_allclose(frames.times[:2], [0.299, 0.349])
    assert (info.rate, info.unit, info.shape) == (20, "uV^2/Hz", (2, 61))
    assert (info.delay, info.span) == pytest.approx((0.1495, 0.3))
    cepstra, info = through(frames, Cepstrum(span=1.0), info=info)
    assert cepstra.times[0] == 0.999
    assert (info.delay, info.span) == pytest.approx((0.4995, 1.0))
    assert TONES.flags.writeable


def test_spike_spectra_match_a_sum_over_spike_times():
    ticks = np.sort(np.random.default_rng(0).choice(500, 30, replace=False))
    spikes = Spikes(ticks / 1000, np.zeros(30, int), until=0.499)
    frames, info = through(spikes, Spectrogram(window=0.5), info=SpikesInfo(units=["u"]))
    waves = np.exp(-2j * np.pi * np.outer(np.arange(500) / 1000, info.frequencies))
    tapers = dpss(500, 3, 5) * np.sqrt(1000)
    transforms = tapers[:, ticks] @ waves[ticks] - 30 / 500 * tapers @ waves
    np.testing.assert_allclose(frames.data[0, 0], (abs(transforms) ** 2).mean(axis=0), rtol=1e-4)


def test_the_normalised_spike_spectrum_is_one_for_poisson_and_silent_units():
    times = np.sort(np.random.default_rng(0).uniform(0, 100, 3000))
    spikes = Spikes(times, np.zeros(3000, int), until=100)
    units = SpikesInfo(units=["a", "silent"])
    shape, _ = through(spikes, Spectrogram(normalize=True, fmin=20), info=units)
    np.testing.assert_allclose(shape.data[:, 0].mean(axis=0), 1, atol=0.1)
    assert (shape.data[:, 1] == 1).all()
    for nodes in ([SpikeRate()], [Spectrogram()], [Spectrogram(normalize=True)]):
        cepstra, _ = through(spikes, *nodes, Cepstrum(), info=units)
        assert np.isfinite(cepstra.data).all()
        assert not cepstra.data[:, 1].any()


@pytest.mark.parametrize("name", ["cores", "threads"])
def test_cores_reach_the_kernel_under_either_name(rng, name):
    samples = rng.normal(size=(400, 40))
    node = Spectrogram(**{name: 3})
    target = "spectrode.nodes.spectral.spectrogram.SlidingMultitaper"
    with mock.patch(target, wraps=SlidingMultitaper) as kernel:
        shared_out = analyse(node, stream=samples).out
    assert (node.settings.cores, node.settings.threads) == (3, 3)
    assert kernel.call_args.kwargs["threads"] == 3
    np.testing.assert_array_equal(shared_out, analyse(Spectrogram(), stream=samples).out)


@pytest.mark.parametrize("name", ["cores", "threads"])
def test_a_config_with_threads_still_loads(name):
    Path("rig.yaml").write_text(
        "nodes:\n  lfp: {type: simulator}\n  spec: {type: spectrogram, input: lfp, threads: 2}\n"
    )
    assert load_config("rig.yaml").nodes["spec"].settings.cores == 2
    assert load_config("rig.yaml", [f"spec.{name}=4"]).nodes["spec"].settings.cores == 4


def test_what_it_was_made_with_keeps_its_order():
    """A model that does not match names the first of these that differs."""
    _, info = through(TONES, Spectrogram())
    keys = "rate window step half_bandwidth tapers fmin fmax nfft normalize"
    assert list(info.made_with) == [f"spectrogram.{key}" for key in keys.split()]
