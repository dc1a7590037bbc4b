import numpy as np
import pytest

from spectrode.dsp.detection.likelihood import Scorer
from spectrode.dsp.detection.paper_training import train_paper


def equation_7(sigma, h):
    return 2 * sigma.ravel() @ h.ravel() - h.ravel() @ h.ravel()


@pytest.fixture
def examples():
    random = np.random.default_rng(0)
    baseline = random.normal(size=(2, 6))
    shapes = random.normal(size=(2, 2, 6))
    made = {
        label: baseline + shape + 0.3 * random.normal(size=(7, 2, 6))
        for label, shape in zip("ab", shapes, strict=True)
    }
    made["a"][2] = made["b"][0]  # like the other label
    made["a"][5] = baseline  # like nothing
    return made, baseline


def test_training_follows_appendix_b(examples):
    made, baseline = examples
    templates, outliers = train_paper(made, baseline)
    assert outliers == {"a": 2, "b": 0}
    sigma = made["a"] - baseline
    kept = [0, 1, 3, 4, 6]
    left_out = [equation_7(sigma[i], np.delete(sigma, i, axis=0).mean(axis=0)) for i in kept]
    assert templates.thresholds[0] == pytest.approx(min(left_out))
    expected = [equation_7(row, sigma[kept].mean(axis=0)) for row in sigma]
    np.testing.assert_allclose(Scorer(templates)(made["a"])[:, 0], expected, rtol=1e-5)


def test_a_nan_channel_counts_as_its_baseline(examples):
    made, baseline = examples
    score = Scorer(train_paper(made, baseline)[0])
    spoilt = made["b"][:2].copy()
    spoilt[0, 1, 3] = np.nan
    spoilt[1] = np.nan
    resting = made["b"][:1].copy()
    resting[0, 1] = baseline[1]
    np.testing.assert_array_equal(score(spoilt), [score(resting)[0], [np.nan, np.nan]])
