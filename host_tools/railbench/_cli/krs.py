"""`railbench eis`, `ldts`, `elements` and `history`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from railbench._cli import options
from railbench._cli.analysis import File, opened
from railbench._cli.options import finite, say
from railbench._files.errors import InputError


def eis(
    port: options.Port,
    layout: Annotated[
        str | None, Option(metavar="FILE", help="A layout, or an example: yard, passing, large.")
    ] = None,
    elements: options.Elements = None,
    script: Annotated[Path | None, Option(metavar="FILE", help="What happens, and when.")] = None,
    replay: Annotated[Path | None, Option(metavar="LOG", help="Serve a log's states.")] = None,
    channel: Annotated[str | None, Option(help="Which of the log's channels.")] = None,
    speed: options.Speed = None,
    fault: Annotated[
        list[str] | None,
        Option(metavar="KIND[/EVERY][@FROM-TO]", help="bad-crc, silence, nak or late."),
    ] = None,
    point_seconds: Annotated[
        float, Option(min=0, max=600, callback=finite, help="How long a point takes to move.")
    ] = 4,
    panel: Annotated[bool, Option("--panel", help="Serve the live diagram.")] = False,
    panel_host: Annotated[str, Option(help="Whoever reaches it can operate it.")] = "127.0.0.1",
    panel_port: Annotated[int, Option(min=0, max=65535, help="0 picks one.")] = 0,
    profile: options.Profile = None,
    baud: options.Baud = None,
    dates: options.Dates = None,
    output: options.CaptureOutput = None,
    seconds: options.Seconds = None,
) -> None:
    """Play a station's interlocking on a KRS link."""
    import threading
    from contextlib import ExitStack
    from heapq import merge

    from railbench._analysis.selection import Choices
    from railbench._capture.ports import now_ns
    from railbench._cli.stopping import until_stopped
    from railbench._files.disk import refuse_overwriting
    from railbench._krs.eis import Eis
    from railbench._krs.faults import parse_fault
    from railbench._krs.interlocked import InterlockedStation, make_station
    from railbench._krs.panel import Panel, serving
    from railbench._krs.playing import open_line, play
    from railbench._krs.script import read_script, replay_cues

    choices = Choices("krs", profile, None, baud, elements, dates=dates)
    refuse_overwriting(
        output, [*choices.files, *filter(None, (script, replay, Path(layout or "")))]
    )
    faults = [parse_fault(text) for text in fault or ()]
    link = choices.krs_link()
    station = make_station(
        link, layout or (None if elements or replay else "passing"), point_seconds
    )
    cues = [read_script(script, station)] if script else []
    if replay:
        with opened(replay, choices) as source:
            cues.append(replay_cues(source, channel, speed or 1, station))
    lock = threading.Lock()
    with until_stopped(seconds) as is_stopped, ExitStack() as stack:
        line = stack.enter_context(open_line(port, link, output))
        player = Eis(station, now_ns(), merge(*cues, key=lambda cue: cue.at_ns), faults, _tell)
        if panel:
            if not isinstance(station, InterlockedStation):
                raise InputError("--panel: needs --layout, to draw the station")
            address = serving(Panel(player, station, lock), panel_host, panel_port)
            print("The panel is at", stack.enter_context(address), flush=True)
        say(
            *link.elements.notes,
            f"Playing an EIS with {len(station.statuses())} elements on {port}.",
        )
        play(player, line, is_stopped, lock)


def ldts(
    port: options.Port,
    elements: options.Elements = None,
    control: Annotated[
        list[str] | None, Option(metavar="ELEMENT=COMMAND[@T]", help="Such as 21=reverse@5.")
    ] = None,
    ctc: Annotated[bool, Option("--ctc", help="Play the CTC, toward an LDTS.")] = False,
    state: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the present state there, in JSON.")
    ] = None,
    profile: options.Profile = None,
    baud: options.Baud = None,
    output: options.CaptureOutput = None,
    seconds: options.Seconds = None,
    as_json: options.Json = False,
) -> None:
    """Poll a station, send it controls, and keep its state."""
    from railbench._analysis.selection import Choices
    from railbench._capture.ports import now_ns
    from railbench._cli.stopping import until_stopped
    from railbench._files.disk import refuse_overwriting, write_text
    from railbench._krs.ldts import Ldts, parse_order
    from railbench._krs.playing import open_line, play

    choices = Choices("krs", profile, None, baud, elements)
    refuse_overwriting(output, choices.files)
    refuse_overwriting(state, [*choices.files, *filter(None, [output])])
    link = choices.krs_link()
    orders = [parse_order(text, link) for text in control or ()]
    stored = None

    def tell(text: str, fields: dict[str, Any]) -> None:
        if as_json:
            print(json.dumps({"time": now_ns() / 1e9, **fields}), flush=True)
        else:
            _tell(text)

    def store_and_check() -> bool:
        nonlocal stored
        if state and stored != (stored := (player.is_stale, dict(player.statuses))):
            write_text(state, json.dumps(player.snapshot()) + "\n")
        return is_stopped()

    with until_stopped(seconds) as is_stopped, open_line(port, link, output) as line:
        player = Ldts(link, now_ns(), orders, tell)
        roles = "the CTC toward an LDTS" if ctc else "an LDTS toward an EIS"
        say(*link.elements.notes, f"Playing {roles} on {port}.")
        play(player, line, store_and_check)
    tell(player.summary(), {"event": "end", **player.snapshot()})
    raise typer.Exit(1 if player.is_stale or player.failed_orders or player.orders else 0)


def _tell(text: str) -> None:
    from railbench._capture.ports import now_ns
    from railbench._capture.records import MS, clock
    from railbench._output.terminal import printable

    print(clock(now_ns(), MS), printable(text), flush=True)


def elements(
    source: Annotated[Path, Argument(metavar="FILE", help="An element list, or a layout.")],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help=".csv or .xlsx")
    ] = None,
    profile: options.Profile = None,
) -> None:
    """Show an element list as it is understood, or make one from a layout."""
    from railbench._analysis.selection import Choices
    from railbench._files.disk import refuse_overwriting
    from railbench._files.sheets import write_sheet
    from railbench._output.terminal import filled_table, open_console

    choices = Choices("krs", profile, elements=source)
    refuse_overwriting(output, choices.files)
    listed = choices.krs_link().elements
    say(*listed.notes)
    headings, rows = ("id", "kind", "name"), [tuple(map(str, e)) for e in listed.values()]
    if output:
        write_sheet(output, [headings, *rows])
    else:
        open_console().print(filled_table(headings, rows))


def history(
    file: File,
    element: Annotated[str, Argument(metavar="ELEMENT", help="A name, or an id such as 7 or #7.")],
    elements: options.Elements = None,
    profile: options.Profile = None,
    dates: options.Dates = None,
    as_json: options.Json = False,
) -> None:
    """List one element's states and controls in a KRS log."""
    from railbench._analysis.selection import Choices
    from railbench._krs.history import history_lines

    with opened(file, Choices("krs", profile, elements=elements, dates=dates)) as source:
        for line in history_lines(source, element, as_json):
            print(line)
