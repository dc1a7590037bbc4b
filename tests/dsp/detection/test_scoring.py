import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.stats import binomtest, sem

from spectrode.dsp.detection.scoring import (
    Outcome,
    figures,
    intervals,
    match_events,
    standard_errors,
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
            "events": 4,
            "detections": 5,
            "hits": 2,
            "true_positive_rate": 0.5,
            "attempt_frequency": 0.05,
            "null_positive_rate": 0.025,
            "precision": 0.4,
            "f1": 4 / 9,
            "timing_error_mean": 0.075,
            "timing_error_sd": 0.175,
            "decision_delay_mean": 0.575,
        }
    )


def test_the_jackknife_of_a_mean_is_its_standard_error():
    events = np.arange(200) + 0.5
    hit = np.random.default_rng(0).random(200) < 0.7
    errors = standard_errors([Outcome.of(events, events[hit], events[hit])], 0, 200, 0.25)
    assert errors["true_positive_rate"] == pytest.approx(sem(hit.reshape(10, 20).mean(axis=1)))


def test_a_perfect_score_on_few_events_has_wilsons_interval():
    events = np.arange(6) + 0.5
    found = intervals([Outcome.of(events, events, events)], 0, 6, 0.25)
    low, high = binomtest(6, 6).proportion_ci(method="wilson")
    assert found["true_positive_rate"] == pytest.approx((low, high))
    assert found["f1"] == pytest.approx((2 * low / (1 + low), 1))


def test_a_miss_by_the_tolerance_is_a_hit_at_unix_times_too():
    events = 1.8e9 + 1.37 * np.arange(100)
    detections = 1.8e9 + (1.37 * np.arange(100) + 0.1)
    assert (match_events(events, detections, tolerance=0.1) >= 0).all()
