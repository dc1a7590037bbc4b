"""Serving a model that was trained on band power without the ends of its bands."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from spectrode.engine import SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.facts import FilledBands, JoinedFeatures


class CutBands:
    """Brings the features of `given` back to the level that they had in `trained`.

    That is exact in the mean where the spectrum is flat across a band.
    """

    def __init__(self, trained: SignalInfo, given: SignalInfo) -> None:
        self._factors = np.ones(given.shape, np.float32)
        self._decibels = np.zeros(given.shape, np.float32)
        unknown_to_model = {
            key: value
            for key, value in given.made_with.items()
            if f"{FilledBands.topic}." in key and key not in trained.made_with
        }
        self.is_needed = bool(unknown_to_model)
        self.trained = trained.replace(made_with={**trained.made_with, **unknown_to_model})
        """What the model's input would be described as, had its bands been filled out."""

        if filled := _filled(unknown_to_model, prefix=""):
            if "band" in given.axes:
                self._undo(filled, np.arange(len(given.channels)), repeats=1)
        elif joined := JoinedFeatures.of(given):
            for name, sizes in joined.inputs.items():
                filled = _filled(unknown_to_model, prefix=f"{name}/")
                if filled and "band" in sizes:
                    own = [channel.startswith(f"{name}/") for channel in given.channels]
                    repeats = math.prod(sizes.values()) // sizes["band"]
                    self._undo(filled, np.flatnonzero(own), repeats)

    def _undo(self, filled: FilledBands, channels: Array, repeats: int) -> None:
        """Each band takes `repeats` places along the first axis after the channels."""
        for place, growth in enumerate(np.repeat(filled.growth, repeats)):
            if filled.decibels:
                self._decibels[channels, place] = 10 * math.log10(growth)
            else:
                self._factors[channels, place] = growth

    def __call__(self, features: Array) -> Array:
        return np.asarray(features / self._factors - self._decibels)


def _filled(made_with: Mapping[str, Any], prefix: str) -> FilledBands | None:
    own = {key.removeprefix(prefix): made_with[key] for key in made_with if key.startswith(prefix)}
    return FilledBands.of(SignalInfo(rate=0, channels=[], made_with=own))
