"""Records from live ports, whether an adapter or a tap board is behind them."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from railbench._bus import BusLink, LineWatch, TapStream, blaming
from railbench._capture import (
    NOTICE_SECONDS,
    USB_RESOLUTION_NS,
    Backdater,
    LineSettings,
    Listener,
    Record,
    Rts,
    now_ns,
)
from railbench._files import InputError
from railbench._link import SerialLink

_TURN_SECONDS = 0.1
_GREETING_SECONDS = 0.4  # a tap greets four times a second
_TAP_BOOT_SECONDS = 5
_SILENCE_NS = 200_000_000
_TAP_CONSOLE = LineSettings(115200)


class LiveSource:
    def __init__(self, listener: Listener, link: SerialLink, expects_tap: bool) -> None:
        self.channels = tuple(listener.ports)
        self._listener = listener
        self.notice_seconds = notice_seconds(listener.ports.values())
        self._backdate = Backdater(link.line.char_ns)
        self._early: list[Record] = []
        self._tap: TapStream | None = None
        self.line = LineWatch()
        self.link = link
        self.resolution_ns = USB_RESOLUTION_NS
        if isinstance(link, BusLink):
            self._look_for_tap(link, expects_tap)
        if expects_tap and not self._tap:
            raise InputError("--tap: no tap greets us; flash the board with `--role tap`")

    def batches_until(self, is_stopped: Callable[[], bool]) -> Iterator[list[Record]]:
        """A batch, perhaps empty, comes at least ten times a second."""
        yield self._convert(self._early)
        while not is_stopped():
            yield self._convert(self._listener.take(_TURN_SECONDS))
        yield self._convert(self._listener.take(0))

    def heard_until_ns(self) -> int:
        """By the clock that stamps the records, which a tap has of its own."""
        return self._tap.time_ns if self._tap else now_ns()

    def _hear_greeting(self, probe: TapStream, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not probe.hello and (left := deadline - time.monotonic()) > 0:
            for read in self._listener.take(left):
                self._early.append(read)
                list(probe.feed(read.data, read.time_ns))

    def _look_for_tap(self, link: BusLink, is_expected: bool) -> None:
        """DTR is low at first. A board's own USB console is silent until it rises."""
        probe, listener = TapStream(), self._listener
        self._hear_greeting(probe, _GREETING_SECONDS)
        is_silent = not self._early or now_ns() - self._early[-1].time_ns > _SILENCE_NS
        if not probe.hello and (is_expected or is_silent) and not listener.rests_high:
            has_dtr = listener.set_dtr(True)
            if has_dtr or is_expected:
                self._hear_greeting(probe, _TAP_BOOT_SECONDS if is_expected else _GREETING_SECONDS)
            if probe.hello:
                listener.hold_lines_high()
            else:
                listener.set_dtr(False)
        if probe.hello:
            self._tap = TapStream(self.line)
            self.resolution_ns = 1000 * probe.hello.pop("resolution_us")
            with blaming("the tap"):
                bus = link.settings["bus"] | probe.hello
                self.link = BusLink(bus, link.settings["profile"], link.own_dictionary)

    def _convert(self, reads: list[Record]) -> list[Record]:
        if not self._tap:
            return [self._backdate(read) for read in reads]
        records = []
        for read in reads:
            if read.gap:
                self._tap = TapStream(self.line)
                records.append(read)
            records += self._tap.feed(read.data, read.time_ns)
        return records


def notice_seconds(ports: Iterable[str]) -> int:
    """How long one direction may be gone before its gap is marked, while the other is heard."""
    names = list(ports)
    return NOTICE_SECONDS if names[1:] and any("://" in name for name in names) else 0


@contextmanager
def open_live_source(
    ports: list[str], link: SerialLink, is_tap: bool = False, rts: Rts | None = None
) -> Iterator[LiveSource]:
    if len(ports) > len(link.directions):
        raise InputError(f"{ports[-1]}: one port too many for the {link.title}")
    if is_tap and rts:
        raise InputError("--rts: is for an adapter, and a tap never drives the line")
    if rts and all(port.lower().startswith("socket://") for port in ports):
        raise InputError(f"{ports[0]}: has no RTS to switch; leave `rts` out, or use rfc2217://")
    channels = dict(zip(link.directions if ports[1:] else ("",), ports, strict=False))
    with Listener(channels, _TAP_CONSOLE if is_tap else link.line, rts) as listener:
        yield LiveSource(listener, link, is_tap)
