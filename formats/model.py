"""The detector's model: one .npz file of plain arrays and a JSON text, without pickle."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.files import check_version, set_aside
from spectrode.formats.readers.npz import load_arrays
from spectrode.formats.stored import Array, FormatError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Model:
    method: str
    labels: list[str]
    lead: float
    refractory: float
    features: Mapping[str, Any]
    """The description of the stream that it was trained on."""
    training: Mapping[str, Any]
    """What it was trained on, and what training chose and found."""
    arrays: Mapping[str, Array]
    """The templates."""
    resting: Array
    """The mean features away from events, against which drift is measured."""


def write_model(path: Path, model: Model) -> None:
    """Write in one step. An earlier model of that name is kept under a numbered one."""
    about = {
        name: value for name, value in vars(model).items() if name not in ("arrays", "resting")
    }
    content: dict[str, Any] = {"format_version": FORMAT_VERSION, "model": json.dumps(about)}
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".partial")
    with partial.open("wb") as file:
        np.savez(file, **{**content, **model.arrays, "resting": model.resting})
    set_aside(path)
    partial.replace(path)


def read_model(path: Path) -> Model:
    try:
        if not path.is_file():
            raise FormatError("there is no such file.\nMake it with `spectrode train`.")
        arrays = load_arrays(path)
        try:
            check_version(int(arrays.pop("format_version")), FORMAT_VERSION)
            about = json.loads(str(arrays.pop("model")))
            return Model(**about, resting=arrays.pop("resting"), arrays=arrays)
        except (KeyError, TypeError, json.JSONDecodeError):
            raise FormatError("it is no model.\nMake one with `spectrode train`.") from None
    except FormatError as error:
        raise FormatError(f"model {path}: {error}", setting="model") from None
