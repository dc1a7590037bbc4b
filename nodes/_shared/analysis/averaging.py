"""The base of the nodes that average trials, and compare two labels."""

from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np

from spectrode.dsp.trials.averages import Bootstrap, Mean
from spectrode.engine import SignalInfo
from spectrode.engine.display import Display, Part, interval_around
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.base import Estimate, signal_ports
from spectrode.nodes._shared.analysis.pooling import Pooling
from spectrode.nodes._shared.analysis.settings import Alpha, PoolSettings, ResamplingSettings

_DIFFERENCE = ("difference", "difference_low", "difference_high")


class AverageSettings(PoolSettings, ResamplingSettings):
    group: ClassVar[str] = "Average settings"

    interval: Literal["t", "bootstrap"] = "t"
    """Pointwise intervals: Student's `t`, or `bootstrap` percentiles. With two `labels`,
    `bootstrap` adds the port `test`: each channel's largest difference, and its p-value."""
    alpha: Alpha = 0.05
    """The chance that an interval misses."""


class Averaging(Pooling):
    """Its items are channel x lag."""

    settings: AverageSettings
    takes_nan = True

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        two = len(self.settings.labels or ()) == 2
        test = ("test",) if two and self.settings.interval == "bootstrap" else ()
        return signal_ports("mean", "low", "high", "trials", *(_DIFFERENCE if two else ()), *test)

    def port_displays(self) -> dict[str, Display]:
        displays = interval_around("mean", low="low", high="high")
        displays |= interval_around("difference", low="difference_low", high="difference_high")
        displays["trials"] = Display(drawn_on="mean", part=Part.TRIAL_COUNT)
        return displays

    def describe_means(self, info: SignalInfo, **common: SignalInfo) -> dict[str, SignalInfo]:
        infos = dict.fromkeys(self.ports, info) | common
        infos["trials"] = SignalInfo(rate=0, channels=["trials"])
        if "test" in infos:
            infos["test"] = info.replace(unit="", axes={"statistic": ["largest difference", "p"]})
        self.length = round(info.span * self.rate)
        return self.describe(
            8 * info.shape[0] * info.shape[1], infos, [*_DIFFERENCE, "test", *common]
        )

    def estimate(self, items: list[Array], starts: Array) -> Estimate:
        s, trials = self.settings, np.stack(items)
        bootstrap = Bootstrap(s.resamples, np.random.default_rng([s.seed, self.accepted]))
        mean = Mean.of(trials)
        low, high = (
            mean.interval(s.alpha) if s.interval == "t" else bootstrap.interval(s.alpha, trials)
        )
        found: dict[str, Array | float] = {"mean": mean.value, "low": low, "high": high}
        found["trials"] = len(trials)
        if len(self.pools) == 2 and not all(self.pools):
            found |= dict.fromkeys(_DIFFERENCE, np.full_like(low, np.nan))
            found["test"] = np.full((len(low), 2), np.nan)
        elif len(self.pools) == 2:
            a, b = (np.stack([item for _, item in pool]) for pool in self.pools)
            difference = Mean.of(a).less(Mean.of(b))
            if s.interval == "t":
                low, high = difference.interval(s.alpha)
            else:
                low, high = bootstrap.interval(s.alpha, a, b)
                found["test"] = np.column_stack(bootstrap.test(a, b))
            found |= zip(_DIFFERENCE, (difference.value, low, high), strict=True)
        return found
