"""The `pac` node."""

import contextlib

import numpy as np
from pydantic import Field, NonNegativeFloat

from spectrode.dsp.trials.coupling import PhaseBins, SplineFit
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine import Band, EventsInfo, Seconds, SignalInfo
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.coupling import ChannelBands, Coupling, CouplingSettings
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.settings import Alpha
from spectrode.nodes._shared.analysis.stretches import band_passes
from spectrode.nodes._shared.validity import RangeWarnings

_STATISTICS = ("h", "phase", "p", "r", "r low", "r high")
_COLUMNS_BESIDE_THE_SPLINE = 10
"""About how many numbers per row an estimate holds, apart from two copies of the design."""


class Pac(Coupling):
    """Phase-amplitude coupling of two bands, within each channel.

    It takes a `signal`, and `events` if it is to work on trials. Port `profile`: the mean
    amplitude, time x channel x phase. Port `fit`: the same from a spline GLM. Port `summary`: the
    profile's range `h`, the `phase` of its top, h's `p` among circular shifts, and `r` with its
    interval, the fit's largest relative departure from the mean.
    """

    class Settings(CouplingSettings):
        phase_band: Band
        """The slow rhythm, [low, high] in Hz."""
        amplitude_band: Band
        """The fast one. It must be at least twice as wide as the slow one's frequency."""
        knots: int = Field(8, ge=4, le=40)
        """Control points of the spline."""
        cluster: Seconds[NonNegativeFloat] = 1.0
        """For r's interval, stretches of this many seconds count as independent. At 0 it is the
        interval of Kramer and Eden, which is too narrow and never holds 0."""
        alpha: Alpha = 0.05
        """The chance that r's interval misses."""

    settings: Settings
    ports = signal_ports("profile", "fit", "summary")

    _slow_filter: ZeroPhase
    _fast_filter: ZeroPhase
    _cluster_rows: int

    def prepare(
        self, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        settings = self.settings
        self.connect(events, signal=signal)
        self._phase_bins = PhaseBins(settings.bin_width)
        self._cluster_rows = max(1, round(settings.cluster * self.rate))
        bands = [settings.phase_band, settings.amplitude_band]
        self._slow_filter, self._fast_filter = band_passes(self, signal, bands, settings.length)
        self.warn_of_narrow_bands([settings.phase_band], [settings.amplitude_band])
        if self._cluster_rows == 1:
            RangeWarnings(self.log).warn(
                "the interval of r",
                "with `cluster: 0` it takes the filtered samples for independent",
                "Leave `cluster` out, unless the aim is to repeat the book's result.",
            )
        infos = {
            "profile": signal.replace(axes={"phase": self._phase_bins.centres}),
            "fit": signal.replace(axes={"phase": SplineFit.GRID}),
            "summary": signal.replace(unit="", axes={"statistic": _STATISTICS}),
        }
        return self.describe(infos, columns=2 * settings.knots + _COLUMNS_BESIDE_THE_SPLINE)

    def _estimate_channel(self, bands: ChannelBands, random: np.random.Generator) -> Estimate:
        settings = self.settings
        slow = bands.phase(self._slow_filter)
        fast = bands.amplitude(self._fast_filter)
        known = np.isfinite(slow + fast)
        phase = slow[known]
        amplitude = fast[known]
        profile, h, p = self._phase_bins.test(phase, amplitude[:, None], settings.resamples, random)
        noise = random.standard_normal((settings.resamples, settings.knots))

        curve = np.full(len(SplineFit.GRID), np.nan)
        summary = dict.fromkeys(_STATISTICS, np.nan)
        if np.isfinite(h[0]):
            summary["h"] = h[0]
            summary["phase"] = self._phase_bins.centres[profile.argmax()]
            summary["p"] = p[0]
            with contextlib.suppress(np.linalg.LinAlgError):  # too little data; NaN says so
                fit = SplineFit(phase, amplitude, knots=settings.knots, cluster=self._cluster_rows)
                curve = fit.curve
                summary["r"] = fit.r
                method = fit.percentiles if self._cluster_rows == 1 else fit.interval
                summary["r low"], summary["r high"] = method(settings.alpha, noise)
        return {"profile": profile[:, 0], "fit": curve, "summary": np.array(list(summary.values()))}
