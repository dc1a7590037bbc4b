"""A config and files for `spectrode batch`, some of which kill or stall their worker."""

import contextlib
import csv
from pathlib import Path

import numpy as np

from support.commands import START_METHOD, start_fork_server

CONFIG = """
plugins: [faults.py]
nodes:
  lfp:   {type: lsl_in, name: LFP}
  fault: {type: fault, input: lfp}
  spec:  {type: spectrogram, input: fault}
  out:   {type: npz_out, input: spec, path: deep/spectra.npz}
  live:  {type: lsl_out, input: spec, name: Never, wait: true}
"""


FAULTS = """
import os, pathlib, time
from spectrode.engine import Processor, Signal, SignalInfo

class Fault(Processor):
    def prepare(self, signal: SignalInfo) -> SignalInfo:
        return signal

    def process(self, signal: Signal) -> Signal:
        mark = pathlib.Path(__file__).with_name("mark")
        if signal.data[0, 0] == 1 or (signal.data[0, 0] == 2 and not mark.exists()):
            if signal.data[0, 0] == 2:
                mark.touch()
            os._exit(9)
        if signal.data[0, 0] == 3 and not mark.exists():
            mark.touch()
            time.sleep(100)
        return signal
"""


def write_batch_files():
    """A file's first sample tells the node `fault` what to do."""
    Path("rig.yaml").write_text(CONFIG)
    Path("faults.py").write_text(FAULTS)
    for code, name in enumerate(["good", "deadly", "once", "slow"]):
        samples = np.random.default_rng(code).normal(size=(2000, 2))
        samples[0, 0] = code
        np.savez(name, data=samples, rate=1000)


@contextlib.contextmanager
def forked_workers(**deploy):
    """Have dask take its workers from the tests' fork server, which spares each its imports.

    Keywords are further settings, from dask's section `distributed.deploy`.
    """
    import dask
    import distributed  # noqa: F401 (its defaults must be in place before they are changed)

    changes = {f"distributed.deploy.{key}": value for key, value in deploy.items()}
    changes["distributed.worker.multiprocessing-method"] = START_METHOD
    start_fork_server()
    with dask.config.set(changes):
        yield


def summary():
    return list(csv.DictReader(Path("batch/summary.csv").read_text().splitlines()))
