"""The `history` node."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.engine.settings import SecondsNeeded
from spectrode.nodes._shared.checks import need_regular


class History(Processor):
    """A signal's recent values as features: time x channel x ... x lag, oldest first.

    It takes any regular signal, and keeps its unit. The lags are in seconds, up to 0. It gives a
    row for each input row, once a whole span has come. After `spike_rate`, these are the spike
    features that Bokil et al. (2006) used.
    """

    class Settings(NodeSettings):
        span: SecondsNeeded[PositiveFloat] = 1.0
        """Seconds of signal behind one feature vector, the input's own window included."""
        every: PositiveInt = 1
        """Keep only every so many rows of the span, counting back from the newest."""

    settings: Settings

    _rows_back: int
    """How many rows the oldest lag lies before the newest."""
    _past: Signal
    """The latest rows: so many, at most."""

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        need_regular(signal)
        span = self.settings.span
        every = self.settings.every
        if span < signal.span:
            raise SettingError(
                f"span {span:g} s is shorter than the input's window.\n"
                f"Use at least {signal.span:g} s.",
                setting="span",
            )
        rows_in_span = round((span - signal.span) * signal.rate)
        self._rows_back = rows_in_span // every * every
        self._past = signal.empty()

        seconds_back = self._rows_back / signal.rate
        lags = np.arange(-self._rows_back, 1, every) / signal.rate
        described = signal.replace(
            axes={**signal.axes, "lag": lags},
            delay=signal.delay + seconds_back / 2,
            span=signal.span + seconds_back,
        )
        return described.noting("history", span=described.span, every=every)

    def process(self, signal: Signal) -> Signal | None:
        known = Signal.join([self._past, signal])
        window_count = max(0, len(known) - self._rows_back)
        self._past = known.take(slice(window_count, None))
        if not window_count:
            return None
        windows = sliding_window_view(known.data, self._rows_back + 1, axis=0)
        kept_lags = windows[..., :: self.settings.every]
        return known.with_data(kept_lags.astype(np.float32, order="C"))

    def reset(self) -> None:
        self._past = self._past.take(slice(0))
