"""The `spike_stats` node."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.trials import interval_laws, spike_trains, two_rates
from spectrode.dsp.trials.two_rates import Pieces
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.display import Display, Part
from spectrode.engine.messages import Array
from spectrode.engine.settings import Seconds
from spectrode.nodes._shared.analysis import rate_comparison
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.drift import warn_of_drift
from spectrode.nodes._shared.analysis.estimates import Estimate, stacked
from spectrode.nodes._shared.analysis.ks_plots import (
    KS_DISPLAYS,
    KS_PORTS,
    describe_ks_plots,
    ks_plots,
)
from spectrode.nodes._shared.analysis.rate_comparison import COMPARISON_PORTS
from spectrode.nodes._shared.analysis.settings import Alpha, HorizonSettings, ResamplingSettings
from spectrode.nodes._shared.analysis.trains import Train, trains_of
from spectrode.nodes._shared.validity import RangeWarnings

_FANO = ("fano", "poisson low", "poisson high")
_EXPONENTIAL_FIT = ("exponential rate", "exponential ks")
_INVERSE_GAUSSIAN_FIT = ("inverse gaussian mean", "inverse gaussian shape", "inverse gaussian ks")
_STATISTICS = ("spikes", "rate", *_FANO, *_EXPONENTIAL_FIT, *_INVERSE_GAUSSIAN_FIT, "ks bound")
_LAWS = ("exponential", "inverse gaussian")
_SERIAL_PORTS = ("serial", "serial_low", "serial_high")
_OWN_PORTS = ("summary", "intervals", *_SERIAL_PORTS, *KS_PORTS)
_DRIFT_CHECK_EVERY = 20
"""Estimates from one look for drift to the next. A last look comes at the end."""
_MOST_LEFT_OUT = 0.1
"""The share of the time that may lie before the first spike and after the last."""


class SpikeStats(Accumulating):
    """Each unit's rate, regularity and intervals. No interval spans a gap or two trials.

    It takes `spikes`, and `events` if it is to work on trials. Each port has a channel per unit.
    Port `summary`: the count and rate; the Fano factor, and its range for a Poisson train; and two
    fits to the intervals, each of which passes if its KS distance is below the bound. Port
    `intervals`: their histogram. Port `serial`: their correlation with later ones, which by chance
    lies between `serial_low` and `serial_high`. Port `ks_plot`, with `ks_low` and `ks_high`, shows
    both fits.

    With two `labels`, or with other spikes as the input `versus`, port `difference` compares the
    two rates by the bootstrap, and port `bootstrap` has the differences that chance gives.
    """

    class Settings(HorizonSettings, ResamplingSettings):
        count_window: Seconds[PositiveFloat] = 0.05
        """Seconds in each count behind the Fano factor."""
        bin_width: Seconds[PositiveFloat] = 0.001
        """Seconds in a bin of the histogram."""
        max_interval: Seconds[PositiveFloat] = 0.2
        """Where the histogram ends."""
        serial_lags: PositiveInt = 20
        """How many later intervals each is correlated with."""
        alpha: Alpha = 0.05
        """The chance behind all ranges, bounds and intervals."""
        test: Literal["studentised", "pooled"] = "studentised"
        """For two rates. `pooled` is the bootstrap of Kramer and Eden, for groups of like size."""
        rates_from: Literal["counts", "intervals"] = "counts"
        """For `versus` without trials. With `intervals`, a rate is one over the mean interval, as
        in Kramer and Eden. That leaves out silence before the first spike and after the last."""

    settings: Settings
    ports = signal_ports(*_OWN_PORTS, *COMPARISON_PORTS)

    _units: int
    _names: Sequence[str]
    _histogram_bins: int
    _versus_units = 0
    """How many units the input `versus` has."""
    _compares_labels = False
    _exposed_to_drift: list[list[Pieces]]
    """Each unit's two sides in the latest comparison, if that is still to be checked for drift."""
    _range_warnings: RangeWarnings

    def port_displays(self) -> dict[str, Display]:
        is_unused = not (self._versus_units or self._compares_labels)
        return {
            "serial_low": Display(drawn_on="serial", part=Part.LOWER_LEVEL),
            "serial_high": Display(drawn_on="serial", part=Part.LEVEL),
            **KS_DISPLAYS,
            "difference": Display(starts_hidden=is_unused),
            "bootstrap": Display(curves=True, starts_hidden=is_unused),
        }

    def prepare(
        self, spikes: SpikesInfo, events: EventsInfo | None = None, versus: SpikesInfo | None = None
    ) -> dict[str, SignalInfo]:
        settings = self.settings
        self.connect(events, spikes=spikes, versus=versus)
        self._range_warnings = RangeWarnings(self.log)
        self._units = len(spikes.units)
        self._names = spikes.units
        self._exposed_to_drift = []
        self._versus_units = len(versus.units) if versus else 0
        self._compares_labels = versus is None and len(self.groups) == 2
        if self._versus_units not in (0, 1, self._units):
            raise SettingError(
                f"versus has {self._versus_units} units, but spikes has {self._units}.\n"
                "Give it as many or just one, with a select node.",
                setting="input",
            )
        bins_per_second = 1 / settings.bin_width
        self._histogram_bins = sample_count("max_interval", settings.max_interval, bins_per_second)
        centres = (np.arange(self._histogram_bins) + 0.5) * settings.bin_width
        serial_lags = range(1, settings.serial_lags + 1)
        by_unit = SignalInfo(rate=0, channels=spikes.units)
        serial = by_unit.replace(unit="1", axes={"intervals later": serial_lags})
        infos = {
            "summary": by_unit.replace(axes={"statistic": _STATISTICS}),
            "intervals": by_unit.replace(unit="intervals", axes={"interval": centres}),
            **dict.fromkeys(_SERIAL_PORTS, serial),
            **describe_ks_plots(spikes.units, _LAWS),
            **rate_comparison.describe_comparison(spikes.units),
        }
        self.common_ports = () if versus else COMPARISON_PORTS
        return self.describe(infos)

    def estimate(self, blocks: list[Block]) -> Estimate:
        each = [self._estimate_unit(unit, blocks) for unit in range(self._units)]
        compared = self._compare(blocks, blocks, "versus") if self._versus_units else {}
        return {**stacked(each, _OWN_PORTS), **compared}

    def estimate_across(self, groups: Sequence[list[Block]]) -> Estimate:
        if self._versus_units:
            return {}
        if self._compares_labels:
            return self._compare(groups[0], groups[1], "spikes")
        return stacked([rate_comparison.no_comparison()] * self._units, COMPARISON_PORTS)

    def _compare(self, first: list[Block], second: list[Block], second_role: str) -> Estimate:
        pairs = [self._pieces(unit, first, second, second_role) for unit in range(self._units)]
        in_blocks = self._compares_labels and rate_comparison.come_in_blocks(first, second)
        self._exposed_to_drift = pairs if in_blocks or self._versus_units else []
        if self.made % _DRIFT_CHECK_EVERY == 0:
            self._check_drift()
        each = [
            self._compare_unit(unit, one, other, in_blocks)
            for unit, (one, other) in enumerate(pairs)
        ]
        return stacked(each, COMPARISON_PORTS)

    def _pieces(
        self, unit: int, first: list[Block], second: list[Block], second_role: str
    ) -> list[Pieces]:
        """What the bootstrap redraws, for each side."""
        second_unit = 0 if self._versus_units == 1 else unit
        sides = [(first, "spikes", unit), (second, second_role, second_unit)]
        if self.on_trials:
            return [rate_comparison.trial_pieces(*side) for side in sides]
        both = [
            [train for block in blocks for train in trains_of(block, role, index)]
            for blocks, role, index in sides
        ]
        if self.settings.rates_from == "counts":
            return rate_comparison.time_pieces(both)
        return [self._intervals_in(trains) for trains in both]

    def _intervals_in(self, trains: list[Train]) -> Pieces:
        pieces = rate_comparison.interval_pieces(trains)
        seconds = sum(train.duration for train in trains)
        left_out = seconds - pieces.seconds.sum()
        if left_out > max(_MOST_LEFT_OUT * seconds, 2 * pieces.seconds.max(initial=0)):
            self._range_warnings.warn(
                "a rate from intervals",
                f"it leaves out {left_out:.3g} s of silence, of {seconds:.3g} s",
                "Use `rates_from: counts`.",
            )
        return pieces

    def _check_drift(self) -> None:
        pairs = self._exposed_to_drift
        self._exposed_to_drift = []
        if not pairs:
            return
        if not self.on_trials:
            pairs = [[pieces.in_batches() for pieces in pair] for pair in pairs]
        groups = [rate_comparison.rates_in_order(side) for side in zip(*pairs, strict=True)]
        advice = "Let the conditions take turns, in trials with two `labels`."
        if not self.on_trials:
            advice = f"Without markers, pieces of time stand for trials. {advice}"
        warn_of_drift(self._range_warnings, "the test of two rates", groups, self._names, advice)

    def finish(self) -> Any:
        results = super().finish()
        self._check_drift()
        return results

    def _compare_unit(self, unit: int, first: Pieces, second: Pieces, in_blocks: bool) -> Estimate:
        settings = self.settings
        sizes = [len(first.spikes), len(second.spikes)]
        if min(sizes) < 2:
            return rate_comparison.no_comparison()
        random = self._random(unit)
        resamples = settings.resamples
        found = two_rates.studentised_difference(first, second, settings.alpha, resamples, random)
        if settings.test == "pooled":
            found = two_rates.with_pooled_test(found, first, second, resamples, random)
            if not two_rates.suits_pooling(first, second):
                pieces = "trials" if self.on_trials else "pieces"
                self._range_warnings.warn(
                    "the pooled test",
                    f"its groups, of {sizes[0]} and {sizes[1]} {pieces}, are too small or unequal",
                    "Use `test: studentised`.",
                )
        if in_blocks:
            found = two_rates.allowing_for_drift(found, first, second, settings.alpha)
        return rate_comparison.comparison(first, second, found)

    def _random(self, unit: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, self.made, unit])

    def _estimate_unit(self, unit: int, blocks: list[Block]) -> Estimate:
        settings = self.settings
        edge = blocks[-1].edge
        trains = [train for block in blocks for train in trains_of(block, "spikes", unit)]
        runs = [np.diff(train.times) for train in trains]
        lengths = np.concatenate([np.empty(0), *runs])
        statistics = self._count_statistics(trains, edge) if trains else {}
        serial = np.full((len(_SERIAL_PORTS), settings.serial_lags), np.nan)
        shares = [np.empty(0)] * len(_LAWS)
        if len(lengths) > 1:
            exponential, inverse_gaussian = self._fit_laws(unit, trains, edge)
            shares = [exponential.shares, inverse_gaussian.shares]
            statistics |= _law_statistics(_EXPONENTIAL_FIT, exponential)
            statistics |= _law_statistics(_INVERSE_GAUSSIAN_FIT, inverse_gaussian)
            statistics["ks bound"] = spike_trains.ks_bound(len(lengths), settings.alpha)
            serial[0] = spike_trains.serial_correlation(runs, settings.serial_lags)
            serial[1:] = spike_trains.serial_bounds(runs, settings.serial_lags, settings.alpha)
        histogram = _histogram(lengths + edge, settings.bin_width, self._histogram_bins)
        return {
            "summary": np.array([statistics.get(name, np.nan) for name in _STATISTICS], np.float64),
            "intervals": histogram if trains else np.full(len(histogram), np.nan),
            **dict(zip(_SERIAL_PORTS, serial, strict=True)),
            **ks_plots(shares, settings.alpha),
        }

    def _count_statistics(self, trains: list[Train], edge: float) -> dict[str, float]:
        width = self.settings.count_window
        counts = [
            _histogram(train.times + edge, width, bins=int((train.duration + edge) / width))
            for train in trains
        ]
        fano = spike_trains.fano(np.concatenate(counts), self.settings.alpha)
        total = sum(len(train.times) for train in trains)
        statistics = {"spikes": total, "rate": total / sum(train.duration for train in trains)}
        statistics.update(zip(_FANO, fano, strict=True))
        return statistics

    def _fit_laws(self, unit: int, trains: list[Train], edge: float) -> list[interval_laws.Law]:
        ends = [train.duration for train in trains]
        if not self.on_trials:
            ends[-1] = np.inf  # the newest interval is not cut off, but yet to end
        intervals = interval_laws.intervals_of([train.times for train in trains], ends, edge)
        random = self._random(unit)
        return [
            interval_laws.exponential_fit(intervals, random),
            interval_laws.inverse_gaussian_fit(intervals, random),
        ]


def _law_statistics(names: Sequence[str], law: interval_laws.Law) -> dict[str, float]:
    values = [*law.parameters, spike_trains.ks_distance(law.shares)]
    return dict(zip(names, values, strict=True))


def _histogram(values: Array, width: float, bins: int) -> Array:
    """Counts in bins from 0 on. Values beyond the last bin are left out."""
    indices = np.clip(values // width, 0, bins).astype(np.int64)
    return np.bincount(indices, minlength=bins + 1)[:bins].astype(np.float64)
