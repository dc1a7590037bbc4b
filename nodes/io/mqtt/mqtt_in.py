"""The `mqtt_in` node."""

import contextlib
import json
import math

import aiomqtt
import numpy as np
import pylsl

from spectrode.common.errors import SettingError
from spectrode.engine import Events, EventsInfo, Output, Source
from spectrode.engine.metrics import State
from spectrode.nodes.io.mqtt.broker_settings import BrokerSettings
from spectrode.nodes.io.mqtt.link import Link

_TICK = 0.005
"""Seconds between the empty messages by which time passes for the nodes that merge this stream."""
_LONGEST_PAYLOAD = 4096
"""Bytes. The rest of a longer one is not read."""
_LONGEST_LOGGED = 80
"""Characters of a label that a warning shows."""
_INFO = EventsInfo(values=["topic"])


def _label_of(payload: bytes) -> str:
    text = payload.decode("utf-8", "replace").strip()
    if text.startswith("{"):
        with contextlib.suppress(ValueError, KeyError, RecursionError):
            return str(json.loads(text)["label"])
    return text


class MqttIn(Source):
    """Receives MQTT messages as events, dated by their arrival on the LSL clock.

    A message's text is the label; of a JSON object, its `label`. Each event has the value
    `topic`. Retained messages are old, and are never passed on. It reconnects, and ends when the
    other sources do.
    """

    Settings = BrokerSettings
    settings: BrokerSettings
    live = True
    passive = True
    clock = staticmethod(pylsl.local_clock)

    _link: Link | None = None
    _output: Output | None = None
    """None until the run has started."""

    async def open(self) -> EventsInfo:
        try:
            aiomqtt.Wildcard(self.settings.topic)
        except ValueError:
            raise SettingError(
                "topic is no valid filter.\nUse + for a level, and # last.", setting="topic"
            ) from None
        self._link = Link(
            self.settings,
            session=self._listen,
            metrics=self.metrics,
            log=self.log,
            wall_clock=self.timeline.wall_clock,
        )
        await self._link.open()
        return _INFO

    async def _listen(self, client: aiomqtt.Client) -> None:
        await client.subscribe(self.settings.topic, qos=1)
        self.log.info("listening to %s", self.settings.topic)
        async for message in client.messages:
            self._pass_on(message)

    def _pass_on(self, message: aiomqtt.Message) -> None:
        label = _label_of(bytes(message.payload[:_LONGEST_PAYLOAD]))
        if message.retain or self._output is None:
            self.metrics.dropped += 1
            self.log.warning(
                "ignoring %r: it is retained, or came before the start", label[:_LONGEST_LOGGED]
            )
        elif label:
            values = {"topic": np.array([message.topic.value], object)}
            self._output.send(Events(np.array([self.clock()]), np.array([label]), values))

    async def run(self, output: Output) -> None:
        self._output = output
        while True:
            tick = _INFO.empty()
            # Without the broker, time passes but nothing is known of it.
            tick.since = 0 if self.metrics.state == State.RUNNING else math.inf
            tick.until = self.clock()
            output.send(tick)
            await self.timeline.wall_clock.sleep(_TICK)

    async def close(self) -> None:
        if self._link is not None:
            await self._link.close()
