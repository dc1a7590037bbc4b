"""Signals, spikes and events in CSV and similar text files."""

from pathlib import Path

import numpy as np

from spectrode.formats.base_reader import Reader
from spectrode.formats.errors import FormatError
from spectrode.formats.parsing.table import CLOCK, Table
from spectrode.formats.request import ListedStream, Request
from spectrode.formats.rows import Array
from spectrode.formats.sampled import is_trigger_channel
from spectrode.formats.stored import Stored, StoredEvents, StoredSignal, StoredSpikes
from spectrode.formats.triggers.options import TriggerOptions, likely_channels, named_channel

_LABEL_NAMES = ("label", "trial_type", "event", "marker", "type", "value")
_UNIT_NAMES = ("unit", "unit_id", "cluster", "cluster_id", "neuron", "channel")
_LONGEST_SAMPLE_PERIOD = 0.05
"""Seconds. Rows that lie further apart are events, and not samples."""
_LEAST_SAMPLES = 64
_STRIDES = 16
_EVEN = 0.02
"""Most of so many equal stretches of a recording's rows last the same, to within this share."""


class CsvReader(Reader):
    name = "CSV"
    suffixes = (".csv", ".tsv", ".txt")
    needs_clock_rate = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._table = Table(path)
        self._names = {column: self._table.name(column).lower() for column in self._table.columns}
        """In lower case, by column."""
        clocks = (column for column, name in self._names.items() if CLOCK.fullmatch(name))
        self._clock = next(clocks, None)
        """The column that is named as one of times."""

    def contents(self) -> list[ListedStream]:
        """A guess from the columns. Any table can be asked for as another kind."""
        table = self._table
        names = set(self._names.values())
        if names.intersection(_LABEL_NAMES) or not all(map(table.is_numeric, table.columns)):
            return [ListedStream("events")]
        if names.intersection(_UNIT_NAMES):
            return [ListedStream("spikes")]
        if table.columns == [self._clock]:
            return [ListedStream("events")]
        triggers = [name for name in table.names if name and self._is_trigger_column(name)]
        return [ListedStream("signal"), *(ListedStream("events", name) for name in triggers)]

    def read(self, request: Request) -> Stored:
        if request.kind == "signal" or request.wants_spike_counts:
            return self._signal(request.variable)
        if request.kind == "spikes":
            return self._spikes(request.variable)
        channel = request.triggers.channel
        if isinstance(channel, int) or (channel is not None and not self._table.names):
            return self._signal(variable=None)
        name = request.variable or self._marker_column(request.triggers)
        if self._is_trigger_column(name) or (name and request.triggers.any_is_set):
            return self._column_of_codes(name)
        return self._events(request.variable)

    def _marker_column(self, options: TriggerOptions) -> str | None:
        """That of a recording, where none is named by `variable`. An event table has none."""
        names = [self._table.name(column) for column in self._data_columns()]
        if options.channel is not None:
            return names[named_channel(options.channel, names)]
        likely = [names[index] for index in likely_channels(names)]
        if likely and (options.any_is_set or self._is_evenly_sampled()):
            return likely[0]
        return None

    def _is_evenly_sampled(self) -> bool:
        if self._clock is None:
            return True
        times = self._times(self._clock)
        if len(times) < _LEAST_SAMPLES:
            return False
        strides = np.diff(times[:: len(times) // _STRIDES])
        return bool((np.abs(strides - np.median(strides)) <= _EVEN * strides).mean() > 1 / 2)

    def _column_of_codes(self, name: str | None) -> StoredSignal:
        table = self._table
        if name not in table.names:
            raise self._no_such_column(str(name))
        column = table.names.index(name)
        is_numeric = table.is_numeric(column)
        codes = table.numbers(column) if is_numeric else np.array(table.texts(column), object)
        if is_numeric and self._is_mostly_empty(column):  # an empty cell then means no marker
            codes = np.where([not cell for cell in table.texts(column)], 0, codes)
        return StoredSignal(
            rows=codes[:, None],
            times=None if self._clock is None else self._times(self._clock),
            channels=[table.name(column)],
        )

    def _is_mostly_empty(self, column: int) -> bool:
        cells = self._table.texts(column)
        return cells.count("") > len(cells) / 2

    def _data_columns(self) -> list[int]:
        columns = [column for column in self._table.columns if column != self._clock]
        return columns[1:] if self._starts_with_row_numbers() else columns

    def _signal(self, variable: str | None) -> StoredSignal:
        table = self._table
        columns = self._data_columns()
        if variable is not None:
            columns = [column for column in columns if table.name(column) == variable]
            if not columns:
                raise self._no_such_column(variable)
        if not columns:
            raise FormatError("it holds only times.\nSet `kind` to spikes or events.")
        return StoredSignal(
            rows=np.stack([table.numbers(column) for column in columns], axis=1),
            times=None if self._clock is None else self._times(self._clock),
            channels=[table.name(column) for column in columns],
        )

    def _spikes(self, variable: str | None) -> StoredSpikes:
        clock = self._required_clock()
        times = self._times(clock)
        column = self._naming_column(variable, _UNIT_NAMES, clock)
        return StoredSpikes.from_ids(times, None if column is None else self._values(column))

    def _events(self, variable: str | None) -> StoredEvents:
        table = self._table
        clock = self._required_clock()
        times = self._times(clock)
        label_column = self._naming_column(variable, _LABEL_NAMES, clock)
        values = {
            table.name(column): self._values(column)
            for column in table.columns
            if column not in (clock, label_column) and table.name(column)
        }
        labels = None if label_column is None else table.texts(label_column)
        return StoredEvents.in_order(times, labels, values)

    def _required_clock(self) -> int:
        """The column of the times of spikes or events. In a table without names, the first."""
        if self._clock is not None:
            return self._clock
        if self._table.names:
            raise FormatError(
                f"it has no column 'time', only: {', '.join(self._table.names)}.\n"
                "Name the column of seconds 'time'."
            )
        return self._table.columns[0]

    def _naming_column(
        self, variable: str | None, usual_names: tuple[str, ...], clock: int
    ) -> int | None:
        """The column of units or labels. In a table without names, the one after the times."""
        others = [column for column in self._table.columns if column != clock]
        if others and not self._table.names:
            return others[0]
        wanted_names = (variable.lower(),) if variable else usual_names
        for wanted in wanted_names:
            for column in others:
                if self._names[column] == wanted:
                    return column
        if variable:
            raise self._no_such_column(variable)
        return None

    def _is_trigger_column(self, name: str | None) -> bool:
        """Whether it is a recording's marker column, rather than an event table's labels."""
        table = self._table
        if name not in table.names:
            return False
        column = table.names.index(name)
        holds_codes = table.is_numeric(column) and is_trigger_channel(table.numbers(column))
        if not (holds_codes or (self._is_mostly_empty(column) and not table.is_numeric(column))):
            return False
        if self._clock is None:
            return True
        return bool(np.median(np.diff(self._times(self._clock))) < _LONGEST_SAMPLE_PERIOD)

    def _starts_with_row_numbers(self) -> bool:
        """Those that pandas and R write, in a first column without a name."""
        table = self._table
        first = table.columns[0]
        if not table.names or table.name(first):
            return False
        return bool((np.diff(table.numbers(first)) == 1).all())

    def _times(self, column: int) -> Array:
        name = CLOCK.fullmatch(self._names[column])
        per_second = 1000 if name and name["milli"] else 1
        return self._table.numbers(column, required=True) / per_second

    def _values(self, column: int) -> Array:
        if self._table.is_numeric(column):
            return self._table.numbers(column)
        return np.array(self._table.texts(column))

    def _no_such_column(self, name: str) -> FormatError:
        names = ", ".join(self._table.names)
        return FormatError(f"it has no column '{name}'.\nIts columns are: {names}.")
