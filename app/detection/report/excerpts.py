"""Keeping the few channels of a stream that the report shows, while the detector runs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spectrode.app.detection.offline import Tap
from spectrode.engine import Signal, SignalInfo
from spectrode.formats.model import Model
from spectrode.nodes._shared.facts import JoinedFeatures

_CHANNELS_SHOWN = 3


@dataclass(frozen=True)
class Excerpt:
    """A few channels of a stream, over the whole recording."""

    info: SignalInfo
    rows: Signal


def channel_weights(model: Model) -> dict[str, float]:
    """How much each channel weighs in the model, by the name that it had before any join."""
    by_label = model.arrays["shares"]
    if not by_label.any():  # the paper's method has no shares
        by_label = (model.arrays["weights"] ** 2).sum(axis=2)
    features = SignalInfo(**model.features)
    names = features.channels
    if JoinedFeatures.of(features) is not None:
        names = [name.partition("/")[2] for name in names]
    return dict(zip(names, by_label.sum(axis=0), strict=True))


class ExcerptTap(Tap):
    """Keeps those channels of `port` that have the greatest `weights`."""

    _weights: Mapping[str, float]
    _channels: list[int]
    """Their places in the stream."""
    _parts: list[Signal]

    def __init__(self, port: str, weights: Mapping[str, float]) -> None:
        super().__init__(port, self._keep)
        self._weights = weights
        self._channels = []
        self._parts = []

    def _keep(self, rows: Signal) -> None:
        if not self._channels:
            weights = [self._weights.get(name, 0) for name in self.info.channels]
            heaviest_first = np.argsort(np.negative(weights), kind="stable")
            self._channels = sorted(heaviest_first[:_CHANNELS_SHOWN].tolist())
        self._parts.append(rows.with_data(rows.data[:, self._channels]))

    def excerpt(self) -> Excerpt:
        """What it has kept, after the run."""
        info = self.info.replace(
            channels=[self.info.channels[place] for place in self._channels],
            unit=[self.info.units[place] for place in self._channels],
        )
        return Excerpt(info, Signal.join(self._parts))
