"""A shared line with no hardware: bytes take line time, and two senders at once garble."""

import os
import selectors
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Self

from railbench._capture import now_ns
from railbench._files import InputError, file_error

_LONGEST_QUEUE = 1 << 16


class _Drop:
    """One station's connection."""

    def __init__(self, read: Callable[[int], bytes], write: Callable[[bytes], object]) -> None:
        self.read = read
        self.write = write
        self.sending = bytearray()


class VirtualWire:
    def __init__(self, char_ns: int, echo: bool = False, collides: bool = True) -> None:
        self._char_ns = char_ns
        self._echo = echo
        self._collides = collides
        self._drops: list[_Drop] = []
        self._stack = ExitStack()
        self._selector = self._stack.enter_context(selectors.DefaultSelector())
        self._sent_until = 0
        self._folders: set[Path] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for key in list(self._selector.get_map().values()):
            if isinstance(key.fileobj, socket.socket):
                key.fileobj.close()
        self._stack.close()

    def add_terminal(self, link: Path | None = None) -> str:
        if sys.platform == "win32":
            raise InputError("Windows has no pseudo-terminals; give --tcp")
        import fcntl
        import tty

        ours, theirs = os.openpty()  # theirs stays open, so that users can come and go
        for end in (ours, theirs):
            self._stack.callback(os.close, end)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self._attach(ours, _Drop(partial(os.read, ours), partial(os.write, ours)))
        if not link:
            return os.ttyname(theirs)
        try:
            if link.parent not in self._folders:
                self._folders.add(link.parent)
                link.parent.mkdir(parents=True, exist_ok=True)
                self._stack.callback(os.close, folder := os.open(link.parent, os.O_RDONLY))
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if link.is_symlink() and os.readlink(link).startswith("/dev/"):
                link.unlink()  # left by a wire that was killed
            link.symlink_to(os.ttyname(theirs))
        except BlockingIOError:
            raise InputError(f"{link.parent}: another wire uses it; choose another") from None
        except OSError as error:
            raise file_error(link, error) from None
        self._stack.callback(link.unlink, missing_ok=True)
        return str(link)

    def listen(self, port: int) -> str:
        """On loopback, for any number of stations."""
        try:
            server = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            raise InputError(
                f"--tcp {port}: {os.strerror(error.errno or 0)}; 0 picks one"
            ) from None
        self._selector.register(server, selectors.EVENT_READ, partial(self._accept, server))
        return f"socket://127.0.0.1:{server.getsockname()[1]}"

    def step(self) -> None:
        was_busy = any(drop.sending for drop in self._drops)
        ready = self._selector.select(0.001 if was_busy else 0.05)
        self._carry()
        for key, _ in ready:
            key.data()

    def _accept(self, server: socket.socket) -> None:
        station = server.accept()[0]
        station.setblocking(False)
        station.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._attach(station, _Drop(station.recv, station.send))

    def _attach(self, handle: socket.socket | int, drop: _Drop) -> None:
        def take() -> None:
            data = b""
            if len(drop.sending) < _LONGEST_QUEUE:
                with suppress(OSError):
                    data = drop.read(4096)
                drop.sending += data
                if not data and isinstance(handle, socket.socket):
                    self._selector.unregister(handle)
                    handle.close()
                    drop.write = len  # what it had written still goes out

        self._drops = [each for each in self._drops if each.write is not len or each.sending]
        self._drops.append(drop)
        self._selector.register(handle, selectors.EVENT_READ, take)

    def _carry(self) -> None:
        count = (now_ns() - self._sent_until) // self._char_ns
        self._sent_until += count * self._char_ns
        parts = {drop: bytes(drop.sending[:count]) for drop in self._drops if drop.sending}
        for drop in parts:
            del drop.sending[:count]
        if self._collides and len(parts) > 1:
            overlap = sorted(map(len, parts.values()))[-2]
            longest = max(parts, key=lambda drop: len(parts[drop]))
            data = parts[longest]
            garbled = bytes(byte ^ 0x55 for byte in data[:overlap]) + data[overlap:]
            parts = {**dict.fromkeys(parts, b""), longest: garbled}
        for drop in self._drops:
            is_deaf = self._collides and drop in parts and not self._echo
            heard = b"".join(data for by, data in parts.items() if by is not drop or self._echo)
            if heard and not is_deaf:
                with suppress(OSError):  # nobody is reading
                    drop.write(heard)
