"""Opening a recording of any format, and settling its rate."""

import contextlib
import dataclasses
import logging
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.readers.neo_files import system_of
from spectrode.formats.stored import (
    Array,
    Entry,
    FormatError,
    Request,
    Stored,
    StoredEvents,
    StoredSignal,
    StoredSpikes,
    are_counts,
    each_spike,
    trigger_events,
)
from spectrode.formats.trials import TrialRows

log = logging.getLogger("spectrode")

_READERS = {
    "brainvision": (".vhdr", ".vmrk", ".eeg"),
    "csv_file": (".csv", ".tsv", ".txt"),
    "edf": (".edf", ".bdf"),
    "mat": (".mat",),
    "npy": (".npy",),
    "npz": (".npz",),
    "nwb": (".nwb",),
    "raw_binary": (".bin", ".dat", ".raw", ".lfp"),
    "xdf": (".xdf",),
}
_OPEN_CLOCKS = [end for name in ("csv_file", "mat", "npy", "npz") for end in _READERS[name]]
"""The formats that do not say what their times count."""
_CLOCK_SAMPLE = 2**20
"""Rows whose times are enough to tell the rate."""


def _reader(path: Path) -> Any:
    """A module with `contents` and `read`."""
    if not path.exists():
        raise FormatError("there is no such file.\nCheck the name, and the folder it is in.")
    name = next((name for name, ends in _READERS.items() if path.suffix.lower() in ends), None)
    if (path / "spike_times.npy").exists():
        name = "phy"
    elif system_of(path):
        name = "neo_files"
    elif name == "brainvision" and not path.with_suffix(".vhdr").exists():
        name = "raw_binary"
    if name is None:
        known = ", ".join(end for ends in _READERS.values() for end in ends)
        raise FormatError(
            f"its type is unknown.\nThe known ones: {known}; and Open Ephys, SpikeGLX, Blackrock, "
            "Neuralynx, Intan and Phy."
        )
    return import_module(f"spectrode.formats.readers.{name}")


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Whatever goes wrong in the block becomes a `FormatError` that names the file."""
    try:
        yield
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from None
    except Exception as error:  # each library has its own way to stumble over a damaged file
        cause = f"{type(error).__name__}: {error}"
        raise FormatError(f"{path}: it is unreadable, damaged or incomplete ({cause}).") from error


def contents(path: Path) -> list[Entry]:
    """What can be read from a file or a folder."""
    with naming(path):
        return list(_reader(path).contents(path))


def read(path: Path, request: Request) -> Stored:
    """The stream that `request` asks for. A signal always has its rate."""
    with naming(path):
        stored: Stored = _reader(path).read(path, request)
        if path.suffix.lower() in _OPEN_CLOCKS:
            stored = _in_seconds(stored, request.clock_rate, path)
        elif request.clock_rate:
            raise FormatError("this format has its own clock.\nRemove `clock_rate`.")
        if request.trials and not isinstance(getattr(stored, "rows", None), TrialRows):
            raise FormatError("it holds no array of trials.\nRemove `trials`, and use its events.")
        if isinstance(stored, StoredSignal):
            if not stored.irregular:
                stored = dataclasses.replace(stored, rate=_rate(stored, request.rate))
            if request.kind != "signal" and not request.trials:
                return (_spikes_from_counts if request.kind == "spikes" else trigger_events)(stored)
    return stored


def read_events(path: Path, variable: str | None = None, rate: float | None = None) -> StoredEvents:
    events = read(path, Request("events", variable, rate))
    assert isinstance(events, StoredEvents)
    return events


def _in_seconds(stored: Stored, clock_rate: float | None, path: Path) -> Stored:
    if stored.times is None:
        return stored
    if clock_rate:
        return dataclasses.replace(stored, times=stored.times[:] / clock_rate)
    times = stored.times[:_CLOCK_SAMPLE]
    if len(times) > 1 and np.ptp(times) >= 100 and not (times % 1).any():
        log.warning(
            "%s: its times are whole numbers up to %d, and are read as seconds; "
            "if they count samples, set `clock_rate` in file_in",
            path.name,
            times.max(),
        )
    return stored


def _rate(signal: StoredSignal, given: float | None) -> float:
    if signal.rows.shape[0] == 0 and signal.rate is None:
        raise FormatError("it holds no samples.")
    if given and signal.rate and not np.isclose(given, signal.rate, rtol=1e-6):
        log.warning("the file says %g Hz; using %g Hz as set", signal.rate, given)
    rate = given or signal.rate
    if signal.times is not None and signal.times.shape[0] > 1 and (given or not signal.rate):
        measured = _measured_rate(signal.times[:_CLOCK_SAMPLE])
        if rate is not None and abs(measured / rate - 1) > 0.05:
            raise FormatError(
                f"its times advance at {measured:g} Hz, not at the rate of {rate:g} Hz.\n"
                "Leave `rate` out; or if the times are not seconds, set `clock_rate`."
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


def _spikes_from_counts(signal: StoredSignal) -> StoredSpikes:
    counts, rate = signal.rows[:], signal.rate or 1.0
    if counts.ndim != 2 or not are_counts(counts):
        raise FormatError(
            "with `rate`, spikes are counts per bin, and these are not.\n"
            "For spike times in seconds, leave `rate` out."
        )
    bins, units = each_spike(counts)
    times = bins / rate if signal.times is None else signal.times[:][bins]
    names = [name for name in signal.channels if name]
    if len(names) != counts.shape[1]:
        names = list(map(str, range(counts.shape[1])))
    end = (len(counts) - 1) / rate if signal.times is None else float(signal.times[-1:][0])
    return StoredSpikes(times, units, names, end)
