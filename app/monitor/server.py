"""The monitor's web server. It has a thread and an event loop of its own."""

import asyncio
import contextlib
import ipaddress
import json
import logging
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from spectrode.app.monitor.feed import Feed
from spectrode.app.monitor.health import Counters
from spectrode.app.monitor.panels import View
from spectrode.engine import ConfigError, Graph
from spectrode.engine.config.wiring import unused_id

log = logging.getLogger("spectrode")

DEFAULT_PORT = 8750
_FRAME, _HEALTH = 0.1, 0.5
_MOST_PAGES = 16
_STATIC = Path(__file__).parent / "static"
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@dataclass(eq=False)
class _Page:
    """One open page. What it is too slow to take is dropped, and shows there as a gap."""

    may_control: bool
    view: View = field(default_factory=View)
    outbox: "asyncio.Queue[bytes | str]" = field(default_factory=lambda: asyncio.Queue(16))
    described: object = None

    def send(self, content: bytes | dict[str, Any]) -> bool:
        with contextlib.suppress(asyncio.QueueFull):
            self.outbox.put_nowait(
                content if isinstance(content, bytes) else json.dumps(content, default=str)
            )
            return True
        return False


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
    except ValueError:
        return None


class Monitor:
    """Serves whichever graph it was last given to `watch`."""

    def __init__(self, title: str, host: str = "127.0.0.1", port: int | None = None) -> None:
        self._title, self._host, self._token = title, host, secrets.token_urlsafe(16)
        self.private = bool((address := _address(host)) and address.is_loopback)
        """Whether only this computer can reach it. Otherwise viewing needs the token too."""
        self._socket = _listen(host, port)
        shown = socket.gethostname() if address and address.is_unspecified else host
        shown = f"[{shown}]" if ":" in shown else shown
        self.url = f"http://{shown}:{self._socket.getsockname()[1]}/?token={self._token}"
        self._pages: set[_Page] = set()
        self._graph = Graph()
        self._feed = Feed(self._graph)

    def watch(self, graph: Graph) -> None:
        """Call this before the graph runs."""
        self._feed = graph.add(unused_id("the-monitor", graph.nodes), Feed(graph))
        self._graph = graph

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        over = threading.Event()
        thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(over)), name="spectrode-monitor"
        )
        thread.start()
        log.info("the monitor is at %s", self.url)
        try:
            yield
        finally:
            over.set()
            thread.join()

    async def _serve(self, over: threading.Event) -> None:
        app = web.Application(middlewares=[self._guard])
        app.add_routes([web.get("/", self._file), web.get("/static/{name}", self._file)])
        app.add_routes([web.get("/ws", self._converse), web.get("/metrics", self._metrics)])
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
        await runner.setup()
        await web.SockSite(runner, self._socket).start()
        reported = 0.0
        try:
            while not over.is_set():
                await asyncio.sleep(_FRAME if self._pages else 0.25)
                self._feed.watch(bool(self._pages))
                if self._pages:
                    report = time.monotonic() > reported + _HEALTH
                    reported = time.monotonic() if report else reported
                    self._update(report)
        finally:
            await runner.cleanup()

    def _update(self, with_health: bool) -> None:
        feed = self._feed
        panels, taken = feed.panels, feed.take()
        events, health = feed.events(taken), feed.health() if with_health else None
        for page in self._pages:
            if page.described is not panels:
                hello = {"title": self._title, "control": page.may_control, "live": feed.live}
                if not page.send({"hello": hello | {"panels": feed.describe()}}):
                    continue
                page.described = panels
            if not page.send(feed.frame(taken, events, page.view)):
                page.view.seen.clear()
            if health:
                page.send({"health": health})

    def _has_token(self, request: web.Request) -> bool:
        given = request.query.get("token") or request.headers.get("Authorization", "").removeprefix(
            "Bearer "
        )
        return secrets.compare_digest(given.encode("utf-8", "replace"), self._token.encode())

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Another site's page must not get in through the user's browser, even by way of DNS."""
        try:
            host = (request.url.host or "").lower()
        except ValueError:
            host = ""
        address, own_name = _address(host), socket.gethostname().lower()
        if self.private:
            known = bool(address and address.is_loopback)
        else:
            known = bool(address) or host in (self._host.lower(), own_name, f"{own_name}.local")
        if not known:
            raise web.HTTPForbidden(text="This is not the monitor's address.")
        if request.headers.get("Origin", f"http://{request.host}") != f"http://{request.host}":
            raise web.HTTPForbidden(text="The monitor answers its own page only.")
        if not (self.private or self._has_token(request) or request.path.startswith("/static/")):
            raise web.HTTPForbidden(text="Use the link that Spectrode printed; it carries a token.")
        return await handler(request)

    async def _file(self, request: web.Request) -> web.Response:
        files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}
        if (path := files.get(request.match_info.get("name", "index.html"))) is None:
            raise web.HTTPNotFound
        return web.Response(
            text=path.read_text("utf-8"), content_type=_TYPES[path.suffix], headers=_HEADERS
        )

    async def _metrics(self, request: web.Request) -> web.Response:
        registry = CollectorRegistry()
        registry.register(Counters(self._graph))
        return web.Response(
            body=generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_LATEST}
        )

    async def _converse(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._pages) >= _MOST_PAGES:
            raise web.HTTPServiceUnavailable(text="Too many pages are open.")
        connection = web.WebSocketResponse(heartbeat=10, max_msg_size=2**16, compress=False)
        await connection.prepare(request)
        page = _Page(self._has_token(request))

        async def deliver() -> None:
            with contextlib.suppress(ConnectionError):
                while True:
                    item = await page.outbox.get()
                    await (
                        connection.send_bytes(item)
                        if isinstance(item, bytes)
                        else connection.send_str(item)
                    )

        delivering = asyncio.create_task(deliver())
        self._pages.add(page)
        try:
            async for message in connection:
                if message.type is WSMsgType.TEXT:
                    await self._obey(page, message.data)
        finally:
            self._pages.discard(page)
            delivering.cancel()
        return connection

    async def _obey(self, page: _Page, text: str) -> None:
        try:
            asked = json.loads(text)
            if "command" not in asked:
                span, hidden = float(asked["span"]), frozenset(map(str, asked["hidden"]))
                page.view = View(
                    max(0, int(asked["channel"])), span if 0 < span <= 3600 else 10.0, hidden
                )
            elif not page.may_control:
                raise ConfigError("Controls need the link that Spectrode printed.")
            else:
                done = await asyncio.to_thread(
                    self._graph.steering.command, str(asked["command"]), "monitor"
                )
                page.send({"done": done})
        except (ValueError, TypeError, KeyError, OverflowError) as error:
            page.send({"refused": str(error)})


def _listen(host: str, port: int | None) -> socket.socket:
    """Without a `port`, any free one will do if the usual one is taken."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, DEFAULT_PORT if port is None else port), family=family)
    except OSError as error:
        if port is None:
            return _listen(host, 0)
        raise ConfigError(
            f"the monitor cannot listen on {host}: {error.strerror}.\nTry another --port."
        ) from None
