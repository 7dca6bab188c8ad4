"""Puts a capture back on the line, with its timing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from atpbus._config import ROLES
from railbench._analysis import open_source
from railbench._bus import BusLink
from railbench._capture import MS, span
from railbench._files import InputError, refuse_overwriting
from railbench._link import FramedLine, Packet, SerialLink, Source
from railbench._rig.access import Access

_RUN_UP_NS = 200 * MS
_LONGEST_RUN = 4000


@dataclass
class Replay:
    """`senders` are nodes of the bus or a KRS log's channels. With none, all is sent."""

    path: Path
    access: Access
    senders: list[str]
    speed: float
    packets: int = 0
    lateness_ns: int = 0

    def run(
        self, output: Path | None, say: Callable[[str], object], is_stopped: Callable[[], bool]
    ) -> None:
        refuse_overwriting(output, [self.path, *self.access.files])
        self._check_senders()
        with open_source(self.path, self.access.choices, say) as source:
            link = source.link
            assert isinstance(link, SerialLink)
            if isinstance(link, BusLink):
                link = self.access.with_rigs_settings(link)
            others = [role for role in ROLES if role not in self.senders] * bool(self.senders)
            channels = ("replayed", "heard") if isinstance(link, BusLink) else link.directions
            both = (channels[0], channels[-1])
            with self.access.line(link, others, output, both, False) as line:
                self._send(self._runs(source, link), line, is_stopped)

    def summary(self) -> str:
        late = (
            f"the latest was {span(self.lateness_ns)} late" if self.lateness_ns else "all on time"
        )
        return f"Replayed {self.packets} packets; {late}."

    def _check_senders(self) -> None:
        """Reads the file through, so that nothing is sent of one that cannot be sent whole."""
        with open_source(self.path, self.access.choices) as source:
            link = source.link
            if not isinstance(link, SerialLink):
                raise InputError(f"{self.path}: the {link.title} is not on a serial line")
            if source.capture.resolution_ns is None:
                raise InputError(f"{self.path}: has no times to replay it by")
            packets = (packet for packet in source.packets() if not packet.fault)
            known = {link.describe(packet).lane.casefold(): None for packet in packets}
        self.senders = [sender.casefold() for sender in self.senders]
        for index, sender in enumerate(self.senders):
            if len(alike := [name for name in known if sender in name.split()]) == 1:
                self.senders[index] = alike[0]  # TX for CH08 TX
            elif sender not in known:
                there = ", ".join(sorted(known)) or "nobody"
                raise InputError(f"--node {sender}: {self.path} has frames from {there}")
        if link.directions[1:] and len(known) > 1 and not self.senders:
            raise InputError(
                f"{self.path}: a port sends one direction; give --node, as one of "
                + ", ".join(sorted(known))
            )

    def _chosen(self, source: Source) -> Iterator[Packet]:
        link = source.link
        assert isinstance(link, SerialLink)
        for packet in source.packets():
            sender = link.sender_of(packet).casefold()
            if packet.data and (not self.senders or sender in self.senders):
                self.packets += 1
                yield packet

    def _runs(self, source: Source, link: SerialLink) -> Iterator[tuple[int, bytes]]:
        """Packets that followed each other go out together. Times count from the first."""
        packets, char_ns = self._chosen(source), link.line.char_ns
        if not (first := next(packets, None)):
            return
        start, data, origin_ns, latest_ns = 0, b"", first.time_ns, first.time_ns
        for packet in chain([first], packets):
            origin_ns -= max(0, latest_ns - packet.time_ns)  # a log's clock may step back
            latest_ns = packet.time_ns
            time = round((packet.time_ns - origin_ns) / self.speed)
            end = start + len(data) * char_ns
            if data and (time > end + char_ns // 2 or len(data) >= _LONGEST_RUN):
                yield start, data
                start, data = max(time, end), b""
            delay_ns = start + len(data) * char_ns - time  # behind what has yet to leave the line
            if delay_ns > max(char_ns, source.capture.resolution_ns or 0):
                self.lateness_ns = max(self.lateness_ns, delay_ns)
            data += packet.data
        yield start, data

    def _send(
        self, runs: Iterator[tuple[int, bytes]], line: FramedLine, is_stopped: Callable[[], bool]
    ) -> None:
        origin_ns = line.now() + _RUN_UP_NS
        for time_ns, data in runs:
            while not is_stopped() and line.now() < origin_ns + time_ns - 2 * _RUN_UP_NS:
                line.pass_time(line.now() + _RUN_UP_NS)
            if is_stopped():
                break
            line.send_at(data, origin_ns + time_ns)
        line.drain()
        self.lateness_ns = max(self.lateness_ns, line.lateness_ns)
        line.pass_time(line.now() + _RUN_UP_NS)  # for the last answer
