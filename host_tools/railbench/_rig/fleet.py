"""`flash` and `status` for every board of a rig."""

from collections.abc import Callable, Iterator
from typing import Any

from rich.console import Console

from railbench._analysis import open_live_source
from railbench._files import InputError
from railbench._rig.rig_file import TAP, Part, RigFile


def flash_rig(
    rig: RigFile, console: Console, source: bool, timeout: float, say: Callable[[str], object]
) -> None:
    """No board is touched until every bundle is made and every port is found."""
    from railbench._boards import Flasher, make_bundle  # mpremote is slow to import

    choices, flashers = rig.choices, []
    rig.link()
    for part in _boards_of(rig):
        files = choices.config, choices.profile, part.app, choices.dictionary
        bundle = make_bundle(part.board, part.role, *files, rig.bus)
        flashers.append(Flasher(bundle, rig.port_of(part), console, source, timeout))
    for note in flashers[0].bundle.notes:
        say(note)
    for number, flasher in enumerate(flashers):
        try:
            flasher.run()
        except InputError as error:
            role, *left = (each.bundle.config["role"] for each in flashers[number:])
            rest = f". Not yet flashed: {', '.join(left)}" * bool(left)
            raise InputError(f"{role}: {error}{rest}") from None


def rig_status(rig: RigFile, timeout: float) -> Iterator[tuple[str, dict[str, Any]]]:
    """For each role, what `status` says, or only its `player`, or an `error`."""
    _boards_of(rig)
    for role, part in rig.parts.items():
        found: dict[str, Any] = {"player": part.player}
        try:
            if part.player == "board":
                found["port"] = rig.port_of(part)
                found |= _ask_board(rig, role, found["port"], timeout)
        except InputError as error:
            found["error"] = str(error).removeprefix(f"{rig.name}: {role}: ")
        yield role, found


def status_rows(statuses: dict[str, dict[str, Any]]) -> Iterator[tuple[str, ...]]:
    for role, status in statuses.items():
        state = status.get("state", "") + f" to {status.get('peer')}" * bool(status.get("peer"))
        counters = status.get("counters", {})
        figures = (str(counters.get(name, "")) for name in ("sent", "received", "lost", "late"))
        state = "error" if "error" in status else state
        yield role, status["player"], status.get("port", ""), state, *figures


def _ask_board(rig: RigFile, role: str, port: str, timeout: float) -> dict[str, Any]:
    from railbench._boards import read_status

    if role == TAP:
        with open_live_source([port], rig.link(), is_tap=True):
            return {"state": "listening"}
    status = read_status(port, timeout)
    cure = f"run `railbench flash {rig.name}`"
    if status["role"] != role:
        return status | {"error": f"{port} was flashed as {status['role']}; {cure}"}
    if "control" not in status:
        return status | {"error": f"{port} has a firmware with no control channel; {cure}"}
    return status


def _boards_of(rig: RigFile) -> list[Part]:
    if not (boards := [part for part in rig.parts.values() if part.player == "board"]):
        raise InputError(f'{rig.name}: no role has player = "board"')
    return boards
