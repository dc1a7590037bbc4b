import numpy as np
import pytest

from spectrode.nodes import BandPower, Simulator, Spectrogram, SpikeRate
from support import collect


def test_the_simulator_is_pink_tuned_and_seeded():
    def task(**changes):
        return Simulator(**{"duration": 200, "seed": 3, **changes})

    events = collect(task(), port=".events").whole
    power = collect(task(), Spectrogram(), BandPower(bands={"gamma": [35, 80]})).whole
    rates = collect(task(), SpikeRate(), port=".spikes").whole
    for signal in (power, rates):
        memory = signal.data[np.searchsorted(signal.times, events.times - 0.5)].reshape(-1, 4)
        right, left = (memory[events.labels == label].mean(axis=0) for label in ("right", "left"))
        assert (right[0::2] > 1.7 * left[0::2]).all()
        assert (left[1::2] > 1.7 * right[1::2]).all()

    sink = collect(task(strength=0), Spectrogram(window=2, step=2, fmin=4, fmax=200))
    slope = np.polyfit(np.log(sink.info.frequencies), np.log(sink.whole.data.mean((0, 1))), 1)[0]
    assert slope == pytest.approx(-1, abs=0.1)
    assert collect(task(seed=4), port=".events").whole.times[0] != events.times[0]
