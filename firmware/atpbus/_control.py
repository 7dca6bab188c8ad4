"""What a rig can ask of a node, and hears from it. Boards, the PC and the simulator all run this.

Free of I/O. A command is a list of a name and its arguments: see the `_do_` methods. Bytes are in
hex. A message is a kind, a time in ticks, and then:

    done      result                  the answer to a command, or else:
    refused   cause
    state     state, peer
    cab       payload                 sent by an ATP, or shown by an MMI
    data      bytes
    input     code, value
    result    code, value, delivered
    spoilt    kind                    a fault has struck, or begun
    mended    kind                    one that lasts is over
    heard     bytes, ends             on request. The first character ended at this time, and unless
                                      the rest followed it closely, each that much later
    sent      bytes                   on request. They started at this time

It allocates, unlike the rest of a linked node.
"""

from . import LINKED, STOPPED
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ._line import Line
    from ._loops import Bytes
    from ._player import Player
    from ._spoiler import Spoiler
    from ._station import Station

NO_HURRY = 1_000_000
_CLOSE_US = 2


class Control:
    """Takes charge of the station until `release`. A PC's node has no `line`."""

    def __init__(
        self,
        station: "Station",
        line: "Line | None",
        clock: "Callable[[], int]",
        emit: "Callable[..., None]",
    ) -> None:
        self._station = station
        self._bus: Any = station.endpoint
        self._line = line
        self._clock = clock
        self._emit = emit
        self._spoiler: Spoiler | None = None
        self._player: Player | None = None
        self._is_stopped = self._reports_line = self._is_detuned = self._is_leaving = False
        self.is_hung = False
        self._own_authority = station.authorised
        self._authority: bool | None = None
        self._cab: list[int] | None = None
        self._own_cab = b""
        self._held: dict[str, bytes] = {}
        station.control = self._bus._control = self

    def obey(self, command: "list[Any]") -> None:
        self._is_leaving = False
        try:
            result = getattr(self, "_do_" + command[0])(*command[1:])
        except (ValueError, TypeError, AttributeError, LookupError) as error:
            self.tell("refused", str(error))
        else:
            self.poll(self._clock())
            self.tell("done", result)

    def release(self) -> None:
        """Undo all commands, and leave the node to its application."""
        self._do_reset()
        self._is_leaving = True
        self.poll(self._clock())

    def own_time(self, ticks: int) -> int:
        """From the 30 bits that the PC knows."""
        now = self._clock()
        return ticks_add(now, (ticks - now + 0x20000000 & 0x3FFFFFFF) - 0x20000000)

    def poll(self, now: int) -> int:
        """Returns the microseconds until it is needed again."""
        station, spoiler = self._station, self._spoiler
        wait = spoiler.poll(now) if spoiler else NO_HURRY
        self.is_hung = bool(spoiler and spoiler.has_hung_main_loop)
        if self._authority is not None:
            station.authorised = self._authority
        if self._is_stopped or (spoiler and spoiler.has_crashed):
            if self._bus.state != STOPPED:
                station.stop()
                self._the_player()  # loaded now, or its first bytes would be late
            if spoiler and spoiler.is_babbling:
                self._the_player().babble(now)
            return min(wait, self._player.poll(now)) if self._player else wait
        if self._bus.state == STOPPED:
            if not station.burst.withdraw():
                return wait
            self._player = None
            station.start(now)
        if self._is_leaving:
            station.control = self._bus._control = None
        return wait

    def lets_hear(self, data: "Bytes", count: int, latest: int) -> bool:
        if self._reports_line:
            self._report_heard(bytes(data[:count]), latest)
        return not (self._spoiler and self._spoiler.is_deaf)

    def overhear(self, kind: int, destination: int, end: int) -> None:
        if self._player:
            self._player.overhear(kind, destination, end)

    def note_sent(self) -> None:
        burst = self._station.burst
        if self._spoiler and self._bus.state != STOPPED:
            self._spoiler.note_sent()
        if self._reports_line and burst.size_sent:
            self._emit("sent", burst.sent_at, burst.data[: burst.size_sent].hex())

    def fill_slot(self) -> None:
        """After the application, so that the rig has the last word."""
        if self._cab:
            self._bus.set_cab(*self._cab)
        for name in sorted(self._held):
            self._bus.send(self._held[name])

    def tell(self, kind: str, *details: object) -> None:
        self._emit(kind, self._clock(), *details)

    def tell_heard(self, kind: str, *details: object) -> None:
        """At the end of the frame in hand."""
        self._emit(kind, self._station._latest, *details)

    def _report_heard(self, data: bytes, latest: int) -> None:
        stamps, count = self._station.stamps, len(data)
        rest = self._station._bus.line.duration(count - 1)
        first = stamps.end_of(-count) if stamps else -1
        ends = []
        if not stamps or first < 0:
            first = ticks_add(latest, -rest)
        elif abs(ticks_diff(latest, first) - rest) > _CLOSE_US:
            ends = [ticks_diff(stamps.end_of(i - count), first) for i in range(count)]
        self._emit("heard", first, data.hex(), ends)

    def _the_player(self) -> "Player":
        if not self._player:
            from ._player import Player

            self._player = Player(self._station)
        return self._player

    def _do_time(self) -> None:
        pass

    def _do_describe(self) -> "dict[str, Any]":
        """What the rig must agree with."""
        station = self._station
        codec, settings = station._codec, station._bus.__dict__
        sample = bytearray(codec.layout.overhead + 1)
        codec.lay_out(sample, 0, len(sample))
        codec.seal(sample, 0, len(sample))
        return {
            "role": self._bus.role,
            "bus": {key: value for key, value in settings.items() if key != "line"},
            "frame": sample.hex(),
            "codes": [station._bp, station._cr, station._cc, station._dt]
            + list(station._addresses),
            "driver": self._line.name if self._line else None,
            "resolution_us": self._line.resolution_us if self._line else None,
            "capacity": station.burst.capacity,
        }

    def _do_counters(self) -> "dict[str, int]":
        return dict(self._bus.counters.__dict__)

    def _do_reset(self) -> None:
        """Undo all commands."""
        self._do_mend()
        self._do_grant(None)
        if self._is_detuned:
            self._do_detune(0)
        self._do_cab(None)
        self._player = None
        self._held = {}
        self._is_stopped = self._reports_line = False

    def _do_release(self) -> None:
        self.release()

    def _do_stop(self) -> None:
        self._is_stopped = True

    def _do_start(self) -> None:
        self._is_stopped = False

    def _do_grant(self, has_authority: "bool | None") -> None:
        self._authority = has_authority
        self._station.authorised = self._own_authority

    def _do_cab(self, changes: "dict[str, int] | None") -> None:
        """What is not named stays as it is. None gives the cab data back to the application."""
        if changes is None:
            if self._cab:  # else an application that sets none would go on sending ours
                self._bus._cab_payload[:] = self._own_cab
                self._bus.cab._read(self._own_cab, 1)
            self._cab = None
            return
        if not self._cab:
            self._own_cab = bytes(self._bus._cab_payload)
        names = "speed permitted_speed target_speed target_distance mode brake notices"
        before = self._cab or [getattr(self._bus.cab, name) for name in names.split()]
        values = [changes.get(name, before[i]) for i, name in enumerate(names.split())]
        self._bus.set_cab(*values)
        self._cab = values

    def _do_hold(self, name: str, payload: "str | None") -> None:
        """Send it in every slot."""
        if payload is None:
            self._held.pop(name, None)
        elif len(payload) > 2 * self._bus.max_send:
            raise ValueError(f"it does not fit in a slot; the most is {self._bus.max_send} bytes")
        else:
            self._held[name] = bytes.fromhex(payload)

    def _do_send(self, payload: str) -> None:
        if not self._bus.send(bytes.fromhex(payload)):
            raise ValueError(self._why_not("its queue is full"))

    def _do_press(self, code: int, value: int) -> None:
        if not self._bus.send_input(code, value):
            raise ValueError(self._why_not("eight inputs are waiting"))

    def _why_not(self, when_linked: str) -> str:
        state = self._bus.state
        return when_linked if state == LINKED else f"it is {state}, and has no link"

    def _do_spoil(self, options: "dict[str, Any]") -> None:
        if not self._spoiler:
            from ._spoiler import Spoiler

            self._spoiler = Spoiler(self._station, self._emit)
        self._spoiler.add(options, self._clock())

    def _do_mend(self, kind: "str | None" = None) -> None:
        if self._spoiler:
            self._spoiler.mend(kind, self._clock())

    def _do_report(self, reports_line: bool) -> None:
        self._reports_line = reports_line

    def _do_play(self, data: str, start: int) -> None:
        """Send any bytes at this time, once the node is stopped."""
        self._the_player().add(bytes.fromhex(data), self.own_time(start))

    def _do_answer(self, data: str, kind: int, destination: int, delay: int) -> None:
        """Send them this long after the end of the next such frame."""
        self._the_player().await_frame(bytes.fromhex(data), kind, destination, delay)

    def _do_detune(self, ppm: int) -> None:
        if not self._line:
            raise ValueError("a PC cannot send off its baud rate")
        self._line.detune(ppm)
        self._is_detuned = ppm != 0
