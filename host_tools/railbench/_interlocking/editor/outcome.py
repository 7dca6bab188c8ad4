"""What follows from a draft: its plan, its table, and whatever is wrong with it."""

from pathlib import Path
from typing import Any, NamedTuple

from railbench._files import InputError
from railbench._interlocking.dangers import find_dangers
from railbench._interlocking.diagram import as_svg
from railbench._interlocking.editor.names import PART_TABLES
from railbench._interlocking.export import shown_cells
from railbench._interlocking.layout_file import unfinished_layout
from railbench._interlocking.layout_text import Values
from railbench._interlocking.plan.drawing import draw_plan
from railbench._interlocking.plan.place import Places, pair
from railbench._interlocking.plan.placement import place_tracks
from railbench._interlocking.table import Table, make_table
from railbench._output import translated


class Problem(NamedTuple):
    level: str  # error or warning
    text: str
    part: tuple[str, str] | None
    marked: tuple[str, str] | None  # on the drawing, where a route has its signal


class Outcome:
    def __init__(self, values: Values, path: Path, earlier: "Outcome | None" = None) -> None:
        self.values = values
        self.layout, self._errors = layout, _ = unfinished_layout(values, path)
        self._shape = layout.links, [(t.shape, t.at, t.legs) for t in layout.tracks.values()]
        self.places: Places
        if earlier and earlier._shape == self._shape and [*earlier.places] == [*layout.tracks]:
            self.places = earlier.places  # a longer name should not shift the station
        else:
            self.places = place_tracks(layout)
        self.table: Table | None = None
        if layout.tracks and not self._errors:
            try:
                self.table = make_table(layout)
            except InputError as error:
                self._errors.append(str(error))

    def view(self, language: str) -> dict[str, Any]:
        layout, table = self.layout, self.table
        closed = {*layout.links, *layout.buffers, *layout.line_ends}
        return {
            "svg": as_svg(draw_plan(layout, self.places), layout.name),
            "tracks": [
                {
                    "name": name,
                    "centre": pair(centre),
                    "legs": [(leg, [*map(pair, spots)]) for leg, spots in legs.items()],
                    "loose": [pair(legs[leg][-1]) for leg in legs if (name, leg) not in closed],
                }
                for name, (centre, legs) in self.places.items()
            ],
            "points": list(layout.points.items()),
            "problems": [problem._asdict() for problem in self._problems(language)],
            "table": shown_cells(table, language) if table and table.routes else None,
            "routes": list(table.routes) if table else [],
        }

    def _problems(self, language: str) -> list[Problem]:
        found = [("error", text.removeprefix(f"{self.layout.path}: ")) for text in self._errors]
        for place, text in find_dangers(self.table) if self.table else ():
            found.append(("warning", f"{place}: {translated(text, language)}"))
        return [Problem(level, text, *self._parts(text)) for level, text in found]

    def _parts(self, text: str) -> tuple[tuple[str, str] | None, tuple[str, str] | None]:
        """A message begins with its place, such as `signals.1A.approach`."""
        table, _, rest = text.partition(".")
        if table not in PART_TABLES:
            return None, None
        known = [*self.values.get(table, {}), *(self.table.routes if self.table else ())]
        names = (name for name in known if rest.startswith((f"{name}.", f"{name}:", f"{name} ")))
        if not (name := max(names, key=len, default="")):
            return None, None
        signals = (each for each in self.layout.signals if name.startswith(f"{each}-"))
        signal = max(signals, key=len, default="") if table == "routes" else ""
        return (table, name), ("signals", signal) if signal else (table, name)
