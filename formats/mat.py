"""MATLAB's .mat, up to version 7."""

import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.stored import Array, FormatError, Request, Stored
from spectrode.formats.variables import interpret


def read(path: Path, request: Request) -> Stored:
    from scipy.io.matlab import MatReadError, loadmat

    try:
        with path.open("rb") as file:
            content = loadmat(file, simplify_cells=True)
    except NotImplementedError:
        raise FormatError("it is a version 7.3 file.\nSave it with save(..., '-v7').") from None
    except (MatReadError, ValueError, TypeError, IndexError, OSError, zlib.error) as error:
        raise FormatError(f"it is no readable MAT file ({error}).") from None
    return interpret(dict(_flattened(content, "")), request)


def _flattened(struct: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Array]]:
    """The arrays of a struct and of those inside it, named as in `session.lfp`."""
    for name, value in struct.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, np.asarray(value)
