"""Serves the page's files and its state, on a thread of its own."""

import asyncio
import contextlib
import ipaddress
import re
import socket
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import resources
from pathlib import PurePath

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from wwkde.watch.fleet import Fleet
from wwkde.watch.state import page_state
from wwkde_agents.settings import setting
from wwkde_schemas.errors import UserError

FaultInjector = Callable[[str], bool]

_MOST_ROWS = 200
_CONTENT_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class PageSettings:
    """Live page."""

    host: str = setting(
        "127.0.0.1", help="the page's address; 0.0.0.0 opens it to the network", metavar="HOST"
    )
    port: int | None = setting(
        None, help="its port; 0 takes any free one; if unset, 8080 when free", metavar="PORT"
    )

    def __post_init__(self) -> None:
        if not self.host.strip():
            raise ValueError("host must name an address; 0.0.0.0 means all of them")
        if not 0 <= (self.port or 0) < 65_536:
            raise ValueError(f"port must be from 0 to 65535, not {self.port}")


@contextlib.contextmanager
def serve(
    fleet: Fleet, settings: PageSettings, inject_fault: FaultInjector | None = None
) -> Iterator[str]:
    """Yields the page's URL. With `inject_fault`, the page offers a button that calls it."""
    with _listen(settings) as listener:
        host, port = listener.getsockname()[:2]
        address = ipaddress.ip_address(host)
        guards = [_only_for_local_names(settings.host)] if address.is_loopback else []
        runner = web.AppRunner(
            _application(fleet, inject_fault, guards), access_log=None, shutdown_timeout=1
        )
        loop = asyncio.new_event_loop()
        loop.run_until_complete(runner.setup())
        loop.run_until_complete(web.SockSite(runner, listener).start())
        thread = threading.Thread(target=loop.run_forever, name="wwkde page", daemon=True)
        thread.start()
        try:
            if address.is_unspecified:
                host = "localhost"
            yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.run_until_complete(runner.cleanup())
            loop.close()


def _listen(settings: PageSettings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    if settings.port is None:
        with contextlib.suppress(OSError, TypeError):
            return socket.create_server((settings.host, 8080), family=family)
    try:
        return socket.create_server((settings.host, settings.port or 0), family=family)
    except (OSError, TypeError) as error:  # TypeError is for a name that cannot be encoded.
        cause = getattr(error, "strerror", None) or error
        raise UserError(
            f"cannot serve the page: {cause}; choose another --host or --port"
        ) from None


def _only_for_local_names(own_name: str) -> Middleware:
    """Refuses a web site that has pointed its own name at 127.0.0.1 in order to read the page."""

    def is_local(name: str) -> bool:
        with contextlib.suppress(ValueError):
            return bool(ipaddress.ip_address(name))
        return name in ("localhost", own_name.lower()) or name.endswith(".localhost")

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        name = re.sub(r":\d*$", "", request.host).strip("[]").lower()
        if not is_local(name):
            raise web.HTTPForbidden(text="Open this page as localhost, or set --host.\n")
        return await handler(request)

    return guard


def _application(
    fleet: Fleet, inject_fault: FaultInjector | None, guards: list[Middleware]
) -> web.Application:
    files = _static_files()

    async def static(request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in files:
            raise web.HTTPNotFound
        kind = _CONTENT_TYPES[PurePath(name).suffix]
        return web.Response(body=files[name], content_type=kind, charset="utf-8", headers=_HEADERS)

    async def state(request: web.Request) -> web.Response:
        document = page_state(
            fleet,
            query=request.query.get("q", ""),
            alerting_only="alerting" in request.query,
            first=_whole_number(request, "first", 0),
            count=min(_whole_number(request, "count", 50), _MOST_ROWS),
            selected=request.query.get("sensor"),
        )
        body = orjson.dumps(document | {"can_inject": inject_fault is not None})
        return web.Response(body=body, content_type="application/json", headers=_HEADERS)

    async def health(_: web.Request) -> web.Response:
        status, problem = fleet.status()
        code = 200 if status in ("live", "waiting") else 503
        return web.Response(status=code, text=f"{problem or status}\n", headers=_HEADERS)

    async def fault(request: web.Request) -> web.Response:
        # PUT, because a browser lets any other site POST here without asking first.
        if inject_fault is None or not inject_fault(request.query.get("sensor", "")):
            raise web.HTTPNotFound(text="No simulated sensor has that name.\n")
        return web.Response(status=204)

    application = web.Application(middlewares=guards)
    application.router.add_get("/", static)
    application.router.add_get("/static/{name}", static)
    application.router.add_get("/api/state", state)
    application.router.add_get("/healthz", health)
    application.router.add_put("/api/fault", fault)
    return application


def _static_files() -> dict[str, bytes]:
    folder = resources.files("wwkde.watch") / "static"
    served = (file for file in folder.iterdir() if PurePath(file.name).suffix in _CONTENT_TYPES)
    return {file.name: file.read_bytes() for file in served}


def _whole_number(request: web.Request, name: str, default: int) -> int:
    try:
        return max(0, int(request.query.get(name, default)))
    except ValueError:
        raise web.HTTPBadRequest(text=f"{name} must be a whole number\n") from None
