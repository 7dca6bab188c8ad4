"""Reads intact frames as a KRS link: the header's layout, the numbering, and the types' roles."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

from railbench._analysis.detection.envelope import Fit
from railbench._analysis.detection.findings import Conclusion, Confidence
from railbench._analysis.detection.first import TRAILER
from railbench._analysis.detection.roles import Guesses, role_conclusions
from railbench._analysis.detection.shapes import LONGEST_HEADER
from railbench._krs import STATE, KrsLink, pair_of


class KrsReading:
    def __init__(self, fit: Fit) -> None:
        self._frames = [frame for _, frame in fit.frames]
        by_pair = defaultdict(list)
        for channel, frame in fit.frames:
            by_pair[pair_of(channel)].append(frame)
        self._steps = [step for frames in by_pair.values() for step in pairwise(frames)]
        self._length_at = fit.shape.length_at
        # If every frame has data, the shortest may hold one element.
        shortest = min(map(len, self._frames)) - TRAILER
        counted_from = fit.shape.size_over_length - TRAILER
        header = counted_from if counted_from == shortest - STATE.size >= 4 else shortest
        self._header = header if header <= LONGEST_HEADER else max(4, counted_from)
        places = range(self._length_at + 1, max(self._header, self._length_at + 3))
        self._seq_at = max(places[:-1], key=self._counting)
        later = [at for at in places if at > self._seq_at]
        self._type_at = max(later, key=self._foretells_size)
        self.fields = ["extra"] * max(self._header, self._type_at + 1) + ["data"]
        named = (0, self._length_at, self._seq_at, self._type_at)
        for at, name in zip(named, ("stx", "length", "seq", "type"), strict=True):
            self.fields[at] = name
        self._exchanges = Counter(
            (a[self._type_at], b[self._type_at])
            for a, b in self._steps
            if a[self._seq_at] == b[self._seq_at] and a[self._type_at] != b[self._type_at]
        )
        self.is_echoed = self._exchanges.total() > 0.3 * len(self._steps)

    def conclusions(self) -> Iterator[Conclusion]:
        yield self._header_conclusion()
        yield from self._numbering()
        counts = Counter(frame[self._type_at] for frame in self._frames)
        yield from role_conclusions("types", self._guess_roles(counts), counts, KrsLink({}).codes)

    def _counting(self, at: int) -> int:
        """How much this byte behaves like a counter: the values that it reaches by adding one."""
        values = [frame[at] for frame in self._frames]
        return len({v for n, v in enumerate(values) if v - 1 in values[max(0, n - 12) : n]})

    def _foretells_size(self, at: int) -> tuple[int, bool]:
        classes = Counter((frame[at], min(len(frame) - self._header, 4)) for frame in self._frames)
        values = {value for value, _ in classes}
        right = sum(max(classes[value, size] for size in range(5)) for value in values)
        return right * (len(values) <= 40), len(values) > 1

    def _header_conclusion(self) -> Conclusion:
        extras = [at for at, name in enumerate(self.fields) if name == "extra"]
        settings: dict[str, object] = {}
        if extras:
            usual = Counter(bytes(frame[at] for at in extras) for frame in self._frames)
            settings["frame.extra_header"] = list(usual.most_common(1)[0][0])
            settings["frame.extra_header_after"] = self.fields[extras[0] - 1]
        counts = self._counting(self._seq_at) >= 3
        evidence = f"byte {self._seq_at} counts up" if counts else "no byte counts up"
        confidence: Confidence = "likely" if counts else "undecided"
        return Conclusion("Header", ", ".join(self.fields[:-1]), confidence, evidence, settings)

    def _numbering(self) -> Iterator[Conclusion]:
        at = self._seq_at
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
            sizes[frame[self._type_at]].add(len(frame) - TRAILER - len(self.fields) + 1)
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
