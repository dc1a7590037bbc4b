import math
from functools import partial

import numpy as np
import pytest

from spectrode.nodes.io.lsl.trigger_channel import TriggerChannelDecoder
from support.lsl_scripted import ScriptedLsl

TIMES = np.arange(300) / 100


def decoded(codes, sent=slice(None)):
    lsl = ScriptedLsl(partial(TriggerChannelDecoder, lateness=0.05), rate=100)
    for time, code in zip(TIMES[sent], codes[sent], strict=True):
        lsl.push(time, value=code)
    lsl.run(3)
    return lsl


def known_through(lsl):
    return np.array([message.until for message in lsl.messages if message.since < math.inf])


def test_a_steady_channel_is_known():
    lsl = decoded(np.where(TIMES >= 1, 5.0, 0))
    assert lsl.times == [1]
    assert len(lsl.unknown) == 1
    assert lsl.unknown[0, 1] < 0.1


def test_a_block_that_is_stamped_late_is_no_loss():
    lsl = ScriptedLsl(partial(TriggerChannelDecoder, lateness=0.05), rate=100)
    for row, time in enumerate(TIMES):
        lsl.push(time + 0.008 * (row == 100), value=0)
    lsl.run(3)
    assert len(lsl.unknown) == 1


def test_it_is_not_known_beyond_its_samples_although_its_outlet_answers():
    lsl = decoded(np.zeros(300), sent=TIMES <= 1)
    assert 1 <= known_through(lsl).max() < 1.01
    np.testing.assert_allclose(lsl.unknown[1], [1.51, math.inf], atol=0.01)
    assert lsl.messages[-1].until == pytest.approx(2.95, abs=0.01)
    assert lsl.metrics.state == "stalled"


@pytest.mark.parametrize("count", [1, 30, 80])
@pytest.mark.parametrize("fault", ["nan", "lost"])
def test_it_is_unknown_where_samples_are_nan_or_lost(fault, count):
    spoilt = np.isin(np.arange(300), 100 + np.arange(count))
    codes = np.where(spoilt, np.nan, 0)
    lsl = decoded(codes, sent=~spoilt if fault == "lost" else slice(None))
    known = known_through(lsl)
    assert not ((known >= 1) & (known < TIMES[spoilt][-1])).any()
    assert len(lsl.unknown) == 2
    assert lsl.unknown[1, 1] < TIMES[spoilt][-1] + 0.35
    assert lsl.metrics.dropped == (count if fault == "lost" else 0)
