"""The `npz_out` node."""

import asyncio
from typing import Any

import numpy as np

from spectrode.engine import Events, Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.streams import as_json
from spectrode.formats.writers.npz import NpzWriter
from spectrode.nodes.io.files.file_sink import FileSink


class NpzOut(FileSink):
    """Writes a stream to a NumPy .npz file, which `file_in` reads back.

    Signals: `time`, `data` (time x channel x ...), `channels`, `rate`, and `frequencies` where
    there are any. Spikes: `time`, `unit` (an index into `units`). Events: `time`, `label`, and
    an array per value.
    """

    _writer: NpzWriter | None = None

    async def open(self) -> None:
        info = self._info
        fixed: dict[str, Any] = {}
        if isinstance(info, SignalInfo):
            fixed = {"channels": info.channels, "rate": info.rate}
            if "frequency" in info.axes:
                fixed["frequencies"] = info.axes["frequency"]
        elif isinstance(info, SpikesInfo):
            fixed = {"units": info.units}
        description = as_json(info)
        self._writer = NpzWriter(
            self.settings.path, description, fixed, not self.settings.overwrite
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
        writer.close()

    async def close(self) -> None:
        if self._writer is not None:
            if not self.metrics.rows and self.metrics.state != "failed":
                self.write(self._info.empty())
            await asyncio.to_thread(self._pack, self._writer)
