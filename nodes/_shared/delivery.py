"""Whether a sink may still send an event, and the record of those that it did not."""

import math

from spectrode.engine import Events, Sink
from spectrode.engine.interlock import unsent_of


def deadlines(sink: Sink, events: Events) -> list[float]:
    """For each event, on the run's wall clock. Infinite unless it has a value `expires`."""
    if "expires" not in events.values:
        return [math.inf] * len(events)
    expires = events.values["expires"].astype(float)
    timeline = sink.timeline
    wall_time = timeline.wall_clock.now()  # before the stream's clock, so any error is early
    if timeline.clock is not None:
        return list(expires - timeline.clock() + wall_time)
    # A recording's events have that long from when they were read, or should have been.
    read_at = events.arrived
    if timeline.speed is not None:
        newest = max(events.until, float(events.times[-1]))
        read_at = min(read_at, timeline.due_at(newest, timeline.speed))
    return list(expires - events.times + read_at)


def why_withheld(sink: Sink, deadline: float) -> str:
    """Ask right before an event leaves. An empty text if it may."""
    if sink.timeline.wall_clock.now() > deadline:
        return "it has expired"
    return sink.gate_link.why_closed()


def report_unsent(sink: Sink, events: Events, row: int, why: str, uncertain: bool = False) -> None:
    """Count the event in `row` as dropped, put it on record, and tell the user `why`.

    It is `uncertain` if it may have left all the same. Any thread may call this.
    """
    sink.metrics.dropped += 1
    sink.gate_link.report(unsent_of(sink.name, events, row, why, uncertain))
    name = f"trigger {events.values['id'][row]}" if "id" in events.values else "an event"
    verdict = "may not have been sent" if uncertain else "was not sent"
    sink.log.warning("%s %s: %s", name, verdict, why)
