"""Reads intact frames as a KRS link: the header's layout, the numbering, and the types' roles."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

from railbench._analysis.detection.findings import Conclusion, Confidence
from railbench._analysis.detection.header import LONGEST_HEADER, Traffic
from railbench._analysis.detection.roles import Guesses, role_conclusions
from railbench._krs import STATE, KrsLink, pair_of

_MOST_TYPES = 10


class KrsReading:
    def __init__(self, traffic: Traffic) -> None:
        self._frames, shape = traffic.bodies, traffic.shape
        by_pair = defaultdict(list)
        for channel, _, frame in traffic.heard:
            by_pair[pair_of(channel)].append(frame)
        self._steps = [step for frames in by_pair.values() for step in pairwise(frames)]
        # If every frame has data, the shortest may hold one element.
        shortest, counted = traffic.shortest, traffic.counted_header() or 0
        header = counted if counted == shortest - STATE.size >= 4 else shortest
        header = header if header <= LONGEST_HEADER else min(max(4, counted), LONGEST_HEADER)
        self.header = max(header, shape.least_header())
        free = traffic.free(self.header)
        self._counts_up = (seq_at := traffic.counter(free)) is not None
        if len(self._frames) < 4 or len(set(self._frames)) == 1:  # too few to show a count
            seq_at = free[0] if len(free) > 1 else None
        self._seq_at = seq_at
        rest = [at for at in free if at != seq_at]
        rest = rest if traffic.type_in_start is None else [traffic.type_in_start]
        self.is_possible = bool(rest)
        self._type_at = type_at = max(rest, key=self._foretells_size, default=0)
        self.names = {type_at: "type"} | ({} if seq_at is None else {seq_at: "seq"})
        self._exchanges = Counter(
            (a[type_at], b[type_at])
            for a, b in (self._steps if rest and seq_at is not None else ())
            if a[seq_at or 0] == b[seq_at or 0] and a[type_at] != b[type_at]
        )
        self.is_echoed = self._exchanges.total() > 0.3 * len(self._steps)

        sizes = [len(frame) - self.header for frame in self._frames]
        laden = [size for size in sizes if size]
        in_threes = sum(size % STATE.size == 0 for size in laden) >= 0.8 * len(laden)
        has_few_types = bool(rest) and len(traffic.values[type_at]) <= _MOST_TYPES
        is_plain = has_few_types and sum(len(traffic.values[at]) > 1 for at in rest) <= 1
        marks = len(shape.start), len(shape.end), shape.trailer
        has_usual_shape = bool(shape.length and shape.check) and marks == (1, 1, 3)
        has_states = in_threes and len(set(laden)) > 1 and len(laden) < len(sizes)
        self.is_likely = has_few_types and self.is_echoed and (has_usual_shape or has_states)
        self.is_plausible = is_plain and (has_states or (has_usual_shape and in_threes))

    def layout_evidence(self) -> tuple[Confidence, str]:
        if self._counts_up:
            return "likely", f"byte {self._seq_at} counts up"
        return "undecided", "no byte counts up"

    def conclusions(self) -> Iterator[Conclusion]:
        if self._seq_at is not None:
            yield from self._numbering(self._seq_at)
        counts = Counter(frame[self._type_at] for frame in self._frames)
        yield from role_conclusions("types", self._guess_roles(counts), counts, KrsLink({}).codes)

    def _foretells_size(self, at: int) -> tuple[int, bool]:
        classes = Counter((frame[at], min(len(frame) - self.header, 4)) for frame in self._frames)
        values = {value for value, _ in classes}
        right = sum(max(classes[value, size] for size in range(5)) for value in values)
        return right * (len(values) <= 40), len(values) > 1

    def _numbering(self, at: int) -> Iterator[Conclusion]:
        first, last = min(f[at] for f in self._frames), max(f[at] for f in self._frames)
        steps = self._steps
        if not self.is_echoed and not self._is_one_way():  # two counters take turns
            steps = [(a, b) for (a, _), (_, b) in pairwise(steps)]
        wraps = sum((a[at], b[at]) == (last, first) for a, b in steps if first < last)
        # One step back may be a restart, unless it comes from the top of a byte.
        if wraps > 1 or (wraps and last in (127, 254, 255)):
            settings = {"sequence.first": first, "sequence.last": last}
            yield Conclusion(
                "Sequence", f"{first} to {last}", "likely", f"wraps: {wraps}", settings
            )
        else:
            yield Conclusion("Sequence", "0 to 255", "undecided", f"only {first}-{last} seen", {})
        echoes = f"{self._exchanges.total()} of {len(self._frames)} frames repeat a number"
        if self._is_one_way():
            yield Conclusion("Responses", "echo", "undecided", "one direction was recorded", {})
        else:
            answer = "echo" if self.is_echoed else "count on their own"
            yield Conclusion(
                "Responses", answer, "likely", echoes, {"sequence.echoed": self.is_echoed}
            )

    def _is_one_way(self) -> bool:
        alike = sum(a[self._type_at] == b[self._type_at] for a, b in self._steps)
        return not self.is_echoed and 3 * alike >= len(self._steps)

    def _guess_roles(self, counts: Counter[int]) -> Guesses:
        sizes = defaultdict(set)
        for frame in self._frames:
            sizes[frame[self._type_at]].add(len(frame) - self.header)
        by_count = [code for code, _ in counts.most_common()]
        empty = [code for code in by_count if sizes[code] == {0}]
        laden = [code for code in by_count if code not in empty]
        stateful = [code for code in laden if not any(n % STATE.size for n in sizes[code])]
        if self._is_one_way():
            is_asking = not any(len(sizes[code]) > 1 or max(sizes[code]) > 3 for code in stateful)
            pairs: Counter[tuple[int, int]] = Counter()
            asking = set(by_count) if is_asking and empty else set()
        else:
            pairs = self._exchanges if self.is_echoed else self._alternations(by_count)
            asking = {
                code
                for code in by_count
                if sum(n * ((a == code) - (b == code)) for (a, b), n in pairs.items()) >= 0
            }
        guesses: Guesses = {}

        def guess(role: str, codes: list[int], is_request: bool, why: str) -> int | None:
            taken = {code for code, _ in guesses.values()}
            for code in codes:
                if code not in taken and (code in asking) == is_request:
                    guesses[role] = code, why
                    return code
            return None

        guess("poll", empty, True, "the commonest request, with no data")
        guess("ack", empty, False, "the commonest response with no data")
        guess("control", laden, True, "a request with data")
        scan = guess("scan_request", empty, True, "a rarer request with no data")
        scanned = [code for code in stateful if 2 * pairs[scan or 0, code] > counts[code]]
        guess("scan_reply", scanned, False, "state that answers the scan request")
        guess("update", stateful, False, "a response with data in threes")
        guess("scan_reply", stateful, False, "a rarer response with data in threes")
        guess("nak", empty, False, "a rarer response with no data")
        return guesses

    def _alternations(self, by_count: list[int]) -> Counter[tuple[int, int]]:
        """With no echo to go by, whatever follows the commonest type is a response."""
        steps = Counter((a[self._type_at], b[self._type_at]) for a, b in self._steps)
        poll = by_count[0]
        responses = {b for (a, b), n in steps.items() if a == poll != b and n >= steps[b, poll] / 2}
        requests = {poll} | {b for a, b in steps if a in responses} - responses
        requests |= {self._frames[0][self._type_at]} - responses
        return Counter(
            {(a, b): n for (a, b), n in steps.items() if a in requests and b not in requests}
        )
