"""The `lines` node."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.spectra.lines import LineFinder, rebuilt
from spectrode.dsp.spectra.lines import Lines as FoundLines
from spectrode.engine import EventsInfo, Hertz, Seconds, SignalInfo, SpikesInfo
from spectrode.engine.display import MINOR, Display
from spectrode.engine.messages import Array
from spectrode.engine.settings import SecondsNeeded
from spectrode.engine.streams import names_of
from spectrode.nodes._shared.analysis.base import BYTES_PER_NUMBER, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate, stacked
from spectrode.nodes._shared.analysis.tapered import Tapered, TaperedSettings

_FEWEST_TAPERS = 3
_RESPONSE_POINTS = 100


class _Window(NamedTuple):
    samples: Array
    """Channel x time, less each channel's mean."""
    transforms: Array
    """Channel x taper x frequency."""
    phase_moment: float
    """Seconds from the first sample to the moment at which phases are given."""


class Lines(Tapered):
    """Sinusoids in a signal or in spikes, by Thomson's F-test.

    It takes a `signal`, which may be spikes, and `events` if it is to work on trials.

    As time x channel x frequency: ports `reshaped`, the spectrum without the lines; `mixed`, with
    each line's power put back in one bin; and `f_ratio`. As time x channel x line: `frequency`,
    `amplitude` and `phase`, or NaN. The phase is that at the row's time, or at a trial's marker,
    before any filters. With a `fundamental`, `purity` is its share of the harmonics' power, and
    `response` is one period rebuilt from them.
    """

    class Settings(TaperedSettings):
        fundamental: Hertz[PositiveFloat | None] = None
        """Test this frequency and its multiples, in place of a search. Failures count as 0."""
        count: PositiveInt = 3
        """The most lines to look for; or the number of harmonics, the fundamental included."""
        window: SecondsNeeded[PositiveFloat] = 2.0
        step: Seconds[PositiveFloat] = 0.5

    settings: Settings

    _finder: LineFinder
    _of_spikes: bool
    _response_lags: Array
    """One period of the `fundamental`, if there is one."""

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        names = ["mixed", "reshaped", "f_ratio", "frequency", "amplitude", "phase"]
        if self.settings.fundamental:
            names += ["purity", "response"]
        return signal_ports(*names)

    def port_displays(self) -> dict[str, Display]:
        return {"reshaped": MINOR, "f_ratio": MINOR}

    def prepare(
        self, signal: SignalInfo | SpikesInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        self.connect(events, signal=signal)
        self.cut_windows()
        self._check_windows()
        self._finder = LineFinder(self.transform, locked=self.on_trials)
        self._check_range()
        self._of_spikes = isinstance(signal, SpikesInfo)
        if fundamental := self.settings.fundamental:
            self._response_lags = np.arange(_RESPONSE_POINTS) / _RESPONSE_POINTS / fundamental
        channel_bytes = self.channel_bytes + BYTES_PER_NUMBER * self.length
        return self.describe(len(names_of(signal)) * channel_bytes, self._describe_ports(signal))

    def _check_windows(self) -> None:
        if "lag" in self.axes:
            raise SettingError(
                "stop leaves several windows in a trial.\nRemove it, and set `window`.",
                setting="stop",
            )
        if len(self.transform.tapers) < _FEWEST_TAPERS:
            raise SettingError(
                f"tapers must be at least {_FEWEST_TAPERS} for the F-test.\nWiden the bandwidth.",
                setting="tapers",
            )

    def _check_range(self) -> None:
        low, high = self._finder.range
        if low >= high:
            raise SettingError(
                "fmin and fmax leave nothing to search, since no line within the bandwidth of "
                "0 Hz or Nyquist can be tested.\nWiden them, or narrow the bandwidth.",
                setting="fmin",
            )
        fundamental = self.settings.fundamental
        count = self.settings.count
        if fundamental and (fundamental < low or count * fundamental > high):
            raise SettingError(
                f"fundamental {fundamental:g} Hz with {count} harmonics is not within the {low:g} "
                f"to {high:g} Hz that can be tested.\nLower `count`, widen fmin and fmax, or "
                "narrow the bandwidth.",
                setting="fundamental",
            )

    def _describe_ports(self, signal: SignalInfo | SpikesInfo) -> dict[str, SignalInfo]:
        channels = names_of(signal)
        unit = signal.unit if isinstance(signal, SignalInfo) else "spikes/s"
        spectra = self.power_by_frequency(signal)
        line_names = [f"line {index + 1}" for index in range(self.settings.count)]
        by_line = SignalInfo(rate=0, channels=channels, axes={"line": line_names})
        infos = {
            "mixed": spectra,
            "reshaped": spectra,
            "f_ratio": self.by_frequency(channels, unit="1"),
            "frequency": by_line.replace(unit="Hz"),
            "amplitude": by_line.replace(unit=unit),
            "phase": by_line.replace(unit="rad"),
        }
        if self.settings.fundamental:
            infos["purity"] = SignalInfo(rate=0, channels=channels, unit="1")
            infos["response"] = infos["amplitude"].replace(axes={"lag": self._response_lags})
        return infos

    def reduce(self, block: Block) -> _Window:
        samples = block.samples("signal")
        moment = block.marker if self.on_trials else block.time + self.cutter.delay
        first_sample = block.times[0] + (0.5 / self.rate if self._of_spikes else 0.0)
        return _Window(
            samples=(samples - samples.mean(axis=0)).T,
            transforms=self.transforms(block, samples)[:, :, 0],
            phase_moment=float(moment - first_sample),
        )

    def estimate(self, items: list[_Window], starts: Array) -> Estimate:
        windows = np.stack([item.samples for item in items], axis=1)
        transforms = np.stack([item.transforms for item in items], axis=1)
        moments = np.array([item.phase_moment for item in items])
        good = self.usable(np.isfinite(transforms[:, :, 0, 0].T))
        independent = self.independent_each(starts, good)
        each = []
        for channel, used in enumerate(good.T):
            if not used.any():
                each.append(self._unknown())
                continue
            moment = float(moments[used].mean())
            chosen = np.s_[channel, used]
            each.append(
                self._estimate_channel(
                    windows[chosen], transforms[chosen], independent[channel], moment
                )
            )
        return stacked(each, self.ports)

    def _unknown(self) -> Estimate:
        infos = self.estimates.infos
        return {port: np.full(info.shape[1:], np.nan) for port, info in infos.items()}

    def _estimate_channel(
        self, windows: Array, transforms: Array, independent: float, phase_moment: float
    ) -> Estimate:
        """From window x time, and window x taper x frequency."""
        lines = self._find(windows, transforms, independent)
        reshaped = self._spectrum_without(lines, windows)
        scale = self.rate if self._of_spikes else 1.0
        amplitudes = scale * np.sqrt((np.abs(lines.amplitudes) ** 2).mean(axis=0))
        turn = np.exp(2j * np.pi * lines.frequencies * phase_moment)
        filtered_by = self.cutter.response("signal", lines.frequencies)
        phases = np.angle(lines.amplitudes[-1] * turn * filtered_by.conj())
        _, f_ratio, _ = self._finder.test(transforms, independent)
        found = {
            "mixed": self._with_lines(reshaped, lines.frequencies, amplitudes),
            "reshaped": reshaped,
            "f_ratio": f_ratio,
            "frequency": self._padded(lines.frequencies),
            "amplitude": self._padded(amplitudes),
            "phase": self._padded(np.where(amplitudes > 0, phases, np.nan)),
        }
        if self.settings.fundamental:
            found["purity"] = amplitudes[0] ** 2 / (amplitudes**2).sum()
            harmonics = FoundLines(lines.frequencies, amplitudes[None] * np.exp(1j * phases))
            found["response"] = rebuilt(harmonics, self._response_lags)[0]
        return found

    def _find(self, windows: Array, transforms: Array, independent: float) -> FoundLines:
        settings = self.settings
        if settings.fundamental:
            multiples = settings.fundamental * np.arange(1, settings.count + 1, dtype=np.float64)
            return self._finder.harmonics(windows, multiples, independent, settings.alpha)
        power = (np.abs(transforms) ** 2).mean(axis=(0, 1))
        return self._finder.search(windows, power, independent, settings.alpha, most=settings.count)

    def _spectrum_without(self, lines: FoundLines, windows: Array) -> Array:
        transforms = self.transform(self._finder.without(windows, lines).T)[:, :, 0]
        power: Array = (np.abs(transforms) ** 2).mean(axis=(0, 1))
        return power * self.transform.density(self._of_spikes)

    def _with_lines(self, spectrum: Array, frequencies: Array, amplitudes: Array) -> Array:
        """A copy with each line's power in its nearest bin."""
        spacing = self.rate / self.transform.nfft
        bins = np.rint((frequencies - self.transform.frequencies[0]) / spacing).astype(np.int64)
        powers = amplitudes**2 / (4 if self._of_spikes else 2)  # spike spectra are two-sided
        mixed = spectrum.copy()
        np.add.at(mixed, bins, powers / spacing)
        return mixed

    def _padded(self, by_line: Array) -> Array:
        """With NaN for the lines that were not found."""
        return np.concatenate([by_line, np.full(self.settings.count - len(by_line), np.nan)])
