"""The marks beside a log line's time: which name its channel and direction, and which do not."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

_SENT = "TXD?|SEN[DT]|WRITE|WRITTEN|REQUEST|OUT|송신|전송|发送?|發送?|送信"
_HEARD = "RXD?|RECV|RECEIVED?|READ|ANSWER|RESPONSE|IN|수신|接?收|受信"
_RIGHT, _LEFT = "[-=]{0,8}>{1,3}|[→⇒▶►↑]", "<{1,3}[-=]{0,8}|[←⇐◀◄↓]"
_PORT = r"(?:CH|COM)[ _-]?\d+|/dev/[\w/.-]+"
_LEVELS = "TRACE|DEBUG|DBG|INFO?|NOTICE|WARN(?:ING)?|ERR(?:OR)?"
_KINDS = (
    "OK|NG|HEX|DATA|POLL(?:ING)?|UPDATE|CONTROL|N?ACK|NAK|STATUS|SCAN(?:[ _-]?RE[A-Z]+)?"
    "|정상|오류|정보|폴링|제어|상태|표시|응답|요청"
)
_COUNT = r"\d{1,9}[ ]?(?:BYTES?|바이트)|(?:NO|LINE|SEQ|CNT|LEN|LENGTH|SIZE)[=.]\d{1,9}"
_ROUTE = r"[^\W\d]\w{0,20}(?:->|<-|→|←)(?![0-9A-F]+\b)[^\W\d]\w{0,20}"
_NAMED = "|".join((_ROUTE, _PORT, _SENT, _HEARD, _LEVELS, _KINDS, _COUNT))
_WORD = rf"(?:{_NAMED})(?:\b|(?<![ -~]))"
_DASH = r"(?:-\s+)?"  # as Python's logging puts between its fields
_BARE = rf"""{_DASH} (?: {_WORD} | {_RIGHT} | {_LEFT} | [◇◆] | \( [^()]{{1,40}} \) ) [\s,;"'|:]*"""

TAGS = re.compile(
    rf"""[\])\s,;"'|:]* ( (?: \[[^\]]*\] [\s,;"'|:]* | {_BARE} )* )""", re.VERBOSE | re.IGNORECASE
)
# Before the time, a bracket with a year, a colon or no letter belongs to the stamp.
LEADING_TAGS = re.compile(
    rf"""(?: \[ (?=[^\W\d]|[<>←→]) (?![^\]]*\d{{4}}) [^\]:]* \] [\s,;"'|:]*
    | (?!\(\d) {_BARE} )*""",
    re.VERBOSE | re.IGNORECASE,
)
_TAG = re.compile(r"""\[([^\]]*)\]|\(([^()]*)\)|([^\s\[\](),;"'|:]+)""")
_NUMBER = re.compile(r"\s*(\d{1,12})\s*")
# What a recorder says of one line. As part of a name, it would cut one stream into many.
_REMARK = re.compile(
    rf"""{_LEVELS} | {_KINDS} | \# | HEX> | 0\d{{4,}}
    | (?: \# | (?:NO|LINE|SEQ|CNT|COUNT|LEN|LENGTH|SIZE|FROM|TO) [ .:=\#]* ) \d+
    | \+?[\d.]+ \s* (?: B | BYTES? | 바이트 | [MU]?S | SEC(?:ONDS)? ) | \+[\d.]+""",
    re.VERBOSE,
)
_DIRECTION = re.compile(rf"(?<![A-Z])(?:{_SENT}|{_HEARD})(?![A-Z])", re.IGNORECASE)
_BETWEEN_NAMES = re.compile(rf"\b(\w+) ?(?:({_RIGHT})|{_LEFT}) ?(\w+)")


def has_direction(text: str) -> bool:
    return bool(_DIRECTION.search(text) or re.match(rf"\s*(?:{_RIGHT}|{_LEFT})", text))


def _each(tags: str) -> list[str]:
    tags = re.sub(r"(?i)\b(\d+) (bytes?|바이트)\b", r"\1\2", tags).replace(" - ", " ")
    return ["".join(groups).strip().rstrip(".") for groups in _TAG.findall(tags.upper())]


class Channels:
    """Names the channels of one log. `sample` has its first lines' tags, and their byte counts."""

    def __init__(self, sample: Sequence[tuple[str, int]], are_arrows_directions: bool) -> None:
        # Where all arrows point right, they only lead from the time to the data.
        self._has_arrows = are_arrows_directions or any(re.search(_LEFT, t) for t, _ in sample)
        numbers: dict[int, list[tuple[int, int]]] = {}
        for tags, size in sample:
            for at, tag in enumerate(_each(tags)):
                if _NUMBER.fullmatch(tag):
                    numbers.setdefault(at, []).append((int(tag), size))
        self._counts = {at for at, seen in numbers.items() if _is_a_count(seen, len(sample))}
        self.name = lru_cache(maxsize=1024)(self._name)

    def _name(self, tags: str) -> str:
        kept = [
            tag
            for at, tag in enumerate(_each(tags))
            if not (_REMARK.fullmatch(tag) or (at in self._counts and _NUMBER.fullmatch(tag)))
        ]
        arrows = "".join(kept)
        name = " ".join(map(_with_one_arrow, kept))
        name = re.sub("송신|전송|发送?|發送?|送信|\\b(?:WRITE|WRITTEN|REQUEST)\\b", "TX", name)
        name = re.sub("수신|接?收|受信|\\b(?:READ|ANSWER|RESPONSE)\\b", "RX", name)
        name = re.sub(rf"{_LEFT}|{_RIGHT}|[◇◆]", " ", name).replace("\0", "→")
        words = re.findall(r"[^\s\[\],;\"'|:]+", name)
        if self._has_arrows and "→" not in name and not _DIRECTION.search(name):
            if re.search(_LEFT, arrows):
                words.append("RX")
            elif re.search(_RIGHT, arrows):
                words.append("TX")
        return " ".join(words)


def _with_one_arrow(tag: str) -> str:
    """EIS<-CTC is CTC->EIS. NUL keeps the arrow's place while other arrows are taken out."""
    found = _BETWEEN_NAMES.search(tag)
    if not found or _DIRECTION.search(tag):
        return tag
    ends = (found[1], found[3]) if found[2] else (found[3], found[1])
    return tag.replace(found[0], "\0".join(ends))


def _is_a_count(seen: list[tuple[int, int]], lines: int) -> bool:
    """Of the line's bytes, or of lines. Any other number may be a channel's."""
    if 2 * sum(number == size for number, size in seen) > lines:
        return True
    return len(seen) > 2 and all(a < b for (a, _), (b, _) in pairwise(seen))
