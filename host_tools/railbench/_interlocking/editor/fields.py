"""The side panel: each attribute of a thing as a line of text, and back."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import isfinite
from typing import Any, NamedTuple, get_args

from railbench._files import InputError
from railbench._interlocking.editor.names import drop_empty, points_of, rename, taken_names
from railbench._interlocking.editor.sketch import STOPS, Sketch
from railbench._interlocking.layout import WAYS, DestinationKind, End, Leg, SignalKind
from railbench._interlocking.layout_text import Values
from railbench._output import Phrase


class Field(NamedTuple):
    key: str
    label: str
    text: str
    store: Callable[[str], object]
    options: Sequence[str] = ()
    example: str = ""


class _Form(NamedTuple):
    """How a value is written. `read` raises ValueError."""

    show: Callable[[Any], str]
    read: Callable[[str], Any]
    example: str = ""
    options: Sequence[str] = ()


def _split(text: str, separator: str = ",") -> list[str]:
    return [word.strip() for word in text.split(separator) if word.strip()]


def _number(text: str) -> float:
    if not isfinite(number := float(text)):
        raise ValueError
    return int(number) if number % 1 == 0 else number


def _read_orders(text: str, separator: str = ",") -> dict[str, str]:
    pairs = (word.rsplit("=", 1) for word in _split(text, separator))
    return {name.strip(): order.strip() for name, order in pairs}


def _show_orders(orders: dict[str, str], separator: str = ", ") -> str:
    return separator.join(f"{name}={order}" for name, order in orders.items())


def _read_fouling(text: str) -> list[str] | dict[str, list[str]]:
    if not text.startswith(("N:", "R:")):
        return _split(text)
    return {lie: _split(names) for lie, names in (part.split(":", 1) for part in _split(text, ";"))}


def _show_fouling(fouling: list[str] | dict[str, list[str]]) -> str:
    if isinstance(fouling, list):
        return ", ".join(fouling)
    return "; ".join(f"{lie}: {', '.join(names)}" for lie, names in fouling.items())


def _read_conditions(text: str) -> list[Values]:
    parts = (part.partition(" if ") for part in _split(text, ";"))
    return [{"lock": lock.strip(), "when": _read_orders(when, "&")} for lock, _, when in parts]


def _show_conditions(conditions: list[Values]) -> str:
    pairs = ((each["lock"], _show_orders(each.get("when", {}), " & ")) for each in conditions)
    return "; ".join(" if ".join(filter(None, pair)) for pair in pairs)


def _one_of(*options: str) -> _Form:
    return _Form(str, str, options=options)


def _numeric(example: str) -> _Form:
    return _Form(str, _number, example)


_TEXT = _Form(str, str)
_NAMES = _Form(", ".join, _split)
_ONE_OR_MORE = _Form(
    lambda value: value if isinstance(value, str) else ", ".join(value),
    lambda text: _split(text) if "," in text else text,
)
_SPOT = _Form(
    lambda spot: ", ".join(map(str, spot)), lambda t: [*map(_number, _split(t))], "0, -0.25"
)
_YES_OR_NO = _Form(lambda value: "yes" if value else "no", "yes".__eq__, options=("", "yes", "no"))
_LABEL = "label", Phrase("Label's offset"), _SPOT
_APPROACH = "approach", Phrase("Approach tracks"), _NAMES
_TTB = "ttb", Phrase("Normally at proceed (TTB)"), _YES_OR_NO
_ATTRIBUTES: dict[str, list[tuple[str, str, _Form]]] = {
    "": [
        ("name", Phrase("Station"), _TEXT),
        ("flank", Phrase("Derive flank protection"), _YES_OR_NO),
    ],
    "tracks": [
        ("circuit", Phrase("In the track circuit"), _TEXT),
        ("length", Phrase("Length (m)"), _numeric("")),
        ("pickup_ms", Phrase("Pick-up delay (ms)"), _numeric("2000")),
        (
            "fouling",
            Phrase("Fouled by"),
            _Form(_show_fouling, _read_fouling, "2T, 3T \N{MIDDLE DOT} R: 2T"),
        ),
        _LABEL,
    ],
    "signals": [
        ("kind", Phrase("Kind"), _one_of(*get_args(SignalKind))),
        ("track", Phrase("Into the track"), _TEXT),
        ("end", Phrase("By its end"), _one_of(*get_args(Leg))),
        ("repeats", Phrase("Repeats the signal"), _TEXT),
        _TTB,
        _APPROACH,
        ("side", Phrase("Driver's side"), _one_of("", "left", "right")),
        _LABEL,
    ],
    "destinations": [
        ("kind", Phrase("Kind"), _one_of("", *get_args(DestinationKind))),
        ("track", Phrase("Tracks"), _ONE_OR_MORE),
        ("end", Phrase("Entered by the end"), _one_of("", *get_args(Leg))),
        ("block", Phrase("Block"), _TEXT),
        _LABEL,
    ],
    "crossings": [
        ("tracks", Phrase("Tracks"), _NAMES),
        _APPROACH,
        ("seconds", Phrase("Time to close (s)"), _numeric("20")),
    ],
    "routes": [
        ("via", Phrase("By way of"), _NAMES),
        ("overlap", Phrase("Overlap points"), _Form(_show_orders, _read_orders, "22=N, 23=R")),
        ("overlap_tracks", Phrase("Further overlap tracks"), _NAMES),
        (
            "flank",
            Phrase("Flank protection"),
            _Form(_show_orders, _read_orders, "23=N, 5A=stop, 24=none"),
        ),
        (
            "conditional",
            Phrase("Conditional locks"),
            _Form(_show_conditions, _read_conditions, "2A if 22=R & 23=N; 3A"),
        ),
        ("group", Phrase("Group control"), _NAMES),
        ("release_seconds", Phrase("Time release (s)"), _numeric("")),
        _APPROACH,
        ("approach_seconds", Phrase("Approach time (s)"), _numeric("")),
        _TTB,
    ],
}


def fields_of(sketch: Sketch, table: str, name: str) -> Iterator[Field]:
    """With no table, those of the station."""
    values = sketch.values
    part = values.get(table, {}).get(name, {}) if table else values
    if table not in ("", "routes"):
        yield Field("name", Phrase("Name"), name, partial(_rename, values, table, name))
    if table == "tracks":
        yield from _track_fields(sketch, name)

    def store(key: str, form: _Form, text: str) -> None:
        if not text:
            part.pop(key, None)
            return
        try:
            part[key] = form.read(text)
        except ValueError:
            example = form.example or "90"
            raise InputError(
                Phrase("{text}: write it as {example}", text=text, example=example)
            ) from None
        if table:
            values.setdefault(table, {})[name] = part

    for key, label, form in _ATTRIBUTES[table]:
        text = form.show(part[key]) if key in part else ""
        yield Field(key, label, text, partial(store, key, form), form.options, form.example)


def _rename(values: Values, kind: str, old: str, new: str) -> None:
    if not new:
        raise InputError(Phrase("A name cannot be empty."))
    may_share = (
        kind == "destinations" and new == values[kind][old]["track"] and new not in values[kind]
    )
    if new != old and new in taken_names(values) and not may_share:
        raise InputError(Phrase("{name} is the name of something else.", name=new))
    rename(values, **{kind: {old: new}})


def _track_fields(sketch: Sketch, name: str) -> Iterator[Field]:
    values, layout = sketch.values, sketch.layout
    shape = layout.tracks[name].shape
    yield Field("shape", Phrase("Kind"), shape, partial(sketch.set_shape, name), [*WAYS])
    for number, point in enumerate(points_of(values["tracks"][name]), 1):
        yield Field(
            f"point{number}", Phrase("Point"), point, partial(_rename, values, "points", point)
        )
        for key, label in (("pairs", Phrase("Moves with")), ("scissors", Phrase("Scissors with"))):
            group: list[str] = next((each for each in values.get(key, []) if point in each), [])
            others = ", ".join(each for each in group if each != point)
            yield Field(f"{key}{number}", label, others, partial(_group, sketch, key, point))
    for end in (End(name, leg) for leg in layout.legs(name)):
        if end not in layout.links:
            label, store = Phrase("At the end {leg}", leg=end.leg), partial(sketch.set_stop, end)
            yield Field(f"stop{end.leg}", label, sketch.stop_at(end), store, ("", *STOPS))


def _group(sketch: Sketch, key: str, point: str, text: str) -> None:
    """Its partners leave the groups that they were in."""
    members = [*dict.fromkeys([point, *_split(text)])]
    for name in members:
        if name not in sketch.layout.points:
            raise InputError(Phrase("there is no point {point}", point=name))
    others = (
        [each for each in group if each not in members] for group in sketch.values.get(key, [])
    )
    sketch.values[key] = [group for group in (*others, members) if len(group) > 1]
    drop_empty(sketch.values, key)
