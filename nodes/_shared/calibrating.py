"""Calibrating on sound samples, and telling the user when that fails or has gone stale."""

import logging
from collections.abc import Sequence

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.detection.agreement import Agreement, Mismatch
from spectrode.dsp.detection.baseline import Baseline
from spectrode.dsp.detection.calibration import Calibration, Fault, Verdict
from spectrode.engine import SignalInfo
from spectrode.nodes._shared.channels import first_few
from spectrode.nodes._shared.facts import Spectra

CAUSES = {
    Fault.MISSING: "NaN or blanked for most of the calibration",
    Fault.FLAT: "flat during the calibration",
    Fault.CLIPPED: "clipped during the calibration",
    Fault.PARTLY_FLAT: "flat or nearly so for part of the calibration",
    Fault.ARTEFACT: "an artefact or a jump in size during the calibration",
    Fault.BROKEN: "too often broken by gaps, NaN or artefacts during the calibration",
}
_RESTART = "Check the electrodes, and restart to calibrate again."
_MISMATCHES = {
    Mismatch.MISSING: "nothing but NaN lately, so no event can show.\nCheck the electrodes.",
    Mismatch.TOO_LARGE: (
        f"far beyond the range of the calibration, so events may be false or missed.\n{_RESTART}"
    ),
    Mismatch.TOO_SMALL: (
        f"varying far less than during the calibration, so events may be missed.\n{_RESTART}"
    ),
}
_LEAST_PERIOD = 5.0
"""Seconds of signal, at least, that are compared with the calibration at a time."""
_LEAST_PERIOD_ROWS = 50
_FIRING_RATE_UNIT = "spikes/s"


def _is_power(signal: SignalInfo) -> bool:
    """Whether it is made from spectra, and is neither in decibels nor standard scores."""
    is_scaled = signal.units[0].startswith(("dB", "SD"))
    return Spectra.of(signal) is not None and not is_scaled


class CalibrationReporter:
    """Warns of each bad calibration, and of a signal that is at odds with its calibration.

    The calibration has `rows` rows at `rate`, with a column for each of the `names`. The
    `exponent` is 2 for a power.
    """

    def __init__(
        self, log: logging.Logger, names: Sequence[str], rows: int, rate: float, exponent: int = 1
    ) -> None:
        self._log = log
        self._names = np.array(names, object)
        period = max(rows, round(_LEAST_PERIOD * rate), _LEAST_PERIOD_ROWS)
        self._agreement = Agreement(len(names), period, exponent)
        self._faults = np.zeros(len(names), np.int64)
        """Each column's fault in the last verdict."""

    def judged(self, verdict: Verdict, is_held_up: bool) -> None:
        """Unless it holds the node up, a column that fails as it did before is not named again."""
        is_news = is_held_up | (verdict.faults != self._faults)
        waiting = "The node waits for it." if is_held_up else "The other channels go on."
        outcomes = {
            "Calibrated without that part.": verdict.trimmed,
            "It is so each time, and is used as it is; check the signal and the level.": (
                verdict.accepted & ~verdict.trimmed
            ),
            f"Calibrating again; check the electrodes. {waiting}": ~verdict.accepted & is_news,
        }
        for fault, cause in CAUSES.items():
            for outcome, columns in outcomes.items():
                if names := self._listed(columns & (verdict.faults == fault)):
                    self._log.warning("%s: %s.\n%s", names, cause, outcome)
        has_recovered = verdict.accepted & (verdict.faults == Fault.NONE) & (self._faults != 0)
        if names := self._listed(has_recovered):
            self._log.info("%s: calibrated", names)
        self._faults = verdict.faults

    def scored(self, scores: Doubles) -> None:
        """Take time x column, in units of the calibration's deviation; NaN where it has none."""
        for mismatches in self._agreement.push(scores):
            for mismatch, words in _MISMATCHES.items():
                if names := self._listed(mismatches == mismatch):
                    self._log.warning("%s: %s", names, words)

    def _listed(self, columns: Array) -> str:
        names = self._names[columns].tolist()
        listed = first_few(names)
        return listed if listed == ", ".join(names) else f"{listed} and others, {len(names)} in all"


class StandardScores:
    """Scores a signal against a baseline of `rows` rows, which then follows `memory` rows."""

    def __init__(
        self, log: logging.Logger, signal: SignalInfo, rows: int, memory: float = 0.0
    ) -> None:
        names = signal.columns()
        exponent = 2 if _is_power(signal) else 1
        sparse = signal.unit == _FIRING_RATE_UNIT
        self._calibration = Calibration(len(names), rows, sparse=sparse, exponent=exponent)
        self._baseline = Baseline(self._calibration, memory)
        self._reporter = CalibrationReporter(log, names, rows, signal.rate, exponent)
        self._has_begun = False

    def push(self, values: Array, quorum: int = 1) -> Doubles:
        """Take time x column. Scores begin once `quorum` columns are calibrated."""
        calibration = self._calibration
        if calibration.is_complete:
            return self._score(values, quorum)
        parts = [np.empty((0, values.shape[1]))]
        while len(values):
            count = len(values) if calibration.is_complete else calibration.missing
            parts.append(self._score(values[:count], quorum))
            values = values[count:]
        return np.concatenate(parts)

    def _score(self, values: Array, quorum: int) -> Doubles:
        scores, verdict = self._baseline.push(values)
        if self._has_begun:
            self._reporter.scored(scores)
        else:
            scores = scores[:0]
        if verdict is not None:
            has_quorum = int(np.count_nonzero(~self._calibration.pending)) >= quorum
            self._has_begun |= has_quorum
            self._reporter.judged(verdict, is_held_up=not has_quorum)
        return scores
