"""Which of an analyser's channels are read, and under what names."""

import re
from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence

from railbench._capture.records import Capture, Record
from railbench._files import InputError

Heard = Sequence[tuple[int, int]]  # the time and value of a channel's first characters

_DIRECTION = re.compile(r"(?<![a-z])([tr]x)d?(?![a-z])", re.IGNORECASE)
_ENOUGH_CHARACTERS, _ENOUGH_FRAMES = 200, 5  # to say that one line is the link and another not
_TEXT = frozenset(b"\t\n\r\x1b" + bytes(range(32, 127)))


def asked_for(names: Collection[str], capture: Capture) -> list[str]:
    """Those that --channel names, each in full or by the last part of its name."""
    asked = capture.hints.channel
    if not asked:
        return []
    capture.is_picked = True
    found = []
    for word in [asked] if asked in names else [part.strip() for part in asked.split(",")]:
        ending = re.compile(rf"(?:^|[\s.]){re.escape(word)}$", re.IGNORECASE)
        matches = [word] if word in names else [name for name in names if ending.search(name)]
        if len(matches) != 1:
            known = ", ".join(list(matches or names)[:20])
            raise InputError(f"{capture.path}: --channel {word}: expected one of {known}")
        found += matches
    return list(dict.fromkeys(found))


def frames_in(heard: Mapping[str, Heard], capture: Capture, tick_ns: float = 1) -> dict[str, int]:
    """How many frames of a known link each has, where there is a choice to make."""
    count = capture.hints.count_frames
    if not count or len(heard) < 2:
        return dict.fromkeys(heard, 0)
    return {
        name: count([Record(round(time * tick_ns), bytes((value,))) for time, value in chars])
        for name, chars in heard.items()
    }


def needless(heard: Mapping[str, Heard], frames: Mapping[str, int], slack: float) -> dict[str, str]:
    """The channels that an engineer would not read, with the reasons."""
    left = {name: "text" for name in heard if is_text([value for _, value in heard[name]])}
    if max(frames[name] for name in heard) >= _ENOUGH_FRAMES:
        foreign = [name for name in heard if len(heard[name]) >= _ENOUGH_CHARACTERS]
        left = dict.fromkeys(foreign, "no frame that we know") | left
        left = {name: why for name, why in left.items() if not frames[name]}
    elif len(left) == len(heard):
        left = {}
    rest = {name: heard[name] for name in heard if name not in left}
    return left | {name: f"repeats {of}" for name, of in _repeats(rest, slack).items()}


def is_text(values: Sequence[int]) -> bool:
    """As a console's is."""
    return sum(value in _TEXT for value in values) > 0.98 * len(values)


def note_left_out(left: Mapping[str, str], capture: Capture) -> None:
    if left:
        listed = ", ".join(f"{name} ({why})" for name, why in list(left.items())[:20])
        capture.left_out = f"left out {listed}; --channel picks others"
        capture.notes.append(f"{capture.path}: {capture.left_out}")


def _repeats(heard: Mapping[str, Heard], slack: float) -> dict[str, str]:
    """Each channel that only says what another says, as B does for A, with that other."""
    most = max(map(len, heard.values()), default=0)
    kept: list[str] = []
    found = {}
    for name in sorted(heard, key=lambda name: len(heard[name]) < 0.95 * most):
        if first := next((k for k in kept if _is_within(heard[name], heard[k], slack)), None):
            found[name] = first
        else:
            kept.append(name)
    return found


def _is_within(part: Heard, whole: Heard, slack: float) -> bool:
    same = compared = 0
    for time, value in part:
        at = bisect_left(whole, (time - slack,))
        if at == len(whole):
            break
        compared += 1
        same += whole[at][1] == value and whole[at][0] <= time + slack
    return same > 0.9 * compared > 0


def labels(names: Sequence[str]) -> dict[str, str]:
    """Two channels are a link's two directions. Unless their names tell, the first is TX."""
    if len(names) == 1:
        return {names[0]: ""}
    found = {}
    for name in names:
        direction = _DIRECTION.search(name)
        rest = _DIRECTION.sub("", name).strip(" _-.:/")
        found[name] = f"{rest} {direction[1].upper()}".strip() if direction else name
    if len(names) == 2:
        first, second = (found[name][-2:] for name in names)
        is_turned = first != second and (first == "RX" or second == "TX")
        return dict(zip(names, ("RX", "TX") if is_turned else ("TX", "RX"), strict=True))
    return found if len(set(found.values())) == len(names) else {name: name for name in names}


def named(name: str, label: str) -> str:
    return name if label in ("", name) else f"{name} as {label}"
