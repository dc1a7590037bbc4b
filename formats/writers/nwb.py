"""Writing a result as Neurodata Without Borders, through pynwb."""

import json
import uuid
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.files import extra
from spectrode.formats.stored import Array


def export(
    path: Path,
    name: str,
    description: Mapping[str, Any],
    columns: Mapping[str, Array],
    began: datetime,
) -> None:
    """Write the `columns` that `npz_out` would. They may be mapped files, and go in by blocks."""
    pynwb, times = extra("pynwb"), columns["time"]
    file = pynwb.NWBFile("Results of a Spectrode run", str(uuid.uuid4()), began)
    about = json.dumps(description)
    if description["kind"] == "signal":
        data, unit = columns["data"], description["unit"]
        data = data if data.ndim <= 4 else data.reshape(*data.shape[:2], np.prod(data.shape[2:]))
        series = pynwb.TimeSeries(
            name=name,
            data=data,
            unit=(unit or "n/a") if isinstance(unit, str) else "mixed",
            timestamps=times,
            description=about,
        )
        file.create_processing_module("spectrode", "Computed by Spectrode").add(series)
    elif description["kind"] == "spikes":
        file.add_unit_column("unit_name", "The unit's name in the stream")
        for index, unit in enumerate(description["units"]):
            file.add_unit(spike_times=np.sort(times[columns["unit"] == index]), unit_name=unit)
    else:
        vector, values = pynwb.core.VectorData, {"start_time": times, "stop_time": times}
        values |= {key: columns[key] for key in ("label", *description["values"])}
        made = [
            vector(
                name="event_id" if key == "id" else key,  # a table keeps that name for itself
                description=key,
                data=column.astype(object) if column.dtype.kind == "U" else np.array(column),
            )
            for key, column in values.items()
        ]
        file.add_time_intervals(
            pynwb.epoch.TimeIntervals(name=name, description=about, columns=made)
        )
    with pynwb.NWBHDF5IO(path, "w") as writer:
        writer.write(file)
