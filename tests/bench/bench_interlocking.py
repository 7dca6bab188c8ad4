from statistics import median

from railbench._interlocking.columns import COLUMNS
from railbench._interlocking.layout_file import make_layout
from railbench._interlocking.table import make_table
from tests.bench.measuring import Figure, run_command, timed_rounds
from tests.interlocking.stations import EIDSVOLL
from tests.interlocking.yards import generated_yard


def size(values):
    routes = make_table(make_layout(values)).routes.values()
    return len(routes), sum(len(column.entries(route)) for route in routes for column in COLUMNS)


def figures():
    small, large = generated_yard(3), generated_yard(30)
    (routes, entries), (more_routes, more_entries) = size(small), size(large)
    rounds = timed_rounds(  # runs of one length, which noise then hits alike
        lambda: [make_table(make_layout(small)) for _ in range(10)],
        lambda: make_table(make_layout(large)),
        repeats=41,
    )
    seconds = median(tenfold for tenfold, _ in rounds) / 10
    yield Figure(f"A table of {routes} routes", f"{seconds * 1000:.0f} ms", "100 ms", seconds < 0.1)
    growth, slowing = more_entries / entries, median(10 * b / tenfold for tenfold, b in rounds)
    target = f"{growth:.1f}x, as the table"
    yield Figure(f"{more_routes} routes", f"{slowing:.1f}x as long", target, slowing <= growth)
    seconds, _ = run_command("interlock", "prove", EIDSVOLL)
    yield Figure("Proving Eidsvoll for two trains", f"{seconds:.0f} s", "60 s", seconds < 60)
