"""A connection to an MQTT broker that keeps coming back."""

import asyncio
import contextlib
import logging
import os
import socket
import ssl
from collections.abc import Awaitable, Callable
from pathlib import Path
from urllib.parse import urlsplit

import aiomqtt
from pydantic import Field, SecretStr, field_validator

from spectrode.common.errors import SettingError
from spectrode.engine import NodeSettings
from spectrode.engine.metrics import Metrics

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TIMEOUT = 3.0
_REFUSALS = {4, 5, 134, 135}  # wrong credentials or not authorised, in MQTT 3.1.1 and 5

# The library logs each failure that is reported here anyway.
_quiet = logging.getLogger("spectrode-mqtt-client")
_quiet.disabled = True


class BrokerSettings(NodeSettings):
    url: str = "mqtt://127.0.0.1:1883"
    """`mqtt://host:port`, or `mqtts://host:port` for TLS."""
    topic: str = Field(min_length=1)
    """The topic."""
    username: str | None = None
    """If unset, the environment's `SPECTRODE_MQTT_USERNAME`."""
    password: SecretStr | None = None
    """Write `${VAR}`, never the password itself. If unset, `SPECTRODE_MQTT_PASSWORD`."""
    ca_file: Path | None = None
    """TLS: the authority that signed the broker's certificate; the system's if unset."""
    cert_file: Path | None = None
    """TLS: this client's certificate, if the broker asks for one."""
    key_file: Path | None = None
    """TLS: that certificate's key, if it is in a file of its own."""

    @field_validator("url")
    @classmethod
    def _is_a_broker(cls, url: str) -> str:
        parts = urlsplit(url)
        if "@" in parts.netloc:
            raise ValueError("it holds credentials.\nUse `username` and `password: ${VAR}`.")
        if parts.scheme not in _PORTS or not parts.hostname or parts.port == 0:
            raise ValueError(
                f"'{url}' names no broker.\nWrite mqtt://host:port or mqtts://host:port."
            )
        return url


def _tls_context(settings: BrokerSettings) -> ssl.SSLContext | None:
    files = {key: getattr(settings, key) for key in ("ca_file", "cert_file", "key_file")}
    secure = settings.url.startswith("mqtts")
    for key, path in files.items():
        if path is not None and not secure:
            raise SettingError(
                f"{key} is set, but the url asks for no TLS.\nWrite mqtts://.", setting=key
            )
        if path is not None and not path.is_file():
            raise SettingError(f"{key} {path} does not exist.", setting=key)
    if not secure:
        return None
    context = ssl.create_default_context(cafile=settings.ca_file)
    if settings.cert_file is not None:
        context.load_cert_chain(settings.cert_file, settings.key_file)
    return context


class Link:
    """Stays connected in a task of its own, and runs `session` on each new connection."""

    def __init__(
        self,
        settings: BrokerSettings,
        session: Callable[[aiomqtt.Client], Awaitable[None]],
        will: aiomqtt.Will | None,
        metrics: Metrics,
        log: logging.Logger,
    ) -> None:
        self._settings, self._session, self._will = settings, session, will
        self._metrics, self._log = metrics, log
        self._tls = _tls_context(settings)
        self._task: asyncio.Task[None] | None = None
        self._tried = asyncio.Event()
        self._refusal: str | None = None

    def _client(self) -> aiomqtt.Client:
        s, url = self._settings, urlsplit(self._settings.url)
        password = s.password.get_secret_value() if s.password else None
        return aiomqtt.Client(
            url.hostname or "",
            url.port or _PORTS[url.scheme],
            username=s.username or os.environ.get("SPECTRODE_MQTT_USERNAME"),
            password=password or os.environ.get("SPECTRODE_MQTT_PASSWORD"),
            tls_context=self._tls,
            will=self._will,
            keepalive=5,
            timeout=_TIMEOUT,
            max_queued_incoming_messages=1024,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_quiet,
        )

    async def open(self) -> None:
        """Try once. A broker that is down may come later; one that refuses us is an error."""
        self._task = asyncio.create_task(self._stay_connected())
        await self._tried.wait()
        if self._refusal is not None:
            raise ValueError(self._refusal)

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            with contextlib.suppress(asyncio.CancelledError, aiomqtt.MqttError):
                await self._task

    async def _stay_connected(self) -> None:
        url, pause, reported = self._settings.url, 0.1, False
        while True:
            try:
                async with self._client() as client:
                    self._log.info("connected to %s", url)
                    self._metrics.state, pause, reported = "running", 0.1, False
                    self._tried.set()
                    await self._session(client)
            except aiomqtt.MqttError as error:
                code = getattr(error, "rc", None)
                if getattr(code, "value", code) in _REFUSALS:
                    self._refusal = f"{url} refused the login.\nCheck the username and password."
                elif "CERTIFICATE_VERIFY_FAILED" in str(error):
                    self._refusal = f"{url} is not trusted: {error}.\nSet `ca_file`."
                if not reported and (self._tried.is_set() or self._refusal is None):
                    self._log.warning("no connection to the broker %s (%s); retrying", url, error)
                self._metrics.state, reported = "reconnecting", True
            finally:
                self._tried.set()
            if (task := asyncio.current_task()) and task.cancelling():
                return  # leaving a broken connection replaced the cancellation by its own error
            await asyncio.sleep(pause)
            pause = min(2 * pause, 1.0)
