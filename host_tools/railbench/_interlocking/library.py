"""`railbench.interlocking_table`, and the table as plain data."""

from dataclasses import dataclass, field
from os import PathLike, fspath
from typing import Any

from railbench._interlocking.columns import remarks
from railbench._interlocking.dangers import find_dangers
from railbench._interlocking.layout_file import read_layout
from railbench._interlocking.search import DEFAULT_LIMIT
from railbench._interlocking.table import Route, Table, make_table


@dataclass(frozen=True, slots=True)
class Row:
    """One route. The members are its keys in `interlock table --json`."""

    route: str
    kind: str
    signal: str
    destination: str
    path: list[str]
    points: dict[str, str]
    overlap: dict[str, str]
    locked_signals: list[str]
    locked_routes: list[str]
    conditional: list[dict[str, Any]]
    group: list[str]
    signal_control: list[str]
    block: str | None
    route_locking: list[str]
    release_seconds: int | None
    approach: list[str]
    approach_seconds: int
    remarks: list[str]
    detector_locking: list[str] = field(default_factory=list)
    overlap_tracks: list[str] = field(default_factory=list)
    flank_points: dict[str, str] = field(default_factory=dict)
    flank_signals: list[str] = field(default_factory=list)
    crossings: list[str] = field(default_factory=list)
    length: float | None = None
    ttb: bool = False


@dataclass(frozen=True, slots=True)
class InterlockingTable:
    name: str
    routes: list[Row]
    warnings: list[str] = field(default_factory=list)


def interlocking_table(
    layout: str | PathLike[str], *, limit: int = DEFAULT_LIMIT
) -> InterlockingTable:
    """Make a station's table, as `railbench interlock table` does.

    `layout` is a file or an example's name. `limit` bounds the steps of one signal's search.
    """
    return plain_table_of(make_table(read_layout(fspath(layout)), limit))


def plain_table_of(table: Table) -> InterlockingTable:
    rows = [_row(route) for route in table.routes.values()]
    return InterlockingTable(table.layout.name, rows, list(map(str, find_dangers(table))))


def _row(route: Route) -> Row:
    return Row(
        route=route.name,
        kind=route.kind,
        signal=route.signal,
        destination=route.destination,
        path=list(map(str, route.path)),
        points=route.points,
        overlap=route.overlap,
        locked_signals=route.locked_signals,
        locked_routes=route.locked_routes,
        conditional=[{"lock": each.lock, "when": each.when} for each in route.conditional],
        group=route.group,
        signal_control=route.control,
        block=route.block,
        route_locking=route.sectional,
        release_seconds=route.release_seconds,
        approach=route.approach,
        approach_seconds=route.approach_seconds,
        remarks=list(map(str, remarks(route))),
        detector_locking=route.detector,
        overlap_tracks=route.overlap_tracks,
        flank_points=route.flank,
        flank_signals=route.flank_signals,
        crossings=route.crossings,
        length=route.length,
        ttb=route.ttb,
    )
