"""Small stations, written tersely."""

from pathlib import Path

from railbench._interlocking.layout_file import make_layout
from railbench._interlocking.running import Interlocking
from railbench._interlocking.table import make_table

EIDSVOLL = str(Path(__file__).with_name("eidsvoll.toml"))


def station(links, signals, destinations, tracks=None, **keys):
    """A link is `A.N-B.C`, and a signal `NAME:TRACK.END:KIND`. A track `21T` has the point 21."""
    links = [link.split("-") for link in links.split()]
    names = dict.fromkeys(end.split(".")[0] for link in links for end in link)
    has_point = {end[:-2] for link in links for end in link if end.endswith(".R")}
    made = {name: {"point": name[:-1]} if name in has_point else {} for name in names}
    for name, track in (tracks or {}).items():
        made[name] = track if "kind" in track else made[name] | track
    placed = {}
    for name, end, kind, *more in (signal.split(":") for signal in signals.split()):
        placed[name] = {"track": end[:-2], "end": end[-1], "kind": kind}
        placed[name] |= {"ttb": True} if more == ["ttb"] else {"repeats": more[0]} if more else {}
    stops = {n: d if isinstance(d, dict) else {"track": d} for n, d in destinations.items()}
    values = {"links": links, "tracks": made, "signals": placed, "destinations": stops}
    return make_table(make_layout(values | keys))


def working(*arguments, **keys):
    return Interlocking(station(*arguments, **keys))


def cleared(box, route):
    box.set_route(route)
    box.advance(4000)
    assert route in box.clear_signals().values()


def drive(box, *changes):
    """`+T` occupies a track and `-T` vacates it. A number is milliseconds."""
    for change in changes:
        if isinstance(change, int):
            box.advance(change)
        else:
            box.set_occupied(change[1:], change[0] == "+")
