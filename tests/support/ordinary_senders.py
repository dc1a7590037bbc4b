"""Seeded senders with ordinary jitter and one kind of fault, and what is wrong in their dating."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from support.dating import from_file, live
from support.senders import Sender

FAULTS = ("none", "losses", "step", "glitch", "stall")
WAYS = ("live", "sent fast", "file")
FLAWS = ("false loss", "missed loss", "wrong count", "false gap", "wrong times")

_RATES = (250, 256, 500, 1000, 2000, 5000, 30_000)
_BLOCKS = (1, 2, 4, 10, 20, 32, 50, 100)
_DEVIATIONS = 3
"""A time, or the length of a loss, is right to within so many standard deviations of the jitter."""
_LATEST_GAP = 0.25
"""Seconds after a loss within which its gap must lie."""
_SAME_BREAK = 0.02
"""Seconds within which two gaps are one break, as those around a few squeezed samples are."""
_FAST = 20
_LONG_AGO = 1000.0
"""Precomputed stamps are so many seconds old, and are sent so many times too fast."""
_PULL_EVERY = 0.02


class Case(NamedTuple):
    sender: Sender
    fault: str
    troubles: list[tuple[float, float]]
    """From when to when its stamps are bad, in true seconds from the start."""
    step: float
    story: str


def _between(random, low, high):
    """Evenly on a logarithmic scale."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def draw(seed, fault):
    random = np.random.default_rng([seed, FAULTS.index(fault)])
    rate = int(random.choice(_RATES))
    block = int(random.choice(_BLOCKS))
    jitter = _between(random, 1e-4, 5e-3)
    shape = str(random.choice(["normal", "uniform"]))
    layout = str(random.choice(["per sample", "per block", "one stamp per block"]))
    true_rate = rate * (1 + random.uniform(-1e-4, 1e-4))
    length = block / rate
    at = length + (_between(random, 0.05, 6) if fault == "losses" else random.uniform(1, 5))

    def healthy(until):
        seconds = until + 2.5 + 8 * length
        sender = Sender.of(
            rate, block, "exact", seconds, seed=seed, jitter=jitter, true_rate=true_rate
        )
        sender = sender.jittering(shape, per_block=layout != "per sample")
        return sender.bunching() if layout == "one stamp per block" else sender

    step = 0.0
    sign = random.choice([-1, 1])
    match fault:
        case "none":
            sender, troubles, story = healthy(at + 10), [], ""
        case "losses":
            troubles = []
            for _ in range(random.integers(1, 4)):
                lost = np.ceil(_between(random, 0.01, 2) / length) * length
                troubles.append((at, at + lost))
                at += lost + 2 * length + _between(random, 0.1, 3)
            sender = healthy(at)
            for start, stop in reversed(troubles):
                sender = sender.losing(start, round((stop - start) / length))
            story = ", ".join(f"{stop - start:.3f} s at {start:.2f} s" for start, stop in troubles)
        case "step":
            step = sign * _between(random, 0.02, 100)
            sender = healthy(at).misstamping(at, step)
            troubles, story = [(at, at)], f"{step:+.3f} s at {at:.2f} s"
        case "glitch":
            by = sign * _between(random, 0.02, 100)
            lasts = 0.0 if random.random() < 0.2 else _between(random, 0.01, 2)
            sender = healthy(at + lasts).misstamping(at, by, lasts)
            troubles, story = [(at, at + lasts)], f"{by:+.3f} s for {lasts:.3f} s at {at:.2f} s"
        case "stall":
            seconds = _between(random, 0.2, 5)
            speed = 1 + _between(random, 0.1, 19)
            until = at + seconds / (1 - 1 / speed)
            sender = healthy(until).stamping_late(at, seconds, speed)
            troubles, story = [(at, until)], f"{seconds:.2f} s at {at:.2f} s, then {speed:.2f}x"
    habit = f"{rate} Hz in blocks of {block}, {1000 * jitter:.2f} ms {shape} jitter, {layout}"
    return Case(sender, fault, troubles, step, f"{habit}; {fault} {story}")


def date(sender, way):
    if way == "file":
        return from_file(sender)
    if way == "live":
        return live(sender, every=_PULL_EVERY)
    pushed = sender.true[0] + _LONG_AGO + (sender.true - sender.true[0]) / _FAST
    ends = np.repeat(pushed[sender.block - 1 :: sender.block], sender.block)
    return live(replace(sender, pushed=ends), every=_PULL_EVERY)


def flaw_of(case, way, dated):
    """The first of the `FLAWS` that applies, or None."""
    sender = case.sender
    margin = _DEVIATIONS * sender.jitter
    skipped = np.rint(np.diff(sender.true) * sender.rate) - 1
    losses = np.flatnonzero(skipped) + 1
    looks_like_a_loss = case.step > 0 and way != "live"
    if dated.lost and not len(losses) and not looks_like_a_loss:
        return "false loss"
    gaps = np.array(dated.gaps)
    latest = _LATEST_GAP * sender.rate
    if not all(any((row - sender.block <= gaps) & (gaps <= row + latest)) for row in losses):
        return "missed loss"
    if len(losses) and abs(dated.lost - skipped.sum()) > len(losses) * (margin * sender.rate + 1):
        return "wrong count"
    breaks = np.count_nonzero(np.diff(gaps, prepend=-np.inf) > _SAME_BREAK * sender.rate)
    if breaks > {"step": 1, "glitch": 0 if way == "file" else 2}.get(case.fault, len(losses)):
        return "false gap"

    seconds = sender.true - sender.true[0]
    length = sender.block / sender.rate
    is_judged = np.ones(len(seconds), bool)
    for start, stop in [(0, 0), *case.troubles]:
        is_judged &= (seconds < start - length) | (seconds > stop + max(1, 3 * length))
    errors = dated.times - sender.true
    if case.step and way != "live":  # nothing tells on which side of the step the clock was right
        is_after = seconds >= case.troubles[0][0] - length
        errors[is_after] -= np.median(errors[is_after & is_judged])
    return "wrong times" if np.abs(errors[is_judged]).max() > margin else None
