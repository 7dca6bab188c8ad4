"""How to mend a line that TOML refuses, for the mistakes that people make most."""

import re

_QUOTED = re.compile(r""" "(?:[^"\\]|\\.)*" | '[^']*' """, re.VERBOSE)
_LONGEST_STUDIED = 300
_VALUE = r"(?:=|=.*?[\[,])\s*"
_VALUE_END = r"\s*(?:[,\]}]|$)"
_SOUND = rf"true|false|_Q_|0[xob]|[-+\d._eE]+{_VALUE_END}"
_ESCAPE = r'[btnfr"\\]|u[0-9a-fA-F]{4}'
_BAD_ESCAPE = re.compile(rf'"(?:[^"\\]|\\(?:{_ESCAPE}))*+\\(?!{_ESCAPE})')

# Each pattern is looked for outside quotation marks and comments, and may capture what it blames.
_CURES = (
    (r"[\u2018\u2019\u201c\u201d]", "use straight quotation marks, not a word processor's"),
    (r"([\uff01-\uff5e])", "{} is full-width; type it in ASCII"),
    (r"[\u3000\xa0]", "it has a full-width or no-break space; type an ordinary one"),
    (r"[\"']", "a quotation mark is never closed"),
    (r"^\s*(//|;)", "start a comment with #, not {}"),
    (
        r"(?:^|[{,.\[])\s*([\w-]*[^\x00-\x7f][\w -]*?)\s*(?:=|\.|\]\s*$)",
        'a name in Korean, or any but ASCII, needs quotes: "{}"',
    ),
    (r"(?:^|[{,])\s*([\w-]+(?: +[\w-]+)+)\s*=", 'a name with a space needs quotes: "{}"'),
    (r"^\s*[\w-]+\s*:", "write = between a key and its value, not a colon"),
    (rf"{_VALUE}(True|False|TRUE|FALSE)\b", "write {} in small letters"),
    (
        r"=\s*([-+]?\d[\d.]*+(?:,\d[\d.]*+)++)(?![\w-]*\s*=)",
        "write {} with no comma; a fraction takes a point",
    ),
    (rf"{_VALUE}(0\d+){_VALUE_END}", "{} has a leading zero; drop it, or put a name in quotes"),
    (rf"{_VALUE}(\.\d+|\d+\.){_VALUE_END}", "{} needs a digit on each side of its point"),
    (r"=\s*$", "the value is missing"),
    (
        rf"{_VALUE}(?!{_SOUND})([^\s=,\[\]{{}}][^=,\[\]{{}}]*?){_VALUE_END}",
        'text needs quotes, and a number takes no unit: "{}"',
    ),
    (r"_Q_\s*_Q_|[\]}]\s*[\[{]", "a comma is missing"),
    (r"^[^=\[\]{}]+$", "a title or a remark needs a # before it"),
)


def cure_for(line: str) -> str:
    """To put after the line. Empty if we cannot tell."""
    line = line[:_LONGEST_STUDIED]
    if _BAD_ESCAPE.search(line):
        return "; put a Windows path in single quotes, or write it with /"
    bare = _QUOTED.sub("_Q_", line).partition("#")[0].rstrip(" \t")
    for pattern, cure in _CURES:
        if found := re.search(pattern, bare):
            return "; " + cure.format(*found.groups())
    return ""
