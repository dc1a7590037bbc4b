import numpy as np

from spectrode.engine import (
    Signal,
    SignalInfo,
)
from spectrode.nodes import Spectrogram
from support import Scripted, collect


def test_no_window_spans_a_gap():
    samples, times = np.random.default_rng(0).normal(size=(1000, 1)), np.arange(1000) / 1000
    info = SignalInfo(rate=1000, channels=["a"])
    after = Signal(times[520:], samples[520:])
    pieces = [Signal(times[:470], samples[:470]), after.take(slice(5)), after.take(slice(5, None))]
    pieces[1].gap = True
    sink = collect(Scripted(info, pieces), Spectrogram())
    np.testing.assert_allclose(sink.whole.times[3:5], [0.449, 0.819])
    assert [part.gap for part in sink.parts] == [False, True]
    alone = collect(Scripted(info, [after]), Spectrogram())
    np.testing.assert_array_equal(sink.parts[1].data, alone.whole.data)
