"""`railbench interlock`."""

import json
import shlex
import time
from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from railbench._cli.options import (
    EditedTable,
    Json,
    Language,
    LanguageName,
    Seconds,
    Sheets,
    announce_panel,
    say,
)
from railbench._cli.stopping import until_stopped

app = typer.Typer(
    name="interlock", help="Routes, tables and diagrams from a track layout.", rich_markup_mode=None
)


class _Method(StrEnum):
    ROLLBACK = auto()
    CONTOUR = auto()


_Layout = Annotated[
    str, Argument(metavar="LAYOUT", help="A TOML file, or an example: yard, passing, large.")
]
_Limit = Annotated[
    int | None, Option(min=1, help="The most steps that one signal's search may take.")
]
_Output = Annotated[Path | None, Option("--output", "-o", metavar="FILE")]


@app.command("import")
def import_(
    file: Annotated[Path, Argument(metavar="FILE", help="railML 2 or 3.")],
    output: Annotated[Path, Option("--output", "-o", metavar="LAYOUT.toml")],
    force: Annotated[bool, Option("--force", help="Replace LAYOUT.toml if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Make a layout from a railML file."""
    from dataclasses import asdict

    from railbench._files import InputError, refuse_overwriting, write_text
    from railbench._interlocking import import_railml
    from railbench._output import printable

    refuse_overwriting(output, [file])
    if output.is_file() and not force:  # a layout is edited by hand after its import
        raise InputError(f"{output}: exists already; choose another name, or give --force")
    imported = import_railml(file)
    write_text(output, imported.text)
    say(f"Wrote {output}.")
    if as_json:
        print(json.dumps({key: each for key, each in asdict(imported).items() if key != "text"}))
    else:
        print(*map(printable, imported.lines()), sep="\n")


@app.command()
def routes(
    layout: _Layout,
    signal: Annotated[str | None, Option("--from", metavar="SIGNAL")] = None,
    destination: Annotated[str | None, Option("--to", metavar="DESTINATION")] = None,
    method: Annotated[
        _Method, Option(help="Search-and-Rollback, or the baseline.")
    ] = _Method.ROLLBACK,
    choose: Annotated[
        int | None, Option(min=1, metavar="N", help="Keep this path in the layout file.")
    ] = None,
    limit: _Limit = None,
    as_json: Json = False,
) -> None:
    """List the paths from a signal to a destination, or of the whole station."""
    from railbench._files import InputError
    from railbench._interlocking import (
        DEFAULT_LIMIT,
        find_paths,
        impossible_moves,
        path_lines,
        read_layout,
        store_choice,
        via_of,
    )

    station = read_layout(layout)
    found = find_paths(
        station, signal, destination, method == _Method.CONTOUR, limit or DEFAULT_LIMIT
    )
    paths = [path for each in found.values() for path in each]
    if choose:
        if not (signal and destination) or method == _Method.CONTOUR or choose > len(paths):
            raise InputError(f"--choose {choose}: needs --from, --to and one of the paths listed")
        store_choice(station, signal, destination, via_of(paths[choose - 1], paths))
        station = read_layout(layout)
    if as_json:
        print(json.dumps([list(map(str, path)) for path in paths]))
    else:
        print(*path_lines(station, found) or ["There is no path."], sep="\n")
    flagged = list(impossible_moves(station, found))
    say(*flagged)
    raise typer.Exit(1 if flagged else 0)


@app.command()
def table(
    layout: _Layout,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help=".html, .dxf, .xlsx, .csv, .json"),
    ] = None,
    language: Language = LanguageName.EN,
    limit: _Limit = None,
    as_json: Json = False,
) -> None:
    """Make the interlocking table."""
    from railbench._files import refuse_overwriting
    from railbench._interlocking import (
        make_table,
        read_layout,
        table_json,
        terminal_table,
        warning_lines,
        write_table,
    )
    from railbench._output import open_console

    made = make_table(read_layout(layout), limit)
    refuse_overwriting(output, [made.layout.path])
    if output:
        write_table(made, output, language)
        say(f"Wrote {len(made.routes)} routes to {output}.")
    if as_json:
        print(table_json(made))
    elif not output:
        open_console().print(terminal_table(made, language), soft_wrap=False)
    if unchosen := [name for name, route in made.routes.items() if not route.is_chosen]:
        names = ", ".join(unchosen[:5]) + " ..." * (len(unchosen) > 5)
        say(f"Several paths, and no choice: {names}. See `interlock routes --choose`.")
    say(*warning_lines(made))


@app.command()
def check(
    layout: _Layout,
    table: Annotated[Path, Argument(metavar="TABLE", help="CSV, XLSX or XLS.")],
    sheet: Sheets = None,
    limit: _Limit = None,
    as_json: Json = False,
) -> None:
    """Compare a hand-edited table with the layout."""
    from railbench._files import only_sheets
    from railbench._interlocking import check_table, make_table, read_layout
    from railbench._output import printable

    made = make_table(read_layout(layout), limit)
    with only_sheets(sheet):
        differences, notes = check_table(made, table)
    say(*notes)
    if as_json:
        print(json.dumps([difference._asdict() for difference in differences]))
    else:
        for difference in differences:
            print(printable(str(difference)))
        print(
            f"{len(made.routes)} routes in the layout; differences: {len(differences) or 'none'}."
        )
    raise typer.Exit(1 if differences else 0)


@app.command()
def prove(
    layout: _Layout,
    table: EditedTable = None,
    trains: Annotated[int, Option(min=1, max=4, help="How many may run at once.")] = 2,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="A failure's steps, for `eis --script`."),
    ] = None,
    states: Annotated[int | None, Option(min=1, help="The most that may be explored.")] = None,
    sheet: Sheets = None,
    limit: _Limit = None,
    as_json: Json = False,
) -> None:
    """Run trains through the station in every order, and look for harm."""
    from railbench._files import only_sheets, refuse_overwriting, write_text
    from railbench._interlocking import (
        edited_table,
        make_table,
        proof_fields,
        proof_lines,
        prove_table,
        read_layout,
        replay_script,
        warning_lines,
    )
    from railbench._output import printable, showing_progress

    made = make_table(read_layout(layout), limit)
    refuse_overwriting(output, [made.layout.path, *filter(None, [table])])
    say(*warning_lines(made))
    if table:
        with only_sheets(sheet):
            made, notes = edited_table(made, table)
        say(*notes)
    with showing_progress("Proving"):
        proof = prove_table(made, trains, states)
    if as_json:
        print(json.dumps(proof_fields(proof), indent=1, ensure_ascii=False))
    else:
        print(*map(printable, proof_lines(proof)), sep="\n")
    if output and proof.harm:
        script, is_same = replay_script(proof)
        write_text(output, script)
        words = ["--layout", layout, *(["--table", str(table)] if table else []), "--script"]
        replay = shlex.join([*words, str(output)])
        say(f"To watch it: railbench eis --port loop:// --panel {replay}")
        if not is_same:
            say("It needs a point or relay slower than usual, so the replay ends otherwise.")
    raise typer.Exit(0 if proof.verdict == "proved" else 1)


@app.command()
def diagram(
    layout: _Layout,
    output: _Output = None,
    route: Annotated[str | None, Option(metavar="NAME", help="A route to preview.")] = None,
    language: Language = LanguageName.EN,
    limit: _Limit = None,
) -> None:
    """Draw the station as SVG; or above its table, as .dxf."""
    from railbench._files import InputError, refuse_overwriting, write_text
    from railbench._interlocking import draw, draw_preview, make_table, read_layout, write_table

    station = read_layout(layout)
    refuse_overwriting(output, [station.path])
    if output and output.suffix.lower() == ".dxf":
        if route:
            raise InputError("--route: only SVG shows a preview")
        return write_table(make_table(station, limit), output, language)
    svg = (
        draw_preview(make_table(station, limit), route, language)
        if route
        else draw(station, language)
    )
    if output:
        write_text(output, svg)
    else:
        print(svg, end="")


@app.command()
def edit(
    layout: Annotated[
        str,
        Argument(metavar="LAYOUT", help="A TOML file, old or new; or an example to start from."),
    ],
    port: Annotated[int, Option(min=0, max=65535, help="On this computer. 0 picks one.")] = 0,
    language: Language = LanguageName.EN,
    seconds: Seconds = None,
) -> None:
    """Draw and edit a station in the browser."""
    from railbench._interlocking import Editor
    from railbench._output import serving

    editor = Editor(layout, language)
    with until_stopped(seconds) as is_stopped, serving(editor, "127.0.0.1", port, "--port") as url:
        announce_panel(url, what="editor")
        while not is_stopped():
            time.sleep(0.1)
    if not editor.draft.is_saved:
        say(editor.draft.note or f"{editor.draft.path} is not saved. Edit it again to go on.")
