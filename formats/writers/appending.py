"""Adding to a file in whole pieces, on a disk that may fill up or fail."""

import contextlib
import errno
import os
from typing import BinaryIO

_MOST_UNSYNCED_BYTES = 2**26
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)
"""What a file system without `fsync` answers."""


class AppendedFile:
    """A new, unbuffered file that takes each piece whole or not at all."""

    def __init__(self, file: BinaryIO) -> None:
        self.size = 0
        """The bytes of all whole pieces."""
        self._file = file
        self._may_be_torn = False
        self._piped = 0
        """The bytes of a failed piece that went into a pipe, which cannot give them back."""

    def append(self, piece: bytes | memoryview) -> None:
        """After an OSError the file is as it was. Then give it the same piece again."""
        written = self._piped
        try:
            if self._may_be_torn:
                self._file.seek(self.size)
            while written < len(piece):
                written += self._file.write(piece[written:])
        except OSError:
            if self._file.seekable():
                self.rewind(self.size)
            else:
                self._piped = written
            raise
        self._piped = 0
        self.size += written

    def overwrite(self, start: int, piece: bytes) -> None:
        """Replace bytes that are in the file already."""
        self._may_be_torn = True  # so that the next piece seeks its place
        self._file.seek(start)
        written = 0
        while written < len(piece):
            written += self._file.write(piece[written:])

    def rewind(self, size: int) -> None:
        """Take back all after `size` bytes. If the disk refuses, later pieces replace it."""
        self.size = size
        self._may_be_torn = True
        with contextlib.suppress(OSError):
            self._file.truncate(size)

    def close(self) -> None:
        if self._may_be_torn:
            self.rewind(self.size)
        self._file.close()


class SyncedFile(AppendedFile):
    """Keeps its pieces until the disk has confirmed them.

    After a failed `fsync`, the system may forget what it could not store, and let the next
    `fsync` succeed. So those pieces are written again.
    """

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        self._unsynced = bytearray()
        self._must_rewrite = False
        self._has_forgotten = False

    @property
    def is_in_doubt(self) -> bool:
        """Whether a `sync` failed, and no later one has made up for it."""
        return self._must_rewrite or self._has_forgotten

    @property
    def is_due(self) -> bool:
        """Whether it can keep no more before a `sync`."""
        return len(self._unsynced) > _MOST_UNSYNCED_BYTES

    def append(self, piece: bytes | memoryview) -> None:
        super().append(piece)
        self._unsynced += piece

    def sync(self) -> None:
        try:
            if self._must_rewrite:
                self.overwrite(self.size - len(self._unsynced), bytes(self._unsynced))
            os.fsync(self._file.fileno())
        except OSError as error:
            if error.errno not in _CANNOT_SYNC:
                self._must_rewrite = True
                if self.is_due:
                    self._has_forgotten = True
                    self._unsynced.clear()
                raise
        self._must_rewrite = False
        self._unsynced.clear()
