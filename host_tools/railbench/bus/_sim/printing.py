"""A simulation's history and summary, for a terminal."""

from rich.console import Console
from rich.text import Text

from atpbus._config import ROLES
from railbench._terminal import plain_table, printable
from railbench.bus._sim.history import Entry, History, in_ms

_LOOKS = {
    "state": (" ", ""),
    "print": (" ", "dim"),
    "event": (">", "bold yellow"),
    "outage": ("=", "bold green"),
    "broken": ("!", "bold red"),
}
_COUNTERS = ("sent", "received", "lost", "junk_bytes", "late", "links")


def print_entry(console: Console, entry: Entry) -> None:
    mark, style = _LOOKS[entry.kind]
    console.print(Text(f"{entry.time_ns / 1e9:10.3f} s {mark} {printable(entry.text)}", style))


def print_summary(console: Console, history: History) -> None:
    if history.outages:
        outages = plain_table("Outage at", "Cause", "Restored by", "Recovery", "Without data")
        for outage in history.outages:
            outages.add_row(
                f"{outage.cause_ns / 1e9:.3f} s",
                outage.cause or "-",
                outage.restored_by or "not restored",
                in_ms(outage.recovery_ns) if outage.restored_by else "-",
                in_ms(outage.gap_ns),
            )
        console.print(outages)
    if history.outage_count > len(history.outages):
        longest = in_ms(history.longest_gap_ns)
        console.print(f"{history.outage_count} outages in all, the longest of {longest}.")

    nodes = plain_table("Node", "State", *(n.replace("_", " ").capitalize() for n in _COUNTERS))
    for role in ROLES:
        counters = history.counters.get(role, {})
        figures = (str(counters.get(name, 0)) for name in _COUNTERS)
        nodes.add_row(role.upper(), history.states.get(role, "off"), *figures)
    console.print(nodes)
    if history.broken_count:
        console.print(
            f"Rules broken or crashes, marked ! above: {history.broken_count}.", style="red"
        )
    else:
        console.print("No node drove the line out of turn.")
