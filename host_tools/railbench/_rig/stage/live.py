"""A rig of boards and adapters. Threads keep the nodes going, and only queue what they hear.

With a board, time is that of the first board's clock, which an emulator may run slowly.
"""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from railbench._analysis import open_live_source
from railbench._boards import RemoteNode, open_board_console
from railbench._bus import BusLink, HostNode
from railbench._capture import (
    MS,
    SECOND,
    USB_RESOLUTION_NS,
    PortLostError,
    Record,
    SerialLine,
    now_ns,
)
from railbench._files import InputError
from railbench._krs import KrsLink, Player, play
from railbench._link import Listening, PortLine
from railbench._rig.rig_file import TAP, Part, RigFile
from railbench._rig.stage.node_line import NodeLine
from railbench._rig.stage.stage import LONGEST_STEP_NS, Channel, Report, Stage
from railbench._sim import blaming_application, load_application


class LiveStage(Stage):
    resolution_ns = USB_RESOLUTION_NS
    lead_ns = 20 * MS

    def __init__(self, rig: RigFile, link: BusLink | KrsLink, stack: ExitStack) -> None:
        super().__init__()
        self._rig = rig
        self._link = link
        self._stack = stack
        self._inbox: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._failure: BaseException | None = None
        self._clock: Channel | None = None
        self._started_ns = now_ns()
        self._ports = {p.role: rig.port_of(p) for p in rig.parts.values() if p.player != "dut"}
        self.recorder: Listening | None = None
        self._has_ear = False  # something passes the line's traffic to the recorder
        self._witness: NodeLine | None = None
        if TAP in rig.parts:
            self._add_tap(rig.parts[TAP])
        if isinstance(link, BusLink):
            for part in rig.played_by("board"):
                self._add_board(part, link)
            for part in rig.played_by("pc"):
                self._add_pc(part, link)

    def now(self) -> int:
        return max(self._clock.time_ns, self._started_ns) if self._clock else now_ns()

    def synchronise(self) -> int:
        if self._clock:
            self._clock.ask("time")
        return self.now()

    def hand_over(self, action: Callable[[], object]) -> None:
        self._inbox.put(action)

    def wake_at(self, time_ns: int) -> None:
        if self._clock and 0 < time_ns - self.now() < 500 * SECOND:
            self._clock.post(["wake", self._clock.ticks_of(time_ns)])

    def advance(self, until_ns: int) -> None:
        wait_ns = min(until_ns - self.now(), LONGEST_STEP_NS)
        with suppress(Empty):
            if not self._failure:
                self._inbox.get(timeout=max(0, wait_ns) / SECOND)()
            for _ in range(self._inbox.qsize()):
                self._inbox.get_nowait()()
        if self._failure:
            raise self._failure
        if self._witness:
            self._witness.keep_up()

    def record_to(self, recorder: Listening) -> None:
        """Without a tap, the first node says what it hears and sends."""
        self.recorder = recorder
        if not self._has_ear and self.channels:
            first = next(iter(self.channels.values()))
            self._witness = NodeLine(self, first, self._link, self.resolution_ns, recorder)

    def play(self, role: str, player: Player, lock: AbstractContextManager[object]) -> None:
        rts = self._rig.parts[role].rts
        port = self._stack.enter_context(SerialLine(self._ports[role], self._link.line, rts))
        channels = ("TX", "RX") if role == "ldts" else ("RX", "TX")
        line = PortLine(port, self._link, self.resolution_ns, self._ear(), channels)
        self._start(role, lambda is_stopped: play(player, line, is_stopped, lock))

    def _ear(self) -> "_Ear | None":
        had_ear, self._has_ear = self._has_ear, True
        return None if had_ear else _Ear(self)

    def _start(self, role: str, work: Callable[[Callable[[], bool]], None]) -> None:
        stop = threading.Event()

        def run() -> None:
            try:
                work(stop.is_set)
            except BaseException as error:
                is_ours = isinstance(error, InputError)
                failure = InputError(f"{role}: {error}") if is_ours else error
                self._inbox.put(partial(setattr, self, "_failure", failure))

        thread = threading.Thread(target=run, name=role, daemon=True)
        thread.start()
        self._stack.callback(thread.join, self._rig.timeout)
        self._stack.callback(stop.set)

    def _open(self, part: Part, opener: Callable[[str], AbstractContextManager[Any]]) -> Any:
        try:
            return self._stack.enter_context(opener(self._ports[part.role]))
        except InputError as error:
            raise InputError(f"{part.role}: {error}" if part.role else str(error)) from None

    def _add_tap(self, part: Part) -> None:
        is_board, ear = part.player == "board", self._ear()
        source = self._open(
            part, lambda port: open_live_source([port], self._link, is_board, part.rts)
        )
        self.resolution_ns = source.resolution_ns
        assert ear

        def listen(is_stopped: Callable[[], bool]) -> None:
            for records in source.batches_until(is_stopped):
                for record in records:
                    ear.hear(record)
                ear.catch_up(source.heard_until_ns())

        self._start(TAP, listen)

    def _add_board(self, part: Part, link: BusLink) -> None:
        console, name = self._open(part, open_board_console), part.role or "the board"
        try:
            remote = RemoteNode(console, self._rig.timeout)
        except InputError as error:
            raise InputError(f"{part.role}: {error}" if part.role else str(error)) from None

        def post(command: list[Any]) -> None:
            with suppress(PortLostError):  # its listener finds that too, and names the role
                remote.post(command)

        self.synchronise()
        channel = self.channels[part.role] = Channel(name, self, post)
        if not self._clock:
            self._clock, self._started_ns = channel, now_ns()

        def on_message(message: list[Any]) -> None:
            self._inbox.put(lambda: channel.deliver(self.now(), *message))

        self._stack.callback(remote.release)
        self._start(name, partial(remote.listen, on_message, partial(self._print, channel)))
        channel.ask("reset")
        channel.about = channel.ask("describe")
        _check_agreement(channel.about, part, link, console.name, self._rig)
        if channel is self._clock and not self._has_ear:
            self.resolution_ns = 1000 * channel.about["resolution_us"]

    def _add_pc(self, part: Part, link: BusLink) -> None:
        line = self._open(part, lambda port: SerialLine(port, link.line, part.rts))
        commands: SimpleQueue[list[Any]] = SimpleQueue()
        channel = self.channels[part.role] = Channel(part.role, self, commands.put)

        def emit(*message: Any) -> None:
            self._inbox.put(partial(channel.deliver, now_ns(), *message))

        def show(*values: object, sep: str = " ", **_: object) -> None:
            self._print(channel, sep.join(map(str, values)))

        with blaming_application(part.app):
            setup = load_application(part.app, print=show)
            node = HostNode(part.role, link, line, part.latency_ms, setup)

        def run(is_stopped: Callable[[], bool]) -> None:
            with blaming_application(part.app):
                while not is_stopped():
                    for _ in range(commands.qsize()):
                        node.control(emit).obey(commands.get())
                    node.step()

        self._start(part.role, run)
        if link.bus.authority == "pin":
            channel.ask("grant", False)  # as a board's pin is, until it is raised

    def _print(self, channel: Channel, text: str) -> None:
        self._inbox.put(lambda: channel.tell(Report("print", self.now(), (text,))))


class _Ear:
    """Passes what a thread hears to the recorder, within `advance`."""

    def __init__(self, stage: LiveStage) -> None:
        self._stage = stage

    def hear(self, record: Record) -> None:
        self._pass_on(lambda recorder: recorder.hear(record))

    def catch_up(self, now_ns: int) -> None:
        self._pass_on(lambda recorder: recorder.catch_up(now_ns))

    def _pass_on(self, tell: Callable[[Listening], None]) -> None:
        stage = self._stage
        stage.hand_over(lambda: tell(stage.recorder) if stage.recorder else None)


def _check_agreement(
    about: dict[str, Any], part: Part, link: BusLink, port: str, rig: RigFile
) -> None:
    """A board that only sends what it is given needs no more than the right line."""
    ours, envelope = vars(link.bus), link.envelope
    keys = about["bus"] if part.role else ("baud", "parity", "stop_bits")
    differences = [key for key in sorted(keys) if ours.get(key) != about["bus"][key]]
    blank = envelope.plain(envelope.seal(b"\0")).hex()
    if (about["frame"], about["codes"]) != (blank, [*link.profile.types, *link.profile.addresses]):
        differences.insert(0, "the profile")
    cure = f"run `railbench flash {rig.name}`" if part.role else "flash it with these"
    if part.role and about["role"] != part.role:
        raise InputError(f"{part.role}: {port} was flashed as {about['role']}; {cure}")
    if differences:
        cause = f"was flashed with other settings, such as {differences[0]}"
        raise InputError(f"{part.role or 'the board'}: {port} {cause}; {cure}")
