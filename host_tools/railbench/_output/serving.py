"""Starts and stops the server of a live page."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from railbench._output.live_page import LivePage


class CannotServe(Exception):
    """Like an InputError, its text is the line for the user."""


@contextmanager
def serving(page: LivePage, host: str, port: int, option: str = "--panel") -> Iterator[str]:
    """Gives the page's address."""
    from railbench._output.server import Server  # a web server is slow to import

    try:
        server = Server(host, port, page)
    except (OSError, TypeError) as error:
        cause = getattr(error, "strerror", error)
        raise CannotServe(f"{option}: cannot listen on {host} port {port}: {cause}") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}/"
        finally:
            server.shutdown()
