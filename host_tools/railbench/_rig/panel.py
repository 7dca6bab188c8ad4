"""The bench page with a rig behind it, which its switches and buttons operate."""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from atpbus import LINKED, STOPPED
from atpbus._spoiler import LASTING, OF_A_BURST
from railbench._analysis import BenchPage, BenchView, Display, Judgement
from railbench._bus import ATPS, MMIS, BusLink
from railbench._capture import SECOND, nanoseconds_of
from railbench._files import InputError
from railbench._link import Packet
from railbench._output import Phrase
from railbench._rig.players.device import Model
from railbench._rig.players.events import Event
from railbench._rig.players.node import Node
from railbench._rig.players.spoiling import BUS_FAULTS
from railbench._rig.rig import Rig


class _Shown(NamedTuple):
    """A fault on a node's card. One that strikes once stays there until it has."""

    end: float
    is_once: bool


class RigPage(BenchPage):
    """Whoever lets the rig's time pass must hold `lock`, and then call `tick`."""

    def __init__(self, rig: Rig, language: str) -> None:
        link, name = rig._link, rig._file.name
        policy = rig._file.choices.policy(link)
        self._judgement = Judgement(name, link, rig._recording.resolution_ns, policy)
        super().__init__(BenchView(link, self._judgement), name, language)
        self.lock = self._view.lock
        self._rig = rig
        self._nodes = {role: each for role, each in rig._roles.items() if isinstance(each, Node)}
        self._faults: dict[str, dict[str, _Shown]] = {role: {} for role in self._nodes}
        self._shown: Event | None = None  # the last cab data on a display of ours
        self._last_input = ""
        self._view.told |= self._nodes.keys()
        self._actions: dict[str, Callable[..., object]] = {
            "switch": self._switch,
            "press": self._press,
            "cab": self._set_cab,
            "spoil": self._spoil,
            "mend": self._mend,
        }
        rig._recording.watchers.append(self._hear)
        rig._director.watchers.append(self._note)
        for role, node in self._nodes.items():
            self._view.set_state(rig._director.stage.now(), role, node.state, node.peer)

    def tick(self) -> None:
        self._view.tick(self._rig._director.stage.now())

    def state(self, since: int) -> dict[str, Any]:
        with self.lock:
            return super().state(since) | {"lastInput": self._last_input}

    def act(self, *request: Any) -> object:
        action, *arguments = request
        with self.lock:
            try:
                self._actions[action](*arguments)
            except InputError as error:
                return False, self._say(Phrase("Refused: {cause}", cause=error.args[0]))
        return True, ""

    def _setup(self) -> dict[str, Any]:
        is_bus = isinstance(self._view.link, BusLink)
        return {"faults": BUS_FAULTS, "is_simulated": self._rig.is_simulated, "is_operable": is_bus}

    def _node(self, role: str) -> dict[str, Any]:
        player, now = self._rig._roles.get(role), self._view.now_ns / SECOND
        node = super()._node(role)
        is_on = player.is_on if isinstance(player, Model) else node["state"] != STOPPED
        return node | {
            "player": player.player if player else "absent",
            "isOn": is_on if isinstance(player, Node | Model) else None,
            "faults": [kind for kind, each in self._faults.get(role, {}).items() if each.end > now],
        }

    def _display(self) -> Display:
        """One of ours says what it shows. Of the device under test, only the line can tell."""
        on_the_line, shown = super()._display(), self._shown
        if on_the_line.mmi not in (None, *self._nodes) and not on_the_line.is_stale:
            return on_the_line
        if not shown:
            return on_the_line._replace(is_stale=True)
        age = self._view.now_ns / SECOND - shown.time
        is_hung = "hang" in self._node(shown.role)["faults"]
        is_live = self._view.states[shown.role][0] == LINKED and not is_hung
        is_fresh = is_live and age < self._view.fresh_ns / SECOND
        return Display(shown.role, shown.fields, not is_fresh, age)

    def _hear(self, packet: Packet) -> None:
        self._view.link.study(packet)
        self._view.add(packet, self._judgement.add(packet))

    def _note(self, event: Event) -> None:
        time_ns, role, fields = nanoseconds_of(event.time), event.role, event.fields
        if event.kind == ("mended" if fields.get("fault") in LASTING else "spoilt"):
            shown = self._faults.get(role, {}).get(fields["fault"])
            if shown and shown.is_once:
                del self._faults[role][fields["fault"]]
        if event.kind == "state" and role in self._nodes:
            self._view.set_state(time_ns, role, fields["state"], fields["peer"])
        elif event.kind == "cab" and role in MMIS:
            self._shown = event
        elif event.kind == "spoilt":
            self._view.enter("fault", time_ns, role, fields["fault"])
        elif event.kind == "result":
            told = Phrase(
                "The ATP has the driver's input."
                if fields["delivered"]
                else "The driver's input was lost."
            )
            self._last_input = self._say(told)

    def _ours(self, role: str) -> Node:
        if role not in self._nodes:
            raise InputError(Phrase("the rig does not play {node}", node=role))
        return self._nodes[role]

    def _switch(self, role: str, is_on: bool) -> None:
        player = self._rig._roles.get(role)
        node = player if isinstance(player, Model) else self._ours(role)
        node.start() if is_on else node.stop()

    def _press(self, name: str) -> None:
        linked = [self._nodes[r] for r in MMIS if r in self._nodes and self._nodes[r].peer]
        if not linked:
            raise InputError(Phrase("no display that the rig plays is linked"))
        self._last_input = self._say(Phrase("Sending the driver's input."))
        linked[0].press(name, linked[0].cab.notices * (name == "acknowledge"))

    def _set_cab(self, values: dict[str, int] | None) -> None:
        """On both ATPs, so that it outlasts a take-over."""
        for atp in [self._nodes[role] for role in ATPS if role in self._nodes] or [
            self._ours("atp1")
        ]:
            atp.release() if values is None else atp.set_cab(**values)

    def _spoil(self, role: str, fault: str, when: str, count: float, by_ms: float) -> None:
        """`when` is once, every, for or always."""
        every = {"every": count, "always": 1}.get(when)
        seconds = count if when == "for" else None
        self._ours(role).spoil(
            fault,
            every=every,  # type: ignore[arg-type]
            times=1 if when == "once" else None,
            seconds=seconds,
            by=by_ms / 1000 if fault in OF_A_BURST else None,
        )
        self._faults[role][fault] = _Shown(
            self._view.now_ns / SECOND + (seconds or inf), when == "once"
        )

    def _mend(self, role: str | None = None, fault: str | None = None) -> None:
        for name in [role] if role else self._nodes:
            self._ours(name).mend(fault)
            faults = self._faults[name]
            self._faults[name] = {
                kind: end for kind, end in faults.items() if fault not in (None, kind)
            }
