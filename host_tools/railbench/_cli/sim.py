"""`railbench sim`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from railbench._cli.options import CaptureOutput, Language, LanguageName, Profile, Report, say

if TYPE_CHECKING:
    from railbench._sim import Scenario, Simulation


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
    lang: Language = LanguageName.EN,
) -> None:
    """Run the firmware as four nodes on a simulated bus."""
    from railbench._files import InputError, refuse_overwriting
    from railbench._sim import choose_scenario

    chosen = choose_scenario(
        scenario, seconds=seconds, seed=seed, kill=kill or (), boot=boot or (), profile=profile
    )
    if hunt:
        if any((seconds, kill, boot, micropython, output, report)):
            raise InputError("--hunt: makes its own runs, so it takes only --seed and --profile")
        raise typer.Exit(_hunt(chosen, hunt))
    if seconds and (late := sum(event.at > seconds for event in chosen.events)):
        say(f"--seconds {seconds:g}: ends before {late} of the scenario's events.")
    refuse_overwriting(report, [*chosen.sources, *filter(None, [output])])
    with TemporaryDirectory() as scratch:
        capture = output or (report and Path(scratch, "simulation"))
        simulation = _simulate(chosen, capture, micropython)
        if output:
            print(f"Wrote {simulation.packets} packets to {output}.")
        if report and capture:
            from railbench._analysis import verify

            verdict = verify(capture, report=report, lang=lang, dictionary=chosen.dictionary)
            print(f"{verdict.conclusion} See {report}.")
    raise typer.Exit(1 if simulation.history.broken_count else 0)


def _simulate(scenario: "Scenario", capture: Path | None, in_micropython: bool) -> "Simulation":
    from railbench._output import open_console, showing_progress
    from railbench._sim import (
        micropython_command,
        micropython_version,
        open_simulation,
        print_entry,
        print_summary,
    )

    command = micropython_command() if in_micropython else None
    interpreter = micropython_version(command) if command else "CPython"
    console = open_console()
    with open_simulation(scenario, capture, command) as simulation:
        console.print(
            f"Simulating {scenario.duration:g} s, with the firmware under {interpreter}.\n"
        )
        with showing_progress("Simulating", simulation.progress):
            for entry in simulation.run():
                print_entry(console, entry)
    print_summary(console, simulation.history)
    return simulation


def _hunt(scenario: "Scenario", trials: int) -> int:
    from railbench._output import open_console, showing_progress
    from railbench._sim import Hunt, print_catches

    if scenario.events:
        say("--hunt: uses the scenario's rig, and leaves out its events.")
    console, hunt = open_console(), Hunt(scenario)
    with showing_progress("Hunting", lambda: hunt.trials_run / trials):
        catches = hunt.run(trials)
    print_catches(console, catches)
    return int(any(catch.is_failure for catch in catches))
