"""The base of the nodes that average trials, and compare two labels."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from spectrode.dsp.trials.averages import Bootstrap, Mean, largest_difference
from spectrode.dsp.trials.departures import overlap_inflation, separate
from spectrode.dsp.trials.difference_test import studentised_test
from spectrode.engine import SignalInfo
from spectrode.engine.display import Display, Part, interval_around
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.base import BYTES_PER_NUMBER, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.drift import MOST_INFLATION, warn_of_drift
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.pooling import Pooling
from spectrode.nodes._shared.analysis.settings import Alpha, PoolSettings, ResamplingSettings
from spectrode.nodes._shared.validity import RangeWarnings

_DIFFERENCE_PORTS = ("difference", "difference_low", "difference_high")
_TEST_STATISTICS = ("largest difference", "p")
_FEWEST_FOR_PERCENTILES = 50
_MOST_UNEQUAL = 1.05
"""The pooled test needs the larger group to have at most this many times the other's trials."""
_FEWEST_FOR_POOLED_TEST = 10
_ROW_SLACK = 0.5
"""Trials that seem to overlap by less than this share of a row only touch."""
_CHECK_EVERY = 100
"""Trials from one look at whether the claims hold to the next. A last look comes at the end."""


class AverageSettings(PoolSettings, ResamplingSettings):
    group: ClassVar[str] = "Average settings"

    interval: Literal["t", "bootstrap"] = "t"
    """Pointwise intervals: Student's `t`, or `bootstrap` percentiles, which need 50 trials."""
    test: Literal["studentised", "pooled"] | None = None
    """With two `labels`, add the port `test`: each channel's largest difference, and a p-value.
    `pooled` is the bootstrap of Kramer and Eden, which needs groups of equal size. If unset,
    `interval: bootstrap` brings the `studentised` test."""
    alpha: Alpha = 0.05
    """The chance that an interval misses."""


class Average(NamedTuple):
    """Of one label's trials."""

    mean: Mean
    low: Array
    high: Array
    repeats: float
    """So many of the trials are worth one."""


class Averaging(Pooling):
    """It averages arrays of channel x lag. `prepare` calls `describe_means`, and not `describe`."""

    settings: AverageSettings
    takes_nan = True

    drift_advice: ClassVar[str]
    allowed_overlap = 0.0
    """`repeats` allows for trials that begin less than so many seconds apart."""

    range_warnings: RangeWarnings
    channels: Sequence[str]
    _averages: dict[int, Average]
    """For each group that has had no trial since it was averaged."""

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        settings = self.settings
        names = ["mean", "low", "high", "trials"]
        if len(settings.labels or ()) == 2:
            names += _DIFFERENCE_PORTS
            if settings.test or settings.interval == "bootstrap":
                names.append("test")
        return signal_ports(*names)

    def port_displays(self) -> dict[str, Display]:
        displays = interval_around("mean", low="low", high="high")
        displays |= interval_around("difference", low="difference_low", high="difference_high")
        displays["trials"] = Display(drawn_on="mean", part=Part.TRIAL_COUNT)
        return displays

    def describe_means(self, info: SignalInfo, **common: SignalInfo) -> dict[str, SignalInfo]:
        """`info` describes a trial. `common` are further ports, which are not split by label."""
        infos = dict.fromkeys(self.ports, info) | common
        infos["trials"] = SignalInfo(rate=0, channels=["trials"])
        if "test" in infos:
            infos["test"] = info.replace(unit="", axes={"statistic": _TEST_STATISTICS})
        elif self.settings.test:
            self.log.warning("test has nothing to compare.\nName two `labels`.")
        self.range_warnings = RangeWarnings(self.log)
        self.channels = info.channels
        self._averages = {}
        self.length = round(info.span * self.rate)
        item_bytes = BYTES_PER_NUMBER * math.prod(info.shape)
        return self.describe(item_bytes, infos, common=[*_DIFFERENCE_PORTS, "test", *common])

    def repeats(self, starts: Array) -> float:
        """How many of the trials that begin at these times are known to be worth one."""
        return 1.0

    def limits(self, trials: Array, mean: Mean, bootstrap: Bootstrap) -> tuple[Array, Array]:
        """Of the mean."""
        if self.settings.interval == "t":
            return mean.interval(self.settings.alpha)
        low, high = bootstrap.interval(self.settings.alpha, trials)
        return low, high

    def difference_limits(
        self, first: Average, second: Average, bootstrap: Bootstrap
    ) -> tuple[Array, Array]:
        """Of the first group's mean less the second's."""
        if self.settings.interval == "t":
            return first.mean.difference_interval(second.mean, self.settings.alpha)
        low, high = bootstrap.interval(self.settings.alpha, self._trials(0), less=self._trials(1))
        return low, high

    def test_inflation(self, first: Average, second: Average) -> Array:
        """By what factor the trials understate the variance of the difference: channel x lag."""
        return np.ones_like(first.low)

    def check_trials(self, trials: Array) -> None:
        """Warn if a label's intervals do not hold for these trials, of which there are several."""
        settings = self.settings
        if settings.interval == "bootstrap":
            if (settings.resamples + 1) * settings.alpha < 2:
                self.range_warnings.warn(
                    "the bootstrap interval",
                    f"{settings.resamples} draws do not reach so far into the tails",
                    f"Set `resamples` to at least {2 / settings.alpha:.0f}.",
                )
            counts = np.isfinite(trials).any(axis=2).sum(axis=0)
            fewest = counts[counts > 1].min(initial=len(trials))
            if fewest < _FEWEST_FOR_PERCENTILES:
                self.range_warnings.warn(
                    "the bootstrap interval",
                    f"it needs {_FEWEST_FOR_PERCENTILES} trials, and is too narrow with {fewest}",
                    "Use `interval: t`.",
                )

    def take(self, block: Block, group: int) -> None:
        self._averages.pop(group, None)
        super().take(block, group)
        if self.accepted % _CHECK_EVERY == 0 or self.accepted == self.pool * len(self.pools):
            self._check_claims(is_last=False)

    def estimate_group(self, group: int) -> Estimate:
        bootstrap = Bootstrap(self.settings.resamples, np.random.default_rng(self._seed))
        mean, low, high, _ = self._average(group, bootstrap)
        found: Estimate = {
            "mean": mean.value,
            "low": low,
            "high": high,
            "trials": len(self.pools[group]),
        }
        if len(self.pools) != 2:
            return found
        if not all(self.pools):
            return {**found, **_unknown_difference(like=low)}
        return {**found, **self._difference(bootstrap)}

    @property
    def _seed(self) -> list[int]:
        return [self.settings.seed, self.accepted]

    def _trials(self, group: int) -> Array:
        """Trial x channel x lag, with NaN for what is missing."""
        return np.array([pooled.item for pooled in self.pools[group]])

    def _average(self, group: int, bootstrap: Bootstrap) -> Average:
        if group not in self._averages:
            trials = self._trials(group)
            repeats = self.repeats(self.starts(group))
            mean = Mean.of(trials).of_repeats(repeats)
            low, high = self.limits(trials, mean, bootstrap)
            self._averages[group] = Average(mean=mean, low=low, high=high, repeats=repeats)
        return self._averages[group]

    def _difference(self, bootstrap: Bootstrap) -> Estimate:
        """The first label's mean less the second's."""
        first = self._average(0, bootstrap)
        second = self._average(1, bootstrap)
        low, high = self.difference_limits(first, second, bootstrap)
        found = {
            "difference": first.mean.value - second.mean.value,
            "difference_low": low,
            "difference_high": high,
        }
        if "test" in self.ports:
            found["test"] = np.column_stack(self._test(first, second, bootstrap))
        return found

    def _test(self, first: Average, second: Average, bootstrap: Bootstrap) -> tuple[Array, Array]:
        """Each channel's largest difference, and its p-value."""
        a = self._trials(0)
        b = self._trials(1)
        if self.settings.test == "pooled":
            return bootstrap.test(a, b)
        inflation = self.test_inflation(first, second)
        p_values = studentised_test(a, b, inflation, self.settings.resamples, self._seed)
        return largest_difference(first.mean.value, second.mean.value), p_values

    def _check_claims(self, is_last: bool) -> None:
        """Before the end, a label that may yet get enough trials is left alone."""
        enough = 2 if is_last else max(2, min(self.pool, _FEWEST_FOR_PERCENTILES))
        span = (self.length - _ROW_SLACK) / self.rate
        apart = []
        for group, pool in enumerate(self.pools):
            if len(pool) >= enough:
                trials = self._trials(group)
                starts = self.starts(group)
                self.check_trials(trials)
                self._check_overlap(trials, starts, span)
                apart.append(trials[separate(starts, span)])
        warn_of_drift(self.range_warnings, self._claims, apart, self.channels, self.drift_advice)
        if self.settings.test == "pooled" and len(self.pools) == 2 and all(self.pools):
            self._check_pooled_test()

    @property
    def _claims(self) -> str:
        return "each interval and test" if "test" in self.ports else "the interval of the mean"

    def _check_overlap(self, trials: Array, starts: Array, span: float) -> None:
        excess = overlap_inflation(trials, starts, self.allowed_overlap, span) - 1
        if 1 + excess / self.repeats(starts) > MOST_INFLATION:
            self.range_warnings.warn(
                self._claims,
                "trials that overlap are alike, and so count the same data again",
                "Check that no marker is sent twice, and use markers that are further apart.",
            )

    def _check_pooled_test(self) -> None:
        small, large = sorted(map(len, self.pools))
        if small < _FEWEST_FOR_POOLED_TEST or large > _MOST_UNEQUAL * small:
            why = (
                f"it needs equal groups of at least {_FEWEST_FOR_POOLED_TEST} trials, "
                f"and has {small} and {large}"
            )
        elif max(self.repeats(self.starts(group)) for group in (0, 1)) > MOST_INFLATION:
            why = "markers are so close together that their trials share data"
        else:
            return
        self.range_warnings.warn("the pooled test", why, "Use `test: studentised`.")

    def finish(self) -> Any:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            self._check_claims(is_last=True)
        return super().finish()


def _unknown_difference(like: Array) -> Estimate:
    """For as long as one of the labels has had no trial."""
    unknown = dict.fromkeys(_DIFFERENCE_PORTS, np.full_like(like, np.nan))
    return unknown | {"test": np.full((len(like), len(_TEST_STATISTICS)), np.nan)}
