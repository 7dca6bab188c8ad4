"""An SSI's ring of signal rooms, as its file describes it, and what can fail in it.

Span n leads from the place before room n to that room, and the last span leads back to the SSI.
Loop AR runs in that order, and loop BS against it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, NoReturn

from msgspec import Meta, field

from railbench._files import (
    EXAMPLES,
    FirstFormat,
    InputError,
    Strict,
    convert,
    find_toml,
    read_toml,
)
from railbench._output import Phrase
from railbench._ssi.parameters import ADDRESSES, Parameters

AR, BS = LOOPS = ("AR", "BS")
_MOST_ROOMS = 500


class Span(Strict, kw_only=True):
    km: Annotated[float, Meta(ge=0, le=1e4)] | None = None
    link: Literal["odlm", "ldt"] = "odlm"
    carrier_ms: Annotated[float, Meta(ge=0, le=1e4)] = 0


class _Room(Span):
    name: str
    tfms: list[int] = []


class _File(Strict):
    room: Annotated[list[_Room], Meta(min_length=1, max_length=_MOST_ROOMS)]
    format: FirstFormat = 1
    name: str = ""
    back: Span = field(name="return", default_factory=Span)
    parameters: Parameters = field(default_factory=Parameters)


class Failure(NamedTuple):
    loops: tuple[str, ...] = ()
    span: int | None = None  # None is the whole loop

    @property
    def key(self) -> str:
        loops = "cable" if len(self.loops) == 2 else "".join(self.loops)
        return loops if self.span is None else f"{loops}:{self.span + 1}"


HEALTHY = Failure()


@dataclass(frozen=True)
class Network:
    path: Path
    name: str
    rooms: list[str]
    spans: list[Span]
    tfms: dict[int, int]  # each address's room
    parameters: Parameters

    @property
    def has_ldt(self) -> bool:
        """It decides which deadline the SSI keeps."""
        return any(span.link == "ldt" for span in self.spans)

    @property
    def period_ms(self) -> float:
        """From one command to the next."""
        return self.parameters.ldt_period_ms if self.has_ldt else self.parameters.odlm_period_ms

    @property
    def major_cycle_ms(self) -> float:
        """Every address is polled, whether or not a TFM has it."""
        return round(ADDRESSES * self.period_ms, 6)

    def failures(self) -> Iterator[Failure]:
        yield from (Failure((loop,)) for loop in LOOPS)
        for span in range(len(self.spans)):
            yield from (Failure(loops, span) for loops in ((AR,), (BS,), LOOPS))

    def find_failure(self, key: str | None) -> Failure:
        for failure in (HEALTHY, *self.failures()):
            if failure.key.lower() == (key or "").lower():
                return failure
        raise InputError(
            f"--fail {key}: expected AR or BS, or AR:N, BS:N or cable:N with a span from 1 to "
            f"{len(self.spans)}"
        )

    def describe(self, failure: Failure) -> str:
        if failure.span is None:
            return (
                Phrase("loop {loop} fails", loop=failure.loops[0])
                if failure.loops
                else Phrase("no failure")
            )
        ends = ["SSI", *self.rooms, "SSI"][failure.span : failure.span + 2]
        fibres = Phrase("both fibres") if failure.loops == LOOPS else failure.loops[0]
        return Phrase(
            "{fibres} cut between {one} and {other}", fibres=fibres, one=ends[0], other=ends[1]
        )


def read_network(name: str) -> Network:
    path = find_toml(name, EXAMPLES / "networks", "network")
    return make_network(read_toml(path), path)


def make_network(values: dict[str, Any], path: Path = Path("network")) -> Network:
    file = convert(values, _File, path, choices={"link": ("odlm", "ldt")})

    def refuse(place: str, cause: str) -> NoReturn:
        raise InputError(f"{path}: {place}: {cause}")

    names, tfms = [room.name for room in file.room], dict[int, int]()
    for number, room in enumerate(file.room):
        place = f"room {room.name}"
        if names.index(room.name) != number:
            refuse(place, "duplicate name")
        if room.km is None and room.link == "odlm":
            refuse(place, "missing key `km`, the fibre from the place before it")
        for address in room.tfms:
            if not 0 < address < ADDRESSES:
                refuse(place, f"TFM address {address} is outside 1-63; 0 is for diagnosis")
            if address in tfms:
                refuse(place, f"duplicate TFM address {address}, also in {names[tfms[address]]}")
            tfms[address] = number
    if not tfms:
        refuse("room", "no room has any `tfms`")
    back = file.back
    if back.km is None and back.link == "odlm":
        if any(room.link == "ldt" for room in file.room):
            refuse("return", "with an LDT link, say how the loop comes back")
        back.km = sum(room.km or 0 for room in file.room)  # along the same line
    spans = [Span(km=s.km or 0, link=s.link, carrier_ms=s.carrier_ms) for s in (*file.room, back)]
    return Network(
        path, file.name or path.stem, names, spans, dict(sorted(tfms.items())), file.parameters
    )
