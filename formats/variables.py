"""Finding a signal, spikes or events among the named arrays of an npy, npz or MAT file."""

import logging
from collections.abc import Mapping
from typing import Any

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
from spectrode.formats.trials import TrialRows

log = logging.getLogger("spectrode")

_RATES = ("rate", "fs", "srate", "sfreq", "sampling_rate", "sample_rate")
_CLOCKS = ("time", "times", "timestamps")
_CHANNELS = ("channels", "labels", "channel_names", "ch_names")


def interpret(variables: Mapping[str, Array], request: Request) -> Stored:
    """What `request` asks for. Variables with conventional names supply the rest."""
    binned = request.kind == "spikes" and request.rate is not None
    if request.kind == "signal" or binned or request.trials:
        return _signal(variables, request)
    if request.kind == "events" and is_trigger_channel(
        variables.get(request.variable or "", np.empty(0)).squeeze()
    ):
        return _signal(variables, request)
    clock = _named(variables, _CLOCKS)
    if request.variable is None and clock is not None:
        times = _times(variables[clock].ravel(), clock)
        columns = {
            name: column.ravel()
            for name, column in variables.items()
            if name != clock and column.ndim and column.size == len(times)
        }
    else:
        name = _choose(variables, request.variable, least=0)
        table = np.asarray(variables[name])
        if table.ndim == 2 and table.shape[1] == 2 and len(table) > 1:
            times, columns = _times(table[:, 0], name), {"unit": table[:, 1], "label": table[:, 1]}
        elif table.size == max(table.shape, default=1) or not table.size:
            times, columns = _times(table.ravel(), name), {}
        else:
            raise FormatError(
                f"'{name}' has the shape {table.shape}, but {request.kind} are a list of times, or "
                "rows of a time and a number.\nFor spike counts per bin, give `rate`."
            )
    if request.kind == "events":
        labels = columns.pop("label").tolist() if "label" in columns else None
        columns.pop("unit", None)
        return StoredEvents.in_order(times, labels, columns)
    if "units" in variables and "unit" in columns:  # as `npz_out` writes them
        order = np.argsort(times, kind="stable")
        names = list(map(str, variables["units"].tolist()))
        if np.isin(columns["unit"], range(len(names))).all():
            return StoredSpikes(times[order], columns["unit"][order].astype(np.int64), names)
    return StoredSpikes.from_ids(times, columns.get("unit"))


def entries(variables: Mapping[str, Array]) -> list[Entry]:
    """Each array of numbers as a signal; or as events or spikes, where it looks like those."""
    found: list[Entry] = []
    for name in _candidates(variables, least=2):
        array = variables[name]
        if array.size != max(array.shape):
            found.append(("signal", name))
        elif is_trigger_channel(values := array.ravel()):
            found.append(("events", name))
        else:
            rising = (values[1:] >= values[:-1]).all()
            found.append(("spikes" if rising else "signal", name))
    return found


def _candidates(variables: Mapping[str, Array], least: int) -> list[str]:
    return [
        name
        for name, array in variables.items()
        if array.dtype.kind in "fiub" and array.size >= least and array.ndim
        if name.lower() not in (*_CLOCKS, *_RATES, "t")
    ]


def _named(variables: Mapping[str, Array], names: tuple[str, ...], beside: str = "") -> str | None:
    """The first of `names`, in any case; looked for in the struct of `beside` first."""
    by_lower = {name.lower(): name for name in variables}
    prefix = beside[: beside.rfind(".") + 1].lower()
    wanted = [prefix + name for name in names] + list(names)
    return next((by_lower[name] for name in wanted if name in by_lower), None)


def _choose(variables: Mapping[str, Array], wanted: str | None, least: int) -> str:
    numeric = {name: array for name, array in variables.items() if array.dtype.kind in "fiub"}
    candidates = _candidates(variables, least)
    if wanted is None and ("data" in candidates or len(candidates) == 1):
        return "data" if "data" in candidates else candidates[0]
    if wanted in numeric:
        return wanted
    listing = ", ".join(f"{name} {variables[name].shape}" for name in candidates)
    if wanted is None and candidates:
        problem = "it holds several arrays."
    elif wanted is None:
        problem = "it holds no array of real numbers."
    elif wanted in variables:
        problem = f"variable '{wanted}' holds {variables[wanted].dtype}, not real numbers."
    else:
        problem = f"it has no variable '{wanted}'."
    raise FormatError(problem + (f"\nSet `variable` to one of: {listing}." if listing else ""))


def _times(values: Array, name: str) -> Array:
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise FormatError(f"'{name}' holds values that are not times.\nGive finite seconds.")
    return np.asarray(values, np.float64)


def _signal(variables: Mapping[str, Array], request: Request) -> StoredSignal:
    name = _choose(variables, request.variable, least=2)
    rows = variables[name].reshape(-1, 1) if variables[name].ndim < 2 else variables[name]

    def lookup(names: tuple[str, ...]) -> Array:
        found = _named(variables, names, name)
        return np.empty(0) if found is None else variables[found].ravel()

    clock, rate, labels, unit = map(lookup, (_CLOCKS, _RATES, _CHANNELS, ("unit",)))
    stated = float(rate[0]) if len(rate) == 1 and rate.dtype.kind in "fiu" else None
    channels = [str(label) for label in labels.tolist()]
    if request.trials:
        trials = TrialRows.of(variables, name, request.time_axis, request.labels)
        named = _named(variables, _CHANNELS, name) != request.labels
        return StoredSignal(
            trials, stated, channels=channels if named else (), unit=_units(unit, trials.shape[1])
        )
    if request.clock is not None:
        clock = np.ravel(variables.get(request.clock, np.empty(0)))
        if len(clock) not in rows.shape[:2]:
            raise FormatError(
                f"the clock '{request.clock}' has {len(clock)} times, which does not fit '{name}', "
                f"of shape {rows.shape}.\nIt holds: {', '.join(variables)}."
            )
    time_axis = request.time_axis
    if time_axis is None:
        time_axis = rows.shape.index(len(clock)) if len(clock) in rows.shape else _time_axis(rows)
    rows = rows.swapaxes(0, time_axis)
    described: dict[str, Any] = {}
    if rows.ndim == 3 and len(frequencies := lookup(("frequencies",))) == rows.shape[2]:
        described["axes"] = {"frequency": frequencies}
    return StoredSignal(
        rows,
        rate=stated,
        times=_times(clock, "time") if len(clock) == len(rows) else None,
        channels=channels,
        unit=_units(unit, rows.shape[1]),
        description=described,
    )


def _units(unit: Array, channels: int) -> list[str] | str:
    return unit.tolist() if len(unit) in (1, channels) and unit.dtype.kind == "U" else ""


def _time_axis(rows: Array) -> int:
    first, second = rows.shape[:2]
    if first >= second or rows.ndim > 2:
        return 0
    axis = int(first == 1 or second >= 16 * first)
    if first > 1:
        log.warning(
            "reading a %d x %d array as %s; set `time_axis: %d` if that is wrong",
            *(first, second, ("time x channel", "channel x time")[axis], 1 - axis),
        )
    return axis
