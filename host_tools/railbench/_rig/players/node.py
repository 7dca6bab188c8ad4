"""A node of the bus that our firmware plays, on a board, on the PC or in the simulator."""

from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import Any

from atpbus import ASLEEP, CALLING, LINKED, LISTENING, STANDBY, STOPPED, WAITING, cab
from railbench._bus import ATPS, BusLink, cab_dictionary, read_payload
from railbench._files import InputError
from railbench._rig.players.director import Director, Role
from railbench._rig.players.events import Event, has_fields, wanted_text
from railbench._rig.players.spoiling import BUS_FAULTS, aim, require_fault, rhythm
from railbench._rig.stage.stage import Channel, Report

INPUTS = {"start": cab.INPUT_START, "acknowledge": cab.INPUT_ACKNOWLEDGE}
_FIELDS = {  # of each kind of event that needs no working out
    "state": ("state", "peer"),
    "input": ("code", "value"),
    "result": ("code", "value", "delivered"),
    "spoilt": ("fault",),
    "mended": ("fault",),
    "print": ("text",),
    "lost": (),
}
_STATES = (LISTENING, STANDBY, CALLING, LINKED, WAITING, ASLEEP, STOPPED)
_KINDS = (*_FIELDS, "cab", "data")


@dataclass(frozen=True, slots=True)
class Cab:
    speed: int = 0
    permitted_speed: int = 0
    target_speed: int = 0
    target_distance: int = 0
    mode: int = 0
    brake: int = 0
    notices: int = 0
    stale: bool = True


_CAB_NAMES = [field.name for field in fields(Cab)][:-1]


def _as_numbers(values: dict[str, Any]) -> dict[str, int]:
    """Cab data, in which a mode, a brake or a notice may go by its name."""
    try:
        packed = read_payload(cab_dictionary().named("cab").pack(values)) or {}
    except InputError as error:  # the row of our own dictionary would tell the user nothing
        raise InputError(
            str(error).partition(": row ")[2].partition(": ")[2] or str(error)
        ) from None
    return {name: packed["cab"][name] for name in values}


def _code_of(input: str | int, what: str) -> int:
    if not isinstance(code := INPUTS.get(str(input), input), int):
        raise InputError(f"{what}: expected {', '.join(INPUTS)} or a code, got {input!r}")
    return code


class Node(Role):
    """A command returns once the node has taken it. It shows on the line by the next cycle."""

    def __init__(self, player: str, director: Director, channel: Channel, link: BusLink) -> None:
        super().__init__(channel.role, player, director)
        self._channel = channel
        self._link = link
        self._state, self._peer = "", None
        self._cab = Cab()
        self._signals: dict[str, Any] = {}
        self._held: dict[str, dict[str, Any]] = {}
        self._tag = b"" if link.bus.raw_data else b"\0"
        self._counters_before = channel.ask("counters")
        channel.listeners.append(self._note)

    @property
    def state(self) -> str:
        self._director.catch_up()
        return self._state

    @property
    def peer(self) -> str | None:
        self._director.catch_up()
        return self._peer

    @property
    def cab(self) -> Cab:
        """What an MMI shows, or what an ATP last sent."""
        self._director.catch_up()
        return self._cab

    @property
    def signals(self) -> dict[str, Any]:
        """The latest value of each that it has received, by the rig's dictionary."""
        self._director.catch_up()
        return dict(self._signals)

    @property
    def received(self) -> list[bytes]:
        return [event.fields["data"] for event in self.events if event.kind == "data"]

    @property
    def counters(self) -> dict[str, int]:
        """Since the rig opened."""
        self._director.require_open()
        totals = self._channel.ask("counters")
        return {name: total - self._counters_before[name] for name, total in totals.items()}

    def set_cab(self, **values: float | str) -> None:
        """Every cycle carries these, whatever the application sets. The rest stays as it is."""
        self._require_atp(True, "set_cab")
        for name in values.keys() - set(_CAB_NAMES):
            raise InputError(f"set_cab: no {name}; there are {', '.join(_CAB_NAMES)}")
        if not self._tag:
            raise InputError("set_cab: with bus.raw_data there is no cab data; use set_signals")
        self._command("cab", _as_numbers(values))

    def set_signals(self, message: str | None = None, /, **values: Any) -> None:
        """Every slot carries a payload with these, and with those that were set before."""
        dictionary = self._link.own_dictionary
        if not dictionary:
            if message not in (None, "cab") or self.role not in ATPS:
                raise InputError(f"{self.role}: but for cab data, set_signals needs a `dictionary`")
            return self.set_cab(**values)
        chosen = dictionary.having(values) if message is None else dictionary.named(message)
        name = chosen.name
        values = self._held.get(name, {}) | values
        payload = chosen.pack(values)
        if self._tag and "cab" in (read_payload(payload) or {}):
            return self.set_cab(**values)
        self._command("hold", name, payload.removeprefix(self._tag).hex())
        self._held[name] = values

    def release(self) -> None:
        """Leave the cab data and the signals to the application again."""
        self._command("cab", None)
        while self._held:
            self._command("hold", self._held.popitem()[0], None)

    def press(self, input: str | int, value: int = 0) -> None:
        """A driver's input: "start", "acknowledge" or a code."""
        self._require_atp(False, "press")
        if not isinstance(value, Integral):
            raise InputError(f"value: expected a whole number, got {value!r}")
        self._command("press", _code_of(input, "press"), int(value))

    def send(self, payload: bytes) -> None:
        """Once, in its next slot."""
        try:
            text = memoryview(payload).hex()
        except TypeError:
            raise InputError(f"send: expected bytes, got {payload!r}") from None
        self._command("send", text)

    def stop(self) -> None:
        """It leaves the bus, as if it had lost power."""
        self._command("stop")

    def start(self) -> None:
        """It joins the bus as after power-up. Its application keeps its variables."""
        self._command("start")

    def grant(self, has_authority: bool = True) -> None:
        """Whether an ATP may be master, in place of its pin or its settings."""
        self._require_atp(True, "grant")
        self._command("grant", bool(has_authority))

    def spoil(
        self,
        fault: str,
        *,
        every: int | None = None,
        times: int | None = None,
        seconds: float | None = None,
        frame: str | None = None,
        by: float | None = None,
        to: str | int | None = None,
    ) -> None:
        """See docs/rig.md. It takes the place of an earlier fault of its kind."""
        when = rhythm(fault, BUS_FAULTS, every, times, seconds)
        if frame in (("CC",) if self.role in ATPS else ("BP", "CR")):
            raise InputError(f"frame: {self.role} never sends {frame}")
        self._command("spoil", when | aim(fault, self._link, frame, by, to))

    def mend(self, fault: str | None = None) -> None:
        """End this fault, or all."""
        if fault is not None:
            require_fault(fault, BUS_FAULTS)
        self._command("mend", fault)

    def expect(self, kind: str, /, *, within: float = 1, **fields: Any) -> Event:
        """The next such event since the test last began to give commands."""
        __tracebackhide__ = True
        if kind not in _KINDS:
            raise InputError(f"no event is called {kind!r}; there are {', '.join(_KINDS)}")
        if kind != "data":  # which has any signal as a field
            names = _FIELDS.get(kind, _CAB_NAMES)
            for name in sorted(fields.keys() - set(names)):
                raise InputError(f"{kind} has no {name}; it has {', '.join(names) or 'no field'}")
        if kind == "state" and fields.get("state", LINKED) not in _STATES:
            raise InputError(f"state: expected one of {', '.join(_STATES)}")
        if kind == "cab":
            fields |= _as_numbers({k: v for k, v in fields.items() if isinstance(v, str)})
        elif kind in ("input", "result") and "code" in fields:
            fields["code"] = _code_of(fields["code"], "code")
        search = self._journal.searcher(lambda e: e.kind == kind and has_fields(e.fields, fields))
        return self._director.wait_until(
            search, within, f"{self.role}'s {wanted_text(kind, fields)}"
        )

    def _summary(self) -> str:
        return self._state + f" to {self._peer}" * bool(self._peer)

    def _command(self, *command: object) -> None:
        self._director.act()
        self._channel.ask(*command)

    def _require_atp(self, is_for_atp: bool, what: str) -> None:
        if (self.role in ATPS) != is_for_atp:
            raise InputError(f"{self.role}: {what} is for an {'ATP' if is_for_atp else 'MMI'}")

    def _note(self, report: Report) -> None:
        kind, time_ns, details = report
        if kind == "state":
            self._state, self._peer = details
            if self._state != LINKED:
                self._cab = replace(self._cab, stale=True)
        if kind in _FIELDS:
            self._add(time_ns, kind, **dict(zip(_FIELDS[kind], details, strict=True)))
        elif kind == "cab":
            payload = bytes.fromhex(details[0])
            values = (read_payload(payload) or {})["cab"]
            self._cab = Cab(**values, stale=False)
            if self.role not in ATPS:
                self._read_signals(payload)
            self._add(time_ns, kind, **values)
        elif kind == "data":
            data = bytes.fromhex(details[0])
            self._add(time_ns, kind, data=data, signals=self._read_signals(self._tag + data))

    def _read_signals(self, payload: bytes) -> dict[str, Any]:
        dictionary, peer = self._link.dictionary, self._peer or ""
        values = dictionary.read(payload, (peer, peer[:3])) if dictionary else {}
        self._signals |= values
        return values
