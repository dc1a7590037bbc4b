"""The `csv_out` node."""

from typing import Any

from spectrode.engine import Events, Signal, SignalInfo, Spikes, SpikesInfo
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
        info = self._info
        if isinstance(info, SignalInfo):
            names = info.columns()
        else:
            names = ["unit"] if isinstance(info, SpikesInfo) else ["label", *info.values]
        if not self.settings.overwrite:
            set_aside(self.settings.path)
        self._writer = CsvWriter(self.settings.path, ["time", *names])

    def write(self, message: Signal | Spikes | Events) -> None:
        assert self._writer is not None
        info = self._info
        columns: list[Any]
        if isinstance(message, Signal):
            columns = list(message.data.reshape(len(message), -1).T)
        elif isinstance(message, Spikes):
            assert isinstance(info, SpikesInfo)
            columns = [[info.units[unit] for unit in message.units]]
        else:
            assert not isinstance(info, SignalInfo | SpikesInfo)
            columns = [message.labels, *(message.values[name] for name in info.values)]
        self._writer.append(zip(message.times, *columns, strict=True))

    async def close(self) -> None:
        if self._writer is not None:
            self._writer.close()
