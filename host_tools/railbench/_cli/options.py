"""Options that several commands share, each declared once."""

import os
import sys
import threading
from collections.abc import Callable
from enum import StrEnum, auto
from functools import wraps
from inspect import Parameter, Signature, signature
from math import isfinite
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

Config = Annotated[
    Path | None, Option("--config", metavar="FILE", help="The rig's settings, in TOML.")
]
Profile = Annotated[Path | None, Option("--profile", metavar="FILE", help="A frame profile.")]
App = Annotated[
    Path | None, Option("--app", metavar="FILE", help="An application, in place of the train run.")
]
Elements = Annotated[
    Path | None,
    Option("--elements", metavar="FILE", help="A KRS element list: CSV, XLSX or a layout."),
]
Dictionary = Annotated[
    Path | None, Option("--dictionary", metavar="FILE", help="Names for the signals in payloads.")
]
Devices = Annotated[
    Path | None, Option("--devices", metavar="FILE", help="TORNAD's addresses and devices.")
]
File = Annotated[Path, Argument(metavar="FILE", help="pcapng, pcap, a text log, hex or binary.")]
_Parts = Annotated[
    list[Path],
    Argument(
        metavar="FILE",
        help="pcapng, pcap, a text log, hex or binary; or a capture's parts.",
    ),
]
EditedTable = Annotated[
    Path | None, Option(metavar="FILE", help="A hand-edited table, in place of the layout's own.")
]
Sheets = Annotated[
    list[str] | None, Option("--sheet", metavar="NAME", help="Read this worksheet of a workbook.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]


class LinkName(StrEnum):
    BUS = auto()
    KRS = auto()
    TORNAD = auto()
    FRAMES = auto()


class DateOrder(StrEnum):
    DMY = auto()
    MDY = auto()


class RuleSet(StrEnum):
    ALL = auto()
    PAPER = auto()


class LanguageName(StrEnum):
    EN = auto()
    KO = auto()


class RtsLevel(StrEnum):
    HIGH = auto()
    LOW = auto()
    ALWAYS = auto()


def finite(value: float | None) -> float | None:
    if value is not None and not isfinite(value):
        raise BadParameter("expected a number")
    return value


Link = Annotated[
    LinkName | None, Option("--link", case_sensitive=False, help="The link, if it is not detected.")
]
Rules = Annotated[
    RuleSet | None,
    Option("--rules", case_sensitive=False, help="Judge by all rules, or by the paper's alone."),
]
Waive = Annotated[
    list[str] | None, Option("--waive", metavar="RULE", help="Show this rule as waived.")
]
Strict = Annotated[
    bool, Option("--strict", help="Also exit 1 for what is not judged, or never mended.")
]
Baud = Annotated[int | None, Option("--baud", min=50, max=4_000_000, help="The line's baud rate.")]
Dates = Annotated[
    DateOrder | None, Option("--dates", help="How to read a date such as 09/12/2014.")
]
Channel = Annotated[
    str | None,
    Option("--channel", metavar="NAME", help="A logic analyser's channel, or several with commas."),
]
SampleRate = Annotated[
    float | None,
    Option("--sample-rate", min=1, max=1e11, callback=finite, help="A logic analyser's, in Hz."),
]
Resolution = Annotated[
    float | None,
    Option("--resolution-ms", min=0.001, max=1e6, callback=finite, help="How far to trust times."),
]
Seconds = Annotated[
    float | None, Option("--seconds", min=0.001, callback=finite, help="Stop after this long.")
]
Speed = Annotated[
    float | None, Option("--speed", min=0.001, callback=finite, help="Times the log's own pace.")
]
Port = Annotated[str, Option("--port", help="A serial port, or a pyserial URL.")]
Rts = Annotated[
    RtsLevel | None,
    Option(
        "--rts",
        case_sensitive=False,
        help="The level of RTS that enables the adapter's driver; `always` holds it high.",
    ),
]
CaptureOutput = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="Write a pcapng capture.")
]
Language = Annotated[
    LanguageName, Option("--lang", case_sensitive=False, help="The language of pages and reports.")
]
Panel = Annotated[bool, Option("--panel", help="Serve a live page.")]
PanelHost = Annotated[str, Option("--panel-host", help="Whoever reaches it can use the page.")]
PanelPort = Annotated[int, Option("--panel-port", min=0, max=65535, help="0 picks one.")]
Report = Annotated[Path | None, Option("--report", metavar="FILE", help="Write an HTML report.")]

# By the member of `Choices` that each sets.
_CHOICE_OPTIONS = {
    "link": Link,
    "profile": Profile,
    "config": Config,
    "elements": Elements,
    "dictionary": Dictionary,
    "devices": Devices,
    "baud": Baud,
    "dates": Dates,
    "channel": Channel,
    "sample_rate": SampleRate,
    "resolution_ms": Resolution,
    "rules": Rules,
    "waive": Waive,
    "strict": Strict,
    "sheet": Sheets,
    "rts": Rts,
}
READING = ("link", "profile", "config", "elements", "dictionary", "devices", "baud", "dates")
ANALYSER = ("channel", "sample_rate")
JUDGING = ("rules", "waive", "strict")

Command = Callable[..., None]


def choosing(*names: str, **fixed: str) -> Callable[[Command], Command]:
    """Gives a command these options, which reach it together as its `choices`.

    Its `File` may be several parts. It is given the first, and the others are among the choices.
    """
    has_sheets = bool({"elements", "dictionary", "devices", "dates", "sheet"} & set(names))
    names = tuple(name for name in names if name != "sheet")

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gather(**arguments: Any) -> None:
            from railbench._analysis import Choices
            from railbench._capture import find_parts
            from railbench._files import only_sheets

            chosen: dict[str, Any] = {name: arguments.pop(name) for name in names} | fixed
            if takes_parts:
                arguments["file"], *rest = find_parts(map(Path, arguments["file"]))
                chosen["parts"] = tuple(rest)
            with only_sheets(arguments.pop("sheet", None)):
                command(Choices(**chosen), **arguments)

        _, *own = signature(command).parameters.values()
        takes_parts = any(each.name == "file" and each.annotation == File for each in own)
        if takes_parts:
            own = [each.replace(annotation=_Parts) if each.name == "file" else each for each in own]
        parameters = own + [_parameter(name) for name in (*names, *["sheet"] * has_sheets)]
        gather.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        gather.__annotations__ = {each.name: each.annotation for each in parameters}
        return gather

    return decorate


def _parameter(name: str) -> Parameter:
    default = False if name == "strict" else None
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=default, annotation=_CHOICE_OPTIONS[name]
    )


def say(*lines: str) -> None:
    """Progress and notes, which stay out of piped output."""
    from railbench._output import printable

    for line in lines:
        print(printable(line), file=sys.stderr, flush=True)


def announce_panel(url: str, tell: Callable[[str], object] = print, what: str = "panel") -> None:
    """For a person at a desktop, it opens in the browser too."""
    tell(f"The {what} is at {url}")
    sys.stdout.flush()
    has_desktop = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    if sys.stdout.isatty() and has_desktop:
        import webbrowser

        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
