"""From estimates, by label, to the messages of a node's ports."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from spectrode.engine import Signal, SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.facts import SplitByLabel

Estimate = Mapping[str, Array | float]
"""The numbers for one row of each port, by the port's name."""


def stacked(each: Sequence[Estimate], ports: Iterable[str]) -> Estimate:
    """One estimate from that of each channel or unit."""
    return {port: np.array([estimate[port] for estimate in each]) for port in ports}


class EstimateBuffer:
    """Holds a node's estimates, as rows of its ports, until it sends them.

    With several `labels`, each channel becomes one per label, such as `C3:left`, and every row
    repeats the other labels' latest estimates. Ports in `common` are not split.
    """

    def __init__(
        self,
        infos: Mapping[str, SignalInfo],
        labels: Sequence[str] = (),
        common: Collection[str] = (),
    ) -> None:
        self.infos = dict(infos)
        """The description of each port, as it is sent."""
        self._shapes = {port: info.shape for port, info in infos.items()}
        """Of one label's estimate."""
        self._latest: dict[str, Array] = {}
        """For each port that is split: channel x label x further axes."""
        for port, info in infos.items():
            if len(labels) > 1 and port not in common:
                channels, *further_axes = info.shape
                self._latest[port] = np.full((channels, len(labels), *further_axes), np.nan)
                self.infos[port] = _split_by_label(info, labels)
        self._times: list[float] = []
        self._rows: dict[str, list[Array]] = {port: [] for port in infos}

    def add(self, time: float, estimates: Mapping[int, Estimate]) -> None:
        """One row on every port, from new estimates for some of the labels, by their index."""
        self._times.append(time)
        for port, rows in self._rows.items():
            is_split = port in self._latest
            for label, estimate in estimates.items():
                row = np.reshape(estimate[port], self._shapes[port])
                if is_split:
                    self._latest[port][:, label] = row
            if is_split:
                row = self._latest[port].reshape(self.infos[port].shape).copy()
            rows.append(row)

    def take(self) -> dict[str, Signal] | None:
        """A message for each port with the rows since the last call, if there are any."""
        if not self._times:
            return None
        times = np.array(self._times)
        messages = {}
        for port, rows in self._rows.items():
            data = rows[0][None] if len(rows) == 1 else np.stack(rows)  # one row needs no copy
            messages[port] = Signal(times, data)
        self._times = []
        self._rows = {port: [] for port in self._rows}
        return messages


def _split_by_label(info: SignalInfo, labels: Sequence[str]) -> SignalInfo:
    split = info.replace(
        channels=[f"{channel}:{label}" for channel in info.channels for label in labels],
        unit=[unit for unit in info.units for _ in labels],
    )
    return SplitByLabel(labels=list(labels)).declare(split)
