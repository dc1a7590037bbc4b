"""The `covariance` node."""

from collections.abc import Mapping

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
from spectrode.nodes._shared.analysis.base import Estimate, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.pooling import Pooling
from spectrode.nodes._shared.analysis.settings import Alpha, PoolSettings
from spectrode.nodes._shared.pairs import Pairs, choose_pairs


class Covariance(Pooling):
    """Auto- and cross-covariance of fields or spikes, pooled over windows or trials.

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
        s, streams = self.settings, [x] if y is None else [x, y]
        self.connect(events, x=x, y=y)
        if s.shift_predictor and events is None:
            raise SettingError(
                "shift_predictor needs trials.\nAdd the input `events`.", setting="shift_predictor"
            )
        own: Pairs | None = [(i, i) for i in range(len(names_of(x)))] if y is None else None
        self._pairs, names = choose_pairs(x, y, s.pairs or own, with_itself=True)
        if s.stop is None:
            self.cut(s.window, s.step or s.window)
        else:
            self.length = len(self.cut_trials())
        self._reach = sample_count("max_lag", s.max_lag, self.rate)
        if self._reach >= self.length:
            raise SettingError(
                f"max_lag {s.max_lag:g} s does not fit in a window.\nShorten it.", setting="max_lag"
            )
        units = [
            unit
            for info in streams
            for unit in (
                info.units if isinstance(info, SignalInfo) else ["spikes/s"] * len(info.units)
            )
        ]
        self._scales = np.concatenate(
            [
                np.full(len(names_of(i)), self.rate if isinstance(i, SpikesInfo) else 1.0)
                for i in streams
            ]
        )
        info = SignalInfo(
            rate=0,
            channels=names,
            unit=[
                f"{units[i]} x {units[j]}" if units[i] and units[j] else "" for i, j in self._pairs
            ],
            axes={"lag": np.arange(-self._reach, self._reach + 1) / self.rate},
        )
        infos = dict.fromkeys(self.ports, info) | {"correlation": info.replace(unit="1")}
        infos["threshold"] = SignalInfo(rate=0, channels=["threshold"], unit="1")
        self._previous: dict[str, Array] = {}
        return self.describe(16 * len(names) * info.shape[1], infos)

    def reduce(self, block: Block) -> tuple[Array, Array, Array | None]:
        samples = np.hstack([block.samples(role) for role in block.infos]) * self._scales
        samples -= samples.mean(axis=0)
        x, y = (samples[:, column] for column in self._pairs.T)
        shifted, key = None, block.label if self.settings.labels else ""
        if self.settings.shift_predictor:
            if key in self._previous:
                shifted = lagged_covariance(x, self._previous[key], self._reach)
            self._previous[key] = y
        return lagged_covariance(x, y, self._reach), samples.var(axis=0), shifted

    def estimate(self, items: list[tuple[Array, Array, Array | None]], starts: Array) -> Estimate:
        covariances, variances, shifted = zip(*items, strict=True)
        covariance, variance = np.mean(covariances, axis=0), np.mean(variances, axis=0)
        known = [one for one in shifted if one is not None]
        predictor = np.mean(known, axis=0) if known else np.full_like(covariance, np.nan)
        return {
            "covariance": covariance,
            "correlation": covariance / np.sqrt(variance[self._pairs].prod(axis=1))[:, None],
            "threshold": ndtri(1 - self.settings.alpha / 2) / np.sqrt(self.distinct_rows(starts)),
            "shift_predictor": predictor,
            "corrected": covariance - predictor,
        }
