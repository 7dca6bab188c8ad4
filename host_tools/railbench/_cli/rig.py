"""`railbench node`, `wire` and `conform`."""

from contextlib import ExitStack
from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from railbench._cli import options
from railbench._cli.options import say
from railbench._files.errors import InputError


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


def node(
    role: Annotated[_Node, Argument(case_sensitive=False)],
    port: options.Port,
    config: options.Config = None,
    profile: options.Profile = None,
    baud: options.Baud = None,
    app: options.App = None,
    latency_ms: Annotated[
        int, Option(min=0, max=98, help="The adapter's delay, which widens the guard.")
    ] = 16,
    seconds: options.Seconds = None,
) -> None:
    """Play one node of the bus on a serial port."""
    from railbench._analysis.selection import Choices
    from railbench._bus.host_node import HostNode, blaming_application, load_application
    from railbench._capture.ports import SerialLine
    from railbench._capture.records import MS, clock
    from railbench._cli.stopping import until_stopped

    link = Choices(None, profile, config, baud).bus_link()
    with blaming_application(app), until_stopped(seconds) as is_stopped, ExitStack() as stack:
        setup = load_application(app)
        line = stack.enter_context(SerialLine(port, link.line))
        player = HostNode(role.value, link, line, latency_ms, setup)
        say(
            f"Playing {role.name} on {port}, with a guard of {player.config.bus.guard / 1000:g} ms."
        )
        shown = ""
        while not is_stopped():
            player.step()
            if shown != (state := " to ".join(filter(None, (player.bus.state, player.bus.peer)))):
                shown = state
                print(clock(line.now(), MS), role.value, state, flush=True)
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
    from railbench._capture.ports import LineSettings
    from railbench._cli.stopping import until_stopped
    from railbench._rig.virtual_wire import VirtualWire

    bus = VirtualWire(LineSettings(baud).char_ns, echo, not full_duplex)
    with until_stopped(seconds) as is_stopped, bus:
        if tcp is None:
            names = [bus.add_terminal(links and links / str(n + 1)) for n in range(ports)]
        else:
            names = [bus.listen(tcp)]
        print(*names, sep="\n", flush=True)
        while not is_stopped():
            bus.step()


def conform(
    dut: Annotated[_Device, Option(case_sensitive=False, help="What the device is.")],
    port: options.Port,
    junit: Annotated[Path | None, Option(metavar="FILE", help="Write JUnit XML.")] = None,
    output: options.CaptureOutput = None,
    only: Annotated[list[str] | None, Option(metavar="CASE", help="Run just this case.")] = None,
    grace: Annotated[bool, Option("--grace", help="Also time an ATP's start-up grace.")] = False,
    elements: options.Elements = None,
    move: Annotated[
        str | None, Option(metavar="POINT", help="Let an EIS be told to move this point.")
    ] = None,
    config: options.Config = None,
    profile: options.Profile = None,
    baud: options.Baud = None,
    resolution_ms: options.Resolution = None,
    rules: options.Rules = None,
    waive: options.Waive = None,
    strict: options.Strict = False,
) -> None:
    """Test a device: play the other nodes, and provoke each rule."""
    from railbench._analysis.selection import Choices
    from railbench._bus.link import BusLink
    from railbench._capture.listening import USB_RESOLUTION_NS
    from railbench._files.disk import refuse_overwriting
    from railbench._link.opening import open_framed_line
    from railbench._output.terminal import open_console
    from railbench._rig.bus_cases.suite import bus_suite
    from railbench._rig.cases import Result, run_cases, select_cases
    from railbench._rig.eis_cases import eis_suite
    from railbench._rig.results import STYLES, fails_the_run, result_line, summary, write_junit

    choices = Choices(None, profile, config, baud, elements, resolution_ms)
    capture = output or (junit and junit.with_name(f"{junit.stem}.pcapng"))
    refuse_overwriting(junit, [*choices.files, *filter(None, [capture])])
    refuse_overwriting(capture, choices.files)
    if junit and not junit.resolve().parent.is_dir():
        raise InputError(f"{junit}: its folder does not exist")
    link = choices.krs_link() if dut == _Device.EIS else choices.bus_link()
    policy = choices.policy(link, rules, waive or (), strict)
    if isinstance(link, BusLink):
        suite = bus_suite(link, dut.value, grace, policy.is_paper_only)
    else:
        suite = eis_suite(link, move)
    cases = select_cases(suite.cases, only or [], policy)
    console = open_console()
    results: list[Result] = []
    resolution_ns = choices.resolution_ns(USB_RESOLUTION_NS)
    with ExitStack() as stack:
        line = stack.enter_context(
            open_framed_line(port, link, resolution_ns, capture, suite.channels, provokes=True)
        )
        if junit:
            stack.callback(lambda: write_junit(junit, dut.value, cases, results, policy, capture))
        for result in run_cases(cases, suite.bench(line), line, suite.tolerance_ns):
            results.append(result)
            console.print(result_line(result), style=STYLES[result.verdict])
    console.print(summary(results, policy))
    raise typer.Exit(1 if any(fails_the_run(result, policy) for result in results) else 0)
