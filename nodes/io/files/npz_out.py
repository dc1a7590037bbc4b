"""The `npz_out` node."""

import asyncio
from typing import Any

import numpy as np

from spectrode.engine import Events, Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.metrics import State
from spectrode.engine.streams import Info, as_json
from spectrode.formats.writers.npz import NpzWriter
from spectrode.nodes.io.files.file_sink import FileSink


def _fixed_arrays(info: Info) -> dict[str, Any]:
    """The arrays that are known before the first row."""
    if isinstance(info, SpikesInfo):
        return {"units": info.units}
    if not isinstance(info, SignalInfo):
        return {}
    arrays: dict[str, Any] = {"channels": info.channels, "rate": info.rate}
    if "frequency" in info.axes:
        arrays["frequencies"] = info.axes["frequency"]
    return arrays


class NpzOut(FileSink):
    """Writes a stream to a NumPy .npz file, which `file_in` reads back.

    Signals: `time`, `data` (time x channel x ...), `channels`, `rate`, and `frequencies` where
    there are any. Spikes: `time`, `unit` (an index into `units`). Events: `time`, `label`, and
    an array per value.
    """

    _writer: NpzWriter | None = None

    async def open(self) -> None:
        self._writer = NpzWriter(
            self.settings.path,
            description=as_json(self._info),
            fixed=_fixed_arrays(self._info),
            keep_old=not self.settings.overwrite,
        )

    def write(self, message: Signal | Spikes | Events) -> None:
        assert self._writer is not None
        if isinstance(message, Signal):
            columns = {"data": message.data}
        elif isinstance(message, Spikes):
            columns = {"unit": message.units}
        else:
            columns = {"label": message.labels, **message.values}
        self._writer.append({**columns, "time": np.asarray(message.times, np.float64)})

    def _pack(self, writer: NpzWriter) -> None:
        """Make the finished file from the columns that have grown on disk."""
        writer.close()

    async def close(self) -> None:
        if self._writer is None:
            return
        if not self.metrics.rows and self.metrics.state != State.FAILED:
            self.write(self._info.empty())  # so that the file has all its arrays
        await asyncio.to_thread(self._pack, self._writer)
