"""The two ends of a KRS link that we play, on the PC or in the simulator."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from railbench._capture import MS
from railbench._files import InputError
from railbench._krs import FAULTS, Eis, KrsLink, Ldts, Player, Station, deed, parse_order
from railbench._rig.players.director import Director, Role
from railbench._rig.players.events import has_fields
from railbench._rig.players.spoiling import require_fault, rhythm

_IDLE_NS = 20 * MS


class _Switch:
    """Stands on the line for a player that may be stopped."""

    def __init__(self) -> None:
        self.player: Player | None = None
        self._now_ns = 0

    @property
    def deadline_ns(self) -> int:
        player = self.player
        return min(player.deadline_ns if player else 1 << 62, self._now_ns + _IDLE_NS)

    def step(self, now_ns: int) -> list[bytes]:
        self._now_ns = now_ns
        return self.player.step(now_ns) if self.player else []

    def hear(self, frame: bytes, now_ns: int) -> None:
        if self.player:
            self.player.hear(frame, now_ns)


class _End(Role):
    def __init__(self, role: str, player: str, director: Director, link: KrsLink) -> None:
        super().__init__(role, player, director)
        self._link = link
        self._lock = threading.RLock()  # against the thread that plays it
        self._switch = _Switch()
        self.start()
        director.stage.play(role, self._switch, self._lock)

    def stop(self) -> None:
        self._director.act()
        with self._lock:
            self._switch.player = None

    def start(self) -> None:
        self._director.act()
        with self._lock:
            self._switch.player = self._switch.player or self._new_player()

    def flags(self, element: str) -> set[str] | None:
        """The names of its status bits that are set. None while this end does not know them."""
        self._director.catch_up()
        number = self._find(element)
        with self._lock:
            status = self._statuses().get(number) if self._switch.player else None
        meaning = None if status is None else self._link.meaning(number, status)
        return set(meaning.flags) if meaning else None

    def expect(self, element: str, *flags: str, within: float = 5) -> None:
        """Wait until it has all these flags. "not LOCKED" waits for one to go."""
        __tracebackhide__ = True
        kind = self._link.elements[self._find(element)].kind
        names = list(filter(None, self._link.bits.names[kind]))
        for flag in flags:
            if flag.removeprefix("not ") not in names:
                raise InputError(
                    f"{element}: a {kind} has no flag {flag}; it has {', '.join(names)}"
                )

        def holds() -> bool:
            has = self.flags(element)
            return has is not None and all(
                (flag.removeprefix("not ") in has) != flag.startswith("not ") for flag in flags
            )

        what = f"{self.role} to have {element} {' and '.join(flags)}".rstrip()
        self._director.wait_until(holds, within, what)

    def _find(self, element: str) -> int:
        try:
            if (number := self._link.elements.find(element)) not in self._link.elements:
                raise ValueError(f"no element is named {element}")
        except ValueError as error:
            raise InputError(f"{self.role}: {error}") from None
        return number

    def _now(self) -> int:
        return self._director.stage.now()

    def _report(self, kind: str, /, **fields: Any) -> None:
        self._director.stage.hand_over(partial(self._add, self._now(), kind, **fields))

    def _new_player(self) -> Player:
        raise NotImplementedError

    def _statuses(self) -> dict[int, int]:
        raise NotImplementedError


class LdtsEnd(_End):
    """Its commands go over the link, and return whether the EIS accepted or refused them."""

    @property
    def is_stale(self) -> bool:
        self._director.catch_up()
        return not self._switch.player or self._ldts.is_stale

    def control(self, element: str, command: str | int, *, within: float = 5) -> bool:
        __tracebackhide__ = True
        try:
            order = parse_order(f"#{self._find(element)}={command}", self._link)
        except InputError as error:
            raise InputError(f"ldts: {str(error).split(': ', 1)[1]}") from None
        self._director.act()
        if not self._switch.player:
            raise InputError("ldts: is stopped, so it sends no control; start it first")
        with self._lock:
            self._ldts.orders.append(order)
        own = {"id": order.element, "command": order.command}  # an earlier one may still be out
        search = self._journal.searcher(lambda e: e.kind == "control" and has_fields(e.fields, own))
        what = f"the answer to {command} {element}"
        result = self._director.wait_until(search, within, what)
        if result.fields["result"] == "unanswered":  # which must not pass for a refusal
            raise self._director.failure(f"the EIS did not answer {command} {element}")
        return bool(result.fields["result"] == "accepted")

    def set_route(self, route: str) -> bool:
        __tracebackhide__ = True
        return self.control(route, "set")

    def cancel_route(self, route: str) -> bool:
        __tracebackhide__ = True
        return self.control(route, "cancel")

    def _summary(self) -> str:
        return self._ldts.summary() if self._switch.player else "stopped"

    def _new_player(self) -> Player:
        self._ldts = Ldts(self._link, self._now(), tell=self._tell)
        return self._ldts

    def _statuses(self) -> dict[int, int]:
        return {} if self._ldts.is_stale else self._ldts.statuses

    def _tell(self, text: str, fields: dict[str, Any]) -> None:
        self._report(fields.pop("event"), **fields)


class _Spoiling:
    def __init__(
        self, options: dict[str, Any], now: Callable[[], int], tell: Callable[[], None]
    ) -> None:
        self.kind: str = options["kind"]
        self._every: int = options.get("every", 1)
        self._times: int = options.get("times", -1)
        self._end_ns: int = now() + 1000 * options.get("for_us", 1 << 60)
        self._now = now
        self._tell = tell
        self._count = 0

    def strikes(self, request_number: int, seconds: float) -> bool:
        self._count += 1
        if self._count % self._every or not self._times or self._now() >= self._end_ns:
            return False
        self._times -= 1
        self._tell()
        return True


class EisEnd(_End):
    """Its commands act on the station at once, and return whether the interlocking obeyed."""

    def __init__(self, player: str, director: Director, station: Station) -> None:
        self._station = station
        self._faults: list[_Spoiling] = []
        super().__init__("eis", player, director, station.link)

    def set_route(self, route: str) -> bool:
        return self._do(set=route)

    def cancel_route(self, route: str) -> bool:
        return self._do(cancel=route)

    def occupy(self, track: str) -> bool:
        return self._do(occupy=track)

    def vacate(self, track: str) -> bool:
        return self._do(vacate=track)

    def fail_point(self, point: str, has_failed: bool = True) -> bool:
        return self._do(**{"fail" if has_failed else "mend": point})

    def run_train(self, route: str, *, seconds_per_track: float = 3, leaves: bool = False) -> bool:
        return self._do(train=route, seconds_per_track=seconds_per_track, leaves=leaves)

    def set_flags(self, element: str, *flags: str) -> bool:
        """Report these from now on, whatever the truth is."""
        return self._do(element=element, status=list(flags))

    def spoil(
        self,
        fault: str,
        *,
        every: int | None = None,
        times: int | None = None,
        seconds: float | None = None,
    ) -> None:
        """Its replies: "bad-crc", "silence", "nak" or "late"."""
        options = rhythm(fault, FAULTS, every, times, seconds)
        self.mend(fault)
        spoiling = _Spoiling(options, self._now, lambda: self._report("spoilt", fault=fault))
        with self._lock:
            self._faults.append(spoiling)

    def mend(self, fault: str | None = None) -> None:
        if fault is not None:
            require_fault(fault, FAULTS)
        self._director.act()
        with self._lock:
            self._faults[:] = [each for each in self._faults if fault not in (None, each.kind)]

    def _do(self, **keys: object) -> bool:
        self._director.act()
        with self._lock:
            return not self._eis.carry_out(*deed(self._station, **keys))

    def _summary(self) -> str:
        return "answering" if self._switch.player else "stopped"

    def _new_player(self) -> Player:
        self._eis = Eis(self._station, self._now(), faults=self._faults, tell=self._tell)
        return self._eis

    def _statuses(self) -> dict[int, int]:
        return self._station.statuses()

    def _tell(self, text: str) -> None:
        self._report("note", text=text)
