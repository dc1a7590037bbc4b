import numpy as np
import pytest

from spectrode.engine import Feed, Signal, SignalInfo, Spikes
from spectrode.nodes import (
    Coherence,
)
from support.analyses import INNER, POOLS, covered
from support.arrays import analyse, poisson


def test_coherence_agrees_with_spectral_connectivity(rng):
    from spectral_connectivity import Connectivity, Multitaper

    samples = rng.normal(size=(3000, 4)) + np.roll(rng.normal(size=(3000, 1)) * [1, 1, 0, 2], 3)
    result = analyse(Coherence(window=0.5, step=0.5, pool=6), x=samples)
    trials = samples.reshape(6, 500, 4).swapaxes(0, 1)
    peer = Connectivity.from_multitaper(Multitaper(trials, 1000, time_halfbandwidth_product=3))
    expected = peer.coherency()[0][:, *np.triu_indices(4, 1)].T
    assert result.info.channels[:4] == ("c0~c1", "c0~c2", "c0~c3", "c1~c2")
    np.testing.assert_allclose(
        (result.magnitude * np.exp(1j * result.phase))[0], expected, atol=1e-5
    )


@pytest.mark.parametrize("pool", POOLS, ids=str)
@pytest.mark.parametrize("kinds", ["field-field", "spike-field", "spike-spike"])
def test_false_positives_come_at_the_nominal_rate(rng, pool, kinds):
    x, y = (
        rng.normal(size=(4000, 8)) if kind == "field" else poisson(rng, 100, 4, 8)
        for kind in kinds.split("-")
    )
    result = analyse(Coherence(**{"window": 0.5, "step": 0.5, **pool}), x=x, y=y)
    passed = result.magnitude > result.threshold[..., None]
    assert passed[..., INNER].mean() == pytest.approx(0.05, abs=0.012)


def test_the_corrected_threshold_holds_for_a_whole_row(rng):
    node = Coherence(window=0.25, step=0.25, pool=2, correction="all", fmin=20, fmax=480)
    result = analyse(node, x=rng.normal(size=(100_000, 3)))
    assert 0.01 < (result.magnitude.max(axis=(1, 2)) > result.threshold[:, 0]).mean() < 0.075


@pytest.mark.parametrize("pool", POOLS[1:], ids=str)
def test_coherence_errors_cover_and_x_leads(rng, pool):
    common = rng.normal(size=(4001, 30))
    x, y = (part + 0.8 * rng.normal(size=part.shape) for part in (common[1:], common[:-1]))
    node = Coherence(window=0.5, interval="jackknife", pairs=[[i, i] for i in range(30)], **pool)
    result = analyse(node, x=x, y=y)
    assert 0.92 < covered(result, 1 / 1.64) < 0.985
    errors = np.angle(np.exp(1j * (result.phase - 2 * np.pi * result.info.frequencies / 1000)))
    assert 0.88 < (np.abs(errors) < 2 * result.phase_error)[..., INNER].mean() < 0.98


def test_the_phase_of_spikes_and_of_an_offset_amplifier_is_unbiased(rng):
    times = np.arange(60_000) / 1000
    moments = np.sort(rng.uniform(0, 60, 30_000))
    moments = moments[rng.uniform(-1, 1, len(moments)) < np.cos(2 * np.pi * 100 * moments)]
    wave = np.cos(2 * np.pi * 100 * times)
    settings = {"window": 1, "step": 1, "pool": 59}
    spikes = Spikes(moments, np.zeros(len(moments), int), until=60)
    assert abs(analyse(Coherence(**settings), x=spikes, y=wave).phase[0, 0, 100]) < 0.03

    info = SignalInfo(rate=1000, channels=["a"])
    later = times + 0.0004
    feed = Feed(Coherence(**settings), x=info, y=info.replace(delay=0.05))
    feed.finish(x=wave, y=Signal(later, np.cos(2 * np.pi * 100 * (later - 0.05))[:, None]))
    assert abs(feed.latest["phase"].data[0, 0, 100]) < 0.01


def test_nan_spoils_its_own_pairs_for_a_while(rng):
    samples = rng.normal(size=(1500, 3))
    samples[700, 0] = np.nan
    spoilt = np.isnan(analyse(Coherence(window=0.5, step=0.5), x=samples).magnitude).all(axis=2)
    assert spoilt.tolist() == [[False] * 3, [True, True, False], [False] * 3]


@pytest.mark.parametrize(
    ("node", "words"),
    [
        (lambda: Coherence(taper="hann"), "needs 2 independent tapers"),
        (lambda: Coherence(pairs=[["c0", "C1"]]), "pairs names 'C1'"),
        (lambda: Coherence(labels=["left"]), "there are no markers"),
        (lambda: Coherence(pool=10**5), "would take"),
        (lambda: Coherence(taper="hann", tapers=3), "no meaning for a hann taper"),
    ],
)
def test_bad_settings(node, words):
    with pytest.raises(ValueError, match=words):
        analyse(node(), x=np.zeros((10, 20)))
