import numpy as np

from spectrode.app.monitor.reductions.timed import NeighbourExtremes
from spectrode.app.monitor.view import View
from spectrode.engine import Signal, SignalInfo


def test_decimation_hides_no_peak():
    samples = np.zeros((3000, 1))
    samples[[1234, 1235], 0] = 9, -7
    reduction = NeighbourExtremes(SignalInfo(rate=30_000, channels=["a"]))
    times, rows = reduction.reduce([Signal(np.arange(3000) / 30_000, samples)], View())
    assert len(times) == 6
    assert rows[2].tolist() == [-7, 9]
