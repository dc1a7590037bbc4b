"""Neuralynx: one file of a signal, spikes or events, or a session's folder."""

from pathlib import Path
from typing import Any

from spectrode.formats.parsing.neo_reader import GAP_TOLERANCE_MS, NeoReader

_HEADER_START = b"########"


class NeuralynxReader(NeoReader):
    name = "Neuralynx"
    folder_pattern = "*.ncs"

    @classmethod
    def recognises_file(cls, path: Path) -> bool:
        suffix = path.suffix.lower()
        if suffix == ".nev":  # Blackrock has this suffix too
            with path.open("rb") as file:
                return file.read(len(_HEADER_START)) == _HEADER_START
        return suffix in (".ncs", ".nse", ".ntt")

    def make_raw_reader(self, rawio: Any) -> Any:
        return rawio.NeuralynxRawIO(
            dirname=str(self.folder),
            include_filenames=None if self.path.is_dir() else [self.path.name],
            keep_original_times=True,
            gap_tolerance_ms=GAP_TOLERANCE_MS,
        )
