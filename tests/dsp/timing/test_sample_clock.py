import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrode.dsp.timing.sample_clock import SampleClock
from spectrode.formats.parsing.xdf_index import indexed_streams
from support import shared
from support.senders import STYLES, Sender

TRUE = 5000 + np.arange(60_000) / 1000


def follow(stamps, rate=1000, chunk=10):
    """All times, and the (index, lost) of each break."""
    clock = SampleClock(rate)
    parts = []
    for at in range(0, len(stamps), chunk):
        rows = np.arange(at, min(at + chunk, len(stamps)))
        parts += clock.push(stamps[rows], rows, final=at + chunk >= len(stamps))
    dated_rows = np.concatenate([part.rows for part in parts])
    np.testing.assert_array_equal(dated_rows, range(len(stamps)))
    breaks = [(int(part.rows[0]), part.lost) for part in parts if part.lost or part.jumped_back]
    return np.concatenate([part.times for part in parts]), breaks


def on_arrival(true, block, backdated=True, seed=0):
    """Each block stamped when it reaches the sender, which is now and then held up for 40 ms."""
    random = np.random.default_rng(seed)
    ends = true[block - 1 :: block]
    delays = random.exponential(0.001, len(ends)) + 0.04 * (random.random(len(ends)) < 0.01)
    arrivals = np.repeat(np.maximum.accumulate(ends + delays), block)
    if not backdated:
        return arrivals
    return arrivals - np.tile(np.arange(block)[::-1], len(ends)) / 1000


def test_exact_stamps_pass_unchanged_and_one_lost_sample_shows():
    stamps = np.delete(TRUE, [3000, *range(9000, 9500)])
    times, breaks = follow(stamps)
    np.testing.assert_array_equal(times, stamps)
    assert breaks == [(3000, 1), (8999, 500)]


@pytest.mark.parametrize("backdated", [True, False])
@pytest.mark.parametrize("block", [1, 10, 40, 200])
@pytest.mark.parametrize("seed", range(3))
def test_jitter_and_bursts_are_no_gaps(block, backdated, seed):
    times, breaks = follow(on_arrival(TRUE, block, backdated, seed))
    assert breaks == []
    assert (np.diff(times) > 0).all()
    assert np.std((times - TRUE)[20_000:]) < 0.002 + block * 2e-5


def test_a_loss_shows_through_jitter():
    times, breaks = follow(np.delete(on_arrival(TRUE, 10), range(30_000, 30_030)))
    assert breaks == [(30_000, pytest.approx(30, abs=3))]
    assert np.abs(times - np.delete(TRUE, range(30_000, 30_030)))[31_000:].max() < 0.005


@pytest.mark.parametrize("chunk", [7, 10_000])
@pytest.mark.parametrize("per_block", [True, False])
@pytest.mark.parametrize("shape", ["normal", "uniform"])
def test_a_loss_that_no_single_stamp_shows_is_found_in_their_mean(shape, per_block, chunk):
    sender = Sender.of(1000, 4, "exact", seconds=5, jitter=0.004)
    sender = sender.jittering(shape, per_block=per_block).losing(at=3, blocks=3)
    times, ((row, lost),) = follow(sender.stamps, chunk=chunk)
    assert 3000 <= row < 3100
    assert lost == pytest.approx(12, abs=2)
    assert np.abs(times - sender.true)[3100:].max() < 0.002
    np.testing.assert_array_equal(times, follow(sender.stamps, chunk=333)[0])


@pytest.mark.parametrize("jitter", [1e-4, 0.003, 0.01])
def test_one_lost_sample_of_a_slow_stream_shows_from_the_start(jitter):
    stamps = Sender.of(10, 1, "back-dated", seconds=4, jitter=jitter).losing(0.45, blocks=1).stamps
    assert follow(stamps, rate=10)[1] == [(5, 1)]


@pytest.mark.parametrize("error", [1e-3, -1e-3, 0.02])
def test_the_true_rate_is_followed(error):
    true = 5000 + np.arange(60_000) / 1000 * (1 + error)
    times, breaks = follow(on_arrival(true, 10))
    assert breaks == []
    assert np.abs(times - true)[20_000:].max() < 0.005


def test_a_reset_is_a_break_without_loss():
    _, breaks = follow(np.r_[TRUE[:2000], TRUE[2000:4000] - 4000])
    assert breaks == [(2000, 0)]


def test_a_real_headsets_stamps():
    stamps = np.loadtxt(
        shared("ssvep_muse/data_2017-09-14-21.20.04.csv"), delimiter=",", skiprows=1
    )
    assert (np.diff(stamps[:, 0]) <= 0).sum() > 50
    times, breaks = follow(np.ascontiguousarray(stamps[:, 0]), rate=256)
    assert breaks == []
    assert (np.diff(times) > 0).all()
    assert np.abs(times - stamps[:, 0]).max() < 0.06


def test_a_real_headset_loses_nothing_wherever_its_stream_begins():
    """Its stamps run 4% fast, and leap ahead by 14 ms three times a second."""
    stamps = np.loadtxt(
        shared("ssvep_muse/data_2017-09-14-21.20.04.csv"), delimiter=",", skiprows=1, usecols=0
    )
    for first in range(0, len(stamps) - 1000, 204):
        assert follow(stamps[first : first + 1000], rate=256, chunk=1000)[1] == []


@given(st.integers(1, 3000), st.integers(0, 20))
def test_chunking_never_shows(chunk, seed):
    stamps = np.delete(on_arrival(TRUE[:3000], 10, seed=seed), range(1000, 1100))
    whole_times, whole_breaks = follow(stamps, chunk=3000)
    cut_times, cut_breaks = follow(stamps, chunk=chunk)
    np.testing.assert_array_equal(cut_times, whole_times)
    assert cut_breaks == whole_breaks != []


def test_a_real_sender_that_sleeps_between_its_samples():
    """It declares 100 Hz, its stamps wander, and it pauses once."""
    stamps = indexed_streams(shared("xdf/clock_resets.xdf"))["BioSemi"].times()[:]
    times, breaks = follow(stamps, rate=100, chunk=1000)
    assert [row for row, _ in breaks] == [np.diff(stamps).argmax() + 1]
    assert np.abs(times - stamps).max() < 0.05


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("chunk", [1, 7, 260])
def test_chunking_never_shows_in_a_verdict(style, chunk):
    sender = Sender.of(250, 5, style, seconds=9, true_rate=256).stalling(2, 0.5, speed=2)
    sender = sender.misstamping(4, -0.4, lasts=1).misstamping(6, np.nan, 0.4).losing(7.5, 4)
    whole_times, whole_breaks = follow(sender.stamps, 250, chunk=10_000)
    cut_times, cut_breaks = follow(sender.stamps, 250, chunk)
    np.testing.assert_array_equal(cut_times, whole_times)
    assert cut_breaks == whole_breaks != []


def test_a_step_and_a_loss_in_the_first_seconds_are_not_waited_out_as_long_blocks():
    true = np.arange(300) / 100
    true = true[(true < 1.45) | (true >= 2.42)]
    stamps = 50 + true - 0.5 * ((true >= 0.92) & (true < 2.06))
    clock = SampleClock(100)
    stretches = clock.push(stamps, true)
    assert not clock.holding
    assert sum(stretch.lost for stretch in stretches) == 97
