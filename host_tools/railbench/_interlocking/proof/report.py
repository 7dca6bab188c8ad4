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
            "another; and a train on each route with a vehicle standing on or beside its path. "
            "Other routes are not set meanwhile, but for those that normally stand at proceed."
        )
    yield (
        "At any moment those routes may be set or cancelled, and a point under or before a train "
        "may be called to move."
    )
    yield (
        "A train is shorter than any track, keeps its direction, follows the points as they lie "
        "and obeys signals. Having seen one clear, it may pass it at stop within the approach time."
    )
    yield (
        "A track circuit may blip, or lose its shunt for less than its pick-up delay: one at a "
        "time, any number of times with a route alone, and otherwise once."
    )
    yield (
        "With a route alone, points, relays and barriers take any time. With more, they come to "
        "rest between steps."
    )
    yield "No point or crossing fails, no train overruns into an overlap, and none runs away."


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
        yield "no route released before a train, and no two signals clear over the same rails."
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
