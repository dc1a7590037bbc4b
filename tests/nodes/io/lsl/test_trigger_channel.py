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


def test_it_is_unknown_until_its_rest_level_shows_and_its_first_event_is_not_late():
    lsl = decoded(np.where((TIMES >= 0.2) & (TIMES < 0.25), 5.0, 255))
    assert lsl.times == [0.2]
    assert lsl.metrics.late == 0
    assert len(lsl.unknown) == 1
    assert 0.74 < lsl.unknown[0, 1] < 0.85


def test_one_code_per_event_is_neither_lost_nor_stalled(caplog):
    lsl = ScriptedLsl(partial(TriggerChannelDecoder, lateness=0.05), rate=100)
    for time in (1, 1.1, 3, 9):
        lsl.push(time, value=5)
    lsl.answer(11, None)
    lsl.run(12)
    assert lsl.times == [1, 1.1, 3, 9]
    assert (lsl.metrics.dropped, lsl.metrics.late) == (0, 0)
    assert [state for state, time in lsl.states if time < 11] == ["running"]
    (_, known_from), (unknown_from, _) = lsl.unknown
    assert 1.3 < known_from < 1.45
    assert 11 < unknown_from <= 11.5


@pytest.mark.parametrize("sent", [0, 1, 2])
def test_a_channel_that_hangs_at_its_start_is_never_known(sent, caplog):
    lsl = ScriptedLsl(partial(TriggerChannelDecoder, lateness=0.05), rate=100)
    for time in TIMES[:sent]:
        lsl.push(time, value=0)
    lsl.run(6)
    assert not (known_through(lsl) > 0.02).any()
    assert lsl.metrics.state == "stalled"


@pytest.mark.parametrize("codes", [(5, 5), (5, 5, 7, 7, 7)])
def test_equal_codes_that_are_pushed_together_all_count(codes, caplog):
    lsl = ScriptedLsl(partial(TriggerChannelDecoder, lateness=0.05), rate=100)
    stamps = np.arange(1, 7)[:, None] - np.arange(len(codes))[::-1] / 100
    for burst in stamps:
        for stamp, code in zip(burst, codes, strict=True):
            lsl.push(burst[-1], stamp, code)
    lsl.run(8)
    assert sorted(lsl.times) == stamps.ravel().tolist()
    assert lsl.metrics.dropped == 0
    assert lsl.unknown[-1, 1] < 3.2
    assert "trigger_sampled: false" in caplog.text


def test_a_channel_that_hangs_after_repeating_its_rest_level_is_never_known():
    lsl = decoded(np.full(300, 255), sent=slice(3))
    assert not (known_through(lsl) > 0.03).any()
