"""The base of the nodes that average trials, and compare two labels."""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np

from spectrode.dsp.trials.averages import Bootstrap, Mean
from spectrode.engine import SignalInfo
from spectrode.engine.display import Display, Part, interval_around
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.base import BYTES_PER_NUMBER, signal_ports
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.pooling import Pooling
from spectrode.nodes._shared.analysis.settings import Alpha, PoolSettings, ResamplingSettings

_DIFFERENCE_PORTS = ("difference", "difference_low", "difference_high")
_TEST_STATISTICS = ("largest difference", "p")


class AverageSettings(PoolSettings, ResamplingSettings):
    group: ClassVar[str] = "Average settings"

    interval: Literal["t", "bootstrap"] = "t"
    """Pointwise intervals: Student's `t`, or `bootstrap` percentiles. With two `labels`,
    `bootstrap` adds the port `test`: each channel's largest difference, and its p-value."""
    alpha: Alpha = 0.05
    """The chance that an interval misses."""


class Averaging(Pooling):
    """Its items are channel x lag. `prepare` calls `describe_means` in place of `describe`."""

    settings: AverageSettings
    takes_nan = True

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        names = ["mean", "low", "high", "trials"]
        if len(self.settings.labels or ()) == 2:
            names += _DIFFERENCE_PORTS
            if self.settings.interval == "bootstrap":
                names.append("test")
        return signal_ports(*names)

    def port_displays(self) -> dict[str, Display]:
        displays = interval_around("mean", low="low", high="high")
        displays |= interval_around("difference", low="difference_low", high="difference_high")
        displays["trials"] = Display(drawn_on="mean", part=Part.TRIAL_COUNT)
        return displays

    def describe_means(self, info: SignalInfo, **common: SignalInfo) -> dict[str, SignalInfo]:
        """`info` describes an item. `common` are further ports, which are not split by label."""
        infos = dict.fromkeys(self.ports, info) | common
        infos["trials"] = SignalInfo(rate=0, channels=["trials"])
        if "test" in infos:
            infos["test"] = info.replace(unit="", axes={"statistic": _TEST_STATISTICS})
        self.length = round(info.span * self.rate)
        item_bytes = BYTES_PER_NUMBER * math.prod(info.shape)
        return self.describe(item_bytes, infos, common=[*_DIFFERENCE_PORTS, "test", *common])

    def estimate(self, items: list[Array], starts: Array) -> Estimate:
        settings = self.settings
        trials = np.stack(items)
        random = np.random.default_rng([settings.seed, self.accepted])
        bootstrap = Bootstrap(settings.resamples, random)
        mean = Mean.of(trials)
        if settings.interval == "t":
            low, high = mean.interval(settings.alpha)
        else:
            low, high = bootstrap.interval(settings.alpha, trials)
        found: Estimate = {"mean": mean.value, "low": low, "high": high, "trials": len(trials)}
        if len(self.pools) != 2:
            return found
        if not all(self.pools):
            return {**found, **_unknown_difference(like=low)}
        return {**found, **self._difference(bootstrap)}

    def _difference(self, bootstrap: Bootstrap) -> Estimate:
        """The first label's mean less the second's."""
        alpha = self.settings.alpha
        first, second = (np.stack([pooled.item for pooled in pool]) for pool in self.pools)
        difference = Mean.of(first).less(Mean.of(second))
        found = {"difference": difference.value}
        if self.settings.interval == "t":
            low, high = difference.interval(alpha)
        else:
            low, high = bootstrap.interval(alpha, first, less=second)
            found["test"] = np.column_stack(bootstrap.test(first, second))
        return found | {"difference_low": low, "difference_high": high}


def _unknown_difference(like: Array) -> Estimate:
    """For as long as one of the labels has had no trial."""
    unknown = dict.fromkeys(_DIFFERENCE_PORTS, np.full_like(like, np.nan))
    return unknown | {"test": np.full((len(like), len(_TEST_STATISTICS)), np.nan)}
