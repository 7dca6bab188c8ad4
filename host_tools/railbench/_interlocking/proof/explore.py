"""A breadth-first search of each study, and what may be said afterwards."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from railbench._interlocking.proof.ground import Ground
from railbench._interlocking.proof.machine import Act, Machine
from railbench._interlocking.proof.studies import studies
from railbench._interlocking.proof.world import SPENT, Harm, Move, State, World
from railbench._interlocking.table import Table

DEFAULT_STATES = 2_000_000
_MOST_VIEWS = 100_000  # kept from one study to the next
_Came = dict[State, tuple[State, Move] | None]


@dataclass
class Proof:
    table: Table
    trains: int
    limit: int
    studies: int = 0
    states: int = 0
    is_cut_short: bool = False
    prelude: tuple[Act, ...] = ()  # the waits before the first move
    moves: list[Move] = field(default_factory=list)  # to a failure
    conflict: list[Move] = field(default_factory=list)  # told only if no train comes to harm

    @property
    def harm(self) -> Harm | None:
        return self.moves[-1].harm if self.moves else None

    @property
    def verdict(self) -> str:
        return "failed" if self.moves else "incomplete" if self.is_cut_short else "proved"


@contextmanager
def _uncollected() -> Iterator[None]:
    """Python's collector would go over the states again and again, for a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_uncollected()
def prove_table(
    table: Table, trains: int = 2, limit: int | None = None, only: str | None = None
) -> Proof:
    """With `only`, just the studies which have that route."""
    ends = {n: (r.signal, r.destination, r.path[-1].track) for n, r in table.routes.items()}
    ground, machine = Ground(table.layout, ends), Machine(table)
    proof = Proof(table, trains, limit or DEFAULT_STATES, prelude=machine.prelude)
    for study in studies(table, ground, trains):
        if only and only not in study.routes:
            continue
        if len(machine) > _MOST_VIEWS:
            machine = Machine(table)
            gc.collect()
        _search(World(ground, machine, study), proof)
        if proof.is_cut_short:
            break
        proof.studies += 1
    proof.moves = proof.moves or proof.conflict
    return proof


def _search(world: World, proof: Proof) -> None:
    """Once a failure is known, only a shorter one is looked for."""
    came: _Came = {world.start: None}
    level, depth = [world.start], 1 + len(world.opening)
    while level and not (proof.moves and depth >= len(proof.moves)):
        following = []
        for state in level:
            if proof.states >= proof.limit:
                proof.is_cut_short = True
                return
            proof.states += 1
            for move in world.moves(state):
                if move.harm:
                    proof.moves = [*world.opening, *_moves_to(state, came), move]
                    return
                if not proof.conflict and len(move.state.view.clear) > 1:
                    if harm := world.conflict(move.state.view):
                        before = *world.opening, *_moves_to(state, came)
                        proof.conflict = [*before, move._replace(harm=harm)]
                after = move.state
                # A fault that has left no trace adds nothing.
                if after not in came and not (
                    after.fault is SPENT and State(after.view, after.trains) in came
                ):
                    came[after] = state, move
                    following.append(after)
        level, depth = following, depth + 1


def _moves_to(state: State, came: _Came) -> list[Move]:
    moves = []
    while earlier := came[state]:
        state, move = earlier
        moves.append(move)
    return moves[::-1]
