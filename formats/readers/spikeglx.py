"""SpikeGLX: a .bin file of samples with its .meta header, or a folder of such pairs."""

from pathlib import Path
from typing import Any

from spectrode.formats.errors import FormatError
from spectrode.formats.parsing.neo_reader import NeoReader


class SpikeGlxReader(NeoReader):
    name = "SpikeGLX"
    folder_pattern = "*.meta"

    @classmethod
    def recognises_file(cls, path: Path) -> bool:
        suffix = path.suffix.lower()
        return suffix == ".meta" or (suffix == ".bin" and path.with_suffix(".meta").exists())

    def make_raw_reader(self, rawio: Any) -> Any:
        if not any(self.folder.rglob("*.bin")):
            raise FormatError(
                "it is a SpikeGLX header without its data.\nPut the .bin file beside it."
            )
        return rawio.SpikeGLXRawIO(dirname=str(self.folder))
