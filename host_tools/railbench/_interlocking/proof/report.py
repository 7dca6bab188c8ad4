"""Says what a proof found, and exactly what it covered."""

from collections.abc import Iterator
from typing import Any

from railbench._interlocking.proof.explore import Proof


def _bounds(proof: Proof) -> Iterator[str]:
    if proof.trains == 1:
        yield "One train, on each route and on each two routes that follow one another."
    else:
        yield (
            f"Up to {proof.trains} trains, on every choice of as many routes that come near one "
            "another; and a train on each route with a vehicle standing on or beside its path, or "
            "coming from its block."
        )
    yield (
        "Other routes are not set meanwhile. Those that normally stand at proceed do so, but are "
        "cancelled first where a route could not be set otherwise."
    )
    yield (
        "At any moment those routes may be set or cancelled, and a point under or before a train "
        "may be called to move."
    )
    yield (
        "A train keeps its direction, follows the points as they lie and obeys signals. Having "
        "seen one clear, it may pass it at stop within the approach time."
    )
    yield (
        "Trains are shorter than any track; points, relays and barriers come to rest between "
        "steps; and there is at most one track circuit fault. For a train alone on a route, each "
        "of these three limits is lifted in turn, though faults never overlap."
    )
    yield (
        "A fault is a blip on the path of one of those routes, which ends before anything else "
        "happens unless the timing is free, and even then before a release timer does; or a loss "
        "of shunt within the pick-up delay, while no train moves and no timer ends. A signal that "
        "drops before a train after a fault is no failure."
    )
    yield (
        "No point or crossing fails, no train overruns and none runs away. So overlaps and flank "
        "protection are not put to the test; `interlock check` finds those missing."
    )


def proof_lines(proof: Proof) -> Iterator[str]:
    name, routes = proof.table.layout.name, len(proof.table.routes)
    work = f"{routes} routes, {proof.studies} studies, {proof.states:,} states"
    if proof.harm:
        yield f"{name}: FAILED: {proof.harm.text}."
        yield from (f"{number:4}. {move.text}" for number, move in enumerate(proof.moves, 1))
    elif proof.is_cut_short:
        yield f"{name}: NOT PROVED: stopped at {proof.limit:,} states with no failure found."
        yield "Raise --states, or lower --trains."
    else:
        yield f"{name}: proved within the bounds below."
        yield "No collision, no point moving under or before a train, no signal passed at stop,"
        yield "no route released before a train, no crossing open on a route, and no two signals"
        yield "clear over the same rails."
    yield f"Bounds ({work}):"
    yield from (f"- {bound}" for bound in _bounds(proof))


def proof_fields(proof: Proof) -> dict[str, Any]:
    return {
        "name": proof.table.layout.name,
        "verdict": proof.verdict,
        "failure": proof.harm._asdict() if proof.harm else None,
        "steps": [move.text for move in proof.moves],
        "trains": proof.trains,
        "routes": len(proof.table.routes),
        "studies": proof.studies,
        "states": proof.states,
        "state_limit": proof.limit,
        "bounds": list(_bounds(proof)),
    }
