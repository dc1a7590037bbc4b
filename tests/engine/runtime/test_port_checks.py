import numpy as np
import pytest

from spectrode.engine import (
    RunError,
)
from support import Scripted, collect
from support.toy_nodes import INFO, Apply, counting


def test_arrays_are_read_only_once_sent():
    def scribble(signal):
        signal.data[:] = 0

    with pytest.raises(RunError, match=r"node 'n1' failed: .*read-only"):
        collect(Scripted(INFO, counting(3)), Apply(scribble))


def test_a_result_must_fit_its_description():
    with pytest.raises(RunError, match=r"shape \(1, 2\).*described a 10 Hz signal of 1 channels"):
        collect(Scripted(INFO, counting(3)), Apply(lambda s: s.with_data(np.zeros((1, 2)))))
