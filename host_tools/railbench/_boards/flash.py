"""One run of `railbench flash`: get in, check the board, install, restart."""

from dataclasses import dataclass

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress

from railbench._boards.bundle import Bundle
from railbench._boards.bytecode import architecture_for
from railbench._boards.install import CorruptCopyError, NoRoomError, board_script, install
from railbench._boards.repl import CONNECTION_FAILURES, Repl, connect
from railbench._files import InputError
from railbench._output import printable

_OLDEST = (1, 27, 0)  # from here on, every port's Timer takes `hard`
_ATTEMPTS = 3
_WORTH_RETRYING: tuple[type[Exception], ...] = (CorruptCopyError, *CONNECTION_FAILURES)
_HOST_PLATFORMS = ("linux", "darwin", "win32")  # a stand-in for a board has no chip to check


@dataclass
class Flasher:
    bundle: Bundle
    port: str
    console: Console
    source: bool
    timeout: float
    _is_cramped: bool = False

    def run(self) -> None:
        for attempt in range(_ATTEMPTS):
            repl = Repl(connect(self.port, self.timeout if attempt else 0), self.timeout)
            try:
                repl.break_in()
                self._install(repl)
            except _WORTH_RETRYING as error:
                repl.close()
                self._say(f"The copy was cut short ({error}).")
            except NoRoomError as error:
                repl.restart()
                cure = "Leave out --source, or remove" if self.source else "Remove"
                raise InputError(f"{self.port}: {error}. {cure} some of your files") from None
            except BaseException:
                repl.restart()  # back to what it was running
                raise
            else:
                ending = "is starting" if repl.restart() else "will start when it is reset"
                self._say(f"{self.bundle.config['role'].upper()} {ending}.")
                return
        state = "may have no firmware" if self._is_cramped else "has the old or the new, whole"
        raise InputError(
            f"{self.port}: failed {_ATTEMPTS} times; check the cable and the power. "
            f"The board {state}"
        )

    def _install(self, repl: Repl) -> None:
        repl.run(board_script("on_board.py"))
        platform, version, machine, mpy = repl.evaluate("describe()")
        self._say(f"{self.port}: MicroPython {_dotted(version)}, {machine}")
        if version < _OLDEST:
            raise InputError(
                f"{self.port}: MicroPython {_dotted(version)} is too old; "
                f"install {_dotted(_OLDEST)} or later from micropython.org"
            )
        chip = self.bundle.board.chip
        if chip and platform not in _HOST_PLATFORMS and chip not in machine.split():
            raise InputError(f"{self.port}: --board is for {chip}, but this is {machine}")
        home, is_drive = repl.evaluate("storage()")
        if home == "/sd":
            self._say("It boots from its SD card, so the firmware goes there.")
        if is_drive:
            self._say(
                "If the PC shows the board as a drive, eject that before you flash, and write "
                "nothing to it until the board has restarted: the PC's view of it goes stale."
            )
        architecture = None if self.source else architecture_for(mpy)
        if architecture:
            self._say(f"Compiling for {architecture}.")
        elif not self.source:
            self._say("mpy-cross has no bytecode for this board, so it gets source.")
        files = self.bundle.files(architecture)

        with Progress("Copying", BarColumn(), DownloadColumn(), console=self.console) as progress:
            task = progress.add_task("", total=None)
            changed = install(
                repl,
                files,
                lambda done, total: progress.update(task, completed=done, total=total),
                lambda path, copy: self._say(f"Kept your {path} as {copy}."),
                self._note_cramped,
            )
        self._say(f"Verified {len(files)} files by SHA-256; {changed} were new or changed.")

    def _note_cramped(self) -> None:
        self._is_cramped = True
        self._say("Both do not fit, so the old firmware goes first. Keep the power on.")

    def _say(self, text: str) -> None:
        self.console.print(printable(text))


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))
