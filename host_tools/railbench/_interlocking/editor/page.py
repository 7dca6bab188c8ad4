"""The editor's page, and each thing that it may ask for."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

from railbench._files import InputError
from railbench._interlocking.columns import LOCKING_COLUMNS
from railbench._interlocking.diagram import preview_of
from railbench._interlocking.editor.draft import ChangedOutside, Draft
from railbench._interlocking.editor.fields import fields_of
from railbench._interlocking.editor.names import PART_TABLES
from railbench._interlocking.editor.outcome import Outcome
from railbench._interlocking.editor.sketch import STOPS, Selection, Sketch
from railbench._interlocking.editor.trial import Trial
from railbench._interlocking.layout import End, route_name
from railbench._interlocking.layout_text import Values
from railbench._interlocking.plan.shapes import COLUMN, GRID, ROW
from railbench._interlocking.search import DEFAULT_LIMIT, search_and_rollback, via_of
from railbench._interlocking.table import Table
from railbench._output import Phrase, template, translated

Reply = dict[str, Any]
_Spot = list[float]  # in columns and rows


class Editor:
    """A request is the name of one of the `_do_` methods, and its arguments."""

    def __init__(self, name: str, language: str = "en") -> None:
        self.draft = Draft(name)
        self._language = language
        self._lock = threading.Lock()
        self._outcome = Outcome(self.draft.values, self.draft.path)
        self._revision = 1
        self._copied: Values = {}
        self._trial: Trial | None = None

    def html(self, secret: str) -> str:
        page = template(str(Path(__file__).parent), "editor.html", self._language)
        return page.render(name=self.draft.path.name, secret=secret, scale=(COLUMN, ROW, GRID))

    def state(self, since: int) -> Reply:
        with self._lock:
            return {"revision": self._revision, "running": self._trial and self._trial.state()}

    def act(self, verb: str, seen: int, *arguments: Any) -> Reply:
        """`seen` is the revision that the page shows. If it is out of date, a view goes along."""
        if not (do := getattr(self, f"_do_{verb}", None)):
            raise LookupError(verb)
        with self._lock:
            try:
                if seen != self._revision and verb != "look":
                    raise InputError(Phrase("The layout was changed in another tab. Try again."))
                reply: Reply = do(*arguments) or {}
            except InputError as error:
                reply = {"error": self._words(error.args[0])}
                reply["is_conflict"] = isinstance(error, ChangedOutside)
            if self._outcome.values is not self.draft.values:
                self._show(Outcome(self.draft.values, self.draft.path, self._outcome))
            if seen != self._revision:
                reply["view"] = self._outcome.view(self._language)
            draft = self.draft
            status = {"saved": draft.is_saved, "undo": draft.can_undo, "redo": draft.can_redo}
            return {
                "revision": self._revision,
                "status": status,
                "message": self._words(draft.note),
            } | reply

    def _words(self, text: str) -> str:
        return str(translated(text, self._language)).removeprefix(f"{self.draft.path}: ")

    def _show(self, outcome: Outcome) -> None:
        self._outcome, self._trial = outcome, None
        self._revision += 1

    def _sketch(self) -> Sketch:
        return Sketch(deepcopy(self.draft.values), self._outcome.layout, self._outcome.places)

    @contextmanager
    def _changing(self) -> Iterator[Sketch]:
        """A change that could not be saved and opened again is refused."""
        yield (sketch := self._sketch())
        if sketch.values != self.draft.values:
            self._show(Outcome(sketch.values, self.draft.path, self._outcome))
            self.draft.change(sketch.values)

    def _table(self, outcome: Outcome | None = None) -> Table:
        if not (table := (outcome or self._outcome).table):
            raise InputError(Phrase("There is no table until the errors are mended."))
        return table

    def _need(self, table: str, name: str) -> None:
        """A drag may have begun before the page heard of a new name."""
        if name not in self.draft.values.get(table, {}):
            raise InputError(Phrase("{name} has just changed. Try again.", name=name))

    def _do_look(self) -> None:
        """Asks for nothing but the view."""

    def _do_draw(self, tool: str, start: _Spot, end: _Spot) -> Reply:
        with self._changing() as sketch:
            add = sketch.add_point if tool == "point" else sketch.add_track
            return {"selection": add(complex(*start), complex(*end))}

    def _do_attach(self, table: str, track: str, leg: str, name: str = "") -> Reply:
        self._need("tracks", track)
        if name:
            self._need(table, name)
        with self._changing() as sketch:
            return {"selection": sketch.attach(table, End(track, leg), name)}

    def _do_stop(self, track: str, leg: str) -> None:
        self._need("tracks", track)
        with self._changing() as sketch:
            turns, end = ["", *STOPS, ""], End(track, leg)
            sketch.set_stop(end, turns[turns.index(sketch.stop_at(end)) + 1])

    def _do_move(self, selection: Selection, by: _Spot) -> None:
        with self._changing() as sketch:
            sketch.move(selection, complex(*by))

    def _do_mirror(self, selection: Selection, is_upside_down: bool) -> None:
        with self._changing() as sketch:
            sketch.mirror(selection, is_upside_down)

    def _do_reshape(self, track: str, leg: str, index: int, to: _Spot) -> None:
        self._need("tracks", track)
        with self._changing() as sketch:
            sketch.reshape(track, leg, index, complex(*to))

    def _do_label(self, table: str, name: str, to: _Spot) -> None:
        self._need(table, name)
        with self._changing() as sketch:
            sketch.move_label(table, name, complex(*to))

    def _do_arrange(self) -> None:
        with self._changing() as sketch:
            for part in (p for table in PART_TABLES for p in sketch.values.get(table, {}).values()):
                for key in ("at", "legs", "label"):
                    part.pop(key, None)

    def _do_delete(self, selection: Selection) -> Reply:
        with self._changing() as sketch:
            sketch.delete(selection)
        return {"selection": []}

    def _do_copy(self, selection: Selection) -> None:
        self._copied = self._sketch().copy([(table, name) for table, name in selection])

    def _do_paste(self, corner: _Spot | None) -> Reply:
        with self._changing() as sketch:
            return {"selection": sketch.paste(self._copied, complex(*corner) if corner else None)}

    def _do_inspect(self, table: str, name: str) -> Reply:
        """Its attributes, and for a route its preview."""
        outcome = self._outcome
        route = outcome.table.routes.get(name) if outcome.table and table == "routes" else None
        if table and not route and name not in self.draft.values.get(table, {}):
            return {"selection": []}
        fields = [
            field._asdict() | {"label": self._words(field.label), "store": None}
            for field in fields_of(Sketch(self.draft.values, outcome.layout, {}), table, name)
        ]
        return {"fields": fields, "preview": preview_of(self._table(), route) if route else {}}

    def _do_set(self, table: str, name: str, key: str, text: str) -> Reply:
        if not (text := text.strip()).isprintable():
            raise InputError(Phrase("It has a character that cannot be printed."))
        before = self.draft.values
        with self._changing() as sketch:
            fields = {field.key: field for field in fields_of(sketch, table, name)}
            if key not in fields:
                raise InputError(Phrase("{name} has just changed. Try again.", name=name))
            fields[key].store(text)
            for each in PART_TABLES if table and key == "name" else ():
                for old, new in zip(before.get(each, ()), sketch.values.get(each, ()), strict=True):
                    if old != new:
                        self.draft.note_renaming(old, new)
        return {"selection": [(table, text)]} if table and key == "name" else {}

    def _do_paths(self, signal: str, destination: str) -> Reply:
        paths = search_and_rollback(self._outcome.layout, signal, destination, DEFAULT_LIMIT)
        if not paths:
            words = Phrase(
                "There is no route from {signal} to {destination}.",
                signal=signal,
                destination=destination,
            )
            raise InputError(words)
        route = self._outcome.table and self._outcome.table.routes.get(
            route_name(signal, destination)
        )
        kept = route.path if route and route.is_chosen else None
        return {"paths": [(" ".join(map(str, path)), path == kept) for path in paths]}

    def _choose(self, values: Values, signal: str, destination: str, number: int) -> str:
        paths = search_and_rollback(self._outcome.layout, signal, destination, DEFAULT_LIMIT)
        name = route_name(signal, destination)
        values.setdefault("routes", {}).setdefault(name, {})["via"] = via_of(paths[number], paths)
        return name

    def _do_preview(self, signal: str, destination: str, number: int) -> Reply:
        """As the route would be with this path."""
        name = self._choose(values := deepcopy(self.draft.values), signal, destination, number)
        table = self._table(Outcome(values, self.draft.path, self._outcome))
        route, language = table.routes[name], self._language
        locks = [(c.heading(language), c.cell(route, language)) for c in LOCKING_COLUMNS]
        return {"preview": preview_of(table, route), "locks": [each for each in locks if each[1]]}

    def _do_keep(self, signal: str, destination: str, number: int) -> Reply:
        with self._changing() as sketch:
            return {
                "selection": [("routes", self._choose(sketch.values, signal, destination, number))]
            }

    def _do_undo(self) -> None:
        self.draft.undo()

    def _do_redo(self) -> None:
        self.draft.redo()

    def _do_save(self) -> Reply:
        self.draft.save()
        return {"message": self._words(Phrase("Saved {file}.", file=str(self.draft.path)))}

    def _do_save_copy(self) -> Reply:
        return {"message": self._words(Phrase("Saved {file}.", file=str(self.draft.save_copy())))}

    def _do_reload(self) -> None:
        self.draft.reload()

    def _do_run(self) -> Reply:
        self._trial = Trial(self._table(), self._language)
        return {"routes": self._trial.panel.routes()}

    def _do_operate(self, action: str, name: str) -> Reply:
        return {"refusal": self._trial.panel.act(action, name) if self._trial else None}
