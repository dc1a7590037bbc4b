"""From estimates, by label, to the messages of a node's ports."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from spectrode.engine import Signal, SignalInfo
from spectrode.engine.messages import Array


class Rows:
    """With several labels, each channel becomes one per label, such as `C3:left`.

    Every row repeats the other labels' latest estimates. Ports in `common` are not split.
    """

    def __init__(
        self, infos: Mapping[str, SignalInfo], labels: Sequence[str], common: Collection[str] = ()
    ) -> None:
        self._shapes = {port: info.shape for port, info in infos.items()}
        self.infos = dict(infos)
        self._latest: dict[str, Array] = {}
        for port, info in infos.items():
            if len(labels) > 1 and port not in common:
                self._latest[port] = np.full((info.shape[0], len(labels), *info.shape[1:]), np.nan)
                self.infos[port] = info.replace(
                    channels=[
                        f"{channel}:{label}" for channel in info.channels for label in labels
                    ],
                    unit=[unit for unit in info.units for _ in labels],
                ).noting("trials", labels=list(labels))
        self._times: list[float] = []
        self._rows: dict[str, list[Array]] = {port: [] for port in infos}

    def add(self, time: float, estimates: Mapping[int, Mapping[str, Array | float]]) -> None:
        """One row on every port, from new estimates for some of the labels, by their index."""
        self._times.append(time)
        for port, rows in self._rows.items():
            for label, found in estimates.items():
                row = np.reshape(found[port], self._shapes[port])
                if port in self._latest:
                    self._latest[port][:, label] = row
            if port in self._latest:
                row = self._latest[port].reshape(self.infos[port].shape).copy()
            rows.append(row)

    def take(self) -> dict[str, Signal] | None:
        if not self._times:
            return None
        times, self._times = np.array(self._times), []
        sent = {
            port: Signal(times, rows[0][None] if len(rows) == 1 else np.stack(rows))
            for port, rows in self._rows.items()
        }
        self._rows = {port: [] for port in self._rows}
        return sent
