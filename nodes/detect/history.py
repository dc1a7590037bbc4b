"""The `history` node."""

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.checks import need_regular


class History(Processor):
    """A signal's recent values as features: time x channel x ... x lag, oldest first.

    After `spike_rate`, these are the spike features that Bokil et al. (2006) used.
    """

    class Settings(NodeSettings):
        span: PositiveFloat = 1.0
        """Seconds of signal behind one feature vector, the input's own window included."""
        every: PositiveInt = 1
        """Keep only every so many rows of the span, counting back from the newest."""

    settings: Settings

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        need_regular(signal)
        span, every = self.settings.span, self.settings.every
        if span < signal.span:
            raise SettingError(
                f"span {span:g} s is shorter than the input's window.\n"
                f"Use at least {signal.span:g} s.",
                setting="span",
            )
        self._back = round((span - signal.span) * signal.rate) // every * every
        self._past = signal.empty()
        reach = self._back / signal.rate
        return signal.replace(
            axes={**signal.axes, "lag": np.arange(-self._back, 1, every) / signal.rate},
            delay=signal.delay + reach / 2,
            span=signal.span + reach,
        ).noting("history", span=signal.span + reach, every=every)

    def process(self, signal: Signal) -> Signal | None:
        known = Signal.join([self._past, signal])
        self._past = known.take(slice(max(0, len(known) - self._back), None))
        if len(known) <= self._back:
            return None
        windows = np.lib.stride_tricks.sliding_window_view(known.data, self._back + 1, axis=0)
        return known.with_data(windows[..., :: self.settings.every].astype(np.float32, order="C"))

    def reset(self) -> None:
        self._past = self._past.take(slice(0))
