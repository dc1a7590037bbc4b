"""The `mqtt_out` node."""

import asyncio
import contextlib
import json
import math
from collections.abc import Callable
from typing import Literal

import aiomqtt
from pydantic import PositiveFloat, field_validator

from spectrode.engine import Events, Signal, Sink, Spikes
from spectrode.engine.streams import Info, as_json
from spectrode.nodes._shared.delivery import deadlines, report_unsent
from spectrode.nodes.io.mqtt.broker_settings import BrokerSettings
from spectrode.nodes.io.mqtt.link import Link
from spectrode.nodes.io.mqtt.payloads import encode

_RETRY_PAUSE = 0.01
"""Seconds between two attempts to publish one payload."""


class MqttOut(Sink):
    """Publishes a stream to an MQTT broker, and reconnects without holding up the graph.

    It takes any kind of stream, and publishes to `TOPIC`: a payload for each event, or for each
    chunk of samples or spikes. `TOPIC/info` holds the stream's description, and `TOPIC/status` is
    `online` or `offline`. Both are retained.
    """

    class Settings(BrokerSettings):
        qos: Literal[0, 1, 2] = 0
        """MQTT's quality of service. At 1 a message can come twice; its `seq` tells."""
        format: Literal["json", "binary"] = "json"
        """For signals and spikes. Events are always JSON."""
        max_age: PositiveFloat = 2.0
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
    _client: aiomqtt.Client | None
    """None while there is no connection."""
    _connected: asyncio.Event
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
            session=self._use_connection,
            will=aiomqtt.Will(self._status_topic, "offline", qos=1, retain=True),
            metrics=self.metrics,
            log=self.log,
            wall_clock=self.timeline.wall_clock,
        )
        self._client = None
        self._connected = asyncio.Event()
        self._sequence = 0
        self._dropping = False
        self._now = self.timeline.wall_clock.now

    async def open(self) -> None:
        await self._link.open()

    async def _use_connection(self, client: aiomqtt.Client) -> None:
        """Announce the stream, and let `write` use the `client` for as long as it lasts."""
        await client.publish(f"{self.settings.topic}/info", self._description, qos=1, retain=True)
        await client.publish(self._status_topic, "online", qos=1, retain=True)
        self._client = client
        self._connected.set()
        try:
            async for _ in client.messages:  # none come, but it raises when the connection breaks
                pass
        finally:
            self._client = None
            self._connected.clear()

    async def write(self, message: Signal | Spikes | Events) -> None:
        payloads = encode(message, self._sequence, binary=self.settings.format == "binary")
        self._sequence += len(payloads)
        too_old_at = message.arrived + self.settings.max_age
        expiries = deadlines(self, message) if isinstance(message, Events) else [math.inf]
        for row, (payload, expiry) in enumerate(zip(payloads, expiries, strict=True)):
            if await self._publish(payload, deadline=min(too_old_at, expiry)):
                self._dropping = False
                continue
            if isinstance(message, Events) and expiry < math.inf:
                report_unsent(self, message, row, "the broker did not take it before it expired")
            else:
                self.metrics.dropped += len(message) // len(payloads)
                if not self._dropping:
                    self.log.warning("dropping what has waited %g s", self.settings.max_age)
            self._dropping = True

    async def _publish(self, payload: bytes, deadline: float) -> bool:
        """Whether the broker took `payload` before the wall clock read `deadline`."""
        settings = self.settings
        while True:
            left = deadline - self._now()
            if left <= 0:
                return False
            try:
                if self._client is None:
                    await self._wait_for_connection(timeout=left)
                    continue
                await self._client.publish(settings.topic, payload, settings.qos, timeout=left)
                return True
            except (aiomqtt.MqttError, TimeoutError):
                await self.timeline.wall_clock.sleep(_RETRY_PAUSE)

    async def _wait_for_connection(self, timeout: float) -> None:
        """Raises TimeoutError as `asyncio.wait_for` does, but by the run's wall clock."""
        connecting = asyncio.create_task(self._connected.wait())
        timer = asyncio.create_task(self.timeline.wall_clock.sleep(timeout))
        try:
            done, _ = await asyncio.wait([connecting, timer], return_when=asyncio.FIRST_COMPLETED)
        finally:
            connecting.cancel()
            timer.cancel()
        if connecting not in done:
            raise TimeoutError

    async def close(self) -> None:
        if self._client is not None:  # a clean disconnect does not send the will
            with contextlib.suppress(aiomqtt.MqttError):
                await self._client.publish(self._status_topic, "offline", qos=1, retain=True)
        await self._link.close()
