"""A connection to an MQTT broker that keeps coming back."""

import asyncio
import contextlib
import logging
import os
import secrets
import socket
from collections.abc import Awaitable, Callable
from urllib.parse import urlsplit

import aiomqtt

from spectrode.common.errors import SettingError
from spectrode.engine.clock import Clock
from spectrode.engine.metrics import Metrics, State
from spectrode.nodes.io.mqtt.broker_settings import DEFAULT_PORTS, BrokerSettings, tls_context
from spectrode.nodes.io.mqtt.connection import (
    PROOF_LASTS,
    Connection,
    SubscriptionRefusedError,
    code_number,
)
from spectrode.nodes.io.mqtt.wire import Wire

_TIMEOUT = 3.0
"""Seconds for which the broker may leave a login, a subscription or an announcement unanswered."""
_KEEPALIVE = 5
"""Seconds of silence after which the broker begins to doubt this client."""
_FIRST_PAUSE = 0.1
"""Seconds before connecting again. It doubles with each failure, up to `_LONGEST_PAUSE`."""
_LONGEST_PAUSE = 1.0
_LOGIN_REFUSED = {4, 5, 134, 135}
"""The codes for wrong credentials and for no authorisation, in MQTT 3.1.1 and 5."""
_ID_REFUSED = {2, 133}

# The library logs each failure that is reported here anyway.
_quiet = logging.getLogger("spectrode-mqtt-client")
_quiet.disabled = True

Receiver = Callable[[aiomqtt.Message], None]


class Link:
    """Stays connected in a task of its own. A connection counts once `greet` has run on it.

    `receive` gets each message as it is read. The broker publishes the `will` if a connection
    ends without a goodbye.
    """

    def __init__(
        self,
        settings: BrokerSettings,
        *,
        greet: Callable[[Connection], Awaitable[None]],
        receive: Receiver = lambda message: None,
        will: aiomqtt.Will | None = None,
        metrics: Metrics,
        log: logging.Logger,
        wall_clock: Clock,
    ) -> None:
        self.connection: Connection | None = None
        """The latest that was greeted. It may have ended."""
        self._settings = settings
        self._greet = greet
        self._queue_type = _handing_over_to(receive)
        self._will = will
        self._metrics = metrics
        self._log = log
        self._wall_clock = wall_clock
        self._tls = tls_context(settings)
        self._client_id = settings.client_id or _new_client_id()
        self._task: asyncio.Task[None] | None = None
        self._tried_once = asyncio.Event()
        self._pause = _FIRST_PAUSE
        self._outage_reported = False
        self._refusal: ValueError | None = None
        """What the broker has refused since the last connection that counted."""

    @property
    def is_alive(self) -> bool:
        return self.connection is not None and self.connection.is_alive

    async def open(self) -> None:
        """Try once. A broker that is down may come later; one that refuses us is an error."""
        self._task = asyncio.create_task(self._stay_connected())
        await self._tried_once.wait()
        if self._refusal is not None:
            raise self._refusal

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            with contextlib.suppress(asyncio.CancelledError, aiomqtt.MqttError):
                await self._task

    async def _stay_connected(self) -> None:
        while True:
            try:
                await self._connect_and_serve()
            except aiomqtt.MqttError as error:
                self._note_failure(error)
            finally:
                self._tried_once.set()
            task = asyncio.current_task()
            if task is not None and task.cancelling():
                return  # leaving a broken connection replaced the cancellation by its own error
            await self._wall_clock.sleep(self._pause)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    async def _connect_and_serve(self) -> None:
        client = self._new_client()
        wire = Wire(client)
        try:
            async with client:
                connection = Connection(client, wire, self._wall_clock)
                try:
                    await self._greet(connection)
                    self._note_connection(connection)
                    await connection.keep_proving(self._note_silence)
                finally:
                    connection.leave()
        except aiomqtt.MqttError:
            wire.cut()  # aiomqtt leaves the socket of a failed login open
            raise

    def _new_client(self) -> aiomqtt.Client:
        settings = self._settings
        url = urlsplit(settings.url)
        password = settings.password.get_secret_value() if settings.password else None
        return aiomqtt.Client(
            hostname=url.hostname or "",
            port=url.port or DEFAULT_PORTS[url.scheme],
            identifier=self._client_id,
            username=settings.username or os.environ.get("SPECTRODE_MQTT_USERNAME"),
            password=password or os.environ.get("SPECTRODE_MQTT_PASSWORD"),
            tls_context=self._tls,
            will=self._will,
            keepalive=_KEEPALIVE,
            timeout=_TIMEOUT,
            queue_type=self._queue_type,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_quiet,
        )

    def _note_connection(self, connection: Connection) -> None:
        self.connection = connection
        self._log.info("connected to %s as %s", self._settings.url, self._client_id)
        self._metrics.state = State.RUNNING
        self._pause = _FIRST_PAUSE
        self._outage_reported = False
        self._refusal = None
        self._tried_once.set()

    def _note_silence(self, seconds: float) -> None:
        url = self._settings.url
        if seconds >= PROOF_LASTS and self._metrics.state == State.RUNNING:
            self._log.warning("the broker %s has not answered for %g s", url, PROOF_LASTS)
            self._metrics.state = State.STALLED
        elif not seconds and self._metrics.state == State.STALLED:
            self._log.info("the broker %s answers again", url)
            self._metrics.state = State.RUNNING

    def _note_failure(self, error: aiomqtt.MqttError) -> None:
        refusal = self._refusal_in(error)
        if refusal is not None:
            open_will_raise = not self._tried_once.is_set()
            if str(refusal) != str(self._refusal) and not open_will_raise:
                self._log.error("%s", refusal)
            self._refusal = refusal
        elif not self._outage_reported:
            url = self._settings.url
            self._log.warning("no connection to the broker %s (%s); retrying", url, error)
        self._outage_reported = True
        self._metrics.state = State.RECONNECTING

    def _refusal_in(self, error: aiomqtt.MqttError) -> ValueError | None:
        """What to tell the user, if trying again will not help."""
        url = self._settings.url
        code = code_number(getattr(error, "rc", None))
        if isinstance(error, SubscriptionRefusedError):
            return SettingError(
                f"{url} refused the subscription to {error}.\n"
                "Give this user the right to read that topic, in the broker's access list.",
                setting="topic",
            )
        if code in _LOGIN_REFUSED:
            return ValueError(f"{url} refused the login.\nCheck the username and password.")
        if code in _ID_REFUSED:
            return SettingError(
                f"{url} refused the client id '{self._client_id}'.\n"
                "Set `client_id` to one that it accepts.",
                setting="client_id",
            )
        if "CERTIFICATE_VERIFY_FAILED" in str(error):  # aiomqtt keeps only the text of it
            return ValueError(f"{url} is not trusted: {error}.\nSet `ca_file`.")
        return None


def _new_client_id() -> str:
    """23 letters and digits, which is the most that every broker must accept."""
    return f"spectrode{secrets.token_hex(7)}"


def _handing_over_to(receive: Receiver) -> type[asyncio.Queue[aiomqtt.Message]]:
    """A queue for aiomqtt in which nothing waits.

    In a real one, an old message could be overtaken by the proof that later ones are fresh.
    """

    class HandingOver(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            receive(item)

    return HandingOver
