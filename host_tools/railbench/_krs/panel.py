"""The station's live diagram in a browser, which no other site's page can read or operate.

The Host header defeats DNS rebinding, a secret in the page defeats forged requests, and the
content policy forbids framing.
"""

import ipaddress
import json
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import urlsplit

from railbench._files import InputError
from railbench._interlocking import draw, leg_key, route_legs
from railbench._krs.eis import Eis
from railbench._krs.interlocked import InterlockedStation
from railbench._output import template

_LARGEST_REQUEST = 4096
_LAMPS = {"PF": "failed", "LK": "locked", "STOP": "stop", "PROCEED": "clear"}


class Panel:
    def __init__(
        self, eis: Eis, station: InterlockedStation, lock: AbstractContextManager[object]
    ) -> None:
        self._eis = eis
        self._station = station
        self._lock = lock
        self.secret = secrets.token_urlsafe()
        table = station.interlocking.table
        self.page = template(__file__, "panel.html").render(
            name=table.layout.name,
            diagram=draw(table.layout),
            secret=self.secret,
            routes=[
                (route.signal, route.destination, name) for name, route in table.routes.items()
            ],
        )

    def state(self) -> dict[str, Any]:
        logic = self._station.interlocking
        classes: dict[str, list[str]] = {}
        with self._lock:
            for (family, name), flags in self._station.flags().items():
                classes[f"{family}:{name}"] = [_LAMPS[flag] for flag in flags if flag in _LAMPS]
            for key, word in self._legs():
                classes.setdefault(key, []).append(word)
            return {
                "classes": classes,
                "routes": list(logic.routes),
                "occupied": list(logic.occupied),
                "failed": [name for name, point in logic.points.items() if point.failed],
            }

    def act(self, action: str, name: str) -> str:
        """Returns the reason for a refusal."""
        with self._lock:
            act = partial(self._station.actions[action], name)
            return self._eis.carry_out(f"panel: {action} {name}", act)

    def _legs(self) -> Iterator[tuple[str, str]]:
        logic, layout = self._station.interlocking, self._station.interlocking.table.layout
        for name in logic.routes:
            held = logic.held_tracks(name)
            legs = route_legs(logic.table.routes[name])
            yield from ((leg_key(track, leg), "lit") for track, leg in legs if track in held)
        for track in logic.occupied:
            yield from ((leg_key(track, leg), "occupied") for leg in layout.legs(track))
        for point, track in layout.points.items():
            lie = logic.points[point].lie
            yield leg_key(track, "R" if lie == "N" else "N"), "open"
            if not logic.detected(point):
                yield leg_key(track, lie), "moving"


class _Server(ThreadingTCPServer):
    daemon_threads = allow_reuse_address = True

    def __init__(self, host: str, port: int, panel: Panel) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.panel = panel
        self.names = ("localhost", host.lower())
        super().__init__((host, port), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def handle(self) -> None:
        with suppress(ConnectionError):  # the browser has gone
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def do_GET(self) -> None:
        if not self._is_addressed_to_us():
            self.send_error(HTTPStatus.FORBIDDEN)
        elif self.path == "/":
            self._send("text/html", self.server.panel.page)
        elif self.path == "/state":
            self._send("application/json", json.dumps(self.server.panel.state()))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        panel, secret = self.server.panel, self.headers.get("X-Secret", "")
        is_ours = secrets.compare_digest(secret.encode(), panel.secret.encode())
        if not (is_ours and self._is_addressed_to_us()):
            return self.send_error(HTTPStatus.FORBIDDEN)
        try:
            size = max(0, min(int(self.headers["Content-Length"]), _LARGEST_REQUEST))
            action, name = json.loads(self.rfile.read(size))
            refusal = panel.act(action, str(name))
        except (ValueError, TypeError, KeyError, RecursionError):
            return self.send_error(HTTPStatus.BAD_REQUEST)
        self._send("application/json", json.dumps(refusal))

    def _is_addressed_to_us(self) -> bool:
        host = self.headers.get("Host", "")
        if self.headers.get("Origin", f"http://{host}") != f"http://{host}":
            return False
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self.server.names or bool(ipaddress.ip_address(name))
        except ValueError:
            return False

    def _send(self, media_type: str, text: str) -> None:
        body = text.encode()
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{media_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Content-Security-Policy", "frame-ancestors 'none'")
        self.end_headers()
        self.wfile.write(body)


@contextmanager
def serving(panel: Panel, host: str, port: int) -> Iterator[str]:
    """Gives the page's address."""
    try:
        server = _Server(host, port, panel)
    except (OSError, TypeError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"--panel: cannot listen on {host} port {port}: {cause}") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}/"
        finally:
            server.shutdown()
