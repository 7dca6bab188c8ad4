"""The layout being edited: its history, its file, and a copy of whatever is not saved yet."""

import json
import os
import tomllib
from collections import deque
from contextlib import suppress
from itertools import count
from pathlib import Path

from railbench._files import EXAMPLES, InputError, read_bytes, read_text, read_toml, write_text
from railbench._interlocking.layout_file import unfinished_layout
from railbench._interlocking.layout_text import Values, layout_text
from railbench._interlocking.revising import revised_text
from railbench._output import Phrase

_MOST_UNDONE = 500


class ChangedOutside(InputError):
    pass


class Draft:
    def __init__(self, name: str) -> None:
        """An example opens as a new file of its name, in the current folder."""
        self.path, example = Path(name), EXAMPLES / "layouts" / f"{name}.toml"
        source = self.path
        if not os.path.isfile(name) and name.isalpha() and os.path.isfile(example):
            self.path = Path(example.name)
            source = self.path if self.path.exists() else example
        if not os.path.exists(source) and self.path.suffix.lower() != ".toml":
            raise InputError(f"{name}: no such layout; the name of a new one must end in .toml")
        if not os.path.isdir(self.path.parent):
            raise InputError(f"{self.path.parent}: no such folder")
        self._spare = self.path.with_name(f".{self.path.name}.unsaved")
        self._undone: list[Values] = []
        self._earlier: deque[Values] = deque(maxlen=_MOST_UNDONE)
        self._first_names: dict[str, str] = {}  # of things that were renamed
        self._open(source)
        self.values = self._saved
        self.note = self._recover()

    def _open(self, source: Path) -> None:
        values = read_toml(source) if os.path.exists(source) else {}
        unfinished_layout(values, source)
        self._text = read_text(source) if os.path.exists(source) else ""
        self._saved, self._on_disk = values, self._read()

    def _read(self) -> str | None:
        return read_text(self.path) if os.path.exists(self.path) else None

    def _recover(self) -> str:
        if not os.path.exists(self._spare):
            return ""
        try:
            kept = json.loads(read_text(self._spare))
            unfinished_layout(kept["values"], self._spare)
            saved = tomllib.loads(kept["text"].rstrip("\x1a"))
            state = kept["text"], kept["on_disk"], dict(kept["first_names"])
        except (ValueError, TypeError, LookupError, AttributeError):
            cure = "move it away to edit the saved layout"
            raise InputError(f"{self._spare}: is not the editor's unsaved work; {cure}") from None
        if kept["values"] == self.values:
            return ""
        self._earlier.append(self.values)
        self._text, self._on_disk, self._first_names = state
        self._saved, self.values = saved, kept["values"]
        return Phrase("Unsaved work was recovered. Undo goes back to the saved layout.")

    @property
    def is_saved(self) -> bool:
        return self.values == self._saved and (self._on_disk is not None or not self.values)

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def change(self, values: Values) -> None:
        if values != self.values:
            self._earlier.append(self.values)
            self._undone.clear()
            self._become(values)

    def note_renaming(self, old: str, new: str) -> None:
        self._first_names[new] = self._first_names.get(old, old)

    def undo(self) -> None:
        if self._earlier:
            self._undone.append(self.values)
            self._become(self._earlier.pop())

    def redo(self) -> None:
        if self._undone:
            self._earlier.append(self.values)
            self._become(self._undone.pop())

    def reload(self) -> None:
        """Undo brings the work back, to be saved over what is there now."""
        self._open(self.path)
        self.change(self._saved)
        self._become(self._saved)

    def save(self) -> None:
        text = self._revised()
        if self._read() not in (self._on_disk, None):
            raise ChangedOutside(
                Phrase(
                    "{file} was changed outside the editor, so it was not saved.",
                    file=str(self.path),
                )
            )
        has_crlf = self._on_disk and os.path.exists(self.path) and b"\r\n" in read_bytes(self.path)
        write_text(self.path, text.replace("\n", "\r\n") if has_crlf else text)
        self._text = self._on_disk = text
        self._saved = self.values
        self._become(self.values)

    def save_copy(self) -> Path:
        copies = (self.path.with_stem(f"{self.path.stem}-{number}") for number in count(2))
        write_text(
            copy := next(each for each in copies if not os.path.lexists(each)), self._revised()
        )
        return copy

    def _revised(self) -> str:
        def is_renamed(old: str, new: str) -> bool:
            return self._first_names.get(old, old) == self._first_names.get(new, new)

        return (
            revised_text(self._text, self.values, is_renamed)
            if self._text
            else layout_text(self.values)
        )

    def _become(self, values: Values) -> None:
        self.values, self.note = values, ""
        if values == self._saved:
            with suppress(OSError):
                self._spare.unlink()
            return
        kept = {"format": 1, "values": values, "text": self._text, "on_disk": self._on_disk}
        try:
            write_text(self._spare, json.dumps(kept | {"first_names": self._first_names}))
        except InputError as error:
            self.note = Phrase(
                "Unsaved work would be lost if the editor stopped: {cause}", cause=str(error)
            )
