"""The `coherence` node."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from spectrode.dsp.spectra import unevenness
from spectrode.dsp.spectra.coherence import Coherency, PooledPairs, compile_kernel
from spectrode.dsp.spectra.coherence_errors import (
    chance_per_test,
    coherence_errors,
    common_threshold,
    discount_for_few_spikes,
    discount_for_leakage,
    null_threshold,
    null_thresholds,
)
from spectrode.dsp.spectra.taper_worth import TaperWorth
from spectrode.dsp.spectra.unfiltering import PhaseUndoer
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.display import MINOR, Display, Part, interval_around
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.sparse_pairs import SparsePairs
from spectrode.nodes._shared.analysis.tapered import (
    JACKKNIFE_TAPERS,
    Tapered,
    TaperedSettings,
    response_of,
    too_few,
)
from spectrode.nodes._shared.pairs import Pairs, choose_pairs
from spectrode.nodes._shared.validity import RangeWarnings

_ERROR_PORTS = ("low", "high", "phase_error")
_NEGLIGIBLE_DISCOUNT = 1.05
"""A smaller one moves a chance of 5% by less than a point, and `threshold` ignores it."""

_Input = SignalInfo | SpikesInfo


class _Reduced(NamedTuple):
    """One block, with the channels of `x` followed by those of `y`."""

    transforms: Array
    """Channel x taper x window x frequency."""
    spikes_per_bin: Array
    """Channel x window, as the tapers weigh them. 0 for a signal."""


class Coherence(Tapered):
    """Coherence of fields, of spikes, or of spikes with a field: time x pair x frequency.

    It takes `x` and, optionally, `y`, each a signal or spikes; and `events` to work on trials.
    Port `magnitude`, from 0 to 1. Port `phase`, in radians: positive where the pair's first channel
    leads, and as it was before any filters. Port `thresholds`: the magnitude that unrelated signals
    exceed with a chance of `alpha`. Port `threshold` gives that as one number for all pairs;
    without a `correction`, it does not hold near 0 Hz and Nyquist, and it never does where both
    spectra are very steep. Some settings add further ports.
    """

    class Settings(TaperedSettings):
        pairs: Pairs | None = None
        """Such as `[[C3, C4], [Cz, "*"]]`: positions, names or patterns, the first in `x` and the
        second in `y`. If unset: each of `x` with each of `y`; without `y`, all pairs within `x`."""
        interval: Literal["jackknife"] | None = None
        """`jackknife` adds the ports `low` and `high`, which bound the magnitude, and
        `phase_error`, a standard error."""
        correction: Literal["none", "frequencies", "all"] = "none"
        """The threshold's chance is per value (`none`), for any of a pair's `frequencies`, or for
        any value in a row (`all`)."""
        cross_spectrum: bool = False
        """Add the port `cross_spectrum`: its size, whose angle is `phase`."""
        transfer: bool = False
        """Add the ports `gain` and `transfer_phase`: the transfer function from the pair's first
        channel to its second. A negative phase is a lag."""
        phase_bins: int | None = Field(None, ge=2, le=360)
        """Add the port `phase_histogram`: how many trials, or pooled windows, have their phase
        difference in each of this many bins. 20 is usual."""

    settings: Settings

    _pairs: Array
    """Pair x 2 indices, into the channels of `x` followed by those of `y`."""
    _tests: int
    """How many values share the threshold's chance."""
    _trains: list[int]
    """Which sides of the pairs, of 0 and 1, are spikes."""
    _worth: TaperWorth
    _common_worth: TaperWorth
    """For a corrected `threshold`. All frequencies pay for it, so it allows only for 1/f."""
    _unevenness: unevenness.Unevenness | None
    """None where a pair has spikes, or there is one taper."""
    _undoers: dict[str, PhaseUndoer]
    """For the inputs whose filters have turned their phases against the other's, by role."""
    _cross_density: Array
    """What turns a product of transforms into a cross-spectrum, for each frequency."""
    _gain_scale: float
    """Turns spikes per bin into spikes/s."""
    _sparse_pairs: SparsePairs

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        settings = self.settings
        names = ["magnitude", "phase", "threshold"]
        if settings.interval:
            names += _ERROR_PORTS
        names.append("thresholds")
        if settings.cross_spectrum:
            names.append("cross_spectrum")
        if settings.transfer:
            names += ["gain", "transfer_phase"]
        if settings.phase_bins:
            names.append("phase_histogram")
        return signal_ports(*names)

    def port_displays(self) -> dict[str, Display]:
        return interval_around("magnitude", low="low", high="high") | {
            "threshold": MINOR,
            "thresholds": Display(drawn_on="magnitude", part=Part.LEVEL),
            "gain": Display(linear=True),
            "phase_error": MINOR,
        }

    def prepare(
        self,
        x: SignalInfo | SpikesInfo,
        y: SignalInfo | SpikesInfo | None = None,
        events: EventsInfo | None = None,
    ) -> dict[str, SignalInfo]:
        settings = self.settings
        self.connect(events, x=x, y=y)
        self._pairs, names = choose_pairs(x, y, settings.pairs)
        self.cut_windows()
        if settings.interval:
            self.need_several("interval: jackknife", least=JACKKNIFE_TAPERS)
        else:
            self.need_several("coherence")
        compile_kernel()
        self._sparse_pairs = SparsePairs(names, self.log)
        tests = {"none": 1, "frequencies": self.bins, "all": self.bins * len(names)}
        self._tests = tests[settings.correction]
        self._warn_of_narrow_bands(x, y or x)
        self._undoers = {} if y is None else self._phase_undoers(x=x, y=y)

        first_spikes, second_spikes = (isinstance(info, SpikesInfo) for info in (x, y or x))
        self._trains = np.flatnonzero([first_spikes, second_spikes]).tolist()
        self._worth = self.taper_worth(x, y or x)
        if settings.correction != "none":
            self._common_worth = self.taper_worth(x, y or x, field_slope=1.0)
        self._unevenness = None
        if not self._trains and len(self.transform.tapers) > 1:
            self._unevenness = unevenness.Unevenness(self.transform)
            unevenness.compile_kernel()
        density = self.transform.density
        self._cross_density = np.sqrt(density(first_spikes) * density(second_spikes))
        self._gain_scale = self.rate ** (second_spikes - first_spikes)

        units = [unit for info in (x, y) if info is not None for unit in _units_of(info)]
        return self.describe(len(units) * self.channel_bytes, self._describe_ports(names, units))

    def _warn_of_narrow_bands(self, *inputs: _Input) -> None:
        bands = [response_of(info).pass_band() for info in inputs]
        widths = [band[1] - band[0] for band in bands if band is not None]
        half_bandwidth = self.transform.half_bandwidth
        is_plain = self.settings.correction == "none" and len(self.transform.tapers) > 1
        if is_plain and len(widths) == 2 and max(widths) < half_bandwidth:
            RangeWarnings(self.log).warn(
                "the port `threshold`",
                f"filters leave a band of {max(widths):.3g} Hz, and the tapers smooth over "
                f"±{half_bandwidth:.3g} Hz",
                "Use the port `thresholds`, a longer `window`, or the signals before the filters.",
            )

    def _phase_undoers(self, **inputs: _Input) -> dict[str, PhaseUndoer]:
        responses = {role: response_of(info) for role, info in inputs.items()}
        if responses["x"] == responses["y"]:
            return {}
        most_rows = self.length + self.step * len(self.axes.get("lag", ()))
        return {
            role: PhaseUndoer(partial(self.cutter.response, role), self.rate, most_rows)
            for role, response in responses.items()
            if response.turns_phase
        }

    def _describe_ports(self, names: Sequence[str], units: list[str]) -> dict[str, SignalInfo]:
        """`units` are those of the channels of `x` followed by those of `y`."""
        magnitude = self.by_frequency(names, unit="1")
        infos = dict.fromkeys(self.ports, magnitude)
        for port in {"phase", "phase_error", "transfer_phase"} & set(infos):
            infos[port] = magnitude.replace(unit="rad")
        infos["threshold"] = SignalInfo(rate=0, channels=["threshold"], unit="1")
        pair_units = [(units[first], units[second]) for first, second in self._pairs]
        for port, unit_of in (("cross_spectrum", _cross_unit), ("gain", _gain_unit)):
            if port in infos:
                own_units = [unit_of(*pair) for pair in pair_units]
                infos[port] = self.by_frequency(names, own_units, counts_tapers=False)
        if bins := self.settings.phase_bins:
            centres = 2 * np.pi * (np.arange(bins) + 0.5) / bins - np.pi
            counted = "trials" if self.on_trials else "windows"
            axes = {**magnitude.axes, "phase": centres}
            infos["phase_histogram"] = magnitude.replace(axes=axes, unit=counted)
        return infos

    def reduce(self, block: Block) -> _Reduced:
        transforms = []
        spikes_per_bin = []
        for role, info in block.infos.items():
            samples = block.samples(role)
            if role in self._undoers:
                samples = self._undoers[role](samples)
            part = self.transforms(block, samples)
            transforms.append(part)
            if isinstance(info, SpikesInfo):
                spikes_per_bin.append(self.transform.means(samples, self.step))
            else:
                spikes_per_bin.append(np.zeros((len(part), part.shape[2])))
        return _Reduced(np.concatenate(transforms), np.concatenate(spikes_per_bin))

    def estimate(self, items: list[_Reduced], starts: Array) -> Estimate:
        found = dict(self.by_window(lambda window: self._estimate_window(items, starts, window)))
        independent, discounts = (
            np.reshape(found.pop(name), (len(self._pairs), -1))
            for name in ("independent", "discount")
        )
        known = independent > 0
        least = float(np.min(independent, where=known, initial=self.independent(starts)))
        typical = np.median if self._trains else np.mean  # only that of trains has no bound
        usual = float(typical(discounts[known])) if known.any() else 1.0
        if usual >= _NEGLIGIBLE_DISCOUNT:
            least /= usual
        if len(self._trains) == 2:
            self._sparse_pairs.note(discounts.min(axis=1), usual, blocks=len(items))
        alpha = self.settings.alpha
        if self.settings.correction == "none":
            return found | {"threshold": null_threshold(least, alpha, tests=1)}
        return found | {
            "threshold": common_threshold(least, self._common_worth, alpha, self._tests)
        }

    def _estimate_window(self, items: list[_Reduced], starts: Array, window: int) -> Estimate:
        """With the ports' values come each pair's `independent` tapers, and their `discount`.

        A pair without an estimate has none.
        """
        settings = self.settings
        transforms, good = self.pooled_window([item.transforms for item in items], window)
        pooled = PooledPairs(transforms, good, self._pairs)
        coherency = pooled.coherency()
        independent = self.independent_each(starts, pooled.shared)
        spikes = self._spike_counts(items, window, pooled.shared, independent)
        independent[np.isnan(coherency.magnitude).all(axis=1)] = 0
        discount = np.ones(len(independent))
        if not self._trains:
            discount = discount_for_leakage(pooled.imbalance(self._worth.share == 1))
        elif len(self._trains) == 2:
            discount = discount_for_few_spikes(spikes, independent)
        discounted = independent / discount

        def thresholds(tests: int) -> Array:
            levels = null_thresholds(discounted, self._worth, settings.alpha, tests)
            if self._unevenness is None:
                return levels
            chance = chance_per_test(settings.alpha, tests)
            return self._unevenness.raised(levels, pooled, independent, chance)

        found: dict[str, Array | float] = {
            "magnitude": coherency.magnitude,
            "phase": coherency.phase,
            "thresholds": thresholds(self._tests),
            "independent": independent,
            "discount": discount,
        }
        if settings.interval:
            scatter = pooled.jackknife(independent)
            significant = coherency.magnitude > thresholds(tests=1)
            errors = coherence_errors(
                coherency.magnitude,
                significant,
                scatter,
                discounted,
                spikes,
                self._worth,
                settings.alpha,
            )
            unknown = too_few(independent, JACKKNIFE_TAPERS)[:, None] | np.isnan(
                coherency.magnitude
            )
            limits = np.where(unknown, np.nan, errors).astype(np.float32)
            found |= dict(zip(_ERROR_PORTS, limits, strict=True))
        if settings.cross_spectrum or settings.transfer:
            found |= self._cross_spectrum_and_transfer(pooled, coherency)
        if settings.phase_bins:
            counts = pooled.phase_histogram(settings.phase_bins)
            counts[:, self.transform.real] = np.nan  # real numbers have a sign, and no phase
            found["phase_histogram"] = counts
        return found

    def _spike_counts(
        self, items: list[_Reduced], window: int, shared: Array, independent: Array
    ) -> Array:
        """The effective number for each side that is a train, and each pair."""
        if not self._trains:
            return np.empty((0, len(self._pairs)))
        per_bin = np.stack([item.spikes_per_bin[:, window] for item in items])
        of_pairs = per_bin[:, self._pairs.T[self._trains]]
        means = of_pairs.sum(axis=0, where=shared[:, None]) / shared.sum(axis=0)
        return np.asarray(means / self.transform.one_spike(independent))

    def finish(self) -> Any:
        results = super().finish()
        self._sparse_pairs.finish()
        return results

    def _cross_spectrum_and_transfer(self, pooled: PooledPairs, coherency: Coherency) -> Estimate:
        first, second = pooled.powers()
        is_silent = (first == 0) | (second == 0)
        cross = np.where(is_silent, 0, coherency.magnitude * np.sqrt(first * second))
        return {
            "cross_spectrum": (cross * self._cross_density).astype(np.float32),
            "gain": (cross / first * self._gain_scale).astype(np.float32),
            "transfer_phase": -coherency.phase,
        }


def _units_of(info: _Input) -> Sequence[str]:
    return info.units if isinstance(info, SignalInfo) else ["spikes/s"] * len(info.units)


def _cross_unit(first: str, second: str) -> str:
    if not (first and second):
        return ""
    if first == second:
        return first if first == "spikes/s" else f"{first}^2/Hz"
    return f"{first} x {second}/Hz"


def _gain_unit(first: str, second: str) -> str:
    if first == second:
        return "1"
    return f"{second} per {first}" if first and second else ""
