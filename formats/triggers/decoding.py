"""From the samples of a trigger channel to its events."""

import functools
import logging
import math
from typing import Any, NamedTuple

import numpy as np

from spectrode.formats.labels import as_label, is_blank
from spectrode.formats.rows import Array
from spectrode.formats.triggers.options import TriggerOptions
from spectrode.formats.triggers.pace import Pace
from spectrode.formats.triggers.rest_level import RestLevel, Stay

TRIGGER_BITS = 0xFFFF
"""Of BioSemi's status channel, whose upper byte holds the amplifier's own state."""
_STATUS_WORDS = range(2**20, 2**24)
"""The sizes of that channel's values, with a working amplifier."""
_BRIEF_DROPOUT = 0.25
"""NaN that lasts no more than this share of the level before it has only interrupted that."""
_LEAST_HIDDEN_CHANGES = 2
_LEAST_HIDDEN_SECONDS = 5.0
"""A live channel is reported once its mask has hidden all its changes for so long."""
_SAMPLES_TO_JUDGE = 256
_MOST_CHANGES = 0.9
"""A channel that changes at more than this share of its first samples carries no codes."""


class Trigger(NamedTuple):
    sample: int
    """The number of the one at which it began, from 0."""
    time: float
    """That sample's, as it was pushed."""
    label: str
    row: Any
    """The sample at which it began, with all channels of the stream."""


class Waiting(NamedTuple):
    sample: int
    time: float


class TriggerDecoder:
    """Finds the events on one `channel` of a stream, however its samples are cut into chunks.

    On a sampled channel, an event is a change to a code other than the rest level. On one that
    is sent one code per event, each such code is one. NaN and empty texts are never codes.
    One that `looks_ahead` may hold its first events back for as long as it likes.
    """

    def __init__(
        self,
        options: TriggerOptions,
        *,
        channel: int,
        name: str,
        rate: float,
        is_text: bool = False,
        looks_ahead: bool = False,
        log: logging.Logger,
    ) -> None:
        self._options = options
        self._channel = channel
        self._name = name
        self._is_text = is_text
        self._log = log
        self._mask = options.mask
        self._rate = rate
        self._looks_ahead = looks_ahead
        self._has_seen_a_number = False
        self._last_word = np.empty(0, np.int64)
        self._hidden_changes = 0
        self._has_shown_a_change = False
        """Whether one has passed the mask, or the user has been told that none does."""
        self._has_seen_a_fraction = False
        self._pace = Pace(rate, options.sampled, is_text=is_text)
        self._pushed = 0
        """Samples so far."""
        self._undecided: list[tuple[int, float, Any, Any]] = []
        """The number, time, level and row of each sample that came before the pace had shown."""
        self._on_trial: dict[int, Trigger] = {}
        """By sample, the further events that there are if it proves not to be sampled after all."""
        self._new_rest_level = functools.partial(
            RestLevel, rate=rate, looks_ahead=looks_ahead, log=log
        )
        self._rest_level = self._new_rest_level(self._given_rest)
        self._stay: Stay | None = None
        """The latest."""
        self._before_nan: Stay | None = None
        """The one before it, while the latest is of NaN."""
        self._nan_samples = 0
        self._number_samples = 0
        """Both of the stays that have ended, from the first number on."""
        self._counted_to = 0
        """The sample up to which they are counted."""
        self._has_stepped = False
        """Whether one number has directly followed another."""
        self._text = ""
        """The latest sample of a channel of texts."""
        self._samples = 0
        self._changes = 0

    @property
    def sampled(self) -> bool | None:
        """False for one code per event, and None until it shows."""
        return self._pace.sampled

    @property
    def is_on_trial(self) -> bool:
        """Whether it counts as sampled, but may yet prove to be sent one code per event."""
        return self._pace.is_on_trial

    @property
    def pause(self) -> float:
        """Seconds without a sample, after which `flush` is due."""
        return self._pace.pause

    @property
    def waiting(self) -> Waiting | None:
        """The first sample that may yet prove to be an event, if any."""
        if self._undecided:
            return Waiting(*self._undecided[0][:2])
        stay = self._rest_level.waiting
        return None if stay is None else Waiting(stay.sample, stay.time)

    @property
    def _given_rest(self) -> int | None:
        rest = self._options.rest
        return rest if rest is None or self._mask is None else rest & self._mask

    def push(self, times: Array, rows: Array) -> list[Trigger]:
        """The events that are known after these samples, which are time x channel."""
        start = self._pushed
        self._pushed += len(times)
        if self._is_text:
            return self._push_texts(start, times, rows)
        levels = self._levels(rows[:, self._channel])
        events = []
        first = 0
        while not self._pace.is_final and first < len(times):
            level = float(levels[first])
            self._pace.take(float(times[first]), 0.0 if math.isnan(level) else level)
            self._undecided.append((start + first, float(times[first]), level, rows[first]))
            events += self._decide()
            first += 1
        rest = slice(first, None)
        return events + self._decode(start + first, times[rest], levels[rest], rows[rest])

    def flush(self) -> list[Trigger]:
        """The events that were held back, since no more samples are coming for now."""
        self._pace.paused()
        if self._looks_ahead:
            self._warn_of_mask()
        return self._decide() + self._as_triggers(self._rest_level.flush())

    def _levels(self, values: Array) -> Array:
        """Without the bits that are masked."""
        levels = values.astype(np.float64)
        is_number = np.isfinite(levels)
        if self._mask is None and not self._has_seen_a_number and is_number.any():
            self._has_seen_a_number = True
            self._mask = self._mask_for(first_level=float(levels[is_number.argmax()]))
        if self._mask is not None:
            whole = np.rint(np.where(is_number, values, 0)) if values.dtype.kind == "f" else values
            words = whole.astype(np.int64)
            levels = (words & self._mask).astype(np.float64)
            if not self._has_shown_a_change:
                self._watch_mask(words[is_number], self._mask)
        return np.where(is_number, levels, math.nan)

    def _watch_mask(self, words: Array, mask: int) -> None:
        """Count the changes that it hides, until it lets one through."""
        words = np.concatenate([self._last_word, words])
        self._last_word = words[-1:]
        flips: Array = words[1:] ^ words[:-1]
        if len(words) and abs(int(words[0])) in _STATUS_WORDS:
            flips &= TRIGGER_BITS | mask
        self._has_shown_a_change = bool((flips & mask).any())
        self._hidden_changes += int(np.count_nonzero(flips))
        has_lasted = self._pushed >= _LEAST_HIDDEN_SECONDS * self._rate
        if not self._looks_ahead and has_lasted and self._hidden_changes >= _LEAST_HIDDEN_CHANGES:
            self._warn_of_mask()

    def _warn_of_mask(self) -> None:
        if self._hidden_changes and not self._has_shown_a_change:
            self._has_shown_a_change = True
            self._log.warning(
                "'%s' changes, but so far only in bits outside the mask 0x%X, so no change is an "
                "event; check `trigger_mask`",
                self._name,
                self._mask,
            )

    def _mask_for(self, first_level: float) -> int | None:
        """BioSemi's status channel is known by its high bits, unless the user has described it."""
        is_status = first_level.is_integer() and int(abs(first_level)) in _STATUS_WORDS
        if not is_status or self._options.rest not in (None, 0):
            return None
        self._log.info("its codes are the lower 16 bits of '%s'; see `trigger_mask`", self._name)
        return TRIGGER_BITS

    def _decide(self) -> list[Trigger]:
        if self.sampled is None or not self._undecided:
            return []
        samples, times, levels, rows = map(np.array, zip(*self._undecided, strict=True))
        self._undecided = []
        return self._decode(int(samples[0]), times, levels, rows)

    def _decode(self, start: int, times: Array, levels: Array, rows: Array) -> list[Trigger]:
        """`start` is the number of the first sample."""
        if not len(times):
            return []
        if not self.sampled:
            return self._missed_on_trial() + self._each_code(start, times, levels, rows)
        if self.is_on_trial:
            codes = self._each_code(start, times, levels, rows)
            self._on_trial |= {code.sample: code for code in codes}
        return self._as_triggers(self._changes_to_codes(start, times, levels, rows))

    def _missed_on_trial(self) -> list[Trigger]:
        """The codes that were passed over while it was taken for sampled."""
        missed = list(self._on_trial.values())
        self._on_trial = {}
        if self._stay is not None:
            self._log.warning(
                "'%s' is sent one code per event after all, so its first events come late; "
                "set `trigger_sampled: false`",
                self._name,
            )
            self._stay = None
            self._before_nan = None
            self._rest_level = self._new_rest_level(self._given_rest)
        return missed

    def _each_code(self, start: int, times: Array, levels: Array, rows: Array) -> list[Trigger]:
        codes = np.flatnonzero(~np.isnan(levels) & (levels != (self._given_rest or 0)))
        return [
            Trigger(start + i, float(times[i]), as_label(float(levels[i])), rows[i])
            for i in codes.tolist()
        ]

    def _changes_to_codes(self, start: int, times: Array, levels: Array, rows: Array) -> list[Stay]:
        before = math.inf if self._stay is None else self._stay.level
        previous = np.concatenate([[before], levels[:-1]])
        changes = (levels != previous) & ~(np.isnan(levels) & np.isnan(previous))
        self._check_steadiness(changes)
        events = []
        counted = 0
        for row in np.flatnonzero(changes).tolist():
            if self._stay is not None:
                self._stay.length += row - counted
            counted = row
            stay = Stay(float(levels[row]), start + row, float(times[row]), rows[row])
            events += self._begin(stay)
        assert self._stay is not None
        self._stay.length += len(levels) - counted
        return events + self._rest_level.go_on()

    def _begin(self, stay: Stay) -> list[Stay]:
        """A level that goes on after a dropout is no change."""
        ended = self._stay
        before = self._before_nan
        self._before_nan = ended if math.isnan(stay.level) else None
        if ended is not None and not math.isnan(ended.level):
            self._number_samples += stay.sample - self._counted_to
            self._has_stepped |= not math.isnan(stay.level)
        elif ended is not None and before is not None:
            self._nan_samples += ended.length
        self._counted_to = stay.sample
        if ended and before and before.level == stay.level and self._is_dropout(ended, before):
            self._stay = before
            return self._rest_level.resume()
        self._stay = stay
        return self._rest_level.begin(stay)

    def _is_dropout(self, nan: Stay, before: Stay) -> bool:
        """Some channels fill the time between their codes with NaN instead."""
        is_mostly_numbers = self._has_stepped and self._nan_samples < self._number_samples
        return is_mostly_numbers or nan.length <= _BRIEF_DROPOUT * before.length

    def _check_steadiness(self, changes: Array) -> None:
        if self._samples >= _SAMPLES_TO_JUDGE:
            return
        judged = changes[: _SAMPLES_TO_JUDGE - self._samples]
        self._samples += len(judged)
        self._changes += int(judged.sum())
        if self._samples == _SAMPLES_TO_JUDGE and self._changes > _MOST_CHANGES * self._samples:
            self._log.warning(
                "'%s' changes at nearly every sample, and each change is an event; set "
                "`trigger_channel` or `trigger_mask`, or use a `threshold` node for an analog line",
                self._name,
            )

    def _as_triggers(self, stays: list[Stay]) -> list[Trigger]:
        for stay in stays:
            self._on_trial.pop(stay.sample, None)
        return [
            Trigger(stay.sample, stay.time, self._label(stay.level), stay.row) for stay in stays
        ]

    def _label(self, level: float) -> str:
        """Of a sampled channel. A fraction has the digits that single precision holds."""
        if level.is_integer():
            return as_label(level)
        if not self._has_seen_a_fraction:
            self._has_seen_a_fraction = True
            self._log.warning(
                "'%s' has the level %.7g, which is no whole code, and any noise on it would make "
                "events; use a `threshold` node for an analog line",
                self._name,
                level,
            )
        return f"{level:.7g}"

    def _push_texts(self, start: int, times: Array, rows: Array) -> list[Trigger]:
        rest = "" if self._options.rest is None else str(self._options.rest)
        events = []
        for row, (time, cell) in enumerate(
            zip(times.tolist(), rows[:, self._channel], strict=True)
        ):
            text = as_label(cell)
            if text == rest or is_blank(text):
                text = ""
            if not self._pace.is_final:
                self._pace.take(time, level=bool(text))
            if text and not (self.sampled and text == self._text):
                events.append(Trigger(start + row, time, text, rows[row]))
            self._text = text
        return events
