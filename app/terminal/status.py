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
from spectrode.engine.metrics import Metrics, State
from spectrode.engine.node import Node

log = logging.getLogger("spectrode")

_LINE_EVERY = 10.0
"""Seconds between log lines, where there is no terminal."""
_TABLES_PER_SECOND = 1
_BARS_PER_SECOND = 8
_STATE_STYLES: dict[str, str] = {
    State.NEW: "dim",
    State.RUNNING: "green",
    State.DONE: "dim",
    State.FAILED: "bold red",
    State.ARMED: "bold white on red",
    State.DISK_FULL: "bold white on red",
}
_OTHER_STATES_STYLE = "bold yellow"


@contextlib.contextmanager
def showing(graph: Graph, task: str | None = None, limit: float | None = None) -> Iterator[None]:
    """Show the graph while the block runs. With a `task`, only a progress bar of that title.

    `limit` is the stream time at which the work is done, if that is before the sources end.
    """
    show = _showing_live if notes.is_terminal else _showing_in_the_log
    with show(graph, task, limit):
        yield


@contextlib.contextmanager
def working(task: str) -> Iterator[Callable[[float], None]]:
    """A progress bar for work outside a graph. The block reports the share that is done."""
    if notes.is_terminal:
        with Live(_bar(task, 0), console=notes, transient=True, redirect_stdout=False) as live:
            yield lambda share: live.update(_bar(task, share), refresh=True)
        return
    quiet_until = time.monotonic() + _LINE_EVERY

    def log_if_slow(share: float) -> None:
        if time.monotonic() > quiet_until:
            _log_progress(task, share)

    yield log_if_slow


@contextlib.contextmanager
def _showing_live(graph: Graph, task: str | None, limit: float | None) -> Iterator[None]:
    def view() -> RenderableType:
        share = _progress(graph, limit)
        if task is not None:
            return _bar(task, share or 0.0)
        table = _table(_users_nodes(graph))
        return table if share is None else Group(table, _bar("progress", share))

    with Live(
        console=notes,
        get_renderable=view,
        refresh_per_second=_TABLES_PER_SECOND if task is None else _BARS_PER_SECOND,
        transient=True,
        redirect_stdout=False,
    ):
        yield
    if task is None:
        notes.print(_table(_users_nodes(graph)))


@contextlib.contextmanager
def _showing_in_the_log(graph: Graph, task: str | None, limit: float | None) -> Iterator[None]:
    over = threading.Event()

    def log_nodes() -> None:
        if task is None and any(node.metrics.calls for node in graph.nodes.values()):
            for node in _users_nodes(graph).values():
                node.log.info("%s", _line(node.metrics))

    def log_now_and_then() -> None:
        while not over.wait(_LINE_EVERY):
            share = _progress(graph, limit)
            if share is not None:
                _log_progress(task or "progress", share)
            log_nodes()

    threading.Thread(target=log_now_and_then, daemon=True).start()
    try:
        yield
    finally:
        over.set()
        log_nodes()


def _users_nodes(graph: Graph) -> dict[str, Node]:
    return {name: node for name, node in graph.nodes.items() if not node.internal}


def _progress(graph: Graph, limit: float | None) -> float | None:
    """The share that is done of the source that is furthest behind; None if none can say."""
    sources = [node for node in graph.nodes.values() if isinstance(node, Source)]
    shares = [_share_done(source, limit) for source in sources]
    return min((share for share in shares if share is not None), default=None)


def _share_done(source: Source, limit: float | None) -> float | None:
    """Of the time up to its end, or up to `limit`."""
    has_begun = source.metrics.until > -math.inf
    if source.live or source.passive or not has_begun:
        return None
    stops = [stop for stop in (source.stop_time, limit) if stop is not None]
    if not stops or min(stops) <= source.start_time:
        return None
    if source.metrics.state == State.DONE:
        return 1.0
    share = (source.metrics.until - source.start_time) / (min(stops) - source.start_time)
    return min(share, 1.0)


def _bar(title: str, share: float) -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_row(title, ProgressBar(total=1.0, completed=share, width=40), f"{share:.0%}")
    return grid


def _log_progress(title: str, share: float) -> None:
    log.info("%s: %.0f%%", title, 100 * share)


def _table(nodes: Mapping[str, Node]) -> Text:
    """Laid out by hand: a Rich table holds the GIL several times as long."""
    width = max(map(len, ["node", *nodes]))
    headings = f"{'state':<12}{'rows':>12}  busy s  latency ms  p99 ms  dropped  gaps  late"
    table = Text(no_wrap=True)
    table.append(f"{'node':<{width}}  {headings}", "bold")
    for name, node in nodes.items():
        metrics = node.metrics
        median, p99 = map(_milliseconds, metrics.latency(50, 99))
        busy = f"{metrics.seconds:.2f}" if metrics.seconds else ""
        losses = f" {metrics.dropped:>8} {metrics.gaps:>5} {metrics.late:>5}"
        has_losses = metrics.dropped or metrics.gaps or metrics.late
        table.append(f"\n{name:<{width}}  ")
        table.append(f"{metrics.state:<12}", _STATE_STYLES.get(metrics.state, _OTHER_STATES_STYLE))
        table.append(f"{metrics.rows:>12,} {busy:>7} {median:>11} {p99:>7}")
        table.append(losses, "bold red" if has_losses else "")
    return table


def _line(metrics: Metrics) -> str:
    median, p99 = map(_milliseconds, metrics.latency(50, 99))
    timing = f", busy {metrics.seconds:.2f} s, latency {median} ms (p99 {p99})" if median else ""
    losses = f"{metrics.dropped} dropped, {metrics.gaps} gaps, {metrics.late} late"
    return f"{metrics.state}, {metrics.rows} rows{timing}, {losses}"


def _milliseconds(seconds: float) -> str:
    return "" if math.isnan(seconds) else f"{seconds * 1000:.2f}"
