"""`railbench decode`, `export`, `verify`, `stats`, `detect`, `sniff`, `ports` and `dissector`."""

import json
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from railbench._cli import options
from railbench._cli.options import ANALYSER, JUDGING, READING, choosing, finite, say
from railbench._cli.stopping import until_stopped

if TYPE_CHECKING:
    from railbench._analysis import Choices
    from railbench._link import SerialLink


@choosing(*READING, *ANALYSER)
def decode(
    choices: "Choices",
    file: options.File,
    brief: Annotated[bool, Option("--brief", help="One line a frame, also for TORNAD.")] = False,
    as_json: options.Json = False,
) -> None:
    """Print each frame of a capture."""
    from railbench._analysis import decoded_lines, open_source

    with open_source(file, choices, say) as source:
        sys.stdout.writelines(f"{line}\n" for line in decoded_lines(source, as_json, brief))


@choosing("link", "profile", "config", "dictionary", "devices", "baud", "dates", *ANALYSER)
def export(
    choices: "Choices",
    file: options.File,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The CSV to write.")],
) -> None:
    """Write a capture's signals as a time series."""
    from railbench._analysis import export_series, open_source
    from railbench._files import InputError, refuse_overwriting

    refuse_overwriting(output, [file, *choices.files])
    if output.suffix.lower() not in (".csv", ""):
        raise InputError(f"{output}: expected a name that ends in .csv")
    with open_source(file, choices, say) as source:
        rows = export_series(source, output)
    say(f"Wrote {rows} rows to {output}." + " No payload matches the dictionary." * (not rows))


@choosing(*READING, *ANALYSER, "resolution_ms", *JUDGING)
def verify(
    choices: "Choices",
    file: options.File,
    report: options.Report = None,
    lang: options.Language = options.LanguageName.EN,
    as_json: options.Json = False,
) -> None:
    """Judge a capture by its link's rules."""
    from railbench._analysis import open_verification, print_json, print_text
    from railbench._output import open_console, showing_progress

    console = open_console()
    with (
        open_verification(file, choices, report, say, lang) as verification,
        showing_progress("Verifying", verification.progress),
    ):
        if as_json:
            print_json(verification)
        else:
            print_text(verification, console)
    raise typer.Exit(0 if verification.judgement.is_ok else 1)


@choosing("link", "profile", "baud", "dates", *ANALYSER)
def stats(choices: "Choices", file: options.File, as_json: options.Json = False) -> None:
    """Count a capture's frames by channel and type."""
    from railbench._analysis import count_packets, open_source
    from railbench._output import count_table, filled_table, open_console, showing_progress

    console = open_console()
    with open_source(file, choices, say) as source:
        with showing_progress("Counting", source.capture.progress):
            counts = count_packets(source)
        if as_json:
            print(json.dumps(counts))
        else:
            console.print(filled_table(*count_table(counts)))


@choosing("link", "dates", *ANALYSER)
def detect(
    choices: "Choices",
    file: options.File,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write the profile.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Work out the frame format of unknown equipment."""
    from railbench._analysis import open_detection
    from railbench._output import filled_table, open_console, showing_progress

    console = open_console()
    with ExitStack() as stack:
        with showing_progress("Studying"):
            conclusions = stack.enter_context(open_detection(file, choices, output, say))
        if as_json:
            print(json.dumps([conclusion._asdict() for conclusion in conclusions]))
        else:
            rows = [conclusion[:4] for conclusion in conclusions]
            console.print(
                filled_table(("", "Answer", "How sure", "Evidence"), rows), soft_wrap=False
            )


@choosing("link", "profile", "config", "elements", "dictionary", "baud", "rts", *JUDGING)
def sniff(
    choices: "Choices",
    ports: Annotated[
        list[str], Argument(metavar="PORT", help="A port, URL or tap. For KRS, TX and then RX.")
    ],
    output: options.CaptureOutput = None,
    tap: Annotated[bool, Option("--tap", help="It is a tap behind a USB-UART bridge.")] = False,
    search: Annotated[
        bool, Option("--search", help="On an adapter, find the baud rate and parity first.")
    ] = False,
    rotate_mb: Annotated[
        float | None, Option(min=0.001, callback=finite, help="Start a new file at this size.")
    ] = None,
    rotate_minutes: Annotated[
        float | None, Option(min=0.001, callback=finite, help="Start a new file this often.")
    ] = None,
    trigger: Annotated[
        list[str] | None,
        Option(metavar="RULE", help="The findings that count for the next three. Default: all."),
    ] = None,
    stop: Annotated[bool, Option("--stop", help="Stop at the first, and exit 1.")] = False,
    run: Annotated[
        str | None, Option(metavar="COMMAND", help="Run this in a shell at the first.")
    ] = None,
    keep_minutes: Annotated[
        float | None,
        Option(min=0.001, max=1440, callback=finite, help="Keep only this much around each."),
    ] = None,
    panel: options.Panel = False,
    panel_host: options.PanelHost = "127.0.0.1",
    panel_port: options.PanelPort = 0,
    language: options.Language = options.LanguageName.EN,
    seconds: options.Seconds = None,
    as_json: options.Json = False,
) -> None:
    """Watch a live link, and record it. Never transmits."""
    from railbench._analysis import SoakOptions, open_sniffer, search_line
    from railbench._capture import Rotation
    from railbench._output import open_console

    rotation = Rotation(rotate_mb and rotate_mb * 1e6, rotate_minutes and rotate_minutes * 60e9)
    soaking = SoakOptions(trigger or (), stop, run, round(60e9 * (keep_minutes or 0)))

    def find(link: "SerialLink") -> "SerialLink":
        return search_line(ports[0], choices, link, is_stopped, say)

    finder = find if search else None
    with (
        until_stopped(seconds) as is_stopped,
        open_sniffer(ports, choices, output, rotation, tap, soaking, as_json, finder) as sniffer,
        ExitStack() as stack,
    ):
        file, judgement = sniffer.file, sniffer.judgement
        say(*sniffer.notes)
        if file and file.set_aside:
            say(f"Kept the earlier {output} as {file.set_aside}.")
        if panel:
            served = sniffer.serving_panel(panel_host, panel_port, language)
            options.announce_panel(stack.enter_context(served), say)
        say(f"Listening to {judgement.name} at {sniffer.baud} baud. Ctrl-C stops.")
        sniffer.run(open_console(), is_stopped)
    written = f", in {', '.join(map(str, sniffer.paths))}" if sniffer.paths else ""
    findings = f"{judgement.broken} finding{'s' * (judgement.broken != 1)}"
    say(f"{judgement.checker.frames} frames and {findings}{written}.")
    if line := sniffer.line.summary():
        say(f"The line: {line}.")
    if sniffer.command_status:
        say(f"The command exited with {sniffer.command_status}.")
    if stop and (first := sniffer.soak.first):
        say(f"Stopped by {first.rule}: {first.detail}.")
        raise typer.Exit(1)
    if choices.strict and not judgement.is_ok:
        say(judgement.conclusion())
        raise typer.Exit(1)


def ports() -> None:
    """List the serial ports."""
    from railbench._capture import list_ports
    from railbench._output import filled_table, open_console

    rows = [(port.device, port.description, port.hwid) for port in list_ports()]
    nothing = "No serial ports. `railbench wire` makes virtual ones."
    open_console().print(
        filled_table(("Port", "Description", "Hardware"), rows) if rows else nothing
    )


@choosing("link", "profile", "config", "elements", "dictionary")
def dissector(
    choices: "Choices",
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE")] = None,
    install: Annotated[bool, Option("--install", help="Put it in Wireshark's folder.")] = False,
) -> None:
    """Make a Wireshark dissector from a profile."""
    from railbench._analysis import dissector_source, installed_path
    from railbench._files import refuse_overwriting, write_text

    refuse_overwriting(output, choices.files)
    link = choices.serial_link(choices.named_link() or "bus")
    say(*link.notes)
    source = dissector_source(link)
    if output:
        write_text(output, source)
    if install:
        write_text(installed_path(link), source, make_folder=True)
        print(f"Installed {installed_path(link)}. Restart Wireshark.")
    if not output and not install:
        print(source, end="")
