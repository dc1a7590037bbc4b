import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from spectrode.dsp.detection.peaks import PeakPicker, Peaks, spacing
from spectrode.dsp.detection.scoring import match_events


@given(st.integers(0, 1000), st.integers(0, 12))
def test_the_real_time_rules(seed, rows):
    scores = np.random.default_rng(seed).normal(size=(200, 3))
    thresholds = [0.5, 1.0, np.inf]
    expected = []
    last = -np.inf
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
    picker = PeakPicker(np.array(thresholds), spacing(rows / 20, 20))
    times = np.arange(200) / 20
    assert picker.push(times, scores).tolist() == expected

    # The fast count that training and the report use agrees with the live rules.
    events = [np.arange(1, 9) + label / 10 for label in range(3)]
    peaks = Peaks(times, scores, rate=20, events=events, tolerance=0.25)
    detections, hits = peaks.count(np.array([thresholds]), refractory=rows / 20)
    for label, true in enumerate(events):
        found = np.array([time for _, a, time, _ in expected if a == label])
        assert detections[0, label] == len(found)
        assert hits[0, label] == (match_events(true, found) >= 0).sum()
