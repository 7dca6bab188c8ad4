"""Serves a live page on this computer, which no other site's page can read or operate.

The Host header defeats DNS rebinding, a secret in the page defeats forged requests, and the
content policy forbids framing.
"""

import ipaddress
import json
import re
import secrets
import socket
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import urlsplit

from railbench._output.live_page import LivePage

_LARGEST_REQUEST = 1 << 20  # the names of a whole station, selected in the editor


class Server(ThreadingTCPServer):
    daemon_threads = allow_reuse_address = True

    def __init__(self, host: str, port: int, page: LivePage) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.page = page
        self.secret = secrets.token_urlsafe()
        self.html = page.html(self.secret)
        self.names = ("localhost", host.lower())
        super().__init__((host, port), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: Server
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
            self._send("text/html", self.server.html)
        elif asked := re.fullmatch(r"/state(?:\?since=([0-9]{1,15}))?", self.path):
            self._send("application/json", json.dumps(self.server.page.state(int(asked[1] or 0))))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        secret = self.headers.get("X-Secret", "")
        is_ours = secrets.compare_digest(secret.encode(), self.server.secret.encode())
        if not (is_ours and self._is_addressed_to_us()):
            return self.send_error(HTTPStatus.FORBIDDEN)
        try:
            size = max(0, min(int(self.headers["Content-Length"]), _LARGEST_REQUEST))
            answer = self.server.page.act(*list.copy(json.loads(self.rfile.read(size))))
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
            return self.send_error(HTTPStatus.BAD_REQUEST)
        self._send("application/json", json.dumps(answer))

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
