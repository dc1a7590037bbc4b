"""Writing XDF where one thread encodes, and another waits for the disk."""

from pathlib import Path

from spectrode.formats.writers.appending import SyncedFile
from spectrode.formats.writers.xdf import XdfWriter


class XdfPieces(XdfWriter):
    """In place of `flush`, `take` the chunks so far, and append them to `file`."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.file = SyncedFile(self._file)

    def take(self) -> bytes:
        piece = bytes(self.unwritten)
        self.unwritten = bytearray()
        return piece

    def close(self) -> None:
        self.file.close()
