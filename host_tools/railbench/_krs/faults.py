"""Faults that an emulated EIS puts into its replies."""

import re
from math import inf
from typing import NamedTuple, Protocol

from railbench._files import InputError

BAD_CRC, SILENCE, REFUSAL, LATE = FAULTS = ("bad-crc", "silence", "nak", "late")
_SPELLING = re.compile(r"([a-z-]+)(?:/([1-9]\d{0,8}))?(?:@(\d+\.?\d*)(?:-(\d+\.?\d*))?)?")


class Striking(Protocol):
    @property
    def kind(self) -> str: ...

    def strikes(self, request_number: int, seconds: float) -> bool: ...


class Fault(NamedTuple):
    kind: str
    every: int = 1
    start: float = 0
    end: float = inf

    def strikes(self, request_number: int, seconds: float) -> bool:
        return self.start <= seconds < self.end and request_number % self.every == 0


def parse_fault(text: str) -> Fault:
    if (found := _SPELLING.fullmatch(text.lower())) and found[1] in FAULTS:
        fault = Fault(found[1], int(found[2] or 1), float(found[3] or 0), float(found[4] or inf))
        if fault.start < fault.end:
            return fault
    raise InputError(
        f"--fault {text}: expected KIND[/EVERY][@FROM[-TO]], such as bad-crc/10 or silence@5-9; "
        f"the kinds are {', '.join(FAULTS)}"
    )
