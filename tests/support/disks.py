"""A disk that fills up, fails or stalls when a test says so."""

import errno
import io
import os
import tempfile
import threading
from pathlib import Path


class Disk:
    """The folder `disk`, as unbuffered files see it. The temporary folder becomes `temp`."""

    def __init__(self, monkeypatch):
        self.room = None
        """The bytes that it still takes, if they are limited."""
        self.error = errno.ENOSPC
        self.can_truncate = True
        self.answers = threading.Event()
        self.answers.set()
        usual_open = Path.open

        def open_file(path, mode="r", buffering=-1, *more, **options):
            if path.parts[0] == "disk" and buffering == 0:
                return _File(self, path, mode)
            return usual_open(path, mode, buffering, *more, **options)

        monkeypatch.setattr(Path, "open", open_file)
        Path("temp").mkdir()
        monkeypatch.setattr(tempfile, "tempdir", str(Path("temp").absolute()))
        monkeypatch.setattr("spectrode.nodes.io.files.spool._RETRY_EVERY", 0.005)
        monkeypatch.setattr("spectrode.nodes.io.files.disk_watch._TICK", 0.02)
        monkeypatch.setattr("spectrode.nodes.io.files.spool._CLOSING_PATIENCE", 1000)
        monkeypatch.setattr("spectrode.nodes.io.files.spool._FLAT_OUT_PATIENCE", 1000)
        monkeypatch.setattr("spectrode.nodes.io.files.xdf_out._PAGE", 0.005)

    def rescued(self):
        (path,) = Path("temp").glob("*/*")
        return path

    def fault(self):
        return OSError(self.error, os.strerror(self.error))


class _File(io.FileIO):
    def __init__(self, disk, path, mode):
        super().__init__(path, mode)
        self._disk = disk

    def write(self, data):
        disk = self._disk
        disk.answers.wait()
        room = disk.room
        if room is None:
            return super().write(data)
        allocated = os.fstat(self.fileno()).st_size - self.tell()
        if room + allocated <= 0:
            raise disk.fault()
        written = super().write(data[: room + allocated])
        if disk.room is not None:
            disk.room = room - max(0, written - allocated)
        return written

    def truncate(self, size):
        if not self._disk.can_truncate:
            raise self._disk.fault()
        return super().truncate(size)
