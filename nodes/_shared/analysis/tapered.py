"""The base of the nodes that pool tapered transforms."""

import math
from collections.abc import Callable, Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from spectrode.common.errors import SettingError
from spectrode.dsp.spectra.taper_worth import TaperWorth, share_behind_filters, worth_at_edges
from spectrode.dsp.spectra.tapered import Taper, TaperedTransform
from spectrode.engine import SignalInfo, SpikesInfo
from spectrode.engine.messages import Array
from spectrode.engine.response import Response
from spectrode.engine.streams import names_of
from spectrode.nodes._shared.analysis.base import BYTES_PER_NUMBER
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.pooling import Pooling
from spectrode.nodes._shared.analysis.settings import Alpha, PoolSettings
from spectrode.nodes._shared.facts import Spectra
from spectrode.nodes._shared.tapering import TaperSettings, density_units

JACKKNIFE_TAPERS = 3
"""The fewest independent tapers that give a jackknife interval."""
_STEEP = 2.0
"""Near 0 Hz, a field's power is taken to fall as 1/f²."""


class TaperedSettings(PoolSettings, TaperSettings):
    group: ClassVar[str] = "Taper settings"

    taper: Taper = "slepian"
    """`slepian` is the multitaper method. `hann`, `hamming` and `rectangular` are one taper."""
    alpha: Alpha = 0.05
    """The chance that an interval misses, or that a test is passed by chance."""

    @model_validator(mode="after")
    def _bandwidth_needs_slepians(self) -> Self:
        for key in ("half_bandwidth", "time_bandwidth", "tapers"):
            if self.taper != "slepian" and getattr(self, key):
                raise SettingError(
                    f"{key} has no meaning for a {self.taper} taper.\nRemove it.", setting=key
                )
        return self


class Tapered(Pooling):
    """`prepare` calls `cut_windows` in place of `cut`, and `reduce` calls `transforms`."""

    settings: TaperedSettings

    transform: TaperedTransform
    axes: dict[str, Array]
    """Of one channel's spectra: `lag` if a trial has several windows, and `frequency`."""
    bins: int
    """The number of values along those axes together."""
    channel_bytes: int
    """The size of one channel's transforms of one block."""
    _independent_tapers: float
    """What a full pool of windows is worth; or one trial."""

    def cut_windows(self) -> None:
        """Set up the cutter and the transform."""
        settings = self.settings
        lag_axis = self.cut(settings.window, settings.step)
        time_bandwidth, tapers = settings.slepians()
        self.transform = TaperedTransform(
            rate=self.rate,
            length=self.length,
            taper=settings.taper,
            time_bandwidth=time_bandwidth,
            count=tapers,
            nfft=settings.nfft,
            fmin=settings.fmin,
            fmax=settings.fmax,
        )
        self.axes = lag_axis | {"frequency": self.transform.frequencies}
        self.bins = math.prod(len(values) for values in self.axes.values())
        self.channel_bytes = BYTES_PER_NUMBER * self.bins * len(self.transform.tapers)
        windows = 1 if self.on_trials else (settings.pool or 1)
        starts = np.arange(windows) * self.step / self.rate
        self._independent_tapers = self.transform.independent(starts)

    def transforms(self, block: Block, samples: Array) -> Array:
        """Channel x taper x window x frequency, in memory of their own."""
        return np.array(self.transform(samples, step=self.step, moment=block.time))

    def independent(self, starts: Array) -> float:
        """How many independent tapers the blocks that begin at these times are worth."""
        return self.transform.independent(starts) if self.on_trials else self._independent_tapers

    def independent_each(self, starts: Array, used: Array) -> Array:
        """The same for each column of a mask, item x column, of the blocks that count."""
        if used.all():
            return np.full(used.shape[1], self.independent(starts))
        return self.transform.independent_each(starts, used)

    def has_use(self, finite: Array) -> bool:
        """Each window along a trial counts by itself."""
        return bool(self.transform.windows(finite, self.step).all(axis=2).any())

    def pooled_window(self, items: Sequence[Array], window: int) -> tuple[Array, Array]:
        """One window of each item's transforms or powers, as channel x item x taper x frequency.

        With them comes the mask, item x channel, of those that an estimate may use.
        """
        values = np.stack([item[:, :, window] for item in items], axis=1)
        return values, self.usable(np.isfinite(values[:, :, 0, 0].T))

    def by_window(self, estimate: Callable[[int], Estimate]) -> Estimate:
        """Joins the estimates of the windows along a trial, in an axis after the channels."""
        if "lag" not in self.axes:
            return estimate(0)
        each = [estimate(window) for window in range(len(self.axes["lag"]))]
        return {port: np.stack([one[port] for one in each], axis=1) for port in each[0]}

    def power_by_frequency(self, signal: SignalInfo | SpikesInfo) -> SignalInfo:
        """Spectra keep the response of their samples."""
        info = self.by_frequency(names_of(signal), density_units(signal))
        return info.replace(response=response_of(signal))

    def taper_worth(
        self,
        first: SignalInfo | SpikesInfo,
        second: SignalInfo | SpikesInfo,
        field_slope: float = _STEEP,
    ) -> TaperWorth:
        """For products of the transforms of these two streams, which may be the same."""
        fields = isinstance(first, SignalInfo) and isinstance(second, SignalInfo)
        worth = worth_at_edges(self.transform, slope_at_zero=field_slope if fields else 0.0)
        responses = [response_of(first), response_of(second)]
        if len(self.transform.tapers) == 1 or not all(response.filters for response in responses):
            return worth
        share = share_behind_filters(self.transform, *(response.at for response in responses))
        return worth._replace(share=np.minimum(worth.share, share))

    def need_several(self, purpose: str, least: int = 2) -> None:
        """Refuse windows with too few independent tapers. Trials gain more as they come."""
        if not self.on_trials and too_few(self._independent_tapers, least):
            raise ValueError(
                f"{purpose} needs {least} independent tapers, "
                f"but has {self._independent_tapers:.2g}.\n"
                "Use more tapers, a wider bandwidth, or `pool` windows that overlap less."
            )

    def by_frequency(
        self, channels: Sequence[str], unit: str | Sequence[str], counts_tapers: bool = True
    ) -> SignalInfo:
        """Declared as a spectrogram is, which is what `band_power` and models look for.

        From the count of tapers, the monitor draws the chi-square band of a power spectrum.
        """
        first_input = next(iter(self.cutter.infos.values()))
        made_with = first_input.made_with if isinstance(first_input, SignalInfo) else {}
        info = SignalInfo(rate=0, channels=channels, unit=unit, axes=self.axes, made_with=made_with)
        return Spectra(
            rate=self.rate,
            window=self.length / self.rate,
            step=self.step / self.rate,
            half_bandwidth=self.transform.half_bandwidth,
            taper=self.settings.taper,
            tapers=self._independent_tapers if counts_tapers else None,
            nfft=self.transform.nfft,
        ).declare(info)


def response_of(info: SignalInfo | SpikesInfo) -> Response:
    return info.response if isinstance(info, SignalInfo) else Response()


def too_few(independent: Array | float, least: int) -> Array:
    """Whether a number of independent tapers, which need not be whole, rounds to below `least`."""
    return np.asarray(independent < least - 0.5)
