"""`ldts --state`: a file that never passes old state off as current."""

import json
import time
from collections.abc import Callable
from pathlib import Path

from railbench._capture import SECOND, now_ns
from railbench._files import InputError, file_error, write_text
from railbench._krs.ldts import Ldts

_LAST_TRIES = 20
_RETRY_SECONDS = 0.05


class StateFile:
    """It is written at each change and each second, so that its time shows a writer that died."""

    def __init__(self, path: Path, player: Ldts, say: Callable[[str], object]) -> None:
        self._path = path
        self._player = player
        self._say = say
        self._stored: object = None
        self._stored_ns = now_ns()
        self._has_warned = False

    def keep_up(self) -> None:
        state, age_ns = (
            (self._player.is_stale, dict(self._player.statuses)),
            now_ns() - self._stored_ns,
        )
        if state == self._stored and (age_ns < SECOND or not self._path.is_file()):
            return
        if self._replace(self._text(self._player.is_stale)):
            self._stored, self._stored_ns, self._has_warned = state, now_ns(), False
        elif age_ns > 5 * SECOND and not self._has_warned:
            self._has_warned = True
            self._say(f"{self._path}: cannot be replaced, and grows old; is a reader holding it?")

    def close(self) -> None:
        text = self._text(is_stale=True)
        for _ in range(_LAST_TRIES):
            if self._replace(text):
                return
            time.sleep(_RETRY_SECONDS)
        try:
            self._path.write_bytes(text.encode())  # which most readers do allow
        except OSError as error:
            raise file_error(self._path, error, "it is not marked stale") from None

    def _text(self, is_stale: bool) -> str:
        fields = {"time": time.time(), **self._player.snapshot(), "stale": is_stale}
        return json.dumps(fields) + "\n"

    def _replace(self, text: str) -> bool:
        """Windows refuses while a reader has the file open."""
        try:
            write_text(self._path, text)
        except InputError as error:
            if isinstance(error.__context__, PermissionError) and self._path.is_file():
                return False
            raise
        return True
