"""A simulation's history and summary, for a terminal."""

import json

from rich.console import Console
from rich.text import Text

from atpbus._config import ROLES
from railbench._link import OUTAGE_HEADINGS, outage_length, outage_row
from railbench._output import plain_table, printable
from railbench._sim.history import Entry, History
from railbench._sim.hunt import Catch

_LOOKS = {
    "state": (" ", ""),
    "print": (" ", "dim"),
    "event": (">", "bold yellow"),
    "recovery": ("=", "bold green"),
    "outage": ("=", "bold red"),
    "broken": ("!", "bold red"),
}
_OUTAGES_SHOWN = 20
_COUNTERS = ("sent", "received", "lost", "junk_bytes", "late", "links")


def print_entry(console: Console, entry: Entry) -> None:
    mark, style = _LOOKS[entry.kind]
    console.print(Text(f"{entry.time:10.3f} s {mark} {printable(entry.text)}", style))


def print_summary(console: Console, history: History) -> None:
    if history.outages:
        outages = plain_table(*OUTAGE_HEADINGS, "Cause")
        for outage, cause in history.outages[:_OUTAGES_SHOWN]:
            outages.add_row(*outage_row(outage), cause or "-")
        console.print(outages)
    if history.outage_count > _OUTAGES_SHOWN:
        longest = outage_length(history.longest_outage)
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


def print_catches(console: Console, catches: list[Catch]) -> None:
    table = plain_table("Longest outage", "", "Event")
    for catch in catches:
        length = outage_length(catch.outage) + " or more" * catch.is_unmended
        remark = "one pair cannot survive it" if catch.is_hopeless else "too long"
        if catch.is_out_of_turn:
            remark = "a node drove the line out of turn, or crashed"
        elif not catch.is_too_long:
            remark = ""
        event = ", ".join(f"{key} = {json.dumps(value)}" for key, value in catch.event.items())
        style = "red" if catch.is_failure else ""
        table.add_row(length if catch.outage else "none", remark, f"{{{event}}}", style=style)
    console.print(table)
    console.print("To run one again, put `event = [{...}]` at the top of a scenario.")
