"""Headerless samples, channel after channel within each sample."""

import logging
from pathlib import Path

import numpy as np

from spectrode.formats.lazy import LazyRows, on_disk
from spectrode.formats.stored import Entry, FormatError, Request, StoredSignal

log = logging.getLogger("spectrode")


def whole_rows(path: Path, dtype: str, channels: int, offset: int = 0) -> LazyRows:
    length, spare = divmod(
        max(0, path.stat().st_size - offset), channels * np.dtype(dtype).itemsize
    )
    if spare:
        log.warning("%s ends inside a sample: it is torn, or has another channel count", path.name)
    return on_disk(path, dtype, (length, channels), offset)


def contents(path: Path) -> list[Entry]:
    return [("signal", None)]


def read(path: Path, request: Request) -> StoredSignal:
    if request.dtype is None or request.channel_count is None or request.rate is None:
        raise FormatError(
            "it is raw binary, which says nothing of itself.\n"
            "Give `dtype` (such as int16), `channel_count` and `rate`."
        )
    try:
        usable = np.dtype(request.dtype).kind in "fiu"
    except (TypeError, ValueError):
        usable = False
    if not usable:
        raise FormatError(
            f"dtype '{request.dtype}' is no type of number.\nUse int16, float32 or '>i2'."
        )
    return StoredSignal(
        whole_rows(path, request.dtype, request.channel_count, request.header_bytes)
    )
