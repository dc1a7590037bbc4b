"""Spectrode beside its peers. Importing this sets the conditions, for child processes too."""

import ctypes
import os
import sys
from pathlib import Path

from spectrode.configs import keep_lsl_on_loopback

keep_lsl_on_loopback()
for _pool in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{_pool}_NUM_THREADS"] = "1"


def data_folder() -> Path:
    """The public recordings: the first argument, or `SPECTRODE_DATA`, or beside the clone."""
    if sys.argv[1:]:
        return Path(sys.argv[1]).resolve()
    clone = Path(__file__).parents[1]
    return (clone / (os.environ.get("SPECTRODE_DATA") or "../shared/data")).resolve()


def keep_freed_memory() -> None:
    """Have glibc reuse large temporaries, instead of faulting them in afresh on every call."""
    if sys.platform == "linux":
        trim_threshold = -1
        mmap_max = -4
        ctypes.CDLL(None).mallopt(trim_threshold, 2**30)
        ctypes.CDLL(None).mallopt(mmap_max, 0)
