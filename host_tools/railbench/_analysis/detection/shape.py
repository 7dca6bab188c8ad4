"""A framing as detection holds it, and as a profile's tables. Offsets are of the plain frame."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any, Literal, NamedTuple

Order = Literal["big", "little"]
ORDERS: tuple[Order, ...] = ("big", "little")
Tables = dict[str, dict[str, Any]]

SILENCE_CHARS = 3.5


class Check(NamedTuple):
    kind: str
    bits: int
    first: int = 0
    byte_order: Order = "big"
    initial: int = 0
    final_xor: int = 0
    polynomial: int = 0
    reflected: bool = False
    modulus: int = 0
    negated: bool = False
    mask: int = 0

    @property
    def size(self) -> int:
        return self.bits // 8

    def table(self) -> dict[str, Any]:
        keys = ("polynomial", "initial", "reflected", "final_xor", "modulus", "negated", "mask")
        own = {key: value for key in keys if (value := getattr(self, key))}
        order = {"byte_order": self.byte_order} if self.bits > 8 else {}
        return {"kind": self.kind, "bits": self.bits, **own, **order, "from": self.first}


class Solution(NamedTuple):
    """A check that frames pass."""

    check: Check
    evidence: int  # in bits, less those that fitting it used up
    rivals: tuple[Check, ...] = ()  # as simple, and passed by as many


class Length(NamedTuple):
    at: int
    over: int  # the frame's size less the length
    size: int = 1
    byte_order: Order = "big"
    mask: int = 0
    flags: int = 0

    def read(self, frame: bytes, start: int = 0) -> int:
        at = start + self.at
        value = int.from_bytes(frame[at : at + self.size], self.byte_order)
        return (value & self.mask) // (self.mask & -self.mask) if self.mask else value


class Escaping(NamedTuple):
    kind: str
    escape: int
    pairs: tuple[tuple[int, int], ...]  # each byte, and what follows the escape in its place
    xor: int = 0

    def table(self, marks: bytes) -> dict[str, Any]:
        table: dict[str, Any] = {"kind": self.kind, "escape": self.escape}
        plain, codes = map(bytes, zip(*self.pairs, strict=True))
        if self.kind == "table":
            table |= {"bytes": plain.hex(" ").upper(), "codes": codes.hex(" ").upper()}
        elif self.kind == "xor":
            also = bytes(set(plain) - {self.escape, *marks})
            table |= {"xor": self.xor} | ({"also": values_text(also)} if also else {})
        return table


class Shape(NamedTuple):
    start: tuple[bytes, ...] = ()  # the values that each byte may have
    end: bytes = b""
    length: Length | None = None
    escaping: Escaping | None = None
    solution: Solution | None = None
    header_solution: Solution | None = None
    header_check_at: int = 0
    after_end: int = 0  # bytes that follow the end mark: the check, or else unknown ones
    end_bytes: int = 0
    is_check_stuffed: bool = False
    stuffs_after_end: bool = False
    unchecked_header: int = 0  # the header's size, if frames with no data lack the check
    most_data: int = 0
    fill: bytes = b""

    @property
    def check(self) -> Check | None:
        return self.solution.check if self.solution else None

    @property
    def trailer(self) -> int:
        return len(self.end) + (self.check.size if self.check else self.after_end)

    @property
    def is_silent(self) -> bool:
        """Whether only a pause or a check shows where frames part."""
        return not (self.start or self.end or self.length)

    @property
    def first_mark_bytes(self) -> bytes:
        return b"".join(self.start[:1]) + self.end[:1]

    def taken(self) -> dict[int, str]:
        """The header's bytes that belong to the framing."""
        places = dict.fromkeys(range(len(self.start)), "start")
        if length := self.length:
            places |= dict.fromkeys(range(length.at, length.at + length.size), "length")
        if solution := self.header_solution:
            at = self.header_check_at
            places |= dict.fromkeys(range(at, at + solution.check.size), "header_check")
        return places

    def least_header(self) -> int:
        first = self.check.first if self.check else 0
        return max(max(self.taken(), default=-1) + 1, first, self.unchecked_header)

    def words(self, header: int, names: Mapping[int, str]) -> list[str]:
        """One for each byte of the header."""
        places = {**names, **self.taken()}
        return [places.get(at, "any") for at in range(header)]

    def tables(self, header: int = 0, names: Mapping[int, str] | None = None) -> Tables:
        header = max(header, self.least_header())
        each = self.words(header, names or {})
        words = [w for n, w in enumerate(each) if w.startswith("any") or w not in each[:n]]
        check, end = ["check"] if self.check else ["any"] * self.after_end, ["end"] * bool(self.end)
        words += ["data", *(end + check if self.after_end else check + end)]
        frame = {
            "layout": " ".join(words),
            "start": " ".join(map(values_text, self.start)),
            "end": self.end.hex(" ").upper(),
            "silence_chars": SILENCE_CHARS * self.is_silent,
            "most_data": self.most_data,
            "fill": values_text(self.fill),
        }
        tables: Tables = {"frame": {key: value for key, value in frame.items() if value}}
        if length := self.length:
            table = tables["length"] = {"extra": header + self.trailer - length.over}
            if length.size > 1:
                table |= {"size": length.size, "byte_order": length.byte_order}
            if length.mask:
                table |= {"mask": length.mask, "flags": length.flags}
        if self.escaping:
            tables["stuffing"] = self.escaping.table(self.first_mark_bytes)
            tables["stuffing"] |= {"after_end": True} if self.stuffs_after_end else {}
        if self.header_solution:
            tables["header_check"] = self.header_solution.check.table()
        if self.check:
            table = tables["check"] = self.check.table()
            if self.after_end:
                table["end_bytes"] = self.end_bytes
            if self.is_check_stuffed:
                table["stuffed"] = True
            if self.unchecked_header:
                table["without_data"] = "absent" if self.length else "optional"
        return tables


def values_text(values: bytes) -> str:
    """Such as "A0-BF,C1"."""
    runs = groupby(enumerate(sorted(values)), key=lambda item: item[1] - item[0])
    parts = ([f"{value:02X}" for _, value in run] for _, run in runs)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ",".join(run) for run in parts)
