"""Reads intact frames as the ATP-MMI bus: who is who, and the types' roles."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from railbench._analysis.detection.envelope import Fit
from railbench._analysis.detection.findings import Conclusion
from railbench._analysis.detection.first import DST, PAYLOAD, SRC, TRAILER, TYPE
from railbench._analysis.detection.roles import Guesses, role_conclusions
from railbench._bus import ATPS, MMIS, TYPES, BusLink


class BusReading:
    fields = ("stx", "length", "seq", "type", "dst", "src", "data")

    def __init__(self, fit: Fit) -> None:
        self._frames = [frame for _, frame in fit.frames]
        self.is_possible = fit.shape.length_at == 1 and all(
            len(frame) >= PAYLOAD + TRAILER for frame in self._frames
        )

    def has_addresses(self) -> bool:
        pairs = {(frame[SRC], frame[DST]) for frame in self._frames}
        return (
            1 < len(pairs) <= 8
            and all(src != dst for src, dst in pairs)
            and len(self._nodes()) <= 4
        )

    def conclusions(self) -> Iterator[Conclusion]:
        default = BusLink({}, {})
        counts = Counter(frame[TYPE] for frame in self._frames)
        types = self._guess_types(counts)
        codes = {name.lower(): default.types.index(name) for name in TYPES}
        yield from role_conclusions("types", types, counts, codes)
        addresses = {name: default.nodes.index(name) for name in (*ATPS, *MMIS)}
        leading = {types[role][0] for role in ("bp", "cr") if role in types}
        led = [frame for frame in self._frames if frame[TYPE] in leading]
        nodes: Guesses = {}
        for names, at, why in ((ATPS, SRC, "sends BP or CR"), (MMIS, DST, "is sent BP or CR")):
            seen = sorted({frame[at] for frame in led} - {code for code, _ in nodes.values()})
            if seen == [addresses[names[1]]]:
                nodes[names[1]] = seen[0], why
            else:
                nodes |= {
                    n: (c, f"{why}; numbered by address") for n, c in zip(names, seen, strict=False)
                }
        yield from role_conclusions("addresses", nodes, self._nodes(), addresses)

    def _nodes(self) -> Counter[int]:
        return Counter(frame[at] for frame in self._frames for at in (SRC, DST))

    def _guess_types(self, counts: Counter[int]) -> Guesses:
        frames = self._frames
        senders = {code: {f[SRC] for f in frames if f[TYPE] == code} for code in counts}
        receivers = {code: {f[DST] for f in frames if f[TYPE] == code} for code in counts}
        laden = {frame[TYPE] for frame in frames if len(frame) > PAYLOAD + TRAILER}
        left = [code for code, _ in counts.most_common()]
        guesses: Guesses = {}

        def guess(role: str, codes: list[int], why: str) -> int | None:
            if not codes:
                return None
            guesses[role] = codes[0], why
            left.remove(codes[0])
            return codes[0]

        two_way = [code for code in left if code in laden or senders[code] & receivers[code]]
        dt = guess("dt", two_way, "has payloads, or goes both ways")
        before_data = Counter(a[TYPE] for a, b in pairwise(frames) if b[TYPE] == dt)
        bp = guess("bp", [c for c in left if 2 * before_data[c] > counts[c]], "comes before DT")
        calls = [code for code in left if bp is None or not senders[code] & receivers[bp]]
        cr = guess("cr", calls, "has no payload, and is not from a polled node")
        called = set().union(*(receivers[code] for code in (bp, cr) if code is not None))
        guess("cc", [code for code in left if senders[code] <= called], "comes from a called node")
        return guesses
