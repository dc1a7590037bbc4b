"""Opening a recording of any format, and settling its rate."""

import dataclasses
import logging
from importlib import import_module
from pathlib import Path

import numpy as np

from spectrode.formats.stored import (
    Array,
    FormatError,
    Request,
    Stored,
    StoredEvents,
    StoredSignal,
    StoredSpikes,
    onsets,
)

log = logging.getLogger("spectrode")

_READERS = {
    ".csv": "csv_file",
    ".mat": "mat",
    ".npy": "npy",
    ".npz": "npz",
    ".tsv": "csv_file",
    ".txt": "csv_file",
}


def read(path: Path, request: Request) -> Stored:
    """The stream that `request` asks for. A signal always has its rate."""
    try:
        if not path.exists():
            raise FormatError("there is no such file.\nCheck the name, and the folder it is in.")
        if path.suffix.lower() not in _READERS:
            raise FormatError(f"its type is unknown.\nThe known ones: {', '.join(_READERS)}.")
        reader = import_module(f"spectrode.formats.{_READERS[path.suffix.lower()]}")
        stored: Stored = reader.read(path, request)
        if isinstance(stored, StoredSignal):
            stored = dataclasses.replace(stored, rate=_rate(stored, request.rate))
            if request.kind != "signal":
                return (_spikes_from_counts if request.kind == "spikes" else _markers)(stored)
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from None
    return stored


def read_events(path: Path, variable: str | None = None, rate: float | None = None) -> StoredEvents:
    events = read(path, Request("events", variable, rate))
    assert isinstance(events, StoredEvents)
    return events


def _rate(signal: StoredSignal, given: float | None) -> float:
    if signal.rows.shape[0] == 0 and signal.rate is None:
        raise FormatError("it holds no samples.")
    if given and signal.rate and not np.isclose(given, signal.rate, rtol=1e-6):
        log.warning("the file says %g Hz; using %g Hz as set", signal.rate, given)
    rate = given or signal.rate
    if signal.times is not None and len(signal.times) > 1:
        measured = _measured_rate(signal.times)
        if rate is not None and abs(measured / rate - 1) > 0.05:
            raise FormatError(
                f"its times advance at {measured:g} Hz, not at the rate of {rate:g} Hz.\n"
                "Leave `rate` out, or give the times in seconds."
            )
        rate = rate or measured
    if rate is None or not 0 < rate < np.inf:
        raise FormatError("it does not say its sampling rate.\nGive `rate`, in Hz.")
    return rate


def _measured_rate(times: Array) -> float:
    """From long strides, which rounding and jitter barely touch, without those across a gap."""
    stride = max(1, min(len(times) // 16, 1000))
    lengths = times[stride:] - times[:-stride]
    deviations = np.abs(lengths - np.median(lengths))
    period = float(lengths[deviations <= 10 * np.median(deviations)].mean()) / stride
    if not period > 0:
        raise FormatError("its times do not rise.\nSort the rows by time.")
    whole = round(1 / period)
    return float(whole) if abs(whole * period - 1) < 5e-4 else float(f"{1 / period:.9g}")


def _markers(trigger: StoredSignal) -> StoredEvents:
    codes = trigger.rows[:][:, 0]
    rows = np.flatnonzero(onsets(codes))
    times = rows / (trigger.rate or 1.0) if trigger.times is None else trigger.times[rows]
    return StoredEvents.in_order(times, codes[rows].astype(int).tolist(), {})


def _spikes_from_counts(signal: StoredSignal) -> StoredSpikes:
    counts, rate = signal.rows[:], signal.rate or 1.0
    if counts.ndim != 2 or not np.isin(counts, range(256)).all():
        raise FormatError(
            "with `rate`, spikes are counts per bin, and these are not.\n"
            "For spike times in seconds, leave `rate` out."
        )
    bins, units = np.nonzero(counts)
    repeats = counts[bins, units].astype(np.int64)
    times = bins / rate if signal.times is None else signal.times[bins]
    names = [name for name in signal.channels if name]
    if len(names) != counts.shape[1]:
        names = list(map(str, range(counts.shape[1])))
    end = (len(counts) - 1) / rate if signal.times is None else float(signal.times[-1])
    return StoredSpikes(np.repeat(times, repeats), np.repeat(units, repeats), names, end)
