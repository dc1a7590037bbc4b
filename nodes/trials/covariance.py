"""The `covariance` node."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pydantic import PositiveFloat
from scipy.special import ndtri

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.trials.covariance import lagged_covariance
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.display import MINOR, Display, Part
from spectrode.engine.messages import Array
from spectrode.engine.streams import names_of
from spectrode.nodes._shared.analysis.base import BYTES_PER_NUMBER, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.pooling import Pooling
from spectrode.nodes._shared.analysis.settings import Alpha, PoolSettings
from spectrode.nodes._shared.pairs import Pairs, choose_pairs


class _Moments(NamedTuple):
    """Of one block."""

    covariance: Array
    """Pair x lag."""
    variance: Array
    """Of each channel."""
    shifted: Array | None
    """The covariance with the trial before, if it is wanted and there was one."""


class Covariance(Pooling):
    """Auto- and cross-covariance of fields or spikes, pooled over windows or trials.

    It takes `x` and, optionally, `y`, each a signal or spikes; and `events` to work on trials.
    Ports `covariance` and `correlation`: time x pair x lag. A peak at a positive lag means that the
    pair's first channel comes later. Port `threshold`: the correlation that white noise exceeds in
    size with a chance of `alpha`. Spikes count in spikes/s.
    """

    class Settings(PoolSettings):
        max_lag: PositiveFloat = 0.1
        """Seconds to each side."""
        window: PositiveFloat = 1.0
        """Seconds in a window, or in a trial without a `stop`. Each loses its mean."""
        step: PositiveFloat | None = None
        """Seconds from one window to the next; a whole window if unset."""
        pairs: Pairs | None = None
        """As for `coherence`, but a channel may pair with itself. That is the default
        without `y`."""
        shift_predictor: bool = False
        """Trials only: add the ports `shift_predictor`, the covariance of each trial with the one
        before, which is what the stimulus alone explains; and `corrected`, the rest."""
        alpha: Alpha = 0.05
        """The threshold's chance, per lag."""

    settings: Settings

    _pairs: Array
    """Pair x 2 indices, into the channels of `x` followed by those of `y`."""
    _max_lag_rows: int
    _scales: Array
    """For each channel, the factor that turns counts into spikes/s; 1 for a signal."""
    _previous_trials: dict[str, Array]
    """For each label, its latest trial's second channels: time x pair."""

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        shifted = ("shift_predictor", "corrected") if self.settings.shift_predictor else ()
        return signal_ports("covariance", "correlation", "threshold", *shifted)

    def port_displays(self) -> dict[str, Display]:
        return {
            "threshold": Display(drawn_on="correlation", part=Part.LEVEL),
            "shift_predictor": MINOR,
        }

    def prepare(
        self,
        x: SignalInfo | SpikesInfo,
        y: SignalInfo | SpikesInfo | None = None,
        events: EventsInfo | None = None,
    ) -> dict[str, SignalInfo]:
        settings = self.settings
        self.connect(events, x=x, y=y)
        if settings.shift_predictor and events is None:
            raise SettingError(
                "shift_predictor needs trials.\nAdd the input `events`.", setting="shift_predictor"
            )
        chosen = settings.pairs or None
        if chosen is None and y is None:
            chosen = [(channel, channel) for channel in range(len(names_of(x)))]
        self._pairs, names = choose_pairs(x, y, chosen, with_itself=True)
        self._cut_blocks()
        inputs = [x] if y is None else [x, y]
        self._scales = np.concatenate([self._scales_of(info) for info in inputs])
        self._previous_trials = {}

        lags = np.arange(-self._max_lag_rows, self._max_lag_rows + 1) / self.rate
        info = SignalInfo(rate=0, channels=names, unit=self._pair_units(inputs), axes={"lag": lags})
        infos = dict.fromkeys(self.ports, info)
        infos["correlation"] = info.replace(unit="1")
        infos["threshold"] = SignalInfo(rate=0, channels=["threshold"], unit="1")
        covariance_bytes = BYTES_PER_NUMBER * len(names) * len(lags)
        return self.describe(2 * covariance_bytes, infos)  # with the shifted one

    def _cut_blocks(self) -> None:
        settings = self.settings
        if settings.stop is None:
            self.cut(settings.window, settings.step or settings.window)
        else:
            self.length = len(self.cut_trials())
        self._max_lag_rows = sample_count("max_lag", settings.max_lag, self.rate)
        if self._max_lag_rows >= self.length:
            raise SettingError(
                f"max_lag {settings.max_lag:g} s does not fit in a window.\nShorten it.",
                setting="max_lag",
            )

    def _scales_of(self, info: SignalInfo | SpikesInfo) -> Array:
        scale = self.rate if isinstance(info, SpikesInfo) else 1.0
        return np.full(len(names_of(info)), scale)

    def _pair_units(self, inputs: list[SignalInfo | SpikesInfo]) -> list[str]:
        units: list[str] = []
        for info in inputs:
            units += info.units if isinstance(info, SignalInfo) else ["spikes/s"] * len(info.units)
        return [
            f"{units[first]} x {units[second]}" if units[first] and units[second] else ""
            for first, second in self._pairs
        ]

    def reduce(self, block: Block) -> _Moments:
        samples = np.hstack([block.samples(role) for role in block.infos]) * self._scales
        samples -= samples.mean(axis=0)
        x = samples[:, self._pairs[:, 0]]
        y = samples[:, self._pairs[:, 1]]
        shifted = None
        if self.settings.shift_predictor:
            label = block.label if self.settings.labels else ""
            if label in self._previous_trials:
                shifted = lagged_covariance(x, self._previous_trials[label], self._max_lag_rows)
            self._previous_trials[label] = y
        return _Moments(
            covariance=lagged_covariance(x, y, self._max_lag_rows),
            variance=samples.var(axis=0),
            shifted=shifted,
        )

    def estimate(self, items: list[_Moments], starts: Array) -> Estimate:
        covariance = np.mean([item.covariance for item in items], axis=0)
        variance = np.mean([item.variance for item in items], axis=0)
        shifted = [item.shifted for item in items if item.shifted is not None]
        predictor = np.mean(shifted, axis=0) if shifted else np.full_like(covariance, np.nan)
        return {
            "covariance": covariance,
            "correlation": covariance / np.sqrt(variance[self._pairs].prod(axis=1))[:, None],
            "threshold": ndtri(1 - self.settings.alpha / 2) / np.sqrt(self.distinct_rows(starts)),
            "shift_predictor": predictor,
            "corrected": covariance - predictor,
        }
