"""Blackrock: signals in .ns1 to .ns6, and spikes and events in .nev."""

from pathlib import Path
from typing import Any

from spectrode.formats.parsing.neo_reader import GAP_TOLERANCE_MS, NeoReader
from spectrode.formats.readers.neuralynx import NeuralynxReader

_NSX_NUMBERS = {f".ns{number}": number for number in range(1, 7)}


class BlackrockReader(NeoReader):
    name = "Blackrock"

    @classmethod
    def recognises_file(cls, path: Path) -> bool:
        suffix = path.suffix.lower()
        if suffix == ".nev":
            return not NeuralynxReader.recognises_file(path)
        return suffix in _NSX_NUMBERS

    def make_raw_reader(self, rawio: Any) -> Any:
        return rawio.BlackrockRawIO(
            filename=str(self.path),
            nsx_to_load=_NSX_NUMBERS.get(self.path.suffix.lower()),
            gap_tolerance_ms=GAP_TOLERANCE_MS,
        )
