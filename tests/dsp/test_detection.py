import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.stats import sem

from spectrode.dsp.detection.covariance import Full, Group, Separable
from spectrode.dsp.detection.likelihood import Scorer
from spectrode.dsp.detection.paper_training import train_paper
from spectrode.dsp.detection.peaks import PeakPicker, Peaks, spacing
from spectrode.dsp.detection.scoring import Outcome, figures, match_events, standard_errors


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
def test_the_real_time_rules(seed, rows):
    scores, thresholds = np.random.default_rng(seed).normal(size=(200, 3)), [0.5, 1.0, np.inf]
    expected, last = [], -np.inf
    for t in range(1, 199):
        for a in range(3):
            if (
                scores[t - 1, a] < scores[t, a] > scores[t + 1, a]
                and all(scores[t, b] < scores[t, a] for b in range(3) if b != a)
                and scores[t, a] > thresholds[a]
                and t - last > rows
            ):
                expected.append([t + 1, a, t / 20, scores[t, a]])
                last = t
    picker, times = PeakPicker(np.array(thresholds), spacing(rows / 20, 20)), np.arange(200) / 20
    assert picker.push(times, scores).tolist() == expected

    # The fast count that training and the report use agrees with the live rules.
    events = [np.arange(1, 9) + label / 10 for label in range(3)]
    detections, hits = Peaks(times, scores, 20, events, 0.25).count(
        np.array([thresholds]), rows / 20
    )
    for label, true in enumerate(events):
        found = np.array([time for _, a, time, _ in expected if a == label])
        assert (detections[0, label], hits[0, label]) == (
            len(found),
            (match_events(true, found) >= 0).sum(),
        )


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
    outcome = Outcome.of(np.array([10.0, 20, 30, 40]), detections, detections + 0.5)
    assert figures([outcome], 100) == pytest.approx(
        {
            **{"events": 4, "detections": 5, "hits": 2, "true_positive_rate": 0.5},
            **{"attempt_frequency": 0.05, "null_positive_rate": 0.025, "precision": 0.4},
            **{"f1": 4 / 9, "timing_error_mean": 0.075, "timing_error_sd": 0.175},
            "decision_delay_mean": 0.575,
        }
    )


def test_the_jackknife_of_a_mean_is_its_standard_error():
    events = np.arange(200) + 0.5
    hit = np.random.default_rng(0).random(200) < 0.7
    errors = standard_errors([Outcome.of(events, events[hit], events[hit])], 0, 200, 0.25)
    assert errors["true_positive_rate"] == pytest.approx(sem(hit.reshape(10, 20).mean(axis=1)))


@pytest.mark.parametrize("structure", [Full, Separable])
def test_whitening_twice_solves_the_shrunk_covariance(structure):
    random = np.random.default_rng(0)
    across, along = toeplitz(0.6 ** np.arange(3)), toeplitz((-0.5) ** np.arange(4))
    true = np.kron(across, along)
    background = random.multivariate_normal(np.zeros(12), true, 100_000).reshape(-1, 3, 4)
    groups, used = [Group(np.arange(3), {"tau": 4})], np.tile([True, True, True, False], (3, 1))
    whiten, h = structure(background, groups).whitener(used), random.normal(size=(1, 3, 4))
    shrunk = 0.8 * true[np.ix_(used.ravel(), used.ravel())] + 0.2 * np.eye(9)
    weights = whiten(whiten(h, 0.2), 0.2)[0]
    np.testing.assert_allclose(weights[used], np.linalg.solve(shrunk, h[0][used]), atol=0.03)
    assert not weights[~used].any()
