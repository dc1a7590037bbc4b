"""The `covariance` node."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pydantic import PositiveFloat
from scipy.fft import rfftfreq

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.trials.covariance import (
    biased_quantile,
    chance_variances,
    coincidence_quantile,
    effective_rows,
    lagged_covariance,
    transform_size,
)
from spectrode.engine import EventsInfo, Seconds, SignalInfo, SpikesInfo
from spectrode.engine.display import MINOR, Display, Part
from spectrode.engine.messages import Array
from spectrode.engine.settings import SecondsNeeded
from spectrode.engine.streams import names_of
from spectrode.nodes._shared.analysis.base import BYTES_PER_NUMBER, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.flat_channels import FlatChannels
from spectrode.nodes._shared.analysis.pooling import Pooling, alike_columns
from spectrode.nodes._shared.analysis.settings import Alpha, PoolSettings
from spectrode.nodes._shared.pairs import Pairs, choose_pairs


class _Moments(NamedTuple):
    """Of one block."""

    covariance: Array
    """Pair x lag."""
    chance_variances: Array
    """Two estimates of that of each pair's covariance, if its channels are unrelated."""
    mean: Array
    """Of each channel. Not finite if any of its samples is not."""
    variances: Array
    """Of the two channels of each pair."""
    shifted: Array | None
    """The covariance with the trial before, if it is wanted and there was one."""


class Covariance(Pooling):
    """Auto- and cross-covariance of fields or spikes, pooled over windows or trials.

    It takes `x` and, optionally, `y`, each a signal or spikes; and `events` to work on trials.
    Ports `covariance` and `correlation`: time x pair x lag. A peak at a positive lag means that the
    pair's first channel comes later. Port `thresholds`, time x pair: the correlation that is
    exceeded in size with a chance of `alpha` by unrelated channels with these spectra, or, for a
    channel with itself, by white noise. Port `threshold`: the highest of them. Spikes count in
    spikes/s.
    """

    class Settings(PoolSettings):
        max_lag: SecondsNeeded[PositiveFloat] = 0.1
        """Seconds to each side."""
        window: SecondsNeeded[PositiveFloat] = 1.0
        """Seconds in a window, or in a trial without a `stop`. Each loses its mean."""
        step: Seconds[PositiveFloat | None] = None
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
    _is_spikes: Array
    """For each channel."""
    _turns: Array | None
    """What takes the filters' phases off the cross-spectrum, if they differ."""
    _previous_trials: dict[str, Array]
    """For each label, its latest trial's second channels: time x pair."""
    _flat_channels: dict[str, FlatChannels]
    """For each input that is a signal."""

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        shifted = ("shift_predictor", "corrected") if self.settings.shift_predictor else ()
        return signal_ports("covariance", "correlation", "threshold", *shifted, "thresholds")

    def port_displays(self) -> dict[str, Display]:
        return {
            "threshold": MINOR,
            "thresholds": Display(drawn_on="correlation", part=Part.LEVEL),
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
        kinds = [isinstance(info, SpikesInfo) for info in inputs for _ in names_of(info)]
        self._is_spikes = np.array(kinds)
        self._scales = np.where(self._is_spikes, self.rate, 1.0)
        self._turns = None if y is None else self._turns_between_inputs()
        self._previous_trials = {}
        self._flat_channels = {
            role: FlatChannels(self.log, info.channels)
            for role, info in self.cutter.infos.items()
            if isinstance(info, SignalInfo)
        }

        lags = np.arange(-self._max_lag_rows, self._max_lag_rows + 1) / self.rate
        info = SignalInfo(rate=0, channels=names, unit=self._pair_units(inputs), axes={"lag": lags})
        infos = dict.fromkeys(self.ports, info)
        infos["correlation"] = info.replace(unit="1")
        infos["threshold"] = SignalInfo(rate=0, channels=["threshold"], unit="1")
        infos["thresholds"] = SignalInfo(rate=0, channels=names, unit="1")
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

    def _turns_between_inputs(self) -> Array | None:
        frequencies = rfftfreq(transform_size(self.length, self._max_lag_rows), 1 / self.rate)
        x, y = (np.angle(self.cutter.response(role, frequencies)) for role in ("x", "y"))
        signals = [info for info in self.cutter.infos.values() if isinstance(info, SignalInfo)]
        if not any(info.response.turns_phase for info in signals) or np.array_equal(x, y):
            return None
        return np.asarray(np.exp(1j * (y - x)))

    def _pair_units(self, inputs: list[SignalInfo | SpikesInfo]) -> list[str]:
        units: list[str] = []
        for info in inputs:
            units += info.units if isinstance(info, SignalInfo) else ["spikes/s"] * len(info.units)
        return [
            f"{units[first]} x {units[second]}" if units[first] and units[second] else ""
            for first, second in self._pairs
        ]

    def reduce(self, block: Block) -> _Moments:
        by_role = {role: block.samples(role) for role in block.infos}
        for role, flat_channels in self._flat_channels.items():
            flat_channels.note(by_role[role])
        samples = np.hstack(list(by_role.values())) * self._scales
        mean = samples.mean(axis=0)
        samples -= mean
        x = samples[:, self._pairs[:, 0]]
        y = x if np.array_equal(*self._pairs.T) else samples[:, self._pairs[:, 1]]
        shifted = None
        if self.settings.shift_predictor:
            label = block.label if self.settings.labels else ""
            if label in self._previous_trials:
                previous = self._previous_trials[label]
                shifted = lagged_covariance(x, previous, self._max_lag_rows, self._turns)
            self._previous_trials[label] = y
        return _Moments(
            covariance=lagged_covariance(x, y, self._max_lag_rows, self._turns),
            chance_variances=chance_variances(samples, self._pairs),
            mean=mean,
            variances=(np.einsum("tc,tc->c", samples, samples) / len(samples))[self._pairs],
            shifted=shifted,
        )

    def estimate(self, items: list[_Moments], starts: Array) -> Estimate:
        means = np.stack([item.mean for item in items])
        usable = self.usable(np.isfinite(means))
        good = usable[:, self._pairs[:, 0]] & usable[:, self._pairs[:, 1]]

        covariance = _mean_where(good, [item.covariance for item in items])
        variances = _mean_where(good, [item.variances for item in items])
        scale = np.sqrt(variances.prod(axis=1))
        chances = _mean_where(good, [item.chance_variances for item in items])
        chance = chances.max(axis=1) / scale**2
        coincidences = _mean_where(good, (means / self._scales)[:, self._pairs].prod(axis=2))

        thresholds = np.full(len(self._pairs), np.nan)
        for used, pairs in alike_columns(good):
            rows = effective_rows(np.round((starts[used] - starts[0]) * self.rate), self.length)
            thresholds[pairs] = self._thresholds(rows, chance, coincidences)[pairs]
        predictor = self._shift_predictor(items, good)
        return {
            "covariance": covariance,
            "correlation": covariance / scale[:, None],
            "threshold": np.fmax.reduce(thresholds),
            "shift_predictor": predictor,
            "corrected": covariance - predictor,
            "thresholds": thresholds,
        }

    def _thresholds(self, rows: float, chance: Array, coincidences: Array) -> Array:
        """For each pair, from the variance of a block's correlation and its coincidences a row."""
        alpha = self.settings.alpha
        is_auto = self._pairs[:, 0] == self._pairs[:, 1]
        colour = np.where(is_auto, 1.0, chance * self.length)  # a variance, over white noise's
        clumps = coincidences * rows / np.maximum(colour, 1.0)
        both_spike = self._is_spikes[self._pairs].all(axis=1)
        quantiles = coincidence_quantile(alpha, np.where(both_spike, clumps, np.inf))
        # Taking each block's mean off lowers an autocorrelation by one over its length.
        of_auto = np.maximum(quantiles, biased_quantile(alpha, np.sqrt(rows) / self.length))
        thresholds = np.where(is_auto, of_auto, quantiles) * np.sqrt(colour / rows)
        return np.where(np.isfinite(chance), thresholds, np.nan)

    def _shift_predictor(self, items: list[_Moments], good: Array) -> Array:
        shifted = {row: item.shifted for row, item in enumerate(items) if item.shifted is not None}
        if not shifted:
            return np.full_like(items[0].covariance, np.nan)
        each = np.stack(list(shifted.values()))
        follows_good = np.vstack([np.ones_like(good[:1]), good[:-1]])
        return _mean_where((good & follows_good)[list(shifted)] & np.isfinite(each[..., 0]), each)


def _mean_where(good: Array, values: Array | list[Array]) -> Array:
    """Over the items that are good for each pair. Both are item x pair, and `values` may go on."""
    stacked = np.asarray(values)
    if good.all():
        return np.asarray(stacked.sum(axis=0) / len(stacked))
    mask = good.reshape(good.shape + (1,) * (stacked.ndim - good.ndim))
    return np.asarray(stacked.sum(axis=0, where=mask) / mask.sum(axis=0))
