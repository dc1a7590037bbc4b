import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from spectrode.dsp.likelihood import PeakPicker, Scorer
from spectrode.dsp.paper_training import train_paper
from spectrode.dsp.scoring import Performance, match_events


def equation_7(sigma, h):
    return 2 * sigma.ravel() @ h.ravel() - h.ravel() @ h.ravel()


@pytest.fixture
def examples():
    random = np.random.default_rng(0)
    baseline, shapes = random.normal(size=(2, 6)), random.normal(size=(2, 2, 6))
    made = {
        k: baseline + h + 0.3 * random.normal(size=(7, 2, 6))
        for k, h in zip("ab", shapes, strict=True)
    }
    made["a"][2], made["a"][5] = made["b"][0], baseline  # like the other label, and like nothing
    return made, baseline


def test_training_follows_appendix_b(examples):
    made, baseline = examples
    templates, outliers = train_paper(made, baseline)
    assert outliers == {"a": 2, "b": 0}
    sigma, kept = made["a"] - baseline, [0, 1, 3, 4, 6]
    left_out = [equation_7(sigma[i], np.delete(sigma, i, axis=0).mean(axis=0)) for i in kept]
    assert templates.thresholds[0] == pytest.approx(min(left_out))
    expected = [equation_7(row, sigma[kept].mean(axis=0)) for row in sigma]
    np.testing.assert_allclose(Scorer(templates)(made["a"])[:, 0], expected, rtol=1e-5)


def test_a_nan_channel_counts_as_its_baseline(examples):
    made, baseline = examples
    score = Scorer(train_paper(made, baseline)[0])
    spoilt, resting = made["b"][:2].copy(), made["b"][:1].copy()
    spoilt[0, 1, 3], spoilt[1], resting[0, 1] = np.nan, np.nan, baseline[1]
    np.testing.assert_array_equal(score(spoilt), [score(resting)[0], [np.nan, np.nan]])


@given(st.integers(0, 1000), st.integers(0, 12))
def test_the_real_time_rules(seed, spacing):
    scores, thresholds = np.random.default_rng(seed).normal(size=(200, 3)), [0.5, 1.0, np.inf]
    expected, last = [], -np.inf
    for t in range(1, 199):
        for a in range(3):
            if (
                scores[t - 1, a] < scores[t, a] > scores[t + 1, a]
                and all(scores[t, b] < scores[t, a] for b in range(3) if b != a)
                and scores[t, a] > thresholds[a]
                and t - last > spacing
            ):
                expected.append((t + 1, a, scores[t, a]))
                last = t
    assert PeakPicker(np.array(thresholds), spacing).push(scores) == expected


times = st.lists(st.integers(0, 60), max_size=12, min_size=1).map(lambda x: np.sort(x) / 10)


@given(times, times)
def test_matching_makes_the_most_pairs(events, detections):
    allowed = np.abs(events[:, None] - detections) <= 0.25
    matches = match_events(events, detections)
    paired = matches[matches >= 0]
    assert len(set(paired)) == len(paired)
    assert allowed[matches >= 0, paired].all()
    assert len(paired) == (maximum_bipartite_matching(csr_array(allowed)) >= 0).sum()


def test_figures():
    detections = np.array([9.9, 10.1, 20.25, 30.3, 50])
    assert Performance.measure(
        np.array([10.0, 20, 30, 40]), detections, 100
    ).summary() == pytest.approx(
        {
            **{"events": 4, "detections": 5, "hits": 2, "true_positive_rate": 0.5},
            **{"attempt_frequency": 0.05, "null_positive_rate": 0.025, "precision": 0.4},
            **{"f1": 4 / 9, "timing_error_mean": 0.075, "timing_error_sd": 0.175},
        }
    )
