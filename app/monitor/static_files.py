"""The files of the page."""

from pathlib import Path

from aiohttp import web

FOLDER = Path(__file__).parent / "static"
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class StaticFiles:
    """A request only picks from a list of the folder's files, so no path leads out of it."""

    def __init__(self) -> None:
        self._paths = {
            path.relative_to(FOLDER).as_posix(): path
            for path in FOLDER.rglob("*")
            if path.suffix in _TYPES
        }

    async def serve(self, request: web.Request) -> web.Response:
        path = self._paths.get(request.match_info.get("name", "index.html"))
        if path is None:
            raise web.HTTPNotFound
        return web.Response(
            text=path.read_text("utf-8"), content_type=_TYPES[path.suffix], headers=_HEADERS
        )
