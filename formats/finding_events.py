"""Where a file's events are: in a stream of their own, or on a channel of one of its signals."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from spectrode.formats.base_reader import Reader
from spectrode.formats.conversions import names_of
from spectrode.formats.errors import FormatError
from spectrode.formats.request import Request
from spectrode.formats.stored import Stored, StoredEvents, StoredSignal
from spectrode.formats.triggers.options import likely_channels

_ROWS_TO_JUDGE = 2**16
_MOST_CODES = 128


def events_or_their_channel(reader: Reader, request: Request) -> tuple[Stored, Request]:
    """The events that are asked for; or else a signal, and a request that names its channel.

    `variable` may name the signal or the channel. Trigger settings rule out a table of events.
    """
    try:
        stored = reader.read(request)
    except FormatError as error:
        found = _in_signals(reader, request)
        if found is None:
            raise error from None
        return found
    is_table = isinstance(stored, StoredEvents) and stored.channel is None
    if not (is_table and request.triggers.any_is_set):
        return stored, request
    found = _in_signals(reader, request)
    if found is not None:
        return found
    raise FormatError(
        "these events are a table, and no sampled trigger channel was found.\n"
        "Remove the trigger settings, or name the signal with `variable`."
    )


def _in_signals(reader: Reader, request: Request) -> tuple[StoredSignal, Request] | None:
    """The first signal that has the channel."""
    options = request.triggers
    listed = [stream.variable for stream in reader.contents() if stream.kind == "signal"]
    wanted = request.variable
    named = [name for name in listed if name and wanted in (name, name.rpartition("/")[2])]
    channel = options.channel
    if channel is None and not named:
        channel = wanted
    is_alone = len(named or listed) == 1
    is_certain = options.channel is not None and is_alone
    for variable, signal in _signals(reader, request, named or listed):
        names = names_of(signal)
        likely = likely_channels(names)
        if isinstance(channel, str):
            fits = channel.lower() in map(str.lower, names)
        else:
            fits = channel is None and (bool(likely) or (is_alone and _holds_only_codes(signal)))
        if not (fits or is_certain):
            continue
        if channel is None and len(likely) == 1:
            channel = names[likely[0]]
        options = dataclasses.replace(options, channel=channel)
        request = dataclasses.replace(request, variable=variable, triggers=options)
        # A reader may give a channel otherwise once it knows that it holds codes.
        return next(_signals(reader, request, [variable]))[1], request
    return None


def _holds_only_codes(signal: StoredSignal) -> bool:
    """Whether it is one channel, which begins with a few whole numbers."""
    if signal.rows.shape[1:] != (1,):
        return False
    levels = np.unique(np.nan_to_num(signal.rows[:_ROWS_TO_JUDGE]))
    return len(levels) <= _MOST_CODES and bool((levels % 1 == 0).all())


def _signals(
    reader: Reader, request: Request, variables: Sequence[str | None]
) -> Iterator[tuple[str | None, StoredSignal]]:
    """Those that can be read."""
    for variable in variables:
        try:
            signal = reader.read(dataclasses.replace(request, kind="signal", variable=variable))
        except FormatError:
            continue
        if isinstance(signal, StoredSignal):
            yield variable, signal
