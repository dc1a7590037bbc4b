"""The `remove_lines` node."""

from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.spectra.line_tracker import LineTracker
from spectrode.engine import Hertz, NodeSettings, Processor, Seconds, Signal, SignalInfo, ports_of
from spectrode.engine.settings import SecondsNeeded
from spectrode.nodes._shared.checks import need_below_nyquist, need_samples

_USUAL_TIME_BANDWIDTH = 4
_LEAST_TIME_BANDWIDTH = 3.5
_ROUNDING = 1e-9
_LEAST_WINDOW_SAMPLES = 8


class RemoveLines(Processor):
    """Subtracts drifting mains and its harmonics, causally and without delay.

    It takes time x channel. It fits the lines to the last `window`, and carries them on for one
    `step`. Unlike a `notch`, it follows the frequency.

    Port `out`, in the input's shape and unit, begins after the first window, and is NaN for a
    window after any NaN. Port `frequency`, time x 1: the frequency that it has found, in Hz.
    """

    class Settings(NodeSettings):
        frequency: Hertz[PositiveFloat]
        """Usually 50 or 60."""
        harmonics: PositiveInt = 1
        """How many multiples of it to remove, itself included, as far as they are below Nyquist."""
        drift: Hertz[PositiveFloat] = 1.0
        """The frequency stays within this many hertz of the one given."""
        window: SecondsNeeded[PositiveFloat] = 1.0
        """Seconds behind each fit. A shorter one follows faster changes."""
        step: Seconds[PositiveFloat] = 0.02
        """Seconds from one fit to the next."""
        half_bandwidth: Hertz[PositiveFloat | None] = None
        """What lies further than this from a line is left alone. 4 / `window` if unset."""

    settings: Settings
    ports = ports_of(out=SignalInfo, frequency=SignalInfo)

    _tracker: LineTracker

    def prepare(self, signal: SignalInfo) -> dict[str, SignalInfo]:
        settings = self.settings
        rate = signal.rate
        need_samples(signal)
        half_bandwidth = self._half_bandwidth(signal)
        harmonics_below_nyquist = int((rate / 2 - half_bandwidth) / settings.frequency)
        harmonics = min(settings.harmonics, harmonics_below_nyquist)
        self._tracker = LineTracker(
            rate=rate,
            channels=len(signal.channels),
            frequency=settings.frequency,
            harmonics=harmonics,
            length=sample_count("window", settings.window, rate, at_least=_LEAST_WINDOW_SAMPLES),
            step=sample_count("step", settings.step, rate),
            time_bandwidth=half_bandwidth * settings.window,
            drift=settings.drift,
        )
        cleaned = signal.noting(
            "remove_lines",
            frequency=settings.frequency,
            harmonics=harmonics,
            window=settings.window,
            width=half_bandwidth,
        )
        return {"out": cleaned, "frequency": SignalInfo(rate=rate, channels=["line"], unit="Hz")}

    def _half_bandwidth(self, signal: SignalInfo) -> float:
        """The setting or its default, in Hz, once it is known to suit the others and the signal."""
        settings = self.settings
        half_bandwidth = settings.half_bandwidth or _USUAL_TIME_BANDWIDTH / settings.window
        need_below_nyquist("frequency", settings.frequency + half_bandwidth, signal)
        too_narrow = half_bandwidth * settings.window < _LEAST_TIME_BANDWIDTH - _ROUNDING
        too_wide = half_bandwidth > settings.frequency / 2
        if too_narrow or too_wide:
            raise SettingError(
                f"half_bandwidth {half_bandwidth:g} Hz does not suit the window and the frequency."
                f"\nUse from {_LEAST_TIME_BANDWIDTH:g} / window up to half of the frequency.",
                setting="half_bandwidth",
            )
        return half_bandwidth

    def process(self, signal: Signal) -> dict[str, Signal]:
        cleaned, frequencies = self._tracker.push(signal.data)
        return {
            "out": signal.with_data(cleaned),
            "frequency": signal.with_data(frequencies.reshape(-1, 1)),
        }

    def reset(self) -> None:
        self._tracker.reset()
