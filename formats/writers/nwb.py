"""Writing a result as Neurodata Without Borders, through pynwb."""

import json
import uuid
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.files import extra
from spectrode.formats.rows import Array

_MOST_AXES = 4
"""What a `TimeSeries` may have."""


def export(
    path: Path,
    name: str,
    description: Mapping[str, Any],
    columns: Mapping[str, Array],
    began: datetime,
) -> None:
    """Write the `columns` that `npz_out` would. They may be mapped files, and go in by blocks."""
    pynwb = extra("pynwb")
    file = pynwb.NWBFile(
        session_description="Results of a Spectrode run",
        identifier=str(uuid.uuid4()),
        session_start_time=began,
    )
    if description["kind"] == "signal":
        series = _time_series(name, description, columns)
        file.create_processing_module("spectrode", "Computed by Spectrode").add(series)
    elif description["kind"] == "spikes":
        _add_units(file, description, columns)
    else:
        file.add_time_intervals(_time_intervals(name, description, columns))
    with pynwb.NWBHDF5IO(path, "w") as writer:
        writer.write(file)


def _time_series(name: str, description: Mapping[str, Any], columns: Mapping[str, Array]) -> Any:
    data = columns["data"]
    if data.ndim > _MOST_AXES:
        length, channels, *further = data.shape
        data = data.reshape(length, channels, np.prod(further))
    unit = description["unit"] if isinstance(description["unit"], str) else "mixed"
    return extra("pynwb").TimeSeries(
        name=name,
        data=data,
        unit=unit or "n/a",
        timestamps=columns["time"],
        description=json.dumps(description),
    )


def _add_units(file: Any, description: Mapping[str, Any], columns: Mapping[str, Array]) -> None:
    file.add_unit_column("unit_name", "The unit's name in the stream")
    for index, unit_name in enumerate(description["units"]):
        times = columns["time"][columns["unit"] == index]
        file.add_unit(spike_times=np.sort(times), unit_name=unit_name)


def _time_intervals(name: str, description: Mapping[str, Any], columns: Mapping[str, Array]) -> Any:
    pynwb = extra("pynwb")
    table = {"start_time": columns["time"], "stop_time": columns["time"]}
    for key in ("label", *description["values"]):
        table[key] = columns[key]
    vectors = [
        pynwb.core.VectorData(
            name="event_id" if key == "id" else key,  # a table keeps that name for itself
            description=key,
            data=column.astype(object) if column.dtype.kind == "U" else np.array(column),
        )
        for key, column in table.items()
    ]
    return pynwb.epoch.TimeIntervals(
        name=name, description=json.dumps(description), columns=vectors
    )
