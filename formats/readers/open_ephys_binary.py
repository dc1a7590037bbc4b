"""The binary format of Open Ephys: a session's folder, or a file of one recording in it."""

from pathlib import Path
from typing import Any

from spectrode.formats.parsing.neo_reader import NeoReader

_HEADER = "structure.oebin"
_SAMPLES = "continuous.dat"
_SAMPLES_DEPTH = 3
"""They lie in RECORDING/continuous/STREAM/."""


class OpenEphysBinaryReader(NeoReader):
    name = "Open Ephys"
    folder_pattern = _HEADER

    @classmethod
    def recognises_file(cls, path: Path) -> bool:
        if path.name == _SAMPLES:
            return _recording_of(path) is not None
        return path.suffix.lower() == ".oebin"

    def make_raw_reader(self, rawio: Any) -> Any:
        recording = _recording_of(self.path) if self.path.is_file() else None
        return rawio.OpenEphysBinaryRawIO(dirname=str(recording or self.folder))

    def own_stream(self) -> str:
        return self.path.parent.name if self.path.name == _SAMPLES else super().own_stream()


def _recording_of(file: Path) -> Path | None:
    """The recording's folder, for a file inside it."""
    folders = file.absolute().parents[:_SAMPLES_DEPTH]
    return next((folder for folder in folders if (folder / _HEADER).exists()), None)
