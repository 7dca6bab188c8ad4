"""TORNAD's rules: whole frames, good checksums, addressing, and each source's period."""

from dataclasses import dataclass, field
from functools import lru_cache
from math import log
from statistics import median_low

from railbench._capture import MS, span
from railbench._link import ASSUMED, GAP, PAPER, Checker, Packet, Place, Policy, Rule
from railbench._output import Phrase, Summary, joined
from railbench._tornad.addressing import RULES, trials
from railbench._tornad.devices import PERIODS_MS
from railbench._tornad.frames import BAD_CHECKSUM, MALFORMED, TRUNCATED, Frame
from railbench._tornad.link import TornadLink

_TOLERANCE = 0.2  # of the period; assumed
_INTERVALS_TO_INFER = 9
_MOST_STREAMS = 2000
_INTERVAL = Phrase("interval")
_FAULT_RULES = {
    TRUNCATED: ("truncated", Phrase("length"), Phrase("a whole frame")),
    BAD_CHECKSUM: ("checksum", Phrase("checksum"), Phrase("a right one")),
    MALFORMED: ("format", Phrase("headers"), Phrase("readable ones")),
}
_RULES = (
    Rule("truncated", PAPER, Phrase("Each frame is as long as its header says")),
    Rule("checksum", PAPER, Phrase("Each checksum that is used is right")),
    Rule("format", PAPER, Phrase("Each header can be read")),
    Rule("reassembly", PAPER, Phrase("All of a unit's segments come within its lifetime")),
    Rule(
        "period",
        ASSUMED,
        Phrase("A source's datagrams keep its period, to {share:.0%}", share=_TOLERANCE),
        Phrase("tolerance_ms in --devices"),
        20 * MS,
    ),
    Rule(
        "gap", ASSUMED, Phrase("No datagram is missing"), Phrase("period_ms in --devices"), 50 * MS
    ),
    *RULES,
)


@dataclass
class _Stream:
    """The datagrams from one source to one destination."""

    source: str
    destination: str
    period_ns: int = 0
    tolerance_ns: int = 0
    is_inferred: bool = False
    count: int = 0
    last: Place | None = None
    unjudged: list[tuple[int, Place]] = field(default_factory=list)  # intervals


@lru_cache(maxsize=_MOST_STREAMS)
def _histogram_title(source: str) -> str:
    return Phrase("{source} period", source=source)


class TornadChecker(Checker):
    def __init__(self, link: TornadLink, resolution_ns: int | None, policy: Policy) -> None:
        super().__init__(_RULES, resolution_ns, policy)
        self._devices = link.devices
        self._streams: dict[tuple[str, str, str], _Stream] = {}
        self._is_full = False
        self._has_inactive = False
        self._unheard = dict.fromkeys(link.devices.listed)
        self._start: Place | None = None  # of the present stretch of recording

    def check_faulty(self, packet: Packet) -> None:
        if packet.fault == GAP:
            self.note_gap(packet.detail)
            self._start = None
            for stream in self._streams.values():
                stream.last = None
        else:
            self.frames += 1
            self.check_frame(packet)

    def check_frame(self, packet: Packet) -> None:
        frame: Frame = packet.detail
        self.known_frames += 1
        self._start = self._start or (self.time_ns, self.packets)
        sender = self._devices.name(frame.clnp.get("source", ""))
        has_checksum = any(unit.get("checksum") for unit in (frame.clnp, *frame.transport))
        for fault, (rule, what, limit) in _FAULT_RULES.items():
            if fault != BAD_CHECKSUM or has_checksum:
                if self.fails(rule, fault not in frame.faults):
                    self.report(rule, sender, what, frame.faults[fault], limit)
        self.checked["reassembly"] += frame.is_reassembled + len(frame.lost)
        for source, text in frame.lost:
            self.report(
                "reassembly", self._devices.name(source), Phrase("segments"), text, Phrase("all")
            )
        if frame.is_inactive:
            if not self._has_inactive:
                self.note(Phrase("frames of the inactive subset have no addresses to judge"))
            self._has_inactive = True
        elif frame.transport and frame.clnp.get("checksum_status") != "bad":
            if frame.type == frame.transport[-1].get("type"):  # its header could be read
                self._check_addressing(frame, sender)
            if frame.is_datagram:
                self._count(frame)

    def finish(self, end_ns: int | None = None) -> None:
        for source in list(self._unheard):
            self._check_first(source, Phrase("silence throughout"))
        for stream in self._streams.values():
            self._judge(stream)
            if stream.last and stream.period_ns:
                silence = self.time_ns - stream.last[0]
                if silence - self.doubt_ns > 1.5 * stream.period_ns:
                    self._check_gap(stream, silence, stream.last, Phrase("silence until the end"))

    def summaries(self) -> list[Summary]:
        rows = [
            (
                s.source,
                s.destination,
                str(s.count),
                self._period(s) if s.period_ns else Phrase("unknown"),
            )
            for s in self._streams.values()
        ]
        return [
            Summary((Phrase("Source"), Phrase("To"), Phrase("Datagrams"), Phrase("Period")), rows)
        ]

    def _check_addressing(self, frame: Frame, sender: str) -> None:
        for rule, holds, what, found, expected in trials(frame, self._devices):
            if self.fails(rule, holds):
                shown = self._devices.label(found) if isinstance(found, str) else str(found)
                self.report(rule, sender, what, shown, expected)

    def _count(self, frame: Frame) -> None:
        source, destination = frame.clnp["source"], frame.clnp["destination"]
        if source in self._unheard:
            self._check_first(source, Phrase("silence from the start"))
        key = source, destination, frame.transport[-1].get("destination_tsap", "")
        if not (stream := self._streams.get(key)):
            if len(self._streams) == _MOST_STREAMS:
                if not self._is_full:
                    self.note(
                        Phrase(
                            "only the first {count} sources' periods are followed",
                            count=_MOST_STREAMS,
                        )
                    )
                self._is_full = True
                return
            stream = self._streams[key] = self._new_stream(source, destination)
        stream.count += 1
        last, stream.last = stream.last, (self.time_ns, self.packets)
        if last and self.is_timed:
            stream.unjudged.append((self.time_ns - last[0], stream.last))
            if stream.period_ns or len(stream.unjudged) == _INTERVALS_TO_INFER:
                self._judge(stream)

    def _new_stream(self, source: str, destination: str = "") -> _Stream:
        stream = _Stream(self._devices.name(source), self._devices.label(destination))
        if device := self._devices.get(source):
            stream.period_ns = round(device.period_ms * MS)
            stream.tolerance_ns = round((device.tolerance_ms or 0) * MS)
        return stream

    def _check_first(self, source: str, what: str) -> None:
        del self._unheard[source]
        if start := self._start:
            self._check_gap(self._new_stream(source), self.time_ns - start[0], start, what)

    def _judge(self, stream: _Stream) -> None:
        if stream.unjudged and not stream.period_ns:
            usual = max(1, median_low(interval for interval, _ in stream.unjudged)) / MS
            stream.period_ns = MS * min(PERIODS_MS.values(), key=lambda ms: abs(log(ms / usual)))
            stream.is_inferred = True
        period = stream.period_ns
        tolerance = stream.tolerance_ns or round(_TOLERANCE * period)
        for interval, place in stream.unjudged:
            title = _histogram_title(stream.source)
            if len(self.histograms) < 40 or title in self.histograms:
                self.histograms[title].add(interval, period - tolerance, period + tolerance)
            if not self._check_gap(stream, interval, place, _INTERVAL):
                if self.fails("period", abs(interval - period) <= tolerance + self.doubt_ns):
                    limit = joined(" ± ", (self._period(stream), span(tolerance)))
                    self.report("period", stream.source, _INTERVAL, span(interval), limit, place)
        stream.unjudged.clear()

    def _check_gap(self, stream: _Stream, interval: int, place: Place, what: str) -> bool:
        longest = max(1.5 * stream.period_ns, stream.period_ns + stream.tolerance_ns)
        if is_gap := self.fails("gap", interval - self.doubt_ns <= longest):
            missing = max(1, round(interval / stream.period_ns) - 1)
            found = Phrase("{time}, about {count} missing", time=span(interval), count=missing)
            self.report("gap", stream.source, what, found, self._period(stream), place)
        return is_gap

    @staticmethod
    def _period(stream: _Stream) -> str:
        period = span(stream.period_ns)
        return Phrase("{period} (inferred)", period=period) if stream.is_inferred else period
