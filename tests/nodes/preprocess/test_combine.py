import numpy as np

from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import Combine
from support.analyses import through


def test_the_mean_and_the_principal_component_of_tetrodes():
    random = np.random.default_rng(0)
    sources = random.normal(size=(3000, 2)).repeat(4, axis=1)
    samples = sources * np.arange(1, 9) + random.normal(size=(3000, 8))
    info = SignalInfo(rate=1000, channels=list("abcdefgh"))
    mean, described = through(samples, Combine(group=4), info=info)
    np.testing.assert_allclose(mean.data, samples.reshape(-1, 2, 4).mean(axis=2), atol=1e-12)
    assert described.channels == ("a..d", "e..h")
    samples[:, 7] = np.nan
    got = through(samples, Combine(group=4, method="pca", calibration=1), info=info)[0]
    for index, group in enumerate([samples[:, :4], samples[:, 4:7]]):
        axis = np.linalg.svd(group[:1000] - group[:1000].mean(axis=0), full_matrices=False)[2][0]
        np.testing.assert_allclose(got.data[:, index], group[1000:] @ np.abs(axis), atol=1e-9)


def test_a_bad_calibration_is_mended_or_reported(caplog):
    def weights(samples):
        info = SignalInfo(rate=1000, channels=["a", "b"])
        feed = Feed(Combine(method="pca", calibration=2), info)
        return feed.push(np.concatenate([samples, np.eye(2)])).data[:, 0]

    clean = np.random.default_rng(0).standard_normal((2000, 1)) * [3, 4]
    np.testing.assert_allclose(weights(clean), [0.6, 0.8])
    assert not caplog.records

    with_artefact = clean.copy()
    with_artefact[500:550, 0] += 1000 * np.hanning(50)
    np.testing.assert_allclose(weights(with_artefact), [0.6, 0.8])
    assert "a: an artefact" in caplog.text

    weights(np.zeros((2000, 2)))
    assert "a, b: flat during the calibration" in caplog.text


def test_a_bad_channel_makes_no_step_and_is_named_if_it_stays(caplog):
    samples = np.tile([0.0, 8000, 100, 300], (1000, 1))
    samples[100:150, 1] = np.nan
    info = SignalInfo(rate=100, channels=list("abcd"))
    got = through(samples, Combine(group=2), info=info)[0].data
    np.testing.assert_array_equal(got[:, 0], samples[:, 1] / 2)
    assert (got[:, 1] == 200).all()
    assert not caplog.records

    samples[100:, 1] = np.nan
    through(samples, Combine(group=2), info=info)
    assert [record.getMessage()[:6] for record in caplog.records] == ["b: NaN"]
