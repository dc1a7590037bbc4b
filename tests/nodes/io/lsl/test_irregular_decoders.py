"""Markers whose stamps are from another clock."""

import math
from functools import partial

import numpy as np
import pytest

from spectrode.engine import Feed, Signal, SignalInfo
from spectrode.nodes import Erp
from spectrode.nodes.io.lsl.irregular_decoders import MarkerDecoder
from support.lsl_scripted import ScriptedLsl

UNIX = 1.8e9


@pytest.fixture
def lsl():
    return ScriptedLsl(partial(MarkerDecoder, lateness=0.05))


@pytest.mark.parametrize("error", [UNIX, 2.5, -2.5, -UNIX, math.inf, math.nan])
def test_foreign_stamps_are_unknown_until_a_believable_one_comes(lsl, error, caplog):
    lsl.push(1, 1 + error)
    lsl.push(1.5, 1.5 + error)
    lsl.push(2)
    lsl.run(3)
    np.testing.assert_array_equal(lsl.times, [1 + error, 1.5 + error, 2])
    np.testing.assert_allclose(lsl.unknown[1:], [[1, 2]], atol=0.01)
    assert next(m for m in lsl.messages if 2 in m.times).since < math.inf
    assert lsl.messages[-1].until == pytest.approx(2.95, abs=0.01)
    (warning,) = [record for record in caplog.records if record.levelname == "WARNING"]
    assert "should stamp with local_clock()" in warning.message
    for before, message in zip(lsl.messages, lsl.messages[1:], strict=False):
        assert message.until >= before.until or message.since == math.inf


def test_one_stray_stamp_in_a_backlog_does_not_lead_the_stream_away(lsl):
    lsl.push(1, UNIX)
    lsl.push(1)
    lsl.run(2)
    assert lsl.messages[-1].until == pytest.approx(1.95, abs=0.01)


def test_a_marker_right_after_the_subscription_is_known_but_nothing_before_that(lsl):
    lsl.push(0.01)
    lsl.run(1)
    first_known = next(message for message in lsl.messages if message.since < math.inf)
    assert (first_known.times.tolist(), first_known.until) == ([0.01], 0)
    assert len(lsl.unknown) == 1


def test_a_marker_that_is_a_little_ahead_makes_no_later_one_late(lsl):
    lsl.push(1, 2.5)
    lsl.push(1.2)
    lsl.run(2)
    assert lsl.metrics.late == 0
    assert len(lsl.unknown) == 1
    assert all(message.until <= message.arrived - 0.05 for message in lsl.messages)


@pytest.mark.parametrize("restarted", [True, False])
def test_only_a_sender_that_has_restarted_is_believed_afresh(lsl, restarted):
    lsl.push(0.5, UNIX)
    lsl.run(1)
    decoder = lsl.decoder
    decoder.reconnected(decoder._offset, restarted=restarted)
    decoder.subscribed(now=5)
    decoder.in_contact = True
    nothing = np.empty(0)
    first, *_ = decoder.decode(nothing, nothing, now=5.01, final=True)
    *_, later = decoder.decode(nothing, nothing, now=5.1, final=True)
    assert first.since == math.inf
    assert bool(later.unknown) != restarted
    assert later.until == (5.1 if restarted else UNIX) - 0.05


@pytest.mark.parametrize(
    ("origin", "speed", "has_break"), [(UNIX, 1, False), (0, 10, False), (0, 1, True)]
)
def test_erp_gets_a_trial_for_every_marker(lsl, origin, speed, has_break):
    sent_at = np.arange(0.5, 5, 0.5)
    for time in sent_at:
        is_held_up = has_break and 1 < time < 3
        lsl.push(time, origin + speed * time, delay=3 - time if is_held_up else 0)
    if has_break:
        lsl.answer(1.1, None)
        lsl.answer(3, "first")
    lsl.push(5.5, origin + speed * 5.5)  # so that the markers' time passes the last trial
    lsl.run(5.6)
    assert len(lsl.unknown) == 2
    # Other analyses leave out the trials in which `since` was infinite.
    assert any(message.since == math.inf for message in lsl.messages[20:]) == has_break

    erp = Erp(start=-0.1, stop=0.3)
    feed = Feed(erp, signal=SignalInfo(rate=100, channels=["a"]), events=lsl.decoder.info)
    rows = 0
    for message in lsl.messages:
        times = origin + np.arange(rows, round(100 * speed * message.arrived)) / 100
        rows += len(times)
        if len(times):
            feed.push(signal=Signal(times, np.ones((len(times), 1))))
        feed.push(events=message)
    assert erp.accepted == len(sent_at)
