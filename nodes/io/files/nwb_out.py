"""The `nwb_out` node."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from spectrode.engine.messages import Array
from spectrode.engine.streams import Info, as_json
from spectrode.formats.files import extra
from spectrode.formats.writers.npz import NpzWriter
from spectrode.formats.writers.nwb import export
from spectrode.nodes.io.files.npz_out import NpzOut


class NwbOut(NpzOut):
    """Writes a stream to an NWB file, at the end of the run. It needs the extra `formats`.

    A signal becomes a `TimeSeries` in the processing module `spectrode`, named after this node,
    with the stream's description as JSON. Spikes become the units table, and events a table of
    intervals. Times are stream time. Until the end, all is kept as `npz_out` keeps it.
    """

    _began: datetime
    """The start of the session, as the file gives it."""

    def prepare(self, stream: Info) -> None:
        extra("pynwb")
        super().prepare(stream)
        self._began = datetime.now().astimezone()

    def _pack(self, writer: NpzWriter) -> None:
        writer.close(convert=self._export)

    def _export(self, path: Path, columns: Mapping[str, Array]) -> None:
        export(path, self.name, as_json(self._info), columns, self._began)
