"""What the Gaussian method is asked to learn."""

from dataclasses import dataclass

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.detection.covariance import Group


@dataclass(frozen=True)
class Task:
    """The events to detect, and the rows of features to detect them in. Times are in seconds."""

    times: Doubles
    """Of each row of features."""
    rate: float
    """Rows per second."""
    span: float
    """The length of signal behind one row."""
    groups: list[Group]
    events: list[Doubles]
    """Each label's sorted span ends, on the scale of `times`."""
    wanted: Array
    """The mask of the labels to detect. The others only compete with them."""
    tolerance: float
    """By how much a detection may miss its event."""
    refractory: float | None = None
    """Chosen by cross-validation, if unset."""
    false_alarm_rate: float | None = None
    """The most false alarms per second."""
    attempt_frequency: float | None = None
    """The most detections per second. With neither limit, thresholds give the best F1."""
