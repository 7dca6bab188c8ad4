"""The numbers behind a result. They travel with its words, through a return or an exception."""

from typing import Literal, NamedTuple, Self

from railbench._capture import MS, span
from railbench._output import Phrase

Unit = Literal["ns", "ppm", "slots"]


class Timed(int):
    """A length of time that knows when it began, so that a picture can show it."""

    start_ns: int

    @classmethod
    def between(cls, start_ns: int, end_ns: int) -> Self:
        time = cls(end_ns - start_ns)
        time.start_ns = start_ns
        return time


class Measure(NamedTuple):
    what: str
    value: int | None  # None if the device failed before there was one
    low: int | None
    high: int | None
    doubt: int
    unit: Unit = "ns"
    tolerance: int = 0  # by which it may fall short of `low`

    def text(self, number: int) -> str:
        if self.unit == "ppm":
            return f"{number / 1e4:+.1f}%"
        return span(number) if self.unit == "ns" else str(number)

    @property
    def doubt_text(self) -> str:
        """A doubt is never rounded away."""
        doubt = -(-self.doubt // 1000) * 1000 if self.unit == "ns" else self.doubt
        return self.text(doubt).lstrip("+")

    @property
    def limit_text(self) -> str:
        if self.low is not None and self.high is not None:
            return f"{self.text(self.low)} \N{EN DASH} {self.text(self.high)}"
        if self.low is not None:
            return f"≥ {self.text(self.low)}"
        return "" if self.high is None else f"≤ {self.text(self.high)}"

    def facts(self) -> dict[str, str]:
        """For programs: bare numbers, in one unit."""
        unit, size = {"ns": ("ms", MS), "ppm": ("%", 10_000), "slots": ("slots", 1)}[self.unit]
        numbers = {
            "measured": self.value,
            "limit_min": self.low,
            "limit_max": self.high,
            "tolerance": self.tolerance or None,
            "doubt": self.doubt,
        }
        scaled = {name: f"{n / size:.12g}" for name, n in numbers.items() if n is not None}
        return {"quantity": self.what, "unit": unit, **scaled}


class _Measured(Phrase):
    measures: tuple[Measure, ...]


def measured(found: str, *measures: Measure) -> Phrase:
    text = _Measured("{found}", found=found)
    text.measures = measures
    return text


def measures_in(text: object) -> tuple[Measure, ...]:
    """Also where the words have become part of a longer phrase."""
    if isinstance(text, _Measured):
        return text.measures
    parts = text.values.values() if isinstance(text, Phrase) else ()
    return tuple(measure for part in parts for measure in measures_in(part))
