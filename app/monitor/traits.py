"""What the monitor reads from a signal's description."""

from collections.abc import Sequence

from spectrode.engine import SignalInfo
from spectrode.nodes._shared.facts import DetectorScores, SingleTrials, Spectra, SplitByLabel

_UNITS_OF_NO_POWER = ("1", "rad", "nat")


def is_power(info: SignalInfo) -> bool:
    """Whether it is best seen in decibels."""
    if list(info.axes)[-1:] != ["frequency"]:
        return False
    spectra = Spectra.of(info) or Spectra()
    return info.unit not in _UNITS_OF_NO_POWER or bool(spectra.normalize)


def is_scores(info: SignalInfo) -> bool:
    return not info.axes and DetectorScores.of(info) is not None


def is_single_trials(info: SignalInfo) -> bool:
    return len(info.axes) == 1 and SingleTrials.of(info) is not None


def is_timed(info: SignalInfo) -> bool:
    """Whether it is followed row by row. Of other signals, only the latest rows are shown."""
    is_map = len(info.axes) == 2
    return bool(info.rate) and not is_map


def labels_of(info: SignalInfo) -> Sequence[str]:
    """The labels by which each channel was split, if it was."""
    split = SplitByLabel.of(info)
    return split.labels if split else []
