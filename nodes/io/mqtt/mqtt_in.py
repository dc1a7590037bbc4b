"""The `mqtt_in` node."""

import math

import aiomqtt
import numpy as np
import pylsl

from spectrode.common.errors import SettingError
from spectrode.engine import Events, EventsInfo, Output, Source
from spectrode.nodes.io.mqtt.broker_settings import BrokerSettings
from spectrode.nodes.io.mqtt.connection import Connection
from spectrode.nodes.io.mqtt.handover import Handover
from spectrode.nodes.io.mqtt.incoming import decode
from spectrode.nodes.io.mqtt.link import Link

_TICK = 0.005
"""Seconds between the empty messages by which time passes for the nodes that merge this stream."""
_LONGEST_LOGGED = 80
"""Characters of a label that a warning shows."""
_WARNING_EVERY = 1.0
"""Seconds between two warnings of one kind, since messages can come in floods."""
_INFO = EventsInfo(values=["topic"])


class MqttIn(Source):
    """Receives MQTT messages as events, dated by their arrival on the LSL clock.

    A message's text is the label; of a JSON object, its `label`. Each event has the value
    `topic`. Retained messages are old, and are never passed on. One that may have been held up is
    passed on, but as a command it can only disarm. The stream is unknown unless the broker has
    answered within 0.5 s. It reconnects, and ends when the other sources do.
    """

    Settings = BrokerSettings
    settings: BrokerSettings
    live = True
    passive = True
    clock = staticmethod(pylsl.local_clock)

    _link: Link | None = None
    _handover: Handover
    _started: bool
    _ended: bool
    _warned_at: dict[str, float]
    """For each kind of warning, when it was last given."""

    async def open(self) -> EventsInfo:
        try:
            aiomqtt.Wildcard(self.settings.topic)
        except ValueError:
            raise SettingError(
                "topic is no valid filter.\nUse + for a level, and # last.", setting="topic"
            ) from None
        self._handover = Handover(self.name, self._overflowed)
        self._started = False
        self._ended = False
        self._warned_at = {}
        self._link = Link(
            self.settings,
            greet=self._subscribe,
            receive=self._receive,
            metrics=self.metrics,
            log=self.log,
            wall_clock=self.timeline.wall_clock,
        )
        await self._link.open()
        return _INFO

    async def _subscribe(self, connection: Connection) -> None:
        await connection.subscribe(self.settings.topic)
        self.log.info("listening to %s", self.settings.topic)

    def _receive(self, message: aiomqtt.Message) -> None:
        label, own_doubt = decode(message.payload)
        shown = label[:_LONGEST_LOGGED]
        if message.retain:
            self.metrics.dropped += 1
            self.log.warning("ignoring %r: it is retained", shown)
        elif not label and not self._ended:
            # It may only clear a retained message, or it may be meant as a veto.
            nothing = _INFO.empty()
            nothing.unknown = [(self.clock(), self.clock())]
            self._pass_on(nothing, self._doubt())
            self._warn("a message without a label is no event; as a veto it holds fire")
        elif not self._ended:
            values = {"topic": np.array([message.topic.value], object)}
            events = Events(np.array([self.clock()]), np.array([label]), values)
            doubt = own_doubt or self._doubt()  # after the dating, in case of a stall in between
            self._pass_on(events, doubt)
            if doubt:
                self._warn("%r is not current: %s", shown, doubt)

    def _doubt(self) -> str:
        """Why what arrives now may be old, and silence means nothing; empty if all is well."""
        if not self._started:
            return "it came before the start"
        if self._link is None or not self._link.is_alive:
            return "it may have been held up on its way from the broker"
        return ""

    def _pass_on(self, events: Events, doubt: str) -> None:
        events.since = math.inf if doubt else 0
        events.arrived = self.timeline.wall_clock.now()
        self._handover.put(events)

    def _overflowed(self) -> None:
        self.metrics.dropped += 1
        self._warn("the graph cannot keep up with the messages, so the oldest are dropped")

    def _warn(self, text: str, *arguments: str) -> None:
        now = self.timeline.wall_clock.now()
        if now >= self._warned_at.get(text, -math.inf) + _WARNING_EVERY:
            self._warned_at[text] = now
            self.log.warning(text, *arguments)

    async def run(self, output: Output) -> None:
        self._started = True
        self._handover.start(output)
        try:
            while True:
                self._handover.raise_failure()
                tick = _INFO.empty()
                tick.until = self.clock()
                self._pass_on(tick, self._doubt())
                await self.timeline.wall_clock.sleep(_TICK)
        finally:
            self._ended = True
            await self._handover.drain()

    async def close(self) -> None:
        if self._link is not None:
            await self._link.close()
