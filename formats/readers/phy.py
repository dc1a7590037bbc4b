"""The folder in which Kilosort and Phy keep sorted spikes."""

import logging
import re
from pathlib import Path

import numpy as np

from spectrode.common.text import WINDOWS_CODE_PAGE, decode_declared
from spectrode.formats.base_reader import Reader
from spectrode.formats.errors import FormatError
from spectrode.formats.parsing.table import Table
from spectrode.formats.request import ListedStream, Request, choose
from spectrode.formats.rows import Array
from spectrode.formats.stored import StoredSpikes

log = logging.getLogger("spectrode")

_SAMPLE_RATE = re.compile(r"(?:^|[\r\n])\s*sample_rate\s*=\s*([\d.eE+]+)")


class PhyReader(Reader):
    """The variable `all` is every cluster that is not marked as noise; `good`, those marked so."""

    name = "Phy"
    asked_first = True  # the folder often holds the recording that was sorted, too

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._labels = _cluster_labels(path)

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return (path / "spike_times.npy").exists()

    def contents(self) -> list[ListedStream]:
        if self._labels:
            return [ListedStream("spikes", "all"), ListedStream("spikes", "good")]
        return [ListedStream("spikes", "all")]

    def read(self, request: Request) -> StoredSpikes:
        wanted = choose(request, self.contents(), default="all")
        rate = request.rate or self._stated_rate()
        if not rate:
            raise FormatError(
                "no params.py there gives the sample rate.\nGive `rate`, in Hz.",
                missing_settings=["rate"],
            )
        samples = np.load(self.path / "spike_times.npy").ravel()
        clusters = self._clusters()
        if wanted == "good":
            kept = np.isin(clusters, self._labelled("good"))
        else:
            kept = ~np.isin(clusters, self._labelled("noise"))
        if not kept.all():
            log.info("leaving out %d clusters by their label", len(np.unique(clusters[~kept])))
        return StoredSpikes.from_ids(samples[kept] / rate, clusters[kept])

    def _stated_rate(self) -> float | None:
        parameters = self.path / "params.py"  # it is read as text, and never run
        if not parameters.is_file():
            return None
        found = _SAMPLE_RATE.search(decode_declared(parameters.read_bytes(), WINDOWS_CODE_PAGE))
        return float(found[1]) if found else None

    def _clusters(self) -> Array:
        """Each spike's: as curated, or else the template that Kilosort gave it."""
        file = self.path / "spike_clusters.npy"
        if not file.exists():
            file = self.path / "spike_templates.npy"
        return np.ravel(np.load(file))

    def _labelled(self, wanted: str) -> list[int]:
        return [cluster for cluster, label in self._labels.items() if label == wanted]


def _cluster_labels(folder: Path) -> dict[int, str]:
    """Kilosort's own, unless the cluster was curated in Phy."""
    labels: dict[int, str] = {}
    for name in ("cluster_KSLabel.tsv", "cluster_group.tsv"):
        if (folder / name).is_file():
            table = Table(folder / name)
            clusters = table.numbers(0).astype(int).tolist()
            labels.update(zip(clusters, table.texts(1), strict=True))
    return labels
