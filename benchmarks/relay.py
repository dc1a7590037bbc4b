"""The floor: a pylsl relay that computes nothing. It answers each chunk with one number."""

import sys
from typing import Any

import numpy as np
import pylsl

CHUNK = 10


def connect(source: str, result: str) -> tuple[Any, Any]:
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(result, "Score", 1, 100, "float32", result))
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", source, timeout=60)[0], recover=False)
    inlet.info(10)
    inlet.open_stream(10)
    return inlet, outlet


def main() -> None:
    inlet, outlet = connect(*sys.argv[1:3])
    samples = np.empty((CHUNK, inlet.channel_count), np.float32)
    while True:  # until the sender goes, which raises
        _, stamps = inlet.pull_chunk(600.0, CHUNK, samples, as_numpy=True)
        outlet.push_sample([0.0], stamps[-1])


if __name__ == "__main__":
    main()
