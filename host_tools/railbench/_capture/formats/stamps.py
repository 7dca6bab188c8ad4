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
    (?P<tail> (?:\s?(?:[AP]M|오전|오후)\b)? (?: Z | \s?(?:UTC|GMT|KST) | \s?[+-]\d\d:?\d\d )? )
    (?!:?\w)""",
    re.VERBOSE | re.IGNORECASE,
)
# Seconds from any start, or a Unix time in seconds or milliseconds.
SECONDS = re.compile(
    r"""[\[("]? \s* (?P<s> \d{1,10}(?=\.) | 1\d{9} ) \.? (?P<fraction> (?<=\.)\d{1,9} | \d{3} )?
    (?<!\.) (?P<tail>s?) (?=[\s,;:|"\])]|$)""",
    re.VERBOSE,
)
DATE_ALONE = re.compile(
    r"""\W* (?: (?:date|날짜|일자) \W* )?
    ( (?:19|20)\d\d (?: ([-/.]) \ ?\d\d? \2 \ ?\d\d? | 년 \ ?\d\d?월 \ ?\d\d?일 )
    | \d\d? ([-/.]) \d\d? \3 (?:19|20)\d\d )
    (?: \W+ (?: [월화수목금토일](?:요일)? | (?:mon|tue|wed|thu|fri|sat|sun)[a-z]* ) )? \W*""",
    re.VERBOSE | re.IGNORECASE,
)
_ELAPSED_DAYS = re.compile(r"\[(\d{1,3}) ?")  # Tera Term's [0 00:00:01.234]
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
        self._date = ""  # the latest that was given
        self._zone: timezone | None = None
        self._clock = 0  # the seconds from that date's start to the latest minute

    def begin_day(self, date: str) -> None:
        self._date, self._clock, self._key = date, 0, ("", "")

    def time_ns(self, stamp: re.Match[str], decimals: int = 9) -> int:
        """Only the last `decimals` digits of the fraction count."""
        if stamp.re is SECONDS:
            return int(stamp["s"]) * SECOND + int((stamp["fraction"] or "").ljust(9, "0"))
        minute, tail, seconds, fraction = stamp.group("minute", "tail", "s", "fraction")
        if (minute, tail) != self._key:
            self._minute = self._read_minute(stamp)
            self._key = minute, tail
        if seconds > "60":
            raise ValueError("second must be in 0..59")
        whole = (self._minute + int(seconds)) * SECOND
        return whole + int(fraction[-decimals:].ljust(9, "0")) if fraction else whole

    def _read_minute(self, stamp: re.Match[str]) -> int:
        hour, minute, tail = int(stamp["h"]), int(stamp["m"]), stamp["tail"].upper()
        if half := re.search("오전|오후|[AP]M", (stamp["half"] or tail).upper()):
            hour = hour % 12 + 12 * (half[0] in ("오후", "PM"))
        datetime(2000, 1, 1, hour, minute)
        clock = 3600 * hour + 60 * minute
        if days := _ELAPSED_DAYS.fullmatch(stamp["date"]):
            return int(days[1]) * _DAY + clock
        if re.search(r"\d", stamp["date"]):
            self.begin_day(stamp["date"].strip(" \t[\"',;"))
            self._zone = None
        # With no date of its own, a step back of more than half a day is midnight.
        self._clock = clock + max(0, (self._clock - clock + _DAY // 2) // _DAY) * _DAY
        if not self._date:
            return self._clock
        if found := re.search(r"([+-])(\d\d):?(\d\d)", tail):
            offset = timedelta(hours=int(found[2]), minutes=int(found[3]))
            self._zone = timezone(offset if found[1] == "+" else -offset)
        elif found := re.search("|".join(_ZONES), tail):
            self._zone = timezone(timedelta(minutes=_ZONES[found[0]]))
        year, month, day = self._read_date(self._date)
        if not 1974 <= year <= 2200:
            raise ValueError(f"year {year} is out of range")
        start = datetime(year, month, day, tzinfo=self._zone)
        return int((start + timedelta(seconds=self._clock)).timestamp())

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
