"""`railbench rig`, `conform`, `replay`, `node` and `wire`."""

from contextlib import ExitStack
from enum import StrEnum, auto
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from railbench._cli import options
from railbench._cli.options import JUDGING, choosing, say
from railbench._cli.stopping import until_stopped

if TYPE_CHECKING:
    from railbench._analysis import Choices


class _Node(StrEnum):
    ATP1 = auto()
    ATP2 = auto()
    MMI1 = auto()
    MMI2 = auto()


class _Device(StrEnum):
    ATP = auto()
    ATP1 = auto()
    ATP2 = auto()
    MMI1 = auto()
    MMI2 = auto()
    EIS = auto()


_SendingPort = Annotated[
    str | None, Option("--port", help="An adapter, a board with --board, or sim://.")
]
_IsBoard = Annotated[bool, Option("--board", help="The port is a flashed board's USB.")]
_RigOption = Annotated[
    str | None, Option("--rig", metavar="FILE", help="A rig file, in place of --port.")
]


@choosing("config", "profile", "dictionary")
def rig(
    choices: "Choices",
    source: Annotated[str, Argument(metavar="RIG", help="A rig file, sim:// or sim://krs.")],
    output: options.CaptureOutput = None,
    panel: options.Panel = False,
    panel_host: options.PanelHost = "127.0.0.1",
    panel_port: options.PanelPort = 0,
    language: options.Language = options.LanguageName.EN,
    seconds: options.Seconds = None,
) -> None:
    """Run a rig, and show what its players do."""
    from railbench._output import printable, serving
    from railbench._rig import Rig, RigPage, run, watch

    files: dict[str, Any] = {key: vars(choices)[key] for key in ("config", "profile", "dictionary")}
    with until_stopped(seconds) as is_stopped, ExitStack() as stack:
        running = stack.enter_context(Rig(source, capture=output, **files))
        if page := RigPage(running, language) if panel else None:
            options.announce_panel(stack.enter_context(serving(page, panel_host, panel_port)))
        say(f"Running {source}{', a simulation' * running.is_simulated}. Ctrl-C stops.")
        watch(running, lambda line: print(printable(line), flush=True))
        run(running, is_stopped, page)


@choosing("link", "profile", "config", "baud", "dates", "rts")
def replay(
    choices: "Choices",
    file: options.File,
    port: _SendingPort = None,
    is_board: _IsBoard = False,
    rig_file: _RigOption = None,
    node: Annotated[
        list[str] | None, Option(metavar="NAME", help="Send only this node's or channel's part.")
    ] = None,
    speed: options.Speed = None,
    output: options.CaptureOutput = None,
) -> None:
    """Put a capture back on the line, with its timing."""
    from railbench._rig import Access, Replay

    run = Replay(file, Access.chosen(choices, port, is_board, rig_file), node or [], speed or 1)
    with until_stopped() as is_stopped:
        run.run(output, say, is_stopped)
    print(run.summary())


@choosing("config", "profile", "dictionary", "baud", "rts")
def node(
    choices: "Choices",
    role: Annotated[_Node, Argument(case_sensitive=False)],
    port: options.Port,
    app: options.App = None,
    latency_ms: Annotated[
        int, Option(min=0, max=98, help="The adapter's delay, which widens the guard.")
    ] = 16,
    seconds: options.Seconds = None,
) -> None:
    """Play one node of the bus on a serial port."""
    from railbench._bus import HostNode
    from railbench._capture import MS, SerialLine, clock, now_ns
    from railbench._sim import blaming_application, load_application

    link = choices.bus_link()
    say(*link.notes)
    with until_stopped(seconds) as is_stopped, blaming_application(app), ExitStack() as stack:
        setup = load_application(app)
        line = stack.enter_context(SerialLine(port, link.line, choices.rts))
        player = HostNode(role.value, link, line, latency_ms, setup)
        guard_ms = player.config.bus.guard / 1000
        say(f"Playing {role.name} on {port}, with a guard of {guard_ms:g} ms.")
        for state in player.states_until(is_stopped):
            print(clock(now_ns(), MS), role.value, state, flush=True)
    print(", ".join(f"{name} {count}" for name, count in vars(player.bus.counters).items()))


def wire(
    ports: Annotated[int, Option(min=2, max=64, help="How many pseudo-terminals.")] = 5,
    links: Annotated[
        Path | None, Option(metavar="DIR", help="Name them DIR/1, DIR/2 and so on.")
    ] = None,
    tcp: Annotated[
        int | None, Option(min=0, max=65535, help="Offer a loopback socket instead; 0 picks one.")
    ] = None,
    baud: Annotated[int, Option(min=50, max=4_000_000)] = 38400,
    echo: Annotated[bool, Option("--echo", help="Senders hear themselves.")] = False,
    full_duplex: Annotated[bool, Option("--full-duplex", help="Senders never collide.")] = False,
    seconds: options.Seconds = None,
) -> None:
    """Offer a virtual bus, and print its ports."""
    from railbench._capture import LineSettings
    from railbench._rig import VirtualWire

    bus = VirtualWire(LineSettings(baud).char_ns, echo, not full_duplex)
    with until_stopped(seconds) as is_stopped, bus:
        if tcp is None:
            names = [bus.add_terminal(links and links / str(n + 1)) for n in range(ports)]
        else:
            names = [bus.listen(tcp)]
        print(*names, sep="\n", flush=True)
        while not is_stopped():
            bus.step()


@choosing("elements", "config", "profile", "baud", "resolution_ms", "rts", *JUDGING)
def conform(
    choices: "Choices",
    dut: Annotated[_Device | None, Option(case_sensitive=False, help="What the device is.")] = None,
    port: _SendingPort = None,
    is_board: _IsBoard = False,
    rig_file: _RigOption = None,
    junit: Annotated[Path | None, Option(metavar="FILE", help="Write JUnit XML.")] = None,
    output: options.CaptureOutput = None,
    only: Annotated[list[str] | None, Option(metavar="CASE", help="Run just this case.")] = None,
    grace: Annotated[bool, Option("--grace", help="Also time an ATP's start-up grace.")] = False,
    move: Annotated[
        str | None, Option(metavar="POINT", help="Let an EIS be told to move this point.")
    ] = None,
    report: options.Report = None,
    device: Annotated[str, Option(metavar="NAME", help="The device's name, for the report.")] = "",
    serial: Annotated[str, Option(metavar="NUMBER", help="Its serial number.")] = "",
    operator: Annotated[str, Option(metavar="NAME", help="Who tests it.")] = "",
    language: options.Language = options.LanguageName.EN,
) -> None:
    """Test a device: play the other nodes, and provoke each rule."""
    from railbench._output import open_console
    from railbench._rig import STYLES, Access, Conformance, Names, result_line

    console = open_console()
    access = Access.chosen(choices, port, is_board, rig_file)
    run = Conformance(dut and dut.value, access, only or (), grace, move)
    if access.is_simulated:
        say("This is a simulation: no hardware is tested.")
    names = Names(device, serial, operator)
    with run.recording(output, junit, report, names, language.value) as results:
        for result in results:
            console.print(result_line(result), style=STYLES[result.verdict])
    console.print(run.summary())
    raise typer.Exit(0 if run.is_ok else 1)
