"""The monitor's web server. It has a thread and an event loop of its own."""

import asyncio
import contextlib
import logging
import secrets
import threading
import time
from collections.abc import Iterator
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST

from spectrode.app.monitor.addresses import host_in_link, is_loopback, is_own_name, listen
from spectrode.app.monitor.health import Health
from spectrode.app.monitor.page import Page
from spectrode.app.monitor.prometheus import exposition
from spectrode.app.monitor.static_files import StaticFiles
from spectrode.app.monitor.tap import MonitorTap
from spectrode.engine import Graph, Source
from spectrode.engine.config.wiring import unused_id

log = logging.getLogger("spectrode")

_FRAME_SECONDS = 0.1
_IDLE_SECONDS = 0.25
"""In place of `_FRAME_SECONDS`, while no page is open."""
_HEALTH_SECONDS = 0.5
_HEARTBEAT_SECONDS = 10
_SHUTDOWN_SECONDS = 0.1
_MOST_PAGES = 16
_MOST_BYTES_FROM_PAGE = 2**16
"""In one message."""


class Monitor:
    """Serves whichever graph it was last given to `watch`, at its `url`."""

    def __init__(self, title: str, host: str = "127.0.0.1", port: int | None = None) -> None:
        self._title = title
        self._host = host
        self._token = secrets.token_urlsafe(16)
        self._socket = listen(host, port)
        self.private = is_loopback(host)
        """Whether only this computer can reach it. Otherwise viewing needs the token too."""
        port = self._socket.getsockname()[1]
        self.url = f"http://{host_in_link(host)}:{port}/?token={self._token}"
        self._pages: set[Page] = set()
        self._graph = Graph()
        self._tap = MonitorTap()
        self._health = Health(self._graph, self._tap)

    def watch(self, graph: Graph) -> None:
        """Call this before the graph runs."""
        self._tap = graph.add(unused_id("the-monitor", graph.nodes), MonitorTap())
        self._health = Health(graph, self._tap)
        self._graph = graph

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        """The server answers for as long as this block lasts."""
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
        files = StaticFiles()
        app = web.Application(middlewares=[self._guard])
        app.router.add_get("/", files.serve)
        app.router.add_get("/static/{name:.+}", files.serve)
        app.router.add_get("/ws", self._open_page)
        app.router.add_get("/metrics", self._metrics)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=_SHUTDOWN_SECONDS)
        await runner.setup()
        await web.SockSite(runner, self._socket).start()
        try:
            await self._keep_pages_current(over)
        finally:
            await runner.cleanup()

    async def _keep_pages_current(self, over: threading.Event) -> None:
        reported_at = 0.0
        while not over.is_set():
            await asyncio.sleep(_FRAME_SECONDS if self._pages else _IDLE_SECONDS)
            self._tap.set_watched(bool(self._pages))
            if not self._pages:
                continue
            with_health = time.monotonic() > reported_at + _HEALTH_SECONDS
            if with_health:
                reported_at = time.monotonic()
            self._update(with_health)

    def _update(self, with_health: bool) -> None:
        tap = self._tap
        streams = tap.streams
        news = tap.take()
        health = self._health.report() if with_health else None
        for page in self._pages:
            if page.known_streams is not streams:
                if not page.send({"hello": self._hello(page, tap)}):
                    continue
                page.known_streams = streams
            if not page.send(tap.frame(news, page.view)):
                page.view.sent.clear()
            if health:
                page.send({"health": health})

    def _hello(self, page: Page, tap: MonitorTap) -> dict[str, Any]:
        nodes = self._graph.nodes.values()
        return {
            "title": self._title,
            "control": page.may_control,
            "live": any(isinstance(node, Source) and node.live for node in nodes),
            "streams": [stream.describe() for stream in tap.streams.values()],
        }

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Another site's page must not get in through the user's browser, even by way of DNS."""
        if not self._is_addressed_by(request):
            raise web.HTTPForbidden(text="This is not the monitor's address.")
        own_origin = f"http://{request.host}"
        if request.headers.get("Origin", own_origin) != own_origin:
            raise web.HTTPForbidden(text="The monitor answers its own page only.")
        if not (self.private or self._has_token(request) or request.path.startswith("/static/")):
            raise web.HTTPForbidden(text="Use the link that Spectrode printed; it carries a token.")
        return await handler(request)

    def _is_addressed_by(self, request: web.Request) -> bool:
        try:
            name = (request.url.host or "").lower()
        except ValueError:
            name = ""
        return is_loopback(name) if self.private else is_own_name(name, self._host)

    def _has_token(self, request: web.Request) -> bool:
        in_header = request.headers.get("Authorization", "").removeprefix("Bearer ")
        given = request.query.get("token") or in_header
        return secrets.compare_digest(given.encode("utf-8", "replace"), self._token.encode())

    async def _metrics(self, request: web.Request) -> web.Response:
        headers = {"Content-Type": CONTENT_TYPE_LATEST}
        return web.Response(body=exposition(self._graph), headers=headers)

    async def _open_page(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._pages) >= _MOST_PAGES:
            raise web.HTTPServiceUnavailable(text="Too many pages are open.")
        connection = web.WebSocketResponse(
            heartbeat=_HEARTBEAT_SECONDS, max_msg_size=_MOST_BYTES_FROM_PAGE, compress=False
        )
        await connection.prepare(request)
        page = Page(connection, may_control=self._has_token(request), steer=self._steer)
        self._pages.add(page)
        try:
            await page.converse()
        finally:
            self._pages.discard(page)
        return connection

    def _steer(self, command: str) -> str:
        return self._graph.command(command, "monitor")
