"""The `pac` node."""

import contextlib

import numpy as np
from pydantic import Field, NonNegativeFloat

from spectrode.dsp.trials.coupling import PhaseBins, SplineFit
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine import Band, EventsInfo, SignalInfo
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.coupling import Coupling, CouplingSettings, analytic_signal
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.settings import Alpha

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
        cluster: NonNegativeFloat = 1.0
        """For r's interval, stretches of this many seconds count as independent. At 0 every
        sample does, which makes it too narrow."""
        alpha: Alpha = 0.05
        """The chance that r's interval misses."""

    settings: Settings
    ports = signal_ports("profile", "fit", "summary")

    _slow_filter: ZeroPhase
    _fast_filter: ZeroPhase

    def prepare(
        self, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        settings = self.settings
        self.connect(events, signal=signal)
        self._phase_bins = PhaseBins(settings.bin_width)
        bands = [settings.phase_band, settings.amplitude_band]
        self._slow_filter, self._fast_filter = self.zero_phase(bands, settings.length)
        infos = {
            "profile": signal.replace(axes={"phase": self._phase_bins.centres}),
            "fit": signal.replace(axes={"phase": SplineFit.GRID}),
            "summary": signal.replace(unit="", axes={"statistic": _STATISTICS}),
        }
        return self.describe(infos, columns=2 * settings.knots + _COLUMNS_BESIDE_THE_SPLINE)

    def _estimate_channel(
        self, channel: int, blocks: list[Block], random: np.random.Generator
    ) -> Estimate:
        settings = self.settings
        slow = analytic_signal(self._slow_filter, blocks, channel)
        fast = analytic_signal(self._fast_filter, blocks, channel)
        known = np.isfinite(slow + fast)
        phase = np.angle(slow[known])
        amplitude = np.abs(fast[known])
        profile, h, p = self._phase_bins.test(phase, amplitude[:, None], settings.resamples, random)

        curve = np.full(len(SplineFit.GRID), np.nan)
        summary = dict.fromkeys(_STATISTICS, np.nan)
        if np.isfinite(h[0]):
            summary["h"] = h[0]
            summary["phase"] = self._phase_bins.centres[profile.argmax()]
            summary["p"] = p[0]
            cluster_rows = max(1, round(settings.cluster * self.rate))
            with contextlib.suppress(np.linalg.LinAlgError):  # too little data; NaN says so
                fit = SplineFit(phase, amplitude, knots=settings.knots, cluster=cluster_rows)
                curve = fit.curve
                summary["r"] = fit.r
                interval = fit.interval(settings.alpha, settings.resamples, random)
                summary["r low"], summary["r high"] = interval
        return {"profile": profile[:, 0], "fit": curve, "summary": np.array(list(summary.values()))}
