"""The things that a scenario can make happen. Times are in seconds."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from railbench._capture import parse_hex

NodeName = Literal["atp1", "atp2", "mmi1", "mmi2"]

LONGEST_RUN = 30 * 86400
Time = Annotated[float, Meta(ge=0, le=LONGEST_RUN)]
Duration = Annotated[float, Meta(ge=1e-6, le=LONGEST_RUN)]
_Period = Annotated[float, Meta(ge=0.001, le=LONGEST_RUN)]
_Lateness = Annotated[float, Meta(ge=0, le=4000)]


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)


class Event(Struct, tag_field="do", forbid_unknown_fields=True, kw_only=True):
    at: Time
    seconds: Duration | None = None  # without it, the effect lasts
    every: _Period | None = None
    times: Annotated[int, Meta(ge=1, le=10**9)] | None = None  # without it, to the run's end

    def __post_init__(self) -> None:
        if self.times and not self.every:
            raise ValueError("`times` needs `every`")
        if self.every and self.every <= self.length():
            cause = "more than `seconds`" if self.seconds else "given `seconds` too"
            raise ValueError(f"`every` must be {cause}, so that one ends before the next starts")

    @property
    def ends_by_failing(self) -> bool:
        return isinstance(self, Boot | Grant)

    def length(self) -> float:
        return self.seconds or float("inf")

    def last_start(self) -> float:
        """Of one that repeats without end, its first."""
        return self.at + (self.every or 0) * ((self.times or 1) - 1)

    def subjects(self) -> list[NodeName]:
        return []

    def details(self) -> dict[str, Any]:
        return {}

    def phrases(self) -> tuple[str, str]:
        """What to say when it starts and when it ends; {} stands for the nodes."""
        raise NotImplementedError

    def describe(self, starts: bool) -> str:
        names = " and ".join(name.upper() for name in self.subjects())
        return self.phrases()[not starts].format(names)

    def planned(self) -> dict[str, Any]:
        start = nanoseconds(self.at)
        every = nanoseconds(self.every or 0)
        return {
            "do": self.__struct_config__.tag,
            "at": start,
            "length": nanoseconds(self.seconds) if self.seconds else None,
            "every": every,
            "last": start + every * ((self.times or 10**10) - 1),
            "nodes": self.subjects(),
            **self.details(),
        }


class _NodeEvent(Event, kw_only=True):
    node: NodeName

    def subjects(self) -> list[NodeName]:
        return [self.node]


class Kill(_NodeEvent, tag="kill"):
    def phrases(self) -> tuple[str, str]:
        return "{} loses power", "{} is switched on"


class Boot(_NodeEvent, tag="boot"):
    def phrases(self) -> tuple[str, str]:
        return "{} is switched on", "{} loses power"


class Babble(_NodeEvent, tag="babble"):
    def phrases(self) -> tuple[str, str]:
        return "{} starts to babble", "{} stops babbling"


class Hang(_NodeEvent, tag="hang"):
    def phrases(self) -> tuple[str, str]:
        return "{} hangs", "{} comes to"


class Deaf(_NodeEvent, tag="deaf"):
    def phrases(self) -> tuple[str, str]:
        return "{} goes deaf", "{} hears again"


class Mute(_NodeEvent, tag="mute"):
    def phrases(self) -> tuple[str, str]:
        return "{} goes mute", "{} is heard again"


class Grant(_NodeEvent, tag="grant"):
    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.node.startswith("atp"):
            raise ValueError("only an ATP can be granted master authority")

    def phrases(self) -> tuple[str, str]:
        return "{}'s authority pin goes high", "{}'s authority pin goes low"


class Stall(_NodeEvent, tag="stall"):
    def __post_init__(self) -> None:
        if self.seconds is None:
            raise ValueError("a stall needs `seconds`")
        super().__post_init__()

    def phrases(self) -> tuple[str, str]:
        return "{} stalls with interrupts off", "{} runs again"


class LateTimers(_NodeEvent, tag="late_timers", kw_only=True):
    min_ms: _Lateness = 5
    max_ms: _Lateness = 150

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_ms > self.max_ms:
            raise ValueError("`min_ms` is more than `max_ms`")

    def details(self) -> dict[str, Any]:
        return {"late": [nanoseconds(self.min_ms / 1000), nanoseconds(self.max_ms / 1000)]}

    def phrases(self) -> tuple[str, str]:
        return f"{{}} runs {self.min_ms:g} to {self.max_ms:g} ms late", "{} is punctual again"


class Cut(Event, tag="cut", kw_only=True):
    nodes: Annotated[list[NodeName], Meta(min_length=1)]

    def subjects(self) -> list[NodeName]:
        return sorted(set(self.nodes))

    def phrases(self) -> tuple[str, str]:
        return "the cable to {} is cut", "the cable to {} is mended"


class Noise(Event, tag="noise"):
    def phrases(self) -> tuple[str, str]:
        return "noise starts", "noise ends"


class BitErrors(Event, tag="bit_errors", kw_only=True):
    rate: Annotated[float, Meta(gt=0, le=0.1)]  # for each data bit

    def details(self) -> dict[str, Any]:
        return {"flips": round(1e9 * (1 - (1 - self.rate) ** 8))}

    def phrases(self) -> tuple[str, str]:
        return f"bit errors start, at a rate of {self.rate:g}", "bit errors end"


class Inject(Event, tag="inject", kw_only=True):
    hex: str

    def __post_init__(self) -> None:
        if self.seconds is not None:
            raise ValueError("`inject` lasts as long as its bytes, so it takes no `seconds`")
        if not self._data():
            raise ValueError('`hex` needs pairs of hex digits, such as "02 ff"')
        super().__post_init__()

    def length(self) -> float:
        return 0

    def _data(self) -> bytes:
        try:
            return parse_hex(self.hex)
        except ValueError:
            return b""

    def details(self) -> dict[str, Any]:
        return {"data": list(self._data())}

    def phrases(self) -> tuple[str, str]:
        return f"a stranger sends {len(self._data())} bytes", ""


_OfOneNode = Kill | Boot | Hang | Deaf | Mute | Babble | Grant | Stall | LateTimers
AnyEvent = _OfOneNode | Cut | Noise | BitErrors | Inject
