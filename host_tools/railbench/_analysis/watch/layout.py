"""A snapshot as the lines of a window. Each is plain text with a tone, and is never parsed."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from railbench._analysis.watch.controls import FINDINGS, LOG, PANES, TRAFFIC, Controls
from railbench._analysis.watch.digest import Row, Snapshot
from railbench._analysis.watch.status import Fact
from railbench._output import printable

_TRAFFIC_HEADINGS = ("Sender", "Type", "Count", "Period", "Last", "Latest")
_FINDING_HEADINGS = ("Rule", "Node", "Count", "Last", "Latest")
_NUMBERS = ("Count", "Period", "Last")
_LEAST_WIDTH = {"Count": 6, "Period": 7, "Last": 5}  # so that columns stand still
_WIDEST_CELL = 16
_LEAST_LOG = 2


class Line(NamedTuple):
    text: str
    tone: str = "plain"


def screen(latest: Snapshot, controls: Controls, width: int, height: int) -> list[Line]:
    """Also keeps the controls from scrolling past what there is."""
    shown = controls.held or latest
    status = Line(f" {shown.status.text}", shown.status.tone)
    if controls.held:  # an old "linked" must not pass for the present
        new = latest.finding_count - shown.finding_count
        news = f", {new} new finding{'s' * (new > 1)}" * bool(new)
        tone = "bad" if latest.status.tone == "bad" else "doubtful"
        status = Line(f" PAUSED{news}. Now: {latest.status.text}", tone)
    top = [Line(_spread(f" {latest.title}", latest.totals, width), "title"), status]
    top += _facts(shown.facts, width, max(1, height // 4))
    lines = [*top, *_panes(shown, controls, width, height - len(top) - 1)][: height - 1]
    lines += [Line("")] * (height - 1 - len(lines))
    lines.append(Line(_keys(controls, width), "title"))
    return [Line(_fitted(text, width), tone) for text, tone in lines]


def finding_table(rows: Sequence[Row], width: int) -> list[str]:
    return [line.text for line in _table(_FINDING_HEADINGS, rows, wrap_at=width)]


def _panes(shown: Snapshot, controls: Controls, width: int, height: int) -> list[Line]:
    traffic, findings, log = (
        list(filter(controls.admits, rows))
        for rows in (
            shown.traffic,
            shown.findings,
            shown.frames if controls.shows_frames else shown.events,
        )
    )
    longest = max((len(row.cells[-1]) for row in (*traffic, *log)), default=0)
    shift = controls.shift = min(controls.shift, max(0, longest - width // 4))
    tables = {
        TRAFFIC: _table(_TRAFFIC_HEADINGS, traffic, shift=shift),
        FINDINGS: _table(_FINDING_HEADINGS, findings, wrap_at=width),
    }
    sizes = {pane: len(table) - 1 for pane, table in tables.items()} | {LOG: len(log)}
    rooms = _share(height - len(PANES) - bool(traffic) - bool(findings), sizes, controls)
    controls.page = max(1, rooms[controls.pane])
    titles = {
        TRAFFIC: TRAFFIC,
        FINDINGS: f"{FINDINGS}: {shown.finding_count or 'none'}",
        LOG: f"{LOG} of {'frames, ' * controls.shows_frames}events and findings",
    }
    lines = []
    for pane in PANES:
        room, hidden = rooms[pane], max(0, sizes[pane] - rooms[pane])
        scrolled = controls.scrolled[pane] = min(controls.scrolled[pane], hidden)
        above = hidden - scrolled if pane == LOG else scrolled
        if pane == LOG:
            rows = log[above : above + room]
            body = [Line(f" {time}  {text[shift:]}", tone) for (time, text), tone in rows]
        else:
            heading, *body = tables[pane]
            body = [heading, *body[above : above + room]] if body else []
        is_chosen = controls.has_keyboard and pane == controls.pane
        notes = [f"filter: {controls.filter}"] * bool(controls.filter)
        notes += [f"{above} above"] * bool(above)
        notes += [f"{hidden - above} below"] * (hidden > above)
        title = f"{'>' if is_chosen else ' '}{titles[pane]}"
        tone = "chosen" if is_chosen else "pane"
        lines += [Line(_spread(title, ", ".join(notes), width), tone), *body]
    return lines


def _share(room: int, sizes: dict[str, int], controls: Controls) -> dict[str, int]:
    """Findings come first, but leave the traffic some lines. The log has the rest."""
    for_tables = max(0, room - (room // 2 if controls.shows_frames else _LEAST_LOG))
    kept_for_traffic = for_tables * (2 if controls.pane == TRAFFIC else 1) // 3
    findings = min(sizes[FINDINGS], for_tables - min(sizes[TRAFFIC], kept_for_traffic))
    traffic = min(sizes[TRAFFIC], for_tables - findings)
    return {TRAFFIC: traffic, FINDINGS: findings, LOG: max(0, room - traffic - findings)}


def _table(
    headings: tuple[str, ...], rows: Sequence[Row], shift: int = 0, wrap_at: int = 0
) -> list[Line]:
    """The last column is free text, which is shifted or wrapped."""
    table = [
        ([printable(c) for c in cells], tone) for cells, tone in (Row(headings, "faint"), *rows)
    ]
    widths = [
        min(_WIDEST_CELL, max(_LEAST_WIDTH.get(name, 0), *(cell_len(c[at]) for c, _ in table)))
        for at, name in enumerate(headings[:-1])
    ]
    lines: list[Line] = []
    for (*cells, text), tone in table:
        start = " " + "".join(
            (cell.rjust(size) if name in _NUMBERS else _fitted(cell, size)) + "  "
            for name, cell, size in zip(headings, cells, widths, strict=False)
        )
        text = text[shift:] if lines else text
        parts = _wrapped(start, text, wrap_at) if wrap_at else [start + text]
        lines += [Line(part, tone) for part in parts]
    return lines


def _facts(facts: Sequence[Fact], width: int, room: int) -> list[Line]:
    size = min(_WIDEST_CELL, max((cell_len(printable(label)) for label, _ in facts), default=0))
    spare = room - len(facts)
    lines = []
    for label, text in facts[:room]:
        start, text = f" {_fitted(label, size)}  ", printable(text)
        parts = _wrapped(start, text, width, 1 + spare) if spare > 0 else [start + text]
        spare -= len(parts) - 1
        lines += [Line(part, "faint" if text.startswith("(stale)") else "plain") for part in parts]
    return lines


def _keys(controls: Controls, width: int) -> str:
    if not controls.has_keyboard:
        return " Ctrl-C stops. No keys work, since input is not from this terminal."
    if controls.is_typing:
        return _spread(f" Filter: {controls.filter}_", "Enter keeps  Esc clears", width)
    keys = (
        "q quit",
        f"Space {'resume' if controls.held else 'pause'}",
        "Esc unfilter" if controls.filter else "/ filter",
        "Arrows scroll",
        "Tab pane",
        "f events" if controls.shows_frames else "f frames",
    )
    return " " + "  ".join(keys)


def _wrapped(start: str, text: str, width: int, most: int = 4) -> list[str]:
    indent = cell_len(start)
    room = max(10, (width - indent) * len(text) // max(1, cell_len(text)))  # Hangul is wide
    first, *rest = textwrap.wrap(text, room, max_lines=most, placeholder=" ...") or [""]
    return [start + first, *(" " * indent + part for part in rest)]


def _spread(left: str, right: str, width: int) -> str:
    right = printable(right)
    return f"{_fitted(left, max(0, width - cell_len(right) - 2))} {right} "


def _fitted(text: str, width: int) -> str:
    text = printable(text)
    if cell_len(text) > width > 3:
        return set_cell_size(text, width - 3) + "..."
    return set_cell_size(text, width)
