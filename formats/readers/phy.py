"""The folder in which Kilosort and Phy keep sorted spikes."""

import logging
import re
from pathlib import Path

import numpy as np

from spectrode.formats.stored import Entry, FormatError, Request, StoredSpikes, choose
from spectrode.formats.table import Table

log = logging.getLogger("spectrode")


def contents(path: Path) -> list[Entry]:
    return [("spikes", "all"), *((("spikes", "good"),) if _groups(path) else ())]


def _groups(folder: Path) -> dict[int, str]:
    """Each cluster's label: Kilosort's own, unless it was curated in Phy."""
    groups: dict[int, str] = {}
    for name in ("cluster_KSLabel.tsv", "cluster_group.tsv"):
        if (folder / name).is_file():
            table = Table(folder / name)
            groups.update(zip(table.numbers(0).astype(int).tolist(), table.texts(1), strict=True))
    return groups


def read(path: Path, request: Request) -> StoredSpikes:
    """`all` is every cluster that is not marked as noise."""
    wanted = choose(request, contents(path), default="all")
    settings = path / "params.py"  # it is read as text, and never run
    text = settings.read_text(errors="replace") if settings.is_file() else ""
    found = re.search(r"^\s*sample_rate\s*=\s*([\d.eE+]+)", text, re.MULTILINE)
    if not (rate := request.rate or (found and float(found[1]))):
        raise FormatError("no params.py there gives the sample rate.\nGive `rate`, in Hz.")
    name = "spike_clusters.npy" if (path / "spike_clusters.npy").exists() else "spike_templates.npy"
    samples, clusters = (np.load(path / file).ravel() for file in ("spike_times.npy", name))
    groups = _groups(path)
    if wanted == "good":
        kept = np.isin(clusters, [cluster for cluster, group in groups.items() if group == "good"])
    else:
        kept = ~np.isin(
            clusters, [cluster for cluster, group in groups.items() if group == "noise"]
        )
    if not kept.all():
        log.info("leaving out %d clusters by their label", len(np.unique(clusters[~kept])))
    return StoredSpikes.from_ids(samples[kept] / rate, clusters[kept])
