"""An MQTT broker, and clients with the habits of aiomqtt."""

import asyncio
import json
import math
from collections.abc import Callable
from functools import partial

import aiomqtt

from simulation.devices.network import Pipe
from simulation.faults import Faults, Kind
from simulation.history import Arrival, History, Pulse

_GRANTED = 0
_REFUSED = 0x80


class Broker:
    """One that is `REFUSING` drops its clients, and lets them back in but not subscribe."""

    def __init__(self, history: History, own_faults: Faults) -> None:
        self.history = history
        self.faults = own_faults
        self.clients: list[Client] = []

    def start(self) -> None:
        for fault in self.faults.like(Kind.DOWN, Kind.REFUSING):
            self.history.at(fault.start, self._drop_clients)

    def suffers(self, kind: Kind) -> bool:
        return bool(self.faults.like(kind).at(self.history.now))

    def _drop_clients(self) -> None:
        for client in self.clients:
            client.downstream.send(client.break_off)
        self.clients = []

    def publish(self, topic: str, text: str) -> None:
        """A message from another program."""
        for client in self.clients:
            if topic in client.topics:
                client.downstream.send(partial(client.receive, topic, text, self.history.now))


class Client:
    """In place of `aiomqtt.Client`. It connects once, and reads only on the event loop."""

    def __init__(self, broker: Broker, *, timeout: float, queue_type: type, **_options) -> None:
        self._broker = broker
        self._history = broker.history
        self._timeout = timeout
        self._queue = queue_type()
        self._loop = asyncio.get_running_loop()
        self._broken = self._loop.create_future()
        self._is_cut = False
        self._unsent_is_discarded = False
        stalls = broker.faults.like(Kind.HELD_UP)
        self._upstream = Pipe(self._history, stalls)
        self.downstream = Pipe(self._history, stalls)
        self.topics: list[str] = []
        self.messages = self

    # ---- as the broker and the socket reach it

    def _on_the_loop(self, act: Callable[[], object]) -> None:
        if not self._is_cut and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(lambda: self._is_cut or act())

    def receive(self, topic: str, text: str, sent: float) -> None:
        if not self._is_cut:
            self._history.arrivals[topic].append(Arrival(self._history.now, sent, text))
        message = aiomqtt.Message(topic, text.encode(), 0, False, 0, None)
        self._on_the_loop(partial(self._queue.put_nowait, message))

    def break_off(self) -> None:
        self._on_the_loop(partial(_settle, self._broken, None))

    def cut(self) -> None:
        """What is held up may still be on this computer, or beyond recall."""
        if not self._is_cut:
            self._is_cut = True
            self._unsent_is_discarded = self._history.scheduler.random.random() < 0.5

    # ---- as Spectrode uses it

    async def _request(self, serve: Callable[[], object], timeout: float | None = None) -> object:
        """The broker's answer. A request on a connection that breaks is never answered."""
        answer = self._loop.create_future()

        def reach_broker() -> None:
            if self in self._broker.clients and not self._unsent_is_discarded:
                reply = partial(_settle, answer, serve())
                self.downstream.send(partial(self._on_the_loop, reply))

        self._upstream.send(reach_broker)
        try:
            async with asyncio.timeout(None if timeout == math.inf else timeout or self._timeout):
                return await answer
        except TimeoutError:
            raise aiomqtt.MqttError("Operation timed out") from None

    def _need_connection(self) -> None:
        if self._is_cut or self._broken.done():
            raise aiomqtt.MqttError("The client is not currently connected.")

    async def __aenter__(self) -> "Client":
        if self._broker.suffers(Kind.DOWN):
            raise aiomqtt.MqttError("Connection refused")
        self._broker.clients.append(self)
        await self._request(lambda: None)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._is_cut = True
        self.topics = []

    def __aiter__(self) -> "Client":
        return self

    async def __anext__(self) -> None:
        await asyncio.shield(self._broken)
        raise aiomqtt.MqttError("Disconnected during message iteration")

    async def subscribe(self, topic: str, qos: int) -> object:
        def serve() -> list[int]:
            if self._broker.suffers(Kind.REFUSING):
                return [_REFUSED]
            self.topics.append(topic)
            self._history.subscriptions[topic].append(self._history.now)
            return [_GRANTED]

        self._need_connection()
        return await self._request(serve)

    async def unsubscribe(self, topic: str, timeout: float | None = None) -> None:
        self._need_connection()
        await self._request(lambda: None, timeout)

    async def publish(
        self, topic: str, payload, qos: int, retain: bool = False, timeout: float | None = None
    ) -> None:
        self._need_connection()
        pulse = Pulse(left=self._history.now)
        if not retain:  # so it is neither the stream's description nor its status
            pulse.id = json.loads(payload)["id"]
            self._history.pulses[topic].append(pulse)

        def serve() -> None:
            pulse.arrived = self._history.now

        if qos:
            await self._request(serve, timeout)
        else:
            self._upstream.send(partial(self._serve_unanswered, serve))

    def _serve_unanswered(self, serve: Callable[[], None]) -> None:
        if self in self._broker.clients and not self._unsent_is_discarded:
            serve()


class Wire:
    """In place of Spectrode's own reach into the client's socket."""

    def __init__(self, client: Client) -> None:
        self.cut = client.cut

    def forbid_delays(self) -> None:
        """This client writes at once anyway."""

    def allow_goodbye(self) -> None:
        """This broker has no wills to hold back."""


def _settle(future: asyncio.Future, result: object) -> None:
    if not future.done():
        future.set_result(result)
