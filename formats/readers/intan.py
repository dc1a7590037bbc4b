"""Intan: an .rhd or .rhs file, or a folder with its header and a file for each signal."""

from pathlib import Path
from typing import Any

from spectrode.formats.parsing.neo_reader import NeoReader

_HEADER = "info.rh[ds]"


class IntanReader(NeoReader):
    name = "Intan"
    folder_pattern = _HEADER

    @classmethod
    def recognises_file(cls, path: Path) -> bool:
        return path.suffix.lower() in (".rhd", ".rhs")

    def make_raw_reader(self, rawio: Any) -> Any:
        file = next(self.path.rglob(_HEADER)) if self.path.is_dir() else self.path
        return rawio.IntanRawIO(filename=str(file))
