"""What happens at an emulated station, and when: from a script, or from a log."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import Annotated, NamedTuple

from msgspec import Meta

from railbench._capture import MS, SECOND
from railbench._files import FirstFormat, InputError, Strict, convert, read_toml
from railbench._krs.interlocked import InterlockedStation
from railbench._krs.link import State, pair_of
from railbench._krs.station import Station
from railbench._link import Source

_SUBJECTS = {
    **dict.fromkeys(("train", "set", "cancel"), "route"),
    **dict.fromkeys(("occupy", "vacate"), "track"),
    **dict.fromkeys(("normal", "reverse", "fail", "mend"), "point"),
    **dict.fromkeys(("block", "unblock"), "block"),
}


class Cue(NamedTuple):
    at_ns: int  # from the start
    text: str
    act: Callable[[], None]


class _Step(Strict):
    at: Annotated[float, Meta(ge=0, le=1e7)]
    element: str | Annotated[int, Meta(ge=0, le=0xFFFF)] | None = None
    status: Annotated[int, Meta(ge=0, le=0xFF)] | list[str] | None = None
    train: str | None = None
    seconds_per_track: Annotated[float, Meta(gt=0, le=3600)] = 3
    leaves: bool = False
    set: str | None = None
    cancel: str | None = None
    occupy: str | None = None
    vacate: str | None = None
    normal: str | None = None
    reverse: str | None = None
    fail: str | None = None
    mend: str | None = None
    block: str | None = None
    unblock: str | None = None


class _Script(Strict):
    format: FirstFormat = 1
    repeat_seconds: Annotated[float, Meta(ge=0.1, le=1e7)] | None = None
    step: list[_Step] = []


def read_script(path: Path, station: Station) -> Iterator[Cue]:
    script, cues = convert(read_toml(path), _Script, path), []
    for number, step in enumerate(script.step, 1):
        try:
            if script.repeat_seconds and step.at >= script.repeat_seconds:
                raise ValueError("`at` must be less than repeat_seconds")
            cues.append(Cue(round(step.at * SECOND), *_deed(step, station)))
        except ValueError as error:
            raise InputError(f"{path}: step {number}: {error}") from None
    cues.sort(key=lambda cue: cue.at_ns)
    starts = (
        count(0, round(script.repeat_seconds * SECOND)) if script.repeat_seconds and cues else [0]
    )
    return (cue._replace(at_ns=start + cue.at_ns) for start in starts for cue in cues)


def deed(station: Station, **keys: object) -> tuple[str, Callable[[], None]]:
    """What a script's step with these keys does, in words and as a function."""
    try:
        return _deed(convert({"at": 0, **keys}, _Step, "eis"), station)
    except ValueError as error:
        raise InputError(f"eis: {error}") from None


def _deed(step: _Step, station: Station) -> tuple[str, Callable[[], None]]:
    given = [action for action in ("element", *_SUBJECTS) if getattr(step, action) is not None]
    if len(given) != 1 or (step.element is None) != (step.status is None):
        raise ValueError(f"expected element with status, or one of {', '.join(_SUBJECTS)}")
    if step.element is not None:
        state = _state(step, station)
        return station.link.state_text(*state), partial(station.set_status, *state)
    action, name = given[0], getattr(step, given[0])
    if not isinstance(station, InterlockedStation):
        raise ValueError(f"`{action}` needs --layout")
    table = station.interlocking.table
    known: dict[str, Collection[str | None]] = {
        "route": table.routes,
        "track": [*table.layout.tracks, *table.layout.circuits],
        "point": [*table.layout.points, *table.layout.crossings],
        "block": [destination.block for destination in table.layout.destinations.values()],
    }
    if name not in known[_SUBJECTS[action]]:
        raise ValueError(f"the layout has no {_SUBJECTS[action]} {name}")
    if action == "train":
        act = partial(station.add_train, name, step.seconds_per_track, step.leaves)
        return f"a train for {name}", act
    return f"{action} {name}", partial(station.actions[action], name)


def _state(step: _Step, station: Station) -> State:
    link = station.link
    element = (
        step.element if isinstance(step.element, int) else link.elements.find(step.element or "")
    )
    if isinstance(step.element, int) and element not in link.elements:
        for named in (each for each in link.elements.values() if each.name == str(element)):
            link.elements.notes.append(
                f"script: no element has the id {element}, but it is the name of id {named.id}; "
                f'write "{element}" for that one, or "#{element}" for the id'
            )
    if isinstance(step.status, int):
        return element, step.status
    if element not in link.elements:
        raise ValueError(f"element {element} is not in the list, so its status must be a number")
    kind, flags = link.elements[element].kind, step.status or []
    names = list(filter(None, link.bits.names[kind]))
    for flag in set(flags) - set(names):
        raise ValueError(f"a {kind} has no flag {flag}; it has {', '.join(names)}")
    return element, link.bits.status(kind, flags)


def replay_cues(
    source: Source, channel: str | None, speed: float, station: Station
) -> Iterator[Cue]:
    """The states in a log, at its own pace. With no times, an update comes for each poll period."""
    link, path = station.link, source.capture.path
    updates: defaultdict[str, list[tuple[int, list[State]]]] = defaultdict(list)
    for packet in source.packets():
        if not packet.fault and (states := link.decode(packet.data).states):
            updates[pair_of(packet.channel)].append((packet.time_ns, states))
    name = pair_of(channel.upper()) if channel else min(updates, default="")
    if not updates:
        raise InputError(f"{path}: holds no update to replay")
    if name not in updates or (len(updates) > 1 and not channel):
        raise InputError(f"{path}: give --channel, as one of {', '.join(sorted(updates))}")
    first, poll_ns = updates[name][0][0], link.profile.timing.poll_ms * MS
    is_timed = source.capture.resolution_ns is not None
    return (
        Cue(
            round((time - first if is_timed else number * poll_ns) / speed),
            link.state_text(*state),
            partial(station.set_status, *state),
        )
        for number, (time, states) in enumerate(updates[name])
        for state in states
    )
