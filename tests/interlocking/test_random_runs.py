"""What a proof leaves out: many routes at once, and failed points. The layout is the judge."""

import random
from contextlib import suppress
from itertools import combinations

import pytest

from railbench._interlocking.layout import End
from railbench._interlocking.layout_file import read_layout
from railbench._interlocking.running import Interlocking, Refused
from railbench._interlocking.table import make_table


def way_ahead(box, route):
    """The tracks that a train would run over from this route's signal."""
    layout = box.table.layout
    entry, tracks = layout.signals[route.signal].entry, []
    while True:
        tracks.append(entry.track)
        point = layout.tracks[entry.track].point
        lie = box.detected(point) if point else "N"
        assert lie, "a clear signal leads over a point that is not detected"
        assert entry.leg in ("C", lie), "a clear signal leads through a point set against it"
        if entry.track in layout.destinations[route.destination].tracks:
            return set(tracks)
        entry = layout.links.get(End(entry.track, lie if entry.leg == "C" else "C"))
        assert entry, "a clear signal leads elsewhere"


def assert_safe(box):
    layout, routes = box.table.layout, box.table.routes
    ways = [way_ahead(box, routes[name]) for name in box.clear_signals().values()]
    assert not any(a & b for a, b in combinations(ways, 2)), "two conflicting signals are clear"
    assert not any(way & box.occupied for way in ways), "a clear signal leads to a train"
    moving = {track for point, track in layout.points.items() if box.is_moving(point)}
    assert not moving & box.occupied, "a point moves under a train"
    for name, state in box.routes.items():
        ahead = {step.track for step in routes[name].path[state.released :]}
        assert not (state.is_locked and moving & ahead), "a point moves in a locked route"


def act(box, method, *arguments):
    before = dict(box.points)
    with suppress(Refused):
        getattr(box, method)(*arguments)
    for circuit in list(box.clearing):
        box.expire(("track", circuit))
    for point, track in box.table.layout.points.items():
        assert box.points[point].lie == before[point].lie or track not in box.occupied
    assert_safe(box)


def run_at_random(table, seed):
    box, chance, layout = Interlocking(table), random.Random(seed), table.layout
    routes, points, tracks = list(table.routes), list(layout.points), list(layout.tracks)
    clear = 0
    for _ in range(4000):
        roll = chance.random()
        if roll < 0.45 or not box.routes:
            act(box, "set_route", chance.choice(routes))
        elif roll < 0.65:  # a train moves on
            name = chance.choice(list(box.routes))
            path, state = table.routes[name].path, box.routes[name]
            if state.reached < len(path):
                act(box, "set_occupied", path[state.reached].track, True)
            if state.reached:
                act(box, "set_occupied", path[state.released].track, False)
        elif roll < 0.7:
            act(box, "cancel_route", chance.choice(list(box.routes)))
        elif roll < 0.75:
            act(box, "move_point", chance.choice(points), chance.choice("NR"))
        elif roll < 0.8:
            act(box, "set_failed", chance.choice(points), chance.random() < 0.02)
        elif roll < 0.88:
            is_new = chance.random() < 0.1 or not box.occupied
            act(
                box,
                "set_occupied",
                chance.choice(tracks if is_new else sorted(box.occupied)),
                is_new,
            )
        else:
            act(box, "advance", chance.choice([500, 4000, 40_000]))
        clear += len(box.clear_signals())
    return clear


@pytest.mark.parametrize("seed", range(4))
def test_random_runs_on_the_large_yard(seed):
    assert run_at_random(make_table(read_layout("large")), seed) > 1000


def test_random_runs_catch_missing_locks():
    table = make_table(read_layout("large"))
    for route in table.routes.values():
        route.locked_routes.clear()
    with pytest.raises(AssertionError, match="two conflicting signals"):
        run_at_random(table, 0)
