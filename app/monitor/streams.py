"""A signal or spikes as a page gets it: a description, and then pieces."""

from collections.abc import Iterator, Sequence
from typing import Any

from spectrode.app.monitor import traits
from spectrode.app.monitor.frames import Piece
from spectrode.app.monitor.reductions.results import KeptMessages, result_reductions
from spectrode.app.monitor.reductions.timed import timed_reductions
from spectrode.app.monitor.view import ResultKey, View
from spectrode.engine import SignalInfo, SpikesInfo
from spectrode.engine.display import Display, Part
from spectrode.engine.messages import Message
from spectrode.engine.node import Node


def display_of(node: Node, port: str) -> Display:
    return node.port_displays().get(port, Display())


class Stream:
    """A port that has panels of its own."""

    def __init__(self, name: str, info: SignalInfo | SpikesInfo, node: Node, port: str) -> None:
        self.name = name
        self.info = info
        self.timed_reductions = timed_reductions(info)
        self.result_reductions = result_reductions(info)
        self.kept: dict[Part, KeptMessages] = {}
        """For the results: from this port, and from those that are drawn on its panel."""
        self._node = node
        self._port = port

    @property
    def display(self) -> Display:
        return display_of(self._node, self._port)

    def describe(self) -> dict[str, Any]:
        """The fields of `Stream` in `static/stream.js`."""
        layouts = {reduction.name: reduction.layout() for reduction in self.timed_reductions}
        layouts |= {reduction.name: reduction.layout() for reduction in self.result_reductions}
        info = self.info
        common = {
            "name": self.name,
            "kind": info.kind,
            "startsHidden": self.display.starts_hidden,
            "layouts": layouts,
        }
        if isinstance(info, SpikesInfo):
            return common | {"channels": info.units}
        return common | {
            "channels": info.channels,
            "units": info.units,
            "rate": info.rate,
            "delay": info.delay,
            "axes": [{"name": name, "values": values} for name, values in info.axes.items()],
            "isPower": traits.is_power(info) and not self.display.linear,
            "isCurves": self.display.curves,
            "reference": self.display.reference,
            "isScores": traits.is_scores(info),
            "isSingleTrials": traits.is_single_trials(info),
        }

    def timed_pieces(self, messages: Sequence[Message], view: View) -> Iterator[Piece]:
        """What a page wants of the new `messages`."""
        wanted = view.wanted.get(self.name, ())
        for reduction in self.timed_reductions:
            if messages and reduction.name in wanted:
                times, rows = reduction.reduce(messages, view)
                yield Piece(
                    stream=self.name, reduction=reduction.name, times=times, rows=rows, bits=32
                )

    def result_pieces(self, view: View) -> Iterator[Piece]:
        """The results that a page wants and lacks. They are noted in its `view` as sent."""
        wanted = view.wanted.get(self.name, ())
        for reduction in self.result_reductions:
            if reduction.name not in wanted:
                continue
            for part, kept in self.kept.items():
                key = ResultKey(self.name, reduction.name, part)
                row_count = kept.row_count
                if row_count == view.sent.get(key, 0):
                    continue
                view.sent[key] = row_count
                rows = reduction.reduce(list(kept.messages), view.channel)
                yield Piece(
                    stream=self.name, reduction=reduction.name, part=part, rows=rows, bits=64
                )
