"""`railbench tornad`. Its frames are decoded and verified by the shared commands."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from railbench._cli import options
from railbench._cli.options import choosing, say

if TYPE_CHECKING:
    from railbench._analysis import Choices


app = typer.Typer(
    name="tornad",
    help="Exports from KTX TORNAD captures, and VME addresses.",
    rich_markup_mode=None,
)


@app.command()
@choosing("dictionary", "devices", "dates", link="tornad")
def export(
    choices: "Choices",
    file: options.File,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help=".pcap, or .csv for a time series.")
    ],
) -> None:
    """Write the frames for Wireshark, or the dictionary's variables for a spreadsheet."""
    from railbench._analysis import export_series, open_source
    from railbench._files import InputError, refuse_overwriting
    from railbench._tornad import export_pcap

    refuse_overwriting(output, [file, *choices.files])
    suffix = output.suffix.lower()
    if suffix != ".pcap" and not (suffix == ".csv" and choices.dictionary):
        raise InputError(f"{output}: expected a .pcap, or a .csv with --dictionary")
    with open_source(file, choices, say) as source:
        if suffix == ".pcap":
            export_pcap(source, output)
        else:
            export_series(source, output)
    say(f"Wrote {output}.")


@app.command()
def vme(
    traces: Annotated[list[str], Argument(metavar="ADDRESS|FILE")],
    sheet: options.Sheets = None,
    as_json: options.Json = False,
) -> None:
    """Name the board that each VME address belongs to, with a trace's values."""
    from railbench._files import only_sheets
    from railbench._output import printable
    from railbench._tornad import accesses

    notes: list[str] = []
    with only_sheets(sheet):
        found = [access for trace in traces for access in accesses(trace, notes)]
    samples: tuple[str, ...] = ()
    for access in found:
        if not as_json and access.samples and access.samples != samples:
            samples = access.samples
            print(printable(f"Samples: {', '.join(samples)}"))
        print(json.dumps(access.fields()) if as_json else access)
    say(*notes)
