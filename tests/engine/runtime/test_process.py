import gc
import sys

import pytest

from support import Scripted, collect
from support.toy_nodes import INFO, Apply, counting


def test_a_live_run_tunes_the_interpreter_and_restores_it():
    def state():
        return sys.getswitchinterval(), gc.get_freeze_count() > 0

    before, during = state(), []
    collect(Scripted(INFO, counting(1), live=True), Apply(lambda s: during.append(state())))
    assert during == [(pytest.approx(5e-5, abs=2e-6), True)]
    assert state() == before
