"""What the keys have chosen: a pause, a filter, a pane, and how far each is scrolled."""

from railbench._analysis.watch.digest import Row, Snapshot

TRAFFIC, FINDINGS, LOG = PANES = ("Traffic", "Findings", "Log")

_FAR = 10**6
_SIDESTEP = 20
_LONGEST_FILTER = 40


class Controls:
    def __init__(self, has_keyboard: bool = True) -> None:
        self.has_keyboard = has_keyboard
        self.held: Snapshot | None = None  # in a pause
        self.filter = ""
        self.is_typing = False
        self.shows_frames = False
        self.wants_to_quit = False
        self.pane = LOG
        self.scrolled = dict.fromkeys(PANES, 0)  # from the top; the log's from its end
        self.page = 1  # the height of the chosen pane, as last drawn
        self.shift = 0  # to the right

    def admits(self, row: Row) -> bool:
        text = " ".join(row.cells).casefold() if self.filter else ""
        return all(word in text for word in self.filter.casefold().split())

    def press(self, key: str, latest: Snapshot) -> None:
        """A key is its character, or else a name such as `pageup`."""
        steps = {"up": -1, "down": 1, "pageup": -self.page, "pagedown": self.page}
        steps |= {"home": -_FAR, "end": _FAR}
        if key == "ctrl+c":
            self.wants_to_quit = True
        elif key == "escape":
            self.filter, self.is_typing = "", False
        elif key in steps:
            self._scroll(steps[key], latest)
        elif self.is_typing:
            self._type(key)
        elif key in ("q", "Q"):
            self.wants_to_quit = True
        elif key in (" ", "p"):
            self.held = None if self.held else latest
            self.scrolled[LOG] = 0
        elif key == "/":
            self.is_typing = True
        elif key == "f":
            self.shows_frames = not self.shows_frames
            self.pane, self.scrolled[LOG] = LOG, 0
        elif key in ("tab", "shift+tab"):
            self.pane = PANES[(PANES.index(self.pane) + (1 if key == "tab" else -1)) % len(PANES)]
        elif key in ("left", "right"):
            self.shift = max(0, self.shift + (_SIDESTEP if key == "right" else -_SIDESTEP))

    def _scroll(self, step: int, latest: Snapshot) -> None:
        if self.pane == LOG:
            step = -step
            if step > 0:  # or else the lines would run away from the reader
                self.held = self.held or latest
            elif step == -_FAR:
                self.held = None
        self.scrolled[self.pane] = max(0, self.scrolled[self.pane] + step)

    def _type(self, key: str) -> None:
        if key == "enter":
            self.is_typing = False
        elif key == "backspace":
            self.filter = self.filter[:-1]
        elif len(key) == 1:
            self.filter = (self.filter + key)[:_LONGEST_FILTER]
        self.scrolled = dict.fromkeys(PANES, 0)
