"""The `spike_field` node."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat

from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.trials.coupling import PhaseBins
from spectrode.dsp.trials.locking import Locking, Rhythm, power_per_spike
from spectrode.dsp.trials.spike_triggered import FieldWindows, batches_of
from spectrode.dsp.trials.zero_phase import Undoing, ZeroPhase
from spectrode.engine import Band, EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.display import Display, Part, interval_around
from spectrode.engine.messages import Array
from spectrode.engine.settings import SecondsNeeded
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate, stacked
from spectrode.nodes._shared.analysis.flat_channels import FlatChannels
from spectrode.nodes._shared.analysis.settings import Alpha, HorizonSettings
from spectrode.nodes._shared.analysis.stretches import band_passes, channel_runs
from spectrode.nodes._shared.pairs import Pairs, choose_pairs

_BAND_PORTS = ("low", "high", "chance_low", "chance_high")
_SHORTEST_BATCH = 1.0
"""In seconds. Batches of time count as independent of each other."""
_HARMONICS = 3
"""The spectrum of a phase vector is negligible beyond so many times its band's high edge."""
_WORKING_COLUMNS = 16
"""About how many numbers per row an estimate holds at once."""


class _Train(NamedTuple):
    """One unit's spikes in the joined blocks."""

    rows: Array
    lateness: Array
    """Seconds from the time of its row to each spike."""
    seen: Array | None
    """The rows in which a spike would have shown, unless that is all."""


class SpikeField(Accumulating):
    """Spike-triggered and field-triggered averages, for pairs of a unit and a channel.

    It takes `spikes` and a `signal`, and `events` if it is to work on trials. Port `mean`: the
    field around the spikes whose whole window is known, time x pair x lag. `low` and `high` are
    its interval, given the field's mean over that time. Unrelated spikes keep it between
    `chance_low` and `chance_high`.

    With a `band`, port `by_phase`: the firing rate in spikes/s by that band's phase, time x pair x
    phase. And port `locking`: the `strength` and `phase` of the spikes' mean phase vector, its `p`,
    and the number of `spikes`.
    """

    class Settings(HorizonSettings):
        max_lag: SecondsNeeded[PositiveFloat] = 0.1
        """Seconds to each side of a spike."""
        pairs: Pairs | None = None
        """Each as [unit, channel], written as for `coherence`. All of them if unset."""
        band: Band | None = None
        """[low, high], in Hz."""
        length: SecondsNeeded[PositiveFloat | None] = None
        """That filter's length in seconds. If unset, 3 periods of its low edge or bandwidth."""
        bin_width: float = Field(np.pi / 9, gt=0.01, le=np.pi)
        """Radians in a bin of phase."""
        alpha: Alpha = 0.05
        """The chance, at each lag, that a band misses."""

    settings: Settings
    takes_nan = True

    _pairs: Array
    """Pair x (unit, channel)."""
    _max_lag_rows: int
    _has_room: bool
    """Whether a spike's window fits in a trial, and in the horizon."""
    _flat_channels: FlatChannels
    _undoing: Undoing | None
    """Of earlier filters, if they have turned the field's phases."""
    _filter: ZeroPhase
    """Made only if there is a `band`."""
    _phase_bins: PhaseBins
    """Likewise."""

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        if self.settings.band:
            return signal_ports("mean", "by_phase", *_BAND_PORTS, "locking")
        return signal_ports("mean", *_BAND_PORTS)

    def port_displays(self) -> dict[str, Display]:
        return interval_around("mean", low="low", high="high") | {
            "chance_low": Display(drawn_on="mean", part=Part.LOWER_LEVEL),
            "chance_high": Display(drawn_on="mean", part=Part.LEVEL),
        }

    def prepare(
        self, spikes: SpikesInfo, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        settings = self.settings
        self.connect(events, spikes=spikes, signal=signal)
        self._pairs, names = choose_pairs(spikes, signal, settings.pairs)
        self._pairs[:, 1] -= len(spikes.units)
        self._max_lag_rows = sample_count("max_lag", settings.max_lag, self.rate)
        lags = np.arange(-self._max_lag_rows, self._max_lag_rows + 1) / self.rate
        self._check_room(len(lags))
        self._flat_channels = FlatChannels(self.log, signal.channels)
        channel_units = signal.units
        pair_units = [channel_units[channel] for _, channel in self._pairs]
        mean = SignalInfo(rate=0, channels=names, unit=pair_units, axes={"lag": lags})
        infos = dict.fromkeys(self.ports, mean)
        self._undoing = None
        if signal.response.turns_phase:
            self._undoing = Undoing(self.rate, partial(self.cutter.response, "signal"))
        if settings.band:
            self._filter = band_passes(self, signal, [settings.band], settings.length)[0]
            self._phase_bins = PhaseBins(settings.bin_width)
            phase_axis = {"phase": self._phase_bins.centres}
            infos["by_phase"] = mean.replace(unit="spikes/s", axes=phase_axis)
            infos["locking"] = mean.replace(unit="", axes={"statistic": Locking._fields})
        return self.describe(infos, columns=_WORKING_COLUMNS)

    def _check_room(self, window_rows: int) -> None:
        settings = self.settings
        seconds = settings.horizon if settings.stop is None else settings.stop - settings.start
        self._has_room = window_rows <= round(seconds * self.rate)
        if not self._has_room:
            self.log.warning(
                "max_lag %g s to each side of a spike does not fit in %s of %g s, so the average "
                "is NaN.\nUse well under %g s.",
                settings.max_lag,
                "a horizon" if settings.stop is None else "a trial",
                seconds,
                seconds / 2,
            )

    def why_nothing(self) -> str | None:
        return super().why_nothing() if self._has_room else None

    def estimate(self, blocks: list[Block]) -> Estimate:
        joined = _JoinedBlocks(blocks, padding=self._max_lag_rows)
        units, channels = self._pairs.T
        trains = {unit: joined.train(unit) for unit in np.unique(units)}
        spike_powers = self._spike_powers(trains, len(joined.batches))
        found: dict[int, dict[str, Array]] = {}
        for channel in np.unique(channels):
            runs = [block.streams["signal"].data[:, channel].astype(np.float64) for block in blocks]
            field = joined.padded(runs, np.nan)
            field[np.isinf(field)] = np.nan
            moving = joined.padded(
                channel_runs(blocks, channel), np.nan
            )  # what is flat has no phase
            if (np.isnan(moving) != np.isnan(field)).any():
                self._flat_channels.tell(channel)
            unfiltered = field if self._undoing is None else self._undoing(field)
            windows = FieldWindows(unfiltered, joined.batches, self._max_lag_rows)
            rhythm = self._rhythm_of(moving) if self.settings.band else None
            for pair in np.flatnonzero(channels == channel).tolist():
                train = trains[units[pair]]
                found[pair] = windows.average(train.rows, train.seen, self.settings.alpha)._asdict()
                if rhythm is not None:
                    found[pair]["by_phase"] = self._rate_by_phase(train, rhythm.phase)
                    powers = spike_powers[units[pair]]
                    found[pair]["locking"] = self._locking(train, powers, rhythm, joined.batches)
        return stacked([found[pair] for pair in range(len(units))], self.ports)

    def _spike_powers(self, trains: Mapping[int, _Train], length: int) -> dict[int, Array]:
        if not self.settings.band:
            return {}
        highest = _HARMONICS * self.settings.band[1] / self.rate
        return {
            unit: power_per_spike(train.rows, length, highest) for unit, train in trains.items()
        }

    def _rhythm_of(self, field: Array) -> Rhythm:
        analytic = self._filter(field, analytic=True)
        return Rhythm(np.where(analytic == 0, np.nan, np.angle(analytic)))

    def _rate_by_phase(self, train: _Train, phase: Array) -> Array:
        known = np.isfinite(phase) if train.seen is None else np.isfinite(phase) & train.seen
        rates = np.bincount(train.rows, minlength=len(phase))[known, None] * self.rate
        return self._phase_bins.means(phase[known], rates, shifts=np.zeros(1))[0, :, 0]

    def _locking(self, train: _Train, powers: Array, rhythm: Rhythm, batches: Array) -> Array:
        assert self.settings.band is not None
        phases = rhythm.phase[train.rows] + 2 * np.pi * np.mean(self.settings.band) * train.lateness
        known = np.isfinite(phases)
        return np.array(rhythm.locking(phases[known], batches[train.rows[known]], powers))


class _JoinedBlocks:
    """Blocks end to end. `padding` rows around each keep every window inside one."""

    def __init__(self, blocks: list[Block], padding: int) -> None:
        self._blocks = blocks
        lengths = np.array([len(block.times) for block in blocks])
        self._firsts = np.cumsum(lengths + padding) - lengths
        """The row at which each block begins."""
        self._length = int(self._firsts[-1] + lengths[-1] + padding)

        times = np.concatenate([block.times for block in blocks])
        fewest_rows = max(round(_SHORTEST_BATCH * blocks[0].rate), 4 * padding)
        batches = batches_of(times, fewest_rows)
        self.batches = self.padded(np.split(batches, np.cumsum(lengths)[:-1]), 0)
        """Each row's batch of time."""

        rows = []
        lateness = []
        for first, block in zip(self._firsts, blocks, strict=True):
            spike_times = block.streams["spikes"].times
            own_rows = block.rows_of(spike_times)
            rows.append(first + own_rows)
            lateness.append(spike_times - block.times[own_rows])
        self._spike_rows = np.concatenate(rows)
        self._lateness = np.concatenate(lateness)
        self._spike_units = np.concatenate([block.streams["spikes"].units for block in blocks])
        self._partly_unseen = {
            span.unit for block in blocks for span in block.streams["spikes"].unknown
        }

    def padded(self, runs: list[Array], filling: float) -> Array:
        """One array from one for each block."""
        joined = np.full(self._length, filling, runs[0].dtype)
        for first, run in zip(self._firsts, runs, strict=True):
            joined[first : first + len(run)] = run
        return joined

    def train(self, unit: int) -> _Train:
        is_own = self._spike_units == unit
        seen = None
        if unit in self._partly_unseen:
            each = [np.isfinite(block.counts("spikes", unit)) for block in self._blocks]
            seen = self.padded(each, False)
            is_own &= seen[self._spike_rows]
        return _Train(rows=self._spike_rows[is_own], lateness=self._lateness[is_own], seen=seen)
