"""`railbench decode`, `verify`, `stats`, `detect`, `sniff`, `ports` and `dissector`."""

import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from railbench._cli import options
from railbench._cli.options import finite, say
from railbench._files.errors import InputError

if TYPE_CHECKING:
    from railbench._analysis.selection import Choices
    from railbench._link.link import Source

File = Annotated[Path, Argument(metavar="FILE", help="pcapng, pcap, a text log, hex or binary.")]


@contextmanager
def opened(file: Path, choices: "Choices") -> Iterator["Source"]:
    from railbench._analysis.selection import open_source

    with open_source(file, choices) as source:
        yield source
    say(*dict.fromkeys(source.capture.notes))


def decode(
    file: File,
    link: options.Link = None,
    profile: options.Profile = None,
    config: options.Config = None,
    elements: options.Elements = None,
    dictionary: options.Dictionary = None,
    devices: options.Devices = None,
    baud: options.Baud = None,
    dates: options.Dates = None,
    brief: Annotated[bool, Option("--brief", help="One line a frame, also for TORNAD.")] = False,
    as_json: options.Json = False,
) -> None:
    """Print each frame of a capture."""
    from railbench._analysis.decode import decoded_lines
    from railbench._analysis.selection import Choices

    choices = Choices(link, profile, config, baud, elements, None, dates, dictionary, devices)
    with opened(file, choices) as source:
        sys.stdout.writelines(f"{line}\n" for line in decoded_lines(source, as_json, brief))


def verify(
    file: File,
    link: options.Link = None,
    profile: options.Profile = None,
    config: options.Config = None,
    elements: options.Elements = None,
    dictionary: options.Dictionary = None,
    devices: options.Devices = None,
    baud: options.Baud = None,
    resolution_ms: options.Resolution = None,
    dates: options.Dates = None,
    rules: options.Rules = None,
    waive: options.Waive = None,
    strict: options.Strict = False,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Judge a capture by its link's rules."""
    from railbench._analysis.presenting import print_json, print_text
    from railbench._analysis.selection import Choices
    from railbench._analysis.verify import Verification
    from railbench._files.disk import refuse_overwriting
    from railbench._output.terminal import open_console

    choices = Choices(
        link, profile, config, baud, elements, resolution_ms, dates, dictionary, devices
    )
    refuse_overwriting(report, [file, *choices.files])
    with opened(file, choices) as source:
        policy = choices.policy(source.link, rules, waive or (), strict)
        verification = Verification(source, policy, report)
        if as_json:
            print_json(verification)
        else:
            print_text(verification, open_console())
    judgement = verification.judgement
    if not judgement.checker.packets:
        raise InputError(f"{file}: holds no frames")
    if not judgement.checker.known_frames and not judgement.broken:
        raise InputError(f"{file}: no frame of a type that we know; give a --profile")
    raise typer.Exit(0 if judgement.is_ok else 1)


def stats(
    file: File,
    link: options.Link = None,
    profile: options.Profile = None,
    dates: options.Dates = None,
    as_json: options.Json = False,
) -> None:
    """Count a capture's frames by channel and type."""
    from railbench._analysis.selection import Choices
    from railbench._analysis.statistics import count_packets
    from railbench._output.summary import count_table
    from railbench._output.terminal import filled_table, open_console

    with opened(file, Choices(link, profile, dates=dates)) as source:
        counts = count_packets(source)
        if as_json:
            print(json.dumps(counts))
        else:
            open_console().print(filled_table(*count_table(counts)))


def detect(
    file: File,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write the profile.")
    ] = None,
    link: options.Link = None,
    dates: options.Dates = None,
    as_json: options.Json = False,
) -> None:
    """Work out the frame format of unknown equipment."""
    from railbench._analysis.detection import detect as _detect
    from railbench._capture.reading import open_capture, refuse_if_damaged
    from railbench._files.disk import refuse_overwriting, write_text
    from railbench._output.terminal import filled_table, open_console

    refuse_overwriting(output, [file])
    if link == "tornad":
        raise InputError("--link tornad: its format is known; `detect` is for bus and krs")
    with open_capture(file, dates) as capture:
        conclusions, profile, obstacle = _detect.detect(capture, link)
    if as_json:
        print(json.dumps([conclusion._asdict() for conclusion in conclusions]))
    else:
        rows = [conclusion[:4] for conclusion in conclusions]
        table = filled_table(("", "Answer", "How sure", "Evidence"), rows)
        open_console().print(table, soft_wrap=False)
    if obstacle:
        raise InputError(f"{file}: no profile was written: {obstacle}")
    if output:
        write_text(output, profile)
    say(*capture.notes, f"Wrote {output}." if output else "Give -o to write the profile.")
    refuse_if_damaged(capture)


def sniff(
    ports: Annotated[
        list[str], Argument(metavar="PORT", help="A port, URL or tap. For KRS, TX and then RX.")
    ],
    output: options.CaptureOutput = None,
    link: options.Link = None,
    profile: options.Profile = None,
    config: options.Config = None,
    elements: options.Elements = None,
    baud: options.Baud = None,
    tap: Annotated[bool, Option("--tap", help="It is a tap behind a USB-UART bridge.")] = False,
    rotate_mb: Annotated[
        float | None, Option(min=0.001, callback=finite, help="Start a new file at this size.")
    ] = None,
    rotate_minutes: Annotated[
        float | None, Option(min=0.001, callback=finite, help="Start a new file this often.")
    ] = None,
    seconds: options.Seconds = None,
    rules: options.Rules = None,
    waive: options.Waive = None,
    strict: options.Strict = False,
    as_json: options.Json = False,
) -> None:
    """Watch a live link, and record it. Never transmits."""
    from railbench._analysis.judgement import Judgement
    from railbench._analysis.live import open_live_source
    from railbench._analysis.selection import Choices
    from railbench._analysis.sniff import Sniffer
    from railbench._capture.live_file import LiveFile, Rotation
    from railbench._cli.stopping import until_stopped
    from railbench._files.disk import refuse_overwriting
    from railbench._output.terminal import open_console

    choices = Choices(link, profile, config, baud, elements)
    refuse_overwriting(output, [*choices.files, *map(Path, ports)])
    rotation = Rotation(rotate_mb and rotate_mb * 1e6, rotate_minutes and rotate_minutes * 60e9)
    if any(rotation) and not output:
        raise InputError("--rotate-mb and --rotate-minutes need --output")
    chosen = choices.serial_link(choices.named_link() or ("bus" if len(ports) == 1 else "krs"))
    with until_stopped(seconds) as is_stopped, ExitStack() as stack:
        source = stack.enter_context(open_live_source(ports, chosen, tap))
        policy = choices.policy(chosen, rules, waive or (), strict)
        judgement = Judgement(" and ".join(ports), source.link, source.resolution_ns, policy)
        file = None
        if output:
            interface = source.link.interface(source.resolution_ns, source.channels)
            file = stack.enter_context(closing(LiveFile(output, interface, rotation)))
            if file.set_aside:
                say(f"Kept the earlier {output} as {file.set_aside}.")
        say(f"Listening to {' and '.join(ports)} at {source.link.line.baud} baud. Ctrl-C stops.")
        sniffer = Sniffer(source, file, judgement, as_json)
        sniffer.run(open_console(), is_stopped)
    written = f", in {', '.join(map(str, file.paths))}" if file else ""
    say(f"{judgement.checker.frames} frames and {judgement.broken} findings{written}.")
    if strict and not judgement.is_ok:
        say(judgement.conclusion())
        raise typer.Exit(1)


def ports() -> None:
    """List the serial ports."""
    from railbench._capture.ports import list_ports
    from railbench._output.terminal import filled_table, open_console

    rows = [(port.device, port.description, port.hwid) for port in list_ports()]
    nothing = "No serial ports. `railbench wire` makes virtual ones."
    open_console().print(
        filled_table(("Port", "Description", "Hardware"), rows) if rows else nothing
    )


def dissector(
    link: options.Link = None,
    profile: options.Profile = None,
    config: options.Config = None,
    elements: options.Elements = None,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE")] = None,
    install: Annotated[bool, Option("--install", help="Put it in Wireshark's folder.")] = False,
) -> None:
    """Make a Wireshark dissector from a profile."""
    from railbench._analysis.dissector import dissector_source, installed_path
    from railbench._analysis.selection import Choices
    from railbench._files.disk import refuse_overwriting, write_text

    choices = Choices(link, profile, config, elements=elements)
    refuse_overwriting(output, choices.files)
    chosen = choices.serial_link(choices.named_link() or "bus")
    source = dissector_source(chosen)
    if output:
        write_text(output, source)
    if install:
        write_text(installed_path(chosen), source, make_folder=True)
        print(f"Installed {installed_path(chosen)}. Restart Wireshark.")
    if not output and not install:
        print(source, end="")
