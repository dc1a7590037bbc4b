"""Signals, spikes and events in CSV and similar text files."""

from pathlib import Path

import numpy as np

from spectrode.formats.stored import (
    Array,
    Entry,
    FormatError,
    Request,
    Stored,
    StoredEvents,
    StoredSignal,
    StoredSpikes,
    is_trigger_channel,
)
from spectrode.formats.table import CLOCK, Table

_LABELS = ("label", "trial_type", "event", "marker", "type", "value")
_UNITS = ("unit", "unit_id", "cluster", "cluster_id", "neuron", "channel")


def contents(path: Path) -> list[Entry]:
    """A guess from the columns. Any table can be asked for as another kind."""
    table = Table(path)
    names = [table.name(column).lower() for column in table.columns]
    if set(names) & set(_LABELS) or not all(map(table.is_numeric, table.columns)):
        return [("events", None)]
    if set(names) & set(_UNITS):
        return [("spikes", None)]
    clock = next((c for c in table.columns if CLOCK.fullmatch(table.name(c).lower())), None)
    if clock is not None and len(names) == 1:
        return [("events", None)]
    marked = [name for name in table.names if name and _is_sampled(table, clock, name)]
    return [("signal", None), *(("events", name) for name in marked)]


def read(path: Path, request: Request) -> Stored:
    table = Table(path)
    columns = {column: table.name(column).lower() for column in table.columns}
    clock = next((column for column, name in columns.items() if CLOCK.fullmatch(name)), None)
    counts = request.kind == "spikes" and request.rate is not None
    if request.kind == "signal" or counts:
        return _signal(table, clock, request.variable)

    if request.kind == "events" and _is_sampled(table, clock, request.variable):
        return _signal(table, clock, request.variable)

    if clock is None and table.names:
        raise FormatError(
            f"it has no column 'time', only: {', '.join(table.names)}.\n"
            "Name the column of seconds 'time'."
        )
    clock = table.columns[0] if clock is None else clock
    times = _times(table, clock)
    del columns[clock]
    wanted = [request.variable.lower()] if request.variable else []
    wanted += [] if wanted else [*(_UNITS if request.kind == "spikes" else _LABELS)]
    wanted += [] if table.names else [""]
    named = next((c for name in wanted for c, found in columns.items() if found == name), None)
    if named is None and request.variable:
        raise _no_column(table, request.variable)
    if request.kind == "spikes":
        return StoredSpikes.from_ids(times, None if named is None else _column(table, named))
    values = {table.name(c): _column(table, c) for c in columns if c != named and table.name(c)}
    return StoredEvents.in_order(times, None if named is None else table.texts(named), values)


def _is_sampled(table: Table, clock: int | None, variable: str | None) -> bool:
    """Whether `variable` is a recording's marker column, rather than an event table's labels."""
    if variable not in table.names or not table.is_numeric(column := table.names.index(variable)):
        return False
    if not is_trigger_channel(table.numbers(column)):
        return False
    return clock is None or bool(np.median(np.diff(_times(table, clock))) < 0.05)


def _no_column(table: Table, name: str) -> FormatError:
    return FormatError(f"it has no column '{name}'.\nIts columns are: {', '.join(table.names)}.")


def _column(table: Table, column: int) -> Array:
    return table.numbers(column) if table.is_numeric(column) else np.array(table.texts(column))


def _times(table: Table, column: int) -> Array:
    name = CLOCK.fullmatch(table.name(column).lower())
    return table.numbers(column, required=True) / (1000 if name and name["milli"] else 1)


def _signal(table: Table, clock: int | None, variable: str | None) -> StoredSignal:
    columns = [column for column in table.columns if column != clock]
    if table.names and not table.name(table.columns[0]):
        index = table.numbers(table.columns[0])
        if (np.diff(index) == 1).all():  # the row numbers that pandas and R write
            columns = columns[1:]
    if variable is not None:
        columns = [column for column in columns if table.name(column) == variable]
        if not columns:
            raise _no_column(table, variable)
    if not columns:
        raise FormatError("it holds only times.\nSet `kind` to spikes or events.")
    return StoredSignal(
        np.stack([table.numbers(column) for column in columns], axis=1),
        times=None if clock is None else _times(table, clock),
        channels=[table.name(column) for column in columns],
    )
