"""The `mqtt_out` node."""

import json
import math
from collections.abc import Callable
from functools import partial
from typing import Literal

import aiomqtt
from pydantic import PositiveFloat, field_validator

from spectrode.engine import Events, Seconds, Signal, Sink, Spikes
from spectrode.engine.streams import Info, as_json
from spectrode.nodes._shared.delivery import deadlines, report_unsent, why_withheld
from spectrode.nodes.io.mqtt.broker_settings import BrokerSettings
from spectrode.nodes.io.mqtt.connection import CHECK_EVERY, PROOF_LASTS, Connection
from spectrode.nodes.io.mqtt.link import Link
from spectrode.nodes.io.mqtt.payloads import encode


class MqttOut(Sink):
    """Publishes a stream to an MQTT broker, and reconnects without holding up the graph.

    It takes any kind of stream, and publishes to `TOPIC`: a payload for each event, or for each
    chunk of samples or spikes. `TOPIC/info` holds the stream's description, and `TOPIC/status` is
    `online` or `offline`. Both are retained.
    """

    class Settings(BrokerSettings):
        qos: Literal[0, 1, 2] = 0
        """MQTT's quality of service. At 1 a subscriber can get a message twice; `seq` tells."""
        format: Literal["json", "binary"] = "json"
        """For signals and spikes. Events are always JSON."""
        max_age: Seconds[PositiveFloat] = 2.0
        """Seconds that a message may wait for the broker. Then it is dropped and counted."""

        @field_validator("topic")
        @classmethod
        def _has_no_wildcard(cls, topic: str) -> str:
            if set(topic) & set("+#\0"):
                raise ValueError(f"'{topic}' has a wildcard.\nPublish to one plain topic.")
            return topic

    settings: Settings

    _description: str
    """Of the input, as JSON."""
    _status_topic: str
    _link: Link
    _sequence: int
    """The `seq` of the next payload."""
    _dropping: bool
    """Whether the last payload was dropped. Only the first of a series is reported."""
    _now: Callable[[], float]
    """Reads the wall clock."""

    def prepare(self, stream: Info) -> None:
        self._description = json.dumps(as_json(stream))
        self._status_topic = f"{self.settings.topic}/status"
        self._link = Link(
            self.settings,
            greet=self._announce,
            will=aiomqtt.Will(self._status_topic, "offline", qos=1, retain=True),
            metrics=self.metrics,
            log=self.log,
            wall_clock=self.timeline.wall_clock,
        )
        self._sequence = 0
        self._dropping = False
        self._now = self.timeline.wall_clock.now

    async def open(self) -> None:
        await self._link.open()

    async def _announce(self, connection: Connection) -> None:
        await connection.announce(f"{self.settings.topic}/info", self._description)
        await connection.announce(self._status_topic, "online")

    async def write(self, message: Signal | Spikes | Events) -> None:
        """Each payload is handed to a connection once at most."""
        payloads = encode(message, self._sequence, binary=self.settings.format == "binary")
        self._sequence += len(payloads)
        if isinstance(message, Events) and "expires" in message.values:
            for row, expiry in enumerate(deadlines(self, message)):
                await self._send_trigger(payloads[row], message, row, expiry)
        else:
            for row, payload in enumerate(payloads):
                await self._send_data(payload, message, row)

    async def _send_trigger(self, payload: bytes, events: Events, row: int, expiry: float) -> None:
        """It ends as acknowledged in time, or reported."""
        deadline = min(expiry, events.arrived + self.settings.max_age)
        why_not = partial(why_withheld, self, expiry)
        while True:
            connection = self._link.connection
            why = why_not()
            if not why and self._now() >= deadline:
                why = f"it has waited {self.settings.max_age:g} s for the broker"
            if why:
                if not self._link.is_alive and self._now() >= expiry:
                    why = "the broker did not take it before it expired"
                report_unsent(self, events, row, why)
                return
            if connection is not None and connection.is_alive:
                break
            await self.timeline.wall_clock.sleep(CHECK_EVERY)
        try:
            async with connection.cut_if(why_not, deadline):
                await connection.publish(self.settings.topic, payload, self.settings.qos)
                if self.settings.qos == 0:  # which has no acknowledgement of its own
                    await connection.round_trip()
        except aiomqtt.MqttError as error:
            report_unsent(self, events, row, str(error), uncertain=True)

    async def _send_data(self, payload: bytes, message: Signal | Spikes | Events, row: int) -> None:
        """A chunk, or an event that does not expire."""
        too_old_at = message.arrived + self.settings.max_age
        why_not = partial(self._why_not_data, message)
        while (now := self._now()) < too_old_at:
            if isinstance(message, Events) and (why := why_not()):
                report_unsent(self, message, row, why)
                return
            connection = self._link.connection
            if connection is not None and connection.is_open:
                break
            await self.timeline.wall_clock.sleep(CHECK_EVERY)
        else:
            self._drop(message)
            return
        # The oldest of a backlog has next to no time left, which is no reason to cut a connection.
        deadline = max(too_old_at, now + PROOF_LASTS)
        try:
            async with connection.cut_if(why_not, deadline):
                await connection.publish(self.settings.topic, payload, self.settings.qos)
        except aiomqtt.MqttError as error:
            if isinstance(message, Events):
                report_unsent(self, message, row, str(error), uncertain=True)
            else:
                self.metrics.dropped += len(message)
                self.log.warning("it is uncertain whether a chunk was sent: %s", error)
        else:
            self._dropping = False

    def _why_not_data(self, message: Signal | Spikes | Events) -> str:
        """An event may still be a trigger, whose `expires` a node after the gate has left out."""
        return why_withheld(self, math.inf) if isinstance(message, Events) else ""

    def _drop(self, message: Signal | Spikes | Events) -> None:
        """Count one payload of `message` as too old."""
        self.metrics.dropped += 1 if isinstance(message, Events) else len(message)
        if not self._dropping:
            self.log.warning("dropping what has waited %g s", self.settings.max_age)
        self._dropping = True

    async def close(self) -> None:
        connection = self._link.connection
        if connection is not None and connection.is_open:  # a goodbye does not send the will
            try:
                await connection.announce(self._status_topic, "offline")
            except aiomqtt.MqttError as error:
                connection.cut(str(error))
        await self._link.close()
