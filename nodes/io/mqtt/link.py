"""A connection to an MQTT broker that keeps coming back."""

import asyncio
import contextlib
import logging
import os
import socket
from collections.abc import Awaitable, Callable
from urllib.parse import urlsplit

import aiomqtt

from spectrode.engine.clock import Clock
from spectrode.engine.metrics import Metrics, State
from spectrode.nodes.io.mqtt.broker_settings import DEFAULT_PORTS, BrokerSettings, tls_context

_TIMEOUT = 3.0
"""Seconds for which the broker may leave a request unanswered."""
_KEEPALIVE = 5
"""Seconds between the pings by which both ends notice a dead connection."""
_MOST_INCOMING = 1024
"""Messages that may wait to be read."""
_FIRST_PAUSE = 0.1
"""Seconds before connecting again. It doubles with each failure, up to `_LONGEST_PAUSE`."""
_LONGEST_PAUSE = 1.0
_LOGIN_REFUSED = {4, 5, 134, 135}
"""The codes for wrong credentials and for no authorisation, in MQTT 3.1.1 and 5."""

# The library logs each failure that is reported here anyway.
_quiet = logging.getLogger("spectrode-mqtt-client")
_quiet.disabled = True


class Link:
    """Stays connected in a task of its own, and runs `session` on each new connection.

    The broker publishes the `will` if a connection ends without a goodbye.
    """

    def __init__(
        self,
        settings: BrokerSettings,
        *,
        session: Callable[[aiomqtt.Client], Awaitable[None]],
        will: aiomqtt.Will | None = None,
        metrics: Metrics,
        log: logging.Logger,
        wall_clock: Clock,
    ) -> None:
        self._settings = settings
        self._session = session
        self._will = will
        self._metrics = metrics
        self._log = log
        self._wall_clock = wall_clock
        self._tls = tls_context(settings)
        self._task: asyncio.Task[None] | None = None
        self._tried_once = asyncio.Event()
        self._outage_reported = False
        self._refusal: str | None = None
        """Why trying again will not help, once that is known."""

    async def open(self) -> None:
        """Try once. A broker that is down may come later; one that refuses us is an error."""
        self._task = asyncio.create_task(self._stay_connected())
        await self._tried_once.wait()
        if self._refusal is not None:
            raise ValueError(self._refusal)

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            with contextlib.suppress(asyncio.CancelledError, aiomqtt.MqttError):
                await self._task

    async def _stay_connected(self) -> None:
        pause = _FIRST_PAUSE
        while True:
            try:
                async with self._new_client() as client:
                    pause = _FIRST_PAUSE
                    self._note_connection()
                    await self._session(client)
            except aiomqtt.MqttError as error:
                self._note_failure(error)
            finally:
                self._tried_once.set()
            task = asyncio.current_task()
            if task is not None and task.cancelling():
                return  # leaving a broken connection replaced the cancellation by its own error
            await self._wall_clock.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _new_client(self) -> aiomqtt.Client:
        settings = self._settings
        url = urlsplit(settings.url)
        password = settings.password.get_secret_value() if settings.password else None
        return aiomqtt.Client(
            hostname=url.hostname or "",
            port=url.port or DEFAULT_PORTS[url.scheme],
            username=settings.username or os.environ.get("SPECTRODE_MQTT_USERNAME"),
            password=password or os.environ.get("SPECTRODE_MQTT_PASSWORD"),
            tls_context=self._tls,
            will=self._will,
            keepalive=_KEEPALIVE,
            timeout=_TIMEOUT,
            max_queued_incoming_messages=_MOST_INCOMING,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_quiet,
        )

    def _note_connection(self) -> None:
        self._log.info("connected to %s", self._settings.url)
        self._metrics.state = State.RUNNING
        self._outage_reported = False
        self._tried_once.set()

    def _note_failure(self, error: aiomqtt.MqttError) -> None:
        url = self._settings.url
        if _reason_code(error) in _LOGIN_REFUSED:
            self._refusal = f"{url} refused the login.\nCheck the username and password."
        elif "CERTIFICATE_VERIFY_FAILED" in str(error):  # aiomqtt keeps only the text of it
            self._refusal = f"{url} is not trusted: {error}.\nSet `ca_file`."
        open_will_raise = self._refusal is not None and not self._tried_once.is_set()
        if not self._outage_reported and not open_will_raise:
            self._log.warning("no connection to the broker %s (%s); retrying", url, error)
        self._outage_reported = True
        self._metrics.state = State.RECONNECTING


def _reason_code(error: aiomqtt.MqttError) -> object:
    """The broker's number for the failure, if it gave one. paho may wrap it in an object."""
    code = getattr(error, "rc", None)
    return getattr(code, "value", code)
