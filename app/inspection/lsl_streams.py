"""`spectrode streams`: the LSL streams in sight."""

from collections.abc import Iterable
from typing import NamedTuple

from rich.table import Table

from spectrode.app.terminal.tables import text_table
from spectrode.nodes.io.lsl.metadata import Header, find_streams


class ListedStream(NamedTuple):
    """Its fields are the table's headings, and the keys of `--json`."""

    name: str
    type: str
    channels: int
    rate: float
    format: str
    source_id: str
    host: str


def in_sight(wait: float) -> list[ListedStream]:
    """The streams that answer within `wait` seconds, sorted by name."""
    return sorted(
        ListedStream(
            name=header.name,
            type=header.type,
            channels=header.count,
            rate=header.rate,
            format=header.format,
            source_id=header.source_id,
            host=header.host,
        )
        for header in map(Header.of, find_streams(wait))
    )


def as_table(streams: Iterable[ListedStream]) -> Table:
    table = text_table(*ListedStream._fields)
    for stream in streams:
        cells = stream._asdict()
        cells["rate"] = f"{stream.rate:g} Hz" if stream.rate else "irregular"
        table.add_row(*map(str, cells.values()))
    return table
