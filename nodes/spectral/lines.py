"""The `lines` node."""

from collections.abc import Mapping

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.spectra.lines import LineFinder, rebuilt
from spectrode.dsp.spectra.lines import Lines as Found
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.display import MINOR, Display
from spectrode.engine.messages import Array
from spectrode.engine.streams import names_of
from spectrode.nodes._shared.analysis.base import Estimate, signal_ports, stacked
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.tapered import Tapered, TaperedSettings
from spectrode.nodes._shared.tapering import density_units

_SPECTRA, _PER_LINE = ("mixed", "reshaped", "f_ratio"), ("frequency", "amplitude", "phase")
_RESPONSE_POINTS = 100


class Lines(Tapered):
    """Sinusoids in a signal or in spikes, by Thomson's F-test.

    By frequency: ports `reshaped`, the spectrum without the lines; `mixed`, with each line's power
    put back in one bin; and `f_ratio`. By line: `frequency`, `amplitude` and `phase`, or NaN. The
    phase is that at the row's time, or at a trial's marker. With a `fundamental`, `purity` is its
    share of the harmonics' power, and `response` is one period rebuilt from them.
    """

    class Settings(TaperedSettings):
        fundamental: PositiveFloat | None = None
        """Test this frequency and its multiples, in place of a search. Failures count as 0."""
        count: PositiveInt = 3
        """The most lines to look for; or the number of harmonics, the fundamental included."""
        window: PositiveFloat = 2.0
        step: PositiveFloat = 0.5

    settings: Settings

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        periodic = ("purity", "response") if self.settings.fundamental else ()
        return signal_ports(*_SPECTRA, *_PER_LINE, *periodic)

    def port_displays(self) -> dict[str, Display]:
        return {"reshaped": MINOR, "f_ratio": MINOR}

    def prepare(
        self, signal: SignalInfo | SpikesInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        s, channels = self.settings, names_of(signal)
        self.connect(events, signal=signal)
        self.cut_windows()
        if "lag" in self.axes:
            raise SettingError(
                "stop leaves several windows in a trial.\nRemove it, and set `window`.",
                setting="stop",
            )
        if len(self.transform.tapers) < 3:
            raise SettingError(
                "tapers must be at least 3 for the F-test.\nWiden the bandwidth.", setting="tapers"
            )
        self._finder = LineFinder(self.transform, locked=self.on_trials)
        if self._finder.range[0] >= self._finder.range[1]:
            raise SettingError(
                "fmin and fmax leave nothing to search, since no line within the bandwidth of "
                "0 Hz or Nyquist can be tested.\nWiden them, or narrow the bandwidth.",
                setting="fmin",
            )
        self._spikes = isinstance(signal, SpikesInfo)
        self._zero = (
            -round(s.start * self.rate) if self.on_trials else self.length - 1
        ) / self.rate
        unit = signal.unit if isinstance(signal, SignalInfo) else "spikes/s"
        infos = dict.fromkeys(_SPECTRA, self.by_frequency(channels, density_units(signal)))
        infos["f_ratio"] = self.by_frequency(channels, "1")
        lines = {"line": [f"line {index + 1}" for index in range(s.count)]}
        for port, its_unit in zip(_PER_LINE, ("Hz", unit, "rad"), strict=True):
            infos[port] = SignalInfo(rate=0, channels=channels, unit=its_unit, axes=lines)
        if s.fundamental:
            self._check_harmonics(s.fundamental)
            self._period = np.arange(_RESPONSE_POINTS) / _RESPONSE_POINTS / s.fundamental
            infos["purity"] = SignalInfo(rate=0, channels=channels, unit="1")
            infos["response"] = infos["amplitude"].replace(axes={"lag": self._period})
        return self.describe(len(channels) * (self.channel_bytes + 8 * self.length), infos)

    def _check_harmonics(self, fundamental: float) -> None:
        (low, high), count = self._finder.range, self.settings.count
        if fundamental < low or count * fundamental > high:
            raise SettingError(
                f"fundamental {fundamental:g} Hz with {count} harmonics is not within the {low:g} "
                f"to {high:g} Hz that can be tested.\nLower `count`, widen fmin and fmax, or "
                "narrow the bandwidth.",
                setting="fundamental",
            )

    def reduce(self, block: Block) -> tuple[Array, Array]:
        samples = block.samples("signal")
        return (samples - samples.mean(axis=0)).T, self.transforms(block, samples)[:, :, 0]

    def estimate(self, items: list[tuple[Array, Array]], starts: Array) -> Estimate:
        windows, transforms = (np.stack(part, axis=1) for part in zip(*items, strict=True))
        independent = self.independent(starts)
        each = [self._channel(*pair, independent) for pair in zip(windows, transforms, strict=True)]
        return stacked(each, self.ports)

    def _channel(self, windows: Array, transforms: Array, independent: float) -> Estimate:
        s, finder, grid = self.settings, self._finder, self.transform.frequencies
        if s.fundamental:
            multiples = s.fundamental * np.arange(1, s.count + 1, dtype=np.float64)
            lines = finder.harmonics(windows, multiples, independent, s.alpha)
        else:
            power = (np.abs(transforms) ** 2).mean(axis=(0, 1))
            lines = finder.search(windows, power, independent, s.alpha, s.count)
        rest = self.transform(finder.without(windows, lines).T)[:, :, 0]
        reshaped = (np.abs(rest) ** 2).mean(axis=(0, 1)) * self.transform.density(self._spikes)
        scale = self.rate if self._spikes else 1.0
        sizes = scale * np.sqrt((np.abs(lines.amplitudes) ** 2).mean(axis=0))
        if not np.isfinite(windows).all():
            sizes[:] = np.nan
        turn = np.exp(2j * np.pi * lines.frequencies * self._zero)
        phases = np.angle(lines.amplitudes[-1] * turn)
        mixed, spacing = reshaped.copy(), self.rate / self.transform.nfft
        bins = np.rint((lines.frequencies - grid[0]) / spacing).astype(np.int64)
        np.add.at(mixed, bins, sizes**2 / (4 if self._spikes else 2) / spacing)
        found: dict[str, Array | float] = {"mixed": mixed, "reshaped": reshaped}
        found["f_ratio"] = finder.test(transforms, independent)[1]
        per_line = lines.frequencies, sizes, np.where(sizes > 0, phases, np.nan)
        for port, values in zip(_PER_LINE, per_line, strict=True):
            found[port] = np.r_[values, np.full(s.count - len(values), np.nan)]
        if s.fundamental:
            found["purity"] = sizes[0] ** 2 / (sizes**2).sum()
            response = Found(lines.frequencies, sizes[None] * np.exp(1j * phases))
            found["response"] = rebuilt(response, self._period)[0]
        return found
