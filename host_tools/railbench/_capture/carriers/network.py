"""The TCP streams and UDP datagrams of a network capture."""

import struct
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from ipaddress import ip_address
from typing import Any

from railbench._capture.carriers.streams import FROM_DEVICE, TO_DEVICE, Carried, Conversation
from railbench._capture.records import SECOND, Capture, Record

_ETHERNET = 1
# Where the protocol's number is, and where the header ends: Ethernet, and Linux cooked 1 and 2.
_TYPED = {_ETHERNET: (12, 14), 113: (14, 16), 276: (0, 20)}
# Where IP begins: loopback, and raw IP under its several numbers.
_UNTYPED = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}
LINK_TYPES = (*_TYPED, *_UNTYPED)
_VLAN_TAGS = (b"\x81\0", b"\x88\xa8", b"\x91\0")
_IP = (b"\x08\0", b"\x86\xdd")
_SYN, _ACK = 2, 16
_LONGEST_WAIT_NS, _MOST_WAITING = 10 * SECOND, 1024  # for a missing segment
_LOST = "bytes of the TCP stream were not recorded"
_CUT = "the rest of a packet was not recorded"

End = tuple[bytes, int]  # an address and a port


class _Direction:
    """Puts one direction's segments in order, each byte once."""

    def __init__(self, conversation: Conversation, channel: str, seq: int) -> None:
        self.conversation, self._channel = conversation, channel
        self.first = self._next = seq
        self._waiting: list[tuple[int, int, bytes, int]] = []  # position, time, data, bytes cut
        self._latest_ns: int | None = None

    def _position(self, seq: int) -> int:
        """Counts on where the 32-bit number wraps."""
        return self._next + (seq - self._next + 2**31) % 2**32 - 2**31

    def add(self, time: int, seq: int, data: bytes, cut: int) -> Iterator[Record]:
        position = self._position(seq)
        if not (data or cut) or position + len(data) + cut <= self._next:
            return
        if position <= self._next and self._waiting:
            # It was sent some time between its neighbours.
            time = min(time, *(each[1] for each in self._waiting))
            delay = time - (self._latest_ns or time)
            self.conversation.delay_ns = max(self.conversation.delay_ns, delay)
        heappush(self._waiting, (position, time, data, cut))
        yield from self.release(self._next)
        if len(self._waiting) > _MOST_WAITING:
            yield from self.release(self._waiting[0][0])

    def release(self, until: float) -> Iterator[Record]:
        """Gives up on whatever is missing before `until`."""
        while self._waiting and self._waiting[0][0] <= max(until, self._next):
            position, time, data, cut = heappop(self._waiting)
            end = position + len(data) + cut
            time = max(time, self._latest_ns or 0)
            if position > self._next:
                yield Record(time, b"", self._channel, _LOST)
                self._next = position
            if data := data[self._next - position :]:
                self._next += len(data)
                self._latest_ns = time
                yield Record(time, data, self._channel)
            if end > self._next:
                self._next, self._latest_ns = end, time
                yield Record(time, b"", self._channel, _CUT)

    @property
    def waits_since(self) -> int | None:
        return min((time for _, time, *_ in self._waiting), default=None)


class _Network:
    def __init__(self) -> None:
        self._conversations: dict[tuple[str, End, bytes], Conversation] = {}
        self._directions: dict[tuple[End, End], _Direction] = {}
        self._servers: set[End] = set()
        self._stalled: set[_Direction] = set()
        self._held: list[tuple[int, int, Conversation, Record]] = []
        self._count = 0

    def _place(self, kind: str, source: End, target: End) -> tuple[Conversation, str]:
        """Where no handshake shows the server, it has the lower port."""
        ends = (source, target)
        server = min(ends, key=lambda end: (end not in self._servers, end[1], end[0]))
        key = kind, server, (target if server == source else source)[0]
        if key not in self._conversations:
            host = ip_address(server[0])
            name = f"[{host}]" if host.version == 6 else str(host)
            self._conversations[key] = Conversation(kind, f"{name}:{server[1]}")
        return self._conversations[key], FROM_DEVICE if server == source else TO_DEVICE

    def _hold(self, conversation: Conversation, records: Iterable[Record]) -> None:
        for record in records:
            self._count += 1
            heappush(self._held, (record.time_ns, self._count, conversation, record))

    def add_datagram(self, time: int, source: End, target: End, data: bytes, cut: int) -> None:
        conversation, channel = self._place("UDP", source, target)
        self._hold(conversation, [Record(time, data, channel)] if data else [])
        self._hold(conversation, [Record(time, b"", channel, _CUT)] if cut else [])

    def add_segment(self, time: int, source: End, target: End, tcp: Any, cut: int) -> None:
        is_opening = bool(tcp.flags & _SYN)
        seq = (tcp.seq + is_opening) % 2**32
        direction = self._directions.get((source, target))
        if is_opening:
            self._servers.add(source if tcp.flags & _ACK else target)
        elif not (tcp.data or cut):
            return
        if not direction or (is_opening and seq != direction.first):
            if direction:
                self._hold(direction.conversation, direction.release(float("inf")))
            conversation, channel = self._place("TCP", source, target)
            if conversation.size and is_opening and channel == FROM_DEVICE:
                self._hold(conversation, [Record(time, b"", channel, "the PC connected again")])
            direction = self._directions[source, target] = _Direction(conversation, channel, seq)
        self._hold(direction.conversation, direction.add(time, seq, bytes(tcp.data), cut))
        self._stalled.add(direction)

    def ready(self, now_ns: float) -> Carried:
        """In the order of time, so a direction that waits holds the others back."""
        limit = now_ns
        for direction in list(self._stalled):
            since = direction.waits_since
            if since is not None and now_ns - since <= _LONGEST_WAIT_NS:
                limit = min(limit, since - 1)
            else:
                self._hold(direction.conversation, direction.release(float("inf")))
                self._stalled.remove(direction)
        while self._held and (self._held[0][0] <= limit or not self._stalled):
            yield heappop(self._held)[2:]


def _ip_bytes(packet: bytes, link_type: int) -> bytes:
    if link_type in _UNTYPED:
        return packet[_UNTYPED[link_type] :]
    at, end = _TYPED[link_type]
    protocol = packet[at : at + 2]
    while protocol in _VLAN_TAGS:
        protocol, end = packet[end + 2 : end + 4], end + 4
    return packet[end:] if protocol in _IP else b""


def payloads(capture: Capture, link_type: int) -> Carried:
    import dpkt

    network = _Network()
    versions = {4: dpkt.ip.IP, 6: dpkt.ip6.IP6}
    for time, packet, _, _ in capture.records:
        data = _ip_bytes(packet, link_type)
        if not data or data[0] >> 4 not in versions:
            continue
        try:
            ip = versions[data[0] >> 4](data)
        except (dpkt.Error, struct.error, AttributeError, IndexError):  # dpkt lets these out
            continue
        inner = ip.data
        # Not every file has the packets' original lengths, but IP has its own.
        if cut := max(0, (ip.len if data[0] >> 4 == 4 else 40 + ip.plen) - len(data)):
            capture.note_snapped()
        if isinstance(inner, dpkt.tcp.TCP):
            network.add_segment(time, (ip.src, inner.sport), (ip.dst, inner.dport), inner, cut)
        elif isinstance(inner, dpkt.udp.UDP):
            ends = (ip.src, inner.sport), (ip.dst, inner.dport)
            network.add_datagram(time, *ends, bytes(inner.data), cut)
        yield from network.ready(time)
    yield from network.ready(float("inf"))
