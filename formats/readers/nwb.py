"""Reading Neurodata Without Borders. It goes by the HDF5 layout, which all of NWB 2 shares."""

from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.files import extra
from spectrode.formats.lazy import LazyRows, scaled, segment_times
from spectrode.formats.stored import (
    Array,
    Entry,
    Request,
    Stored,
    StoredEvents,
    StoredSignal,
    StoredSpikes,
    choose,
)

_LABELS = ("label", "trial_type", "condition", "stimulus", "tags")


def _text(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _entries(file: Any) -> list[Entry]:
    entries: list[Entry] = []

    def look(name: str, item: Any) -> None:
        if not hasattr(item, "keys") or name.startswith(("specifications", "general")):
            return
        if "spike_times" in item and "spike_times_index" in item:
            entries.append(("spikes", name))
        elif "start_time" in item and "id" in item:
            entries.append(("events", name))
        elif "data" in item and ("timestamps" in item or "starting_time" in item):
            entries.append(("signal" if item["data"].dtype.kind in "fiu" else "events", name))

    file.visititems(look)
    return entries


def contents(path: Path) -> list[Entry]:
    with extra("h5py").File(path) as file:
        return _entries(file)


def read(path: Path, request: Request) -> Stored:
    file = extra("h5py").File(path)  # a signal keeps it open, for as long as its rows are in use
    group = file[name := choose(request, _entries(file))]
    if request.kind == "signal":
        return _series(file, group)
    with file:
        if request.kind == "spikes":
            counts = np.diff(group["spike_times_index"][:].astype(np.int64), prepend=0)
            times, units = group["spike_times"][:], np.repeat(np.arange(len(counts)), counts)
            order, names = np.argsort(times, kind="stable"), group.get("unit_name", group["id"])[:]
            return StoredSpikes(times[order], units[order], list(map(_text, names)))
        if "start_time" in group:
            return _intervals(group, name.rpartition("/")[2])
        return StoredEvents.in_order(group["timestamps"][:], list(map(_text, group["data"][:])), {})


def _series(file: Any, group: Any) -> StoredSignal:
    data = group["data"]
    shape = data.shape if data.ndim > 1 else (*data.shape, 1)
    gain = data.attrs.get("conversion", 1.0) * np.asarray(
        group.get("channel_conversion", 1.0), float
    )
    rows = LazyRows(shape, lambda a, b: data[a:b].reshape(-1, *shape[1:]))
    gain = gain.reshape(-1, *[1] * (len(shape) - 2))
    rate, times, names = None, None, []
    if "timestamps" in group:
        stamps = group["timestamps"]
        times = LazyRows(shape[:1], lambda a, b: stamps[a:b].astype(np.float64))
    else:
        rate, start = float(group["starting_time"].attrs["rate"]), float(group["starting_time"][()])
        times = segment_times(np.array([0]), np.array([start]), shape[0], rate) if start else None
    if "electrodes" in group and (table := file.get("general/extracellular_ephys/electrodes")):
        column = next(table[key] for key in ("label", "channel_name", "id") if key in table)
        names = [_text(name) for name in column[:][group["electrodes"][:]]]
    values = scaled(rows, gain, float(data.attrs.get("offset", 0.0)))
    return StoredSignal(values, rate, times, names, _text(data.attrs.get("unit", "")))


def _intervals(table: Any, name: str) -> StoredEvents:
    times = table["start_time"][:]
    values: dict[str, Array] = {}
    for key in map(_text, table.attrs["colnames"]):
        column = table[key]
        if f"{key}_index" in table and column.dtype.kind in "OS":  # several texts per row
            rows = np.split(column[:], table[f"{key}_index"][:-1].astype(np.int64))
            values[key] = np.array([" ".join(map(_text, row)) for row in rows], object)
        elif column.shape == times.shape and f"{key}_index" not in table and key != "start_time":
            if column.dtype.kind in "fiub":
                values[key] = column[:]
            elif column.dtype.kind in "OS":
                values[key] = np.array(list(map(_text, column[:])), object)
    label = next((key for key in _LABELS if key in values), None)
    labels = [name] * len(times) if label is None else values.pop(label).tolist()
    return StoredEvents.in_order(times, labels, values)
