"""What the designer does on the drawing."""

from collections.abc import Callable, Collection
from copy import deepcopy

from railbench._files import InputError
from railbench._interlocking.editor.linking import relinked
from railbench._interlocking.editor.names import (
    PART_TABLES,
    drop_empty,
    free_name,
    points_of,
    rename,
    taken_names,
    tracks_of,
)
from railbench._interlocking.layout import BRANCHES, NEAR_LEGS, WAYS, End, Layout
from railbench._interlocking.layout_text import Values
from railbench._interlocking.plan.place import Place, Places, pair
from railbench._interlocking.plan.shapes import GRID
from railbench._output import Phrase

Selection = list[tuple[str, str]]  # tables and names
STOPS = ("buffers", "line_ends")
_FIRST_POINT = 21  # as Korean stations number them


def _on_grid(spot: complex) -> complex:
    return complex(round(spot.real / GRID) * GRID, round(spot.imag / GRID) * GRID)


class Sketch:
    """Changes `values`, which `layout` and `places` describe as they were."""

    def __init__(self, values: Values, layout: Layout, places: Places) -> None:
        self.values, self.layout = values, layout
        self._places = deepcopy(places)
        self._taken = taken_names(values)

    def add_track(self, start: complex, end: complex) -> Selection:
        """Where it changes row, it does so first, at the angle of a turnout."""
        end = end if end != start else start + 1
        run, rise = (end - start).real, abs((end - start).imag)
        knee = (
            complex(start.real + (rise if run > 0 else -rise), end.imag)
            if rise < abs(run)
            else start
        )
        centre = _on_grid(middle := (knee + end) / 2)
        centre = middle if centre in (knee, end) or knee.imag != end.imag else centre
        legs = {"C": [*dict.fromkeys([knee, start])], "N": [end]}
        return self._add(free_name(self._taken, "T#"), {}, Place(centre, legs))

    def add_point(self, toe: complex, end: complex) -> Selection:
        """`end` is that of its reverse leg."""
        end = toe + 2 if end.real == toe.real else end
        end = end + 1j if end.imag == toe.imag else end
        run, rise = abs((end - toe).real), abs((end - toe).imag)
        way = 1 if end.real > toe.real else -1
        centre = toe + way * (min(0.5, run - rise) if rise < run else min(GRID, run / 2))
        knee = [complex(centre.real + way * rise, end.imag)] * (abs(centre.real - end.real) > rise)
        legs = {"C": [toe], "N": [complex(end.real, toe.imag)], "R": [*knee, end]}
        point = self._new_point()
        return self._add(f"{point}T", {"point": point}, Place(centre, legs))

    def _new_point(self) -> str:
        while f"{(point := free_name(self._taken, '#', _FIRST_POINT))}T" in self._taken:
            pass
        return point

    def _add(self, name: str, track: Values, place: Place) -> Selection:
        self.values.setdefault("tracks", {})[name] = track
        self._settle({name: place})
        return [("tracks", name)]

    def attach(self, table: str, at: End, name: str = "") -> Selection:
        """A new signal, destination or crossing; or the one named, from where it was."""
        name = name or free_name(
            self._taken, {"signals": "S#", "destinations": "P#", "crossings": "X#"}[table]
        )
        part = self.values.setdefault(table, {}).setdefault(name, {})
        if table == "signals":
            part |= {"track": at.track, "end": at.leg, "kind": part.get("kind", "starting")}
        elif not part or at.track not in tracks_of(part):
            part |= {"tracks": [at.track]} if table == "crossings" else {"track": at.track}
        return [(table, name)]

    def stop_at(self, end: End) -> str:
        listed = (key for key in STOPS if end in map(End.parse, self.values.get(key, [])))
        return next(listed, "")

    def set_stop(self, end: End, stop: str) -> None:
        if stop and end in self.layout.links:
            raise InputError(Phrase("{end} is linked; click near a free end", end=str(end)))
        self._forget_stops({end})
        if stop:
            self.values.setdefault(stop, []).append(str(end))

    def _forget_stops(self, ends: Collection[End]) -> None:
        for key in STOPS:
            if any(End.parse(text) in ends for text in self.values.get(key, [])):
                self.values[key] = [
                    each for each in self.values[key] if End.parse(each) not in ends
                ]
                drop_empty(self.values, key)

    def move(self, selection: Selection, by: complex) -> None:
        self._transform(selection, lambda spot: spot + by)

    def mirror(self, selection: Selection, is_upside_down: bool) -> None:
        """A signal alone turns round, to govern the track on the other side of its joint."""
        centres = [self._places[name].centre for name in self._tracks(selection)]
        middle = _on_grid(2 * sum(centres) / (len(centres) or 1)) / 2
        way = 1 if is_upside_down else -1
        self._transform(selection, lambda spot: middle + way * (spot - middle).conjugate())
        for table, name in selection if not centres else ():
            signal = self.layout.signals.get(name) if table == "signals" else None
            if signal and (other := self.layout.links.get(signal.entry)):
                self.attach(table, other, name)

    def _tracks(self, selection: Selection) -> list[str]:
        return [name for table, name in selection if table == "tracks" and name in self._places]

    def _transform(self, selection: Selection, to: Callable[[complex], complex]) -> None:
        places = {name: self._places[name] for name in self._tracks(selection)}
        self._settle(
            {
                name: Place(to(centre), {leg: [*map(to, spots)] for leg, spots in legs.items()})
                for name, (centre, legs) in places.items()
            }
        )

    def reshape(self, track: str, leg: str, index: int, to: complex) -> None:
        """Moves a track's centre (with no leg), a bend or an end. A joint moves as one."""
        changed = {track: self._places[track]}
        if not leg:
            changed[track] = changed[track]._replace(centre=to)
        else:
            other = self.layout.links.get(End(track, leg))
            if other and index == len(changed[track].legs[leg]) - 1:
                changed.setdefault(other.track, self._places[other.track]).legs[other.leg][-1] = to
            changed[track].legs[leg][index] = to
        self._settle(changed)

    def move_label(self, table: str, name: str, to: complex) -> None:
        part = self.values[table][name]
        place = self._places[name if table == "tracks" else tracks_of(part)[0]]
        offset = to - (place.legs[part["end"]][-1] if table == "signals" else place.centre)
        part["label"] = pair(complex(round(offset.real, 2), round(offset.imag, 2)))

    def set_shape(self, name: str, shape: str) -> None:
        """It keeps the points and the legs that it can."""
        track, (centre, legs) = self.values["tracks"][name], self._places[name]
        old, needed = points_of(track), len(WAYS[shape]["CN"])
        rename(self.values, points=dict.fromkeys(old[needed:]))
        points = [*old, self._new_point(), self._new_point()][:needed]
        for key in ("point", "derailer", "kind", "points"):
            track.pop(key, None)
        if shape in ("point", "derailer"):
            track[shape] = points[0]
        elif shape != "plain":
            track |= {"kind": shape} | ({"points": points} if points else {})
        if shape != "point" and isinstance(by_lie := track.get("fouling"), dict):
            track["fouling"] = [*dict.fromkeys(n for names in by_lie.values() for n in names)]
        way = 1 if legs["N"][0].real > centre.real else -1
        down = -1 if "R" in legs and legs["R"][0].imag < centre.imag else 1
        kept = {}
        for leg in dict.fromkeys("".join(WAYS[shape])):
            aslant = complex(-way if leg in NEAR_LEGS else way, down if leg == "R" else -down)
            kept[leg] = legs[leg] if leg in legs or leg not in BRANCHES else [centre + aslant / 2]
        lost = {End(name, leg) for leg in legs if leg not in kept}
        signals = self.layout.signals.items()
        rename(self.values, signals={n: None for n, signal in signals if signal.entry in lost})
        self._forget_stops(lost)
        self._settle({name: Place(centre, kept)})

    def delete(self, selection: Selection) -> None:
        """A route loses what the designer has said about it."""
        if self._tracks(selection):
            self._pin()
        lost = {table: {n: None for t, n in selection if t == table} for table in PART_TABLES}
        for name in lost.pop("routes"):
            self.values.get("routes", {}).pop(name, None)
        rename(self.values, **lost)
        drop_empty(self.values, *PART_TABLES)

    def copy(self, selection: Selection) -> Values:
        """The chosen tracks with all that stands on them, as a layout of their own."""
        self._pin()
        if tracks := self._tracks(selection):
            rename(self.values, tracks={name: None for name in self._places if name not in tracks})
            return {key: each for key, each in self.values.items() if isinstance(each, dict | list)}
        chosen = ((table, self.values.get(table, {})) for table in PART_TABLES[1:-1])
        return {t: {n: p for n, p in parts.items() if (t, n) in selection} for t, parts in chosen}

    def paste(self, copied: Values, corner: complex | None) -> Selection:
        """With their top left at `corner`, or else under everything."""
        copied, tracks = deepcopy(copied), copied.get("tracks", {})
        self._taken |= taken_names(copied)
        points = {
            point: self._new_point() for track in tracks.values() for point in points_of(track)
        }
        names = {"points": points, "tracks": {f"{old}T": f"{new}T" for old, new in points.items()}}
        circuits = [track["circuit"] for track in tracks.values() if "circuit" in track]
        for table, letter in (
            ("tracks", "T"),
            ("signals", "S"),
            ("destinations", "P"),
            ("crossings", "X"),
        ):
            for name in [*copied.get(table, {}), *circuits * (table == "tracks")]:
                if name not in names.setdefault(table, {}):
                    names[table][name] = free_name(self._taken, f"{letter}#")
        rename(copied, **names)
        for key, more in copied.items():
            self.values[key] = (
                self.values.get(key, {}) | more
                if isinstance(more, dict)
                else self.values.get(key, []) + more
            )
        drop_empty(self.values, *PART_TABLES)
        if places := {name: Place.of(track) for name, track in copied.get("tracks", {}).items()}:
            spots = [spot for place in places.values() for spot in place.spots]
            own = complex(min(spot.real for spot in spots), min(spot.imag for spot in spots))
            lowest = max(
                (s.imag for place in self._places.values() for s in place.spots), default=0
            )
            by = _on_grid((complex(own.real, lowest + 1) if corner is None else corner) - own)
            self._settle({name: place.moved(by) for name, place in places.items()})
        return [(table, name) for table in PART_TABLES[:-1] for name in copied.get(table, {})]

    def _pin(self) -> None:
        """Once the designer has placed one track, none may shift by itself."""
        for name, place in self._places.items():
            self.values["tracks"][name] |= place.keys()

    def _settle(self, changed: Places) -> None:
        if not changed:
            return
        self._places |= changed
        self._pin()
        links = relinked(old := self.values.get("links", []), self._places, changed)
        self._forget_stops({End.parse(text) for link in links if link not in old for text in link})
        if links or "links" in self.values:
            self.values["links"] = links
