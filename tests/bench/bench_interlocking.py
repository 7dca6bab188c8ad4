from railbench.interlocking._columns import COLUMNS
from railbench.interlocking._layout_file import make_layout
from railbench.interlocking._table import make_table
from tests.bench.measuring import Figure, best_seconds
from tests.interlocking.yards import generated_yard


def measure(throats):
    values = generated_yard(throats)
    routes = make_table(make_layout(values)).routes.values()
    entries = sum(len(column.entries(route)) for route in routes for column in COLUMNS)
    return len(routes), entries, best_seconds(lambda: make_table(make_layout(values)), 7)


def figures():
    (routes, entries, seconds), (more_routes, more_entries, longer) = measure(3), measure(30)
    yield Figure(f"A table of {routes} routes", f"{seconds * 1000:.0f} ms", "1 s", seconds < 1)
    growth, slowing = more_entries / entries, longer / seconds
    measured = f"{longer * 1000:.0f} ms, {slowing:.1f}x"
    yield Figure(
        f"{more_routes} routes", measured, f"{growth:.1f}x, as the table", slowing <= growth
    )
