"""One connection to an MQTT broker, and the evidence that it is alive."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable

import aiomqtt

from spectrode.engine.clock import Clock
from spectrode.nodes.io.mqtt.wire import Wire

PROOF_LASTS = 0.5
"""Seconds for which an answered request shows that the connection is alive, from its sending."""
CHECK_EVERY = 0.01
"""Seconds between two looks at whether something that waits should be given up."""
_PROBE_EVERY = 0.1
"""Seconds between two round trips."""
_LONGEST_SILENCE = 5.0
"""Seconds after which an unanswered round trip ends the connection."""
_PROBE_TOPIC = "spectrode/probe/never-subscribed"
_FIRST_REFUSAL = 0x80
"""A broker's answers to a subscription from this one up are refusals."""


class SubscriptionRefusedError(aiomqtt.MqttError):
    """The broker does not let this client read a topic."""


class Connection:
    """A connected client. Every failure is an `aiomqtt.MqttError`.

    TCP keeps order, so what is read after the answer to a request left the broker after that
    request was sent. While `is_alive`, no message that arrives is older than `PROOF_LASTS`.
    """

    def __init__(self, client: aiomqtt.Client, wire: Wire, wall_clock: Clock) -> None:
        self._client = client
        self._wire = wire
        self._wall_clock = wall_clock
        self._proven_at = -math.inf
        """When the latest request that has been answered was sent."""
        self._ended_by = ""
        """Why it has ended; empty until then."""
        self._watching = asyncio.create_task(self._watch_for_the_end())
        wire.forbid_delays()

    @property
    def is_open(self) -> bool:
        return not self._ended_by

    @property
    def is_alive(self) -> bool:
        """Whether there is current evidence that packets pass both ways."""
        return self.is_open and self._wall_clock.now() - self._proven_at <= PROOF_LASTS

    async def subscribe(self, topic: str) -> None:
        # At a higher QoS a broker queues messages behind its window of unacknowledged ones, where
        # the answer to a round trip overtakes them. In a clean session it gains nothing either.
        sent = self._wall_clock.now()
        answers = await self._client.subscribe(topic, qos=0)
        if any(code_number(answer) >= _FIRST_REFUSAL for answer in answers):
            raise SubscriptionRefusedError(topic)
        self._prove(sent)

    async def announce(self, topic: str, text: str) -> None:
        """Publish a retained message, and wait for its acknowledgement."""
        sent = self._wall_clock.now()
        await self._client.publish(topic, text, qos=1, retain=True)
        self._prove(sent)

    async def publish(self, topic: str, payload: bytes, qos: int) -> None:
        """It writes before it first waits. Limit its time with `cut_if`."""
        await self._client.publish(topic, payload, qos=qos, timeout=math.inf)

    async def round_trip(self) -> None:
        """Return once the broker has read all that was written. It takes no rights to any topic."""
        sent = self._wall_clock.now()
        await self._client.unsubscribe(_PROBE_TOPIC, timeout=math.inf)
        self._prove(sent)

    def _prove(self, sent: float) -> None:
        self._proven_at = max(self._proven_at, sent)

    @contextlib.asynccontextmanager
    async def cut_if(self, why_give_up: Callable[[], str], deadline: float) -> AsyncIterator[None]:
        """Run the block until there is a reason to give up, or the wall clock reads `deadline`.

        Unless the block has finished by then, the connection is cut, and the block fails.
        """

        async def watch(limit: asyncio.Timeout) -> None:
            clock = self._wall_clock
            while self.is_open:
                await clock.sleep(min(CHECK_EVERY, max(deadline - clock.now(), 0)))
                if clock.now() >= deadline:
                    self.cut("the broker did not acknowledge a message in time")
                elif why := why_give_up():
                    self.cut(f"a message was called back before it was acknowledged: {why}")
            limit.reschedule(-math.inf)

        try:
            async with asyncio.timeout(None) as limit:
                watching = asyncio.create_task(watch(limit))
                try:
                    yield
                finally:
                    watching.cancel()
        except (TimeoutError, aiomqtt.MqttError) as error:
            self.cut(str(error) or "the connection broke")
            raise aiomqtt.MqttError(self._ended_by) from None

    async def keep_proving(self, note_silence: Callable[[float], None]) -> None:
        """Make round trips until the connection ends, and say for how long each is unanswered."""
        while self.is_open:
            probe = asyncio.create_task(self._probe())
            try:
                await self._wait_for_answer(probe, note_silence)
            finally:
                probe.cancel()
        raise aiomqtt.MqttError(self._ended_by)

    async def _probe(self) -> None:
        try:
            await self.round_trip()
        except aiomqtt.MqttError as error:
            self.cut(str(error))

    async def _wait_for_answer(
        self, probe: asyncio.Task[None], note_silence: Callable[[float], None]
    ) -> None:
        # Pauses are counted, and not the clock: a stall of this process is not the broker's
        # silence, and what came meanwhile has yet to be read.
        for pauses in range(1, round(_LONGEST_SILENCE / _PROBE_EVERY) + 1):
            await self._wall_clock.sleep(_PROBE_EVERY)
            if not self.is_open:
                return
            if probe.done():
                note_silence(0.0)
                return
            note_silence(pauses * _PROBE_EVERY)
        self.cut(f"it has not answered for {_LONGEST_SILENCE:g} s")

    async def _watch_for_the_end(self) -> None:
        try:
            async for _ in self._client.messages:  # none wait there, but it raises at the end
                pass
        except aiomqtt.MqttError:
            self.cut("the connection broke")

    def cut(self, why: str) -> None:
        """End it at once, so that nothing which has been written leaves later."""
        self._ended_by = self._ended_by or why
        self._wire.cut()

    def leave(self) -> None:
        """Before the client's own exit, which says goodbye only if somebody is there to hear it."""
        self._watching.cancel()
        if self.is_alive:
            self._ended_by = "it was closed"
            self._wire.allow_goodbye()
        else:
            self.cut("it was closed")


def code_number(code: object) -> int:
    """The number of a broker's answer, which paho may wrap in an object; 0 if there is none."""
    number = getattr(code, "value", code)
    return number if isinstance(number, int) else 0
