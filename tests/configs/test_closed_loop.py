"""The shipped closed-loop configs, against the simulator's true events."""

import numpy as np
import pytest

from spectrode.app.detection.training import train
from spectrode.app.running.pipelines import open_config
from spectrode.engine import ConfigError
from support import Collected, background, eventually, running
from support.lsl import inlet, pull, unique

FLAT_OUT = ["lfp.speed=null", "lfp.duration=120"]


def run(name):
    """The times of the true events, and of the decisions that passed the gate."""
    graph = open_config(name, FLAT_OUT)
    truth = graph.add("truth", Collected(), "lfp.events")
    log = graph.add("all", Collected(), "gate.decisions")
    graph.run()
    return truth.whole, log.whole.times[log.whole.labels != "suppressed"]


@pytest.mark.parametrize("name", ["ripple_disruption", "beta_burst_stimulation"])
def test_triggers_fall_inside_the_bursts(name):
    truth, passed = run(name)
    starts = truth.times[:, None]
    inside = (passed > starts) & (passed < starts + truth.values["duration"][:, None])
    assert inside.any(axis=0).mean() > 0.95
    assert inside.any(axis=1)[truth.times > 9].mean() > 0.9


def test_theta_is_hit_in_its_trough():
    truth, passed = run("theta_phase_stimulation")
    turns = np.interp(passed + 0.005, truth.times, np.arange(len(truth)))
    assert len(passed) > 250
    assert np.exp(2j * np.pi * turns).mean() == pytest.approx(-1, abs=0.2)
    logged = np.loadtxt("phases.csv", delimiter=",", skiprows=1, usecols=3)
    assert np.exp(1j * logged).mean() == pytest.approx(-1, abs=0.2)


def test_cepstral_triggers_meet_the_saccades():
    train(open_config("cepstral_detection", ["lfp.seed=1"]), "lfp.events", 150)
    truth, passed = run("cepstral_detection")
    np.testing.assert_allclose(passed, truth.times[truth.labels == "right"], atol=0.25)


@pytest.mark.waits
@pytest.mark.parametrize("thread", ["false", "true"])
def test_a_change_keeps_the_baseline(thread):
    def start(speed):
        graph = open_config(
            "ripple_disruption",
            [f"lfp.speed={speed}", "lfp.duration=24", f"ripple.thread={thread}"],
        )
        return (
            graph,
            graph.add("z", Collected(), "ripple.value"),
            graph.add("e", Collected(), "ripple"),
        )

    graph, scores, events = start(speed=8)
    with running(graph) as thread_:
        eventually(lambda: events.rows)
        graph.change("ripple", "level", 1000)
        with pytest.raises(ConfigError, match="quorum 9 can never be met"):
            graph.change("ripple", "quorum", 9)
        thread_.join()
    unchanged, expected, all_events = start(speed="null")
    unchanged.run()
    np.testing.assert_array_equal(scores.whole.data, expected.whole.data)
    assert events.rows < all_events.rows
    settings = graph.nodes["ripple"].settings
    assert (settings.level, settings.quorum) == (1000, 2)


@pytest.mark.waits
def test_the_pair_of_configs_in_two_processes():
    lfp, gamma, triggers = unique(), unique(), unique()
    first = [f"--set=lfp.name={lfp}", f"--set=out.name={gamma}"]
    second = [f"--set=gamma.name={gamma}", f"--set=triggers.name={triggers}"]
    second += ["--set=gate.armed=true", "--set=high.calibration=2", "--set=triggers.values=true"]
    rig = open_config("simulated_rig", [f"lfp.name={lfp}", "spikes=null", "saccades=null"])
    with (
        running(rig),
        background("run", "pair_features", *first),
        background("run", "pair_trigger", *second),
    ):
        features = inlet(gamma)
        samples, (fired, *_) = pull(inlet(triggers), 1)
        power, times = pull(features, 40)
    label, _, detected, _ = samples[0]
    assert label == "gamma"
    assert fired >= float(detected)  # by how much is a matter of speed
    apart = abs(times - float(detected))
    assert apart.min() < 0.001  # it was detected at a frame of the other process
    assert np.max(power[apart.argmin()] - np.median(power, axis=0)) > 0
