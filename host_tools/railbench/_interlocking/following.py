"""Follows a train through its route, from the order in which track circuits drop and pick up."""

from collections.abc import Container
from typing import NamedTuple

from railbench._interlocking.table import Route


class RouteState(NamedTuple):
    is_locked: bool = False  # its points have arrived
    may_clear: bool = True  # a signal that has dropped waits for a new request
    is_clear: bool = False
    has_cleared: bool = False
    group_may_clear: bool = True  # and so do the signals further on that cleared with it
    reached: int = 0  # sections that a train has entered, each from the one before
    left: int = 0  # that it has left, each for one further on
    released: int = 0  # and whose relays have picked up since
    was_approached: bool = False
    is_witnessed: bool = False  # two circuits in a row were occupied at once, as by no one blip
    has_left_rear: bool = False
    is_rear_up: bool = False  # its relay has picked up since
    release_ms: int | None = None  # until a timer frees it all

    def is_in(self, route: Route) -> bool:
        """Whether the whole train is at the destination."""
        has_left_rear = self.is_rear_up if is_short(route) else self.has_left_rear
        return has_left_rear and self.reached > self.left == len(route.sectional)

    def is_in_doubt(self, route: Route) -> bool:
        """Whether a blip would look the same as the train did, so that only time can tell."""
        return is_short(route) and not self.is_witnessed


def is_short(route: Route) -> bool:
    """Its own circuits give no sequence up to the destination, so the one in rear must help."""
    return len(route.sectional) + (route.berth[0] in route.control) < 2


def follow(
    route: Route,
    state: RouteState,
    rear: str | None,
    occupied: Container[str],
    clearing: Container[str],
) -> RouteState:
    """`rear` is the circuit before the signal. `clearing` are clear, but have not picked up."""
    sections, last = route.sections, len(route.sectional)
    is_on = [section in occupied for section in sections]
    is_in_rear = rear in occupied
    is_rear_down = is_in_rear or rear in clearing
    reached, left, released = state.reached, state.left, state.released

    def has_entered(at: int) -> bool:
        if not is_on[at] or (at and not is_on[at - 1]):
            return False
        if at < last or sections[at] in route.control:
            return True
        # A call-on's destination may hold another train. Ours must have drawn up behind it.
        if at == 0:
            return state.was_approached and not is_rear_down
        return not (any(is_on[: at - 1]) if at > 1 else is_in_rear)

    while reached > left + 1 and is_on[reached - 2] and not is_on[reached - 1]:
        reached -= 1  # it has set back, or was never there
    while state.is_locked and reached < len(sections) and has_entered(reached):
        reached += 1
    # A shunting move may leave vehicles behind.
    may_part = route.kind.startswith("shunt") and last > 0
    has_left_rear = state.has_left_rear or (any(is_on[:reached]) and (may_part or not is_in_rear))
    is_witnessed = is_rear_up = False
    if is_short(route):
        proved = [section in route.control for section in sections[:reached]]
        is_witnessed = state.is_witnessed
        if is_in_rear and any(proved[:1]) and not state.is_rear_up:
            is_witnessed = is_on[0]
        is_witnessed |= sum(proved) > 1
        if rear and any(proved[:1]) and not is_witnessed:
            has_left_rear = False  # nothing came from the rear
        elif is_in_rear and not (may_part or state.is_rear_up):
            has_left_rear = False  # it was a loss of shunt
        is_rear_up = state.is_rear_up or (has_left_rear and (may_part or not is_rear_down))
    left = next((at for at in range(released, left) if is_on[at]), left)
    while has_left_rear and left < last and not is_on[left] and any(is_on[left + 1 : reached]):
        left += 1
    while released < left and sections[released] not in clearing:
        released += 1

    # A train that comes on stops any timer. One that has arrived may start the time release.
    release_ms = state.release_ms
    had_arrived = state.reached > last and not state.is_in_doubt(route)
    has_arrived = reached > last and (is_witnessed or not is_short(route))
    is_timed = has_arrived and route.release_seconds is not None
    has_come_on = reached != state.reached or has_arrived != had_arrived
    if is_timed and not had_arrived:
        release_ms = 1000 * (route.release_seconds or 0)
    elif not is_timed and (has_come_on or any(is_on[released : min(reached, last)])):
        release_ms = None
    return state._replace(
        may_clear=state.may_clear and not (reached and (not last or sections[0] in route.control)),
        reached=reached,
        left=left,
        released=released,
        was_approached=state.was_approached or (is_in_rear and not last),
        is_witnessed=is_witnessed,
        has_left_rear=has_left_rear,
        is_rear_up=is_rear_up,
        release_ms=release_ms,
    )
