"""A check and a simulation as tables, sentences and JSON."""

from collections.abc import Iterator, Sequence
from itertools import groupby, product
from typing import Any, NamedTuple

from railbench._capture import MS
from railbench._output import Phrase, Summary, joined
from railbench._ssi.check import Check
from railbench._ssi.network import LOOPS
from railbench._ssi.parameters import Limits
from railbench._ssi.simulation import Simulation, Telegram


def ranges(addresses: Sequence[int]) -> str:
    runs = ([a for _, a in run] for _, run in groupby(enumerate(addresses), lambda e: e[1] - e[0]))
    return ", ".join(f"{r[0]}-{r[-1]}" if r[1:] else str(r[0]) for r in runs) or Phrase("none")


def _ms(value: float | None) -> str:
    return "-" if value is None else f"{value:.4f}"


def timing_table(check: Check) -> Summary:
    rows = []
    in_order = sorted(check.timings, key=lambda timing: check.network.tfms[timing.address])
    for room, group in groupby(in_order, lambda timing: timing.room):
        first, *_ = timings = list(group)
        figures = [
            times.get(loop) for times in (first.command_ms, first.reply_ms) for loop in LOOPS
        ]
        figures += [first.margin_ms, first.difference_ms]
        rows.append((room, ranges([t.address for t in timings]), *map(_ms, figures), first.verdict))
    times = (
        Phrase("Command AR"),
        Phrase("Command BS"),
        Phrase("Reply AR"),
        Phrase("Reply BS"),
        Phrase("Margin"),
        Phrase("Difference"),
    )
    return Summary((Phrase("Room"), Phrase("TFMs"), *times, Phrase("Verdict")), rows)


def limits_table(limits: Limits, first_km: float, spacing_km: float) -> Summary:
    rooms = f"ODLM rooms, the first at {first_km:g} km and then every {spacing_km:g} km"
    rows = {
        "ODLM, one way": f"{limits.odlm_one_way_ms:g} ms",
        "LDT, one way, without the LDTs": f"{limits.ldt_one_way_ms:.2f} ms",
        "One pair of LDTs": f"{limits.ldt_pair_ms:g} ms",
        "Difference between the loops": f"{limits.difference_ms:g} ms",
        "ODLM loop, less the way to the first room": f"{limits.odlm_loop_km:.2f} km",
        rooms: f"{limits.odlm_rooms}, out to {limits.odlm_farthest_room_km:g} km",
        "ODLM, from the first room to the last": f"{limits.odlm_stretch_km:.2f} km",
        "ODLM major cycle (assumed)": f"{limits.odlm_major_cycle_ms:g} ms",
        "LDT major cycle": f"at least {limits.ldt_major_cycle_ms:g} ms",
    }
    return Summary(("Limit", "Value"), list(rows.items()))


def failure_table(check: Check) -> Summary:
    """Failures with the same outcome share a row."""
    alike: dict[tuple[str, str], list[str]] = {}
    for failure, redundancy, contact, _ in check.outcomes:
        text = joined(" ", (check.network.describe(failure), f"({failure.key})"))
        alike.setdefault((ranges(redundancy), ranges(contact)), []).append(text)
    usual = max(alike, key=lambda outcome: len(alike[outcome]))
    rows: list[tuple[str, ...]] = [
        (joined("; ", texts), *outcome) for outcome, texts in alike.items() if outcome != usual
    ]
    rest = Phrase(
        "any other fibre cut, cable cut or loop failure"
        if rows
        else "any fibre cut, cable cut or loop failure"
    )
    rows.append((rest, *usual))
    return Summary((Phrase("Failure"), Phrase("Lose redundancy"), Phrase("Lose contact")), rows)


def conclusions(check: Check) -> Iterator[str]:
    worst, network = check.worst, check.network
    kind = "LDT" if network.has_ldt else "ODLM"
    timing = Phrase("{kind} timing, replies due within {ms:g} ms", kind=kind, ms=check.deadline_ms)
    if check.is_sound:
        yield Phrase(
            "{name}: sound. {timing}; the least margin is {ms} ms.",
            name=network.name,
            timing=timing,
            ms=_ms(worst.margin_ms),
        )
    else:
        weak = ranges([t.address for t in check.timings if not t.is_redundant])
        lost = ranges(sorted({address for o in check.outcomes for address in o.lose_contact}))
        yield Phrase(
            "{name}: not sound. {timing}. TFMs at fault: {tfms}.",
            name=network.name,
            timing=timing,
            tfms=weak,
        )
        yield Phrase("TFMs that some single failure leaves without contact: {tfms}.", tfms=lost)
    yield Phrase(
        "A major cycle takes at least {ms:g} ms."
        if network.has_ldt
        else "A major cycle takes {ms:g} ms (assumed).",
        ms=network.major_cycle_ms,
    )
    yield Phrase(
        "A cut within {window:g} ms before a TFM's command can cost it that one, which leaves "
        "{gap:g} ms between two commands (assumed).",
        window=check.unnoticed_ms,
        gap=check.longest_command_gap_ms,
    )
    if ldt := check.with_ldt():
        if ldt.is_sound:
            spare = (ldt.worst.margin_ms or 0) / 2
            yield Phrase(
                "LDT would meet it, with up to {ms:.3f} ms more carrier delay on both links.",
                ms=spare,
            )
        else:
            yield Phrase(
                "LDT would not meet it either. {room}: {verdict}.",
                room=ldt.worst.room,
                verdict=ldt.worst.verdict,
            )


def check_fields(check: Check) -> dict[str, Any]:
    ldt, network = check.with_ldt(), check.network
    return {
        "ok": check.is_sound,
        "timing": "ldt" if network.has_ldt else "odlm",
        "deadline_ms": check.deadline_ms,
        "major_cycle_ms": network.major_cycle_ms,
        "unnoticed_ms": check.unnoticed_ms,
        "longest_command_gap_ms": check.longest_command_gap_ms,
        "ldt_would_do": ldt and ldt.is_sound,
        "tfms": [{**timing._asdict(), "verdict": timing.verdict} for timing in check.timings],
        "failures": [
            {**o._asdict(), "failure": o.failure.key, "text": network.describe(o.failure)}
            for o in check.outcomes
        ],
    }


class Incident(NamedTuple):
    time_ms: float
    kind: str
    addresses: list[int]
    text: str


def incidents(simulation: Simulation) -> list[Incident]:
    """In order of time."""
    network, found = simulation.network, []

    def add(time_ns: int, kind: str, addresses: list[int], text: str) -> None:
        found.append(Incident(time_ns / MS, kind, addresses, text))

    missed = simulation.missed()
    for cycle, address in product(range(simulation.cycles), network.tfms):
        replies, deadline = simulation.replies(address, cycle), simulation.deadline(address, cycle)
        if dead := missed.get(Telegram("command", address, cycle)):
            text = Phrase(
                "TFM {address} misses its command while it reads {loop}; the next is {ms:g} ms on",
                address=address,
                loop=dead,
                ms=network.major_cycle_ms,
            )
            add(deadline, "missed", [address], text)
        elif not replies:
            add(deadline, "silence", [address], Phrase("no reply from {address}", address=address))
        for loop in simulation.late(address, cycle):
            excess = (replies[loop] - deadline) / MS
            text = Phrase(
                "reply {address} is {ms:.4f} ms late on {loop}",
                address=address,
                ms=excess,
                loop=loop,
            )
            add(replies[loop], "late", [address], text)
    for time, room, loop, telegrams in simulation.collisions:
        one, other = min(telegrams).name, max(telegrams).name
        text = Phrase(
            "{one} meets {other} on {loop}, at {room}",
            one=one,
            other=other,
            loop=loop,
            room=network.rooms[room],
        )
        add(time, "collision", sorted({telegram.address for telegram in telegrams}), text)
    return sorted(found)
