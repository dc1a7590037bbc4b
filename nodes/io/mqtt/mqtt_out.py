"""The `mqtt_out` node."""

import asyncio
import contextlib
import json
import math
import time
from typing import Literal

import aiomqtt
from pydantic import PositiveFloat, field_validator

from spectrode.engine import Events, Signal, Sink, Spikes
from spectrode.engine.streams import Info, as_json
from spectrode.nodes._shared.expiry import deadlines, report_expired
from spectrode.nodes.io.mqtt.link import BrokerSettings, Link
from spectrode.nodes.io.mqtt.payloads import encode


class MqttOut(Sink):
    """Publishes a stream to an MQTT broker, and reconnects without holding up the graph.

    `TOPIC/info` holds the stream's description, and `TOPIC/status` is `online` or `offline`.
    Both are retained.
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

    def prepare(self, stream: Info) -> None:
        s = self.settings
        self._description = json.dumps(as_json(stream))
        self._status = f"{s.topic}/status"
        will = aiomqtt.Will(self._status, "offline", qos=1, retain=True)
        self._link = Link(s, self._session, will, self.metrics, self.log)
        self._client: aiomqtt.Client | None = None
        self._connected = asyncio.Event()
        self._sequence, self._dropping = 0, False

    async def open(self) -> None:
        await self._link.open()

    async def _session(self, client: aiomqtt.Client) -> None:
        await client.publish(f"{self.settings.topic}/info", self._description, qos=1, retain=True)
        await client.publish(self._status, "online", qos=1, retain=True)
        self._client = client
        self._connected.set()
        try:
            async for _ in client.messages:  # none come, but it raises when the connection breaks
                pass
        finally:
            self._client = None
            self._connected.clear()

    async def write(self, message: Signal | Spikes | Events) -> None:
        payloads = encode(message, self._sequence, self.settings.format == "binary")
        self._sequence += len(payloads)
        expiries = deadlines(self, message) if isinstance(message, Events) else [math.inf]
        for row, (payload, expiry) in enumerate(zip(payloads, expiries, strict=True)):
            sent = await self._publish(
                payload, min(message.arrived + self.settings.max_age, expiry)
            )
            if not sent and isinstance(message, Events) and expiry < math.inf:
                report_expired(self, message, row, "the broker did not take it before it expired")
            elif not sent:
                self.metrics.dropped += len(message) // len(payloads)
                if not self._dropping:
                    self.log.warning("dropping what has waited %g s", self.settings.max_age)
            self._dropping = not sent

    async def _publish(self, payload: bytes, deadline: float) -> bool:
        while (left := deadline - time.perf_counter()) > 0:
            try:
                if self._client is None:
                    await asyncio.wait_for(self._connected.wait(), left)
                    continue
                await self._client.publish(
                    self.settings.topic, payload, self.settings.qos, timeout=left
                )
                return True
            except (aiomqtt.MqttError, TimeoutError):
                await asyncio.sleep(0.01)
        return False

    async def close(self) -> None:
        if self._client is not None:  # a clean disconnect does not send the will
            with contextlib.suppress(aiomqtt.MqttError):
                await self._client.publish(self._status, "offline", qos=1, retain=True)
        await self._link.close()
