"""Seeded senders whose samples' true times are known, and the faults of their stamps."""

from dataclasses import dataclass, replace

import numpy as np

STYLES = ("exact", "jittery", "bunched", "back-dated", "quantised")
_TICK = 0.001


def _noise(shape, seed, count):
    """Its standard deviation is 1."""
    random = np.random.default_rng(seed)
    return random.normal(size=count) if shape == "normal" else random.uniform(-1, 1, count) * 3**0.5


@dataclass(frozen=True)
class Sender:
    rate: float
    """As declared."""
    block: int
    style: str
    seed: int
    jitter: float
    worst_delay: float
    """Of a block, without any stall."""
    true: np.ndarray
    """When each sample that is sent was taken."""
    pushed: np.ndarray
    """When each leaves."""
    wrong: np.ndarray
    """What is added to each stamp."""

    @classmethod
    def of(cls, rate, block, style, seconds, *, seed=0, jitter=0.001, true_rate=None, start=5000.0):
        count = int(seconds * (true_rate or rate) / block) * block
        true = start + np.arange(count) / (true_rate or rate)
        delays = np.random.default_rng(seed).exponential(jitter, count // block)
        pushed = np.repeat(np.maximum.accumulate(true[block - 1 :: block] + delays), block)
        return cls(rate, block, style, seed, jitter, delays.max(), true, pushed, np.zeros(count))

    def jittering(self, shape, *, per_block):
        """Its stamps get "normal" or "uniform" noise, whose standard deviation is its `jitter`."""
        shared_by = self.block if per_block else 1
        noise = np.repeat(_noise(shape, self.seed, len(self.true) // shared_by), shared_by)
        return replace(self, wrong=self.wrong + self.jitter * noise)

    def bunching(self):
        """All samples of a block get the stamp of its last."""
        ends = np.repeat(self.true[self.block - 1 :: self.block], self.block)
        return replace(self, wrong=self.wrong + ends - self.true)

    def row_at(self, seconds):
        """The first of a block."""
        return int(self.true.searchsorted(self.true[0] + seconds)) // self.block * self.block

    def losing(self, at, blocks):
        first = self.row_at(at)
        kept = np.r_[:first, first + blocks * self.block : len(self.true)]
        return replace(self, true=self.true[kept], pushed=self.pushed[kept], wrong=self.wrong[kept])

    def stalling(self, at, seconds, speed=np.inf):
        """It then works its backlog off at `speed` times its rate."""
        first = self.row_at(at)
        ends = np.repeat(self.true[self.block - 1 :: self.block], self.block)[first:]
        pushed = self.pushed.copy()
        pushed[first:] = np.maximum(pushed[first:], ends[0] + seconds + (ends - ends[0]) / speed)
        return replace(self, pushed=pushed)

    def stamping_late(self, at, seconds, speed):
        """It stalls, and its stamps are as late as its samples, whatever its style."""
        stalled = self.stalling(at, seconds, speed)
        return replace(stalled, wrong=self.wrong + stalled.pushed - self.pushed)

    def misstamping(self, at, by, lasts=np.inf):
        first = self.row_at(at)
        wrong = self.wrong.copy()
        wrong[first : max(first + 1, self.row_at(at + lasts) + self.block * (lasts > 1e6))] += by
        return replace(self, wrong=wrong)

    @property
    def stamps(self):
        before_end = np.tile(np.arange(self.block)[::-1], len(self.true) // self.block)
        noise = np.random.default_rng(self.seed).normal(0, self.jitter, len(self.true))
        styles = {
            "exact": self.true,
            "jittery": self.true + noise,
            "bunched": self.pushed,
            "back-dated": self.pushed - before_end / self.rate,
            "quantised": np.round(self.true / _TICK) * _TICK,
        }
        return styles[self.style] + self.wrong

    @property
    def precision(self):
        """Seconds to within which its times can be asked for."""
        if self.style == "exact":
            return 1e-6
        jitter = {"quantised": _TICK, "jittery": 4 * self.jitter}.get(self.style, self.worst_delay)
        return jitter + 0.02 / self.rate
