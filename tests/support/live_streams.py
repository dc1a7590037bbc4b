"""Live streams whose every message is scripted, for runs on the virtual clock."""

import math

import numpy as np

from spectrode.engine import Events, EventsInfo, Signal, SignalInfo, Source

STEP = 0.02
RATE = 200


class _Live(Source):
    """Times count from the start of the run. Each span is a start and a stop."""

    live = True

    def __init__(self, silent=(), ends=math.inf):
        super().__init__()
        self._silent = silent
        self._ends = ends

    def clock(self):
        return self.timeline.wall_clock.now() - self.timeline.started

    async def run(self, output):
        sent_until = 0.0
        while self.clock() < self._ends:
            await self.timeline.wall_clock.sleep(STEP)
            now = self.clock()
            if not within(now, self._silent):
                self.send(output, sent_until, now)
                sent_until = now


def within(time, spans):
    return any(start <= time < stop for start, stop in spans)


class LiveMarkers(_Live):
    """Each marker is its time, or its arrival and its stamp. It is unknown while `away`.

    While `foreign`, it runs far ahead on another clock, as `lsl_in` reports that.
    """

    def __init__(self, markers=(), *, label="go", lateness=0.0, away=(), foreign=(), **options):
        super().__init__(**options)
        self._markers = [one if isinstance(one, tuple) else (one, one) for one in markers]
        self._label = label
        self._lateness = lateness
        self._away = away
        self._foreign = foreign

    async def open(self):
        return EventsInfo()

    def send(self, output, sent_until, now):
        stamps = [stamp for arrival, stamp in self._markers if sent_until < arrival <= now]
        message = Events(stamps, [self._label] * len(stamps), until=now - self._lateness)
        if within(now, self._foreign):
            message.until += 1.7e9
            message.unknown = [(now, math.inf)]
        elif within(now, self._away) or within(sent_until, self._foreign):
            message.since = math.inf
        output.send(message)


class LiveSignal(_Live):
    """At `rest`, but in the spans of `values`, which maps each to a value."""

    def __init__(self, values=None, *, rest=0.0, lost=(), clock_error=0.0, **options):
        super().__init__(**options)
        self._values = values or {}
        self._rest = rest
        self._lost = lost
        self._clock_error = clock_error
        self._after_loss = False

    async def open(self):
        return SignalInfo(rate=RATE, channels=["a"], unit="uV")

    def send(self, output, sent_until, now):
        if within(now, self._lost):
            self._after_loss = True
            return
        times = np.arange(round(sent_until * RATE) + 1, round(now * RATE) + 1) / RATE
        data = np.full((len(times), 1), self._rest)
        for (start, stop), value in self._values.items():
            data[(times >= start) & (times < stop)] = value
        output.send(Signal(times + self._clock_error, data, gap=self._after_loss))
        self._after_loss = False


def outcomes(decisions):
    """The reason, or else the label, of each line of a gate's decisions."""
    return [row["reason"] or row["label"] for row in decisions.whole.rows()]
