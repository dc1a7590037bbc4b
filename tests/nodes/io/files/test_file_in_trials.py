import numpy as np
import pytest
from scipy.io import savemat

from spectrode.engine import ConfigError, Graph
from spectrode.nodes import (
    Erp,
    FileIn,
    NpzOut,
)
from support import Collected, collect


@pytest.mark.parametrize("time_axis", [None, 0])
def test_an_array_of_trials_to_a_file_and_back(rng, time_axis):
    trials = rng.normal(size=(6, 2, 50))
    stored = trials if time_axis is None else trials.transpose(2, 0, 1)
    savemat("a.mat", {"eeg": stored, "side": np.array(["L", "R", "L"] * 2), "fs": 100})
    graph = Graph()
    graph.add(
        "eeg",
        FileIn(path="a.mat", trials=True, labels="side", onset=0.1, time_axis=time_axis, chunk=7),
    )
    graph.add(
        "erp", Erp(start=-0.1, stop=0.4, labels=["R"]), {"signal": "eeg", "events": "eeg.events"}
    )
    graph.add("out", NpzOut(path="erp.npz"), "erp")
    sent = graph.add("sent", Collected(), "erp")
    graph.run()
    np.testing.assert_allclose(sent.whole.data[-1], trials[1::3].mean(axis=0))
    back = collect(FileIn(path="erp.npz"))
    assert back.info == sent.info
    np.testing.assert_array_equal(back.whole.data, sent.whole.data)
    np.testing.assert_array_equal(back.whole.times, sent.whole.times)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"labels": "sides"}, "no variable 'sides'"),
        ({"labels": "side", "time_axis": 0}, "has 3 labels, but 'eeg' has 50 trials"),
        ({"onset": 100}, "not within a trial"),
        ({"kind": "spikes"}, "counts per bin"),
        ({"path": "a.csv", "variable": None}, "no array of trials"),
        ({"trials": False, "clock": "t"}, "the clock 't' has 0 times"),
    ],
)
def test_bad_arrays_of_trials(rng, settings, words):
    np.savez("a.npz", eeg=rng.normal(size=(3, 50)), side=[1, 2, 1])
    np.savetxt("a.csv", np.ones((9, 2)), delimiter=",")
    with pytest.raises(ConfigError, match=words):
        collect(
            FileIn(**{"path": "a.npz", "variable": "eeg", "rate": 100, "trials": True} | settings)
        )
