"""The rates that `train` aims at, and the intervals and the chance level that `evaluate` gives."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.signal import lfilter

from benchmarks.error_rates.measuring import Condition
from spectrode.app.detection.evaluation import evaluate
from spectrode.app.detection.training import train
from spectrode.dsp.detection.scoring import TOLERANCE, Outcome, figures, intervals, standard_errors
from spectrode.engine import Graph
from spectrode.nodes import Detector, FileIn, History

RATE = 20
AIM = 0.05
"""Per second, so that a second is wrong in 5% of cases."""
SCORED = 2000
"""Seconds after the training."""
POLES = {"white": 0.0, "red": 0.9}


def seconds_with_errors(
    random: np.random.Generator, aim: str, noise: str, strength: float, seconds: int, events: int
) -> np.ndarray:
    """Trains on a feature with a bump before each event, and counts what is found later."""
    rows = (seconds + SCORED) * RATE
    pole = POLES[noise]
    feature = lfilter([np.sqrt(1 - pole**2)], [1, -pole], random.normal(size=(rows, 2)), axis=0)
    apart = seconds / events
    times = np.arange(apart / 2, seconds + SCORED - 2, apart)
    times += random.uniform(-1, 1, len(times))
    for row in (times * RATE).astype(int):
        feature[row - 9 : row + 1, 0] += strength * np.hanning(10)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savez(folder / "feature.npz", data=feature)
        table = folder / "events.csv"
        table.write_text("time,label\n" + "".join(f"{time},go\n" for time in times))

        def graph() -> Graph:
            made = Graph()
            made.add("feature", FileIn(path=folder / "feature.npz", rate=RATE, chunk=5000))
            made.add("recent", History(span=0.5), "feature")
            made.add("detector", Detector(model=folder / "model.npz", **{aim: AIM}), "recent")
            return made

        train(graph(), str(table), until=seconds)
        found = evaluate(graph(), str(table), since=seconds + 1).figures()
    errors = found["detections"] - (found["hits"] if aim == "false_alarm_rate" else 0)
    return np.arange(SCORED) < errors


def outcome(
    random: np.random.Generator, events: int, hit: float, false: float, runs: bool = False
) -> Outcome:
    """An event every 10 s, with `false` alarms each. With `runs`, five in a row fare alike."""
    times = 10 * np.arange(events) + 5.0
    is_hit = np.repeat(random.random(events // 5) < hit, 5) if runs else random.random(events) < hit
    strays = np.repeat(times, random.poisson(false, events))
    strays += random.uniform(1, 4, len(strays))
    near = times[is_hit] + random.uniform(-0.2, 0.2, is_hit.sum())
    detections = np.sort(np.r_[near, strays])
    return Outcome.of(times, detections, detections)


def interval_misses(
    random: np.random.Generator, events: int, hit: float, false: float, runs: bool = False
) -> list[bool]:
    found = intervals([outcome(random, events, hit, false, runs)], 0, 10 * events, TOLERANCE)
    truths = {
        "true_positive_rate": hit,
        "precision": hit / (hit + false),
        "f1": 2 * hit / (1 + hit + false),
    }
    return [not found[key][0] <= truth <= found[key][1] for key, truth in truths.items()]


def timing_misses(random: np.random.Generator, events: int) -> list[bool]:
    outcomes = [outcome(random, events, hit=0.9, false=0.1)]
    mean = figures(outcomes, 10 * events)["timing_error_mean"]
    error = standard_errors(outcomes, 0, 10 * events, TOLERANCE)["timing_error_mean"]
    return [] if mean is None or error is None else [abs(mean) > stats.t.ppf(0.975, 9) * error]


def hits_by_chance(random: np.random.Generator) -> np.ndarray:
    events = np.sort(random.uniform(0, 10_000, 1000))
    detections = np.sort(random.uniform(0, 10_000, 1000))
    found = figures([Outcome.of(events, detections, detections)], 10_000)
    assert found["null_positive_rate"] == 0.05
    return np.arange(1000) < found["hits"]


def of_evaluate(claim: str, situation: str, draw: Callable, draws: int = 1000) -> Condition:
    return Condition(node="evaluate", claim=claim, situation=situation, draw=draw, draws=draws)


CONDITIONS = [
    *(
        Condition(
            node="detector",
            claim=aim,
            situation=f"{noise} noise, effect {strength:g}, {events} events in {seconds} s",
            draw=partial(
                seconds_with_errors,
                aim=aim,
                noise=noise,
                strength=strength,
                seconds=seconds,
                events=events,
            ),
            draws=draws,
        )
        for aim, noise, strength, seconds, events, draws in [
            ("false_alarm_rate", "white", 0, 200, 20, 16),
            ("false_alarm_rate", "red", 4, 200, 5, 16),
            ("false_alarm_rate", "red", 1.5, 600, 60, 6),
            ("false_alarm_rate", "white", 4, 40, 5, 4),
            ("attempt_frequency", "red", 4, 200, 5, 12),
            ("attempt_frequency", "white", 1.5, 600, 60, 6),
        ]
    ),
    *(
        of_evaluate(
            "intervals",
            f"{events} events, {hit:.0%} hit{' in runs' if runs else ''}, {false:g} false for each",
            partial(interval_misses, events=events, hit=hit, false=false, runs=runs),
        )
        for events, hit, false, runs in [
            (2, 0.7, 0.5, False),
            (5, 0.9, 0.1, False),
            (30, 0.98, 0.02, False),
            (30, 0.05, 1, False),
            (200, 0.7, 0.3, False),
            (200, 0.7, 0.3, True),
        ]
    ),
    *(
        of_evaluate(
            "mean timing error ± 2.26 standard errors",
            f"{events} events",
            partial(timing_misses, events=events),
            draws=2000,
        )
        for events in (10, 100)
    ),
    Condition(
        node="evaluate",
        claim="null-positive rate",
        situation="detections at random times",
        draw=hits_by_chance,
        draws=10,
        quick=True,
    ),
]
