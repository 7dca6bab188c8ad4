"""Reads intact frames as the ATP-MMI bus: the header's fields, the types' roles, and who is who."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations, pairwise, permutations
from typing import NamedTuple

from railbench._analysis.detection.direction import Call, find_direction
from railbench._analysis.detection.findings import Conclusion, Confidence
from railbench._analysis.detection.header import Traffic
from railbench._analysis.detection.roles import Guesses, role_conclusions
from railbench._bus import ATPS, MMIS, TYPES, BusLink

_STUDIED = 3000
_MOST_COLUMNS = 5
_WHY = {
    "bp": "opens each cycle",
    "cr": "calls, with no payload",
    "cc": "answers a call",
    "dt": "follows BP, and may have a payload",
}
# How well each frame suits the one before it. "up" is a DT from the MMI.
_STEPS = {
    "bp": {"dt": 1, "up": 1, "bp": 0.6, "cr": 0.6},
    "dt": {"up": 1, "dt": 0.7, "bp": 0.7, "cr": 0.6},
    "up": {"bp": 1, "up": 0.7, "cr": 0.5},
    "cr": {"cc": 1, "cr": 0.65},
    "cc": {"bp": 1, "cr": 0.5},
}


class _Model(NamedTuple):
    score: float
    type_at: int
    addresses_at: tuple[int, ...]
    roles: dict[int, str]  # by code
    led: set[int]  # the first address's values in BP and CR
    states: set[str]


class BusReading:
    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self.header = traffic.shortest  # a BP has no payload
        free = traffic.free(self.header)
        self._seq_at = traffic.counter(free)
        self._model = max(self._models(free), key=lambda model: model.score, default=None)
        self.names: dict[int, str] = {}
        self.is_possible = self._model is not None
        self.is_likely = False
        if not (model := self._model):
            return
        is_whole = {"bp", "dt", "up"} <= model.states or {"bp", "cr", "cc"} <= model.states
        self.is_likely = model.score >= 0.7 and is_whole
        self._default = BusLink({}, {})
        self._direction = find_direction(self._calls(model), model.addresses_at)
        first, *second = model.addresses_at
        is_dst_first = self._direction.is_dst_first
        if is_dst_first is None:
            is_dst_first = not model.led <= {self._default.nodes.index(name) for name in ATPS}
        ends = ("dst", "src") if is_dst_first else ("src", "dst")
        self.names = {model.type_at: "type", **dict(zip((first, *second), ends, strict=False))}
        if self._seq_at is not None:
            self.names[self._seq_at] = "seq"

    def layout_evidence(self) -> tuple[Confidence, str]:
        counting = "no byte counts up" if self._seq_at is None else f"byte {self._seq_at} counts up"
        if not self.is_likely:
            return "guess", f"{counting}; the traffic does not follow the bus's cycle"
        is_told = self._direction.is_dst_first is not None
        return "likely" if is_told else "guess", f"{counting}; the others follow the bus's cycle"

    def conclusions(self) -> Iterator[Conclusion]:
        model, bodies = self._model, self._traffic.bodies
        assert model
        places = sorted(model.addresses_at)
        answer = ", ".join(f"byte {at} is {self.names[at]}" for at in places)
        yield Conclusion("Direction", answer, *self._direction[1:], {})
        counts = Counter(body[model.type_at] for body in bodies)
        types = {role: (code, _WHY[role]) for code, role in model.roles.items()}
        codes = {name.lower(): self._default.types.index(name) for name in TYPES}
        yield from role_conclusions("types", types, counts, codes)
        addresses = {name: self._default.nodes.index(name) for name in (*ATPS, *MMIS)}
        seen = Counter(body[at] for body in bodies for at in places)
        yield from role_conclusions(
            "addresses", self._nodes(model, seen, addresses), seen, addresses
        )

    def _nodes(self, model: _Model, seen: Counter[int], defaults: dict[str, int]) -> Guesses:
        at = model.addresses_at[0]
        leading = [code for code, role in model.roles.items() if role in ("bp", "cr")]
        led = {body[at] for body in self._traffic.bodies if body[model.type_at] in leading}
        others = set(seen) - led
        callers, called = (others, led) if self.names[at] == "dst" else (led, others)
        nodes: Guesses = {}
        for names, side, why in (
            (ATPS, callers, "sends BP or CR"),
            (MMIS, called, "is polled or called"),
        ):
            codes = sorted(sorted(side, key=lambda code: -seen[code])[:2])
            if codes == [defaults[names[1]]]:
                nodes[names[1]] = codes[0], why
            else:
                pairs = zip(names, codes, strict=False)
                nodes |= {name: (code, f"{why}; numbered by address") for name, code in pairs}
        return nodes

    def _models(self, free: list[int]) -> Iterator[_Model]:
        traffic = self._traffic
        bodies = traffic.bodies[:_STUDIED]
        few = [at for at in free if at != self._seq_at and len(traffic.values[at]) <= 8]
        few = sorted(few, key=lambda at: len(traffic.values[at]) == 1)[:_MOST_COLUMNS]
        for type_at in few if traffic.type_in_start is None else [traffic.type_in_start]:
            rest = sorted(at for at in few if at != type_at)
            pairs: list[tuple[int, ...]]
            pairs = [pair for pair in combinations(rest, 2) if _are_addresses(bodies, *pair)]
            for places in pairs or [(at,) for at in rest]:
                keys = [(b[type_at], b[places[0]], len(b) > self.header) for b in bodies]
                codes = [code for code, _ in Counter(key[0] for key in keys).most_common(4)]
                steps = dict(Counter(pairwise(keys)).most_common(100))
                for roles in permutations(_WHY, len(codes)):
                    named = dict(zip(codes, roles, strict=True))
                    score, led, states = _lawfulness(steps, named)
                    score = score / max(1, len(keys) - 1) + 0.05 * (len(places) - 1)
                    yield _Model(score, type_at, places, named, led, states)

    def _calls(self, model: _Model) -> list[Call]:
        """Each BP and CR, with whether the other side spoke before the next."""
        calls: list[Call] = []
        seq_at, first = self._seq_at, model.addresses_at[0]
        for _, time, body in self._traffic.heard:
            seq = None if seq_at is None else body[seq_at]
            addresses = tuple(body[at] for at in model.addresses_at)
            if model.roles.get(body[model.type_at]) in ("bp", "cr"):
                calls.append(Call(addresses, time, seq, seq, False))
            elif calls and body[first] == calls[-1].addresses[0]:
                calls[-1] = calls[-1]._replace(last_seq=seq)
            elif calls:
                calls[-1] = calls[-1]._replace(is_answered=True)
        return calls


def _are_addresses(bodies: list[bytes], a: int, b: int) -> bool:
    """No node talks to itself, and one that is answered turns up in both places."""
    pairs = {(body[a], body[b]) for body in bodies}
    return all(x != y for x, y in pairs) and any((y, x) in pairs for x, y in pairs)


_Key = tuple[int, int, bool]  # a frame's type and first address, and whether it has a payload


def _lawfulness(
    steps: dict[tuple[_Key, _Key], int], roles: dict[int, str]
) -> tuple[float, set[int], set[str]]:
    keys = {key for step in steps for key in step}
    led = {address for code, address, _ in keys if roles.get(code) in ("bp", "cr")}

    def state(code: int, address: int, is_laden: bool) -> str:
        role = roles.get(code, "")
        if role == "dt":
            return "dt" if address in led else "up"
        return "" if is_laden or (role == "cc" and address in led) else role

    states = {key: state(*key) for key in keys}
    score = sum(n * _STEPS.get(states[a], {}).get(states[b], 0) for (a, b), n in steps.items())
    return score * (1 if len(led) <= 2 else 0.5), led, set(states.values())
