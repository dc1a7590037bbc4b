"""Seeded senders whose true times are known, live and from a file. All of them are simulated."""

import math
from dataclasses import replace

import numpy as np
import pytest

from spectrode.engine import Graph, Signal, SignalInfo
from spectrode.nodes import XdfOut
from support import Scripted, ordinary_senders
from support.dating import TRANSPORT, from_file, live
from support.sample_files import load
from support.senders import STYLES, Sender

LAYOUTS = [(10, 1), (256, 12), (1000, 10), (500, 500), (30_000, 600)]
"""Rates, and samples in a block."""
BOTH = pytest.mark.parametrize("date", [live, from_file])


def sender_of(rate, block, style, **options):
    """Trouble may begin after a third of it."""
    return Sender.of(rate, block, style, seconds=9 + 21 * block / rate, seed=rate, **options)


def onset(sender):
    return (sender.true[-1] - sender.true[0]) / 3


def assert_right(dated, sender, since):
    later = sender.true > sender.true[0] + since
    assert later.any()
    assert np.abs(dated.times - sender.true)[later].max() <= sender.precision
    assert dated.trusted[later].all()


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("rate", "block"), LAYOUTS)
def test_a_healthy_sender_is_dated_alike_live_and_from_a_file(rate, block, style, caplog):
    sender = sender_of(rate, block, style, true_rate=rate * 1.0001)
    dated = live(sender)
    assert (dated.lost, dated.gaps, caplog.text) == (0, [], "")
    assert_right(dated, sender, since=1 + 4 * block / rate)
    assert np.mean(dated.sent_at > sender.pushed + 0.005) < 0.03
    np.testing.assert_array_equal(from_file(sender).times, dated.times)


@pytest.mark.parametrize("style", STYLES)
def test_unix_sized_stamps_keep_their_precision(style):
    sender = sender_of(30_000, 300, style, start=1.7e9).losing(at=3, blocks=2)
    dated = from_file(sender)
    assert dated.lost == pytest.approx(600, abs=sender.precision * 30_000)
    assert_right(dated, sender, since=1)


@BOTH
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("rate", "block"), LAYOUTS)
def test_a_lost_block_is_counted_and_marked(date, rate, block, style):
    whole = sender_of(rate, block, style)
    sender = whole.losing(onset(whole), blocks=1)
    dated = date(sender)
    assert dated.gaps == [whole.row_at(onset(whole))]
    assert dated.lost == pytest.approx(block, abs=sender.precision * rate)
    assert_right(dated, sender, since=onset(whole))


@BOTH
def test_losses_in_quick_succession_are_no_slow_rate(date):
    exact = Sender.of(500, 1, "exact", seconds=6)
    jittery = Sender.of(500, 10, "back-dated", seconds=6, jitter=3e-4)
    for at in np.arange(4, 3, -0.1):
        exact = exact.losing(at, blocks=1)
        jittery = jittery.losing(at, blocks=1)
    assert (date(exact).lost, len(date(exact).gaps)) == (10, 10)
    assert (date(jittery).lost, len(date(jittery).gaps)) == (100, 10)


@BOTH
@pytest.mark.parametrize("speed", [math.inf, 2, 1.2])
@pytest.mark.parametrize("style", ["bunched", "back-dated"])
@pytest.mark.parametrize(("rate", "block"), [(100, 1), (500, 10), (1000, 200)])
def test_a_stall_loses_nothing_and_moves_no_time(date, rate, block, style, speed):
    sender = Sender.of(rate, block, style, seconds=11).stalling(at=4, seconds=0.8, speed=speed)
    dated = date(sender)
    assert (dated.lost, dated.gaps) == (0, [])
    assert np.abs(dated.times - sender.true)[sender.row_at(3) :].max() < 2 * sender.precision
    assert_right(dated, sender, since=5 + 0.8 / (1 - 1 / speed))


@pytest.mark.parametrize("way", ["live", "file"])
@pytest.mark.parametrize(
    ("fault", "seed"),
    [
        *((fault, 0) for fault in ordinary_senders.FAULTS),
        ("losses", 10067),  # the first stamps are biased by chance
        ("losses", 10633),  # the first stamps after the loss are still on the line
        ("losses", 11338),
        ("losses", 13097),  # one of the three blocks in a window follows a loss
        ("stall", 160),  # the line has drifted during the catch-up
        ("stall", 10123),  # it catches up by stairs
        ("stall", 10287),  # the end of the catch-up is lost in the jitter
    ],
)
def test_an_ordinary_sender_is_dated_without_a_flaw(fault, seed, way):
    case = ordinary_senders.draw(seed, fault)
    assert ordinary_senders.flaw_of(case, way, ordinary_senders.date(case.sender, way)) is None


@BOTH
@pytest.mark.parametrize(("seconds", "speed"), [(0.7, 11), (3.4, 7)])
def test_a_stall_that_long_blocks_hide_is_taken_back(date, seconds, speed):
    sender = Sender.of(250, 100, "jittery", seconds=12, jitter=2e-4)
    assert date(sender.stamping_late(3, seconds, speed)).lost == 0


def test_a_loss_that_a_file_has_moved_is_taken_back():
    sender = Sender.of(500, 10, "back-dated", seconds=18).stalling(at=4, seconds=0.6, speed=2)
    sender = sender.stalling(at=4, seconds=0.2, speed=1.02)
    dated = from_file(sender)
    assert (dated.lost, dated.gaps) == (0, [])


def test_a_catch_up_too_slow_to_see_is_taken_back():
    sender = Sender.of(500, 10, "back-dated", seconds=18).stalling(at=4, seconds=0.2, speed=1.02)
    dated = live(sender)
    assert (dated.lost, len(dated.gaps)) == (0, 1)
    assert_right(dated, sender, since=16)
    dated = from_file(sender)
    assert (dated.lost, dated.gaps) == (0, [])
    assert np.abs(dated.times - sender.true)[500:].max() < 0.02


def test_a_loss_in_a_stall_is_in_doubt_until_it_shows():
    sender = Sender.of(500, 10, "back-dated", seconds=9).losing(at=4, blocks=5)
    sender = sender.stalling(at=4, seconds=1, speed=2)
    dated = live(sender)
    assert dated.lost == pytest.approx(50, abs=1)
    assert np.abs(dated.times - sender.true)[dated.trusted].max() < sender.precision
    dated = from_file(sender)
    assert dated.gaps == [2000]
    assert_right(dated, sender, since=0)


@pytest.mark.parametrize("by", [0.03, 1.5, 1.7e9, -0.03, -0.5, -5000, math.nan, math.inf])
@pytest.mark.parametrize("lasts", [0, 0.1, 0.3, 2])
@pytest.mark.parametrize("style", ["exact", "back-dated"])
def test_a_glitch_leaves_no_wrong_time_and_no_loss(style, lasts, by):
    sender = Sender.of(250, 5, style, seconds=6).misstamping(at=2, by=by, lasts=lasts)
    dated = live(sender)
    assert dated.lost == 0
    assert len(dated.gaps) <= 2 * (lasts > 0.25)
    assert np.abs(dated.times - sender.true)[250:].max() <= sender.precision
    assert_right(dated, sender, since=3 + lasts)
    dated = from_file(sender)
    assert (dated.lost, dated.gaps) == (0, [])
    assert_right(dated, sender, since=1)


@BOTH
def test_stamps_of_zero_are_a_glitch(date):
    sender = Sender.of(250, 5, "exact", seconds=5)
    sender.wrong[500:700] = -sender.true[500:700]
    dated = date(sender)
    assert (dated.lost, dated.gaps) == (0, [])
    np.testing.assert_allclose(dated.times, sender.true, rtol=0, atol=1e-6)


@pytest.mark.parametrize("by", [-5000, 1.5, 1.7e9, math.nan])
def test_a_file_whose_first_stamps_are_wrong(by):
    sender = Sender.of(250, 5, "exact", seconds=3).misstamping(at=0, by=by, lasts=0.1)
    dated = from_file(sender)
    assert (dated.lost, dated.gaps) == (0, [])
    assert_right(dated, sender, since=-1)


@pytest.mark.parametrize("by", [0.03, 0.5, 60, -0.03, -0.5, -3])
@pytest.mark.parametrize("style", STYLES)
def test_a_live_step_is_one_gap_and_no_loss(style, by):
    sender = Sender.of(500, 10, style, seconds=5).misstamping(at=2, by=by)
    dated = live(sender)
    assert (dated.lost, len(dated.gaps)) == (0, 1)
    assert_right(dated, sender, since=3)


@pytest.mark.parametrize("by", [-0.5, -3])
@pytest.mark.parametrize("style", STYLES)
def test_a_file_counts_on_after_a_step_back(style, by):
    sender = Sender.of(500, 10, style, seconds=5).misstamping(at=2, by=by)
    dated = from_file(sender)
    assert (dated.lost, len(dated.gaps)) == (0, 1)
    assert_right(dated, sender, since=3)


@pytest.mark.parametrize(("step_at", "loss_at"), [(2, 4), (4, 2)])
@pytest.mark.parametrize("blocks", [10, 25, 40])
def test_arrivals_tell_a_loss_from_the_end_of_a_step(step_at, loss_at, blocks):
    sender = Sender.of(500, 10, "exact", seconds=8).misstamping(step_at, by=-0.5)
    sender = sender.losing(loss_at, blocks)
    dated = live(sender)
    assert dated.lost == 10 * blocks
    assert_right(dated, sender, since=6)


@pytest.mark.parametrize("by", [0.05, -0.05])
def test_a_correction_is_taken_back_though_a_loss_hides_the_return(by):
    sender = Sender.of(500, 10, "exact", seconds=7).misstamping(at=2, by=by, lasts=1)
    sender = sender.losing(at=3, blocks=40)
    dated = live(sender)
    assert dated.lost == 400
    assert_right(dated, sender, since=4.8)


def test_a_loss_that_a_backlog_has_feigned_is_taken_back():
    sender = Sender.of(500, 10, "exact", seconds=7).misstamping(at=2, by=0.3)
    sender = sender.stalling(at=2, seconds=1, speed=2)
    dated = live(sender)
    assert dated.lost == 0
    assert_right(dated, sender, since=5.5)


@BOTH
@pytest.mark.parametrize("true_rate", [125, 200, 240, 256, 500])
@pytest.mark.parametrize(
    ("style", "block"), [*((style, 5) for style in STYLES), ("back-dated", 50)]
)
def test_a_wrong_rate_is_named_and_is_no_loss(date, true_rate, style, block, caplog):
    sender = Sender.of(250, block, style, seconds=7, true_rate=true_rate, jitter=5e-4)
    dated = date(sender)
    assert (dated.lost, dated.gaps) == (0, [])
    assert np.abs(dated.times - sender.true)[sender.row_at(2) :].max() < 0.005
    (warning,) = caplog.messages
    assert "250 Hz" in warning
    assert f"set `rate: {true_rate}`" in warning


@pytest.mark.parametrize("share", [0.97, 0.985, 1.015, 1.024])
@pytest.mark.parametrize("rate", [10, 50, 100, 500, 5000])
def test_exact_stamps_at_a_slightly_wrong_rate_pass_unchanged(rate, share, caplog):
    sender = Sender.of(rate, 1, "exact", seconds=12, true_rate=rate * share)
    dated = from_file(sender)
    assert (dated.lost, dated.gaps) == (0, [])
    assert_right(dated, sender, since=3)
    assert "set `rate" in caplog.text


def test_the_true_rate_as_a_setting_ends_the_warning(caplog):
    sender = Sender.of(250, 10, "back-dated", seconds=6, true_rate=500)
    dated = live(sender, rate=500)
    assert (dated.lost, dated.gaps, caplog.text) == (0, [], "")
    assert_right(dated, sender, since=1)
    assert (dated.sent_at <= sender.pushed + TRANSPORT + 0.004).mean() > 0.97


@BOTH
@pytest.mark.parametrize("is_set", [True, False])
@pytest.mark.parametrize("block", [32, 100])
@pytest.mark.parametrize(("true_rate", "declared"), [(500, 250), (200, 250), (250, 500)])
def test_blocks_that_are_dated_back_at_a_wrong_rate(date, true_rate, declared, block, is_set):
    sender = Sender.of(declared, block, "back-dated", seconds=8, true_rate=true_rate, jitter=1e-4)
    stamps = sender.stamps
    sender = replace(sender, style="exact", wrong=stamps - sender.true)
    dated = date(replace(sender, rate=true_rate) if is_set else sender)
    assert (dated.lost, dated.gaps) == (0, [])
    error = np.abs(dated.times - sender.true)[sender.row_at(3) :].max()
    assert error < (0.002 if is_set else 0.008)  # the line is slow to settle on another rate


@pytest.mark.parametrize(("step_at", "loss_at"), [(30, 10), (10, 30)])
@pytest.mark.parametrize("by", [-0.5, -0.45])
def test_a_distant_step_back_erases_no_loss_in_a_file(step_at, loss_at, by):
    sender = Sender.of(500, 10, "exact", seconds=35).misstamping(step_at, by).losing(loss_at, 25)
    dated = from_file(sender)
    assert (dated.lost, len(dated.gaps)) == (250, 2)
    assert_right(dated, sender, since=-1)


def test_a_glitch_that_could_be_a_loss_is_named(caplog):
    from_file(Sender.of(500, 10, "exact", seconds=6).misstamping(at=2, by=0.5, lasts=1))
    (warning,) = caplog.messages
    assert "off by +0.500 s for 1.000 s" in warning


def test_stamps_that_count_at_the_wrong_rate_are_found_out_by_their_arrival(caplog):
    sender = Sender.of(250, 8, "exact", seconds=9, true_rate=256)
    sender.wrong[:] = (sender.true - sender.true[0]) * (256 / 250 - 1)
    assert live(sender).lost == 0
    (warning,) = caplog.messages
    assert "250 Hz" in warning
    assert "set `rate: 256` and `restamp: true`" in warning


@pytest.mark.parametrize("style", STYLES)
def test_chunking_never_shows_in_a_file_full_of_faults(style):
    sender = Sender.of(1000, 10, style, seconds=22).losing(2, 3).stalling(5, 0.7, speed=2)
    sender = sender.misstamping(9, 1.5, lasts=3).misstamping(14, math.nan, 0.4).misstamping(17, -2)
    whole = from_file(sender, chunk=10**6)
    assert len(whole.gaps) == 2
    for chunk in (97, 5001):
        cut = from_file(sender, chunk)
        np.testing.assert_array_equal(cut.times, whole.times)
        assert (cut.gaps, cut.lost) == (whole.gaps, whole.lost)


def test_the_rate_of_a_file_is_checked_and_can_be_set(tmp_path, caplog):
    path = tmp_path / "slow.xdf"
    sender = Sender.of(250, 5, "bunched", seconds=8, true_rate=125)
    graph = Graph()
    signal = Signal(sender.stamps + 1e-6 * np.arange(1000), np.zeros((1000, 1)), until=6000.0)
    graph.add("eeg", Scripted(SignalInfo(rate=250, channels=["a"]), [signal]))
    graph.add("recording", XdfOut(path=path))
    graph.run()

    assert load(path, variable="eeg").info.rate == 250
    assert "given as 250 Hz, but its stamps show 125 Hz" in caplog.text
    caplog.clear()
    sink = load(path, variable="eeg", rate=125)
    assert sink.info.rate == 125
    assert "stamps show" not in caplog.text
    assert np.abs(sink.whole.times - sender.true)[250:].max() < sender.precision


def test_a_file_with_zeros_among_its_stamps(tmp_path):
    true = 100 + np.arange(1000) / 250
    stamps = true.copy()
    stamps[[0, 500, 501, 999]] = 0
    np.savez(tmp_path / "holes.npz", time=stamps, data=np.zeros((1000, 2)))
    sink = load(tmp_path / "holes.npz")
    assert sink.info.rate == 250
    np.testing.assert_allclose(sink.whole.times, true, rtol=0, atol=1e-9)
