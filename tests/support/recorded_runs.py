"""A recording in `run.xdf`."""

from pathlib import Path

import pyxdf

from spectrode.app.running.pipelines import open_config
from spectrode.nodes import XdfOut

QUIET = ["lfp.speed=null", "lfp.duration=20", "lfp.chunk=10"]


def record(config="ripple_disruption", *changes, keep=None):
    """Run 20 simulated seconds of a shipped config, flat out."""
    graph = open_config(config, [*QUIET, "triggers.wait=false", *changes])
    graph.add("recording", XdfOut(path="run.xdf"), keep)
    graph.run()
    return Path("run.xdf")


def streams(**options):
    """The recording's streams by name, as pyxdf reads them."""
    found = pyxdf.load_xdf("run.xdf", dejitter_timestamps=False, **options)[0]
    return {stream["info"]["name"][0]: stream for stream in found}
