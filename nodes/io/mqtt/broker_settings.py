"""What `mqtt_in` and `mqtt_out` are told about their broker."""

import ssl
from pathlib import Path
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator

from spectrode.common.errors import SettingError
from spectrode.engine import NodeSettings

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class BrokerSettings(NodeSettings):
    url: str = "mqtt://127.0.0.1:1883"
    """`mqtt://host:port`, or `mqtts://host:port` for TLS."""
    topic: str = Field(min_length=1)
    """The topic."""
    username: str | None = None
    """If unset, the environment's `SPECTRODE_MQTT_USERNAME`."""
    password: SecretStr | None = None
    """Write `${VAR}`, never the password itself. If unset, `SPECTRODE_MQTT_PASSWORD`."""
    client_id: str | None = Field(default=None, min_length=1)
    """Its name at the broker, which no other client may use. If unset, a new one for each run."""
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
        if parts.scheme not in DEFAULT_PORTS or not parts.hostname or parts.port == 0:
            raise ValueError(
                f"'{url}' names no broker.\nWrite mqtt://host:port or mqtts://host:port."
            )
        return url


def tls_context(settings: BrokerSettings) -> ssl.SSLContext | None:
    """None if the url asks for no TLS. Files that are missing, or of no use, are refused."""
    secure = settings.url.startswith("mqtts")
    files = {
        "ca_file": settings.ca_file,
        "cert_file": settings.cert_file,
        "key_file": settings.key_file,
    }
    for key, path in files.items():
        if path is None:
            continue
        if not secure:
            raise SettingError(
                f"{key} is set, but the url asks for no TLS.\nWrite mqtts://.", setting=key
            )
        if not path.is_file():
            raise SettingError(f"{key} {path} does not exist.", setting=key)
    if not secure:
        return None
    context = ssl.create_default_context(cafile=settings.ca_file)
    if settings.cert_file is not None:
        context.load_cert_chain(settings.cert_file, settings.key_file)
    return context
