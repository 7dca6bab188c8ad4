"""What the ATP's and the MMI's benches share. Times are in seconds, and limits in nanoseconds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from railbench._bus import BusChecker, BusLink, Times, Values
from railbench._capture import MS, SECOND
from railbench._link import Finding, FramedLine, Packet, Policy, as_record
from railbench._output import Phrase
from railbench._rig.bus_rig import BusFrame, BusRig
from railbench._rig.cases import Failure, require
from railbench._rig.measures import Timed
from railbench._rig.stage.node_line import NodeLine
from railbench._rig.stopwatch import LATENCY_TIMER_NS, OutOfTime, Stopwatch


class Bench:
    """Our frames are those of `link`, and the times and limits are those of `judged`."""

    def __init__(self, line: FramedLine, link: BusLink, judged: BusLink) -> None:
        bus = self.bus = judged.bus
        self.rig = BusRig(link, line)
        self.limits = Times(bus)
        self.settings = judged.settings["bus"]
        self.envelope = link.envelope
        self.slot, self.cycle, self.margin, self.call = (
            microseconds / 1e6 for microseconds in (bus.atp_slot, bus.cycle, bus.margin, bus.call)
        )
        # The end of a full slot reaches us this much later, and we must not talk over it.
        self.lag = min(line.lag_ns / SECOND, bus.atp_slot / 4e6, bus.mmi_slot / 4e6)
        # Where an idle MMI is silent, a DT has something in it. This is valid with or without tags.
        self.payload = b"\0" if link.bus.is_mmi_silent else b""
        self._line = line
        self._link = link

    @property
    def board(self) -> NodeLine:
        """For the cases that are run only through one."""
        assert isinstance(self._line, NodeLine)
        return self._line

    def answer(self, frame: BusFrame, data: bytes, delay_ns: int) -> None:
        """Have the board send `data` this long after the next frame like that one."""
        codes = self._link.types.index(frame.type), self._link.nodes.index(frame.dst)
        self.board.answer(data, *codes, delay_ns)

    def listen_until(self, time: float) -> list[BusFrame]:
        return self.rig.listen(time - self.rig.now())

    def between(self, start: float, end: float) -> Timed:
        start_ns = self.rig.origin_ns + ns(start)
        return Timed.between(start_ns, start_ns + ns(end - start))

    def stopwatch(self) -> Stopwatch:
        has_room = min(self.limits.atp_slot, self.limits.call) >= 4 * LATENCY_TIMER_NS
        return Stopwatch(self._line, may_dither=has_room)

    def next_phase(self, watch: Stopwatch | None, after: float) -> float:
        after = max(after, self.rig.now())
        return watch.next_phase(ns(after)) / SECOND if watch else after

    @contextmanager
    def counting_its_frames(self) -> Iterator[None]:
        with self._transcript() as packets:
            yield
        if finding := self._first_finding(packets, self.settings, "sequence"):
            fitting = next(
                scheme
                for scheme in ("sender", "link", "shared", "none")
                if not self._first_finding(
                    packets, self.settings | {"sequence": scheme}, "sequence"
                )
            )
            raise Failure(finding.detail, f'bus.sequence = "{fitting}"', at_ns=_time_of(finding))

    @contextmanager
    def sending_whole_frames(self) -> Iterator[None]:
        with self._transcript() as packets:
            yield
        if finding := self._first_finding(packets, self.settings, "crc", "framing", "format"):
            raise Failure(finding.detail, finding.setting or "", at_ns=_time_of(finding))

    @contextmanager
    def _transcript(self) -> Iterator[list[Packet]]:
        """The list is filled when the block ends, from the transcript of the whole case."""
        whole = self._line.transcript
        assert whole is not None
        first, part = len(whole), list[Packet]()
        yield part
        part += whole[first:]

    def _first_finding(self, packets: list[Packet], bus: Values, *rules: str) -> Finding | None:
        """What `verify` would hold against the device."""
        link = BusLink(bus, self._link.settings["profile"])
        checker = BusChecker(link, self._line.resolution_ns, Policy())
        checker.provoker = self._line.outward
        for packet in link.packets(map(as_record, packets), self._line.resolution_ns):
            checker.check(packet)
        return next((finding for finding in checker.findings if finding.rule in rules), None)


def _time_of(finding: Finding) -> int | None:
    return None if finding.time is None else ns(finding.time)


def guard_for(slot_end: int) -> Callable[[int], str]:
    """No guard clears an end that is beyond the slot itself."""

    def setting(end: int) -> str:
        spare = slot_end - end
        return f"bus.guard_ms = {max(0, spare) // (MS // 10) / 10:g}" * (spare >= -MS)

    return setting


@contextmanager
def cleared_by(setting: Callable[[int], str]) -> Iterator[None]:
    """Names the setting that suits the time which was measured."""
    try:
        yield
    except OutOfTime as failure:
        failure.setting = setting(failure.time_ns)
        raise


def ns(seconds: float) -> int:
    return round(seconds * SECOND)


def require_silence(frames: list[BusFrame], when: str, setting: str = "") -> None:
    require(
        not frames,
        Phrase("it sent {type} {when}", type=frames[0].type, when=when) if frames else "",
        setting,
    )
