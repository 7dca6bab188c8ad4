"""`railbench eis`, `ldts`, `elements` and `history`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from railbench._cli import options
from railbench._cli.options import choosing, finite, say
from railbench._cli.stopping import until_stopped

if TYPE_CHECKING:
    from railbench._analysis import Choices


@choosing("elements", "profile", "baud", "dates", "rts", link="krs")
def eis(
    choices: "Choices",
    port: options.Port,
    layout: Annotated[
        str | None, Option(metavar="FILE", help="A layout, or an example: yard, passing, large.")
    ] = None,
    table: options.EditedTable = None,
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
    panel: options.Panel = False,
    panel_host: options.PanelHost = "127.0.0.1",
    panel_port: options.PanelPort = 0,
    language: options.Language = options.LanguageName.EN,
    output: options.CaptureOutput = None,
    seconds: options.Seconds = None,
) -> None:
    """Play a station's interlocking on a KRS link."""
    from railbench._analysis import open_source
    from railbench._files import refuse_overwriting
    from railbench._krs import EisEmulation

    files = filter(None, (script, replay, table, Path(layout or "")))
    refuse_overwriting(output, [*choices.files, *files])
    link = choices.krs_link()
    layout = layout or (None if choices.elements or replay else "passing")
    emulation = EisEmulation(link, layout, point_seconds, fault or (), script, table)
    if replay:
        with open_source(replay, choices, say) as source:
            emulation.add_replay(source, channel, speed or 1)
    address = (panel_host, panel_port) if panel else None
    with (
        until_stopped(seconds) as is_stopped,
        emulation.opened(port, output, address, _tell, language, choices.rts) as url,
    ):
        if url:
            options.announce_panel(url)
        count = len(emulation.station.statuses())
        say(*link.elements.notes, f"Playing an EIS with {count} elements on {port}.")
        emulation.play(is_stopped)


@choosing("elements", "profile", "baud", "rts", link="krs")
def ldts(
    choices: "Choices",
    port: options.Port,
    control: Annotated[
        list[str] | None, Option(metavar="ELEMENT=COMMAND[@T]", help="Such as 21=reverse@5.")
    ] = None,
    ctc: Annotated[bool, Option("--ctc", help="Play the CTC, toward an LDTS.")] = False,
    state: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the present state there, in JSON.")
    ] = None,
    output: options.CaptureOutput = None,
    seconds: options.Seconds = None,
    as_json: options.Json = False,
) -> None:
    """Poll a station, send it controls, and keep its state."""
    from railbench._capture import now_ns
    from railbench._files import refuse_overwriting
    from railbench._krs import Ldts, StateFile, open_line, parse_order, play

    refuse_overwriting(output, choices.files)
    refuse_overwriting(state, [*choices.files, *filter(None, [output])])
    link = choices.krs_link()
    orders = [parse_order(text, link) for text in control or ()]

    def tell(text: str, fields: dict[str, Any]) -> None:
        if as_json:
            print(json.dumps({"time": now_ns() / 1e9, **fields}), flush=True)
        else:
            _tell(text)

    def store_and_check() -> bool:
        if state_file:
            state_file.keep_up()
        return is_stopped()

    with until_stopped(seconds) as is_stopped, open_line(port, link, output, choices.rts) as line:
        player = Ldts(link, now_ns(), orders, tell)
        roles = "the CTC toward an LDTS" if ctc else "an LDTS toward an EIS"
        say(*link.elements.notes, f"Playing {roles} on {port}.")
        state_file = StateFile(state, player, say) if state else None
        try:
            play(player, line, store_and_check)
        finally:
            if state_file:
                state_file.close()
    tell(player.summary(), {"event": "end", **player.snapshot()})
    raise typer.Exit(1 if player.is_stale or player.failed_orders or player.orders else 0)


def _tell(text: str) -> None:
    from railbench._capture import MS, clock, now_ns
    from railbench._output import printable

    print(clock(now_ns(), MS), printable(text), flush=True)


@choosing("profile", "sheet", link="krs")
def elements(
    choices: "Choices",
    source: Annotated[Path, Argument(metavar="FILE", help="An element list, or a layout.")],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help=".csv or .xlsx")
    ] = None,
) -> None:
    """Show an element list as it is understood, or make one from a layout."""
    from railbench._files import refuse_overwriting, write_sheet
    from railbench._output import filled_table, open_console

    choices = replace(choices, elements=source)
    refuse_overwriting(output, choices.files)
    listed = choices.krs_link().elements
    say(*listed.notes)
    headings, rows = ("id", "kind", "name"), [tuple(map(str, e)) for e in listed.values()]
    if output:
        write_sheet(output, [headings, *rows])
    else:
        open_console().print(filled_table(headings, rows))


@choosing("elements", "profile", "dates", link="krs")
def history(
    choices: "Choices",
    file: options.File,
    element: Annotated[str, Argument(metavar="ELEMENT", help="A name, or an id such as 7 or #7.")],
    as_json: options.Json = False,
) -> None:
    """List one element's states and controls in a KRS log."""
    from railbench._analysis import open_source
    from railbench._krs import history_lines

    with open_source(file, choices, say) as source:
        for line in history_lines(source, element, as_json):
            print(line)
