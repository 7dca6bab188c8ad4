"""Safety, judged from the layout and the points' real positions, and not from the table."""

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


def explore(table, most_trains, most_failures):
    """Every order of commands, track changes, failures and timers. Counts the states."""
    box, layout = Interlocking(table), table.layout

    def snapshot():
        points = tuple(p._replace(moving_ms=2 * bool(p.moving_ms)) for p in box.points.values())
        routes = ((n, s._replace(release_ms=s.release_ms and 2)) for n, s in box.routes.items())
        return frozenset(box.occupied), points, frozenset(routes)

    def actions(occupied, points, routes):
        yield from (("set_route", name) for name in table.routes)
        for track in layout.tracks:
            if track in occupied or len(occupied) < most_trains:
                yield "set_occupied", track, track not in occupied
        for name, point in zip(layout.points, points, strict=True):
            yield "move_point", name, "N" if point.lie == "R" else "R"
            if point.failed or sum(each.failed for each in points) < most_failures:
                yield "set_failed", name, not point.failed
            if point.moving_ms:
                yield "advance", name
        for name, state in routes:
            yield "cancel_route", name
            if state.release_ms:
                yield "advance", name

    seen = {snapshot()}
    waiting = list(seen)
    for state in waiting:
        for method, subject, *more in actions(*state):
            box.occupied, box.routes, box.clearing = set(state[0]), dict(state[2]), {}
            box.points = dict(zip(layout.points, state[1], strict=True))
            if method == "advance":  # this timer runs out before any other
                timers, field = (
                    (box.points, "moving_ms")
                    if subject in box.points
                    else (box.routes, "release_ms")
                )
                timers[subject], subject = timers[subject]._replace(**{field: 1}), 1
            act(box, method, subject, *more)
            if (after := snapshot()) not in seen:
                seen.add(after)
                waiting.append(after)
    return len(seen)


@pytest.mark.parametrize(
    ("trains", "failures"), [(2, 0), (1, 1), pytest.param(6, 2, marks=pytest.mark.campaign)]
)
def test_the_passing_station_is_safe_in_every_state(trains, failures):
    states = explore(make_table(read_layout("passing")), trains, failures)
    print(states, "states")
    assert states > 5000


@pytest.mark.parametrize(
    ("remove", "harm"),
    [
        (lambda route: route.locked_routes.remove("2A-1P"), "two conflicting signals"),
        (lambda route: route.points.clear(), "a clear signal leads|a point moves in a locked"),
        (lambda route: route.control.remove("1T"), "leads to a train"),
    ],
)
def test_removing_a_lock_from_the_table_is_caught(remove, harm):
    table = make_table(read_layout("passing"))
    remove(table.routes["1A-1P"])
    with pytest.raises(AssertionError, match=harm):
        explore(table, 2, 0)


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
