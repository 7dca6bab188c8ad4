"""What `interlock routes` finds and prints."""

from collections.abc import Iterator

from railbench._files import InputError
from railbench._interlocking.layout import Layout, route_name
from railbench._interlocking.search import (
    Steps,
    chosen_paths,
    contour,
    search_and_rollback,
    station_paths,
)

Found = dict[tuple[str, str], list[Steps]]


def find_paths(
    layout: Layout, signal: str | None, destination: str | None, by_contour: bool, limit: int
) -> Found:
    if signal and destination:
        ends = signal, destination
        return {
            ends: contour(layout, *ends)
            if by_contour
            else search_and_rollback(layout, *ends, limit)
        }
    if (signal and signal not in layout.signals) or (
        destination and destination not in layout.destinations
    ):
        raise InputError(
            f"{layout.path}: no {'signal' if signal else 'destination'} {signal or destination}"
        )
    return {
        ends: contour(layout, *ends) if by_contour else paths
        for ends, paths in station_paths(layout, limit).items()
        if signal in (None, ends[0]) and destination in (None, ends[1])
    }


def path_lines(layout: Layout, found: Found) -> list[str]:
    lines = []
    for ends, paths in found.items():
        chosen = chosen_paths(paths, layout.choices[ends].via) if ends in layout.choices else paths
        for number, path in enumerate(paths, 1):
            mark = "  (chosen)" if chosen == [path] else "  (not chosen)"
            steps = " ".join(map(str, path))
            lines.append(f"{route_name(*ends)} {number}: {steps}{mark if paths[1:] else ''}")
    return lines


def impossible_moves(layout: Layout, found: Found) -> Iterator[str]:
    for ends, paths in found.items():
        for step in (step for path in paths for step in path):
            if not step.is_possible(layout):
                move = f"from {step.entry} to {step.exit} on {step.track}"
                yield f"{route_name(*ends)}: impossible move: no train can pass {move}"
            elif not step.exit and layout.destinations[ends[1]].end not in (None, step.entry):
                yield f"{route_name(*ends)}: {step.track} is entered at the wrong end"
