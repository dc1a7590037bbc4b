"""Where the monitor listens, and by which names it may be reached."""

import ipaddress
import socket

from spectrode.engine import ConfigError

DEFAULT_PORT = 8750


def listen(host: str, port: int | None) -> socket.socket:
    """Without a `port`, any free one will do if the usual one is taken."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, DEFAULT_PORT if port is None else port), family=family)
    except OSError as error:
        if port is None:
            return listen(host, 0)
        raise ConfigError(
            f"the monitor cannot listen on {host}: {error.strerror}.\nTry another --port."
        ) from None


def _ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _ip_address(host)
    return address is not None and address.is_loopback


def is_own_name(name: str, listening_on: str) -> bool:
    """Whether a request to `name` is meant for this computer. Only DNS can disguise another."""
    computer = socket.gethostname().lower()
    own_names = (listening_on.lower(), computer, f"{computer}.local")
    return _ip_address(name) is not None or name in own_names


def host_in_link(host: str) -> str:
    """How a browser reaches a server that listens on `host`."""
    address = _ip_address(host)
    if address is not None and address.is_unspecified:
        host = socket.gethostname()
    return f"[{host}]" if ":" in host else host
