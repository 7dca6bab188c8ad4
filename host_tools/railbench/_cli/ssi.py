"""`railbench ssi`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from railbench._cli.options import Json, Language, LanguageName, Report, finite

if TYPE_CHECKING:
    from railbench._ssi import Network

app = typer.Typer(name="ssi", help="Timing of SSI trackside networks.", rich_markup_mode=None)

_Network = Annotated[
    str, Argument(metavar="NETWORK", help="A TOML file, or an example: line, far, ldt.")
]
_Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a parameter.")
]


@app.command()
def limits(
    first_km: Annotated[
        float, Option(min=0, max=1e4, callback=finite, help="To the first room.")
    ] = 4,
    spacing_km: Annotated[
        float, Option(min=0.001, max=1e4, callback=finite, help="Between rooms.")
    ] = 1.5,
    settings: _Settings = None,
    as_json: Json = False,
) -> None:
    """Derive the delay and length limits from the timing parameters."""
    from msgspec import structs

    from railbench._output import filled_table, open_console
    from railbench._ssi import Parameters, changed, derive_limits, limits_table

    parameters = changed(Parameters(), settings or ())
    found, values = derive_limits(parameters, first_km, spacing_km), structs.asdict(parameters)
    if as_json:
        print(json.dumps({**found._asdict(), "parameters": values}))
    else:
        rows = [(name, f"{value:g}") for name, value in values.items()]
        tables = (
            (("Parameter, for --set", "Value"), rows),
            limits_table(found, first_km, spacing_km),
        )
        open_console().print(*(filled_table(*table) for table in tables))


def _read(name: str, settings: list[str] | None, report: Path | None) -> "Network":
    from railbench._files import refuse_overwriting
    from railbench._ssi import changed, read_network

    network = read_network(name)
    refuse_overwriting(report, [network.path])
    return replace(network, parameters=changed(network.parameters, settings or ()))


@app.command()
def check(
    network: _Network,
    settings: _Settings = None,
    report: Report = None,
    language: Language = LanguageName.EN,
    as_json: Json = False,
) -> None:
    """Check each TFM's timing, also after every single failure."""
    from railbench._output import filled_table, open_console, printable
    from railbench._ssi import (
        Check,
        Simulation,
        check_fields,
        conclusions,
        failure_table,
        timing_table,
        write_report,
    )

    checked = Check(_read(network, settings, report))
    if report:
        write_report(report, checked, Simulation(checked.network), language)
    if as_json:
        print(json.dumps(check_fields(checked)))
    else:
        print("Times are in ms, from the start of the command.")
        for table in (timing_table(checked), failure_table(checked)):
            open_console().print(filled_table(*table), soft_wrap=False)
        print(*map(printable, conclusions(checked)), sep="\n")
    raise typer.Exit(0 if checked.is_sound else 1)


@app.command()
def simulate(
    network: _Network,
    fail: Annotated[
        str | None, Option(help="A loop (AR), a fibre in a span (BS:2), or both (cable:2).")
    ] = None,
    at_ms: Annotated[
        float | None,
        Option(min=0, callback=finite, help="When it fails. By default, long before the cycle."),
    ] = None,
    settings: _Settings = None,
    report: Report = None,
    language: Language = LanguageName.EN,
    as_json: Json = False,
) -> None:
    """Run a cycle of 64 addresses, and list late replies, collisions and missed commands."""
    from railbench._output import printable
    from railbench._ssi import Check, Simulation, incidents, write_report

    ring = _read(network, settings, report)
    simulation = Simulation(ring, ring.find_failure(fail), at_ms)
    found = incidents(simulation)
    if report:
        write_report(report, Check(ring), simulation, language)
    if as_json:
        print(json.dumps([incident._asdict() for incident in found]))
    else:
        for incident in found:
            print(printable(f"{incident.time_ms:9.3f} ms  {incident.text}"))
        case = ring.describe(simulation.failure)
        cycles = "one cycle"
        if at_ms is not None:
            case, cycles = f"{case} at {at_ms:g} ms", f"{simulation.cycles} cycles"
        count = len(found) or "none"
        print(printable(f"{ring.name}, with {case}: incidents in {cycles}: {count}."))
    raise typer.Exit(1 if found else 0)
