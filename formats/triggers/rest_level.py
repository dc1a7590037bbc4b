"""Telling the level at which a sampled trigger channel rests from its codes.

A pulse is a stay away from the rest level that is short beside the stays on it. A channel that
holds each code until the next has no rest level but 0.
"""

import itertools
import logging
import math
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_high
from typing import Any

_SETTLED = 0.5
"""Seconds. A live channel's opening ends with the first level that lasts so long."""
_LONGEST_OPENING = 2.0
"""Seconds for which a live channel's first events may be held back."""
_MOST_OPENING_STAYS = 32
_LONGEST_PULSE = 1.0
"""Seconds. A 0 that lasts longer is the rest level; other codes that do are being held."""
_BRIEF_SHARE = 0.25
"""A pulse that lasts no more than this share of the level around it is clearly one."""
_MOST_AWAY_SHARE = 0.6
"""A channel spends at most so much time away from its rest level, for each second on it."""
_PULSES_TO_REVISE = 2
_LEAST_IDLE_PORT = 255
"""A port may read 0 until its program starts, and then rest at such a level."""


@dataclass
class Stay:
    """Samples in a row that have the same level."""

    level: float
    """NaN where they are."""
    sample: int
    """The number of the first."""
    time: float
    row: Any
    """Its first sample, with all channels of the stream."""
    length: int = 0
    """Samples so far."""


class RestLevel:
    """Takes a channel's stays in order, and gives those that are events.

    With `rest` given, or a live channel that starts at 0, each is given as soon as it begins.
    Otherwise the first few wait until they show the rest level. One that `looks_ahead`, as in a
    file, waits for more of them. Later evidence can still revise a level that was found.
    """

    def __init__(
        self, rest: float | None, *, rate: float, looks_ahead: bool, log: logging.Logger
    ) -> None:
        self._rest = rest
        """None during the opening."""
        self._is_given = rest is not None
        self._rate = rate
        self._looks_ahead = looks_ahead
        self._log = log
        self._waiting: list[Stay] = []
        """The opening, or a first 0 that may be a pulse or the rest level."""
        self._recent: deque[Stay] = deque(maxlen=2 * _PULSES_TO_REVISE)
        """The latest stays that have been judged, without those of NaN."""
        self._samples_at_rest = 0
        self._samples_away = 0
        """Both without the latest stay."""
        self._has_returned = False
        """Whether the channel has come back to its rest level from a pulse."""
        self._has_advised = False

    @property
    def waiting(self) -> Stay | None:
        """The first stay that has not been judged, if any."""
        return self._waiting[0] if self._waiting else None

    def begin(self, stay: Stay) -> list[Stay]:
        """The events that are known once this stay begins. The one before has its whole length."""
        events = self.go_on()
        if self._rest is not None:
            return events + self._judge(stay)
        self._waiting.append(stay)
        starts_at_zero = self._waiting[0].level == 0 and not self._looks_ahead
        if starts_at_zero or len(self._waiting) > _MOST_OPENING_STAYS:
            return self._end_opening()
        return []

    def resume(self) -> list[Stay]:
        """In place of `begin`: the latest stay, of NaN, has ended, and the one before goes on."""
        events = self.go_on()
        if self._waiting and math.isnan(self._waiting[-1].level):
            self._waiting.pop()
        return events

    def go_on(self) -> list[Stay]:
        """The events that are known now that the latest stay has grown."""
        if not self._waiting:
            return []
        if self._rest is not None:
            is_long = self._seconds(self._waiting[0]) > _LONGEST_PULSE
            return self.flush() if is_long else []
        if self._looks_ahead or self._samples_past_opening() < 0:
            return []
        # Judged as it stood at that sample, wherever the chunk ends.
        latest = self._waiting[-1]
        length = latest.length
        latest.length -= self._samples_past_opening()
        rest = self._rest_of_opening()
        latest.length = length
        return self._end_opening(rest)

    def flush(self) -> list[Stay]:
        """Judge what is waiting, since no more samples are coming for now."""
        events = self._end_opening() if self._rest is None and self._waiting else []
        if self._waiting:
            self._waiting = []
            self._revise(0)
        return events

    def _seconds(self, stay: Stay) -> float:
        return stay.length / self._rate

    def _samples_past_opening(self) -> int:
        past_settling = self._waiting[-1].length - math.ceil(_SETTLED * self._rate)
        total = sum(stay.length for stay in self._waiting)
        return max(past_settling, total - math.ceil(_LONGEST_OPENING * self._rate))

    def _end_opening(self, rest: float | None = None) -> list[Stay]:
        self._rest = self._rest_of_opening() if rest is None else rest
        opening = self._waiting
        self._waiting = []
        if self._rest:
            self._log.info("its trigger channel rests at %.10g", self._rest)
            events = self._pulses_of(opening)
        else:
            events = [event for stay in opening for event in self._judge(stay)]
        # What the channel starts on began at an unknown time, unless it is a short pulse from 0.
        first = opening[0]
        if self._rest or self._seconds(first) >= _SETTLED:
            events = [event for event in events if event is not first]
        return events

    def _pulses_of(self, opening: Sequence[Stay]) -> list[Stay]:
        """The whole opening has shown the rest level, so no part of it is weighed again."""
        stays = [stay for stay in opening if not math.isnan(stay.level)]
        self._recent.extend(stays)
        self._samples_at_rest = sum(stay.length for stay in stays[:-1] if stay.level == self._rest)
        self._samples_away = sum(stay.length for stay in stays[:-1]) - self._samples_at_rest
        self._has_returned = sum(stay.level == self._rest for stay in stays) > 1
        return [stay for stay in stays if stay.level != self._rest]

    def _rest_of_opening(self) -> float:
        stays = [stay for stay in self._waiting if not math.isnan(stay.level)]
        zeros = [index for index, stay in enumerate(stays) if stay.level == 0]
        if zeros == [0] and len(stays) > 3 and stays[1].level >= _LEAST_IDLE_PORT:
            del stays[0]
        samples: dict[float, int] = defaultdict(int)
        for stay in stays:
            samples[stay.level] += stay.length
        level = max(samples, key=lambda level: samples[level], default=0)
        if not level:
            return 0
        on_it = [stay.length for stay in stays if stay.level == level]
        # NaN may fill the time between codes, or be a dropout.
        away = sum(samples.values()) - samples[level]
        if max(on_it) < _SETTLED * self._rate:
            away += sum(stay.length for stay in self._waiting if math.isnan(stay.level))
        if away >= (_BRIEF_SHARE if stays[0].level == 0 else _MOST_AWAY_SHARE) * samples[level]:
            return 0
        if 0 in samples:
            longest_zero = max(stay.length for stay in stays if stay.level == 0)
            is_pulse = longest_zero <= min(_LONGEST_PULSE * self._rate, median_high(on_it) / 2)
            if not is_pulse or len(on_it) < (3 if stays[0].level == 0 else 2):
                return 0
        if len(on_it) == 1 and (stays[-1].level != level or len(stays) > 2):
            return 0  # other codes came, and it has not returned
        pairs = itertools.pairwise(stays)
        return 0 if any(self._are_held(pair, rest=level) for pair in pairs) else level

    def _are_held(self, stays: Sequence[Stay], rest: float) -> bool:
        return all(stay.level != rest and self._seconds(stay) > _SETTLED for stay in stays)

    def _judge(self, stay: Stay) -> list[Stay]:
        if math.isnan(stay.level):
            return []
        events = []
        if not self._is_given:
            events = self._judge_waiting_zero(following=stay)
            self._reconsider(following=stay)
            is_first_away = bool(self._recent) and not self._has_returned
            self._recent.append(stay)
            if stay.level == 0 and self._rest and is_first_away:
                self._waiting = [stay]
                return events
        return events if stay.level == self._rest else [*events, stay]

    def _judge_waiting_zero(self, following: Stay) -> list[Stay]:
        """It was a pulse if it was short, and the channel then returns."""
        if not self._waiting:
            return []
        zero = self._waiting.pop()
        if following.level == self._rest and self._seconds(zero) <= _LONGEST_PULSE:
            return [zero]
        self._revise(0)
        return []

    def _reconsider(self, following: Stay) -> None:
        """Weigh the stay that has just ended."""
        if not self._recent:
            return
        ended = self._recent[-1]
        if ended.level == self._rest:
            self._samples_at_rest += ended.length
        else:
            self._samples_away += ended.length
        if following.level != self._rest and self._has_only_pulsed_from(following.level):
            self._consider_resting_at(following.level)
        elif self._rest and ended.level != self._rest and self._holds_its_codes():
            self._revise(0)
        elif ended.level != self._rest == following.level:
            self._has_returned = True

    def _holds_its_codes(self) -> bool:
        assert self._rest is not None
        if len(self._recent) > 1 and self._are_held(list(self._recent)[-2:], self._rest):
            return True
        has_rested = self._samples_at_rest > 0
        return has_rested and self._samples_away >= _MOST_AWAY_SHARE * self._samples_at_rest

    def _has_only_pulsed_from(self, level: float) -> bool:
        """Whether the latest stays are `level` and a brief pulse, in turn."""
        stays = list(self._recent)
        return len(stays) == 2 * _PULSES_TO_REVISE and all(
            long.level == level != brief.level
            and brief.length <= min(_BRIEF_SHARE * long.length, _LONGEST_PULSE * self._rate)
            for long, brief in zip(stays[::2], stays[1::2], strict=True)
        )

    def _consider_resting_at(self, level: float) -> None:
        """A 0 that has been more than a pulse stays the rest level, so that no code is missed."""
        pulses = list(self._recent)[1::2]
        as_pulses = sum(stay.length for stay in pulses if stay.level == 0)
        otherwise = self._samples_at_rest - as_pulses
        has_only_pulsed_to_0 = otherwise <= 2 * max(stay.length for stay in pulses)
        if self._rest or has_only_pulsed_to_0 or (level >= _LEAST_IDLE_PORT and not as_pulses):
            self._revise(level)
        elif not self._has_advised:
            self._has_advised = True
            self._log.warning(
                "its trigger channel keeps returning to %.10g, and each return is an event; set "
                "`trigger_rest` to that if it is the rest level, and otherwise to 0",
                level,
            )

    def _revise(self, rest: float) -> None:
        assert self._rest is not None
        if rest or self._has_returned:
            self._log.warning(
                "its trigger channel rests at %.10g, not at %.10g, so its events so far may be "
                "wrong; set `trigger_rest`",
                rest,
                self._rest,
            )
        self._rest = rest
        self._samples_at_rest = sum(stay.length for stay in self._recent if stay.level == rest)
        self._samples_away = 0
        self._has_returned = bool(rest)
