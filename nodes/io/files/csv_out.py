"""The `csv_out` node."""

from typing import Any

from spectrode.engine import Events, EventsInfo, Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.formats.files import set_aside
from spectrode.formats.writers.csv_file import CsvWriter
from spectrode.nodes.io.files.file_sink import FileSink


class CsvOut(FileSink):
    """Writes a stream to a CSV file, row by row as it comes.

    Events: columns `time`, `label`, then their values. Spikes: `time`, `unit`. Signals: `time`,
    then a column per channel, or per channel and band, such as `C3/gamma`.
    """

    _writer: CsvWriter | None = None

    async def open(self) -> None:
        if not self.settings.overwrite:
            set_aside(self.settings.path)
        self._writer = CsvWriter(self.settings.path, ["time", *self._column_names()])

    def _column_names(self) -> list[str]:
        if isinstance(self._info, SignalInfo):
            return self._info.columns()
        if isinstance(self._info, SpikesInfo):
            return ["unit"]
        return ["label", *self._info.values]

    def write(self, message: Signal | Spikes | Events) -> None:
        assert self._writer is not None
        self._writer.append(zip(message.times, *self._columns(message), strict=True))

    def _columns(self, message: Signal | Spikes | Events) -> list[Any]:
        info = self._info
        if isinstance(message, Signal):
            return list(message.data.reshape(len(message), -1).T)
        if isinstance(message, Spikes):
            assert isinstance(info, SpikesInfo)
            return [[info.units[unit] for unit in message.units]]
        assert isinstance(info, EventsInfo)
        return [message.labels, *(message.values[name] for name in info.values)]

    async def close(self) -> None:
        if self._writer is not None:
            self._writer.close()
