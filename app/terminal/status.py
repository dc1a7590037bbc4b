"""Showing a running graph: a live table in a terminal, plain log lines elsewhere."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from spectrode.app.terminal.consoles import notes
from spectrode.engine import Graph, Source
from spectrode.engine.node import Node

log = logging.getLogger("spectrode")

_LINE_EVERY = 10.0
_STATE_STYLES = {"running": "green", "done": "dim", "new": "dim", "failed": "bold red"}
_STATE_STYLES["armed"] = _STATE_STYLES["DISK FULL"] = "bold white on red"


def progress(nodes: Mapping[str, Node], limit: float | None = None) -> float | None:
    """The share that is done of the sources that have an end, or of the time up to `limit`."""
    shares = []
    for node in nodes.values():
        if (
            isinstance(node, Source)
            and not (node.live or node.passive)
            and node.metrics.until > -math.inf
        ):
            stops = [stop for stop in (node.stop_time, limit) if stop is not None]
            if stops and min(stops) > node.start_time:
                done = (node.metrics.until - node.start_time) / (min(stops) - node.start_time)
                shares.append(1.0 if node.metrics.state == "done" else min(done, 1.0))
    return min(shares, default=None)


def _milliseconds(seconds: float) -> str:
    return "" if math.isnan(seconds) else f"{seconds * 1000:.2f}"


def _table(nodes: Mapping[str, Node]) -> Text:
    """Laid out by hand: a Rich table holds the GIL several times as long."""
    width = max(map(len, ["node", *nodes]))
    headings = f"{'state':<12}{'rows':>12}  busy s  latency ms  p99 ms  dropped  gaps  late"
    table = Text(no_wrap=True).append(f"{'node':<{width}}  {headings}", "bold")
    for name, node in nodes.items():
        m = node.metrics
        median, p99 = map(_milliseconds, m.latency(50, 99))
        busy = f"{m.seconds:.2f}" if m.seconds else ""
        table.append(f"\n{name:<{width}}  ")
        table.append(f"{m.state:<12}", _STATE_STYLES.get(m.state, "bold yellow"))
        table.append(f"{m.rows:>12,} {busy:>7} {median:>11} {p99:>7}")
        losses = f" {m.dropped:>8} {m.gaps:>5} {m.late:>5}"
        table.append(losses, "bold red" if m.dropped or m.gaps or m.late else "")
    return table


def _line(node: Node) -> str:
    m = node.metrics
    median, p99 = map(_milliseconds, m.latency(50, 99))
    timing = f", busy {m.seconds:.2f} s, latency {median} ms (p99 {p99})" if median else ""
    return f"{m.state}, {m.rows} rows{timing}, {m.dropped} dropped, {m.gaps} gaps, {m.late} late"


def _bar(title: str, share: float) -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_row(title, ProgressBar(1.0, share, width=40), f"{share:.0%}")
    return grid


@contextlib.contextmanager
def working(task: str) -> Iterator[Callable[[float], None]]:
    """A progress bar for work outside a graph. The block reports the share that is done."""
    began = time.monotonic()

    def report(share: float) -> None:
        if notes.is_terminal:
            live.update(_bar(task, share), refresh=True)
        elif time.monotonic() > began + _LINE_EVERY:
            log.info("%s: %.0f%%", task, 100 * share)

    live = Live(_bar(task, 0), console=notes, transient=True, redirect_stdout=False)
    with live if notes.is_terminal else contextlib.nullcontext():
        yield report


@contextlib.contextmanager
def showing(graph: Graph, task: str | None = None, limit: float | None = None) -> Iterator[None]:
    """Show the graph while the block runs. With a `task`, only a progress bar of that title."""

    def shown() -> dict[str, Node]:
        return {name: node for name, node in graph.nodes.items() if not node.internal}

    def view() -> RenderableType:
        share = progress(graph.nodes, limit)
        if task is not None:
            return _bar(task, share or 0.0)
        return Group(_table(shown()), *([] if share is None else [_bar("progress", share)]))

    def report(final: bool) -> None:
        if not final and (share := progress(graph.nodes, limit)) is not None:
            log.info("%s: %.0f%%", task or "progress", 100 * share)
        if task is None and any(node.metrics.calls for node in graph.nodes.values()):
            for node in shown().values():
                node.log.info("%s", _line(node))

    def report_until(over: threading.Event) -> None:
        while not over.wait(_LINE_EVERY):
            report(final=False)

    if notes.is_terminal:
        with Live(
            console=notes,
            get_renderable=view,
            refresh_per_second=1 if task is None else 8,
            transient=True,
            redirect_stdout=False,
        ):
            yield
        if task is None:
            notes.print(_table(shown()))
        return
    over = threading.Event()
    threading.Thread(target=report_until, args=[over], daemon=True).start()
    try:
        yield
    finally:
        over.set()
        report(final=True)
