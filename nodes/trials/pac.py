"""The `pac` node."""

import contextlib

import numpy as np
from pydantic import Field, NonNegativeFloat

from spectrode.dsp.trials.coupling import SplineFit
from spectrode.engine import Band, EventsInfo, SignalInfo
from spectrode.nodes._shared.analysis.base import Estimate, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.coupling import Coupling, CouplingSettings, analytic_signal
from spectrode.nodes._shared.analysis.settings import Alpha


class Pac(Coupling):
    """Phase-amplitude coupling of two bands, within each channel.

    Port `profile`: the mean amplitude by phase. Port `fit`: the same from a spline GLM. Port
    `summary`: the profile's range `h`, the `phase` of its top, h's `p` among circular shifts, and
    `r` with its interval, the fit's largest relative departure from the mean.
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

    def prepare(
        self, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        s = self.settings
        self.connect(events, signal=signal)
        self._slow, self._fast = self._filters([s.phase_band, s.amplitude_band])
        statistics = {"statistic": ["h", "phase", "p", "r", "r low", "r high"]}
        infos = {
            "profile": signal.replace(axes={"phase": self._bins.centres}),
            "fit": signal.replace(axes={"phase": SplineFit.GRID}),
            "summary": signal.replace(unit="", axes=statistics),
        }
        return self.describe(infos, 2 * s.knots + 10)

    def _channel(self, channel: int, blocks: list[Block], random: np.random.Generator) -> Estimate:
        s = self.settings
        slow, fast = (analytic_signal(band, blocks, channel) for band in (self._slow, self._fast))
        known = np.isfinite(slow + fast)
        phase, amplitude = np.angle(slow[known]), np.abs(fast[known])
        profile, h, p = self._bins.test(phase, amplitude[:, None], s.resamples, random)
        curve, summary = np.full(len(SplineFit.GRID), np.nan), np.full(6, np.nan)
        if np.isfinite(h[0]):
            summary[:3] = h[0], self._bins.centres[profile.argmax()], p[0]
            with contextlib.suppress(np.linalg.LinAlgError):  # too little data; NaN says so
                fit = SplineFit(phase, amplitude, s.knots, max(1, round(s.cluster * self.rate)))
                curve, summary[3] = fit.curve, fit.r
                summary[4:] = fit.interval(s.alpha, s.resamples, random)
        return {"profile": profile[:, 0], "fit": curve, "summary": summary}
