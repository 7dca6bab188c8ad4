"""Turns the steps to a failure into a script for `eis`, in which time passes as it really does."""

import json
from contextlib import suppress

from railbench._interlocking.proof.explore import Proof
from railbench._interlocking.proof.machine import Act, View, perform
from railbench._interlocking.running import Interlocking, Refused

_PAUSE_MS = 1500  # so that the eye can follow
_MARGIN_MS = 100  # for the emulated station's tick


def replay_script(proof: Proof) -> tuple[str, bool]:
    """The script, and whether the usual times of points and relays lead to the same end."""
    assert proof.harm
    box, now_ms = Interlocking(proof.table), 0
    acts = [*proof.prelude, *(act for move in proof.moves for act in move.acts)]
    lines, at = [f"# Ends when {proof.harm.text}.", "format = 1"], len(proof.prelude)

    def wait(milliseconds: int) -> None:
        nonlocal now_ms
        box.advance(milliseconds)
        now_ms += milliseconds

    wait(_PAUSE_MS + max(box.timers().values(), default=0))
    for number, move in enumerate(proof.moves, 1):
        lines += ["", f"# {number}. {move.text}"]
        wait(_pause(box, acts[at:]))
        for act in move.acts:
            if not act.is_wait:
                name = json.dumps(act.name, ensure_ascii=False)
                lines += ["[[step]]", f"at = {now_ms / 1000}", f"{act.verb} = {name}"]
                with suppress(Refused):
                    perform(box, act)
            elif left := box.timers().get(act):
                wait(left + _MARGIN_MS)
        at += len(move.acts)
    real, found = View(box, box.save()), proof.moves[-1].state.view
    is_same = (real.lies, real.clear, {*real.routes}) == (found.lies, found.clear, {*found.routes})
    return "\n".join(lines) + "\n", is_same


def _pause(box: Interlocking, coming: list[Act]) -> int:
    """Short enough that no timer runs out before its turn."""
    pause = _PAUSE_MS
    for timer, left in box.timers().items():
        before = coming.index(Act(*timer)) if timer in coming else len(coming)
        pause = min(pause, left // (before + 2))
    return pause
