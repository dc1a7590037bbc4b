"""The first format of Open Ephys: a folder with a .continuous file for each channel."""

from pathlib import Path
from typing import Any

from spectrode.formats.parsing.neo_reader import NeoReader


class OpenEphysLegacyReader(NeoReader):
    name = "Open Ephys"
    folder_pattern = "*.continuous"

    @classmethod
    def recognises_file(cls, path: Path) -> bool:
        return path.suffix.lower() == ".continuous"

    def make_raw_reader(self, rawio: Any) -> Any:
        return rawio.OpenEphysRawIO(dirname=str(self.folder))
