"""The base of the nodes that average trials, and compare two labels."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np

from spectrode.dsp.trials.averages import Bootstrap, Mean, largest_difference
from spectrode.dsp.trials.difference_test import studentised_test
from spectrode.engine import SignalInfo
from spectrode.engine.display import Display, Part, interval_around
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.base import BYTES_PER_NUMBER, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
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


class Averaging(Pooling):
    """It averages arrays of channel x lag. `prepare` calls `describe_means`, and not `describe`."""

    settings: AverageSettings
    takes_nan = True

    range_warnings: RangeWarnings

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
        self.length = round(info.span * self.rate)
        item_bytes = BYTES_PER_NUMBER * math.prod(info.shape)
        return self.describe(item_bytes, infos, common=[*_DIFFERENCE_PORTS, "test", *common])

    def trials_of(self, items: list[Any]) -> Array:
        """Trial x channel x lag, with NaN for what is missing."""
        return np.stack(items)

    def limits(self, trials: Array, mean: Mean, bootstrap: Bootstrap) -> tuple[Array, Array]:
        """Of the mean."""
        if self.settings.interval == "t":
            return mean.interval(self.settings.alpha)
        low, high = bootstrap.interval(self.settings.alpha, trials)
        return low, high

    def difference_limits(
        self, first: Array, second: Array, means: list[Mean], bootstrap: Bootstrap
    ) -> tuple[Array, Array]:
        """Of the first group's mean less the second's."""
        if self.settings.interval == "t":
            return means[0].difference_interval(means[1], self.settings.alpha)
        low, high = bootstrap.interval(self.settings.alpha, first, less=second)
        return low, high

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
        super().take(block, group)
        if self.accepted % _CHECK_EVERY == 0 or self.accepted == self.pool * len(self.pools):
            self._check_claims(is_last=False)

    def estimate(self, items: list[Any], starts: Array) -> Estimate:
        trials = self.trials_of(items)
        bootstrap = Bootstrap(self.settings.resamples, np.random.default_rng(self._seed))
        mean = Mean.of(trials)
        low, high = self.limits(trials, mean, bootstrap)
        found: Estimate = {"mean": mean.value, "low": low, "high": high, "trials": len(trials)}
        if len(self.pools) != 2:
            return found
        if not all(self.pools):
            return {**found, **_unknown_difference(like=low)}
        return {**found, **self._difference(bootstrap)}

    @property
    def _seed(self) -> list[int]:
        return [self.settings.seed, self.accepted]

    def _groups(self) -> list[Array]:
        """The trials of each label that has any."""
        return [self.trials_of([pooled.item for pooled in pool]) for pool in self.pools if pool]

    def _difference(self, bootstrap: Bootstrap) -> Estimate:
        """The first label's mean less the second's."""
        first, second = self._groups()
        means = [Mean.of(first), Mean.of(second)]
        low, high = self.difference_limits(first, second, means, bootstrap)
        found = {
            "difference": means[0].value - means[1].value,
            "difference_low": low,
            "difference_high": high,
        }
        if self.settings.test == "pooled":
            found["test"] = np.column_stack(bootstrap.test(first, second))
        elif "test" in self.ports:
            largest = largest_difference(means[0].value, means[1].value)
            p_values = studentised_test(first, second, self.settings.resamples, self._seed)
            found["test"] = np.column_stack([largest, p_values])
        return found

    def _check_claims(self, is_last: bool) -> None:
        """Before the end, a label that may yet get enough trials is left alone."""
        groups = self._groups()
        enough = 2 if is_last else max(2, min(self.pool, _FEWEST_FOR_PERCENTILES))
        for trials in groups:
            if len(trials) >= enough:
                self.check_trials(trials)
        if self.settings.test == "pooled" and len(groups) == len(self.pools) == 2:
            small, large = sorted(map(len, groups))
            if small < _FEWEST_FOR_POOLED_TEST or large > _MOST_UNEQUAL * small:
                self.range_warnings.warn(
                    "the pooled test",
                    f"it needs equal groups of at least {_FEWEST_FOR_POOLED_TEST} trials, "
                    f"and has {small} and {large}",
                    "Use `test: studentised`.",
                )

    def finish(self) -> Any:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            self._check_claims(is_last=True)
        return super().finish()


def _unknown_difference(like: Array) -> Estimate:
    """For as long as one of the labels has had no trial."""
    unknown = dict.fromkeys(_DIFFERENCE_PORTS, np.full_like(like, np.nan))
    return unknown | {"test": np.full((len(like), len(_TEST_STATISTICS)), np.nan)}
