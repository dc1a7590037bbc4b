"""Finding a signal, spikes or events among the named arrays of an npy, npz or MAT file."""

import logging
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from spectrode.formats.errors import FormatError
from spectrode.formats.parsing.variable_names import (
    CHANNELS,
    CLOCKS,
    RATES,
    choose_variable,
    data_candidates,
    find_named,
)
from spectrode.formats.request import Kind, ListedStream, Request
from spectrode.formats.rows import Array
from spectrode.formats.sampled import is_trigger_channel
from spectrode.formats.stored import Stored, StoredEvents, StoredSignal, StoredSpikes
from spectrode.formats.trials import TrialRows
from spectrode.formats.triggers.options import likely_channels

log = logging.getLogger("spectrode")

_LEAST_SIGNAL_SIZE = 2
_WIDE_RATIO = 16
"""An array with at least this many columns per row is taken as channel x time."""


class _TimedColumns(NamedTuple):
    times: Array
    columns: dict[str, Array]
    """Each with a value for every time."""


def list_streams(variables: Mapping[str, Array]) -> list[ListedStream]:
    """Each array of numbers as a signal; or as events or spikes, where it looks like those."""
    return [
        ListedStream(_likely_kind(variables[name]), name)
        for name in data_candidates(variables, _LEAST_SIGNAL_SIZE)
    ]


def interpret(variables: Mapping[str, Array], request: Request) -> Stored:
    """What `request` asks for. Variables with conventional names supply the rest."""
    if request.trials:
        return _trials(variables, request)
    if _is_sampled(variables, request):
        return _signal(variables, request)
    times, columns = _timed_columns(variables, request)
    if request.kind == "events":
        labels = columns.pop("label").tolist() if "label" in columns else None
        columns.pop("unit", None)
        return StoredEvents.in_order(times, labels, columns)
    if "units" in variables and "unit" in columns:  # as `npz_out` writes them
        names = list(map(str, variables["units"].tolist()))
        if np.isin(columns["unit"], range(len(names))).all():
            return StoredSpikes.in_order(times, columns["unit"].astype(np.int64), names)
    return StoredSpikes.from_ids(times, columns.get("unit"))


def _likely_kind(array: Array) -> Kind:
    is_vector = array.size == max(array.shape)
    if not is_vector:
        return "signal"
    values = array.ravel()
    if is_trigger_channel(values):
        return "events"
    is_rising = (values[1:] >= values[:-1]).all()
    return "spikes" if is_rising else "signal"


def _is_sampled(variables: Mapping[str, Array], request: Request) -> bool:
    """Whether what is asked for is stored as samples, and not as a list of times."""
    if request.kind != "events":
        return request.kind == "signal" or request.wants_spike_counts
    if request.triggers.any_is_set:
        return True
    if request.variable is None and "label" in variables:
        return False
    candidates = data_candidates(variables, _LEAST_SIGNAL_SIZE)
    name = request.variable or ("data" if "data" in candidates else None)
    if name is None and len(candidates) == 1:
        name = candidates[0]
    if name is None or name not in variables:
        return False
    companions = _Companions(variables, name)
    has_rate = bool(request.rate or companions.rate())
    channels = companions.channels()
    if len(channels) in variables[name].shape and likely_channels(channels):
        return has_rate or len(companions.values(*CLOCKS)) > 0
    return bool(request.variable or has_rate) and is_trigger_channel(variables[name].squeeze())


def _timed_columns(variables: Mapping[str, Array], request: Request) -> _TimedColumns:
    """The file's clock with every array that is as long; or else one array of times."""
    clock = find_named(variables, CLOCKS)
    if request.variable is None and clock is not None:
        times = _checked_times(variables[clock].ravel(), clock)
        columns = {
            name: column.ravel()
            for name, column in variables.items()
            if name != clock and column.ndim and column.size == len(times)
        }
        return _TimedColumns(times, columns)

    name = choose_variable(variables, request.variable, least_size=0)
    table = np.asarray(variables[name])
    if table.ndim == 2 and table.shape[1] == 2 and len(table) > 1:
        times, numbers = table.T
        return _TimedColumns(_checked_times(times, name), {"unit": numbers, "label": numbers})
    if table.size == max(table.shape, default=1) or not table.size:
        return _TimedColumns(_checked_times(table.ravel(), name), columns={})
    raise FormatError(
        f"'{name}' has the shape {table.shape}, but {request.kind} are a list of times, or "
        "rows of a time and a number.\nFor spike counts per bin, give `rate`."
    )


def _checked_times(values: Array, name: str) -> Array:
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise FormatError(f"'{name}' holds values that are not times.\nGive finite seconds.")
    return np.asarray(values, np.float64)


class _Companions:
    """The variables that describe the samples in the variable `name`."""

    def __init__(self, variables: Mapping[str, Array], name: str) -> None:
        self._variables = variables
        self._name = name

    def values(self, *names: str) -> Array:
        """Of the first of `names` that is there, as a vector. Empty if none is."""
        found = find_named(self._variables, names, beside=self._name)
        return np.empty(0) if found is None else self._variables[found].ravel()

    def rate(self) -> float | None:
        rate = self.values(*RATES)
        return float(rate[0]) if len(rate) == 1 and rate.dtype.kind in "fiu" else None

    def channels(self) -> list[str]:
        return [str(label) for label in self.values(*CHANNELS).tolist()]

    def unit(self, channel_count: int) -> list[str] | str:
        unit = self.values("unit")
        return unit.tolist() if len(unit) in (1, channel_count) and unit.dtype.kind == "U" else ""


def _trials(variables: Mapping[str, Array], request: Request) -> StoredSignal:
    name = choose_variable(variables, request.variable, _LEAST_SIGNAL_SIZE)
    companions = _Companions(variables, name)
    trials = TrialRows.of(variables, name, time_axis=request.time_axis, labels=request.labels)
    # An array called `labels` names either the trials or the channels.
    names_the_trials = find_named(variables, CHANNELS, beside=name) == request.labels
    return StoredSignal(
        rows=trials,
        rate=companions.rate(),
        channels=() if names_the_trials else companions.channels(),
        unit=companions.unit(trials.shape[1]),
    )


def _signal(variables: Mapping[str, Array], request: Request) -> StoredSignal:
    name = choose_variable(variables, request.variable, _LEAST_SIGNAL_SIZE)
    companions = _Companions(variables, name)
    rows = variables[name]
    if rows.ndim < 2:
        rows = rows.reshape(-1, 1)

    if request.clock is None:
        clock = companions.values(*CLOCKS)
    else:
        clock = np.ravel(variables.get(request.clock, np.empty(0)))
        if len(clock) not in rows.shape[:2]:
            raise FormatError(
                f"the clock '{request.clock}' has {len(clock)} times, which does not fit '{name}', "
                f"of shape {rows.shape}.\nIt holds: {', '.join(variables)}."
            )

    if request.time_axis is not None:
        time_axis = request.time_axis
    elif len(clock) in rows.shape:
        time_axis = rows.shape.index(len(clock))
    else:
        time_axis = _guess_time_axis(rows.shape)
    rows = rows.swapaxes(0, time_axis)

    description: dict[str, Any] = {}
    if rows.ndim == 3:
        frequencies = companions.values("frequencies")
        if len(frequencies) == rows.shape[2]:
            description["axes"] = {"frequency": frequencies}
    return StoredSignal(
        rows=rows,
        rate=companions.rate(),
        times=_checked_times(clock, "time") if len(clock) == len(rows) else None,
        channels=companions.channels(),
        unit=companions.unit(rows.shape[1]),
        description=description,
    )


def _guess_time_axis(shape: tuple[int, ...]) -> int:
    height, width, *further = shape
    if height >= width or further:
        return 0
    if height <= 1:
        return 1
    if width >= _WIDE_RATIO * height:
        time_axis, other_axis = 1, 0
        layout = "channel x time"
    else:
        time_axis, other_axis = 0, 1
        layout = "time x channel"
    log.warning(
        "reading a %d x %d array as %s; set `time_axis: %d` if that is wrong",
        height,
        width,
        layout,
        other_axis,
    )
    return time_axis
