"""`railbench sim`."""

from collections import deque
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from railbench._cli.options import CaptureOutput, Profile, Report, say
from railbench._files.errors import InputError

if TYPE_CHECKING:
    from railbench._sim.scenario import Scenario


def sim(
    scenario: Annotated[
        str | None, Argument(metavar="[SCENARIO]", help="A TOML file, or an example: demo, faults.")
    ] = None,
    seconds: Annotated[float | None, Option(help="Simulated time to run for.")] = None,
    kill: Annotated[
        list[str] | None, Option(metavar="NODE@T", help="Cut a node's power at T seconds.")
    ] = None,
    boot: Annotated[
        list[str] | None, Option(metavar="NODE@T", help="Switch a node on at T seconds.")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="Seed for noise and lateness.")] = None,
    micropython: Annotated[
        bool, Option("--micropython", help="Run the firmware under MicroPython.")
    ] = False,
    hunt: Annotated[
        int | None,
        Option(min=16, metavar="TRIALS", help="Search one node's faults for the longest outage."),
    ] = None,
    profile: Profile = None,
    output: CaptureOutput = None,
    report: Report = None,
) -> None:
    """Run the firmware as four nodes on a simulated bus."""
    from railbench._files.disk import refuse_overwriting, replacing
    from railbench._files.shipped import EXAMPLES, find_toml
    from railbench._output.terminal import open_console
    from railbench._sim.events import LONGEST_RUN
    from railbench._sim.micropython import micropython_command, micropython_version
    from railbench._sim.printing import print_entry, print_summary
    from railbench._sim.scenario import make_scenario, read_scenario
    from railbench._sim.simulation import Simulation

    if scenario is None:
        script = make_scenario({})
    else:
        script = read_scenario(find_toml(scenario, EXAMPLES / "scenarios", "scenario"))
    if profile:
        script.use_profile(profile)
    if seed is not None:
        script.seed = seed
    if hunt:
        if any((seconds, kill, boot, micropython, output, report)):
            raise InputError("--hunt: makes its own runs, so it takes only --seed and --profile")
        raise typer.Exit(_hunt(script, hunt))
    if seconds is not None:
        if not 0 < seconds <= LONGEST_RUN:
            raise InputError(f"--seconds {seconds:g}: expected more than 0, up to {LONGEST_RUN}")
        script.seconds = seconds
        if late := sum(event.at > seconds for event in script.events):
            say(f"--seconds {seconds:g}: ends before {late} of the scenario's events.")
    for text in kill or ():
        script.add_switching("--kill", text)
    for text in boot or ():
        script.add_switching("--boot", text)
    refuse_overwriting(output, script.sources)
    refuse_overwriting(report, [*script.sources, *filter(None, [output])])
    command = micropython_command() if micropython else None
    interpreter = micropython_version(command) if command else "CPython"

    console = open_console()
    with TemporaryDirectory() as scratch:
        path = output or (report and Path(scratch, "simulation"))
        with replacing(path) if path else nullcontext() as capture:
            simulation = Simulation(script, capture, command)
            console.print(
                f"Simulating {script.duration:g} s, with the firmware under {interpreter}.\n"
            )
            for entry in simulation.run():
                print_entry(console, entry)
        print_summary(console, simulation.history)
        if output:
            console.print(f"Wrote {simulation.packets} packets to {output}.")
        if report and path:
            console.print(f"{_write_report(path, report)} See {report}.")
    raise typer.Exit(1 if simulation.history.broken_count else 0)


def _hunt(scenario: "Scenario", trials: int) -> int:
    from railbench._output.terminal import open_console
    from railbench._sim.hunt import Hunt
    from railbench._sim.printing import print_catches

    if scenario.events:
        say("--hunt: uses the scenario's rig, and leaves out its events.")
    catches = Hunt(scenario).run(trials)
    print_catches(open_console(), catches)
    return int(any(catch.is_failure for catch in catches))


def _write_report(capture: Path, report: Path) -> str:
    from railbench._analysis.selection import Choices, open_source
    from railbench._analysis.verify import Verification
    from railbench._link.policy import Policy

    with open_source(capture, Choices()) as source:
        verification = Verification(source, Policy(), report)
        deque(verification.findings(), maxlen=0)
    return verification.judgement.conclusion()
