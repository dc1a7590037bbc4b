"""The pipeline that the latency and scale benchmarks run: spectrogram, cepstrum, detector."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from spectrode.app.detection.training import train
from spectrode.engine import load_config

SPECTRODE = [sys.executable, "-m", "spectrode.app"]

_CONFIG = """
nodes:
  lfp: {{type: simulator, channel_count: {channels}, directions: 1, duration: 26}}
  spec: {{type: spectrogram, input: lfp, window: 0.3, step: 0.01, half_bandwidth: 10, fmax: 200}}
  features: {{type: cepstrum, input: spec, span: 1.0}}
  detector: {{type: detector, input: features, model: model{channels}.npz, method: paper}}
"""


def trained_config(folder: Path, channels: int) -> Path:
    """A config whose source is the simulator, and its model, `modelCHANNELS.npz`.

    Both methods run the same kernel, and the paper's trains faster.
    """
    path = folder / f"pipeline{channels}.yaml"
    path.write_text(_CONFIG.format(channels=channels))
    train(load_config(path, ["detector.lead=0.2"]), "lfp.events")
    return path


@contextlib.contextmanager
def process(command: Sequence[object], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    """A child process, which is stopped at the end of the block."""
    with log.open("w") as file:
        child = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file)
    try:
        yield child
    finally:
        child.terminate()
        try:
            child.wait(10)
        except subprocess.TimeoutExpired:
            child.kill()
