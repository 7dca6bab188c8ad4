"""The HTML report: the loops, the check's tables, and timing diagrams from the simulation."""

from pathlib import Path
from typing import Any

from railbench._capture import MS
from railbench._files import write_text
from railbench._output import Phrase, joined, template
from railbench._ssi.check import Check
from railbench._ssi.network import LOOPS
from railbench._ssi.presenting import conclusions, failure_table, incidents, ranges, timing_table
from railbench._ssi.simulation import Simulation, Telegram


def write_report(path: Path, check: Check, simulation: Simulation, language: str = "en") -> None:
    network = check.network
    rooms = []
    timings = {timing.address: timing for timing in check.timings_after(simulation.failure)}
    for number, name in enumerate(network.rooms):
        addresses = [address for address, room in network.tfms.items() if room == number]
        state = "empty"
        if addresses:
            timing = timings[addresses[0]]
            state = "sound" if timing.is_redundant else "weak" if timing.has_contact else "lost"
        rooms.append({"name": name, "tfms": ranges(addresses), "state": state})
    # The cycle that shows the failure best: that of a missed command, or else the last.
    cycle = min((command.cycle for command in simulation.missed()), default=simulation.cycles - 1)
    page = template(__file__, "ssi.html", language).render(
        check=check,
        network=network,
        failure=simulation.failure,
        conclusions=joined(" ", conclusions(check)),
        rooms=rooms,
        timings=timing_table(check),
        failures=failure_table(check),
        incidents=incidents(simulation),
        exchanges=[_exchange(simulation, address, cycle) for address in network.tfms],
        telegram_ms=simulation.telegram_ns / MS,
    )
    write_text(path, page)


def _exchange(simulation: Simulation, address: int, cycle: int) -> dict[str, Any]:
    """One address's telegrams, in milliseconds from the start of its command."""
    slot = Telegram("command", address, cycle).slot
    origin, room = slot * simulation.period_ns, simulation.network.tfms[address]
    late = simulation.late(address, cycle)
    clashes = {c.loop for c in simulation.collisions if any(t.slot == slot for t in c.telegrams)}
    replies = {
        loop: (time - origin) / MS for loop, time in simulation.replies(address, cycle).items()
    }
    lanes: list[tuple[str, list[tuple[float, str, bool]]]] = [
        (Phrase("SSI sends"), [(0.0, "command", False)])
    ]
    for loop in LOOPS:
        bars = [
            ((start - origin) / MS, telegram.kind, loop in clashes)
            for start, on, telegram in simulation.seen[room]
            if on == loop and telegram.slot == slot
        ]
        lanes.append((Phrase("{loop} at the TFM", loop=loop), bars))
    for loop in LOOPS:
        bars = [(replies[loop], "reply", loop in late)] if loop in replies else []
        lanes.append((Phrase("{loop} at the SSI", loop=loop), bars))
    deadline = (simulation.deadline(address, cycle) - origin) / MS
    return {
        "address": address,
        "room": simulation.network.rooms[room],
        "lanes": lanes,
        "deadline": deadline,
        "slack": deadline - max(replies.values(), default=2 * deadline),
        "replies": replies,
        "is_bad": bool(late or clashes or not replies),
        "end": max(deadline, *(bar[0] for _, bars in lanes for bar in bars)),
    }
