"""What the sinks that write files have in common."""

from pathlib import Path

from pydantic import PositiveInt

from spectrode.engine import NodeSettings, Sink
from spectrode.engine.streams import Info
from spectrode.formats.files import check_writable


class FileSink(Sink):
    """Writes on a thread of its own, so that a slow disk holds nothing up."""

    class Settings(NodeSettings):
        path: Path
        """The file to write. Missing folders are made."""
        overwrite: bool = False
        """Replace an existing file. Otherwise it is kept, as `name.1.ext`."""
        thread: bool = True
        queue: PositiveInt = 32768

    settings: Settings
    only_records = True

    _info: Info
    """The description of its input."""

    def prepare(self, stream: Info) -> None:
        check_writable(self.settings.path)
        self._info = stream
