"""The `mqtt_in` node."""

import asyncio
import contextlib
import json
import math

import aiomqtt
import numpy as np
import pylsl

from spectrode.common.errors import SettingError
from spectrode.engine import Events, EventsInfo, Output, Source
from spectrode.nodes.io.mqtt.link import BrokerSettings, Link

_TICK = 0.005
_LONGEST = 4096


class MqttIn(Source):
    """Receives MQTT messages as events, dated by their arrival on the LSL clock.

    A message's text is the label; of a JSON object, its `label`. Retained messages are old, and
    are never passed on. It reconnects, and ends when the other sources do.
    """

    Settings = BrokerSettings
    settings: BrokerSettings
    live = passive = True
    clock = staticmethod(pylsl.local_clock)
    _link: Link | None = None
    _output: Output | None = None

    async def open(self) -> EventsInfo:
        try:
            aiomqtt.Wildcard(self.settings.topic)
        except ValueError:
            raise SettingError(
                "topic is no valid filter.\nUse + for a level, and # last.", setting="topic"
            ) from None
        self._link = Link(self.settings, self._session, None, self.metrics, self.log)
        await self._link.open()
        return EventsInfo(values=["topic"])

    async def _session(self, client: aiomqtt.Client) -> None:
        await client.subscribe(self.settings.topic, qos=1)
        self.log.info("listening to %s", self.settings.topic)
        async for message in client.messages:
            label = bytes(message.payload[:_LONGEST]).decode("utf-8", "replace").strip()
            if label.startswith("{"):
                with contextlib.suppress(ValueError, KeyError, RecursionError):
                    label = str(json.loads(label)["label"])
            if message.retain or self._output is None:
                self.metrics.dropped += 1
                self.log.warning(
                    "ignoring %r: it is retained, or came before the start", label[:80]
                )
            elif label:
                topic = {"topic": np.array([message.topic.value], object)}
                self._output.send(Events(np.array([self.clock()]), np.array([label]), topic))

    async def run(self, output: Output) -> None:
        self._output, nothing = output, EventsInfo(values=["topic"])
        while True:  # time passes for the nodes that merge it
            since = 0 if self.metrics.state == "running" else math.inf
            output.send(nothing.empty().stamped(since, self.clock(), False, 0))
            await asyncio.sleep(_TICK)

    async def close(self) -> None:
        if self._link is not None:
            await self._link.close()
