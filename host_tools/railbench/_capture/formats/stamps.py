"""A log line's date and time, in ordinary spellings. Local time, unless it names a zone."""

import re
from datetime import datetime, timedelta, timezone

from railbench._capture.records import SECOND

DateOrder = str  # "dmy" or "mdy"

STAMP = re.compile(
    r"""(?P<minute>
        (?P<date>[^:]{0,40}?) (?P<half>오전|오후|\b[AP]M)? \s* (?<![\d:]) (?P<h>\d\d?) : (?P<m>\d\d)
    ) : (?P<s>\d\d) (?![\d])
    (?: (?: \. | ,(?=\d+\]|(?:\d{3}){1,2}[\s;"]) | :(?=\d{3}\b) ) (?P<fraction>\d{1,9}) )?
    (?P<tail> (?:\s?[AP]M\b)? (?: Z | \s?(?:UTC|GMT|KST) | \s?[+-]\d\d:?\d\d )? )
    (?![:\w])""",
    re.VERBOSE | re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "KST": 540}
_DAY = 86400


class AmbiguousDateError(Exception):
    pass


class Calendar:
    """Reads the stamps of one log, in order. Raises ValueError for an impossible one."""

    def __init__(self, order: DateOrder | None) -> None:
        self._order = order
        self._key = ("", "")
        self._minute = 0

    def time_ns(self, stamp: re.Match[str]) -> int:
        minute, tail, seconds, fraction = stamp.group("minute", "tail", "s", "fraction")
        if (minute, tail) != self._key:
            self._minute = self._read_minute(stamp)
            self._key = minute, tail
        if seconds > "60":
            raise ValueError("second must be in 0..59")
        whole = (self._minute + int(seconds)) * SECOND
        return whole + int(fraction.ljust(9, "0")) if fraction else whole

    def _read_minute(self, stamp: re.Match[str]) -> int:
        hour, minute, tail = int(stamp["h"]), int(stamp["m"]), stamp["tail"].upper()
        if half := re.search("오전|오후|[AP]M", (stamp["half"] or tail).upper()):
            hour = hour % 12 + 12 * (half[0] in ("오후", "PM"))
        if not re.search(r"\d", stamp["date"]):
            datetime(2000, 1, 1, hour, minute)
            time = 3600 * hour + 60 * minute
            # With no date, a step back of more than half a day is midnight.
            return time + max(0, (self._minute - time + _DAY // 2) // _DAY) * _DAY
        zone = None
        if found := re.search(r"([+-])(\d\d):?(\d\d)", tail):
            offset = timedelta(hours=int(found[2]), minutes=int(found[3]))
            zone = timezone(offset if found[1] == "+" else -offset)
        elif found := re.search("|".join(_ZONES), tail):
            zone = timezone(timedelta(minutes=_ZONES[found[0]]))
        year, month, day = self._read_date(stamp["date"].strip(" \t[\"',;"))
        if not 1974 <= year <= 2200:
            raise ValueError(f"year {year} is out of range")
        return int(datetime(year, month, day, hour, minute, tzinfo=zone).timestamp())

    def _read_date(self, text: str) -> tuple[int, int, int]:
        numbers = re.findall(r"\d+", text)
        named = [n for n, name in enumerate(_MONTHS, 1) if name in text.lower()]
        if len(numbers) == 1 and len(numbers[0]) == 8:
            numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
        values = [int(number) for number in numbers]
        if len(values) != 3 and not (named and len(values) == 2):
            raise ValueError(f"{text!r} is not a date")
        if 4 not in (len(numbers[0]), len(numbers[-1])):
            raise AmbiguousDateError(f"{text} has no four-digit year; write it in full")
        if len(values) == 2:
            return max(values), named[0], min(values)
        first, second, last = values
        if len(numbers[0]) == 4:
            return first, second, last
        if not self._order and first != second:
            if max(first, second) <= 12:
                raise AmbiguousDateError(
                    f"{text} may be day first or month first; give --dates dmy or --dates mdy"
                )
            self._order = "dmy" if first > 12 else "mdy"
        return (last, second, first) if self._order == "dmy" else (last, first, second)
